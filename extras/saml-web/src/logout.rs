//! The routes of a logout.

use crate::Response;
use http::StatusCode;
use saml_sp::{LogoutOutcome, LogoutReport, LogoutStep};
use saml_tenant::Route;

use crate::call::{Call, Head};
use crate::page::{confirm_logout, logged_out};
use crate::refusal::{fail, warn};
use crate::reply::{Frames, see_other, send, soap, with_cookies};
use crate::sites::Site;

const FAILED: &str = "The logout failed";

/// Only a POST from our own origin logs out. Anything else gets a page that asks.
pub(crate) async fn start(site: &Site, call: &Call) -> Response {
    let return_to = call.field("return_to").or_else(|| call.parts.parameter("return_to"));
    if !call.is_post() || !call.parts.comes_from(&site.origin) {
        let status = if call.is_post() { StatusCode::FORBIDDEN } else { StatusCode::OK };
        let page = confirm_logout(&site.tenant.url(Route::Logout), return_to.as_deref());
        return page.status(status).into_response();
    }
    let session = site.cookie.read(&call.parts).unwrap_or_default();
    let response = match site.tenant.start_logout(&session, return_to.as_deref()).await {
        Ok(step) => {
            tracing::info!(tenant = site.tenant.name(), "logout");
            go_on(site, step, Frames::Refused)
        }
        Err(error) => fail(site, FAILED, error),
    };
    // Even while the store is down, this browser must lose its access.
    with_cookies(response, [site.cookie.remove()])
}

/// It leaves the cookie alone, which may be that of a session that the message does not name.
pub(crate) async fn receive(site: &Site, call: &Call) -> Response {
    match site.tenant.receive_logout(call.payload()).await {
        Ok(step) => {
            tracing::info!(tenant = site.tenant.name(), "logout message");
            go_on(site, step, Frames::Allowed)
        }
        Err(error) => fail(site, FAILED, error),
    }
}

pub(crate) async fn receive_soap(site: &Site, call: &Call) -> Response {
    let answer = site.tenant.receive_soap(&call.body).await;
    if let Some(error) = answer.error() {
        warn(site, error, "SOAP request refused");
    }
    soap(&answer)
}

fn go_on(site: &Site, step: LogoutStep, frames: Frames) -> Response {
    let LogoutReport { outcome, return_to, .. } = match step {
        LogoutStep::Send(message) => {
            if let Some(error) = message.error() {
                warn(site, error, "logout request failed");
            }
            return send(&message, frames);
        }
        LogoutStep::Done(report) => report,
    };
    let warning = match (&outcome, return_to) {
        (LogoutOutcome::Complete | LogoutOutcome::LocalOnly, Some(url)) => return see_other(&url),
        (LogoutOutcome::Complete, None) => None,
        (LogoutOutcome::Partial, _) => Some("You may still be logged in to other applications."),
        _ => Some("You may still be logged in at your identity provider."),
    };
    if let LogoutOutcome::Failed(error) = &outcome {
        warn(site, error, "single logout failed");
    }
    logged_out(warning, Some(&site.tenant.url(Route::Login))).into_response()
}
