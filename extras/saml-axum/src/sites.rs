//! The tenants, by name, by host and by the paths of their routes.

use std::collections::HashMap;
use std::sync::Arc;

use crate::call::parse_web_url;
use saml_sp::{Error, ErrorCode, Result};
use saml_tenant::{Route, Tenant};

use crate::cookie::SessionCookie;

/// A tenant, and where a browser finds it.
#[derive(Debug)]
pub(crate) struct Site {
    pub(crate) tenant: Tenant,
    pub(crate) origin: String,
    pub(crate) host: String,
    /// Each tenant has its own, so that a login at one cannot displace a session at another.
    pub(crate) cookie: SessionCookie,
    paths: Vec<(String, Route)>,
}

impl Site {
    pub(crate) fn new(tenant: Tenant, prefix: &str) -> Result<Self> {
        let url = parse_web_url(&tenant.url(Route::Acs))?;
        if !url.path().starts_with(&format!("{prefix}/")) {
            return Err(Error::new(
                ErrorCode::Configuration,
                "the ACS URL is not below the prefix",
            )
            .with_expected(format_args!("a path that starts with {prefix}/"))
            .with_found(url.path())
            .with_hint("Move it, or set another prefix."));
        }
        let path =
            |route: &Route| Ok((parse_web_url(&tenant.url(*route))?.path().to_owned(), *route));
        Ok(Self {
            origin: url.origin().ascii_serialization(),
            host: url[url::Position::BeforeHost..url::Position::AfterPort].to_owned(),
            cookie: SessionCookie::new(&format!("saml-session-{}", tenant.name()), &url),
            paths: Route::ALL.iter().map(path).collect::<Result<_>>()?,
            tenant,
        })
    }
}

#[derive(Debug, Default)]
pub(crate) struct Sites {
    by_name: HashMap<String, Arc<Site>>,
    /// By host, and then by name.
    by_host: HashMap<String, HashMap<String, Arc<Site>>>,
    /// By path, and then by host.
    by_path: HashMap<String, HashMap<String, (Arc<Site>, Route)>>,
    /// Once set it stays, so that a removed tenant's host never falls to the one that is left.
    has_had_several: bool,
}

impl Sites {
    /// Takes the place of any tenant with the same name.
    pub(crate) fn insert(&mut self, site: Site) -> Result<()> {
        let (site, name) = (Arc::new(site), |site: &Site| site.tenant.name().to_owned());
        let mut holders =
            site.paths.iter().filter_map(|(path, _)| self.by_path.get(path)?.get(&site.host));
        if let Some((other, _)) = holders.find(|(other, _)| name(other) != name(&site)) {
            let message =
                format!("the tenants {} and {} share their routes", name(other), name(&site));
            return Err(Error::new(ErrorCode::Configuration, message)
                .with_hint("Give each ACS URL a host or a folder of its own."));
        }
        self.remove(&name(&site));
        for (path, route) in &site.paths {
            let hosts = self.by_path.entry(path.clone()).or_default();
            hosts.insert(site.host.clone(), (site.clone(), *route));
        }
        self.by_host.entry(site.host.clone()).or_default().insert(name(&site), site.clone());
        self.by_name.insert(name(&site), site);
        self.has_had_several |= self.by_name.len() > 1;
        Ok(())
    }

    pub(crate) fn remove(&mut self, name: &str) -> Option<Tenant> {
        let site = self.by_name.remove(name)?;
        remove_nested(&mut self.by_host, &site.host, name);
        for (path, _) in &site.paths {
            remove_nested(&mut self.by_path, path, &site.host);
        }
        Some(site.tenant.clone())
    }

    pub(crate) fn named(&self, name: &str) -> Option<Arc<Site>> {
        self.by_name.get(name).cloned()
    }

    /// The host counts only where it must, since a proxy may rewrite it.
    pub(crate) fn route(&self, host: &str, path: &str) -> Option<(Arc<Site>, Route)> {
        let hosts = self.by_path.get(path)?;
        hosts.get(host).or_else(|| only(hosts)).cloned()
    }

    /// The tenant of one of the application's own pages.
    pub(crate) fn at(&self, host: &str) -> Option<Arc<Site>> {
        only(if self.has_had_several { self.by_host.get(host)? } else { &self.by_name }).cloned()
    }
}

fn only<T>(map: &HashMap<String, T>) -> Option<&T> {
    map.values().next().filter(|_| map.len() == 1)
}

fn remove_nested<T>(map: &mut HashMap<String, HashMap<String, T>>, outer: &str, inner: &str) {
    if let Some(entries) = map.get_mut(outer) {
        entries.remove(inner);
        if entries.is_empty() {
            map.remove(outer);
        }
    }
}
