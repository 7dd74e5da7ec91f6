//! The tenants of one application, and the way from a request to its route.

use std::fmt;
use std::marker::PhantomData;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use http::request::Parts;
use http::{Request, StatusCode};
use saml_sp::{Error, ErrorCode, Result};
use saml_tenant::{Route, Tenant};

use crate::admin::{self, AdminRequest, Authorize};
use crate::body::HttpBody;
use crate::call::{Call, FORM_BYTES, Head, MESSAGE_BYTES};
use crate::offload::{Detached, offload, to_the_end};
use crate::page::{Content, Look, Page};
use crate::reply::wrong_method;
use crate::sites::{Site, Sites};
use crate::{Response, guard, login, logout};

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
    look: Look,
}

/// The settings of a [`Saml`], or of an adapter `T` that wraps one.
#[must_use]
pub struct SamlBuilder<T = Saml> {
    adapter: PhantomData<fn() -> T>,
    options: Options,
    tenants: Vec<Tenant>,
}

impl Saml {
    /// Starts with no tenant and no administrator's pages.
    pub fn builder() -> SamlBuilder {
        SamlBuilder::default()
    }

    /// The paths to give to [`serve`](Self::serve), in which `{*rest}` stands for any ending.
    pub fn paths(&self) -> Vec<String> {
        vec![format!("{}/{{*rest}}", self.0.options.prefix)]
    }

    /// Answers a request for one of our routes, and any other with 404. It needs tokio.
    pub async fn serve(&self, request: Request<impl HttpBody>) -> Response {
        self.dress(self.answer(request).await)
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

    pub(crate) fn dress(&self, response: Response) -> Response {
        self.0.options.look.apply(response)
    }

    async fn answer(&self, request: Request<impl HttpBody>) -> Response {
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

impl<T> Default for SamlBuilder<T> {
    fn default() -> Self {
        let options = Options {
            prefix: "/saml".to_owned(),
            body_limit: MESSAGE_BYTES,
            tenant_of: None,
            authorize: None,
            look: Look::default(),
        };
        Self { adapter: PhantomData, options, tenants: Vec::new() }
    }
}

impl<T: From<Saml>> SamlBuilder<T> {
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

    /// Sets the application's name, which our pages show.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.options.look.name = Some(name.into());
        self
    }

    /// Puts the pages that users see into the application's own HTML document. That may load style
    /// sheets, images and fonts from the same origin, and no script.
    pub fn frame(mut self, frame: impl Fn(&Content<'_>) -> String + Send + Sync + 'static) -> Self {
        self.options.look.frame = Some(Box::new(frame));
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
    pub fn build(self) -> Result<T> {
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
        Ok(saml.into())
    }
}

impl fmt::Debug for Saml {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Saml").field("prefix", &self.0.options.prefix).finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for SamlBuilder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SamlBuilder").field("tenants", &self.tenants).finish_non_exhaustive()
    }
}
