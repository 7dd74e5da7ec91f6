//! Setting an identity provider up.

use std::sync::Arc;
use std::time::Duration;

use saml_bindings::url::check_url;
use saml_bindings::{Clock, Limits, Transport};
use saml_crypto::{Certificate, DecryptionKey, Random, SigningKey};
use saml_model::metadata::{ContactPerson, Extensions, Organization};
use saml_model::{Dangerous, EntityId, Error, ErrorCode, NameId, Result};
use saml_profiles::{CookieSecrets, Description, Party, PartySettings, Sealer, Store};

use crate::config::{Config, Settings};
use crate::identifier::{IdentifierSecret, check_scope};
use crate::identity_provider::IdentityProvider;
use crate::query::AttributeSource;

/// Half of what a service provider waits for our own answer over SOAP.
const LOGOUT_TIMEOUT: Duration = Duration::from_secs(5);

/// The settings of an [`IdentityProvider`]. [`Timing`](saml_profiles::Timing) has the default periods.
#[derive(Clone, Debug)]
#[must_use]
pub struct IdentityProviderBuilder {
    party: PartySettings,
    description: Description,
    cookie_secrets: CookieSecrets,
    sso_url: String,
    settings: Settings,
    /// A mistake in an argument, which `build` reports.
    error: Option<Error>,
}

impl IdentityProvider {
    /// Starts from the entity ID, the public URL that takes requests, the key that signs, and the
    /// store that all nodes share.
    pub fn builder(
        entity_id: EntityId,
        sso_url: impl Into<String>,
        signing_key: SigningKey,
        store: impl Store + 'static,
    ) -> IdentityProviderBuilder {
        let mut party = PartySettings::new(entity_id, store);
        party.keys.signing_key = Some(signing_key);
        IdentityProviderBuilder {
            party,
            description: Description::default(),
            cookie_secrets: CookieSecrets::default(),
            sso_url: sso_url.into(),
            settings: Settings { logout_timeout: LOGOUT_TIMEOUT, ..Settings::default() },
            error: None,
        }
    }
}

impl IdentityProviderBuilder {
    /// Sets the secret from which persistent NameIDs, `pairwise-id` and `subject-id` are derived:
    /// at least 32 random bytes. Keep it for good, since another gives every user new names.
    pub fn identifier_secret(mut self, secret: impl AsRef<[u8]>) -> Self {
        match IdentifierSecret::new(secret.as_ref()) {
            Ok(secret) => self.settings.secret = Some(secret),
            Err(error) => self.error = Some(error),
        };
        self
    }

    /// Sets the domain that ends `pairwise-id` and `subject-id`, and publishes it in our metadata.
    pub fn scope(mut self, domain: impl Into<String>) -> Self {
        self.settings.scope = Some(domain.into());
        self
    }

    /// Lists the classes of authentication that the application can perform, the weakest first.
    /// There are none by default, so a request that asks for one is denied with `NoAuthnContext`.
    pub fn authn_contexts(mut self, classes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.settings.authn_contexts = classes.into_iter().map(Into::into).collect();
        self
    }

    /// Lists the identity providers to which the application can pass a login on, as a proxy. See
    /// [`upstream_idps_for`](IdentityProvider::upstream_idps_for).
    pub fn upstream_idps(
        mut self,
        entity_ids: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.settings.upstream_idps = entity_ids.into_iter().map(Into::into).collect();
        self
    }

    /// Requires signed requests of every service provider, and says so in our metadata.
    pub fn required_verification(mut self, required: bool) -> Self {
        self.settings.verification_required = required;
        self
    }

    /// Sets how long a logout waits for participants, over SOAP and again in frames: 5 seconds by default.
    pub fn logout_timeout(mut self, timeout: Duration) -> Self {
        self.settings.logout_timeout = timeout;
        self
    }

    /// Publishes another signing certificate: the next one before a rollover, so that peers
    /// know it in time, or the last one after it.
    pub fn other_signing_certificate(mut self, certificate: Certificate) -> Self {
        self.party.keys.other_signing_certificates.push(certificate);
        self
    }

    /// Adds a key that peers may encrypt to. Add the new one first during a rollover.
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

    /// Turns ECP on, at this public URL. See [`receive_ecp`](IdentityProvider::receive_ecp).
    pub fn ecp_url(mut self, url: impl Into<String>) -> Self {
        self.settings.ecp_url = Some(url.into());
        self
    }

    /// Takes attribute queries at the SOAP URL, from the service providers that
    /// [may ask](crate::RegisteredSp::with_attribute_queries), and answers them from `source`.
    pub fn attribute_source(mut self, source: impl AttributeSource + 'static) -> Self {
        self.settings.attribute_source = Some(Arc::new(source));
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

    /// Checks the settings, so that a mistake shows at start-up and not at the first login.
    ///
    /// # Errors
    ///
    /// `configuration`, `insecure-url`, or the code of a key's fault.
    pub fn build(self) -> Result<IdentityProvider> {
        let Self { description, settings, .. } = self;
        self.error.map_or(Ok(()), Err)?;
        let party = Party::new(self.party, &self.sso_url)?;
        settings.scope.as_deref().map_or(Ok(()), check_scope)?;
        settings.ecp_url.iter().try_for_each(|url| check_url(url, party.settings().relaxations))?;
        if settings.attribute_source.is_some() && party.settings().soap_url.is_none() {
            return Err(Error::new(ErrorCode::Configuration, "attribute queries need a SOAP URL"));
        }
        let contexts = &settings.authn_contexts;
        if let Some(twice) = contexts.iter().enumerate().find(|(i, c)| contexts[..*i].contains(c)) {
            return Err(Error::new(
                ErrorCode::Configuration,
                "an authentication context has two ranks",
            )
            .with_found(twice.1));
        }
        let (sealer, recent) = (Arc::new(Sealer::new(&self.cookie_secrets, "")?), Arc::default());
        let idp =
            IdentityProvider(Arc::new(Config { party, description, sealer, recent, settings }));
        idp.metadata_xml()?;
        Ok(idp)
    }
}
