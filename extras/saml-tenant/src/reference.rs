//! References that explain themselves, so that a refusal writes nothing and can still be looked up.
//!
//! A reference is 15 bytes in Crockford's base 32: `format and kind ‖ time ‖ nonce ‖ seal ‖ checksum`.
//! The user has seen the kind and knows the time. The seal is an HMAC of those and of the error's
//! code, which only who has the key can find, by trying each code. The checksum catches a slip in
//! typing, and another tenant's reference.

use std::sync::LazyLock;

use data_encoding::{Encoding, Specification};
use ring::{digest, hmac};
use saml_crypto::{Random, SystemRandom};
use saml_model::{Error, ErrorCode, Instant, Result};

use crate::causes;
use crate::log::Log;
use crate::new_token;
use crate::node::Node;
use crate::refusal::RefusalKind;
use crate::report::{Report, ReportedError};

const FORMAT: u8 = 1;
const HEAD_BYTES: usize = 1 + 4 + 4;
const SEALED_BYTES: usize = HEAD_BYTES + 4;

/// It forgives what people do when they copy by eye.
static BASE32: LazyLock<Encoding> = LazyLock::new(|| {
    let mut base32 = Specification::new();
    base32.symbols.push_str("0123456789ABCDEFGHJKMNPQRSTVWXYZ");
    base32.translate.from.push_str("OIL");
    base32.translate.to.push_str("011");
    base32.encoding().expect("the symbols are distinct")
});

/// Serves a tenant that has no key of its own yet, or whose archive this node has never read.
static PROCESS_KEY: LazyLock<Result<String>> = LazyLock::new(new_token);

/// What is known of the failure behind a reference.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Incident {
    /// The reference, as the user was shown it.
    pub reference: String,
    /// When it happened.
    pub at: Instant,
    /// What the user was told.
    pub kind: RefusalKind,
    /// The error's code. It is unknown only if the key that sealed the reference is gone.
    pub code: Option<ErrorCode>,
    /// The cause, if a signature vouched for the login or the response was logged.
    pub cause: Option<ReportedError>,
    /// The whole response, if it is in the log.
    pub report: Option<Report>,
}

#[derive(Clone, Debug)]
pub(crate) struct Reference {
    pub(crate) text: String,
    pub(crate) at: Instant,
    pub(crate) kind: RefusalKind,
}

pub(crate) fn seal(node: &Node, error: &Error) -> Reference {
    let (at, kind) = (node.now(), RefusalKind::of(error));
    let mut bytes = [0; HEAD_BYTES].to_vec();
    let place = RefusalKind::ALL.iter().position(|it| *it == kind).unwrap_or_default();
    bytes[0] = FORMAT << 4 | place as u8;
    bytes[1..5].copy_from_slice(&u32::try_from(at.unix_seconds()).unwrap_or(0).to_be_bytes());
    // Without a nonce, two refusals of one second may share a reference, which is still true of both.
    let _ = SystemRandom.fill(&mut bytes[5..]);
    match keys(node).first() {
        Some(key) => bytes.extend(tag(key, &bytes, error.code())),
        None => bytes.resize(SEALED_BYTES, 0),
    }
    bytes.extend(checksum(node, &bytes));
    Reference { text: write(&bytes), at, kind }
}

pub(crate) async fn look_up(node: &Node, typed: &str) -> Result<Option<Incident>> {
    // This loads the tenant's key.
    node.last_known_state().await?;
    let Some(mut incident) = open(node, typed) else { return Ok(None) };
    let reference = &incident.reference;
    incident.report = Log(&node.storage).report(reference).await?;
    let logged = incident.report.as_ref().and_then(|report| report.error.clone());
    let codes = incident.code.as_ref().map_or(ErrorCode::ALL, std::slice::from_ref);
    let mut kept = causes::of(&node.storage, codes).await?.into_iter();
    incident.cause = kept.find(|it| it.reference == *reference).map(|it| it.error).or(logged);
    incident.code = incident.code.or(incident.cause.as_ref().map(|cause| cause.code));
    Ok(Some(incident))
}

fn open(node: &Node, typed: &str) -> Option<Incident> {
    let symbols: String = typed.chars().filter(char::is_ascii_alphanumeric).collect();
    let bytes = BASE32.decode(symbols.to_ascii_uppercase().as_bytes()).ok()?;
    let (sealed, sum) = bytes.split_at_checked(SEALED_BYTES)?;
    let (head, seal) = sealed.split_at(HEAD_BYTES);
    if head[0] >> 4 != FORMAT || sum != checksum(node, sealed) {
        return None;
    }
    let keys = keys(node);
    let is_sealed = |code: &ErrorCode| keys.iter().any(|key| tag(key, head, *code) == seal);
    Some(Incident {
        reference: write(&bytes),
        at: Instant::from_unix_seconds(u32::from_be_bytes(head[1..5].try_into().ok()?).into()),
        kind: *RefusalKind::ALL.get(usize::from(head[0] & 15))?,
        code: ErrorCode::ALL.iter().copied().find(is_sealed),
        cause: None,
        report: None,
    })
}

/// The first seals, and all open.
fn keys(node: &Node) -> Vec<hmac::Key> {
    let saved = node.cached_state().and_then(|state| state.saved.reference_key.clone());
    let given = node.parts.cookie_secrets.iter().map(Vec::as_slice);
    let drawn = saved.iter().chain(PROCESS_KEY.iter()).map(String::as_bytes);
    given.chain(drawn).map(|secret| hmac::Key::new(hmac::HMAC_SHA256, secret)).collect()
}

fn tag(key: &hmac::Key, head: &[u8], code: ErrorCode) -> Vec<u8> {
    let input = [b"reference", head, code.as_str().as_bytes()].concat();
    hmac::sign(key, &input).as_ref()[..SEALED_BYTES - HEAD_BYTES].to_vec()
}

fn checksum(node: &Node, sealed: &[u8]) -> Vec<u8> {
    let input = [sealed, node.parts.name.as_bytes()].concat();
    digest::digest(&digest::SHA256, &input).as_ref()[..2].to_vec()
}

fn write(bytes: &[u8]) -> String {
    let text = BASE32.encode(bytes);
    [&text[..6], &text[6..12], &text[12..18], &text[18..]].join("-")
}
