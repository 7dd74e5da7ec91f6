//! The routes of an identity provider. The application says who the user is, through an [`Authenticator`].
//!
//! All of `saml-idp` is re-exported here.

mod authenticator;
mod ecp;
mod failure;
mod login;
mod logout;

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use crate::Response;
use crate::body::HttpBody;
use crate::call::parse_web_url;
use http::{HeaderValue, Request, StatusCode, header};
pub use saml_idp::*;
use saml_profiles::hash;
use saml_tenant::Proxies;

pub use self::authenticator::{Attempt, Authenticator, Verdict};
use self::failure::fail;
use crate::call::{Call, FORM_BYTES, Head, MESSAGE_BYTES};
use crate::cookie::SessionCookie;
use crate::offload::{Detached, offload};
use crate::page::Page;
use crate::reply::{self, wrong_method};

const COOKIE: &str = "saml-idp-session";

/// The routes of an identity provider: the SSO, logout, SOAP and ECP URLs that it was built with, and beside
/// the SSO URL, `login`, `start`, `logout` and `metadata`.
#[must_use]
pub struct IdpRouter {
    idp: IdentityProvider,
    sps: Box<dyn SpDirectory>,
    authenticator: Box<dyn Authenticator>,
    proxies: Proxies,
    other_sso_urls: Vec<String>,
    home_url: Option<String>,
}

/// The routes of an [`IdpRouter`], ready to serve. Clones share them.
#[derive(Clone)]
pub struct IdpRoutes(Arc<Server>);

struct Server {
    paths: HashMap<String, Route>,
    parts: IdpRouter,
    origin: String,
    cookie: SessionCookie,
    /// Browsers may hold a session of version 0.1 under this name.
    first_cookie: SessionCookie,
    login_url: String,
    logout_url: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Route {
    Sso,
    Login,
    Start,
    Logout,
    SingleLogout,
    Soap,
    Ecp,
    Metadata,
}

impl IdpRouter {
    /// Starts from the identity provider, its service providers, and the application's login page.
    pub fn new(
        idp: IdentityProvider,
        sps: impl SpDirectory + 'static,
        authenticator: impl Authenticator + 'static,
    ) -> Self {
        let (sps, authenticator) = (Box::new(sps), Box::new(authenticator));
        Self {
            idp,
            sps,
            authenticator,
            proxies: Proxies::default(),
            other_sso_urls: Vec::new(),
            home_url: None,
        }
    }

    /// Sets the proxies whose word on the client's address is taken.
    pub fn proxies(self, proxies: Proxies) -> Self {
        Self { proxies, ..self }
    }

    /// Also takes requests at a URL that a service provider has to itself, on the same host.
    pub fn other_sso_url(mut self, url: impl Into<String>) -> Self {
        self.other_sso_urls.push(url.into());
        self
    }

    /// Sets the page, such as a portal, to which an error page leads when the service provider is unknown.
    pub fn home_url(self, url: impl Into<String>) -> Self {
        Self { home_url: Some(url.into()), ..self }
    }

    /// The routes. Fails with `configuration` if two share a path.
    pub fn build(mut self) -> Result<IdpRoutes> {
        self.idp = self.idp.with_wrapped_store(|store| Arc::new(Detached(store)))?;
        let sso_url = parse_web_url(self.idp.sso_url())?;
        let sibling = |name| sso_url.join(name).map(String::from).unwrap_or_default();
        let mut urls = vec![
            (sso_url.to_string(), Route::Sso),
            (sibling("login"), Route::Login),
            (sibling("start"), Route::Start),
            (sibling("logout"), Route::Logout),
            (sibling("metadata"), Route::Metadata),
        ];
        urls.extend(self.other_sso_urls.iter().map(|url| (url.clone(), Route::Sso)));
        urls.extend(self.idp.ecp_url().map(|url| (url.to_owned(), Route::Ecp)));
        for role in self.idp.metadata().idp_roles {
            for service in
                role.sso.single_logout_services.iter().chain(&role.sso.artifact_resolution_services)
            {
                let route =
                    if service.has(Binding::Soap) { Route::Soap } else { Route::SingleLogout };
                urls.push((service.location.clone(), route));
            }
        }
        let server = Arc::new(Server {
            paths: paths(urls)?,
            origin: sso_url.origin().ascii_serialization(),
            // Cookies do not tell ports or paths apart, and a host may have several identity providers.
            cookie: SessionCookie::new(
                &format!("{COOKIE}-{}", &hash(&[sso_url.as_str()])[..12]),
                &sso_url,
            ),
            first_cookie: SessionCookie::new(COOKIE, &sso_url),
            login_url: sibling("login"),
            logout_url: sibling("logout"),
            parts: self,
        });
        Ok(IdpRoutes(server))
    }
}

impl IdpRoutes {
    /// The paths to give to [`serve`](Self::serve).
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.0.paths.keys().map(String::as_str)
    }

    /// Answers a request for one of the routes, and any other with 404. It needs tokio.
    pub async fn serve(&self, request: Request<impl HttpBody>) -> Response {
        let (parts, body) = request.into_parts();
        match self.0.paths.get(parts.original_uri().path()) {
            Some(route) => self.0.clone().serve(*route, Request::from_parts(parts, body)).await,
            None => Page::plain(StatusCode::NOT_FOUND).into_response(),
        }
    }
}

impl fmt::Debug for IdpRoutes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.parts.fmt(f)
    }
}

impl fmt::Debug for IdpRouter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IdpRouter").field("idp", &self.idp).finish_non_exhaustive()
    }
}

impl Server {
    fn session_id(&self, call: &Call) -> Option<String> {
        self.cookie.read(&call.parts).or_else(|| self.first_cookie.read(&call.parts))
    }

    async fn serve(self: Arc<Self>, route: Route, request: Request<impl HttpBody>) -> Response {
        let (methods, limit) = match route {
            Route::Start => ("GET", 0),
            Route::Metadata => ("GET, HEAD", 0),
            Route::Soap | Route::Ecp => ("POST", MESSAGE_BYTES),
            Route::Login | Route::Logout => ("GET, POST", FORM_BYTES),
            Route::Sso | Route::SingleLogout => ("GET, POST", MESSAGE_BYTES),
        };
        let (parts, body) = request.into_parts();
        if let Some(refusal) = wrong_method(&parts.method, methods) {
            return refusal;
        }
        match Call::read(parts, body, limit).await {
            Ok(call) => offload(async move { self.dispatch(route, &call).await }).await,
            Err(status) => Page::plain(status).into_response(),
        }
    }

    async fn dispatch(&self, route: Route, call: &Call) -> Response {
        let (title, answer) = match route {
            Route::Sso => return self.receive_request(call).await,
            Route::Start => return self.or_fail(call, self.start_login(call).await).await,
            Route::Login => return self.or_fail(call, self.resume(call).await).await,
            Route::Ecp => return self.receive_ecp(call).await,
            Route::Logout => ("The logout failed", Ok(self.start_logout(call).await)),
            Route::SingleLogout => ("The logout failed", self.receive_logout(call).await),
            Route::Soap => return self.receive_soap(call).await,
            Route::Metadata => {
                ("There is no metadata", self.idp().metadata_xml().map(reply::metadata))
            }
        };
        answer.unwrap_or_else(|error| fail(title, &error))
    }

    fn idp(&self) -> &IdentityProvider {
        &self.parts.idp
    }
}

fn paths(urls: Vec<(String, Route)>) -> Result<HashMap<String, Route>> {
    let mut paths = HashMap::new();
    for (url, route) in urls {
        let path = parse_web_url(&url)?.path().to_owned();
        if paths.insert(path, route).is_some_and(|other| other != route) {
            return Err(Error::new(ErrorCode::Configuration, "two routes have one path")
                .with_found(url)
                .with_hint("`login`, `start`, `logout` and `metadata` are taken. Name the others `sso`, `slo` and `soap`."));
        }
    }
    Ok(paths)
}

fn unauthorized() -> Response {
    let mut response = Page::plain(StatusCode::UNAUTHORIZED).into_response();
    let challenge = HeaderValue::from_static("Basic realm=\"SAML\", charset=\"UTF-8\"");
    response.headers_mut().insert(header::WWW_AUTHENTICATE, challenge);
    response
}
