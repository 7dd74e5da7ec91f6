//! The settings of a service provider, once they have been checked.

use saml_model::metadata::{EntityDescriptor, SpSsoDescriptor};
use saml_model::{Binding, Error, ErrorCode, Result};
use saml_profiles::{Exchange, Party, RecentKeys, Sealer};

use crate::listener::LogoutListener;
use crate::return_target::ReturnTargets;
use crate::trusted_idp::TrustedIdp;

#[derive(Debug)]
pub(crate) struct Config {
    pub(crate) party: Party,
    pub(crate) sealer: Sealer,
    pub(crate) logout_listeners: Vec<Box<dyn LogoutListener>>,
    /// The requests that other software sent for us, by which a missing cookie can be named.
    pub(crate) adopted: RecentKeys,
    /// The entity ID, and then its aliases.
    pub(crate) audiences: Vec<String>,
    pub(crate) return_targets: ReturnTargets,
    /// Our metadata without its role, and that role.
    pub(crate) entity: EntityDescriptor,
    pub(crate) role: SpSsoDescriptor,
}

impl Config {
    pub(crate) fn acs_url(&self) -> &str {
        self.party.endpoint()
    }

    pub(crate) fn with<'a>(&'a self, idp: &'a TrustedIdp) -> Exchange<'a> {
        Exchange::new(&self.party, idp.peer())
    }

    pub(crate) fn takes(&self, binding: Binding) -> bool {
        self.role.assertion_consumer_services.iter().any(|service| service.has(binding))
    }
}

pub(crate) fn check_response_binding(party: &Party, binding: Binding) -> Result<()> {
    match binding {
        Binding::Post | Binding::SimpleSign => Ok(()),
        Binding::Artifact => party.settings().keys.signer().and(party.transport()).map(drop),
        // Profiles §4.1.2: a URL is too small, and too often logged, for a Response.
        other => {
            Err(Error::new(ErrorCode::Configuration, "a Response cannot come by this binding")
                .with_found(other))
        }
    }
}
