//! The roles of an entity, with their keys and endpoints.

use std::time::Duration;

use super::{Extensions, Localized};
use crate::{Attribute, Binding, Instant, KeyInfo};

const SAML2: &str = "urn:oasis:names:tc:SAML:2.0:protocol";

data! {
    /// What both roles have (Metadata §2.4.1, §2.4.2).
    #[derive(Debug)]
    pub struct SsoDescriptor {
        /// `protocolSupportEnumeration`.
        pub protocols: Vec<String>,
        /// When this role's description lapses.
        pub valid_until: Option<Instant>,
        /// How long it may be cached.
        pub cache_duration: Option<Duration>,
        /// A page that helps users when a login fails.
        pub error_url: Option<String>,
        /// The role's extensions.
        pub extensions: Extensions,
        /// Its keys.
        pub keys: Vec<KeyDescriptor>,
        /// Where it resolves artifacts.
        pub artifact_resolution_services: Vec<Endpoint>,
        /// Where it takes logout messages.
        pub single_logout_services: Vec<Endpoint>,
        /// The NameID formats that it supports.
        pub name_id_formats: Vec<String>,
    }

    /// `<IDPSSODescriptor>` (Metadata §2.4.3).
    #[derive(Debug, Default)]
    pub struct IdpSsoDescriptor {
        /// What both roles have.
        pub sso: SsoDescriptor,
        /// Requests must be signed.
        pub want_authn_requests_signed: bool,
        /// Where it takes requests.
        pub single_sign_on_services: Vec<Endpoint>,
        /// The attributes that it can release.
        pub attributes: Vec<Attribute>,
    }

    /// `<SPSSODescriptor>` (Metadata §2.4.4).
    #[derive(Debug, Default)]
    pub struct SpSsoDescriptor {
        /// What both roles have.
        pub sso: SsoDescriptor,
        /// Its requests are signed.
        pub authn_requests_signed: bool,
        /// Assertions must carry their own signature.
        pub want_assertions_signed: bool,
        /// Where it takes responses.
        pub assertion_consumer_services: Vec<Endpoint>,
        /// The sets of attributes that it asks for.
        pub attribute_consuming_services: Vec<AttributeConsumingService>,
    }

    /// `<AttributeAuthorityDescriptor>` for SAML 2.0 (Metadata §2.4.7).
    #[derive(Debug, Default)]
    pub struct AttributeAuthorityDescriptor {
        /// When this role's description lapses.
        pub valid_until: Option<Instant>,
        /// Its keys.
        pub keys: Vec<KeyDescriptor>,
        /// Where it takes attribute queries.
        pub attribute_services: Vec<Endpoint>,
    }

    /// `<KeyDescriptor>` (Metadata §2.4.1.1).
    #[derive(Debug, Default)]
    pub struct KeyDescriptor {
        /// What the key is for; both uses if absent.
        pub key_use: Option<KeyUse>,
        /// The key.
        pub key_info: KeyInfo,
        /// The URIs of the ciphers and key transports to use with it, the most preferred first.
        pub encryption_methods: Vec<String>,
    }

    /// An endpoint, indexed or not (Metadata §2.2.2, §2.2.3).
    #[derive(Debug)]
    pub struct Endpoint {
        /// The URI of its binding.
        pub binding: String,
        /// Its URL.
        pub location: String,
        /// Its URL for responses, if that differs.
        pub response_location: Option<String>,
        /// Its index, which consumer and artifact resolution services must have.
        pub index: Option<u16>,
        /// Whether it is the default among its kind.
        pub is_default: Option<bool>,
    }

    /// `<AttributeConsumingService>` (Metadata §2.4.4.1).
    #[derive(Debug, Default)]
    pub struct AttributeConsumingService {
        /// Its index.
        pub index: u16,
        /// Whether it is the default.
        pub is_default: Option<bool>,
        /// The service's names.
        pub names: Vec<Localized>,
        /// The service's descriptions.
        pub descriptions: Vec<Localized>,
        /// The attributes that it asks for.
        pub requested_attributes: Vec<RequestedAttribute>,
    }

    /// `<RequestedAttribute>` (Metadata §2.4.4.2).
    #[derive(Debug)]
    pub struct RequestedAttribute {
        /// The attribute, with the values of interest, if any.
        pub attribute: Attribute,
        /// Whether the service cannot work without it.
        pub is_required: bool,
    }
}

named_enum! {
    /// What a key is for.
    pub enum KeyUse("key use") {
        /// Signatures.
        Signing = "signing",
        /// Encryption.
        Encryption = "encryption",
    }
}

impl SsoDescriptor {
    /// Whether the role speaks SAML 2.0.
    pub fn supports_saml2(&self) -> bool {
        self.protocols.iter().any(|protocol| protocol == SAML2)
    }

    /// The keys that serve `key_use`.
    pub fn keys_for(&self, key_use: KeyUse) -> impl Iterator<Item = &KeyDescriptor> {
        self.keys.iter().filter(move |key| key.key_use.is_none_or(|stated| stated == key_use))
    }
}

impl Default for SsoDescriptor {
    /// A SAML 2.0 role with no keys or endpoints.
    fn default() -> Self {
        Self {
            protocols: vec![SAML2.to_owned()],
            valid_until: None,
            cache_duration: None,
            error_url: None,
            extensions: Extensions::default(),
            keys: Vec::new(),
            artifact_resolution_services: Vec::new(),
            single_logout_services: Vec::new(),
            name_id_formats: Vec::new(),
        }
    }
}

impl KeyDescriptor {
    /// The key of a DER certificate, for one use.
    pub fn new(key_use: KeyUse, certificate: impl Into<Vec<u8>>) -> Self {
        Self {
            key_use: Some(key_use),
            key_info: KeyInfo::certificate(certificate),
            encryption_methods: Vec::new(),
        }
    }
}

impl Endpoint {
    /// An endpoint without an index.
    pub fn new(binding: Binding, location: impl Into<String>) -> Self {
        Self::from_binding_uri(binding.uri(), location)
    }

    /// An endpoint of a binding that [`Binding`] does not list.
    pub fn from_binding_uri(binding: impl Into<String>, location: impl Into<String>) -> Self {
        Self {
            binding: binding.into(),
            location: location.into(),
            response_location: None,
            index: None,
            is_default: None,
        }
    }

    /// Sets the index.
    #[must_use]
    pub fn with_index(mut self, index: u16) -> Self {
        self.index = Some(index);
        self
    }

    /// Whether it has this binding.
    pub fn has(&self, binding: Binding) -> bool {
        self.binding == binding.uri()
    }

    /// The default among `endpoints`: the first marked so, else the first not marked otherwise,
    /// else the first (Metadata §2.2.3).
    pub fn default_of<'a>(endpoints: impl IntoIterator<Item = &'a Self>) -> Option<&'a Self> {
        endpoints.into_iter().min_by_key(|endpoint| match endpoint.is_default {
            Some(true) => 0,
            None => 1,
            Some(false) => 2,
        })
    }
}

impl RequestedAttribute {
    /// A request for `attribute`.
    pub fn new(attribute: Attribute, is_required: bool) -> Self {
        Self { attribute, is_required }
    }
}
