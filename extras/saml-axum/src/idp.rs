//! The routes of an identity provider. The application says who the user is, through an [`Authenticator`].
//!
//! All of `saml-idp` is re-exported here.

use axum::Router;
use axum::extract::Request;
use axum::response::Response;
use axum::routing::any;
use saml_web::idp as web;
pub use saml_web::idp::*;
use saml_web::tenant::Proxies;

use crate::{from_web, note_received};

/// What comes of an [`Attempt`].
pub type Verdict = web::Verdict<Response>;

/// The application's login page and its knowledge of users.
pub trait Authenticator: Send + Sync {
    /// As [`saml_web::idp::Authenticator::authenticate`], with axum's response.
    fn authenticate<'a>(&'a self, attempt: Attempt<'a>) -> BoxFuture<'a, Result<Verdict>>;

    /// As [`saml_web::idp::Authenticator::authenticate_client`], with axum's response.
    fn authenticate_client<'a>(&'a self, attempt: Attempt<'a>) -> BoxFuture<'a, Result<Verdict>> {
        attempt.unsupported()
    }

    /// As [`saml_web::idp::Authenticator::describe`].
    fn describe<'a>(
        &'a self,
        session: &'a Session,
        request: &'a LoginRequest,
    ) -> BoxFuture<'a, Result<Option<User>>>;
}

struct Adapted<A>(A);

impl<A: Authenticator> web::Authenticator for Adapted<A> {
    fn authenticate<'a>(&'a self, attempt: Attempt<'a>) -> BoxFuture<'a, Result<web::Verdict>> {
        Box::pin(async { Ok(self.0.authenticate(attempt).await?.map(saml_web::boxed)) })
    }

    fn authenticate_client<'a>(
        &'a self,
        attempt: Attempt<'a>,
    ) -> BoxFuture<'a, Result<web::Verdict>> {
        Box::pin(async { Ok(self.0.authenticate_client(attempt).await?.map(saml_web::boxed)) })
    }

    fn describe<'a>(
        &'a self,
        session: &'a Session,
        request: &'a LoginRequest,
    ) -> BoxFuture<'a, Result<Option<User>>> {
        self.0.describe(session, request)
    }
}

/// The routes of [`saml_web::idp::IdpRouter`], as an axum router.
#[derive(Debug)]
#[must_use]
pub struct IdpRouter(web::IdpRouter);

impl IdpRouter {
    /// Starts from the identity provider, its service providers, and the application's login page.
    pub fn new(
        idp: IdentityProvider,
        sps: impl SpDirectory + 'static,
        authenticator: impl Authenticator + 'static,
    ) -> Self {
        Self(web::IdpRouter::new(idp, sps, Adapted(authenticator)))
    }

    /// Sets the proxies whose word on the client's address is taken.
    pub fn proxies(self, proxies: Proxies) -> Self {
        Self(self.0.proxies(proxies))
    }

    /// Also takes requests at a URL that a service provider has to itself, on the same host.
    pub fn other_sso_url(self, url: impl Into<String>) -> Self {
        Self(self.0.other_sso_url(url))
    }

    /// Sets the page, such as a portal, to which an error page leads when the service provider is unknown.
    pub fn home_url(self, url: impl Into<String>) -> Self {
        Self(self.0.home_url(url))
    }

    /// The routes, to merge into the outermost router. Fails with `configuration` if two share a path.
    pub fn build<S: Clone + Send + Sync + 'static>(self) -> Result<Router<S>> {
        let routes = self.0.build()?;
        let shared = routes.clone();
        let serve = any(async move |mut request: Request| {
            note_received(request.extensions_mut());
            from_web(shared.serve(request).await)
        });
        let add = |router: Router<S>, path| router.route(path, serve.clone());
        Ok(routes.paths().fold(Router::new().without_v07_checks(), add))
    }
}
