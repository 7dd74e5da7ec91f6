//! Each layer of a login alone, and each whole job.

use criterion::{BatchSize, Criterion, Throughput};
use saml_benches::job::{Issuer, LOGINS, Receiver, check_issuer, check_receiver};
use saml_benches::message::{Author, Message, parse};
use saml_benches::ours::{OurIssuer, OurReceiver};
use saml_benches::parties::Parties;
use saml_benches::{Result, floor};
use saml_bindings::{Clock, Incoming, SystemClock};
use saml_crypto::Verifier;
use saml_model::{Assertion, Relaxations};
use saml_xml::names::saml;
use saml_xml::{Canonicalization, Canonicalizer, FromXml, Limits, decode_base64, validate};

fn main() -> Result<()> {
    let mut criterion = Criterion::default().configure_from_args();
    let parties = Parties::generate()?;
    let author = Author::new(&parties)?;
    for (name, _, shape) in LOGINS {
        if !shape.response_signed {
            layers(&mut criterion, name, &parties, &author.answer(shape, "_1")?)?;
        }
        let mut receiver = OurReceiver::new(&parties)?;
        check_receiver(&mut receiver, shape, &author.answer(shape, "_1")?)?;
        logins(&mut criterion, name, receiver, &author.batch(shape, 16)?);
    }
    issue(&mut criterion, &parties)?;
    criterion.final_summary();
    Ok(())
}

fn layers(
    criterion: &mut Criterion,
    name: &str,
    parties: &Parties,
    message: &Message,
) -> Result<()> {
    let document = parse(&message.xml)?;
    let assertion = document.root().child(saml::ASSERTION)?;
    let verifier = Verifier::new([parties.idp.certificate.clone()]);
    let (limits, now) = (Limits::default(), SystemClock.now());
    let exclusive = Canonicalizer::new(Canonicalization::Exclusive);

    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::Bytes(message.xml.len() as u64));
    let mut layer = |name, run: &dyn Fn()| {
        group.bench_function(name, |bencher| bencher.iter(run));
    };
    layer("base64", &|| keep(decode_base64(message.value.as_bytes()).unwrap()));
    layer("tokenizer", &|| floor::passes(message).unwrap());
    layer("parse", &|| keep(parse(&message.xml).unwrap()));
    layer("form", &|| keep(Incoming::from_form(message.form.as_bytes(), &limits).unwrap()));
    layer("schema", &|| validate(document.root(), Relaxations::default()).unwrap());
    layer("canonicalize", &|| exclusive.write_element(assertion, |text| keep(text)));
    layer("verify", &|| keep(verifier.verify(assertion, now).unwrap()));
    layer("decode", &|| keep(Assertion::from_xml(assertion).unwrap()));
    Ok(())
}

/// A message can be used once, so the store is renewed, off the clock, when all have been.
fn logins(criterion: &mut Criterion, name: &str, mut receiver: OurReceiver, messages: &[Message]) {
    criterion.bench_function(&format!("{name}/login"), |bencher| {
        bencher.iter_custom(|count| {
            let mut total = std::time::Duration::ZERO;
            for done in (0..count as usize).step_by(messages.len()) {
                let batch = &messages[..messages.len().min(count as usize - done)];
                receiver.expect(batch).unwrap();
                let start = std::time::Instant::now();
                for (index, message) in batch.iter().enumerate() {
                    keep(receiver.finish(index, message).unwrap());
                }
                total += start.elapsed();
            }
            total
        });
    });
}

fn issue(criterion: &mut Criterion, parties: &Parties) -> Result<()> {
    let mut issuer = OurIssuer::new(parties)?;
    check_issuer(&mut issuer, parties)?;
    let mut ids = (2_u64..).map(|number| format!("_{number:032x}"));
    criterion.bench_function("issue", |bencher| {
        let issue = |id: String| issuer.issue(&id).unwrap();
        bencher.iter_batched(|| ids.next().unwrap(), issue, BatchSize::SmallInput);
    });
    Ok(())
}

fn keep<T>(value: T) {
    std::hint::black_box(value);
}
