//! The URLs of a tenant.

use saml_sp::LoginOptions;
use serde::{Deserialize, Serialize};

use crate::settings::SpSettings;

/// A tenant's endpoints. Unless [`SpSettings::paths`] has them, the others are siblings of the ACS URL:
/// `…/acs` gives `…/login`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Route {
    /// The assertion consumer service.
    Acs,
    /// `login`: starts a login.
    Login,
    /// `logout`: starts a logout.
    Logout,
    /// `slo`: takes logout messages from the browser.
    #[serde(rename = "slo")]
    SingleLogout,
    /// `soap`: takes them from the identity provider.
    Soap,
    /// `metadata`: gives our metadata.
    Metadata,
    /// `admin`: the administrator's pages.
    Admin,
}

impl Route {
    /// Every route.
    pub const ALL: &'static [Self] = &[
        Self::Acs,
        Self::Login,
        Self::Logout,
        Self::SingleLogout,
        Self::Soap,
        Self::Metadata,
        Self::Admin,
    ];

    /// The parameter with which a discovery service's answer comes to the login route.
    pub const ASKED: &'static str = "asked";

    /// The parameters that tell the login route the page and the demands of `options`.
    pub fn login_parameters(options: &LoginOptions) -> Vec<(&'static str, String)> {
        let return_to = options.return_to().map(|target| ("return_to", target.to_owned()));
        let fresh = options.force_authn().then(|| ("fresh", "1".to_owned()));
        let context = options.authn_context().map(|it| ("context", it.class_refs.join(" ")));
        [return_to, fresh, context].into_iter().flatten().collect()
    }

    /// The usual last segment of its path.
    pub fn name(self) -> &'static str {
        match self {
            Self::Acs => "acs",
            Self::Login => "login",
            Self::Logout => "logout",
            Self::SingleLogout => "slo",
            Self::Soap => "soap",
            Self::Metadata => "metadata",
            Self::Admin => "admin",
        }
    }

    pub(crate) fn url(self, SpSettings { acs_url, paths, .. }: &SpSettings) -> String {
        match paths.get(&self) {
            _ if self == Self::Acs => acs_url.clone(),
            Some(path) => acs_url.splitn(4, '/').take(3).collect::<Vec<_>>().join("/") + path,
            None => {
                let folder = acs_url.rsplit_once('/').map_or(&**acs_url, |(folder, _)| folder);
                format!("{folder}/{}", self.name())
            }
        }
    }
}
