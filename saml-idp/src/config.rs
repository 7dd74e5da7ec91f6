//! The settings of an identity provider, once they have been checked.

use std::sync::Arc;
use std::time::Duration;

use saml_model::Binding;
use saml_profiles::{Description, Exchange, Party, RecentKeys, Sealer};

use crate::identifier::IdentifierSecret;
use crate::query::AttributeSource;
use crate::registered::RegisteredSp;

#[derive(Clone, Debug)]
pub(crate) struct Config {
    pub(crate) party: Party,
    pub(crate) description: Description,
    pub(crate) sealer: Arc<Sealer>,
    /// The requests that this node has received or denied, which a stranger can cause.
    pub(crate) recent: Arc<RecentKeys>,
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
    pub(crate) ecp_url: Option<String>,
    pub(crate) attribute_source: Option<Arc<dyn AttributeSource>>,
}

impl Config {
    pub(crate) fn with<'a>(&'a self, sp: &'a RegisteredSp) -> Exchange<'a> {
        Exchange::new(&self.party, sp.peer())
    }

    pub(crate) fn sso_url_for<'a>(&'a self, sp: &'a RegisteredSp) -> &'a str {
        sp.settings().sso_url.as_deref().unwrap_or(self.party.endpoint())
    }

    pub(crate) fn requires_verification(&self, sp: &RegisteredSp) -> bool {
        let published = sp.role().is_some_and(|role| role.authn_requests_signed);
        self.settings.verification_required
            || sp.settings().verification_required.unwrap_or(published)
    }

    /// `AuthnRequestsSigned` speaks only of the requests that are sent, so it does not count here.
    pub(crate) fn requires_a_request(&self, sp: &RegisteredSp) -> bool {
        self.settings.verification_required || sp.settings().verification_required == Some(true)
    }

    /// Whether a response can go to a browser this way.
    pub(crate) fn can_respond_by(&self, binding: Binding) -> bool {
        match binding {
            Binding::Artifact => self.party.settings().soap_url.is_some(),
            other => other != Binding::Paos,
        }
    }
}
