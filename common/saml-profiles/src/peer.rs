//! The other side of an exchange, in either role.

use saml_bindings::RELAY_STATE_LIMIT;
use saml_crypto::{
    Certificate, DigestAlgorithm, EncryptionOptions, PublicKeyAlgorithm, SignatureAlgorithm,
    SignatureOptions, SigningKey, Verifier,
};
use saml_metadata::check_current;
use saml_model::metadata::{
    Endpoint, EntityDescriptor, Extensions, KeyDescriptor, KeyUse, SsoDescriptor,
};
use saml_model::{Binding, EntityId, Instant, Relaxations, Result};

/// Each of a peer's keys is tried on a bad signature. Real peers list a handful.
const MAX_KEYS: usize = 64;

/// The other side of an exchange: what its metadata says, and what the deployer has set for it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Peer {
    /// Its entity ID.
    pub entity_id: EntityId,
    /// Its signing keys, their policy, and what is relaxed for it.
    pub verifier: Verifier,
    /// Its encryption certificates, the preferred one first.
    pub encryption_targets: Vec<EncryptionTarget>,
    /// Outranks what metadata says of each target.
    pub encryption_options: Option<EncryptionOptions>,
    /// Outranks the algorithms that metadata lists.
    pub signature_options: Option<SignatureOptions>,
    /// The endpoints that take logout messages.
    pub logout_services: Vec<Endpoint>,
    /// The endpoints that resolve its artifacts.
    pub artifact_resolution_services: Vec<Endpoint>,
    /// The longest RelayState that it takes, in bytes.
    pub relay_state_limit: usize,
    /// Whether Redirect messages to it name their encoding.
    pub saml_encoding: bool,
    signing_methods: Vec<SignatureAlgorithm>,
    digest_methods: Vec<DigestAlgorithm>,
    valid_until: Option<Instant>,
    from_metadata: bool,
}

/// A certificate to encrypt to, and how.
#[derive(Clone, Debug)]
pub struct EncryptionTarget {
    /// The peer's certificate.
    pub certificate: Certificate,
    /// The algorithms.
    pub options: EncryptionOptions,
}

impl Peer {
    /// A peer without keys or endpoints.
    pub fn new(entity_id: EntityId) -> Self {
        Self {
            entity_id,
            verifier: Verifier::default(),
            encryption_targets: Vec::new(),
            encryption_options: None,
            signature_options: None,
            signing_methods: Vec::new(),
            digest_methods: Vec::new(),
            logout_services: Vec::new(),
            artifact_resolution_services: Vec::new(),
            relay_state_limit: RELAY_STATE_LIMIT,
            saml_encoding: false,
            valid_until: None,
            from_metadata: false,
        }
    }

    /// Replaces all that metadata says, and keeps the deployer's settings. Unreadable certificates
    /// are left out, so that they do not take the readable ones with them.
    pub fn load(&mut self, entity: &EntityDescriptor, role: &SsoDescriptor) {
        self.entity_id = entity.entity_id.clone();
        self.load_signing_keys(role);
        let targets = role.keys_for(KeyUse::Encryption).flat_map(|key| {
            let options = EncryptionOptions::for_methods(&key.encryption_methods);
            certificates(key)
                .map(move |certificate| EncryptionTarget { certificate, options: options.clone() })
        });
        self.encryption_targets = targets.take(MAX_KEYS).collect();
        // A key without `use` is often only meant for signing, and few peers can decrypt with an EC key.
        self.encryption_targets.sort_by_key(|it| {
            !matches!(it.certificate.key_algorithm(), PublicKeyAlgorithm::Rsa { .. })
        });
        let listed = |list: fn(&Extensions) -> &Vec<String>| {
            [&role.extensions, &entity.extensions]
                .map(list)
                .into_iter()
                .find(|uris| !uris.is_empty())
                .into_iter()
                .flatten()
        };
        self.signing_methods = listed(|e| &e.signing_methods)
            .filter_map(|uri| SignatureAlgorithm::from_uri(uri))
            .collect();
        self.digest_methods = listed(|e| &e.digest_methods)
            .filter_map(|uri| DigestAlgorithm::from_uri(uri))
            .collect();
        self.logout_services = role.single_logout_services.clone();
        self.artifact_resolution_services = role.artifact_resolution_services.clone();
        self.valid_until = entity.valid_until.into_iter().chain(role.valid_until).min();
        self.from_metadata = true;
    }

    /// Replaces its signing certificates by those of `role`.
    pub fn load_signing_keys(&mut self, role: &SsoDescriptor) {
        let all = role.keys_for(KeyUse::Signing).flat_map(certificates).take(MAX_KEYS);
        self.change_verifier(|verifier| verifier.with_certificates(all));
    }

    /// Our usual algorithms, unless its metadata lists only others. SHA-1 is never chosen this way.
    pub(crate) fn supported_options(&self, key: &SigningKey) -> SignatureOptions {
        fn choose<T: PartialEq>(usual: T, listed: impl Iterator<Item = T>) -> Option<T> {
            listed.min_by_key(|choice| *choice != usual)
        }
        let (usual, kind) = (key.default_algorithm(), key.certificate().key_algorithm());
        let is_strong = |digest: &DigestAlgorithm| *digest != DigestAlgorithm::Sha1;
        let methods = self
            .signing_methods
            .iter()
            .copied()
            .filter(|method| method.fits(kind) && is_strong(&method.digest()));
        let algorithm = choose(usual, methods).unwrap_or(usual);
        let digest =
            choose(algorithm.digest(), self.digest_methods.iter().copied().filter(is_strong));
        SignatureOptions::new()
            .with_algorithm(algorithm)
            .with_digest(digest.unwrap_or(algorithm.digest()))
    }

    /// What is relaxed for it.
    pub fn relaxations(&self) -> Relaxations {
        self.verifier.relaxations()
    }

    /// Metadata §2.2.1: lapsed metadata is not to be used.
    ///
    /// # Errors
    ///
    /// `metadata-expired`.
    pub fn check_current(&self, now: Instant) -> Result<()> {
        check_current(self.valid_until, Some(now))
            .map_err(|error| error.with_context(&self.entity_id))
    }

    /// Whether its certificates came from metadata, and not by hand.
    pub fn is_from_metadata(&self) -> bool {
        self.from_metadata
    }

    /// Replaces its verifier by what `change` makes of it.
    pub fn change_verifier(&mut self, change: impl FnOnce(Verifier) -> Verifier) {
        self.verifier = change(std::mem::take(&mut self.verifier));
    }

    /// Trusts one more signing certificate.
    pub fn add_certificate(&mut self, certificate: Certificate) {
        let all = [self.verifier.certificates(), &[certificate]].concat();
        self.change_verifier(|verifier| verifier.with_certificates(all));
    }

    /// The logout endpoint of the first of `bindings` that the peer has.
    pub fn logout_service(&self, bindings: &[Binding]) -> Option<(Binding, &Endpoint)> {
        bindings.iter().find_map(|binding| {
            Some((*binding, self.logout_services.iter().find(|e| e.has(*binding))?))
        })
    }
}

/// An unreadable one is left out, so that it does not take the readable ones with it.
fn certificates(key: &KeyDescriptor) -> impl Iterator<Item = Certificate> + use<> {
    Certificate::from_key_info(&key.key_info).into_iter().flatten()
}
