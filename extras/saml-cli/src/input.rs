//! Files and standard input.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use saml_crypto::{Certificate, DecryptionKey, PrivateKey, SigningKey};
use saml_metadata::{EntityDescriptor, Reader, Role};
use saml_model::{EntityId, Error, ErrorCode, Instant, Result};
use saml_xml::{Limit, Limits};
use zeroize::Zeroizing;

/// An argument would show in the list of processes.
const PASSWORD_VARIABLE: &str = "SAML_KEY_PASSWORD";

/// Opens a file, or standard input for `-`, with its length if that is known.
pub(crate) fn open(path: &Path) -> Result<(Box<dyn Read>, Option<u64>)> {
    if path == Path::new("-") {
        return Ok((Box::new(io::stdin().lock()), None));
    }
    let file = File::open(path).map_err(|cause| unreadable(path, &cause))?;
    let length = file.metadata().ok().filter(|facts| facts.is_file()).map(|facts| facts.len());
    Ok((Box::new(file), length))
}

/// Reads a whole input, and stops with `limit` once it passes `times` the size of a message.
pub(crate) fn read(path: &Path, times: usize) -> Result<Vec<u8>> {
    let limits = Limits::default();
    let most = (times * limits.get(Limit::MessageBytes)) as u64;
    let (input, length) = open(path)?;
    if let Some(length) = length.filter(|length| *length > most) {
        return Err(limits.exceeded(Limit::MessageBytes, format_args!("a file of {length} bytes")));
    }
    let mut bytes = Vec::with_capacity(length.unwrap_or_default() as usize);
    input.take(most + 1).read_to_end(&mut bytes).map_err(|cause| unreadable(path, &cause))?;
    if bytes.len() as u64 > most {
        return Err(limits.exceeded(Limit::MessageBytes, format_args!("over {most} bytes")));
    }
    Ok(bytes)
}

/// Parses a file of the configuration, and names it in an error.
fn parse<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    parse(&Zeroizing::new(read(path, 1)?)).map_err(|error| error.with_context(path.display()))
}

/// The certificates of every file, in order, without the CAs of a chain.
pub(crate) fn certificates(paths: &[PathBuf]) -> Result<Vec<Certificate>> {
    let leaves = |bytes: &[u8]| match Certificate::leaves(Certificate::parse_all(bytes)?) {
        none if none.is_empty() => Err(Error::new(
            ErrorCode::CertificateInvalid,
            "each certificate is the issuer of another",
        )),
        leaves => Ok(leaves),
    };
    let files = paths.iter().map(|path| parse(path, leaves));
    Ok(files.collect::<Result<Vec<_>>>()?.concat())
}

pub(crate) fn decryption_key(path: &Path) -> Result<DecryptionKey> {
    DecryptionKey::new(private_key(path)?).map_err(|error| error.with_context(path.display()))
}

/// The key with its own certificate, which may stand anywhere in a bundle.
pub(crate) fn signing_key(key: &Path, certificate: &Path) -> Result<SigningKey> {
    let private_key = private_key(key)?;
    let mut bundle = parse(certificate, Certificate::parse_all)?;
    let own = bundle.iter().position(|certificate| private_key.matches(certificate));
    SigningKey::new(private_key, bundle.swap_remove(own.unwrap_or(0)))
        .map_err(|error| error.with_context(key.display()))
}

fn private_key(path: &Path) -> Result<PrivateKey> {
    let password = Zeroizing::new(std::env::var(PASSWORD_VARIABLE).unwrap_or_default());
    parse(path, |bytes| PrivateKey::parse_with_password(bytes, &password)).map_err(|error| {
        match error.code() {
            ErrorCode::KeyPassword => {
                error.with_hint(format_args!("Put it in {PASSWORD_VARIABLE}."))
            }
            _ => error,
        }
    })
}

/// The peer that a metadata file describes. `entity_id` picks one from an aggregate.
pub(crate) fn entity(
    path: &Path,
    role: Role,
    entity_id: Option<&EntityId>,
    now: Instant,
) -> Result<EntityDescriptor> {
    let reader =
        entity_id.cloned().into_iter().fold(Reader::new().with_role(role), Reader::with_entity);
    reader.read_one(open(path)?.0, now).map_err(|error| error.with_context(path.display()))
}

pub(crate) fn name(path: &Path) -> String {
    path.display().to_string()
}

fn unreadable(path: &Path, cause: &io::Error) -> Error {
    Error::new(ErrorCode::File, format_args!("{} cannot be read: {cause}", path.display()))
}
