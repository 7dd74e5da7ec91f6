//! The paths that are ours, and the tenant that one of them names.

use std::collections::{BTreeMap, BTreeSet};

use saml_sp::{Error, ErrorCode, Result};
use saml_tenant::{Route, Settings, Tenant};

use crate::call::parse_web_url;

const TENANT: &str = "{tenant}";

#[derive(Debug)]
pub(crate) struct Paths {
    pub(crate) prefix: String,
    pub(crate) patterns: BTreeMap<Route, String>,
    pub(crate) email_login: Option<String>,
    /// Those of the builder's tenants that nothing else covers.
    others: BTreeSet<String>,
}

impl Default for Paths {
    fn default() -> Self {
        let (patterns, email_login, others) = Default::default();
        Self { prefix: "/saml".to_owned(), patterns, email_login, others }
    }
}

impl Paths {
    pub(crate) fn validate(&self) -> Result<()> {
        let refuse =
            |problem, found| Err(Error::new(ErrorCode::Configuration, problem).with_found(found));
        if !is_plain(&self.prefix, 0) {
            return refuse("the prefix is not a path such as /saml", &self.prefix);
        }
        if let Some(path) = self.email_login.as_ref().filter(|path| !is_plain(path, 0)) {
            return refuse("the page for an email address has no path such as /login", path);
        }
        let mut seen = BTreeSet::from_iter(&self.email_login);
        for pattern in self.patterns.values() {
            if !is_plain(pattern, 1) {
                return refuse("a route's path is not one such as /sso/{tenant}", pattern);
            }
            if !seen.insert(pattern) {
                return refuse("two routes have one path", pattern);
            }
        }
        Ok(())
    }

    /// Adds the tenant's own paths.
    pub(crate) fn cover(&mut self, tenant: &Tenant) -> Result<()> {
        for route in Route::ALL {
            let path = parse_web_url(&tenant.url(*route))?.path().to_owned();
            if !self.has(&path) {
                self.others.insert(path);
            }
        }
        Ok(())
    }

    pub(crate) fn has(&self, path: &str) -> bool {
        self.below_prefix(path).is_some()
            || self.is_email_login(path)
            || self.others.contains(path)
            || self.patterns.values().any(|it| it == path || capture(it, path).is_some())
    }

    pub(crate) fn is_email_login(&self, path: &str) -> bool {
        self.email_login.as_deref() == Some(path)
    }

    pub(crate) fn list(&self) -> Vec<String> {
        let all = self.patterns.values().chain(&self.email_login).chain(&self.others);
        let outside = all.filter(|path| self.below_prefix(path).is_none()).cloned();
        outside.chain([format!("{}/{{*rest}}", self.prefix)]).collect()
    }

    /// The names that `path` may hold.
    pub(crate) fn names<'p>(&'p self, path: &'p str) -> impl Iterator<Item = &'p str> {
        let folder = self.below_prefix(path).and_then(|rest| Some(rest.split_once('/')?.0));
        self.patterns.values().filter_map(|pattern| capture(pattern, path)).chain(folder)
    }

    pub(crate) fn settings(&self, origin: &str, name: &str) -> Settings {
        let path = |route: Route| match self.patterns.get(&route) {
            Some(pattern) => pattern.replace(TENANT, name),
            None => format!("{}/{name}/{}", self.prefix, route.name()),
        };
        let acs_url = [origin.trim_end_matches('/'), &path(Route::Acs)].concat();
        let mut settings = Settings::new(acs_url).with_version_2();
        let others = Route::ALL.iter().filter(|route| **route != Route::Acs);
        settings.sp.paths = others.map(|route| (*route, path(*route))).collect();
        settings
    }

    fn below_prefix<'p>(&self, path: &'p str) -> Option<&'p str> {
        path.strip_prefix(&self.prefix)?.strip_prefix('/').filter(|rest| !rest.is_empty())
    }
}

fn capture<'p>(pattern: &str, path: &'p str) -> Option<&'p str> {
    let (before, after) = pattern.split_once(TENANT)?;
    let name = path.strip_prefix(before)?.strip_suffix(after)?;
    (!name.is_empty() && !name.contains('/')).then_some(name)
}

/// Whether it is a path of plain words, of which at most `placeholders` stand for a tenant.
fn is_plain(path: &str, placeholders: usize) -> bool {
    let is_word = |word: &str| {
        word == TENANT
            || (!word.trim_matches('.').is_empty()
                && word.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c)))
    };
    path.matches(TENANT).count() <= placeholders
        && path.strip_prefix('/').is_some_and(|rest| rest.split('/').all(is_word))
}
