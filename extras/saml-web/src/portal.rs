//! A tile in the identity provider's portal, which sends a Response that we have not asked for.
//!
//! That Response is ignored, and an ordinary login begins. A provider that leaves `InResponseTo` out of
//! every Response would go round for ever, so a browser gets one such login a minute. The cookies are
//! read at the login route, since a cross-site POST does not bring them.

use http::request::Parts;
use saml_profiles::claimed_issuer;
use saml_sp::{Error, ErrorCode, Limits, Relaxation, Result};
use saml_tenant::Route;

use crate::Response;
use crate::call::{Call, Head, with_parameter};
use crate::reply::{see_other, with_cookies};
use crate::sites::Site;

const PARAMETER: &str = "portal";
/// Shows that the browser keeps cookies, without which the other could not stop a loop.
const CAME: &str = "portal";
const RESTARTED: &str = "restarted";
const SECONDS: u32 = 60;

pub(crate) async fn restart(site: &Site, call: &Call) -> Response {
    let url = with_parameter(&site.tenant.url(Route::Login), PARAMETER, "1");
    // It is checked there like any other page to return to.
    let target = call.field("RelayState").filter(|it| it.contains('/') && it.len() <= 2048);
    let url = target.iter().fold(url, |url, target| with_parameter(&url, "return_to", target));
    // In a federation it spares the user the choice, which anyone may make for a login.
    let sender = || claimed_issuer(call.payload().decode(&Limits::default()).ok()?.message()).ok();
    let sender = site.tenant.choice().await.ok().flatten().and_then(|_| sender());
    let url = sender.iter().fold(url, |url, idp| with_parameter(&url, "entityID", idp.as_str()));
    with_cookies(see_other(&url), [site.cookie.sibling(CAME).set_for("1", SECONDS)])
}

/// The cookie to set, if this request for a login comes from [`restart`].
pub(crate) fn check(site: &Site, parts: &Parts) -> Result<Option<String>> {
    if parts.parameter(PARAMETER).is_none() {
        return Ok(None);
    }
    let restarted = site.cookie.sibling(RESTARTED);
    if site.cookie.sibling(CAME).read(parts).is_none() {
        return Err(Error::new(ErrorCode::Browser, "the browser has not kept a cookie of ours"));
    }
    if restarted.read(parts).is_some() {
        return Err(Error::new(
            ErrorCode::Unsolicited,
            "a second Response in a row answers no request",
        )
        .with_hint("Have the identity provider send InResponseTo when it answers our request.")
        .with_relaxation(Relaxation::Unsolicited));
    }
    Ok(Some(restarted.set_for("1", SECONDS)))
}

/// After a login that has succeeded, the tile works again at once.
pub(crate) fn forget(site: &Site) -> String {
    site.cookie.sibling(RESTARTED).remove()
}
