//! Setting a service provider up.

use std::sync::Arc;
use std::time::Duration;

use saml_bindings::{Clock, Limits, Transport};
use saml_crypto::{Certificate, DecryptionKey, Random, SigningKey};
use saml_model::metadata::{
    AttributeConsumingService, ContactPerson, Endpoint, Extensions, Organization, SpSsoDescriptor,
};
use saml_model::{Binding, Dangerous, EntityId, Error, ErrorCode, NameId, Result};
use saml_profiles::{CookieSecrets, Description, Party, PartySettings, RecentKeys, Sealer, Store};

use crate::config::{Config, check_response_binding};
use crate::listener::LogoutListener;
use crate::return_target::ReturnTargets;
use crate::service_provider::ServiceProvider;

/// The settings of a [`ServiceProvider`]. [`Timing`](saml_profiles::Timing) has the default periods.
#[derive(Debug)]
#[must_use]
pub struct ServiceProviderBuilder {
    party: PartySettings,
    description: Description,
    cookie_secrets: CookieSecrets,
    login_context: String,
    logout_listeners: Vec<Box<dyn LogoutListener>>,
    acs_url: String,
    audiences: Vec<String>,
    return_origins: Vec<String>,
    response_bindings: Vec<Binding>,
    metadata: SpSsoDescriptor,
}

impl ServiceProvider {
    /// Starts from what every service provider needs: its name, the public URL of its assertion
    /// consumer service, and a store, without which there is no protection from replay.
    pub fn builder(
        entity_id: EntityId,
        acs_url: impl Into<String>,
        store: impl Store + 'static,
    ) -> ServiceProviderBuilder {
        ServiceProviderBuilder {
            audiences: vec![entity_id.to_string()],
            party: PartySettings::new(entity_id, store),
            description: Description::default(),
            cookie_secrets: CookieSecrets::default(),
            login_context: String::new(),
            logout_listeners: Vec::new(),
            acs_url: acs_url.into(),
            return_origins: Vec::new(),
            response_bindings: vec![Binding::Post],
            metadata: SpSsoDescriptor::default(),
        }
    }
}

impl ServiceProviderBuilder {
    /// Sets the key that signs requests and logout messages.
    pub fn signing_key(mut self, key: SigningKey) -> Self {
        self.party.keys.signing_key = Some(key);
        self
    }

    /// Accepts another audience beside the entity ID, such as Entra ID's `spn:` form. It is compared exactly.
    pub fn audience(mut self, audience: impl Into<String>) -> Self {
        self.audiences.push(audience.into());
        self
    }

    /// Lets logins and logouts return to another origin, such as `https://app.example.com`. By
    /// default they return only to paths on this site.
    pub fn return_origin(mut self, origin: impl Into<String>) -> Self {
        self.return_origins.push(origin.into());
        self
    }

    /// Publishes the assertion consumer service for Artifact, SimpleSign or PAOS, beside POST. PAOS
    /// turns [ECP](ServiceProvider::start_ecp_login) on.
    pub fn response_binding(mut self, binding: Binding) -> Self {
        if !self.response_bindings.contains(&binding) {
            self.response_bindings.push(binding);
        }
        self
    }

    /// Says in our metadata that requests are always signed, and signs them all.
    pub fn authn_requests_signed(mut self, signed: bool) -> Self {
        self.metadata.authn_requests_signed = signed;
        self
    }

    /// Says in our metadata that an assertion needs its own signature, and refuses one without.
    pub fn want_assertions_signed(mut self, wanted: bool) -> Self {
        self.metadata.want_assertions_signed = wanted;
        self
    }

    /// Lists a NameID format in our metadata.
    pub fn name_id_format(mut self, format: impl Into<String>) -> Self {
        self.metadata.sso.name_id_formats.push(format.into());
        self
    }

    /// Lists a set of requested attributes in our metadata.
    pub fn attribute_consuming_service(mut self, service: AttributeConsumingService) -> Self {
        self.metadata.attribute_consuming_services.push(service);
        self
    }

    /// Publishes another signing certificate: the next one before a rollover, so that peers
    /// know it in time, or the last one after it.
    pub fn other_signing_certificate(mut self, certificate: Certificate) -> Self {
        self.party.keys.other_signing_certificates.push(certificate);
        self
    }

    /// Adds a key that peers may encrypt to. During a rollover, one is [unpublished](DecryptionKey::unpublished).
    pub fn decryption_key(mut self, key: DecryptionKey) -> Self {
        self.party.keys.decryption_keys.push(key);
        self
    }

    /// Sets the public URL that takes logout messages over Redirect and POST.
    pub fn logout_url(mut self, url: impl Into<String>) -> Self {
        self.party.logout_url = Some(url.into());
        self
    }

    /// Sets the public URL that takes SOAP requests.
    pub fn soap_url(mut self, url: impl Into<String>) -> Self {
        self.party.soap_url = Some(url.into());
        self
    }

    /// Sets the HTTP client for calls to peers.
    pub fn transport(mut self, transport: impl Transport + 'static) -> Self {
        self.party.transport = Some(Arc::new(transport));
        self
    }

    /// Replaces the system's clock.
    pub fn clock(mut self, clock: impl Clock + 'static) -> Self {
        self.party.timing.clock = Arc::new(clock);
        self
    }

    /// Replaces the system's random source.
    pub fn random(mut self, random: impl Random + 'static) -> Self {
        self.party.random = Arc::new(random);
        self
    }

    /// Sets the limits on a message's size and shape.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.party.limits = limits;
        self
    }

    /// Sets how far a peer's clock may differ from ours, either way.
    pub fn clock_skew(mut self, skew: Duration) -> Self {
        self.party.timing.clock_skew = skew;
        self
    }

    /// Sets how old a message may be, beyond the skew.
    pub fn message_age(mut self, age: Duration) -> Self {
        self.party.timing.message_age = age;
        self
    }

    /// Sets how long a login or logout may take.
    pub fn pending_lifetime(mut self, lifetime: Duration) -> Self {
        self.party.timing.pending_lifetime = lifetime;
        self
    }

    /// Sets how long a session may last.
    pub fn session_lifetime(mut self, lifetime: Duration) -> Self {
        self.party.timing.session_lifetime = lifetime;
        self
    }

    /// Sets how long a session may go unused.
    pub fn idle_timeout(mut self, timeout: Duration) -> Self {
        self.party.timing.idle_timeout = timeout;
        self
    }

    /// Gives our `Issuer` a `NameQualifier` and the entity format, as Italy's SPID demands.
    pub fn issuer_name_qualifier(mut self, qualifier: impl Into<String>) -> Self {
        self.party.issuer.name_qualifier = Some(qualifier.into());
        self.party.issuer.format = Some(NameId::ENTITY.to_owned());
        self
    }

    /// Names the organization in our metadata.
    pub fn organization(mut self, organization: Organization) -> Self {
        self.description.organization = Some(organization);
        self
    }

    /// Adds a contact to our metadata.
    pub fn contact(mut self, contact: ContactPerson) -> Self {
        self.description.contacts.push(contact);
        self
    }

    /// Sets the extensions of our metadata, such as logos, scopes and entity categories.
    pub fn metadata_extensions(mut self, extensions: Extensions) -> Self {
        self.description.extensions = extensions;
        self
    }

    /// The relaxations that concern our own keys and URLs: `http`, `rsa1024` and `shared-key`.
    /// Any other makes `build` fail.
    pub fn dangerous(self) -> Dangerous<Self> {
        Dangerous::new(self, |mut builder, relaxation| {
            builder.party.relaxations = builder.party.relaxations.with(relaxation);
            builder
        })
    }

    /// Seals logins that are under way with this secret of at least 32 random bytes, in place of one
    /// that the nodes share through the store. To change it, add the new one first and the old one second.
    pub fn cookie_secret(mut self, secret: impl AsRef<[u8]>) -> Self {
        self.cookie_secrets.push(secret.as_ref());
        self
    }

    /// Keeps apart the logins of service providers that have one entity ID and ACS URL, such as a
    /// live one and one that tries new settings. Neither can then finish a login that the other began.
    pub fn login_context(mut self, context: impl Into<String>) -> Self {
        self.login_context = context.into();
        self
    }

    /// Adds a listener, through which logouts reach the sessions that the application keeps itself.
    pub fn logout_listener(mut self, listener: impl LogoutListener + 'static) -> Self {
        self.logout_listeners.push(Box::new(listener));
        self
    }

    /// Checks the settings, so that a mistake shows at start-up and not at the first login.
    ///
    /// # Errors
    ///
    /// `configuration`, `insecure-url`, or the code of a key's fault.
    pub fn build(self) -> Result<ServiceProvider> {
        let Self { acs_url, audiences, metadata: mut role, .. } = self;
        let party = Party::new(self.party, &acs_url)?;
        if audiences.iter().any(|audience| audience.trim().is_empty()) {
            return Err(Error::new(ErrorCode::Configuration, "an audience is empty"));
        }
        if role.authn_requests_signed {
            party.settings().keys.signer()?;
        }
        for (binding, index) in self.response_bindings.into_iter().zip(0..) {
            if binding != Binding::Paos {
                check_response_binding(&party, binding)?;
            }
            let mut service = Endpoint::new(binding, &acs_url).with_index(index);
            service.is_default = (index == 0).then_some(true);
            role.assertion_consumer_services.push(service);
        }
        let formats = std::mem::take(&mut role.sso.name_id_formats);
        role.sso = self.description.sso_descriptor(&party);
        role.sso.name_id_formats = formats;
        Ok(ServiceProvider(Arc::new(Config {
            sealer: Sealer::new(&self.cookie_secrets, &self.login_context)?,
            logout_listeners: self.logout_listeners,
            adopted: RecentKeys::default(),
            return_targets: ReturnTargets::new(&acs_url, &self.return_origins)?,
            entity: self.description.entity(&party),
            party,
            audiences,
            role,
        })))
    }
}
