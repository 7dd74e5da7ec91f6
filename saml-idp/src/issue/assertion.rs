//! What the assertion says (Profiles §4.1.4.2).

use std::time::Duration;

use saml_model::{
    Assertion, Attribute, AttributeStatement, AudienceRestriction, AuthnStatement, Conditions,
    Encryptable, Error, ErrorClass, ErrorCode, NameId, ProxyRestriction, Result, Subject,
    SubjectConfirmation, SubjectConfirmationData,
};
use saml_xml::ToXml;

use super::authentication::{check_fresh, check_proxying, context};
use super::names::name_id;
use crate::config::Config;
use crate::release::released_attributes;
use crate::session::{Participant, pseudonym};
use crate::{Denial, LoginRequest, RegisteredSp, User};

const DEFAULT_MARGIN: Duration = Duration::from_secs(60);
const DEFAULT_LIFETIME: Duration = Duration::from_secs(5 * 60);

/// Fails unless `user` meets the request.
pub(super) fn assertion(
    idp: &Config,
    request: &LoginRequest,
    user: &User,
) -> Result<(Assertion, Participant)> {
    let settings = request.sp.settings();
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
    // A participant without a name still counts, so that a logout reports it as not reached.
    let name_id = match settings.omits_name_id {
        true => NameId::new(pseudonym(idp, "unnamed", sp, user)?),
        false => name_id(idp, request, user)?,
    };
    let participant = Participant {
        sp: sp.clone(),
        name_id: name_id.clone(),
        session_indexes: vec![session_index],
        encrypted: request.terms.options.encrypt_name_id,
        is_upstream: false,
    };

    let options = &request.terms.options;
    let attributes = released_attributes(idp, &request.sp, user, options.attribute_service)?;
    settings.preset.iter().try_for_each(|preset| preset.check_required(&attributes))?;
    let mut assertion = attribute_assertion(idp, &request.sp, attributes)?;
    let conditions = assertion.conditions.get_or_insert_default();
    conditions.one_time_use |= options.one_time_use;
    if let Some(restriction) = &user.proxy_restriction {
        restrict(conditions, restriction, &request.sp)?;
    }

    let mut bearer = SubjectConfirmationData::default();
    bearer.not_on_or_after = conditions.not_on_or_after;
    bearer.recipient = Some(request.acs_url().to_owned());
    bearer.in_response_to = request.id().cloned();
    let mut subject = match settings.omits_name_id {
        true => Subject::default(),
        false => subject(idp, &request.sp, name_id, options.encrypt_name_id)?,
    };
    subject.confirmations.push(SubjectConfirmation::bearer(bearer));
    assertion.subject = Some(subject);
    assertion.authn_statements.push(statement);
    Ok((assertion, participant))
}

/// An assertion for `sp` that has no subject yet, and says nothing of a login.
pub(crate) fn attribute_assertion(
    idp: &Config,
    sp: &RegisteredSp,
    attributes: Vec<Attribute>,
) -> Result<Assertion> {
    let (party, settings, now) = (&idp.party, sp.settings(), idp.party.now().whole_seconds());
    let mut conditions = Conditions::default();
    conditions.not_before = Some(now - settings.not_before_margin.unwrap_or(DEFAULT_MARGIN));
    conditions.not_on_or_after =
        Some(now + settings.assertion_lifetime.unwrap_or(DEFAULT_LIFETIME));
    let audiences = [sp.entity_id().to_string()].into_iter().chain(settings.audiences.clone());
    conditions.audience_restrictions.push(AudienceRestriction::new(audiences));
    conditions.one_time_use = settings.one_time_use;

    let mut assertion = Assertion::new(party.new_id()?, now, party.settings().issuer.clone());
    assertion.conditions = Some(conditions);
    let mut statement = AttributeStatement::default();
    statement.attributes = attributes.into_iter().map(Encryptable::Plain).collect();
    // The schema allows no empty statement.
    assertion.attribute_statements.extend((!statement.attributes.is_empty()).then_some(statement));
    Ok(assertion)
}

pub(crate) fn subject(
    idp: &Config,
    sp: &RegisteredSp,
    name_id: NameId,
    encrypted: bool,
) -> Result<Subject> {
    let mut subject = Subject::default();
    subject.name_id = Some(match encrypted {
        true => Encryptable::Encrypted(idp.with(sp).encrypt(name_id.to_document()?.root())?),
        false => name_id.into(),
    });
    Ok(subject)
}

/// Core §2.5.1.6: one step fewer, and no audience that the upstream provider has not allowed.
pub(crate) fn restrict(
    conditions: &mut Conditions,
    upstream: &ProxyRestriction,
    sp: &RegisteredSp,
) -> Result<()> {
    let allows = |audience: &str| {
        upstream.audiences.is_empty() || upstream.audiences.iter().any(|it| it == audience)
    };
    if upstream.count == Some(0) || !allows(sp.entity_id().as_str()) {
        return Err(Error::new(
            ErrorCode::Condition,
            "the upstream ProxyRestriction forbids this login",
        )
        .with_found(sp.entity_id())
        .with_status(Denial::RequestDenied.status()));
    }
    for restriction in &mut conditions.audience_restrictions {
        restriction.audiences.retain(|audience| allows(audience));
    }
    conditions.proxy_restriction.insert(upstream.clone()).count = upstream.count.map(|it| it - 1);
    Ok(())
}
