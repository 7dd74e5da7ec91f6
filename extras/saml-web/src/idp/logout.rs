//! Single logout, as the session authority.

use crate::Response;
use http::StatusCode;
use saml_idp::{BrowserMessage, LogoutPage, LogoutReport, LogoutStep, Result};

use super::{Server, fail};
use crate::call::{Call, Head};
use crate::page::{confirm_logout, logged_out};
use crate::reply::{Frames, hash_source, reply, see_other, send, soap, with_cookies};

impl Server {
    /// Only a POST from our own origin logs out. Anything else gets a page that asks.
    pub(super) async fn start_logout(&self, call: &Call) -> Response {
        if !call.is_post() || !call.parts.comes_from(&self.origin) {
            let status = if call.is_post() { StatusCode::FORBIDDEN } else { StatusCode::OK };
            return confirm_logout(&self.logout_url, None).status(status).into_response();
        }
        let session = self.session_id(call).unwrap_or_default();
        let step = self.idp().start_logout(&*self.parts.sps, &session).await;
        let response = step.map_or_else(|error| fail("The logout failed", &error), go_on);
        with_cookies(response, [self.cookie.remove()])
    }

    pub(super) async fn receive_logout(&self, call: &Call) -> Result<Response> {
        self.idp().receive_logout(&*self.parts.sps, call.payload()).await.map(go_on)
    }

    pub(super) async fn receive_soap(&self, call: &Call) -> Response {
        let answer = self.idp().receive_soap(&*self.parts.sps, &call.body).await;
        if let Some(error) = answer.error() {
            tracing::warn!(code = error.code().as_str(), %error, "SOAP request failed");
        }
        soap(&answer)
    }
}

pub(super) fn go_on(step: LogoutStep) -> Response {
    match step {
        LogoutStep::Send(message) => send(&message, Frames::Refused),
        LogoutStep::Page(page) => frames(&page),
        LogoutStep::Answer(message, report) => {
            log(&report);
            send(&message, Frames::Refused)
        }
        LogoutStep::Done(report) => {
            log(&report);
            if let Some(url) = &report.return_to {
                return see_other(url);
            }
            let warning = "You may still be logged in to some applications.";
            logged_out((!report.is_complete()).then_some(warning), None).into_response()
        }
    }
}

/// A participant may redirect its frame anywhere on the web. A frame with a form inherits this policy.
fn frames(page: &LogoutPage) -> Response {
    let policy = format!(
        "default-src 'none'; base-uri 'none'; frame-ancestors 'self'; frame-src https: http:; script-src {} {}",
        hash_source(LogoutPage::SCRIPT),
        hash_source(BrowserMessage::SCRIPT),
    );
    let headers = page.headers().chain([("Content-Security-Policy", policy.as_str())]);
    reply(page.status(), headers, page.body())
}

fn log(report: &LogoutReport) {
    for (sp, error) in &report.failed {
        tracing::warn!(sp = sp.as_str(), code = error.code().as_str(), %error, "participant not logged out");
    }
    tracing::info!(participants = report.logged_out.len(), "logout");
}
