//! What the application says once, for all of its tenants.

use std::fmt;
use std::marker::PhantomData;
use std::num::NonZeroUsize;

use http::request::Parts;
use saml_sp::{Error, ErrorCode, Result};
use saml_tenant::{Route, Tenant};

use crate::admin::{AdminRequest, Authorize};
use crate::call::MESSAGE_BYTES;
use crate::hooks::{Hooks, Login, Logout, Refused, hook};
use crate::page::{Content, Look};
use crate::paths::Paths;
use crate::reply::BoxError;
use crate::source::TenantSource;
use crate::{HttpBody, Saml};

const CACHED_TENANTS: NonZeroUsize = NonZeroUsize::new(10_000).unwrap();

type ChooseTenant = dyn Fn(&Parts) -> Option<String> + Send + Sync;

pub(crate) struct Options {
    pub(crate) paths: Paths,
    pub(crate) body_limit: usize,
    pub(crate) tenant_of: Option<Box<ChooseTenant>>,
    pub(crate) authorize: Option<Box<Authorize>>,
    pub(crate) look: Look,
    pub(crate) hooks: Hooks,
    pub(crate) source: Option<Box<dyn TenantSource>>,
    pub(crate) cached_tenants: NonZeroUsize,
}

/// The settings of a [`Saml`], or of an adapter `T` that wraps one.
#[must_use]
pub struct SamlBuilder<T = Saml> {
    adapter: PhantomData<fn() -> T>,
    options: Options,
    tenants: Vec<Tenant>,
}

impl<T> Default for SamlBuilder<T> {
    fn default() -> Self {
        let options = Options {
            paths: Paths::default(),
            body_limit: MESSAGE_BYTES,
            tenant_of: None,
            authorize: None,
            look: Look::default(),
            hooks: Hooks::default(),
            source: None,
            cached_tenants: CACHED_TENANTS,
        };
        Self { adapter: PhantomData, options, tenants: Vec::new() }
    }
}

impl<T: From<Saml>> SamlBuilder<T> {
    /// Adds a tenant. More can come later, through [`Saml::insert`] or a [`source`](Self::source).
    pub fn tenant(mut self, tenant: Tenant) -> Self {
        self.tenants.push(tenant);
        self
    }

    /// Sets where other tenants are found when they are first needed, such as in a database.
    pub fn source(mut self, source: impl TenantSource + 'static) -> Self {
        self.options.source = Some(Box::new(source));
        self
    }

    /// Sets how many of the source's tenants are kept in memory: 10,000 by default.
    pub fn cached_tenants(mut self, count: NonZeroUsize) -> Self {
        self.options.cached_tenants = count;
        self
    }

    /// Sets the path below which the tenants' routes lie: `/saml` by default.
    pub fn prefix(mut self, path: impl Into<String>) -> Self {
        self.options.paths.prefix = path.into();
        self
    }

    /// Serves a route at a path of the application's choice too, such as `/login/saml2/sso/{tenant}`.
    /// [`TenantQuery::settings`](crate::TenantQuery::settings) gives a tenant that path.
    pub fn route(mut self, route: Route, pattern: impl Into<String>) -> Self {
        self.options.paths.patterns.insert(route, pattern.into());
        self
    }

    /// Serves a page that asks for an email address, and begins a login at the tenant whose
    /// [policy](crate::Policy::with_email_domains) has its domain.
    pub fn email_login(mut self, path: impl Into<String>) -> Self {
        self.options.paths.email_login = Some(path.into());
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
    /// A page for which it gives `None` leads to the [`email_login`](Self::email_login), or without that is not found.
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

    /// Answers a login that has succeeded, in place of our redirect. Our cookies go with the answer.
    /// An error refuses the login.
    pub fn on_login<B, F>(mut self, answer: impl Fn(Login) -> F + Send + Sync + 'static) -> Self
    where
        B: HttpBody<Error: Into<BoxError>> + Send + 'static,
        F: Future<Output = Result<http::Response<B>, BoxError>> + Send + 'static,
    {
        self.options.hooks.login = Some(hook(answer));
        self
    }

    /// Answers a login or logout that has failed, in place of our page. After an error, our page is shown.
    pub fn on_refusal<B, F>(mut self, answer: impl Fn(Refused) -> F + Send + Sync + 'static) -> Self
    where
        B: HttpBody<Error: Into<BoxError>> + Send + 'static,
        F: Future<Output = Result<http::Response<B>, BoxError>> + Send + 'static,
    {
        self.options.hooks.refusal = Some(hook(answer));
        self
    }

    /// Ends the application's own sessions, after a logout from either side or by an administrator. An
    /// error makes the logout fail, and the identity provider is told so.
    ///
    /// The cookies of its response always reach the browser, if there is one. Unless the response has
    /// the status 204, it also takes the place of our page where the browser has no message to carry on.
    pub fn on_logout<B, F>(mut self, answer: impl Fn(Logout) -> F + Send + Sync + 'static) -> Self
    where
        B: HttpBody<Error: Into<BoxError>> + Send + 'static,
        F: Future<Output = Result<http::Response<B>, BoxError>> + Send + 'static,
    {
        self.options.hooks.logout = Some(hook(answer));
        self
    }

    /// Sets no session cookie of ours. [`on_login`](Self::on_login) keeps the ID of the login's
    /// [session](saml_sp::Session::id) in the application's own, `find` gives it back for a tenant and a request,
    /// and [`on_logout`](Self::on_logout) ends that session.
    pub fn own_session<F>(
        mut self,
        find: impl Fn(String, Parts) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<Option<String>, BoxError>> + Send + 'static,
    {
        self.options.hooks.session_id =
            Some(Box::new(move |tenant, parts| Box::pin(find(tenant, parts))));
        self
    }

    /// Checks the paths and the hooks, and inserts the tenants.
    ///
    /// # Errors
    ///
    /// `configuration` if two tenants share a name, and those of [`Saml::insert`].
    pub fn build(mut self) -> Result<T> {
        let misconfigured = |problem| Error::new(ErrorCode::Configuration, problem);
        let Options { paths, hooks, .. } = &mut self.options;
        paths.validate()?;
        self.tenants.iter().try_for_each(|tenant| paths.cover(tenant))?;
        if hooks.session_id.is_some() && (hooks.login.is_none() || hooks.logout.is_none()) {
            return Err(misconfigured("`own_session` needs both `on_login` and `on_logout`"));
        }
        let saml = Saml::new(self.options);
        for tenant in self.tenants {
            if saml.tenant(tenant.name()).is_some() {
                return Err(misconfigured("two tenants have one name").with_found(tenant.name()));
            }
            saml.insert(tenant)?;
        }
        Ok(saml.into())
    }
}

impl<T> fmt::Debug for SamlBuilder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SamlBuilder").field("tenants", &self.tenants).finish_non_exhaustive()
    }
}
