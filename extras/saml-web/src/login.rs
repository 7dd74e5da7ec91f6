//! The routes of a login.

use std::sync::Arc;

use http::StatusCode;
use http::request::Parts;
use maud::html;
use saml_sp::{
    Comparison, EntityId, Error, ErrorCode, LoginOptions, RequestedAuthnContext, Result,
};
use saml_tenant::{Admission, Choice, LoginOutcome, LoginStep, Route};

use crate::call::{Call, Head, with_parameter};
use crate::hooks::Event;
use crate::page::Page;
use crate::refusal::{FAILED, fail, refuse, remember, wanted, warn};
use crate::reply::{self, Frames, see_other, send, with_cookies};
use crate::sites::Site;
use crate::{Response, choice, ecp, portal};

/// The login route. Its parameters can only ask for more than the settings do.
pub(crate) async fn route(site: &Site, parts: &Parts, session: Result<Option<String>>) -> Response {
    if !parts.is_navigation() {
        return Page::plain(StatusCode::UNAUTHORIZED).into_response();
    }
    let given = |name| parts.parameter(name).filter(|value| !value.trim().is_empty());
    let options = LoginOptions::new().with_force_authn(given("fresh").is_some());
    let options = given("return_to").into_iter().fold(options, LoginOptions::with_return_to);
    let options = given("login_hint").into_iter().fold(options, LoginOptions::with_login_hint);
    let exactly = |it: String| RequestedAuthnContext::new(Comparison::Exact, it.split_whitespace());
    let options =
        given("context").map(exactly).into_iter().fold(options, LoginOptions::with_authn_context);
    let started = async {
        let cookie = portal::check(site, parts)?;
        let idp = given("entityID").map(EntityId::new).transpose();
        let idp = idp.map_err(|error| error.with_code(ErrorCode::Binding))?;
        Ok(with_cookies(start(site, parts, idp, options, session).await, cookie))
    };
    started.await.unwrap_or_else(|error| fail(site, FAILED, error))
}

/// `session` is the one that the browser has now, which the login ends.
pub(crate) async fn start(
    site: &Site,
    parts: &Parts,
    idp: Option<EntityId>,
    options: LoginOptions,
    session: Result<Option<String>>,
) -> Response {
    let options = session.iter().flatten().fold(options, LoginOptions::with_old_session);
    if let Some(response) = ecp::start(site, parts, &options).await {
        return response;
    }
    let started = async {
        session?;
        send_on(site, parts, idp, options.clone()).await
    };
    match started.await {
        Ok(response) => with_cookies(response, remember(site, parts, options.return_to())),
        Err(error) => {
            refuse(site, FAILED, &site.tenant.refusal(error).or_return_to(options.return_to()))
        }
    }
}

async fn send_on(
    site: &Site,
    parts: &Parts,
    idp: Option<EntityId>,
    options: LoginOptions,
) -> Result<Response> {
    let choice = if idp.is_none() { site.tenant.choice().await? } else { None };
    if choice == Some(Choice::Search) {
        return choice::search(site, parts, &Route::login_parameters(&options)).await;
    }
    let address = parts.client_address(&site.tenant.sp_settings().proxies);
    let options = options.with_cookies(parts.cookies());
    let start = async |options| match &idp {
        Some(idp) => site.tenant.start_login_at(idp, options, address).await,
        None => site.tenant.start_login_with(options, address).await,
    };
    let step = match start(options.clone()).await {
        // The user still wants to log in, and ends on the home page.
        Err(error) if error.code() == ErrorCode::ReturnTarget => {
            warn(site, &error, "return target dropped");
            start(options.with_return_to("/")).await
        }
        step => step,
    };
    Ok(match step? {
        // The service has named no provider (IdP Discovery §2.4.3), and might do so again at once.
        LoginStep::Link { url, .. }
            if choice.is_some() && parts.parameter(Route::ASKED).is_some() =>
        {
            let link = html! { p { a.button href=(url) { "Choose your organization" } } };
            Page::new("No organization was chosen", link).into_response()
        }
        LoginStep::Link { url, .. } if choice.is_some() => see_other(&url),
        step => begin(step),
    })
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

pub(crate) async fn finish(site: &Arc<Site>, call: &Call) -> Response {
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
    let of_ecp = ecp::finish(site, call).await;
    let is_ecp = of_ecp.is_some();
    let outcome = match of_ecp {
        Some(outcome) => outcome,
        None => site.tenant.finish_login(form, &parts.cookies(), address).await,
    };
    match outcome {
        LoginOutcome::Admitted(admission) => {
            with_cookies(admit(site, admission), remember(site, parts, None))
        }
        LoginOutcome::Refused(refusal)
            if refusal.error().code() == ErrorCode::Unsolicited && !is_ecp =>
        {
            tracing::info!(tenant = site.tenant.name(), "unsolicited response ignored");
            portal::restart(site, call).await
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

fn admit(site: &Arc<Site>, admission: Box<Admission>) -> Response {
    let (tenant, user) = (site.tenant.name(), &admission.user);
    for warning in &admission.warnings {
        tracing::warn!(tenant, check = warning.name, detail = warning.detail, "login warning");
    }
    let assertion = user.session().assertion_id().as_str();
    tracing::info!(tenant, user = user.profile().id().key(), assertion, "login");
    let response = see_other(admission.return_to.as_deref().unwrap_or("/"));
    let session = (!site.has_own_session()).then(|| site.cookie.set(user.session().id()));
    let response = with_cookies(response, session.into_iter().chain([portal::forget(site)]));
    let mut response = with_cookies(response, &admission.spent_cookie);
    response.extensions_mut().insert(Event::Admitted(site.clone(), admission));
    response
}
