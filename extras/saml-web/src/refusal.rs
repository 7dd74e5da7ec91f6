//! What a user is told of a failure, and how they go on.

use std::time::Duration;

use http::StatusCode;
use http::request::Parts;
use maud::html;
use saml_profiles::Cookie;
use saml_sp::Error;
use saml_tenant::{Refusal, RefusalKind, Route};
use url::form_urlencoded;

use crate::Response;
use crate::call::{Head, with_parameter};
use crate::hooks::Event;
use crate::page::{Page, explanation, reference};
use crate::sites::Site;

pub(crate) const FAILED: &str = "The login failed";

/// A login form that is left open overnight should still lead to its page.
const WANTED_LIFETIME: Duration = Duration::from_secs(24 * 3600);
/// Logins take up to 5 KB of the `Cookie` header, and proxies commonly allow 8.
const MAX_WANTED_BYTES: usize = 512;

pub(crate) fn fail(site: &Site, title: &str, error: Error) -> Response {
    refuse(site, title, &site.tenant.refusal(error))
}

/// `title` is [`FAILED`] for a login, whose page then depends on the kind of refusal.
pub(crate) fn refuse(site: &Site, title: &str, refusal: &Refusal) -> Response {
    let (tenant, error) = (site.tenant.name(), refusal.error());
    let code = error.code().as_str();
    tracing::warn!(tenant, code, reference = refusal.reference(), %error, "{title}");
    let (kind, is_login) = (refusal.kind(), title == FAILED);
    let (heading, text) = words(kind);
    let login = site.tenant.url(Route::Login);
    let login =
        refusal.return_to().iter().fold(login, |url, page| with_parameter(&url, "return_to", page));
    let fresh = with_parameter(&login, "fresh", "1");
    let content = html! {
        @if is_login || kind == RefusalKind::Down { p { (text) } }
        @if let Some(error) = refusal.detail() { (explanation(error)) }
        @if is_login {
            div.actions {
                @match kind {
                    RefusalKind::NoAccess if refusal.can_ask_afresh() => {
                        a.button href=(fresh) { "Use another account" }
                        a.button.quiet href=(login) { "Try again" }
                    }
                    RefusalKind::RefusedByIdp if refusal.can_ask_afresh() => {
                        a.button href=(login) { "Try again" }
                        a.button.quiet href=(fresh) { "Use another account" }
                    }
                    RefusalKind::Stale => a.button href=(login) { "Continue" },
                    _ => a.button href=(login) { "Try again" },
                }
            }
        }
        (reference(refusal.reference()))
    };
    let status = StatusCode::from_u16(error.class().http_status());
    let page = Page::new(if is_login { heading } else { title }, content);
    let mut response =
        page.status(status.unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)).into_response();
    response.extensions_mut().insert(Event::refused(site, refusal));
    response
}

/// The heading and the text for a refused login.
pub(crate) fn words(kind: RefusalKind) -> (&'static str, &'static str) {
    match kind {
        RefusalKind::NoAccess => (
            "You have no access",
            "This application is not open to your account, or to the network that you are on. Use \
             another account, or ask your administrator for access.",
        ),
        RefusalKind::CookiesBlocked => (
            "Cookies are blocked",
            "Your browser did not keep the cookie that a login needs. Allow cookies for this site, \
             and begin and finish the login in the same browser.",
        ),
        RefusalKind::Stale => (
            "This page is out of date",
            "It was open too long, or has been used already. If you are logged in, you stay logged \
             in, and otherwise you can log in now.",
        ),
        RefusalKind::RefusedByIdp => (
            "Your organization did not log you in",
            "Its login service refused, or the login was cancelled there. Your account may not be \
             assigned to this application yet.",
        ),
        RefusalKind::NotSetUp => (
            "Login is not set up",
            "This application cannot log anyone in for your organization until an administrator has set \
             that up. Nothing is wrong with your account.",
        ),
        RefusalKind::Down => (
            "Login is unavailable right now",
            "The fault is on our side, and nothing is wrong with your account. Try again in a few minutes.",
        ),
        _ => (
            FAILED,
            "Something went wrong between this application and your organization's login service. If \
             it happens again, your administrator can find out why.",
        ),
    }
}

/// The cookies that keep the page last wanted for longer than its login's own cookie lasts, or with
/// `None`, that forget it. It needs no seal, since anyone may name a page for a login.
pub(crate) fn remember(site: &Site, parts: &Parts, page: Option<&str>) -> Vec<Cookie> {
    let value =
        page.map(|page| form_urlencoded::byte_serialize(page.as_bytes()).collect::<String>());
    let cookie = match value.filter(|value| value.len() <= MAX_WANTED_BYTES && page != Some("/")) {
        Some(value) => wanted_cookie(site, value, WANTED_LIFETIME),
        None if wanted(site, parts).is_some() => wanted_cookie(site, String::new(), Duration::ZERO),
        None => return Vec::new(),
    };
    cookie.for_all_browsers().collect()
}

/// The page that [`remember`] has kept.
pub(crate) fn wanted(site: &Site, parts: &Parts) -> Option<String> {
    let (cookies, model) = (parts.cookies(), wanted_cookie(site, String::new(), Duration::ZERO));
    let value = Cookie::find(&cookies, model.name())?;
    form_urlencoded::parse(value.as_bytes()).next().map(|(page, _)| page.into())
}

fn wanted_cookie(site: &Site, value: String, max_age: Duration) -> Cookie {
    Cookie::cross_site(&format!("saml-page-{}", site.tenant.name()), value, max_age, &site.origin)
}

pub(crate) fn warn(site: &Site, error: &Error, what: &str) {
    tracing::warn!(tenant = site.tenant.name(), code = error.code().as_str(), %error, "{what}");
}
