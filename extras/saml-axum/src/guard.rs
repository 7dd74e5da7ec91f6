//! Protecting the application's own routes.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};

use axum::extract::{FromRequestParts, OptionalFromRequestParts, Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use maud::html;
use saml_sp::BoxFuture;
use saml_tenant::{self as tenant, Route};
use tower_layer::Layer;
use tower_service::Service;

use crate::call::{Head, with_parameter};
use crate::offload::offload;
use crate::page::Page;
use crate::reply::see_other;
use crate::sites::Site;
use crate::{Saml, login};

/// The user who is logged in. As an extractor it sends anyone else to log in; `Option<User>` does not.
///
/// A response to a user is marked `no-store` unless it says otherwise. It dereferences to the profile, the account and the session.
#[derive(Clone, Debug)]
pub struct User(Arc<tenant::User>);

impl Deref for User {
    type Target = tenant::User;

    fn deref(&self) -> &tenant::User {
        &self.0
    }
}

impl<S: Sync> FromRequestParts<S> for User {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Response> {
        match parts.extensions.get::<Self>() {
            Some(user) => Ok(user.clone()),
            None => {
                let attached = attached(parts).ok_or_else(not_attached)?;
                require(attached.saml.site(parts, None), parts).await.map(|it| attached.note(it))
            }
        }
    }
}

impl<S: Sync> OptionalFromRequestParts<S> for User {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>, Response> {
        if let Some(user) = parts.extensions.get::<Self>() {
            return Ok(Some(user.clone()));
        }
        let attached = attached(parts).ok_or_else(not_attached)?;
        match attached.saml.site(parts, None) {
            Some(site) => Ok(find(&site, parts).await?.map(|user| attached.note(user))),
            None => Ok(None),
        }
    }
}

/// The layer of [`Saml::require_login`]. It puts the [`User`] in the request's extensions, and marks a
/// response `no-store` unless that says otherwise.
#[derive(Clone, Debug)]
pub struct RequireLoginLayer {
    pub(crate) saml: Saml,
    pub(crate) tenant: Option<Arc<str>>,
}

/// A service behind a [`RequireLoginLayer`].
#[derive(Clone, Debug)]
pub struct RequireLogin<S> {
    layer: RequireLoginLayer,
    inner: S,
}

impl<S> Layer<S> for RequireLoginLayer {
    type Service = RequireLogin<S>;

    fn layer(&self, inner: S) -> RequireLogin<S> {
        RequireLogin { layer: self.clone(), inner }
    }
}

impl<S> Service<Request> for RequireLogin<S>
where
    S: Service<Request, Response = Response, Future: Send> + Clone + Send + 'static,
{
    type Response = Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request) -> Self::Future {
        // Only the service that was polled is ready, so the clone stays behind.
        let clone = self.inner.clone();
        let mut inner = std::mem::replace(&mut self.inner, clone);
        let (mut parts, body) = request.into_parts();
        let site = self.layer.saml.site(&parts, self.layer.tenant.as_deref());
        Box::pin(async move {
            match require(site, &parts).await {
                Ok(user) => parts.extensions.insert(user),
                Err(response) => return Ok(response),
            };
            inner.call(Request::from_parts(parts, body)).await.map(not_stored)
        })
    }
}

/// What [`Saml::attach`] puts in a request's extensions.
struct Attached {
    saml: Saml,
    has_user: AtomicBool,
}

impl Attached {
    fn note(&self, user: User) -> User {
        self.has_user.store(true, Ordering::Relaxed);
        user
    }
}

/// Lets a handler take a [`User`], and marks its response `no-store` if it has got one.
pub(crate) async fn attach(State(saml): State<Saml>, mut request: Request, next: Next) -> Response {
    request.extensions_mut().insert(saml.clone());
    let attached = Arc::new(Attached { saml, has_user: AtomicBool::new(false) });
    request.extensions_mut().insert(attached.clone());
    let response = next.run(request).await;
    if attached.has_user.load(Ordering::Relaxed) { not_stored(response) } else { response }
}

/// Otherwise the Back button would show the page after a logout.
fn not_stored(mut response: Response) -> Response {
    let caching = response.headers_mut().entry(header::CACHE_CONTROL);
    caching.or_insert(HeaderValue::from_static("no-store"));
    response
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
        Err(error) => Err(login::fail(site, "Your session cannot be read", error)),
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

fn attached(parts: &Parts) -> Option<Arc<Attached>> {
    parts.extensions.get().cloned()
}

fn not_attached() -> Response {
    tracing::error!(
        code = "configuration",
        "a handler takes a `User`, and `Saml::attach` does not cover it"
    );
    Page::plain(StatusCode::INTERNAL_SERVER_ERROR).into_response()
}
