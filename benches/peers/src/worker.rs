//! The process that times batches. It reads `JOB<tab>ENTRANT` lines, and answers each with the
//! microseconds for one message and the message's size, or with `!` and why it cannot do the job.

use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use saml_benches::floor::{self, Floor, Prepared};
use saml_benches::job::{
    Issuer, LOGINS, Receiver, check_issuer, check_receiver, time_each, time_logins,
};
use saml_benches::message::{Author, Message, Shape};
use saml_benches::ours::{OurIssuer, OurReceiver};
use saml_benches::parties::Parties;

use crate::{Entrant, Result, aggregate};

pub const ISSUE: &str = "issue";

/// Times one batch.
type Timer = Box<dyn FnMut(&[Message]) -> Result<Duration>>;

/// Runs `worker FOLDER BATCH` or `aggregate FOLDER ENTRANT`, and tells whether it was one of them.
pub fn run(arguments: &[String]) -> Result<bool> {
    match arguments {
        [role, folder, batch] if role == "worker" => serve(Path::new(folder), batch.parse()?)?,
        [role, folder, entrant] if role == "aggregate" => {
            aggregate::run_once(Path::new(folder), Entrant::named(entrant)?)?;
        }
        _ => return Ok(false),
    }
    Ok(true)
}

fn serve(folder: &Path, batch: usize) -> Result<()> {
    let parties = Parties::kept_in(folder)?;
    let author = Author::new(&parties)?;
    let mut batches = HashMap::new();
    let mut timers = HashMap::new();
    for line in std::io::stdin().lines() {
        let line = line?;
        let (job, entrant) = line.split_once('\t').ok_or("not a request")?;
        let shape = LOGINS.iter().find(|login| login.0 == job).map(|login| login.2);
        if !batches.contains_key(job) {
            let shape = shape.unwrap_or(Shape::USUAL);
            let count = if shape.groups > 0 { batch.div_ceil(8) } else { batch };
            batches.insert(job.to_owned(), author.batch(shape, count)?);
        }
        let (messages, entrant) = (&batches[job], Entrant::named(entrant)?);
        let timer = timers.entry(line.clone()).or_insert_with(|| match shape {
            Some(shape) => login_timer(entrant, &parties, shape, messages),
            None => issue_timer(entrant, &parties),
        });
        match timer {
            Ok(timer) => {
                println!("{} {}", timer(messages)?.as_secs_f64() * 1e6, messages[0].xml.len());
            }
            Err(reason) => println!("!{}", reason.to_string().replace('\n', " ")),
        }
    }
    Ok(())
}

fn login_timer(
    entrant: Entrant,
    parties: &Parties,
    shape: Shape,
    messages: &[Message],
) -> Result<Timer> {
    let mut receiver: Box<dyn Receiver> = match entrant {
        Entrant::Ours | Entrant::OursQuick => Box::new(OurReceiver::new(parties)?),
        Entrant::SamlRs | Entrant::SamlRsAwsLc => {
            Box::new(crate::saml_rs::Sp::new(parties, shape)?)
        }
        #[cfg(feature = "rustcrypto")]
        Entrant::Gamlastan => Box::new(crate::gamlastan::Sp::new(parties, shape)?),
        #[cfg(feature = "rustcrypto")]
        Entrant::Samael => Box::new(crate::samael::Sp::new(parties)?),
        #[cfg(feature = "rustcrypto")]
        Entrant::Saml => Box::new(crate::saml::Sp::new(parties, shape)?),
        Entrant::Floor | Entrant::FloorQuick => {
            let floor = Floor::new(parties)?;
            let signatures = messages.iter().map(Prepared::all_in).collect::<Result<Vec<_>>>()?;
            return Ok(Box::new(move |messages| {
                time_each(messages, |index, message| floor.login(message, &signatures[index]))
            }));
        }
        Entrant::Parser => {
            return Ok(Box::new(|messages| {
                time_each(messages, |_, message| floor::passes(message))
            }));
        }
        #[cfg(not(feature = "rustcrypto"))]
        _ => return Err("not in this build".into()),
    };
    check_receiver(&mut *receiver, shape, &messages[0])?;
    Ok(Box::new(move |messages| time_logins(&mut *receiver, messages)))
}

fn issue_timer(entrant: Entrant, parties: &Parties) -> Result<Timer> {
    let mut issuer: Box<dyn Issuer> = match entrant {
        Entrant::Ours | Entrant::OursQuick => Box::new(OurIssuer::new(parties)?),
        Entrant::SamlRs | Entrant::SamlRsAwsLc => Box::new(crate::saml_rs::Idp::new(parties)?),
        #[cfg(feature = "rustcrypto")]
        Entrant::Gamlastan => Box::new(crate::gamlastan::Idp::new(parties)?),
        #[cfg(feature = "rustcrypto")]
        Entrant::Samael => Box::new(crate::samael::Idp::new(parties)?),
        #[cfg(feature = "rustcrypto")]
        Entrant::Saml => Box::new(crate::saml::Idp::new(parties)?),
        Entrant::Floor => {
            let floor = Floor::new(parties)?;
            return Ok(Box::new(move |messages| {
                time_each(messages, |_, message| floor.sign(message.request_id.as_bytes()))
            }));
        }
        _ => return Err("not in this build".into()),
    };
    check_issuer(&mut *issuer, parties)?;
    // An identity provider answers each request once.
    let mut requests = 1_u64;
    Ok(Box::new(move |messages| {
        time_each(messages, |_, _| {
            requests += 1;
            issuer.issue(&format!("_{requests:032x}"))
        })
    }))
}
