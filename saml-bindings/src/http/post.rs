//! The form of HTTP-POST (Bindings §3.5.4) and of HTTP-POST-SimpleSign.

use saml_crypto::Detached;
use saml_model::{ErrorCode, Result};
use saml_xml::{Document, Limits};

use super::decoded::Decoded;
use super::parameters::{Parameters, RELAY_STATE, REQUEST, SIG_ALG, signed_bytes};
use super::redirect::inflate;

pub(crate) fn decode(parameters: &Parameters<'_>, limits: &Limits) -> Result<Decoded> {
    let carrier = parameters.carrier;
    let xml = parameters.base64(carrier)?.unwrap_or_default();
    let Some(signature) = parameters.signature()? else {
        return parse(carrier, &xml, limits).map(Decoded::Document);
    };
    // SimpleSign §2.5 signs the values themselves, with no encoding.
    let (relay_state, algorithm) =
        (parameters.text(RELAY_STATE)?, parameters.text(SIG_ALG)?.unwrap_or_default());
    let relay_state = relay_state.as_deref().map(str::as_bytes);
    let bytes = |relay_state| signed_bytes(carrier, &xml, relay_state, algorithm.as_bytes());
    let without_empty = (relay_state == Some(b"")).then(|| bytes(None));
    let detached = Detached::decode(bytes(relay_state), xml, algorithm, signature, limits)?;
    Ok(Decoded::Detached(detached.with_alternative(without_empty)))
}

/// Some service providers, such as passport-saml, deflate a request on this binding too.
fn parse(carrier: &str, bytes: &[u8], limits: &Limits) -> Result<Document> {
    match Document::parse(bytes, limits) {
        Err(error) if carrier == REQUEST && error.code() == ErrorCode::Xml => {
            match inflate(bytes, limits) {
                Ok(xml) => Document::parse(&xml, limits),
                Err(limit) if limit.code() == ErrorCode::Limit => Err(limit),
                Err(_) => Err(error),
            }
        }
        result => result,
    }
}
