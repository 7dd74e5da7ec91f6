//! Logins of clients other than browsers, at the routes that browsers use.

use http::request::Parts;
use saml_sp::{LoginOptions, is_ecp_client, is_paos};
use saml_tenant::LoginOutcome;

use crate::Response;
use crate::call::{Call, Head};
use crate::refusal::{FAILED, fail};
use crate::reply::soap;
use crate::sites::Site;

/// The request for a login, if this is an ECP client and the tenant takes those.
pub(crate) async fn start(site: &Site, parts: &Parts, options: &LoginOptions) -> Option<Response> {
    let offers_ecp = || is_ecp_client(&parts.joined("accept", ","), &parts.joined("paos", ";"));
    if !site.tenant.takes_ecp() || !offers_ecp() {
        return None;
    }
    let address = parts.client_address(&site.tenant.sp_settings().proxies);
    let idp = parts.parameter("idp").and_then(|id| id.parse().ok());
    Some(match site.tenant.start_ecp_login(idp.as_ref(), options.clone(), address).await {
        Ok(request) => soap(&request),
        Err(error) => fail(site, FAILED, error),
    })
}

/// What comes of a POST to the assertion consumer service, if it is an ECP client's.
pub(crate) async fn finish(site: &Site, call: &Call) -> Option<LoginOutcome> {
    let content_type =
        call.parts.header("content-type").filter(|it| call.is_post() && is_paos(it))?;
    let address = call.parts.client_address(&site.tenant.sp_settings().proxies);
    Some(site.tenant.finish_ecp_login(content_type, &call.body, address).await)
}
