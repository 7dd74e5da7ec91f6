//! The extractor and the layer that protect the application's own routes.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};

use axum::extract::{FromRequestParts, OptionalFromRequestParts, Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderValue, header};
use axum::middleware::Next;
use axum::response::Response;
use saml_web::{BoxFuture, Demand, tenant};
use tower_layer::Layer;
use tower_service::Service;

use crate::{Saml, from_web, note_received};

/// The user who is logged in. As an extractor it sends anyone else to log in; `Option<User>` does not.
///
/// A response to a user is marked `no-store` unless it says otherwise. It dereferences to the profile, the account and the session.
#[derive(Clone, Debug)]
pub struct User(saml_web::User);

impl From<saml_web::User> for User {
    fn from(user: saml_web::User) -> Self {
        Self(user)
    }
}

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
                let user =
                    attached.saml.require_user(parts, &Demand::new()).await.map_err(from_web)?;
                Ok(attached.note(user))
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
        let user = attached.saml.user(parts, None).await.map_err(from_web)?;
        Ok(user.map(|user| attached.note(user)))
    }
}

/// The layer of [`Saml::require_login`]. It puts the [`User`] in the request's extensions, and marks a
/// response `no-store` unless that says otherwise.
#[derive(Clone, Debug)]
pub struct RequireLoginLayer {
    pub(crate) saml: Saml,
    pub(crate) demand: Arc<Demand>,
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
        note_received(&mut parts.extensions);
        let layer = self.layer.clone();
        Box::pin(async move {
            match layer.saml.require_user(&parts, &layer.demand).await {
                Ok(user) => {
                    parts.extensions.insert(user.clone());
                    parts.extensions.insert(User(user));
                }
                Err(response) => return Ok(from_web(response)),
            }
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
    fn note(&self, user: saml_web::User) -> User {
        self.has_user.store(true, Ordering::Relaxed);
        User(user)
    }
}

/// Lets a handler take a [`User`], and marks its response `no-store` if it has got one.
pub(crate) async fn attach(State(saml): State<Saml>, mut request: Request, next: Next) -> Response {
    note_received(request.extensions_mut());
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

fn attached(parts: &Parts) -> Option<Arc<Attached>> {
    parts.extensions.get().cloned()
}

fn not_attached() -> Response {
    from_web(saml_web::not_attached())
}
