//! What a request asks for, and whether that could ever be granted (Core §3.4.1.1 to §3.4.1.4).

use saml_crypto::Signed;
use saml_model::{
    AuthnRequest, CheckLog, Comparison, Encryptable, Error, ErrorCode, NameId, NameIdPolicy,
    RequestedAuthnContext, Result, Status, Subject, SubjectConfirmation,
};
use saml_xml::Element;
use saml_xml::names::saml;

use crate::config::Config;
use crate::refusal::{format_not_allowed, requester};
use crate::request::RequestOptions;
use crate::{Denial, LoginRequest, RegisteredSp};

/// A stranger's request is sealed in a URL, and no honest one comes near this.
const MAX_KEPT_BYTES: usize = 16 << 10;

pub(super) async fn read_options(
    idp: &Config,
    sp: &RegisteredSp,
    request: &AuthnRequest,
    signed: Option<&Signed<Element<'_>>>,
    log: &mut CheckLog,
) -> Result<RequestOptions> {
    let mut options = RequestOptions {
        force_authn: request.force_authn,
        is_passive: request.is_passive,
        // Core §3.4.1 lets us change the suggested conditions, and only this one cannot widen ours.
        one_time_use: request.conditions.as_ref().is_some_and(|c| c.one_time_use),
        context: request.requested_authn_context.clone(),
        acceptable_contexts: idp.settings.authn_contexts.clone(),
        scoping: request.scoping.clone(),
        attribute_service: request.attribute_consuming_service_index,
        ..RequestOptions::default()
    };
    if let Some(subject) = &request.subject {
        let name_id = read_subject(idp, sp, subject, signed).await;
        options.subject = log.check("subject", name_id, |_| "names the user who must log in")?;
    }
    if let Some(policy) = &request.name_id_policy {
        let format = policy.format.as_deref().unwrap_or(NameId::UNSPECIFIED);
        log.check("name-id-policy", check_policy(sp, policy, format), |()| format)?;
        options.encrypt_name_id = format == NameId::ENCRYPTED;
        let is_open = matches!(format, NameId::UNSPECIFIED | NameId::ENCRYPTED);
        options.name_id_format = (!is_open).then(|| format.to_owned());
    }
    log.check("size", check_size(&options), |bytes| format!("{bytes} bytes to keep"))?;
    if let Some(context) = &options.context {
        options.acceptable_contexts =
            log.check("authn-context", acceptable_contexts(idp, context), |_| describe(context))?;
    }
    if let Some(index) = options.attribute_service {
        log.check("attribute-service", check_attribute_service(sp, index), |()| index)?;
    }
    Ok(options)
}

async fn read_subject(
    idp: &Config,
    sp: &RegisteredSp,
    subject: &Subject,
    signed: Option<&Signed<Element<'_>>>,
) -> Result<Option<NameId>> {
    // Profiles §4.1.4.1 forbids any. The toolkits of OneLogin send an empty one with a login
    // hint, which asks for no more than what we issue anyway.
    let is_empty_bearer = |it: &SubjectConfirmation| {
        it.method == SubjectConfirmation::BEARER
            && it.name_id.is_none()
            && it.data.as_ref().is_none_or(|data| *data == Default::default())
    };
    if !subject.confirmations.iter().all(is_empty_bearer) {
        return Err(unsupported("the request's Subject has a SubjectConfirmation"));
    }
    match (&subject.name_id, signed) {
        (None, _) => Ok(None),
        _ if sp.settings().omits_name_id => Err(unsupported(
            "the request names a user, and this service provider is given no names",
        )),
        (Some(Encryptable::Plain(name_id)), _) => Ok(Some(name_id.clone())),
        (Some(Encryptable::Encrypted(_)), None) => {
            Err(unsupported("an EncryptedID is read only from a request whose signature verifies"))
        }
        (Some(Encryptable::Encrypted(_)), Some(signed)) => {
            decrypt_subject(idp, sp, signed).await.map(Some)
        }
    }
}

/// The `EncryptedID` in the `Subject` of a request.
pub(crate) async fn decrypt_subject(
    idp: &Config,
    sp: &RegisteredSp,
    request: &Signed<Element<'_>>,
) -> Result<NameId> {
    let encrypted = request.child(saml::SUBJECT)?.child(saml::ENCRYPTED_ID)?;
    let plain = idp.with(sp).decryption().decrypt(&encrypted).await?;
    Ok(plain.root().read::<NameId>()?.into_inner())
}

/// Core §3.3.2.2.1. Without a list of ours, only the user's own contexts can decide.
fn acceptable_contexts(idp: &Config, requested: &RequestedAuthnContext) -> Result<Vec<String>> {
    let order = &idp.settings.authn_contexts;
    let mut acceptable = order.clone();
    acceptable.retain(|context| requested.is_met_by(context, order));
    match requested.comparison {
        Comparison::Exact => acceptable.sort_by_key(|context| preference(requested, context)),
        Comparison::Maximum => acceptable.reverse(),
        _ => {}
    }
    if order.is_empty() || !acceptable.is_empty() {
        return Ok(acceptable);
    }
    Err(Error::new(
        ErrorCode::AuthnContext,
        "none of our authentication contexts meets the request",
    )
    .with_expected(order.join(" or "))
    .with_found(describe(requested))
    .with_hint("Have the service provider ask for one of ours, or for none.")
    .with_status(Denial::NoAuthnContext.status()))
}

pub(crate) fn upstream_idps_for<'a>(idp: &'a Config, request: &LoginRequest) -> Vec<&'a str> {
    let mut idps: Vec<_> = idp.settings.upstream_idps.iter().map(String::as_str).collect();
    if let Some(scoping) = request.scoping() {
        idps.retain(|_| scoping.proxy_count != Some(0));
        idps.sort_by_key(|name| {
            scoping.idp_list.iter().position(|it| it == name).unwrap_or(usize::MAX)
        });
    }
    idps
}

/// The place of `context` among those that the request lists, the most preferred first.
pub(crate) fn preference(requested: &RequestedAuthnContext, context: &str) -> Option<usize> {
    requested.class_refs.iter().chain(&requested.decl_refs).position(|listed| listed == context)
}

pub(crate) fn describe(requested: &RequestedAuthnContext) -> String {
    let listed = [requested.class_refs.as_slice(), &requested.decl_refs].concat();
    format!("{}: {}", requested.comparison, listed.join(", "))
}

/// Core §3.4.1.1. `AllowCreate` has no bearing, since a derived name always exists already.
fn check_policy(sp: &RegisteredSp, policy: &NameIdPolicy, format: &str) -> Result<()> {
    let invalid = |problem| {
        Error::new(ErrorCode::NameId, problem).with_status(Denial::InvalidNameIdPolicy.status())
    };
    let qualifier = policy.sp_name_qualifier.as_deref().filter(|qualifier| !qualifier.is_empty());
    if let Some(other) = qualifier.filter(|qualifier| *qualifier != sp.entity_id().as_str()) {
        return Err(invalid("the request asks for the name that another party has for the user")
            .with_expected(sp.entity_id())
            .with_found(other));
    }
    let listed = &sp.settings().name_id_formats;
    match format {
        NameId::ENCRYPTED if sp.peer().encryption_targets.is_empty() => Err(invalid(
            "the request asks for an encrypted name, and there is no certificate to encrypt to",
        )),
        _ if sp.settings().omits_name_id && format != NameId::UNSPECIFIED => {
            Err(invalid("the request asks for a name, and this service provider is given none"))
        }
        NameId::UNSPECIFIED | NameId::ENCRYPTED => Ok(()),
        // Whether an address is released is settled with the user, whom the application may name itself.
        NameId::PERSISTENT | NameId::TRANSIENT | NameId::EMAIL if listed.is_empty() => Ok(()),
        _ if listed.iter().any(|allowed| allowed == format) => Ok(()),
        _ => Err(format_not_allowed(sp, format)),
    }
}

/// A registration by hand has no sets of attributes, so an index says nothing there.
fn check_attribute_service(sp: &RegisteredSp, index: u16) -> Result<()> {
    let services = sp.attribute_services();
    if services.is_empty() || services.iter().any(|service| service.index == index) {
        return Ok(());
    }
    Err(unsupported("the AttributeConsumingServiceIndex is not in the service provider's metadata")
        .with_found(index))
}

fn check_size(options: &RequestOptions) -> Result<usize> {
    let name = options.subject.iter().flat_map(|name| {
        let attributes =
            [&name.format, &name.name_qualifier, &name.sp_name_qualifier, &name.sp_provided_id];
        attributes.into_iter().flatten().chain([&name.value])
    });
    let contexts = options.context.iter().flat_map(|c| c.class_refs.iter().chain(&c.decl_refs));
    let entities = options.scoping.iter().flat_map(|s| s.idp_list.iter().chain(&s.requester_ids));
    // Quotes and a comma go with each.
    match name.chain(contexts).chain(entities).map(|text| text.len() + 3).sum() {
        bytes @ ..=MAX_KEPT_BYTES => Ok(bytes),
        bytes => Err(Error::new(
            ErrorCode::Limit,
            "the request's Subject, contexts and Scoping are too long",
        )
        .with_expected(format_args!("at most {MAX_KEPT_BYTES} bytes"))
        .with_found(bytes)),
    }
}

pub(crate) fn unsupported(problem: &str) -> Error {
    Error::new(ErrorCode::RequestUnsupported, problem)
        .with_status(requester(Status::REQUEST_UNSUPPORTED))
}
