//! What a user is told of a failure, and where they can go on.

use http::StatusCode;
use maud::html;
use saml_idp::{Error, ErrorCode, Random, RegisteredSp, SystemRandom};

use super::Server;
use crate::Response;
use crate::call::parse_web_url;
use crate::page::Page;

impl Server {
    /// A login can begin afresh only at the service provider, so the page leads to its site.
    pub(super) fn fail_login(&self, error: &Error, sp: Option<&RegisteredSp>) -> Response {
        const TITLE: &str = "The login failed";
        let (reference, way_on) = (log(TITLE, error), sp.and_then(site_of));
        let way_on = way_on.as_deref().or(self.parts.home_url.as_deref());
        if !matches!(error.code(), ErrorCode::Expired | ErrorCode::Replay) {
            return Page::failure(TITLE, error.class(), &reference, None, way_on).into_response();
        }
        let content = html! {
            p { "It was used already, or has waited too long. You may be logged in all the same." }
            @match way_on {
                Some(url) => p { a.button href=(url) { "Go on to the application" } },
                None => p { "Open the application that you wanted again." },
            }
            p.soft { "Your administrator can find the cause by the reference " code #reference { (reference) } "." }
        };
        Page::new("This login page is out of date", content)
            .status(StatusCode::FORBIDDEN)
            .into_response()
    }
}

pub(super) fn fail(title: &str, error: &Error) -> Response {
    Page::failure(title, error.class(), &log(title, error), None, None).into_response()
}

/// Returns the reference by which the event can be found.
fn log(title: &str, error: &Error) -> String {
    let mut random = [0; 8];
    // Without randomness the reference is zero, and the time must find the event.
    let _ = SystemRandom.fill(&mut random);
    let reference = format!("{:012x}", u64::from_be_bytes(random) >> 16);
    tracing::warn!(code = error.code().as_str(), reference, %error, "{title}");
    reference
}

/// It comes from the registration, so no request can choose where the link leads.
fn site_of(sp: &RegisteredSp) -> Option<String> {
    let acs = saml_idp::Endpoint::default_of(sp.assertion_consumer_services())?;
    Some(parse_web_url(&acs.location).ok()?.origin().ascii_serialization() + "/")
}
