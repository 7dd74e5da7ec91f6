//! The routes of a logout.

use crate::Response;
use http::StatusCode;
use saml_sp::{LogoutOutcome, LogoutReport, LogoutStep, Result};
use saml_tenant::{RefusalKind, Route};

use crate::call::{Call, Head, with_parameter};
use crate::hooks::{end_own, with_browser};
use crate::page::{confirm_logout, logged_out};
use crate::refusal::{fail, warn};
use crate::reply::{Frames, see_other, send, soap, with_cookies};
use crate::sites::Site;

const FAILED: &str = "The logout failed";

/// Only a POST from our own origin logs out. Anything else gets a page that asks.
pub(crate) async fn start(site: &Site, call: &Call, session: Result<Option<String>>) -> Response {
    let return_to = call.field("return_to").or_else(|| call.parts.parameter("return_to"));
    if !call.is_post() && call.parts.parameter("again").is_some() && matches!(session, Ok(None)) {
        let warning = "This page no longer knows whether other sites have logged you out too.";
        return logged_out(Some(warning), Some(&site.tenant.url(Route::Login))).into_response();
    }
    if !call.is_post() || !call.parts.comes_from(&site.origin) {
        let status = if call.is_post() { StatusCode::FORBIDDEN } else { StatusCode::OK };
        let page = confirm_logout(&site.tenant.url(Route::Logout), return_to.as_deref());
        return page.status(status).into_response();
    }
    let id = session.clone().ok().flatten();
    let step = async {
        let session = session?;
        // Only the application's own session shows that the ID is no stranger's invention.
        if let Some(id) = session.as_ref().filter(|_| site.has_own_session()) {
            end_own(site, id).await?;
        }
        site.tenant.start_logout(&session.unwrap_or_default(), return_to.as_deref()).await
    };
    let response = follow(site, call, "logout", step, Frames::Refused).await;
    // Even while the store is down, this browser must lose its access. But if only the application's
    // hook has failed, the cookie admits nobody, and a second try needs it.
    let may_retry = match id.filter(|_| response.status().is_server_error()) {
        Some(id) => {
            site.options.hooks.logout.is_some() && matches!(site.tenant.user(&id).await, Ok(None))
        }
        None => false,
    };
    with_cookies(response, (!site.has_own_session() && !may_retry).then(|| site.cookie.remove()))
}

/// It leaves the cookie alone, which may be that of a session that the message does not name.
pub(crate) async fn receive(site: &Site, call: &Call) -> Response {
    let step = site.tenant.receive_logout(call.payload());
    follow(site, call, "logout message", step, Frames::Allowed).await
}

async fn follow(
    site: &Site,
    call: &Call,
    event: &str,
    step: impl Future<Output = Result<LogoutStep>>,
    frames: Frames,
) -> Response {
    let logout = async {
        let step = match step.await {
            Ok(step) => step,
            // The page was reloaded. Only a GET is sure to show whether the browser has a session.
            Err(error) if is_answer(call) && RefusalKind::of(&error) == RefusalKind::Stale => {
                let url = with_parameter(&site.tenant.url(Route::Logout), "again", "1");
                return (see_other(&url), false);
            }
            Err(error) => return (fail(site, FAILED, error), false),
        };
        tracing::info!(tenant = site.tenant.name(), "{event}");
        let is_page = matches!(
            &step,
            LogoutStep::Done(LogoutReport {
                outcome: LogoutOutcome::Complete | LogoutOutcome::LocalOnly,
                ..
            })
        );
        (go_on(site, step, frames), is_page)
    };
    with_browser(&call.parts, logout).await
}

fn is_answer(call: &Call) -> bool {
    call.field("SAMLResponse").or_else(|| call.parts.parameter("SAMLResponse")).is_some()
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
