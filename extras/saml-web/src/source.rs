//! Tenants that the application loads when they are needed, and how long a node believes an answer.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use lru::LruCache;
use saml_sp::{BoxFuture, Error, Result};
use saml_tenant::{Settings, Tenant, TenantBuilder};
use tokio::time::Instant;

use crate::builder::Options;
use crate::hooks::failure;
use crate::reply::BoxError;
use crate::sites::{DecryptionKeys, Key, Site};

/// After this, the next request asks the source again.
const FRESH: Duration = Duration::from_secs(2);
/// Until this, the requests that come while one is asking go on with the old answer.
const USABLE: Duration = Duration::from_secs(4);
/// The longest host name, with a port.
const MAX_HOST_BYTES: usize = 260;

/// Where tenants are found, such as the application's table of customers. A function from a
/// [`TenantQuery`] to a future is one.
///
/// A node asks again for a tenant in use every two seconds, and builds it again only if it is not
/// [like](TenantBuilder::is_like) the one that it has. While the source fails, that tenant's requests get 503.
pub trait TenantSource: Send + Sync {
    /// The parts of the tenant that `query` asks for, if there is one. Give every tenant clones of
    /// one store and one transport.
    fn load(&self, query: TenantQuery) -> BoxFuture<'_, Result<Option<TenantBuilder>, BoxError>>;

    /// The names of all its tenants, for [`Saml::health`](crate::Saml::health).
    fn names(&self) -> BoxFuture<'_, Result<Vec<String>, BoxError>> {
        Box::pin(async { Ok(Vec::new()) })
    }
}

impl<S, F> TenantSource for S
where
    S: Fn(TenantQuery) -> F + Send + Sync,
    F: Future<Output = Result<Option<TenantBuilder>, BoxError>> + Send + 'static,
{
    fn load(&self, query: TenantQuery) -> BoxFuture<'_, Result<Option<TenantBuilder>, BoxError>> {
        Box::pin(self(query))
    }
}

/// The question for a tenant by exactly one of its name, its host and an email domain. Anyone can
/// choose the text. A tenant that does not match it is not used.
pub struct TenantQuery {
    key: Key,
    options: Arc<Options>,
}

impl TenantQuery {
    /// The name, from a route's path or from the application.
    pub fn name(&self) -> Option<&str> {
        if let Key::Name(name) = &self.key { Some(name) } else { None }
    }

    /// The request's `Host` in lower case. Answer only if the host is one tenant's alone.
    pub fn host(&self) -> Option<&str> {
        if let Key::Host(host) = &self.key { Some(host) } else { None }
    }

    /// The domain of an email address in lower-case ASCII, which the tenant's policy must have.
    pub fn email_domain(&self) -> Option<&str> {
        if let Key::EmailDomain(domain) = &self.key { Some(domain) } else { None }
    }

    /// New settings of version 2 for the tenant `name` at `origin`, such as `https://app.example.com`.
    /// Each route has the path that was [chosen](crate::SamlBuilder::route), or else `/saml/NAME/ROUTE`.
    pub fn settings(&self, origin: &str, name: &str) -> Settings {
        self.options.paths.settings(origin, name)
    }
}

impl std::fmt::Debug for TenantQuery {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.key.fmt(f)
    }
}

pub(crate) struct Cache {
    options: Arc<Options>,
    keys: Arc<DecryptionKeys>,
    answers: Mutex<Answers>,
}

/// They are apart, so that a stranger who makes names up displaces no tenant.
struct Answers {
    sites: LruCache<String, Answer<Arc<Site>>>,
    /// The names for hosts and domains, and the keys that have no tenant or one that cannot be built.
    names: LruCache<Key, Answer<Result<Option<String>>>>,
}

struct Answer<T> {
    value: T,
    /// When the question was put, since the answer may be that old.
    asked_at: Instant,
    is_asked_again: bool,
}

impl<T: Clone> Answer<T> {
    fn new(value: T, asked_at: Instant) -> Self {
        Self { value, asked_at, is_asked_again: false }
    }

    /// `None` tells the caller to ask the source.
    fn usable(&mut self, now: Instant) -> Option<T> {
        let age = now.duration_since(self.asked_at);
        let is_usable =
            age < FRESH || (std::mem::replace(&mut self.is_asked_again, true) && age < USABLE);
        is_usable.then(|| self.value.clone())
    }
}

impl Cache {
    pub(crate) fn new(options: Arc<Options>, keys: Arc<DecryptionKeys>) -> Self {
        let count = options.cached_tenants;
        let answers = Answers { sites: LruCache::new(count), names: LruCache::new(count) };
        Self { options, keys, answers: answers.into() }
    }

    pub(crate) async fn find(&self, key: Key) -> Result<Option<Arc<Site>>> {
        let is_possible = match &key {
            Key::Name(name) => Tenant::check_name(name).is_ok(),
            Key::Host(text) | Key::EmailDomain(text) => (1..=MAX_HOST_BYTES).contains(&text.len()),
        };
        if self.options.source.is_none() || !is_possible {
            return Ok(None);
        }
        let site = match self.known(&key) {
            Some(known) => known?,
            None => self.load(&key, true).await?,
        };
        Ok(site.filter(|site| site.has(&key)))
    }

    pub(crate) fn remove(&self, name: &str) -> Option<Arc<Site>> {
        let answers = &mut *self.answers();
        answers.names.pop(&Key::Name(name.to_owned()));
        answers.sites.pop(name).map(|answer| answer.value)
    }

    pub(crate) async fn names(&self) -> Result<Vec<String>> {
        let Some(source) = &self.options.source else { return Ok(Vec::new()) };
        let mut names =
            source.names().await.map_err(|error| failure("the source of tenants", error))?;
        names.extend(self.answers().sites.iter().map(|(name, _)| name.clone()));
        Ok(names)
    }

    fn known(&self, key: &Key) -> Option<Result<Option<Arc<Site>>>> {
        let (answers, now) = (&mut *self.answers(), Instant::now());
        let name = match key {
            Key::Name(name) if answers.sites.contains(name) => Ok(Some(name.clone())),
            _ => answers.names.get_mut(key)?.usable(now)?,
        };
        let mut site = |name| answers.sites.get_mut(&name)?.usable(now).map(Some);
        name.map(|name| name.map_or(Some(None), &mut site)).transpose()
    }

    async fn load(&self, key: &Key, may_ask_more: bool) -> Result<Option<Arc<Site>>> {
        let Some(source) = &self.options.source else { return Ok(None) };
        let (asked_at, options) = (Instant::now(), self.options.clone());
        let loaded = source.load(TenantQuery { key: key.clone(), options }).await;
        let Some(builder) = loaded.map_err(|error| failure("the source of tenants", error))? else {
            self.keep_absence(key, None, asked_at);
            return Ok(None);
        };
        let cached = self.answers().sites.peek(builder.name()).map(|answer| answer.value.clone());
        let site = match cached.filter(|site| builder.is_like(&site.tenant)) {
            Some(site) => site,
            None => {
                let context = format!("the tenant {}", builder.name());
                let site = builder.build().and_then(|tenant| Site::new(tenant, &self.options));
                let site = site.map_err(|error| error.with_context(context));
                Arc::new(site.inspect_err(|error| self.keep_absence(key, Some(error), asked_at))?)
            }
        };
        let kept = match self.keep(key, &site, asked_at) {
            // The other tenant may have given the key up, and not have been used since.
            Err((other, _)) if may_ask_more => {
                Box::pin(self.load(&Key::Name(other), false)).await?;
                self.keep(key, &site, asked_at)
            }
            kept => kept,
        };
        kept.map(Some).map_err(|(_, error)| error)
    }

    /// A slow answer never replaces that to a later question.
    fn keep(
        &self,
        key: &Key,
        site: &Arc<Site>,
        asked_at: Instant,
    ) -> Result<Arc<Site>, (String, Error)> {
        let (answers, name) = (&mut *self.answers(), site.tenant.name().to_owned());
        if !matches!(key, Key::Name(_)) {
            answers.names.put(key.clone(), Answer::new(Ok(Some(name.clone())), asked_at));
        }
        match answers.sites.get(&name) {
            Some(later) if later.asked_at > asked_at => return Ok(later.value.clone()),
            Some(same) if Arc::ptr_eq(&same.value, site) => {}
            _ => self.keys.claim(site)?,
        }
        let displaced = answers.sites.push(name.clone(), Answer::new(site.clone(), asked_at));
        if let Some((_, evicted)) = displaced.filter(|(other, _)| *other != name) {
            self.keys.release(&evicted.value);
        }
        Ok(site.clone())
    }

    fn keep_absence(&self, key: &Key, error: Option<&Error>, asked_at: Instant) {
        let answers = &mut *self.answers();
        answers.names.put(key.clone(), Answer::new(error.cloned().map_or(Ok(None), Err), asked_at));
        if let Key::Name(name) = key
            && let Some(removed) = answers.sites.pop(name)
        {
            self.keys.release(&removed.value);
        }
    }

    fn answers(&self) -> MutexGuard<'_, Answers> {
        self.answers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
