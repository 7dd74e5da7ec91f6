//! The names by which service providers know a user (Core §8.3; Subject Identifier Attributes Profile).

use saml_model::{Attribute, Error, ErrorCode, NameId, Result};

use saml_profiles::is_same_name;

use crate::config::Config;
use crate::refusal::format_not_allowed;
use crate::session::pseudonym;
use crate::{Denial, LoginRequest, Preset, RegisteredSp, User};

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
    let is_same =
        |own: &NameId| is_same_name(subject, own, idp.party.entity_id(), request.sp.entity_id());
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
    let listed = &sp.settings().name_id_formats;
    let first = listed.first().map_or(NameId::UNSPECIFIED, String::as_str);
    let attribute = sp.settings().name_id_attribute.as_deref();
    if let Some(attribute) = attribute.filter(|_| asked.is_none_or(|asked| asked == first)) {
        return Ok(NameId::new(value_of(attribute, sp, user)?).with_format(first));
    }
    let publishes =
        |format| sp.role().is_some_and(|it| it.sso.name_id_formats.iter().any(|f| f == format));
    let prefers_transient = publishes(NameId::TRANSIENT) && !publishes(NameId::PERSISTENT);
    let default = if prefers_transient { NameId::TRANSIENT } else { NameId::PERSISTENT };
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
            .with_hint(match format {
                NameId::EMAIL => {
                    "Call `User::with_email`. An attribute that holds the address is not enough."
                }
                _ => "Call `User::with_name_id` with this format, or `with_name_id_attribute`.",
            })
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

/// The one value of the attribute from which `sp` takes its NameID.
fn value_of(name: &str, sp: &RegisteredSp, user: &User) -> Result<String> {
    let mut values = user.attributes().filter(|it| it.name == name).flat_map(|it| &it.values);
    let only = values.next().filter(|_| values.next().is_none()).map(|value| value.text());
    let value = only.filter(|text| !text.trim().is_empty()).ok_or_else(|| {
        Error::new(ErrorCode::NameId, "the attribute for the NameID has no single value")
            .with_expected(name)
            .with_hint("Call `User::with_attribute` with this name, and one value.")
            .with_status(Denial::InvalidNameIdPolicy.status())
    })?;
    // Microsoft's manual spells it so, and an ImmutableID is usually base64.
    let is_microsoft = sp.settings().preset == Some(Preset::Microsoft365);
    Ok(if is_microsoft { value.replace('+', ".2B") } else { value.into_owned() })
}

/// `subject-id` or `pairwise-id`. The latter has the persistent NameID's value before its scope.
pub(crate) fn scoped_identifier(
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
