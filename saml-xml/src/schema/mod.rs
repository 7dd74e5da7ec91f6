//! The hardened schema: our own tables of order, counts, attributes, simple types and unique IDs.

mod assertion;
mod metadata;
mod protocol;
mod rule;
mod security;
mod validator;

use saml_model::{Error, ErrorCode, Relaxations, Result};

use self::rule::Rule;
use self::validator::Validator;
use crate::Element;

/// What can stand alone: as a document, or as the plaintext of an encrypted element.
static ROOTS: [&Rule; 14] = [
    &protocol::RESPONSE,
    &protocol::AUTHN_REQUEST,
    &protocol::ATTRIBUTE_QUERY,
    &protocol::LOGOUT_REQUEST,
    &protocol::LOGOUT_RESPONSE,
    &protocol::ARTIFACT_RESOLVE,
    &protocol::ARTIFACT_RESPONSE,
    &protocol::ENVELOPE,
    &assertion::ASSERTION,
    &assertion::NAME_ID,
    &assertion::ATTRIBUTE,
    &security::SIGNATURE,
    &metadata::ENTITY_DESCRIPTOR,
    &metadata::ENTITIES_DESCRIPTOR,
];

/// Validates a protocol message, SOAP envelope, assertion, NameID, attribute, signature or metadata
/// entity. Of an `EntitiesDescriptor` it validates all but the members. Nothing is fetched.
///
/// Of the `relaxations`, only `signature-position` matters here.
///
/// # Errors
///
/// `schema`; `audience` for a restriction without one; `decryption` for a ciphertext that is not base64.
pub fn validate(element: Element<'_>, relaxations: Relaxations) -> Result<()> {
    Validator::run(element, root_rule(element)?, relaxations)
}

/// Like [`validate`], but goes on after a flaw and lists the first twenty. It is for the warnings
/// about a peer's metadata, and never decides whether a message is accepted.
pub fn flaws_of(element: Element<'_>) -> Vec<Error> {
    root_rule(element).map_or_else(|error| vec![error], |rule| Validator::list(element, rule))
}

fn root_rule(element: Element<'_>) -> Result<&'static Rule> {
    const UNSUPPORTED: &str = "the document is not a supported kind of SAML 2.0";
    let rule =
        ROOTS.iter().find(|rule| rule.name.local == element.name().local).ok_or_else(|| {
            Error::new(ErrorCode::Schema, UNSUPPORTED)
                .with_found(format_args!("{:#}", element.name()))
        })?;
    element.named(rule.name).map_err(|error| error.with_context(UNSUPPORTED))?;
    Ok(rule)
}
