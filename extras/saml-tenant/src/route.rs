//! The URLs of a tenant.

/// A tenant's endpoints. The others are siblings of the ACS URL: `…/acs` gives `…/login`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Route {
    /// The assertion consumer service.
    Acs,
    /// `login`: starts a login.
    Login,
    /// `logout`: starts a logout.
    Logout,
    /// `slo`: takes logout messages from the browser.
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

    pub(crate) fn url(self, acs_url: &str) -> String {
        let name = match self {
            Self::Acs => return acs_url.to_owned(),
            Self::Login => "login",
            Self::Logout => "logout",
            Self::SingleLogout => "slo",
            Self::Soap => "soap",
            Self::Metadata => "metadata",
            Self::Admin => "admin",
        };
        format!("{}/{name}", acs_url.rsplit_once('/').map_or(acs_url, |(folder, _)| folder))
    }
}
