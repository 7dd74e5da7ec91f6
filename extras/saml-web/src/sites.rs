//! A tenant as a browser finds it, and the tenants that the application has inserted.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use http::request::Parts;
use saml_sp::crypto::PublicKey;
use saml_sp::{Error, ErrorCode, Result};
use saml_tenant::{Route, Tenant};

use crate::builder::Options;
use crate::call::{parse_web_url, with_parameter};
use crate::cookie::SessionCookie;
use crate::hooks::{Listener, failure};
use crate::offload::Detached;

/// What a tenant is found by.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Key {
    Name(String),
    Host(String),
    EmailDomain(String),
}

/// A tenant, and where a browser finds it.
pub(crate) struct Site {
    pub(crate) tenant: Tenant,
    pub(crate) origin: String,
    /// The `Host` headers that mean this tenant.
    pub(crate) hosts: Vec<String>,
    /// Each tenant has its own, so that a login at one cannot displace a session at another.
    pub(crate) cookie: SessionCookie,
    pub(crate) options: Arc<Options>,
    paths: Vec<(String, Route)>,
}

impl Site {
    pub(crate) fn new(tenant: Tenant, options: &Arc<Options>) -> Result<Self> {
        let url = parse_web_url(&tenant.url(Route::Acs))?;
        let path = |route: &Route| {
            let path = parse_web_url(&tenant.url(*route))?.path().to_owned();
            if options.paths.has(&path) && !options.paths.is_email_login(&path) {
                return Ok((path, *route));
            }
            let problem =
                format!("the route `{}` has a path that is not served for it", route.name());
            Err(Error::new(ErrorCode::Configuration, problem)
                .with_expected(options.paths.list().join(" or "))
                .with_found(path)
                .with_hint("Move it, set another prefix, or add it with `SamlBuilder::route`."))
        };
        let public = &url[url::Position::BeforeHost..url::Position::AfterPort];
        let with_port = url
            .host_str()
            .zip(url.port_or_known_default())
            .map(|(host, port)| format!("{host}:{port}"));
        let rewritten = tenant.sp_settings().proxies.hosts.iter().map(|it| it.to_ascii_lowercase());
        let paths = Route::ALL.iter().map(path).collect::<Result<_>>()?;
        tenant.wrap_store(|store| Arc::new(Detached(store)));
        if let Some(hook) = options.hooks.logout.clone() {
            let name = format!("saml-web {:p}", Arc::as_ptr(&hook));
            tenant.listen(name, Listener { tenant: tenant.name().to_owned(), hook });
        }
        Ok(Self {
            origin: url.origin().ascii_serialization(),
            hosts: [public.to_owned()].into_iter().chain(with_port).chain(rewritten).collect(),
            cookie: SessionCookie::new(&format!("saml-session-{}", tenant.name()), &url),
            options: options.clone(),
            paths,
            tenant,
        })
    }

    pub(crate) fn admin_url(&self, page: &str) -> String {
        with_parameter(&self.tenant.url(Route::Admin), "page", page)
    }

    pub(crate) fn has_own_session(&self) -> bool {
        self.options.hooks.session_id.is_some()
    }

    /// The ID of our session, from our cookie or from the application's own session.
    pub(crate) async fn session_id(&self, parts: &Parts) -> Result<Option<String>> {
        match &self.options.hooks.session_id {
            Some(find) => find(self.tenant.name().to_owned(), parts.clone())
                .await
                .map_err(|error| failure("`own_session`", error)),
            None => Ok(self.cookie.read(parts)),
        }
    }

    pub(crate) fn route(&self, host: &str, path: &str) -> Option<Route> {
        let route = self.paths.iter().find(|(own, _)| own == path).map(|(_, route)| *route);
        route.filter(|_| self.hosts.iter().any(|own| own == host))
    }

    pub(crate) fn has(&self, key: &Key) -> bool {
        match key {
            Key::Name(name) => self.tenant.name() == name,
            Key::Host(host) => self.hosts.contains(host),
            Key::EmailDomain(domain) => self.tenant.policy().email_domains().contains(domain),
        }
    }

    fn keys(&self) -> impl Iterator<Item = Key> {
        let domains = self.tenant.policy().email_domains().iter().cloned().map(Key::EmailDomain);
        self.hosts.iter().cloned().map(Key::Host).chain(domains)
    }

    fn addresses(&self) -> impl Iterator<Item = (String, String)> {
        let with_paths =
            |host| self.paths.iter().map(move |(path, _)| (String::clone(host), path.clone()));
        self.hosts.iter().flat_map(with_paths)
    }
}

#[derive(Default)]
pub(crate) struct Sites {
    by_name: HashMap<String, Arc<Site>>,
    /// The names for each host and email domain.
    by_key: HashMap<Key, BTreeSet<String>>,
    /// The name for each host and path.
    by_address: HashMap<(String, String), String>,
}

impl Sites {
    /// Checks that `site` can stand beside the tenants of other names.
    pub(crate) fn check(&self, site: &Site) -> Result<()> {
        let name = site.tenant.name();
        let refuse = |other: &str, shared: &str, found: &str, hint: &str| {
            let message = format!("the tenants {other} and {name} share {shared}");
            Err(Error::new(ErrorCode::Configuration, message).with_found(found).with_hint(hint))
        };
        for address in site.addresses() {
            if let Some(other) = self.by_address.get(&address).filter(|other| *other != name) {
                let hint = "Give each ACS URL a host or a folder of its own.";
                return refuse(other, "their routes", &address.0, hint);
            }
        }
        for key in site.keys() {
            let mut names = self.by_key.get(&key).into_iter().flatten();
            match (&key, names.find(|other| *other != name)) {
                (Key::Host(host), Some(other)) if site.options.tenant_of.is_none() => {
                    let hint = "Set `SamlBuilder::tenant_of`, which may give `None` if `require_login_at` covers every page.";
                    return refuse(other, "a host, so its pages belong to neither", host, hint);
                }
                (Key::EmailDomain(domain), Some(other))
                    if site.options.paths.email_login.is_some() =>
                {
                    let hint = "A login by email address needs one tenant for each domain.";
                    return refuse(other, "an email domain", domain, hint);
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Takes the place of any tenant with the same name.
    pub(crate) fn insert(&mut self, site: Arc<Site>) {
        let name = site.tenant.name().to_owned();
        self.remove(&name);
        self.by_address.extend(site.addresses().map(|address| (address, name.clone())));
        for key in site.keys() {
            self.by_key.entry(key).or_default().insert(name.clone());
        }
        self.by_name.insert(name, site);
    }

    pub(crate) fn remove(&mut self, name: &str) -> Option<Arc<Site>> {
        let site = self.by_name.remove(name)?;
        for address in site.addresses() {
            self.by_address.remove(&address);
        }
        for key in site.keys() {
            if self.by_key.get_mut(&key).is_some_and(|names| names.remove(name) && names.is_empty())
            {
                self.by_key.remove(&key);
            }
        }
        Some(site)
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &String> {
        self.by_name.keys()
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = &String> {
        self.by_address.keys().map(|(_, path)| path)
    }

    pub(crate) fn named(&self, name: &str) -> Option<Arc<Site>> {
        self.by_name.get(name).cloned()
    }

    pub(crate) fn get(&self, key: &Key) -> Option<Arc<Site>> {
        match key {
            Key::Name(name) => self.named(name),
            _ => self.named(self.by_key.get(key)?.first()?),
        }
    }

    pub(crate) fn route(&self, host: &str, path: &str) -> Option<(Arc<Site>, Route)> {
        let site = self.named(self.by_address.get(&(host.to_owned(), path.to_owned()))?)?;
        site.route(host, path).map(|route| (site, route))
    }
}

/// The tenants in memory that have each decryption key.
#[derive(Default)]
pub(crate) struct DecryptionKeys(Mutex<Holders>);

#[derive(Default)]
struct Holders {
    names: HashMap<PublicKey, BTreeSet<String>>,
    tenants: HashMap<String, Tenant>,
}

impl DecryptionKeys {
    /// Notes the keys of `site` in place of those that its name had. An error comes with the name of
    /// the tenant that has one of them.
    pub(crate) fn claim(&self, site: &Site) -> Result<(), (String, Error)> {
        let (holders, tenant, name) = (&mut *self.holders(), &site.tenant, site.tenant.name());
        for key in tenant.decryption_keys() {
            // Those that share a key all allow that, so one stands for the others.
            let other = holders.names.get(key).into_iter().flatten().find(|other| *other != name);
            if let Some(other) = other.and_then(|other| holders.tenants.get(other)) {
                tenant.check_apart_from(other).map_err(|error| (other.name().to_owned(), error))?;
            }
        }
        holders.release(name);
        for key in tenant.decryption_keys() {
            holders.names.entry(key.clone()).or_default().insert(name.to_owned());
            holders.tenants.insert(name.to_owned(), tenant.clone());
        }
        Ok(())
    }

    pub(crate) fn release(&self, site: &Site) {
        self.holders().release(site.tenant.name());
    }

    fn holders(&self) -> MutexGuard<'_, Holders> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Holders {
    fn release(&mut self, name: &str) {
        let Some(tenant) = self.tenants.remove(name) else { return };
        for key in tenant.decryption_keys() {
            if self.names.get_mut(key).is_some_and(|names| names.remove(name) && names.is_empty()) {
                self.names.remove(key);
            }
        }
    }
}
