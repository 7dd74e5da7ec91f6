//! What the assertion says (Profiles §4.1.4.2).

use std::time::Duration;

use saml_model::{
    Assertion, Attribute, AttributeStatement, AudienceRestriction, AuthnStatement, Conditions,
    Encryptable, Error, ErrorClass, ErrorCode, NameId, Result, Subject, SubjectConfirmation,
    SubjectConfirmationData,
};
use saml_xml::ToXml;

use super::authentication::check_proxying;
use super::names::{PAIRWISE_ID, SUBJECT_ID};
use crate::config::Config;
use crate::issue::authentication::check_fresh;
use crate::issue::authentication::context;
use crate::issue::names::name_id;
use crate::issue::names::scoped_identifier;
use crate::session::Participant;
use crate::session::pseudonym;
use crate::{LoginRequest, User};

const DEFAULT_LIFETIME: Duration = Duration::from_secs(5 * 60);

/// Fails unless `user` meets the request.
pub(super) fn assertion(
    idp: &Config,
    request: &LoginRequest,
    user: &User,
) -> Result<(Assertion, Participant)> {
    let (party, settings) = (&idp.party, request.sp.settings());
    // All users without an ID would share one name.
    if user.id.is_empty() || user.name_id.as_ref().is_some_and(|name| name.value.is_empty()) {
        return Err(Error::new(ErrorCode::UserId, "the user's ID or NameID is empty")
            .with_class(ErrorClass::Configuration));
    }
    check_fresh(idp, request, user)?;
    check_proxying(request, user)?;
    let mut statement =
        AuthnStatement::new(user.authn_instant.whole_seconds(), context(idp, request, user)?);
    let sp = request.sp.entity_id();
    let session_index = pseudonym(idp, "index", sp, user)?;
    statement.session_index = Some(session_index.clone());
    // Afterwards we could no longer tell it of a logout.
    statement.session_not_on_or_after =
        user.session.as_ref().map(|link| link.ends_at.whole_seconds());
    let name_id = name_id(idp, request, user)?;
    let participant = Participant {
        sp: sp.clone(),
        name_id: name_id.clone(),
        session_indexes: vec![session_index],
        encrypted: request.terms.options.encrypt_name_id,
    };

    let now = party.now().whole_seconds();
    let end = now + settings.assertion_lifetime.unwrap_or(DEFAULT_LIFETIME);
    let mut bearer = SubjectConfirmationData::default();
    bearer.not_on_or_after = Some(end);
    bearer.recipient = Some(request.acs_url().to_owned());
    bearer.in_response_to = request.id().cloned();
    let mut subject = Subject::default();
    subject.name_id = Some(protect(idp, request, name_id)?);
    subject.confirmations.push(SubjectConfirmation::bearer(bearer));

    let mut conditions = Conditions::default();
    (conditions.not_before, conditions.not_on_or_after) = (Some(now), Some(end));
    conditions
        .audience_restrictions
        .push(AudienceRestriction::new([request.sp.entity_id().as_str()]));
    conditions.one_time_use = settings.one_time_use || request.terms.options.one_time_use;

    let mut assertion = Assertion::new(party.new_id()?, now, party.settings().issuer.clone());
    assertion.subject = Some(subject);
    assertion.conditions = Some(conditions);
    assertion.authn_statements.push(statement);
    let mut released = AttributeStatement::default();
    released.attributes = released_attributes(idp, request, user)?;
    // The schema allows no empty statement.
    assertion.attribute_statements.extend((!released.attributes.is_empty()).then_some(released));
    Ok((assertion, participant))
}

fn protect(idp: &Config, request: &LoginRequest, name_id: NameId) -> Result<Encryptable<NameId>> {
    if !request.terms.options.encrypt_name_id {
        return Ok(name_id.into());
    }
    let plain = name_id.to_document()?;
    idp.with(&request.sp).encrypt(plain.root()).map(Encryptable::Encrypted)
}

/// The attributes that are listed for the service party. A request can only narrow them.
fn released_attributes(
    idp: &Config,
    request: &LoginRequest,
    user: &User,
) -> Result<Vec<Encryptable<Attribute>>> {
    let settings = request.sp.settings();
    let mut services = settings.published.attribute_services.iter();
    let service =
        services.find(|service| Some(service.index) == request.terms.options.attribute_service);
    let is_released = |name: &str| {
        settings.released_attributes.iter().any(|listed| listed == name)
            && service
                .is_none_or(|s| s.requested_attributes.iter().any(|r| r.attribute.name == name))
    };
    let own = user.attributes.iter().filter(|attribute| is_released(&attribute.name));
    let mut attributes: Vec<_> = own.cloned().map(Encryptable::Plain).collect();
    for name in [SUBJECT_ID, PAIRWISE_ID] {
        if is_released(name) && user.attributes.iter().all(|attribute| attribute.name != name) {
            attributes.push(scoped_identifier(idp, name, &request.sp, user)?.into());
        }
    }
    Ok(attributes)
}
