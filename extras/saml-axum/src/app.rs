//! The tenants of one application, and the way from a request to its route.

use std::fmt;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use axum::Router;
use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::from_fn_with_state;
use axum::response::{IntoResponse, Response};
use axum::routing::any;
use saml_sp::{Error, ErrorCode, Result};
use saml_tenant::{Route, Tenant};

use crate::admin::{self, AdminRequest, Authorize};
use crate::call::{Call, FORM_BYTES, Head, MESSAGE_BYTES};
use crate::guard::{self, RequireLoginLayer};
use crate::offload::{Detached, offload, to_the_end};
use crate::page::Page;
use crate::sites::{Site, Sites};
use crate::{login, logout};

type ChooseTenant = dyn Fn(&Parts) -> Option<String> + Send + Sync;

/// The SAML routes of an application. Clones share its tenants.
#[derive(Clone)]
pub struct Saml(Arc<Inner>);

struct Inner {
    options: Options,
    sites: RwLock<Sites>,
}

struct Options {
    prefix: String,
    body_limit: usize,
    tenant_of: Option<Box<ChooseTenant>>,
    authorize: Option<Box<Authorize>>,
}

/// The settings of a [`Saml`].
#[must_use]
pub struct SamlBuilder {
    options: Options,
    tenants: Vec<Tenant>,
}

impl Saml {
    /// Starts with no tenant and no administrator's pages.
    pub fn builder() -> SamlBuilder {
        let prefix = "/saml".to_owned();
        let options =
            Options { prefix, body_limit: MESSAGE_BYTES, tenant_of: None, authorize: None };
        SamlBuilder { options, tenants: Vec::new() }
    }

    /// Adds the SAML routes to the application's outermost router, and lets the handlers that it has so
    /// far take a [`User`](crate::User).
    pub fn attach<S: Clone + Send + Sync + 'static>(&self, app: Router<S>) -> Router<S> {
        let saml = self.clone();
        let serve = any(move |request: Request| saml.clone().serve(request));
        app.layer(from_fn_with_state(self.clone(), guard::attach))
            .route(&format!("{}/{{*rest}}", self.0.options.prefix), serve)
    }

    /// A layer that lets only users of the request's tenant pass.
    pub fn require_login(&self) -> RequireLoginLayer {
        RequireLoginLayer { saml: self.clone(), tenant: None }
    }

    /// A layer that lets only users of this tenant pass.
    pub fn require_login_at(&self, tenant: &str) -> RequireLoginLayer {
        RequireLoginLayer { saml: self.clone(), tenant: Some(tenant.into()) }
    }

    /// Adds a tenant on this node, or replaces the one of its name.
    ///
    /// # Errors
    ///
    /// `configuration` if its routes are another's or are not below the prefix, or if it shares a host
    /// and [`SamlBuilder::tenant_of`] is not set. `key-shared` if it has another's decryption key.
    pub fn insert(&self, tenant: Tenant) -> Result<()> {
        tenant.wrap_store(|store| Arc::new(Detached(store)));
        let (site, may_share_host) =
            (Site::new(tenant, &self.0.options.prefix)?, self.0.options.tenant_of.is_some());
        self.0.sites.write().unwrap_or_else(PoisonError::into_inner).insert(site, may_share_host)
    }

    /// Removes a tenant on this node, which shuts its users out.
    pub fn remove(&self, name: &str) -> Option<Tenant> {
        self.0.sites.write().unwrap_or_else(PoisonError::into_inner).remove(name)
    }

    /// The tenant of this name.
    pub fn tenant(&self, name: &str) -> Option<Tenant> {
        self.sites().named(name).map(|site| site.tenant.clone())
    }

    /// The tenant of one of the application's pages.
    pub(crate) fn site(&self, parts: &Parts, name: Option<&str>) -> Option<Arc<Site>> {
        match (name, &self.0.options.tenant_of) {
            (Some(name), _) => self.sites().named(name),
            (None, Some(tenant_of)) => tenant_of(parts).and_then(|name| self.sites().named(&name)),
            (None, None) => self.sites().at(&parts.host()),
        }
    }

    fn sites(&self) -> RwLockReadGuard<'_, Sites> {
        self.0.sites.read().unwrap_or_else(PoisonError::into_inner)
    }

    async fn serve(self, request: Request) -> Response {
        let (options, (parts, body)) = (&self.0.options, request.into_parts());
        let found = self.sites().route(&parts.host(), parts.original_uri().path());
        let Some((site, route)) = found else {
            return guard::no_tenant(&parts);
        };
        let (methods, limit) = match route {
            Route::Login => ("GET", 0),
            Route::Metadata => ("GET, HEAD", 0),
            Route::Soap => ("POST", options.body_limit),
            Route::Logout => ("GET, POST", FORM_BYTES),
            _ => ("GET, POST", options.body_limit),
        };
        if let Some(refusal) = wrong_method(&parts.method, methods) {
            return refusal;
        }
        if let (Route::Admin, Some(authorize)) = (route, &options.authorize) {
            return admin::serve(site, authorize, parts, body, limit).await;
        }
        match Call::read(parts, body, limit).await {
            Ok(call) => {
                to_the_end(offload(async move { dispatch(&site, route, &call).await })).await
            }
            Err(status) => {
                tracing::warn!(tenant = site.tenant.name(), code = "limit", %status, "body refused");
                Page::plain(status).into_response()
            }
        }
    }
}

async fn dispatch(site: &Site, route: Route, call: &Call) -> Response {
    match route {
        Route::Login if !call.parts.is_navigation() => {
            Page::plain(StatusCode::UNAUTHORIZED).into_response()
        }
        Route::Login => login::start(site, &call.parts, call.parts.parameter("return_to")).await,
        Route::Acs => login::finish(site, call).await,
        Route::Metadata => login::metadata(site).await,
        Route::Logout => logout::start(site, call).await,
        Route::SingleLogout => logout::receive(site, call).await,
        Route::Soap => logout::receive_soap(site, call).await,
        _ => Page::plain(StatusCode::NOT_FOUND).into_response(),
    }
}

pub(crate) fn wrong_method(method: &Method, allowed: &'static str) -> Option<Response> {
    if allowed.split(", ").any(|name| name == method.as_str()) {
        return None;
    }
    let allow = [(header::ALLOW, HeaderValue::from_static(allowed))];
    Some((allow, Page::plain(StatusCode::METHOD_NOT_ALLOWED)).into_response())
}

impl SamlBuilder {
    /// Adds a tenant. More can come later, through [`Saml::insert`].
    pub fn tenant(mut self, tenant: Tenant) -> Self {
        self.tenants.push(tenant);
        self
    }

    /// Sets the path below which every tenant's ACS URL lies: `/saml` by default.
    pub fn prefix(mut self, path: impl Into<String>) -> Self {
        self.options.prefix = path.into();
        self
    }

    /// Limits the body of a message: 6 MiB by default.
    pub fn body_limit(mut self, bytes: usize) -> Self {
        self.options.body_limit = bytes;
        self
    }

    /// Names the tenant that one of the application's pages belongs to. By default that is the
    /// tenant on the request's host, so tenants that share a host need this.
    ///
    /// A page without a tenant is not found.
    pub fn tenant_of(
        mut self,
        name: impl Fn(&Parts) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        self.options.tenant_of = Some(Box::new(name));
        self
    }

    /// Turns the administrator's pages on. `authorize` is asked on each request, and gives the name of
    /// the administrator for the history, or `None` to refuse.
    ///
    /// An administrator can log in as any user of that tenant, and read their data.
    pub fn admin<F: Future<Output = Option<String>> + Send + 'static>(
        mut self,
        authorize: impl Fn(AdminRequest) -> F + Send + Sync + 'static,
    ) -> Self {
        self.options.authorize = Some(Box::new(move |request| Box::pin(authorize(request))));
        self
    }

    /// Checks the prefix, and inserts the tenants.
    ///
    /// # Errors
    ///
    /// `configuration` if two tenants share a name, and those of [`Saml::insert`].
    pub fn build(self) -> Result<Saml> {
        let misconfigured = |problem| Error::new(ErrorCode::Configuration, problem);
        let is_word = |word: &str| {
            !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
        };
        let prefix = &self.options.prefix;
        if !prefix.strip_prefix('/').is_some_and(|rest| rest.split('/').all(is_word)) {
            return Err(misconfigured("the prefix is not a path such as /saml").with_found(prefix));
        }
        let saml = Saml(Arc::new(Inner { options: self.options, sites: RwLock::default() }));
        for tenant in self.tenants {
            if saml.tenant(tenant.name()).is_some() {
                return Err(misconfigured("two tenants have one name").with_found(tenant.name()));
            }
            saml.insert(tenant)?;
        }
        Ok(saml)
    }
}

impl fmt::Debug for Saml {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Saml").field("prefix", &self.0.options.prefix).finish_non_exhaustive()
    }
}

impl fmt::Debug for SamlBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SamlBuilder").field("tenants", &self.tenants).finish_non_exhaustive()
    }
}
