//! An identity provider, and what we ask of it.

use std::sync::Arc;

use saml_crypto::{
    Certificate, CertificateAuthority, CertificatePolicy, SignatureAlgorithm, SignatureOptions,
};
use saml_metadata::{Role, read_entity};
use saml_model::metadata::{AttributeAuthorityDescriptor, Endpoint, EntityDescriptor, Scope};
use saml_model::{
    Binding, Dangerous, EntityId, Error, ErrorCode, Instant, Relaxation, Relaxations, Result,
};
use saml_profiles::Peer;

use crate::scopes::Scopes;

/// Which signatures a Response must have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum RequiredSignature {
    /// The Response's or the assertion's. Entra ID and AD FS sign only the one, Shibboleth the other.
    #[default]
    Either,
    /// The Response's.
    Response,
    /// The assertion's.
    Assertion,
    /// Both.
    Both,
}

/// An identity provider whose word we take. Clones are cheap.
///
/// Its entity ID is all that tells its users from another provider's. If customers enter their own,
/// give each a service provider of its own, as `saml-tenant` does.
#[derive(Clone, Debug)]
pub struct TrustedIdp(pub(crate) Arc<IdpSettings>);

#[derive(Clone, Debug)]
pub(crate) struct IdpSettings {
    pub(crate) peer: Peer,
    pub(crate) sso_services: Vec<Endpoint>,
    /// Its role for attribute queries in metadata, which has keys of its own.
    pub(crate) authority: Option<AttributeAuthorityDescriptor>,
    pub(crate) attribute_service: Option<String>,
    pub(crate) request_binding: Option<Binding>,
    pub(crate) response_binding: Binding,
    pub(crate) logout_binding: Option<Binding>,
    pub(crate) wants_signed_requests: bool,
    pub(crate) signed_requests: Option<bool>,
    pub(crate) required_signature: RequiredSignature,
    pub(crate) requires_encryption: bool,
    pub(crate) encrypts_logout: bool,
    pub(crate) authn_context_order: Vec<String>,
    /// Pairs of a class that is asked for, and another that satisfies it.
    pub(crate) accepted_contexts: Vec<(String, String)>,
    pub(crate) unsolicited_targets: Vec<String>,
    pub(crate) published_scopes: Scopes,
    pub(crate) configured_scopes: Scopes,
    pub(crate) scope_checks: Option<bool>,
}

impl TrustedIdp {
    /// The relaxations that concern an identity provider.
    pub const RELAXATIONS: &'static [Relaxation] = &[
        Relaxation::Sha1,
        Relaxation::Rsa1024,
        Relaxation::Unsolicited,
        Relaxation::ExpiredCert,
        Relaxation::Cbc,
        Relaxation::Rsa15,
        Relaxation::TripleDes,
        Relaxation::Http,
        Relaxation::SubjectConfirmation,
        Relaxation::SignaturePosition,
    ];

    /// An identity provider to be set up by hand, with at least a certificate and an SSO service.
    pub fn new(entity_id: EntityId) -> Self {
        Self(Arc::new(IdpSettings {
            peer: Peer::new(entity_id),
            sso_services: Vec::new(),
            authority: None,
            attribute_service: None,
            request_binding: None,
            response_binding: Binding::Post,
            logout_binding: None,
            wants_signed_requests: false,
            signed_requests: None,
            required_signature: RequiredSignature::Either,
            requires_encryption: false,
            encrypts_logout: false,
            authn_context_order: Vec::new(),
            accepted_contexts: Vec::new(),
            unsolicited_targets: Vec::new(),
            published_scopes: Scopes::default(),
            configured_scopes: Scopes::default(),
            scope_checks: None,
        }))
    }

    /// The identity provider that a metadata document describes. The bytes are trusted as they are,
    /// so they must come from its administrator or over TLS.
    ///
    /// # Errors
    ///
    /// `metadata`, or `xml` or `schema` if it is no metadata at all.
    pub fn from_metadata(xml: &[u8]) -> Result<Self> {
        Self::from_entity(&read_entity(xml, Role::Idp)?)
    }

    /// The identity provider of an entity that was read already.
    ///
    /// # Errors
    ///
    /// `metadata`.
    pub fn from_entity(entity: &EntityDescriptor) -> Result<Self> {
        Self::new(entity.entity_id.clone()).with_metadata(entity)
    }

    /// Takes the entity ID, certificates, endpoints and scopes from `entity`, and keeps every other setting.
    ///
    /// # Errors
    ///
    /// `metadata`.
    pub fn with_metadata(mut self, entity: &EntityDescriptor) -> Result<Self> {
        let unfit = |problem| {
            let error =
                Error::new(ErrorCode::Metadata, format_args!("{} {problem}", entity.entity_id));
            // A part that was skipped for its flaw is the usual cause.
            entity.flaws.iter().take(1).fold(error, Error::with_hint)
        };
        let role = entity.idp().ok_or_else(|| unfit("is not a SAML 2.0 identity provider"))?;
        let settings = Arc::make_mut(&mut self.0);
        settings.peer.load(entity, &role.sso);
        if settings.peer.verifier.certificates().is_empty() {
            return Err(unfit("has no readable signing certificate"));
        }
        settings.sso_services = role.single_sign_on_services.clone();
        let mut authorities = entity.attribute_authorities.iter();
        settings.authority = authorities
            .find(|role| role.attribute_services.iter().any(|service| service.has(Binding::Soap)))
            .cloned();
        settings.wants_signed_requests = role.want_authn_requests_signed;
        settings.published_scopes =
            entity.extensions.scopes.iter().chain(&role.sso.extensions.scopes).collect();
        Ok(self)
    }

    /// Adds an endpoint that takes our requests.
    #[must_use]
    pub fn with_sso_service(mut self, endpoint: Endpoint) -> Self {
        self.settings_mut().sso_services.push(endpoint);
        self
    }

    /// Sets the SOAP endpoint for attribute queries, in place of any in its metadata. The answers
    /// must then be signed with the keys that sign its logins.
    #[must_use]
    pub fn with_attribute_service(mut self, url: impl Into<String>) -> Self {
        self.settings_mut().attribute_service = Some(url.into());
        self
    }

    /// Sets how requests travel: by default Redirect, or POST if it has only that.
    #[must_use]
    pub fn with_request_binding(mut self, binding: Binding) -> Self {
        self.settings_mut().request_binding = Some(binding);
        self
    }

    /// Sets how it is asked to respond: by POST, which is the default, Artifact or SimpleSign.
    #[must_use]
    pub fn with_response_binding(mut self, binding: Binding) -> Self {
        self.settings_mut().response_binding = binding;
        self
    }

    /// Sets how our logout requests travel: by default through the browser if they can, else by SOAP.
    #[must_use]
    pub fn with_logout_binding(mut self, binding: Binding) -> Self {
        self.settings_mut().logout_binding = Some(binding);
        self
    }

    /// Sets whether requests are signed. By default they are if its metadata asks for that and we have a key.
    #[must_use]
    pub fn with_signed_requests(mut self, signed: bool) -> Self {
        self.settings_mut().signed_requests = Some(signed);
        self
    }

    /// Sets which signatures a Response must have. Any that it has must verify in any case.
    #[must_use]
    pub fn with_required_signature(mut self, required: RequiredSignature) -> Self {
        self.settings_mut().required_signature = required;
        self
    }

    /// Refuses an assertion that is not encrypted.
    #[must_use]
    pub fn with_required_encryption(mut self, required: bool) -> Self {
        self.settings_mut().requires_encryption = required;
        self
    }

    /// Encrypts the NameID in our logout requests.
    #[must_use]
    pub fn with_encrypted_logout(mut self, encrypted: bool) -> Self {
        self.settings_mut().encrypts_logout = encrypted;
        self
    }

    /// Orders its authentication contexts from the weakest to the strongest, for requests that
    /// compare by `minimum`, `better` or `maximum`.
    #[must_use]
    pub fn with_authn_context_order(
        mut self,
        order: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.settings_mut().authn_context_order = order.into_iter().map(Into::into).collect();
        self
    }

    /// Lets the class `accepted` satisfy a request that lists `requested`. Entra ID reports only the
    /// strongest method that was used, so a request for a password needs this to admit users with MFA.
    #[must_use]
    pub fn with_accepted_authn_context(
        mut self,
        requested: impl Into<String>,
        accepted: impl Into<String>,
    ) -> Self {
        self.settings_mut().accepted_contexts.push((requested.into(), accepted.into()));
        self
    }

    /// Lets the RelayState of an unsolicited Response name this page, or if it ends in `/`, any
    /// page below it. Any other RelayState is ignored.
    #[must_use]
    pub fn with_unsolicited_target(mut self, target: impl Into<String>) -> Self {
        self.settings_mut().unsolicited_targets.push(target.into());
        self
    }

    /// Lets it assert scoped values, such as `alice@example.org`, for this domain.
    #[must_use]
    pub fn with_scope(mut self, domain: impl Into<String>) -> Self {
        self.settings_mut().configured_scopes.add(&Scope::new(domain));
        self
    }

    /// Sets whether scoped values outside its scopes are dropped. By default they are if it has any scope.
    #[must_use]
    pub fn with_scope_checks(mut self, checked: bool) -> Self {
        self.settings_mut().scope_checks = Some(checked);
        self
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

    /// The endpoints that take our requests.
    pub fn sso_services(&self) -> &[Endpoint] {
        &self.0.sso_services
    }

    /// Refuses settings that mislead, and metadata that has lapsed.
    pub(crate) fn check_usable(&self, now: Instant) -> Result<()> {
        self.relaxations().check_effective(Self::RELAXATIONS, "an identity provider")?;
        self.peer().check_current(now)
    }

    pub(crate) fn peer(&self) -> &Peer {
        &self.0.peer
    }

    pub(crate) fn peer_mut(&mut self) -> &mut Peer {
        &mut self.settings_mut().peer
    }

    fn settings_mut(&mut self) -> &mut IdpSettings {
        Arc::make_mut(&mut self.0)
    }
}
