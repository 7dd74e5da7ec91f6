//! The tenants of one application, and the way from a request to its route.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use futures_util::{StreamExt, stream};
use http::request::Parts;
use http::{Request, StatusCode};
use saml_sp::Result;
use saml_tenant::{Health, Route, Tenant};

use crate::body::HttpBody;
use crate::builder::{Options, SamlBuilder};
use crate::call::{Call, FORM_BYTES, Head};
use crate::offload::{offload, to_the_end};
use crate::page::Page;
use crate::reply::wrong_method;
use crate::sites::{DecryptionKeys, Key, Site, Sites};
use crate::source::Cache;
use crate::{Response, User, admin, choice, guard, hooks, login, logout};

/// How many tenants' health is checked at once.
const CHECKS: usize = 8;

/// The SAML routes of an application. Clones share its tenants.
#[derive(Clone)]
pub struct Saml(Arc<Inner>);

struct Inner {
    options: Arc<Options>,
    sites: RwLock<Sites>,
    cache: Cache,
    keys: Arc<DecryptionKeys>,
}

impl Saml {
    /// Starts with no tenant and no administrator's pages.
    pub fn builder() -> SamlBuilder {
        SamlBuilder::default()
    }

    /// The paths to give to [`serve`](Self::serve), in which `{tenant}` stands for one segment and
    /// `{*rest}` for any ending.
    pub fn paths(&self) -> Vec<String> {
        self.0.options.paths.list()
    }

    /// The path of each route of each tenant that was inserted.
    pub fn tenant_paths(&self) -> BTreeSet<String> {
        self.sites().paths().cloned().collect()
    }

    /// Whether `path` is one of [`paths`](Self::paths).
    pub fn serves(&self, path: &str) -> bool {
        self.0.options.paths.has(path)
    }

    /// Answers a request for one of our routes, and any other with 404. It needs tokio.
    pub async fn serve(&self, request: Request<impl HttpBody>) -> Response {
        let (parts, body) = request.into_parts();
        let response = self.answer(parts.clone(), body).await;
        self.dress(&parts, response.unwrap_or_else(|error| guard::no_source(&error))).await
    }

    /// Adds a tenant on this node, or replaces the one of its name.
    ///
    /// # Errors
    ///
    /// `configuration` if its routes are another's or are not among [`paths`](Self::paths), or if it
    /// shares a host and [`SamlBuilder::tenant_of`] is not set. `key-shared` if it has another's
    /// decryption key.
    pub fn insert(&self, tenant: Tenant) -> Result<()> {
        let site = Arc::new(Site::new(tenant, &self.0.options)?);
        let sites = &mut *self.0.sites.write().unwrap_or_else(PoisonError::into_inner);
        sites.check(&site)?;
        self.0.keys.claim(&site).map_err(|(_, error)| error)?;
        sites.insert(site);
        Ok(())
    }

    /// Removes a tenant on this node, which shuts its users out. One of the source's is loaded again
    /// when it is next needed.
    pub fn remove(&self, name: &str) -> Option<Tenant> {
        let inserted = self.0.sites.write().unwrap_or_else(PoisonError::into_inner).remove(name);
        let site = inserted.or_else(|| self.0.cache.remove(name))?;
        self.0.keys.release(&site);
        Some(site.tenant.clone())
    }

    /// The tenant of this name, among those that were inserted.
    pub fn tenant(&self, name: &str) -> Option<Tenant> {
        self.sites().named(name).map(|site| site.tenant.clone())
    }

    /// The tenant of this name, which may be the source's.
    ///
    /// # Errors
    ///
    /// The source's, or why the tenant cannot be built.
    pub async fn find_tenant(&self, name: &str) -> Result<Option<Tenant>> {
        Ok(self.find(Key::Name(name.to_owned())).await?.map(|site| site.tenant.clone()))
    }

    /// The health of every tenant, by name: those that were inserted, that the source
    /// [names](crate::TenantSource::names), and that this node has loaded.
    ///
    /// # Errors
    ///
    /// The source's, if it cannot name its tenants.
    pub async fn health(&self) -> Result<Vec<Health>> {
        let mut names = BTreeSet::from_iter(self.0.cache.names().await?);
        names.extend(self.sites().names().cloned());
        let check = |name: String| async move {
            match Tenant::check_name(&name).and(self.find_tenant(&name).await) {
                Ok(Some(tenant)) => Some(offload(async move { tenant.health().await }).await),
                Ok(None) => None,
                Err(error) => Some(Health::of_failure(name, error)),
            }
        };
        let all: Vec<_> = stream::iter(names).map(check).buffered(CHECKS).collect().await;
        Ok(all.into_iter().flatten().collect())
    }

    pub(crate) fn new(options: Options) -> Self {
        let (options, keys) = (Arc::new(options), Arc::<DecryptionKeys>::default());
        let cache = Cache::new(options.clone(), keys.clone());
        Self(Arc::new(Inner { options, sites: RwLock::default(), cache, keys }))
    }

    /// The tenant of one of the application's pages.
    pub(crate) async fn site(
        &self,
        parts: &Parts,
        name: Option<&str>,
    ) -> Result<Option<Arc<Site>>> {
        let admitted = parts.extensions.get::<User>().map(|user| user.profile().id().tenant());
        let key = match (name.or(admitted), &self.0.options.tenant_of) {
            (Some(name), _) => Some(Key::Name(name.to_owned())),
            (None, Some(tenant_of)) => tenant_of(parts).map(Key::Name),
            (None, None) => Some(Key::Host(parts.host())),
        };
        let Some(key) = key else { return Ok(None) };
        self.find(key).await
    }

    /// Where a browser says who it is, if the application has found no tenant for its page.
    pub(crate) fn email_login_for(&self, parts: &Parts, name: Option<&str>) -> Option<&str> {
        let Options { tenant_of, paths, .. } = &*self.0.options;
        let has_none = name.is_none() && tenant_of.as_ref().is_some_and(|it| it(parts).is_none());
        paths.email_login.as_deref().filter(|_| has_none && parts.is_navigation())
    }

    pub(crate) async fn find(&self, key: Key) -> Result<Option<Arc<Site>>> {
        if let Some(site) = self.sites().get(&key) {
            return Ok(Some(site));
        }
        self.load(key).await
    }

    /// Gives the application its say on a response of ours.
    pub(crate) async fn dress(&self, parts: &Parts, response: Response) -> Response {
        self.0.options.look.apply(hooks::answer(parts, response).await)
    }

    /// An inserted tenant hides the source's of the same name, whose users and records it shares.
    async fn load(&self, key: Key) -> Result<Option<Arc<Site>>> {
        let site = self.0.cache.find(key).await?;
        Ok(site.filter(|site| self.sites().named(site.tenant.name()).is_none()))
    }

    fn sites(&self) -> RwLockReadGuard<'_, Sites> {
        self.0.sites.read().unwrap_or_else(PoisonError::into_inner)
    }

    async fn route(&self, host: &str, path: &str) -> Result<Option<(Arc<Site>, Route)>> {
        if let Some(found) = self.sites().route(host, path) {
            return Ok(Some(found));
        }
        let names = self.0.options.paths.names(path).map(|name| Key::Name(name.to_owned()));
        for key in names.chain([Key::Host(host.to_owned())]).collect::<Vec<_>>() {
            if let Some(site) = self.load(key).await?
                && let Some(route) = site.route(host, path)
            {
                return Ok(Some((site, route)));
            }
        }
        Ok(None)
    }

    async fn answer(&self, parts: Parts, body: impl HttpBody) -> Result<Response> {
        let (options, path) = (&self.0.options, parts.original_uri().path());
        if options.paths.is_email_login(path) {
            return choice::by_email(self, parts, body).await;
        }
        let Some((site, route)) = self.route(&parts.host(), path).await? else {
            return Ok(guard::no_tenant(&parts));
        };
        let (methods, limit) = match route {
            Route::Login => ("GET", 0),
            Route::Metadata => ("GET, HEAD", 0),
            Route::Soap => ("POST", options.body_limit),
            Route::Logout => ("GET, POST", FORM_BYTES),
            _ => ("GET, POST", options.body_limit),
        };
        if let Some(refusal) = wrong_method(&parts.method, methods) {
            return Ok(refusal);
        }
        if let (Route::Admin, Some(authorize)) = (route, &options.authorize) {
            return Ok(admin::serve(site, authorize, parts, body, limit).await);
        }
        let call = match Call::read(parts, body, limit).await {
            Ok(call) => call,
            Err(status) => {
                tracing::warn!(tenant = site.tenant.name(), code = "limit", %status, "body refused");
                return Ok(Page::plain(status).into_response());
            }
        };
        // The application's own session is read on the request's task, where its framework may keep it.
        let session = match route {
            Route::Login | Route::Logout => site.session_id(&call.parts).await,
            _ => Ok(None),
        };
        Ok(to_the_end(offload(async move { dispatch(&site, route, &call, session).await })).await)
    }
}

async fn dispatch(
    site: &Arc<Site>,
    route: Route,
    call: &Call,
    session: Result<Option<String>>,
) -> Response {
    match route {
        Route::Login => login::route(site, &call.parts, session).await,
        Route::Acs => login::finish(site, call).await,
        Route::Metadata => login::metadata(site).await,
        Route::Logout => logout::start(site, call, session).await,
        Route::SingleLogout => logout::receive(site, call).await,
        Route::Soap => logout::receive_soap(site, call).await,
        _ => Page::plain(StatusCode::NOT_FOUND).into_response(),
    }
}

impl fmt::Debug for Saml {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Saml").field("paths", &self.paths()).finish_non_exhaustive()
    }
}
