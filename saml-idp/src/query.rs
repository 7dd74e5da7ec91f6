//! Answering attribute queries (Core §3.3.2.3, §3.3.4; Profiles §6).

use std::collections::HashMap;
use std::fmt;
use std::time::Duration;

use saml_bindings::{BoxFuture, Incoming, SoapResponse};
use saml_crypto::Signed;
use saml_model::{
    Assertion, Attribute, AttributeQuery, CheckLog, Encryptable, Error, ErrorCode, Instant, NameId,
    ProxyRestriction, Response, Result, Status,
};
use saml_profiles::{
    Participation, RecordKey, SessionIndex, Sessions, SingleUse, Use, is_same_name,
};
use saml_xml::{Element, ToXml};
use serde::{Deserialize, Serialize};

use crate::config::Config;
use crate::issue::assertion::{attribute_assertion, restrict, subject};
use crate::issue::enclose;
use crate::receive::options::{decrypt_subject, unsupported};
use crate::refusal::{requester, status_of};
use crate::release::{narrowed, released_attributes};
use crate::{RegisteredSp, User};

/// The application's knowledge of users who are not present, for attribute queries.
pub trait AttributeSource: Send + Sync {
    /// The attributes that the user with this ID has now, or `None` if the user is gone or may no
    /// longer use `sp`. Of these, `sp` gets only what it is released.
    fn attributes<'a>(
        &'a self,
        user_id: &'a str,
        sp: &'a RegisteredSp,
    ) -> BoxFuture<'a, Result<Option<Vec<Attribute>>>>;
}

impl fmt::Debug for dyn AttributeSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("AttributeSource")
    }
}

/// A name that a service provider was given. It can ask about no other, so it cannot try guesses.
#[derive(Clone, Serialize, Deserialize)]
struct GivenName {
    user_id: String,
    name_id: NameId,
    given_at: Instant,
    /// Whether it stands for the user only as long as their session does.
    ends_with_session: bool,
    /// That of the login, which binds what is said of the user later too (Core §2.5.1.6).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    proxy_restriction: Option<ProxyRestriction>,
}

pub(crate) async fn record_name(
    idp: &Config,
    sp: &RegisteredSp,
    name_id: NameId,
    user: &User,
) -> Result<()> {
    let period = period(idp, sp, &name_id);
    if period.is_zero() || idp.settings.attribute_source.is_none() || sp.settings().omits_name_id {
        return Ok(());
    }
    let ends_with_session = is_transient(&name_id) && user.session.is_some();
    let given = GivenName {
        user_id: user.id.clone(),
        name_id,
        given_at: idp.party.now(),
        ends_with_session,
        proxy_restriction: user.proxy_restriction.clone(),
    };
    let overwrite = |_: Option<GivenName>| Ok((Some((given.clone(), period)), ()));
    idp.party.records().update(&key(idp, sp, &given.name_id), overwrite).await
}

/// Only a query whose signature verifies gets a signed answer. Any other gets a fault.
pub(crate) async fn answer(
    idp: &Config,
    sp: &RegisteredSp,
    incoming: &Incoming,
) -> Result<SoapResponse> {
    let source = idp.settings.attribute_source.as_deref();
    let source = source.ok_or_else(|| unsupported("attribute queries are off"))?;
    sp.check_usable(idp.party.now())?;
    let exchange = idp.with(sp);
    let signed = exchange.check_genuine(incoming, &mut CheckLog::off())?;
    let query = signed.read::<AttributeQuery>()?;
    let granted = grant(idp, source, sp, &signed, &query).await;
    let status = granted.as_ref().map_or_else(status_of, |_| Status::success());
    let response = Response::new(idp.party.header()?, Some(query.header.id.clone()), status);
    let (response, error) = match granted {
        Ok(Some(assertion)) => (enclose(idp, sp, response, assertion).await?, None),
        other => (response.to_document()?, other.err()),
    };
    Ok(SoapResponse::new(&exchange.sign(response).await?)?.with_error(error))
}

/// `None` if there is nothing to tell, which is a success (Core §3.3.4).
async fn grant(
    idp: &Config,
    source: &dyn AttributeSource,
    sp: &RegisteredSp,
    signed: &Signed<Element<'_>>,
    query: &AttributeQuery,
) -> Result<Option<Assertion>> {
    if sp.settings().attribute_queries.is_zero() {
        return Err(Error::new(
            ErrorCode::AccessDenied,
            "the service provider may not query attributes",
        )
        .with_hint("Allow it with `with_attribute_queries`."));
    }
    let (party, header) = (&idp.party, &query.header);
    party.timing().check_age("AttributeQuery", header.issue_instant, party.now())?;
    // Whoever has captured a query would otherwise get the answer too.
    let once = Use::new(party, SingleUse::AttributeQuery, sp.entity_id(), &header.id);
    once.record(party.timing().too_old_at(header.issue_instant)).await?;
    once.check_not_forgotten(header.issue_instant - party.timing().clock_skew).await?;
    let wanted = wanted(query)?;
    let (name_id, encrypted) = read_subject(idp, sp, signed, query).await?;

    let GivenName { user_id, proxy_restriction, .. } =
        user_named(idp, sp, &name_id).await?.ok_or_else(unknown)?;
    let mut user = User::new(&user_id, party.now());
    user.attributes = source.attributes(&user_id, sp).await?.ok_or_else(unknown)?;
    let narrow = |attribute: Attribute| {
        let named = |format| wanted.get(&(attribute.name.as_str(), format));
        let asked = named(attribute.name_format.as_deref()).or_else(|| named(None));
        let values = asked.map(|asked| asked.values.clone());
        narrowed(attribute, &values.or(wanted.is_empty().then(Vec::new))?)
    };
    let attributes: Vec<_> =
        released_attributes(idp, sp, &user, None)?.into_iter().filter_map(narrow).collect();
    if attributes.is_empty() {
        return Ok(None);
    }
    // It has neither a bearer confirmation nor an AuthnStatement, so it can log nobody in.
    let mut assertion = attribute_assertion(idp, sp, attributes)?;
    if let Some(restriction) = &proxy_restriction {
        restrict(assertion.conditions.get_or_insert_default(), restriction, sp)?;
    }
    assertion.subject = Some(subject(idp, sp, name_id, encrypted)?);
    Ok(Some(assertion))
}

/// The attributes that are asked for, by name and format.
fn wanted(query: &AttributeQuery) -> Result<HashMap<(&str, Option<&str>), &Attribute>> {
    const UNSPECIFIED: &str = "urn:oasis:names:tc:SAML:2.0:attrname-format:unspecified";
    let mut wanted = HashMap::new();
    for attribute in &query.attributes {
        let format = attribute.name_format.as_deref().filter(|format| *format != UNSPECIFIED);
        if wanted.insert((attribute.name.as_str(), format), attribute).is_some() {
            return Err(unsupported("the query names an attribute twice")
                .with_found(&attribute.name)
                .with_status(requester(Status::INVALID_ATTR_NAME_OR_VALUE)));
        }
    }
    Ok(wanted)
}

/// The name, and whether it came encrypted.
async fn read_subject(
    idp: &Config,
    sp: &RegisteredSp,
    signed: &Signed<Element<'_>>,
    query: &AttributeQuery,
) -> Result<(NameId, bool)> {
    match (&query.subject.name_id, query.subject.confirmations.is_empty()) {
        (Some(Encryptable::Plain(name_id)), true) => Ok((name_id.clone(), false)),
        (Some(Encryptable::Encrypted(_)), true) => {
            Ok((decrypt_subject(idp, sp, signed).await?, true))
        }
        // The answer would have to be confirmable in that way too (Core §3.3.4).
        _ => Err(unsupported("the query's Subject must have a name, and no SubjectConfirmation")),
    }
}

async fn user_named(
    idp: &Config,
    sp: &RegisteredSp,
    name_id: &NameId,
) -> Result<Option<GivenName>> {
    let party = &idp.party;
    let given: Option<GivenName> = party.records().get(&key(idp, sp, name_id)).await?;
    let Some(given) = given.filter(|given| {
        is_same_name(&given.name_id, name_id, party.entity_id(), sp.entity_id())
            && party.now() < given.given_at + period(idp, sp, name_id)
    }) else {
        return Ok(None);
    };
    if !given.ends_with_session {
        return Ok(Some(given));
    }
    let login = Participation { peer: sp.entity_id(), name_id, session_indexes: &[] };
    for session in SessionIndex::new(party).find(login).await?.sessions {
        if Sessions::new(party).is_live(&session).await? {
            return Ok(Some(given));
        }
    }
    Ok(None)
}

fn period(idp: &Config, sp: &RegisteredSp, name_id: &NameId) -> Duration {
    let period = sp.settings().attribute_queries;
    if is_transient(name_id) { period.min(idp.party.timing().session_lifetime) } else { period }
}

fn is_transient(name_id: &NameId) -> bool {
    name_id.effective_format() == NameId::TRANSIENT
}

fn key(idp: &Config, sp: &RegisteredSp, name_id: &NameId) -> RecordKey {
    idp.party
        .key("given-name", &[sp.entity_id().as_str(), name_id.effective_format(), &name_id.value])
}

/// One answer for a name that was never given and for a user who is gone.
fn unknown() -> Error {
    Error::new(ErrorCode::NameId, "the query names no user whom this service provider knows")
        .with_hint("It must repeat a NameID that it was given, within its period for queries.")
        .with_status(requester(Status::UNKNOWN_PRINCIPAL))
}
