//! Protecting the application's own routes.

use std::ops::Deref;
use std::sync::Arc;

use http::StatusCode;
use http::request::Parts;
use maud::html;
use saml_tenant::{self as tenant, Route};

use crate::call::{Head, with_parameter};
use crate::offload::offload;
use crate::page::Page;
use crate::reply::see_other;
use crate::sites::Site;
use crate::{Response, Saml, login, refusal};

/// The user who is logged in. It dereferences to the profile, the account and the session.
#[derive(Clone, Debug)]
pub struct User(Arc<tenant::User>);

impl Deref for User {
    type Target = tenant::User;

    fn deref(&self) -> &tenant::User {
        &self.0
    }
}

impl Saml {
    /// The user who is logged in at `tenant`, or without that at the request's own tenant. Mark a
    /// response to them `no-store`, or the Back button shows it after a logout.
    ///
    /// # Errors
    ///
    /// The page to answer with while the store is down.
    pub async fn user(
        &self,
        parts: &Parts,
        tenant: Option<&str>,
    ) -> Result<Option<User>, Response> {
        let Some(site) = self.site(parts, tenant) else { return Ok(None) };
        find(&site, parts).await.map_err(|response| self.dress(response))
    }

    /// As [`user`](Self::user), and anyone else is sent to log in.
    ///
    /// # Errors
    ///
    /// The response that does so, or 401 unless the request is a browser's navigation.
    pub async fn require_user(
        &self,
        parts: &Parts,
        tenant: Option<&str>,
    ) -> Result<User, Response> {
        require(self.site(parts, tenant), parts).await.map_err(|response| self.dress(response))
    }
}

pub(crate) fn no_tenant(parts: &Parts) -> Response {
    tracing::warn!(
        host = parts.host(),
        "no tenant has this host and path; if a proxy rewrites the host, list it in `sp.proxies.hosts`"
    );
    let text = html! { p { "No login is set up for this address." } };
    Page::new("Not Found", text).status(StatusCode::NOT_FOUND).into_response()
}

/// A store that fails is an error, and not a user who has logged out.
pub(crate) async fn find(site: &Site, parts: &Parts) -> Result<Option<User>, Response> {
    let Some(id) = site.cookie.read(parts) else { return Ok(None) };
    match site.tenant.user(&id).await {
        Ok(user) => Ok(user.map(|user| User(Arc::new(user)))),
        Err(error) => Err(refusal::fail(site, "Your session cannot be read", error)),
    }
}

async fn require(site: Option<Arc<Site>>, parts: &Parts) -> Result<User, Response> {
    let site = site.ok_or_else(|| no_tenant(parts))?;
    if let Some(user) = find(&site, parts).await? {
        return Ok(user);
    }
    let login_url = site.tenant.url(Route::Login);
    if !parts.is_navigation() {
        let link = html! { p { a.button href=(login_url) { "Log in" } } };
        let page = Page::new("You are not logged in", link).status(StatusCode::UNAUTHORIZED);
        return Err(page.into_response());
    }
    let wanted = parts.original_uri().path_and_query().map_or("/", |it| it.as_str()).to_owned();
    // The login's cookie must be set on the host of the ACS.
    if !site.hosts.contains(&parts.host()) {
        return Err(see_other(&with_parameter(&login_url, "return_to", &wanted)));
    }
    let parts = parts.clone();
    Err(offload(async move { login::start(&site, &parts, Some(wanted)).await }).await)
}

/// For an adapter: logs that a handler takes a user where no [`Saml`] is installed, and answers 500.
pub fn not_attached() -> Response {
    tracing::error!(
        code = "configuration",
        "a handler takes a `User`, and `Saml::attach` does not cover it"
    );
    Page::plain(StatusCode::INTERNAL_SERVER_ERROR).into_response()
}
