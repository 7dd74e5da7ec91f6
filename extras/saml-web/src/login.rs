//! The routes of a login.

use crate::Response;
use http::request::Parts;
use maud::html;
use saml_sp::{Error, ErrorCode, LoginOptions};
use saml_tenant::{Admission, LoginOutcome, LoginStep};

use crate::call::{Call, Head, with_parameter};
use crate::page::Page;
use crate::refusal::{FAILED, fail, refuse, remember, wanted, warn};
use crate::reply::{self, Frames, see_other, send, with_cookies};
use crate::sites::Site;

pub(crate) async fn start(site: &Site, parts: &Parts, return_to: Option<String>) -> Response {
    if let Some(response) = crate::ecp::start(site, parts, return_to.as_deref()).await {
        return response;
    }
    let address = parts.client_address(&site.tenant.sp_settings().proxies);
    let options = LoginOptions::new().with_cookies(parts.cookies());
    let options = site.cookie.read(parts).into_iter().fold(options, LoginOptions::with_old_session);
    let start = |target: Option<String>| {
        let options = target.into_iter().fold(options.clone(), LoginOptions::with_return_to);
        site.tenant.start_login_with(options, address)
    };
    let step = match start(return_to.clone()).await {
        // The user still wants to log in, and ends on the home page.
        Err(error) if error.code() == ErrorCode::ReturnTarget => {
            warn(site, &error, "return target dropped");
            start(None).await
        }
        step => step,
    };
    match step {
        Ok(step) => with_cookies(begin(step), remember(site, parts, return_to.as_deref())),
        Err(error) => {
            refuse(site, FAILED, &site.tenant.refusal(error).or_return_to(return_to.as_deref()))
        }
    }
}

pub(crate) fn begin(step: LoginStep) -> Response {
    match step {
        LoginStep::Send(login) => {
            with_cookies(send(login.message(), Frames::Refused), login.cookies())
        }
        LoginStep::Link { url, message, automatic, .. } => {
            let content = html! {
                p { (message.as_deref().unwrap_or("You log in at your organization's own site.")) }
                p { a.button href=(url) { "Continue" } }
            };
            Page::new("Log in", content).refresh(automatic.then_some(&url)).into_response()
        }
    }
}

pub(crate) async fn finish(site: &Site, call: &Call) -> Response {
    let Call { parts, body } = call;
    let form = match call.is_post() {
        true => body,
        false if parts.parameter("SAMLart").is_some() => parts.query().as_bytes(),
        // Profiles §4.1.2: a URL is too often logged to carry a Response.
        false => {
            let error = Error::new(ErrorCode::Binding, "a GET to the ACS has no artifact");
            return fail(site, FAILED, error.with_hint("The identity provider must use POST."));
        }
    };
    let address = parts.client_address(&site.tenant.sp_settings().proxies);
    let outcome = match crate::ecp::finish(site, call).await {
        Some(outcome) => outcome,
        None => site.tenant.finish_login(form, &parts.cookies(), address).await,
    };
    match outcome {
        LoginOutcome::Admitted(admission) => {
            with_cookies(admit(site, &admission), remember(site, parts, None))
        }
        LoginOutcome::Refused(refusal) => {
            refuse(site, FAILED, &refusal.or_return_to(wanted(site, parts).as_deref()))
        }
        // The administrator's own cookie may not come with a cross-site POST, and does with a GET.
        LoginOutcome::Tested { id, cookies, .. } => {
            with_cookies(see_other(&with_parameter(&site.admin_url("test"), "id", &id)), cookies)
        }
    }
}

pub(crate) async fn metadata(site: &Site) -> Response {
    let xml = site.tenant.metadata_xml().await;
    xml.map_or_else(|error| fail(site, "There is no metadata", error), reply::metadata)
}

fn admit(site: &Site, admission: &Admission) -> Response {
    let (tenant, user) = (site.tenant.name(), &admission.user);
    for warning in &admission.warnings {
        tracing::warn!(tenant, check = warning.name, detail = warning.detail, "login warning");
    }
    let assertion = user.session().assertion_id().as_str();
    tracing::info!(tenant, user = user.profile().id().key(), assertion, "login");
    let response = see_other(admission.return_to.as_deref().unwrap_or("/"));
    let response = with_cookies(response, [site.cookie.set(user.session().id())]);
    with_cookies(response, &admission.spent_cookie)
}
