//! The pages on which a user says where they log in: by email address, or among a federation's members.

use http::StatusCode;
use http::request::Parts;
use maud::html;
use saml_sp::Result;
use saml_tenant::{Policy, Route};

use crate::call::{Call, FORM_BYTES, Head, with_parameter};
use crate::page::Page;
use crate::reply::{see_other, wrong_method};
use crate::sites::{Key, Site};
use crate::{HttpBody, Response, Saml};

/// A longer list is no help, and a few more letters shorten it.
const LISTED: usize = 20;
/// RFC 5321 §4.5.3.1.3.
const MAX_ADDRESS_BYTES: usize = 254;

pub(crate) async fn by_email(saml: &Saml, parts: Parts, body: impl HttpBody) -> Result<Response> {
    if let Some(refusal) = wrong_method(&parts.method, "GET, POST") {
        return Ok(refusal);
    }
    let call = match Call::read(parts, body, FORM_BYTES).await {
        Ok(call) => call,
        Err(status) => return Ok(Page::plain(status).into_response()),
    };
    let given = |name| call.field(name).or_else(|| call.parts.parameter(name));
    let (email, return_to) = (given("email"), given("return_to"));
    let address = email.as_deref().map(str::trim);
    let domain = address.filter(|it| it.len() <= MAX_ADDRESS_BYTES).and_then(Policy::domain_of);
    let problem = match address.zip(domain) {
        Some((address, domain)) => match saml.find(Key::EmailDomain(domain.clone())).await? {
            Some(site) => {
                let url = with_parameter(&site.tenant.url(Route::Login), "login_hint", address);
                let url =
                    return_to.iter().fold(url, |url, it| with_parameter(&url, "return_to", it));
                return Ok(see_other(&url));
            }
            None => Some(format!(
                "No login is set up for {domain}. Check the address, or ask your administrator."
            )),
        },
        None => address.map(|_| "Enter an address such as name@example.com.".to_owned()),
    };
    let form = html! {
        form method="post" action=(call.parts.original_uri().path()) {
            label for="email" { "Your work email address" }
            input #email name="email" type="email" autocomplete="username" required autofocus value=(address.unwrap_or_default())
                aria-describedby=[problem.as_ref().map(|_| "problem")] aria-invalid=[problem.as_ref().map(|_| "true")];
            @if let Some(problem) = &problem { p #problem .notice.failed role="alert" { (problem) } }
            @if let Some(target) = &return_to { input type="hidden" name="return_to" value=(target); }
            button { "Continue" }
        }
    };
    let status = if problem.is_some() { StatusCode::UNPROCESSABLE_ENTITY } else { StatusCode::OK };
    Ok(Page::new("Log in", form).status(status).leads_away().into_response())
}

/// `carried` are the parameters of the login that goes on after the choice.
pub(crate) async fn search(
    site: &Site,
    parts: &Parts,
    carried: &[(&str, String)],
) -> Result<Response> {
    let query = parts.parameter("q").or_else(|| parts.parameter("login_hint")).unwrap_or_default();
    let language = parts.header("accept-language").unwrap_or_default().split([',', ';']).next();
    let (found, count) =
        site.tenant.search_idps(&query, language.unwrap_or_default(), LISTED).await?;
    let login_url = site.tenant.url(Route::Login);
    let url =
        carried.iter().fold(login_url.clone(), |url, (name, it)| with_parameter(&url, name, it));
    let is_all = query.trim().is_empty();
    let content = html! {
        form method="get" action=(login_url) role="search" {
            label for="q" { "Its name, its domain or your email address" }
            input #q name="q" type="search" autofocus value=(query);
            @for (name, value) in carried { input type="hidden" name=(name) value=(value); }
            button { "Search" }
        }
        @if count == 0 {
            p.notice.warning role="status" { "No organization was found. Try another word." }
        } @else if is_all && count > LISTED {
            p.soft { "There are " (count) " organizations to search." }
        } @else {
            ul.choices {
                @for idp in &found {
                    li { a href=(with_parameter(&url, "entityID", idp.entity_id.as_str())) { (idp.name) } }
                }
            }
            @if count > LISTED { p.soft { (count - LISTED) " more match. Add a word to narrow the list." } }
        }
    };
    Ok(Page::new("Find your organization", content).into_response())
}
