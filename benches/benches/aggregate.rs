//! Time and peak memory of verifying a signed aggregate of 10,000 entities, beside one pass of xml-rs.
//!
//! Each job runs in a process of its own, so that its peak is its own. Memory is read from `/proc`.

use std::fs::{self, File};
use std::io::BufReader;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant, SystemTime};

use saml_bindings::{BoxFuture, ErrorCode, HttpRequest, HttpResponse, Result, Transport, Wait};
use saml_crypto::{Certificate, KeyAlgorithm, SigningKey, Verifier};
use saml_metadata::{Federation, Reader, Refresher, Role, Source};

const XML: &str = "aggregate.xml";
const SIGNER: &str = "signer.pem";
const WANTED: &str = "https://idp.member42.example/idp/shibboleth";
const MB: f64 = 1e6;

/// Each job, with the megabytes that it must stay under.
const JOBS: [(&str, Option<f64>); 5] = [
    ("xml-rs alone", None),
    ("Federation::read", Some(64.0)),
    ("Reader, one entity", Some(32.0)),
    ("saml metadata show --entity", Some(32.0)),
    ("Refresher, through a Transport", None),
];

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    if let [flag, job, entities] = &arguments[..]
        && flag == "--job"
    {
        run(job, entities.parse().unwrap());
        return println!("{}", peak_of("self").unwrap_or(f64::NAN));
    }
    let has = |flag: &str| arguments.iter().any(|argument| argument == flag);
    let (entities, rounds) = if has("--bench") && !has("--test") { (10_000, 5) } else { (100, 1) };
    let folder = tempfile::tempdir().unwrap();
    let xml = generate(entities, folder.path());
    println!(
        "{entities} entities, {:.1} MB; the best of {rounds} interleaved rounds\n",
        xml.len() as f64 / MB
    );
    let mut best = [None::<(f64, f64)>; JOBS.len()];
    for _ in 0..rounds {
        for ((job, _), best) in JOBS.iter().zip(&mut best) {
            let Some((time, peak)) = measure(job, entities, folder.path()) else { continue };
            *best = Some(best.map_or((time, peak), |(t, p)| (time.min(t), peak.max(p))));
        }
    }
    println!("| Job | Seconds by the clock | Times xml-rs | Peak MB |\n|---|---|---|---|");
    let floor = best[0].unwrap().0;
    for ((job, most), best) in JOBS.iter().zip(best) {
        let Some((time, peak)) = best else {
            println!("| {job} | not run: `cargo build --release -p saml-cli` first | | |");
            continue;
        };
        println!("| {job} | {time:.2} | {:.2} | {peak:.1} |", time / floor);
        assert!(
            peak.is_nan() || most.is_none_or(|most| peak < most),
            "{job} needs too much memory"
        );
    }
    check_changed_bytes(xml.into_bytes(), folder.path());
}

/// Seconds and peak megabytes.
fn measure(job: &str, entities: usize, folder: &Path) -> Option<(f64, f64)> {
    let own = std::env::current_exe().unwrap();
    let is_command = job.starts_with("saml ");
    let mut command =
        Command::new(if is_command { own.parent()?.with_file_name("saml") } else { own });
    match is_command {
        true => command.args(["metadata", "show", XML, "--cert", SIGNER, "--entity", WANTED]),
        false => command.args(["--job", job, &entities.to_string()]),
    };
    let (start, mut peak) = (Instant::now(), f64::NAN);
    let mut child = command.current_dir(folder).stdout(Stdio::piped()).spawn().ok()?;
    // The command cannot report its own peak, so that is watched until it ends.
    while is_command && child.try_wait().unwrap().is_none() {
        peak = peak_of(&child.id().to_string()).unwrap_or(peak);
        std::thread::sleep(Duration::from_millis(5));
    }
    let output = child.wait_with_output().unwrap();
    let (time, printed) =
        (start.elapsed().as_secs_f64(), String::from_utf8(output.stdout).unwrap());
    assert!(output.status.success() && (!is_command || printed.contains(WANTED)), "{job} failed");
    Some((time, if is_command { peak } else { printed.trim().parse().unwrap() }))
}

fn peak_of(process: &str) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes: f64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024.0 / MB)
}

fn run(job: &str, entities: usize) {
    let (file, now) = (File::open(XML).unwrap(), SystemTime::now().into());
    let verifier = Verifier::new([Certificate::from_file(SIGNER).unwrap()]);
    let (reader, wanted) = (Reader::new().with_verifier(verifier.clone()), WANTED.parse().unwrap());
    let check = |federation: &Federation| {
        assert_eq!(federation.entity_ids().len(), entities);
        assert_eq!(federation.entity(&wanted, now).unwrap().idp().unwrap().sso.keys.len(), 2);
    };
    match job {
        "xml-rs alone" => {
            let events = xml::EventReader::new(BufReader::with_capacity(64 << 10, file));
            assert!(events.into_iter().map(Result::unwrap).count() > entities);
        }
        "Federation::read" => check(&Federation::read(&reader, file, now).unwrap()),
        "Reader, one entity" => {
            let metadata = reader.with_entity(wanted.clone()).read(file, now).unwrap();
            assert_eq!(
                (metadata.entities().len(), metadata.report().entity_count()),
                (1, entities)
            );
        }
        _ => {
            let source =
                Source::new("https://federation.example/", FromFile).with_verifier(verifier);
            check(&Refresher::federation(source, Role::Idp).unwrap().get().wait().unwrap());
        }
    }
}

struct FromFile;

impl Transport for FromFile {
    fn send(&self, _: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        Box::pin(async { Ok(HttpResponse::new(200, [], fs::read(XML).unwrap())) })
    }
}

/// Changes a digit in the first, a middle and the last entity, which leaves the XML well-formed.
fn check_changed_bytes(mut xml: Vec<u8>, folder: &Path) {
    let verifier = Verifier::new([Certificate::from_file(folder.join(SIGNER)).unwrap()]);
    let reader = Reader::new().with_verifier(verifier);
    for from in [0, xml.len() / 2, xml.len() - 1000] {
        let digit = from + xml[from..].windows(7).position(|text| text == b".member").unwrap() + 7;
        xml[digit] ^= 1;
        let refusal = Federation::read(&reader, &xml[..], SystemTime::now().into()).unwrap_err();
        assert_eq!(refusal.code(), ErrorCode::SignatureInvalid);
        xml[digit] ^= 1;
    }
    println!("\nOne changed byte at the start, in the middle or at the end refuses the whole.");
}

fn generate(entities: usize, folder: &Path) -> String {
    let key = SigningKey::generate(KeyAlgorithm::Rsa2048, "federation", SystemTime::now().into())
        .unwrap();
    let signed = saml_benches::aggregate::generate(entities, &key);
    fs::write(folder.join(XML), &signed).unwrap();
    fs::write(folder.join(SIGNER), key.certificate().to_pem()).unwrap();
    signed
}
