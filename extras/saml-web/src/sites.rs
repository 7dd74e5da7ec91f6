//! The tenants, by name, by host and by the paths of their routes.

use std::collections::HashMap;
use std::sync::Arc;

use saml_sp::{Error, ErrorCode, Result};
use saml_tenant::{Route, Tenant};

use crate::call::{parse_web_url, with_parameter};
use crate::cookie::SessionCookie;

/// A tenant, and where a browser finds it.
#[derive(Debug)]
pub(crate) struct Site {
    pub(crate) tenant: Tenant,
    pub(crate) origin: String,
    /// The `Host` headers that mean this tenant.
    pub(crate) hosts: Vec<String>,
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
        let public = &url[url::Position::BeforeHost..url::Position::AfterPort];
        let with_port = url
            .host_str()
            .zip(url.port_or_known_default())
            .map(|(host, port)| format!("{host}:{port}"));
        let rewritten = tenant.sp_settings().proxies.hosts.iter().map(|it| it.to_ascii_lowercase());
        Ok(Self {
            origin: url.origin().ascii_serialization(),
            hosts: [public.to_owned()].into_iter().chain(with_port).chain(rewritten).collect(),
            cookie: SessionCookie::new(&format!("saml-session-{}", tenant.name()), &url),
            paths: Route::ALL.iter().map(path).collect::<Result<_>>()?,
            tenant,
        })
    }

    pub(crate) fn admin_url(&self, page: &str) -> String {
        with_parameter(&self.tenant.url(Route::Admin), "page", page)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Sites {
    by_name: HashMap<String, Arc<Site>>,
    /// By host, and then by name.
    by_host: HashMap<String, HashMap<String, Arc<Site>>>,
    /// By host, and then by path.
    routes: HashMap<String, HashMap<String, (Arc<Site>, Route)>>,
}

impl Sites {
    /// Takes the place of any tenant with the same name.
    pub(crate) fn insert(&mut self, site: Site, may_share_host: bool) -> Result<()> {
        let (site, name) = (Arc::new(site), |site: &Site| site.tenant.name().to_owned());
        for other in self.by_name.values().filter(|it| it.tenant.name() != site.tenant.name()) {
            site.tenant.check_apart_from(&other.tenant)?;
            let Some(host) = site.hosts.iter().find(|host| other.hosts.contains(host)) else {
                continue;
            };
            let is_taken =
                |(path, _): &(String, Route)| other.paths.iter().any(|(it, _)| it == path);
            let (shared, hint) = match site.paths.iter().any(is_taken) {
                true => ("their routes", "Give each ACS URL a host or a folder of its own."),
                false if may_share_host => continue,
                false => (
                    "a host, so its pages belong to neither",
                    "Set `SamlBuilder::tenant_of`, which may give `None` if `require_login_at` covers every page.",
                ),
            };
            let message = format!("the tenants {} and {} share {shared}", name(other), name(&site));
            return Err(Error::new(ErrorCode::Configuration, message)
                .with_found(host)
                .with_hint(hint));
        }
        self.remove(&name(&site));
        for host in &site.hosts {
            let routes =
                site.paths.iter().map(|(path, route)| (path.clone(), (site.clone(), *route)));
            self.routes.entry(host.clone()).or_default().extend(routes);
            self.by_host.entry(host.clone()).or_default().insert(name(&site), site.clone());
        }
        self.by_name.insert(name(&site), site);
        Ok(())
    }

    pub(crate) fn remove(&mut self, name: &str) -> Option<Tenant> {
        let site = self.by_name.remove(name)?;
        for host in &site.hosts {
            remove_nested(&mut self.by_host, host, name);
            for (path, _) in &site.paths {
                remove_nested(&mut self.routes, host, path);
            }
        }
        Some(site.tenant.clone())
    }

    pub(crate) fn named(&self, name: &str) -> Option<Arc<Site>> {
        self.by_name.get(name).cloned()
    }

    pub(crate) fn route(&self, host: &str, path: &str) -> Option<(Arc<Site>, Route)> {
        self.routes.get(host)?.get(path).cloned()
    }

    /// The tenant of one of the application's own pages, where no two share a host.
    pub(crate) fn at(&self, host: &str) -> Option<Arc<Site>> {
        self.by_host.get(host)?.values().next().cloned()
    }
}

fn remove_nested<T>(map: &mut HashMap<String, HashMap<String, T>>, outer: &str, inner: &str) {
    if let Some(entries) = map.get_mut(outer) {
        entries.remove(inner);
        if entries.is_empty() {
            map.remove(outer);
        }
    }
}
