//! All that a product's "SAML settings" page stands for, for one tenant, free of any framework.
//!
//! A [`Tenant`] is built from [`Settings`]. It runs a whole login, from the client's address to the
//! session, and keeps what its administrator changes at run time the same on every node. The
//! `saml-axum` crate puts routes and pages on it.
//!
//! ```
//! use saml_sp::MemoryStore;
//! use saml_tenant::{Route, Settings, Tenant};
//!
//! let settings = Settings::from_json(r#"{"version": 1, "sp": {"acs_url": "https://app.example/saml/acs"}}"#)?;
//! let tenant = Tenant::builder("acme", settings, MemoryStore::new()).build()?;
//! assert_eq!(tenant.url(Route::Login), "https://app.example/saml/login");
//! # Ok::<(), saml_sp::Error>(())
//! ```

pub mod account;
mod archive;
mod builder;
mod history;
mod log;
mod login;
mod metadata;
mod outcome;
mod proxies;
mod report;
mod saved;
mod scoped_store;
mod session;
mod settings;
mod setup;
mod state;
mod trial;

use std::fmt;
use std::sync::Arc;

pub use archive::{Archive, FolderArchive};
pub use builder::TenantBuilder;
pub use history::{Action, Change, Switch};
pub use log::LogEntry;
pub use outcome::{Admission, LoginOutcome, LoginStep, Refusal};
pub use proxies::{ForwardingHeader, Proxies};
pub use report::{Report, ReportedAttribute, ReportedCheck, ReportedError};
use saml_crypto::SystemRandom;
use saml_model::{Error, ErrorCode, Instant};
pub use saml_profiles::AddressRange;
use saml_profiles::Records;
pub use session::User;
pub use settings::{
    DangerousSettings, IdpSettings, LogSettings, LoginSettings, SessionSettings, Settings,
    SpSettings,
};
pub use trial::{Trial, TrialStart};

use self::builder::Parts;
use self::setup::Setup;
use self::state::Cache;

/// One customer's login. Clones share it. No tenant can read or change another's records, even in one store.
#[derive(Clone)]
pub struct Tenant(Arc<Inner>);

struct Inner {
    parts: Parts,
    /// The application's settings, which serve until an administrator has saved others.
    initial: Arc<Setup>,
    cache: Cache,
    records: Records,
}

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

    fn url(self, acs_url: &str) -> String {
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

impl Tenant {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.0.parts.name
    }

    /// The public URL of a route. It never changes.
    pub fn url(&self, route: Route) -> String {
        route.url(&self.sp_settings().acs_url)
    }

    /// The part of the settings that never changes.
    pub fn sp_settings(&self) -> &SpSettings {
        &self.0.initial.settings.sp
    }

    /// The time by its clock.
    pub fn now(&self) -> Instant {
        self.0.parts.clock.now()
    }

    /// The way to its records in the store.
    fn records(&self) -> &Records {
        &self.0.records
    }

    fn new_token(&self) -> saml_model::Result<String> {
        saml_profiles::new_token(&SystemRandom)
    }
}

impl fmt::Debug for Tenant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tenant").field("name", &self.name()).finish_non_exhaustive()
    }
}

fn misconfigured(message: impl fmt::Display) -> Error {
    Error::new(ErrorCode::Configuration, message)
}
