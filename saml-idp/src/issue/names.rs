//! The names by which service providers know a user (Core §8.3; Subject Identifier Attributes Profile).

use saml_model::{Attribute, Error, ErrorCode, NameId, Result};

use crate::config::Config;
use crate::refusal::format_not_allowed;
use crate::session::pseudonym;
use crate::{Denial, LoginRequest, RegisteredSp, User};

/// The attribute that names a user alike to all service providers. Release it, and it is made for you.
pub const SUBJECT_ID: &str = "urn:oasis:names:tc:SAML:attribute:subject-id";
/// The attribute that names a user to one service provider. Release it, and it is made for you.
pub const PAIRWISE_ID: &str = "urn:oasis:names:tc:SAML:attribute:pairwise-id";

pub(super) fn name_id(idp: &Config, request: &LoginRequest, user: &User) -> Result<NameId> {
    let asked = request.name_id_format();
    let (Some(subject), Some(own)) = (request.subject(), check_subject(idp, request, user)?) else {
        return name_in(idp, asked, &request.sp, user);
    };
    // Core §3.4.1.4: the subject strongly matches the requested one, unless the policy differs.
    // A format that the request left out is put back, as the bare value may be another user's.
    match asked {
        Some(asked) if asked != own.effective_format() => {
            name_in(idp, Some(asked), &request.sp, user)
        }
        _ if subject.effective_format() == own.effective_format() => Ok(subject.clone()),
        _ => Ok(own),
    }
}

/// The user's name that a requested subject stands for. Only one that the service provider may
/// have can match, or it could test guesses at others.
pub(super) fn check_subject(
    idp: &Config,
    request: &LoginRequest,
    user: &User,
) -> Result<Option<NameId>> {
    let Some(subject) = request.subject() else { return Ok(None) };
    let format = subject.format.as_deref().filter(|format| *format != NameId::UNSPECIFIED);
    // Core §3.3.4. Only a qualifier that names one of the two parties may be left out (§8.3.7).
    let (issuer, sp) = (idp.party.entity_id().as_str(), request.sp.entity_id().as_str());
    let is_same = |own: &NameId| {
        let agree = |asked: &Option<String>, own: &Option<String>, default| {
            asked.as_deref().unwrap_or(default) == own.as_deref().unwrap_or(default)
        };
        subject.value == own.value
            && agree(&subject.name_qualifier, &own.name_qualifier, issuer)
            && agree(&subject.sp_name_qualifier, &own.sp_name_qualifier, sp)
            && subject.sp_provided_id == own.sp_provided_id
    };
    if let Some(own) = name_in(idp, format, &request.sp, user).ok().filter(is_same) {
        return Ok(Some(own));
    }
    Err(Error::new(ErrorCode::NameId, "the user is not the one whom the request names")
        .with_hint("A requested Subject must be a NameID that this service provider is given.")
        .with_status(Denial::UnknownPrincipal.status()))
}

/// The user's name for `sp`, in the format that was `asked` for or else in its default one.
fn name_in(idp: &Config, asked: Option<&str>, sp: &RegisteredSp, user: &User) -> Result<NameId> {
    let own = user.name_id.as_ref();
    if let Some(own) = own.filter(|own| asked.is_none_or(|asked| asked == own.effective_format())) {
        return Ok(own.clone());
    }
    let (listed, published) = (&sp.settings().name_id_formats, &sp.settings().published);
    let default = if published.prefers_transient { NameId::TRANSIENT } else { NameId::PERSISTENT };
    let format = asked.or(listed.first().map(String::as_str)).unwrap_or(default);
    let is_opaque = matches!(format, NameId::PERSISTENT | NameId::TRANSIENT);
    if !(listed.iter().any(|allowed| allowed == format) || (listed.is_empty() && is_opaque)) {
        return Err(format_not_allowed(sp, format));
    }
    let value = match (format, &user.email) {
        (NameId::PERSISTENT, _) => derive(idp, sp.entity_id().as_str(), user)?,
        (NameId::TRANSIENT, _) => pseudonym(idp, "transient", sp.entity_id(), user)?,
        (NameId::EMAIL, Some(address)) if !address.is_empty() => address.clone(),
        _ => {
            return Err(Error::new(
                ErrorCode::NameId,
                "the user has no name of the service provider's format",
            )
            .with_expected(format)
            .with_hint("Give the user an email address, or a NameID of this format.")
            .with_status(Denial::InvalidNameIdPolicy.status()));
        }
    };
    let mut name_id = NameId::new(value).with_format(format);
    if is_opaque {
        name_id.name_qualifier = Some(idp.party.entity_id().to_string());
        name_id.sp_name_qualifier = Some(sp.entity_id().to_string());
    }
    Ok(name_id)
}

/// `subject-id` or `pairwise-id`. The latter has the persistent NameID's value before its scope.
pub(super) fn scoped_identifier(
    idp: &Config,
    name: &str,
    sp: &RegisteredSp,
    user: &User,
) -> Result<Attribute> {
    let scope = idp.settings.scope.as_ref().ok_or_else(|| {
        Error::new(
            ErrorCode::Configuration,
            format_args!("{name} is released, and no scope is configured"),
        )
    })?;
    // No entity ID is empty.
    let audience = if name == PAIRWISE_ID { sp.entity_id().as_str() } else { "" };
    let mut attribute =
        Attribute::new(name).with_values([format!("{}@{scope}", derive(idp, audience, user)?)]);
    attribute.name_format = Some(Attribute::URI.to_owned());
    Ok(attribute)
}

fn derive(idp: &Config, audience: &str, user: &User) -> Result<String> {
    let secret = idp.settings.secret.as_ref().ok_or_else(|| {
        Error::new(
            ErrorCode::Configuration,
            "an opaque identifier is needed, and no secret is configured",
        )
        .with_hint("Set `identifier_secret`, or give this service provider another NameID format.")
    })?;
    Ok(secret.derive([idp.party.entity_id().as_str(), audience, &user.id]))
}
