//! The settings of an identity provider, once they have been checked.

use std::time::Duration;

use saml_model::Binding;
use saml_profiles::{Description, Exchange, Party, RecentKeys, Sealer};

use crate::identifier::IdentifierSecret;
use crate::registered::RegisteredSp;

#[derive(Debug)]
pub(crate) struct Config {
    pub(crate) party: Party,
    pub(crate) description: Description,
    pub(crate) sealer: Sealer,
    /// The requests that this node has received or denied, which a stranger can cause.
    pub(crate) recent: RecentKeys,
    pub(crate) settings: Settings,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub(crate) secret: Option<IdentifierSecret>,
    pub(crate) scope: Option<String>,
    pub(crate) authn_contexts: Vec<String>,
    pub(crate) upstream_idps: Vec<String>,
    pub(crate) verification_required: bool,
    pub(crate) logout_timeout: Duration,
}

impl Config {
    pub(crate) fn with<'a>(&'a self, sp: &'a RegisteredSp) -> Exchange<'a> {
        Exchange::new(&self.party, sp.peer())
    }

    pub(crate) fn sso_url_for<'a>(&'a self, sp: &'a RegisteredSp) -> &'a str {
        sp.settings().sso_url.as_deref().unwrap_or(self.party.endpoint())
    }

    pub(crate) fn requires_verification(&self, sp: &RegisteredSp) -> bool {
        self.settings.verification_required || sp.settings().verification_required()
    }

    pub(crate) fn can_respond_by(&self, binding: Binding) -> bool {
        binding != Binding::Artifact || self.party.settings().soap_url.is_some()
    }
}
