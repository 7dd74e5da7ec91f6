//! `saml keygen`.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use saml_crypto::{KeyAlgorithm, KeyRole, PrivateKey};
use saml_model::{Error, ErrorCode, Result};
use serde_json::json;
use zeroize::Zeroizing;

use super::cert::{certificate_object, key_use};
use crate::context::Context;
use crate::input;

/// A peer whose clock is behind can use the certificate at once.
const BACKDATED: Duration = Duration::from_secs(3600);

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// What the key is for
    #[arg(long = "use", value_name = "USE", value_parser = key_use())]
    role: KeyRole,
    /// The certificate's common name
    #[arg(long, value_name = "CN")]
    name: String,
    /// Where to write the private key
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// Where to write the certificate
    #[arg(long, value_name = "FILE")]
    cert: PathBuf,
    /// The kind of key; for encryption, fewer peers know the curves than RSA
    #[arg(long, default_value = "rsa3072", value_parser = algorithm())]
    algorithm: KeyAlgorithm,
    /// How long the certificate is valid
    #[arg(long, default_value_t = 365, value_parser = clap::value_parser!(u16).range(1..))]
    days: u16,
}

fn algorithm() -> impl TypedValueParser<Value = KeyAlgorithm> {
    PossibleValuesParser::new(["rsa2048", "rsa3072", "rsa4096", "p256", "p384", "p521"])
        .try_map(|name| name.parse::<KeyAlgorithm>())
}

pub(crate) fn run(arguments: &Arguments, context: &mut Context) -> Result<()> {
    let key = PrivateKey::generate(arguments.algorithm)?;
    let lifetime = Duration::from_secs(u64::from(arguments.days) * 24 * 3600);
    let certificate = key.self_signed_certificate(
        arguments.role,
        &arguments.name,
        context.now() - BACKDATED,
        lifetime,
    )?;
    create(&arguments.cert, &certificate.to_pem(), 0o644)?;
    create(&arguments.key, &Zeroizing::new(key.to_pem()), 0o600).inspect_err(|_| {
        let _ = fs::remove_file(&arguments.cert);
    })?;
    let (key_file, cert_file) = (input::name(&arguments.key), input::name(&arguments.cert));
    if context.output.is_json {
        let certificate = certificate_object(&certificate, context.now());
        let object = json!({"accepted": true, "key": key_file, "cert": cert_file, "certificate": certificate});
        context.output.json(&object);
    } else {
        context.output.line(format_args!(
            "{key_file}: {} key for {}; keep it secret",
            key.algorithm(),
            arguments.role
        ));
        context.output.line(format_args!("{cert_file}: {certificate}"));
    }
    Ok(())
}

/// Writes a new file that has its mode from the start, or leaves none.
#[cfg_attr(not(unix), allow(unused_variables))]
fn create(path: &Path, content: &str, mode: u32) -> Result<()> {
    let failure = |cause: io::Error| {
        let error = Error::new(
            ErrorCode::File,
            format_args!("{} cannot be written: {cause}", path.display()),
        );
        match cause.kind() {
            io::ErrorKind::AlreadyExists => {
                error.with_hint("No file is ever overwritten. Choose another name.")
            }
            _ => error,
        }
    };
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    let mut file = options.write(true).create_new(true).open(path).map_err(failure)?;
    file.write_all(content.as_bytes()).and_then(|()| file.sync_all()).map_err(|cause| {
        let _ = fs::remove_file(path);
        failure(cause)
    })
}
