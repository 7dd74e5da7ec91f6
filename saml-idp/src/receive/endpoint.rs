//! Where the response goes: only ever to a registered endpoint, even for a signed request.

use saml_bindings::url::check_url;
use saml_model::metadata::Endpoint;
use saml_model::{AuthnRequest, Binding, Error, ErrorCode, Result, Status};

use crate::refusal::requester;
use crate::registered::{RegisteredSp, response_binding};
use crate::request::Terms;

/// Keycloak asks for Redirect by default, and takes POST at the same URL, so that is what it gets.
fn asked_binding(request: &AuthnRequest) -> Option<&str> {
    let asked = request.protocol_binding.as_deref()?;
    Some(if asked == Binding::Redirect.uri() { Binding::Post.uri() } else { asked })
}

/// The endpoint by URL, by index or by default. A `ProtocolBinding` that we cannot use is passed
/// over here, so that the refusal of [`check_binding`] has somewhere to go.
pub(super) fn choose<'s>(
    sp: &'s RegisteredSp,
    request: &AuthnRequest,
    is_usable: impl Fn(Binding) -> bool,
) -> Result<(&'s str, Binding)> {
    let url = request.assertion_consumer_service_url.as_deref();
    let index = request.assertion_consumer_service_index;
    let binding = asked_binding(request).and_then(response_binding);
    let binding = binding.filter(|binding| is_usable(*binding));
    select(sp, is_usable, |acs| {
        url.is_none_or(|url| acs.location == url)
            && index.is_none_or(|index| acs.index == Some(index))
            && binding.is_none_or(|binding| acs.has(binding))
    })?
    .ok_or_else(|| {
        let index = index.map(|index| format!("index {index}"));
        let binding = binding.map(|binding| format!("by {binding}"));
        let asked: Vec<_> =
            url.map(str::to_owned).into_iter().chain(index).chain(binding).collect();
        not_registered(
            sp,
            if asked.is_empty() { "the default".to_owned() } else { asked.join(", ") },
        )
    })
}

/// The default among the endpoints that are usable and `match`.
pub(super) fn select(
    sp: &RegisteredSp,
    is_usable: impl Fn(Binding) -> bool,
    matches: impl Fn(&Endpoint) -> bool,
) -> Result<Option<(&str, Binding)>> {
    let usable = |acs: &Endpoint| response_binding(&acs.binding).filter(|b| is_usable(*b));
    let candidates = sp.assertion_consumer_services().iter();
    let chosen =
        Endpoint::default_of(candidates.filter(|acs| usable(acs).is_some() && matches(acs)));
    chosen.iter().try_for_each(|acs| check_url(&acs.location, sp.relaxations()))?;
    Ok(chosen.and_then(|acs| Some((acs.location.as_str(), usable(acs)?))))
}

/// Core §3.4.1: an index stands alone, and the response takes the binding that was asked for.
pub(super) fn check_binding(request: &AuthnRequest, chosen: Binding) -> Result<()> {
    let asked = asked_binding(request);
    if request.assertion_consumer_service_index.is_some()
        && (asked.is_some() || request.assertion_consumer_service_url.is_some())
    {
        return Err(Error::new(
            ErrorCode::RequestUnsupported,
            "the request names its endpoint in two ways",
        )
        .with_expected("AssertionConsumerServiceIndex alone, or a URL and ProtocolBinding")
        .with_status(requester(Status::REQUEST_UNSUPPORTED)));
    }
    match asked {
        Some(asked) if asked != chosen.uri() => Err(Error::new(
            ErrorCode::RequestUnsupported,
            "the request asks for its response by a binding that cannot be used",
        )
        .with_expected(chosen.uri())
        .with_found(asked)
        .with_hint("Have the service provider ask for HTTP-POST, or for PAOS under ECP.")
        .with_status(requester(Status::UNSUPPORTED_BINDING))),
        _ => Ok(()),
    }
}

/// An endpoint may have been withdrawn while its request was kept.
pub(crate) fn check_registered(sp: &RegisteredSp, terms: &Terms) -> Result<()> {
    let found =
        select(sp, |binding| binding == terms.binding, |acs| acs.location == terms.acs_url)?;
    found.map(drop).ok_or_else(|| not_registered(sp, terms.acs_url.clone()))
}

pub(super) fn not_registered(sp: &RegisteredSp, asked: String) -> Error {
    let describe = |acs: &Endpoint| {
        let index = acs.index.map(|index| format!(", index {index}")).unwrap_or_default();
        let binding = Binding::from_uri(&acs.binding).map_or(acs.binding.as_str(), |b| b.as_str());
        format!("{}{index}, by {binding}", acs.location)
    };
    let registered: Vec<_> = sp.assertion_consumer_services().iter().map(describe).collect();
    Error::new(
        ErrorCode::AcsNotRegistered,
        "the request asks for an endpoint that is not registered",
    )
    .with_expected(registered.join("; or "))
    .with_found(asked)
    .with_hint("If the endpoint is the service provider's own, register it, to the letter.")
}
