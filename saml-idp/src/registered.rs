//! A service provider, as the identity provider knows it.

use std::sync::Arc;
use std::time::Duration;

use saml_bindings::url::Origin;
use saml_crypto::{
    Certificate, CertificateAuthority, CertificatePolicy, EncryptionOptions, SignatureAlgorithm,
    SignatureOptions,
};
use saml_metadata::{Role, read_entity};
use saml_model::metadata::{AttributeConsumingService, Endpoint, EntityDescriptor};
use saml_model::{
    Binding, Dangerous, EntityId, Error, ErrorCode, Instant, NameId, Relaxation, Relaxations,
    Result,
};
use saml_profiles::AddressRange;
use saml_profiles::{EncryptionTarget, Peer};

/// A service provider that may ask for logins, with its settings. Clones are cheap.
#[derive(Clone, Debug)]
pub struct RegisteredSp(Arc<Inner>);

#[derive(Clone, Debug)]
struct Inner {
    peer: Peer,
    settings: Settings,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub(crate) consumer_services: Vec<Endpoint>,
    pub(crate) published: Published,
    pub(crate) sso_url: Option<String>,
    pub(crate) verification_required: Option<bool>,
    pub(crate) signatures_ignored: bool,
    pub(crate) entra: bool,
    pub(crate) signing: Signing,
    pub(crate) encryption: bool,
    pub(crate) name_id_formats: Vec<String>,
    pub(crate) released_attributes: Vec<String>,
    pub(crate) assertion_lifetime: Option<Duration>,
    pub(crate) one_time_use: bool,
    pub(crate) source_addresses: Vec<AddressRange>,
    pub(crate) idp_initiated: bool,
    pub(crate) logout_binding: Option<Binding>,
    pub(crate) top_level_logout: bool,
    pub(crate) encrypts_logout: Option<bool>,
}

/// What its metadata asks for. None of it releases anything about a user.
#[derive(Clone, Debug, Default)]
pub(crate) struct Published {
    requests_signed: bool,
    pub(crate) assertions_signed: bool,
    pub(crate) prefers_transient: bool,
    pub(crate) attribute_services: Vec<AttributeConsumingService>,
}

/// What a successful response signs. An error response is always signed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Signing {
    /// The assertion alone.
    Assertion,
    /// The Response, and the assertion too if metadata has `WantAssertionsSigned`.
    Response,
    /// The assertion and the Response.
    #[default]
    Both,
}

/// The state of a service provider's request verification, for an administrator's page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VerificationSummary {
    /// Whether its requests must be signed.
    pub required: bool,
    /// How many of its signing certificates are valid now.
    pub active: usize,
    /// How many have expired.
    pub expired: usize,
    /// How many are not valid yet.
    pub not_yet_valid: usize,
}

impl RegisteredSp {
    /// The relaxations that concern a service provider.
    pub const RELAXATIONS: &'static [Relaxation] = &[
        Relaxation::Sha1,
        Relaxation::Rsa1024,
        Relaxation::ExpiredCert,
        Relaxation::Cbc,
        Relaxation::Rsa15,
        Relaxation::TripleDes,
        Relaxation::Http,
        Relaxation::SignaturePosition,
    ];

    /// A service provider with one endpoint, of index 0, that takes responses by POST.
    ///
    /// # Errors
    ///
    /// Fails with `insecure-url` unless that is a web address. One without TLS is refused when used.
    pub fn new(entity_id: EntityId, acs_url: impl Into<String>) -> Result<Self> {
        Self::empty(entity_id).with_acs(Endpoint::new(Binding::Post, acs_url).with_index(0))
    }

    /// The service provider that a metadata document describes. The bytes are trusted as they are,
    /// so they must come from its administrator or over TLS.
    ///
    /// # Errors
    ///
    /// `metadata`, or `xml` or `schema` if it is no metadata at all.
    pub fn from_metadata(xml: &[u8]) -> Result<Self> {
        Self::from_entity(&read_entity(xml, Role::Sp)?)
    }

    /// The service provider role of an entity. Endpoints that are not web addresses are left out.
    ///
    /// # Errors
    ///
    /// Fails with `metadata` if there is no such role, or no endpoint that a response can go to.
    pub fn from_entity(entity: &EntityDescriptor) -> Result<Self> {
        Self::empty(entity.entity_id.clone()).with_metadata(entity)
    }

    /// Replaces its endpoints and certificates with those of newer metadata, and keeps the settings.
    ///
    /// # Errors
    ///
    /// `metadata`.
    pub fn with_metadata(mut self, entity: &EntityDescriptor) -> Result<Self> {
        let unusable = |problem| {
            let error =
                Error::new(ErrorCode::Metadata, format_args!("{} {problem}", entity.entity_id));
            // A part that was skipped for its flaw is the usual cause.
            entity.flaws.iter().take(1).fold(error, Error::with_hint)
        };
        if entity.entity_id != *self.entity_id() {
            return Err(unusable("is another entity").with_expected(self.entity_id()));
        }
        let role = entity.sp().ok_or_else(|| unusable("is not a SAML 2.0 service provider"))?;
        let Inner { peer, settings } = Arc::make_mut(&mut self.0);
        peer.load(entity, &role.sso);
        peer.logout_services.retain(is_on_the_web);
        peer.artifact_resolution_services.retain(is_on_the_web);
        settings.consumer_services = role.assertion_consumer_services.clone();
        settings.consumer_services.retain(is_on_the_web);
        if !settings.consumer_services.iter().any(|acs| response_binding(&acs.binding).is_some()) {
            return Err(unusable("has no usable AssertionConsumerService")
                .with_expected("a web address with the binding POST, SimpleSign or Artifact"));
        }
        let lists = |format| role.sso.name_id_formats.iter().any(|listed| listed == format);
        settings.published = Published {
            requests_signed: role.authn_requests_signed,
            assertions_signed: role.want_assertions_signed,
            prefers_transient: lists(NameId::TRANSIENT) && !lists(NameId::PERSISTENT),
            attribute_services: role.attribute_consuming_services.clone(),
        };
        Ok(self)
    }

    /// Adds an endpoint that takes responses.
    ///
    /// # Errors
    ///
    /// Fails with `insecure-url` unless it is a web address, and with `configuration` if its binding
    /// cannot carry a response or its index is taken.
    pub fn with_acs(mut self, endpoint: Endpoint) -> Result<Self> {
        Origin::of(&endpoint.location)?;
        if response_binding(&endpoint.binding).is_none() {
            return Err(Error::new(
                ErrorCode::Configuration,
                "the binding cannot carry a response",
            )
            .with_expected("POST, SimpleSign or Artifact")
            .with_found(&endpoint.binding));
        }
        let services = &mut self.settings_mut().consumer_services;
        if let Some(index) = endpoint.index.filter(|i| services.iter().any(|s| s.index == Some(*i)))
        {
            return Err(Error::new(ErrorCode::Configuration, "two endpoints have one index")
                .with_found(index));
        }
        services.push(endpoint);
        Ok(self)
    }

    /// Gives it an SSO endpoint of its own, which its requests must then name as their `Destination`.
    ///
    /// # Errors
    ///
    /// Fails with `insecure-url` unless that is a web address.
    pub fn with_sso_url(mut self, url: impl Into<String>) -> Result<Self> {
        let url = url.into();
        Origin::of(&url)?;
        self.settings_mut().sso_url = Some(url);
        Ok(self)
    }

    /// Trusts one more signing certificate. Add the newest last.
    #[must_use]
    pub fn with_certificate(mut self, certificate: Certificate) -> Self {
        self.peer_mut().add_certificate(certificate);
        self
    }

    /// Trusts the certificates that a private authority issues to it, with their revocation.
    #[must_use]
    pub fn with_authority(mut self, authority: CertificateAuthority) -> Self {
        self.peer_mut().change_verifier(|verifier| verifier.with_authority(authority));
        self
    }

    /// Sets how much is asked of its certificates.
    #[must_use]
    pub fn with_certificate_policy(mut self, policy: CertificatePolicy) -> Self {
        self.peer_mut().change_verifier(|verifier| verifier.with_policy(policy));
        self
    }

    /// Accepts only these signature algorithms from it.
    #[must_use]
    pub fn with_signature_algorithms(
        mut self,
        algorithms: impl IntoIterator<Item = SignatureAlgorithm>,
    ) -> Self {
        self.peer_mut().change_verifier(|verifier| verifier.with_algorithms(algorithms));
        self
    }

    /// Sets how we sign for it: the algorithm, the digest, and what `KeyInfo` carries. By default
    /// we use SHA-256, unless its metadata lists only stronger algorithms.
    #[must_use]
    pub fn with_signature_options(mut self, options: SignatureOptions) -> Self {
        self.peer_mut().signature_options = Some(options);
        self
    }

    /// Adds an endpoint that takes logout messages.
    #[must_use]
    pub fn with_logout_service(mut self, endpoint: Endpoint) -> Self {
        self.peer_mut().logout_services.push(endpoint);
        self
    }

    /// Adds an endpoint that resolves its artifacts.
    #[must_use]
    pub fn with_artifact_resolution_service(mut self, endpoint: Endpoint) -> Self {
        self.peer_mut().artifact_resolution_services.push(endpoint);
        self
    }

    /// Lifts the limit of 80 bytes on RelayState.
    #[must_use]
    pub fn with_relay_state_limit(mut self, bytes: usize) -> Self {
        self.peer_mut().relay_state_limit = bytes;
        self
    }

    /// Names the encoding of Redirect messages in `SAMLEncoding`, which is optional.
    #[must_use]
    pub fn with_saml_encoding(mut self, named: bool) -> Self {
        self.peer_mut().saml_encoding = named;
        self
    }

    /// Its entity ID.
    pub fn entity_id(&self) -> &EntityId {
        &self.peer().entity_id
    }

    /// Its signing certificates. Each has `days_left`, for monitoring.
    pub fn certificates(&self) -> &[Certificate] {
        self.peer().verifier.certificates()
    }

    /// What has been relaxed for it.
    pub fn relaxations(&self) -> Relaxations {
        self.peer().relaxations()
    }

    /// The relaxations for this peer. One that is not among [`RELAXATIONS`](Self::RELAXATIONS) makes
    /// its logins fail with `configuration`.
    pub fn dangerous(self) -> Dangerous<Self> {
        Dangerous::new(self, |mut this, relaxation| {
            this.peer_mut().change_verifier(|verifier| verifier.dangerous().allow(relaxation));
            this
        })
    }

    /// "Require verification certificates": its requests must be signed, and logins that begin
    /// here are refused. It is on by default if metadata has `AuthnRequestsSigned`.
    #[must_use]
    pub fn with_required_verification(mut self, required: bool) -> Self {
        self.settings_mut().verification_required = Some(required);
        self
    }

    /// Where verification is not required, takes a signed request as an unsigned one without
    /// checking it, as Entra ID does.
    #[must_use]
    pub fn with_signatures_ignored(mut self, ignored: bool) -> Self {
        self.settings_mut().signatures_ignored = ignored;
        self
    }

    /// Sets what its responses sign: both the assertion and the Response by default.
    #[must_use]
    pub fn with_signing(mut self, signing: Signing) -> Self {
        self.settings_mut().signing = signing;
        self
    }

    /// Encrypts its assertions, to a certificate from its metadata. Off by default.
    #[must_use]
    pub fn with_encryption(mut self, encrypted: bool) -> Self {
        self.settings_mut().encryption = encrypted;
        self
    }

    /// Lists the NameID formats that it may have. It gets the first unless it asks for another.
    /// Without a list it may have persistent and transient names.
    #[must_use]
    pub fn with_name_id_formats(
        mut self,
        formats: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.settings_mut().name_id_formats = formats.into_iter().map(Into::into).collect();
        self
    }

    /// Lists the names of the attributes that it gets: none by default.
    #[must_use]
    pub fn with_released_attributes(
        mut self,
        names: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.settings_mut().released_attributes = names.into_iter().map(Into::into).collect();
        self
    }

    /// Sets how long its assertions are valid: 5 minutes by default.
    #[must_use]
    pub fn with_assertion_lifetime(mut self, lifetime: Duration) -> Self {
        self.settings_mut().assertion_lifetime = Some(lifetime);
        self
    }

    /// Marks its assertions `OneTimeUse`.
    #[must_use]
    pub fn with_one_time_use(mut self, marked: bool) -> Self {
        self.settings_mut().one_time_use = marked;
        self
    }

    /// Allows logins only from these addresses. An empty list, the default, allows all.
    #[must_use]
    pub fn with_source_addresses(mut self, ranges: impl IntoIterator<Item = AddressRange>) -> Self {
        self.settings_mut().source_addresses = ranges.into_iter().collect();
        self
    }

    /// Allows [`start_login`](crate::IdentityProvider::start_login) for it. Off by default.
    #[must_use]
    pub fn with_idp_initiated(mut self, allowed: bool) -> Self {
        self.settings_mut().idp_initiated = allowed;
        self
    }

    /// Sets how our logout requests travel: by default over SOAP if they can, else through the browser.
    #[must_use]
    pub fn with_logout_binding(mut self, binding: Binding) -> Self {
        self.settings_mut().logout_binding = Some(binding);
        self
    }

    /// Sends its logout through the browser's whole window and not a frame, in which it would not
    /// get its cookies. That comes after all the others, and ends there if it hangs.
    #[must_use]
    pub fn with_top_level_logout(mut self, top_level: bool) -> Self {
        self.settings_mut().top_level_logout = top_level;
        self
    }

    /// Sets whether the NameID in our logout requests is encrypted: by default, if its assertions are.
    #[must_use]
    pub fn with_encrypted_logout(mut self, encrypted: bool) -> Self {
        self.settings_mut().encrypts_logout = Some(encrypted);
        self
    }

    /// Encrypts its assertions to this certificate, in place of any in its metadata.
    #[must_use]
    pub fn with_encryption_certificate(mut self, certificate: Certificate) -> Self {
        let options = EncryptionOptions::new();
        self.peer_mut().encryption_targets = vec![EncryptionTarget { certificate, options }];
        self.settings_mut().encryption = true;
        self
    }

    /// Sets the cipher and key transport, whatever its metadata lists.
    #[must_use]
    pub fn with_encryption_options(mut self, options: EncryptionOptions) -> Self {
        self.peer_mut().encryption_options = Some(options);
        self
    }

    /// Accepts the signature algorithms that Entra ID does: RSA-SHA256 alone, and RSA-SHA1 under
    /// the relaxation `sha1`.
    #[must_use]
    pub fn with_entra_preset(mut self) -> Self {
        let both = [SignatureAlgorithm::RsaSha256, SignatureAlgorithm::RsaSha1];
        self.peer_mut().change_verifier(|verifier| verifier.with_algorithms(both));
        self.settings_mut().entra = true;
        self
    }

    /// The endpoints that take its responses.
    pub fn assertion_consumer_services(&self) -> &[Endpoint] {
        &self.settings().consumer_services
    }

    pub(crate) fn summary(&self, required: bool, now: Instant) -> VerificationSummary {
        let all = self.certificates();
        let expired = all.iter().filter(|c| now.whole_seconds() > c.not_after()).count();
        let active =
            all.iter().filter(|c| (c.not_before()..=c.not_after()).contains(&now.whole_seconds()));
        let active = active.count();
        VerificationSummary {
            required,
            active,
            expired,
            not_yet_valid: all.len() - active - expired,
        }
    }

    fn empty(entity_id: EntityId) -> Self {
        Self(Arc::new(Inner { peer: Peer::new(entity_id), settings: Settings::default() }))
    }

    /// Refuses settings that mislead, and metadata that has lapsed.
    pub(crate) fn check_usable(&self, now: Instant) -> Result<()> {
        self.relaxations().check_effective(Self::RELAXATIONS, "a service provider")?;
        self.peer().check_current(now)
    }

    pub(crate) fn peer(&self) -> &Peer {
        &self.0.peer
    }

    fn peer_mut(&mut self) -> &mut Peer {
        &mut Arc::make_mut(&mut self.0).peer
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.0.settings
    }

    fn settings_mut(&mut self) -> &mut Settings {
        &mut Arc::make_mut(&mut self.0).settings
    }
}

impl Settings {
    pub(crate) fn verification_required(&self) -> bool {
        self.verification_required.unwrap_or(self.published.requests_signed)
    }
}

fn is_on_the_web(endpoint: &Endpoint) -> bool {
    [&endpoint.location]
        .into_iter()
        .chain(endpoint.response_location.iter().filter(|url| !url.is_empty()))
        .all(|url| Origin::of(url).is_ok())
}

/// Profiles §4.1.2: a response must not travel by Redirect.
pub(crate) fn response_binding(uri: &str) -> Option<Binding> {
    Binding::from_uri(uri)
        .filter(|b| matches!(b, Binding::Post | Binding::SimpleSign | Binding::Artifact))
}
