//! Verifying and loading a signed aggregate, in a process of its own so that its peak memory shows.

use std::fs::{self, File};
use std::path::Path;
use std::time::Instant;

use saml_benches::aggregate::generate;
use saml_benches::floor;
use saml_benches::measure::{peak_resident, process_time};
use saml_benches::parties::Parties;
use saml_bindings::{Clock, SystemClock};
use saml_crypto::Verifier;
use saml_metadata::{Federation, Reader};

use crate::{Entrant, Result};

const FEW: usize = 5;

/// Writes the aggregate, and a small one with and without an edit. Returns the size of the first.
pub fn write(folder: &Path, parties: &Parties, entities: usize) -> Result<usize> {
    let key = parties.signing_key()?;
    let (all, few) = (generate(entities, &key), generate(FEW, &key));
    fs::write(folder.join("all.xml"), &all)?;
    fs::write(folder.join("count"), entities.to_string())?;
    fs::write(folder.join("few.xml"), &few)?;
    fs::write(
        folder.join("edited.xml"),
        few.replacen("Location=\"https://", "Location=\"https://x", 1),
    )?;
    Ok(all.len())
}

/// Prints the milliseconds by the clock and of CPU, and the peak memory; or `!` and why it cannot.
pub fn run_once(folder: &Path, entrant: Entrant) -> Result<()> {
    match measure(folder, entrant) {
        Ok([clock, cpu, memory]) => println!("{clock} {cpu} {memory}"),
        Err(reason) => println!("!{}", reason.to_string().replace('\n', " ")),
    }
    Ok(())
}

fn measure(folder: &Path, entrant: Entrant) -> Result<[f64; 3]> {
    let parties = Parties::kept_in(folder)?;
    let load = |name: &str| load(entrant, &parties, &folder.join(name));
    if load("few.xml")?.is_some() && load("edited.xml").is_ok() {
        return Err("accepts an edited aggregate".into());
    }
    let (clock, cpu) = (Instant::now(), process_time());
    let found = load("all.xml")?;
    let [clock, cpu] = [clock.elapsed(), process_time() - cpu].map(|time| time.as_secs_f64() * 1e3);
    let entities: usize = fs::read_to_string(folder.join("count"))?.parse()?;
    match found {
        Some(found) if found != entities => Err(format!("loads {found} of {entities}").into()),
        _ => Ok([clock, cpu, peak_resident()?]),
    }
}

/// From the file to every entity in memory. Counts them, unless it is one of the floors.
fn load(entrant: Entrant, parties: &Parties, path: &Path) -> Result<Option<usize>> {
    match entrant {
        Entrant::Ours | Entrant::OursQuick => {
            let reader =
                Reader::new().with_verifier(Verifier::new([parties.idp.certificate.clone()]));
            Ok(Some(
                Federation::read(&reader, File::open(path)?, SystemClock.now())?.entity_ids().len(),
            ))
        }
        #[cfg(feature = "rustcrypto")]
        Entrant::Gamlastan => crate::gamlastan::load(parties, &fs::read_to_string(path)?).map(Some),
        #[cfg(feature = "rustcrypto")]
        Entrant::Samael => crate::samael::load(parties, &fs::read_to_string(path)?).map(Some),
        #[cfg(feature = "rustcrypto")]
        Entrant::Saml => crate::saml::load(parties, &fs::read(path)?).map(Some),
        Entrant::SamlRs => Err("has no API for the entities of an aggregate".into()),
        Entrant::Floor | Entrant::FloorQuick => {
            floor::pass_and_digest(&fs::read(path)?).map(|()| None)
        }
        Entrant::Parser => floor::pass(fs::read(path)?.as_slice()).map(|()| None),
        _ => Err("not in this build".into()),
    }
}
