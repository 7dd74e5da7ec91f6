//! The rules that every message is held to.

use saml_crypto::Signed;
use saml_model::{EntityId, Error, ErrorCode, Issuer, MessageId, NameId, Result};
use saml_xml::names::saml;
use saml_xml::{Element, FromXml};

/// Who a message claims to be from. That chooses the keys to verify it with, and nothing else.
///
/// # Errors
///
/// `issuer` or `schema`.
pub fn claimed_issuer(message: Element<'_>) -> Result<EntityId> {
    let issuer = message.optional_child(saml::ISSUER)?;
    let issuer = issuer.ok_or_else(|| {
        Error::new(ErrorCode::Issuer, format_args!("the {} has no Issuer", message.name()))
    })?;
    Ok(Issuer::from_xml(issuer)?.entity_id)
}

/// Profiles §4.1.4.1, §4.1.4.2, §4.4.4: the issuer is the peer, named as an entity.
///
/// # Errors
///
/// `issuer`.
pub fn check_issuer(what: &str, issuer: Option<&Issuer>, peer: &EntityId) -> Result<()> {
    match issuer {
        Some(issuer) if issuer.entity_id == *peer => match issuer.format.as_deref() {
            None | Some(NameId::ENTITY) => Ok(()),
            Some(format) => Err(Error::new(ErrorCode::Issuer, format_args!("the {what}'s Issuer has the wrong format"))
                .with_expected(NameId::ENTITY)
                .with_found(format)),
        },
        _ => Err(Error::new(ErrorCode::Issuer, format_args!("the {what} is not from the expected peer"))
            .with_expected(peer)
            .with_found(issuer.map_or("no Issuer", |issuer| issuer.entity_id.as_str()))
            .with_hint("Set the peer's entity ID to exactly what it sends, or check that this is the right tenant.")),
    }
}

/// Core §3.2.1: a `Destination` must be this endpoint. Bindings §3.4.5.2, §3.5.5.2: a signed
/// message that travels through the browser must have one.
///
/// # Errors
///
/// `destination`.
pub fn check_destination(destination: Option<&str>, endpoint: &str, required: bool) -> Result<()> {
    if destination.map_or(!required, |destination| destination == endpoint) {
        return Ok(());
    }
    let hint = match destination {
        Some(_) => "Both sides must be configured with the same public URL, to the letter.",
        None => "A signed message must say where it is going. Have the peer send a Destination.",
    };
    Err(Error::new(ErrorCode::Destination, "the message was not sent to this endpoint")
        .with_expected(endpoint)
        .with_found(destination.unwrap_or("no Destination"))
        .with_hint(hint))
}

/// Core §3.2.2: a response names the request that it answers.
///
/// # Errors
///
/// `in-response-to`.
pub fn check_in_response_to(found: Option<&MessageId>, request_id: &MessageId) -> Result<()> {
    if found == Some(request_id) {
        return Ok(());
    }
    Err(Error::new(ErrorCode::InResponseTo, "the response answers another request")
        .with_expected(request_id)
        .with_found(found.map_or("no InResponseTo", MessageId::as_str)))
}

/// Core §3.3.4: whether two names that `idp` has for a user at `sp` are one, their formats aside.
/// Only a qualifier that names one of the two parties may be left out (§8.3.7).
pub fn is_same_name(a: &NameId, b: &NameId, idp: &EntityId, sp: &EntityId) -> bool {
    let agree = |a: &Option<String>, b: &Option<String>, party: &EntityId| {
        a.as_deref().unwrap_or(party.as_str()) == b.as_deref().unwrap_or(party.as_str())
    };
    a.value == b.value
        && agree(&a.name_qualifier, &b.name_qualifier, idp)
        && agree(&a.sp_name_qualifier, &b.sp_name_qualifier, sp)
        && a.sp_provided_id == b.sp_provided_id
}

/// The algorithm and the signer, for a line of the check log.
pub fn describe_signature<T>(signed: &Signed<T>) -> String {
    format!("{}, by {}", signed.algorithm(), signed.certificate())
}

/// The one peer among those that were `found` under `entity_id`. With two, either could speak for
/// the other's users.
///
/// # Errors
///
/// `entity-duplicate`.
pub fn only_one<'a, T: Clone + 'a>(
    mut found: impl Iterator<Item = &'a T>,
    entity_id: &EntityId,
) -> Result<Option<T>> {
    match (found.next(), found.next()) {
        (one, None) => Ok(one.cloned()),
        _ => Err(Error::new(ErrorCode::EntityDuplicate, "two peers have one entity ID")
            .with_found(entity_id)
            .with_hint("Remove one. If it is one peer with two certificates, give it both.")),
    }
}
