//! `saml cert check`.

use std::collections::HashSet;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use saml_crypto::{
    Certificate, CertificateAuthority, CertificatePolicy, Crl, Finding, KeyRole, Severity,
};
use saml_model::{ErrorCode, Instant, Result};
use serde_json::{Value, json};

use crate::context::Context;
use crate::input;
use crate::output::{Output, error_object, refusal_object};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Report what an auditor would note about a certificate
    Check(Arguments),
}

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The certificate as PEM, DER or base64, with its chain if it has one
    #[arg(default_value = "-")]
    file: PathBuf,
    /// What it is for; by default, what its key usage suggests
    #[arg(long = "use", value_name = "USE", value_parser = key_use())]
    role: Option<KeyRole>,
    /// Make errors of a long lifetime, a weak hash and unfit usages
    #[arg(long)]
    strict: bool,
    /// Demand a path to this authority (repeats)
    #[arg(long, value_name = "FILE")]
    ca: Vec<PathBuf>,
    /// Check revocation against this list (repeats)
    #[arg(long, value_name = "FILE", requires = "ca")]
    crl: Vec<PathBuf>,
}

pub(super) fn key_use() -> impl TypedValueParser<Value = KeyRole> {
    PossibleValuesParser::new(["signing", "encryption"]).try_map(|name| name.parse::<KeyRole>())
}

pub(crate) fn run(Command::Check(arguments): &Command, context: &mut Context) -> Result<()> {
    let crls = arguments.crl.iter().map(Crl::all_from_file).collect::<Result<Vec<_>>>()?.concat();
    let roots = arguments.ca.iter().map(Certificate::all_from_file).collect::<Result<Vec<_>>>()?;
    let authority = CertificateAuthority::builder(roots.concat()).crls(crls);
    let policy =
        if arguments.strict { CertificatePolicy::Strict } else { CertificatePolicy::Default };
    let (now, mut findings) = (context.now(), Vec::new());
    let bundle =
        match input::read(&arguments.file, 1).and_then(|file| Certificate::parse_all(&file)) {
            Ok(bundle) => bundle,
            Err(error) if error.code() == ErrorCode::File => return Err(error),
            Err(error) => {
                findings.push(Finding::new(Severity::Error, error));
                Vec::new()
            }
        };
    let (leaves, chain) = split(&bundle);
    for leaf in &leaves {
        findings.extend(leaf.findings(arguments.role.unwrap_or(leaf.intended_role()), policy, now));
        if !arguments.ca.is_empty() {
            findings.extend(authority.findings(leaf, &chain, now));
        }
    }
    for finding in &mut findings {
        if finding.details().relaxation().is_some_and(|name| context.allowed.allows(name)) {
            *finding = Finding::new(Severity::Warning, finding.details().clone());
        }
    }
    report(&leaves, &findings, now, &mut context.output);
    Ok(())
}

/// The certificates to check, and those that only issued others in the bundle.
fn split(bundle: &[Certificate]) -> (Vec<Certificate>, Vec<Certificate>) {
    let mut leaves = Certificate::leaves(bundle.to_vec());
    let checked: HashSet<_> = leaves.iter().map(Certificate::der).collect();
    let chain: Vec<_> =
        bundle.iter().filter(|item| !checked.contains(item.der())).cloned().collect();
    // Certificates that name each other as issuers must not pass unchecked.
    if leaves.is_empty() {
        leaves.clone_from(&chain);
    }
    (leaves, chain)
}

fn report(leaves: &[Certificate], findings: &[Finding], now: Instant, output: &mut Output) {
    let refusal = findings.iter().find(|finding| finding.severity() == Severity::Error);
    let refusal = refusal.map(Finding::details).inspect(|error| output.fail(error));
    if output.is_json {
        let mut object = refusal.map_or(json!({"accepted": true}), refusal_object);
        object["certificates"] = leaves.iter().map(|leaf| certificate_object(leaf, now)).collect();
        object["findings"] = findings.iter().map(finding_object).collect();
        return output.json(&object);
    }
    for leaf in leaves {
        if leaf.is_bare_key() {
            output.line("a public key without a certificate");
        } else {
            output.line(leaf.subject());
            output.field("issuer", leaf.issuer());
            output.field("valid", validity(leaf, now));
        }
        output.field("key", leaf.key_algorithm());
        output.field("SHA-256", leaf.fingerprint());
    }
    findings.iter().for_each(|finding| output.line(finding));
    output.line(match (refusal, findings.len()) {
        (Some(error), _) => format!("refused ({})", error.code()),
        (None, 0) => "accepted, with no findings".to_owned(),
        (None, _) => "accepted, with warnings".to_owned(),
    });
}

fn finding_object(finding: &Finding) -> Value {
    let mut object = error_object(finding.details());
    object["severity"] = finding.severity().as_str().into();
    object
}

pub(super) fn certificate_object(certificate: &Certificate, now: Instant) -> Value {
    json!({
        "sha256": certificate.fingerprint(),
        "subject": certificate.subject(),
        "issuer": certificate.issuer(),
        "serial_number": certificate.serial_number(),
        "key": certificate.key_algorithm().to_string(),
        "not_before": certificate.not_before(),
        "not_after": certificate.not_after(),
        "days_left": certificate.days_left(now),
    })
}

pub(super) fn validity(certificate: &Certificate, now: Instant) -> String {
    let left = match certificate.days_left(now) {
        days @ 0.. => format!("{days} days left"),
        days => format!("expired {} days ago", -days - 1),
    };
    format!("{} to {} ({left})", certificate.not_before(), certificate.not_after())
}
