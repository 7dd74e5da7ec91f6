//! A service provider, as the identity provider knows it.

use std::sync::Arc;
use std::time::Duration;

use saml_bindings::url::Origin;
use saml_crypto::{
    Certificate, CertificateAuthority, CertificatePolicy, EncryptionOptions, SignatureAlgorithm,
    SignatureOptions,
};
use saml_metadata::{Role, read_entity};
use saml_model::metadata::{
    AttributeConsumingService, Endpoint, EntityDescriptor, SpSsoDescriptor,
};
use saml_model::{
    Binding, Dangerous, EntityId, Error, ErrorCode, Instant, Relaxation, Relaxations, Result,
};
use saml_profiles::{AddressRange, EncryptionTarget, Peer};
use serde::{Deserialize, Serialize};

use crate::{Preset, ReleaseRule};

/// A service provider that may ask for logins, with its settings. Clones are cheap, and `serde`
/// can store it.
#[derive(Clone, Debug)]
pub struct RegisteredSp(Arc<Inner>);

#[derive(Clone, Debug)]
struct Inner {
    peer: Peer,
    settings: Settings,
    metadata: Option<Arc<EntityDescriptor>>,
}

/// Applications store this, so a field keeps its name and meaning.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) preset: Option<Preset>,
    pub(crate) upstream: bool,
    pub(crate) consumer_services: Vec<Endpoint>,
    pub(crate) sso_url: Option<String>,
    pub(crate) verification_required: Option<bool>,
    pub(crate) signatures_ignored: bool,
    pub(crate) entra: bool,
    /// The URIs of those that the verifier was given.
    pub(crate) signature_algorithms: Option<Vec<String>>,
    pub(crate) signing: Signing,
    pub(crate) encryption: bool,
    /// The PEM of one that was set by hand.
    pub(crate) encryption_certificate: Option<String>,
    pub(crate) name_id_formats: Vec<String>,
    pub(crate) name_id_attribute: Option<String>,
    pub(crate) omits_name_id: bool,
    pub(crate) released_attributes: Vec<String>,
    pub(crate) release_rules: Vec<ReleaseRule>,
    /// Pairs of our name and theirs.
    pub(crate) renamed_attributes: Vec<(String, String)>,
    pub(crate) attribute_queries: Duration,
    pub(crate) audiences: Vec<String>,
    pub(crate) assertion_lifetime: Option<Duration>,
    pub(crate) not_before_margin: Option<Duration>,
    pub(crate) one_time_use: bool,
    pub(crate) source_addresses: Vec<AddressRange>,
    pub(crate) idp_initiated: bool,
    pub(crate) logout_binding: Option<Binding>,
    pub(crate) top_level_logout: bool,
    pub(crate) encrypts_logout: Option<bool>,
}

/// What a successful response signs. An error response is always signed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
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
        if entity.entity_id != *self.entity_id() {
            return Err(unusable(entity, "is another entity").with_expected(self.entity_id()));
        }
        self.load(entity, self.settings().role())?;
        if self.settings().upstream {
            return Ok(self);
        }
        let published = entity.sp().into_iter().flat_map(|role| &role.assertion_consumer_services);
        let services: Vec<_> = published.filter(|acs| is_on_the_web(acs)).cloned().collect();
        if !services.iter().any(|acs| response_binding(&acs.binding).is_some()) {
            return Err(unusable(entity, "has no usable AssertionConsumerService").with_expected(
                "a web address with the binding POST, SimpleSign, Artifact or PAOS",
            ));
        }
        self.settings_mut().consumer_services = services;
        Ok(self)
    }

    /// The identity provider to which a proxy passes logins on, for the same directory as the
    /// services. It can get no assertion, and takes part in the logout of the sessions that
    /// [came from it](crate::User::with_upstream_session), last and in the browser's whole window.
    ///
    /// The proxy's service provider must have this identity provider's entity ID, signing key and
    /// logout URL.
    ///
    /// # Errors
    ///
    /// Fails with `metadata` if `entity` is no identity provider.
    pub fn upstream(entity: &EntityDescriptor) -> Result<Self> {
        let mut upstream = Self::empty(entity.entity_id.clone()).with_top_level_logout(true);
        upstream.settings_mut().upstream = true;
        upstream.with_metadata(entity)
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
            .with_expected("POST, SimpleSign, Artifact or PAOS")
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
        let algorithms: Vec<_> = algorithms.into_iter().collect();
        let uris = algorithms.iter().map(|algorithm| algorithm.uri().to_owned());
        self.settings_mut().signature_algorithms = Some(uris.collect());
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
    /// here are refused. Without this call, `AuthnRequestsSigned` in metadata demands the signature alone.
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

    /// Takes the value of its NameID from this attribute of the user, which need not be released.
    /// The format is the first that is listed, or else unspecified.
    #[must_use]
    pub fn with_name_id_attribute(mut self, name: impl Into<String>) -> Self {
        self.settings_mut().name_id_attribute = Some(name.into());
        self
    }

    /// Leaves the NameID out of its assertions. No logout or attribute query can then name the user.
    #[must_use]
    pub fn with_name_id_omitted(mut self, omitted: bool) -> Self {
        self.settings_mut().omits_name_id = omitted;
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

    /// Releases more attributes, as far as its metadata meets each rule.
    #[must_use]
    pub fn with_release_rules(mut self, rules: impl IntoIterator<Item = ReleaseRule>) -> Self {
        self.settings_mut().release_rules = rules.into_iter().collect();
        self
    }

    /// Sends the user's attribute `ours` under the name `theirs`, in place of any that has that
    /// name already. This releases nothing: lists, rules and presets go by `theirs`.
    #[must_use]
    pub fn with_renamed_attribute(
        mut self,
        ours: impl Into<String>,
        theirs: impl Into<String>,
    ) -> Self {
        let (renamed, theirs) = (&mut self.settings_mut().renamed_attributes, theirs.into());
        renamed.retain(|(_, earlier)| *earlier != theirs);
        renamed.push((ours.into(), theirs));
        self
    }

    /// Lets it query a user's attributes for this long after it was last given their NameID. The
    /// default is no time at all. It needs an [attribute source](crate::IdentityProviderBuilder::attribute_source).
    #[must_use]
    pub fn with_attribute_queries(mut self, period: Duration) -> Self {
        self.settings_mut().attribute_queries = period;
        self
    }

    /// Names another audience in its assertions, beside its entity ID.
    #[must_use]
    pub fn with_audience(mut self, audience: impl Into<String>) -> Self {
        self.settings_mut().audiences.push(audience.into());
        self
    }

    /// Sets how far `NotBefore` is set back, in case its clock is slow: 1 minute by default.
    #[must_use]
    pub fn with_not_before_margin(mut self, margin: Duration) -> Self {
        self.settings_mut().not_before_margin = Some(margin);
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
        self.settings_mut().encryption_certificate = Some(certificate.to_pem());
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
        self.settings_mut().entra = true;
        self.with_signature_algorithms(both)
    }

    /// The endpoints that take its responses.
    pub fn assertion_consumer_services(&self) -> &[Endpoint] {
        &self.settings().consumer_services
    }

    /// The metadata that it was last given, which has its names and logos for a login page.
    pub fn metadata(&self) -> Option<&EntityDescriptor> {
        self.0.metadata.as_deref()
    }

    pub(crate) fn role(&self) -> Option<&SpSsoDescriptor> {
        self.metadata()?.sp()
    }

    pub(crate) fn attribute_services(&self) -> &[AttributeConsumingService] {
        self.role().map_or(&[], |role| &role.attribute_consuming_services)
    }

    pub(crate) fn load(&mut self, entity: &EntityDescriptor, role: Role) -> Result<()> {
        let sso =
            role.of(entity).ok_or_else(|| unusable(entity, &format!("is no SAML 2.0 {role}")))?;
        let Inner { peer, settings, metadata } = Arc::make_mut(&mut self.0);
        peer.load(entity, sso);
        peer.logout_services.retain(is_on_the_web);
        peer.artifact_resolution_services.retain(is_on_the_web);
        settings.encryption_certificate = None;
        *metadata = Some(Arc::new(entity.clone()));
        Ok(())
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

    pub(crate) fn empty(entity_id: EntityId) -> Self {
        Self(Arc::new(Inner {
            peer: Peer::new(entity_id),
            settings: Settings::default(),
            metadata: None,
        }))
    }

    /// Refuses settings that mislead, and metadata that has lapsed.
    pub(crate) fn check_usable(&self, now: Instant) -> Result<()> {
        self.relaxations().check_effective(Self::RELAXATIONS, "a service provider")?;
        self.peer().check_current(now)
    }

    pub(crate) fn peer(&self) -> &Peer {
        &self.0.peer
    }

    pub(crate) fn peer_mut(&mut self) -> &mut Peer {
        &mut Arc::make_mut(&mut self.0).peer
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.0.settings
    }

    pub(crate) fn settings_mut(&mut self) -> &mut Settings {
        &mut Arc::make_mut(&mut self.0).settings
    }
}

impl Settings {
    pub(crate) fn role(&self) -> Role {
        if self.upstream { Role::Idp } else { Role::Sp }
    }
}

fn unusable(entity: &EntityDescriptor, problem: &str) -> Error {
    let error = Error::new(ErrorCode::Metadata, format_args!("{} {problem}", entity.entity_id));
    // A part that was skipped for its flaw is the usual cause.
    entity.flaws.iter().take(1).fold(error, Error::with_hint)
}

fn is_on_the_web(endpoint: &Endpoint) -> bool {
    [&endpoint.location]
        .into_iter()
        .chain(endpoint.response_location.iter().filter(|url| !url.is_empty()))
        .all(|url| Origin::of(url).is_ok())
}

/// Profiles §4.1.2: a response must not travel by Redirect.
pub(crate) fn response_binding(uri: &str) -> Option<Binding> {
    Binding::from_uri(uri).filter(|b| {
        matches!(b, Binding::Post | Binding::SimpleSign | Binding::Artifact | Binding::Paos)
    })
}
