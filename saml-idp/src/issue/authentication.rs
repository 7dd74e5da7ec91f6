//! Whether the way in which the user authenticated meets the request.

use saml_model::{AuthnContext, Comparison, Error, ErrorCode, Result, Status};

use crate::config::Config;
use crate::issue::names::check_subject;
use crate::receive::options::{describe, preference};
use crate::{Denial, LoginRequest, User};

/// What the application must do about a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NextStep {
    /// Call [`respond`](crate::IdentityProvider::respond).
    Respond,
    /// Have the user log in, even if they have a session.
    Authenticate,
    /// The user is known, and must pass one of the [`acceptable_contexts`](LoginRequest::acceptable_contexts).
    StepUp,
    /// Call [`deny`](crate::IdentityProvider::deny).
    Deny(Denial),
}

pub(crate) fn next_step(idp: &Config, request: &LoginRequest, user: Option<&User>) -> NextStep {
    let step = user.map_or(NextStep::Authenticate, |user| {
        let is_another = check_subject(idp, request, user).is_err();
        if is_another && is_fresh(request, user) {
            NextStep::Deny(Denial::UnknownPrincipal)
        } else if is_another || check_fresh(idp, request, user).is_err() {
            NextStep::Authenticate
        } else if context(idp, request, user).is_ok() {
            NextStep::Respond
        } else if request.acceptable_contexts().is_empty() {
            NextStep::Deny(Denial::NoAuthnContext)
        } else {
            NextStep::StepUp
        }
    });
    match step {
        NextStep::Authenticate | NextStep::StepUp if request.is_passive() => {
            NextStep::Deny(Denial::NoPassive)
        }
        step => step,
    }
}

/// Core §3.4.1: under `ForceAuthn`, an earlier session does not count.
pub(super) fn check_fresh(idp: &Config, request: &LoginRequest, user: &User) -> Result<()> {
    idp.party
        .timing()
        .check_started("the user's authentication", Some(user.authn_instant), idp.party.now())
        .map_err(|error| error.with_status(Status::new(Status::RESPONDER)))?;
    if !request.force_authn() || is_fresh(request, user) {
        return Ok(());
    }
    let denial = if request.is_passive() { Denial::NoPassive } else { Denial::AuthnFailed };
    Err(Error::new(ErrorCode::ForceAuthn, "the request asks for a fresh authentication")
        .with_expected(format_args!("one from {} on", request.terms.received.whole_seconds()))
        .with_found(user.authn_instant)
        .with_hint("Have the user log in again.")
        .with_status(denial.status()))
}

/// Core §3.3.2.2.1: of the user's contexts that meet the request, the one that it prefers if it
/// is exact, and else the strongest. One that the user has not passed is never asserted.
pub(super) fn context(idp: &Config, request: &LoginRequest, user: &User) -> Result<AuthnContext> {
    let order = &idp.settings.authn_contexts;
    let requested = request.requested_authn_context();
    let met = user.contexts().filter(|class| requested.is_none_or(|r| r.is_met_by(class, order)));
    let best = match requested {
        Some(exact) if exact.comparison == Comparison::Exact => {
            met.min_by_key(|class| preference(exact, class))
        }
        _ => met.max_by_key(|class| order.iter().position(|known| known == class)),
    };
    let best = best.ok_or_else(|| {
        Error::new(ErrorCode::AuthnContext, "the user's authentication does not meet the request")
            .with_expected(requested.map(describe).unwrap_or_default())
            .with_found(user.contexts().collect::<Vec<_>>().join(", "))
            .with_hint("Have the user step up, and name each context that they have passed.")
            .with_status(Denial::NoAuthnContext.status())
    })?;
    let mut context = AuthnContext::class(best);
    if requested.is_some_and(|requested| requested.decl_refs.iter().any(|listed| listed == best)) {
        context.decl_ref = context.class_ref.take();
    }
    context.authenticating_authorities = user.authorities.clone();
    Ok(context)
}

/// Core §3.4.1.5.1.
pub(super) fn check_proxying(request: &LoginRequest, user: &User) -> Result<()> {
    let allowed = request.scoping().and_then(|scoping| scoping.proxy_count);
    let Some(allowed) = allowed.filter(|count| user.authorities.len() > *count as usize) else {
        return Ok(());
    };
    Err(Error::new(
        ErrorCode::RequestUnsupported,
        "the login went through more proxies than the request allows",
    )
    .with_expected(allowed)
    .with_found(user.authorities.len())
    .with_status(Denial::ProxyCountExceeded.status()))
}

/// Applications often keep whole seconds.
fn is_fresh(request: &LoginRequest, user: &User) -> bool {
    user.authn_instant >= request.terms.received.whole_seconds()
}
