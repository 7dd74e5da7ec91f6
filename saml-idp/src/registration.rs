//! The `serde` form of a registration, for the application's database.

use std::fmt::Display;

use saml_bindings::url::Origin;
use saml_crypto::{
    Certificate, ContentCipher, DigestAlgorithm, EncryptionOptions, KeyInfoContent,
    SignatureAlgorithm, SignatureOptions,
};
use saml_model::metadata::{Endpoint, EntityDescriptor};
use saml_model::{EntityId, Error, ErrorCode, Relaxation, Result};
use saml_xml::{Canonicalization, Document, FromXml, Limits, ToXml};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use crate::registered::{RegisteredSp, Settings};

const VERSION: u32 = 1;

const KEY_INFO: [(KeyInfoContent, &str); 5] = [
    (KeyInfoContent::Certificate, "certificate"),
    (KeyInfoContent::IssuerSerial, "issuer-serial"),
    (KeyInfoContent::KeyName, "key-name"),
    (KeyInfoContent::KeyValue, "key-value"),
    (KeyInfoContent::Nothing, "nothing"),
];

/// A field that this release does not know may restrict something, so it is never skipped.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Registration {
    #[serde(deserialize_with = "known_version")]
    version: u32,
    entity_id: EntityId,
    /// As XML.
    metadata: Option<String>,
    /// As PEM.
    certificates: Vec<String>,
    certificate_policy: String,
    relaxations: Vec<Relaxation>,
    logout_services: Vec<Endpoint>,
    artifact_resolution_services: Vec<Endpoint>,
    relay_state_limit: usize,
    saml_encoding: bool,
    signature_options: Option<StoredSignature>,
    encryption_options: Option<StoredEncryption>,
    settings: Settings,
}

/// Algorithms are stored as their URIs.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredSignature {
    algorithm: Option<String>,
    digest: Option<String>,
    canonicalization: String,
    key_info: String,
    relaxations: Vec<Relaxation>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredEncryption {
    cipher: String,
    digest: String,
    mask: String,
    key_methods: Vec<String>,
    key_info: String,
}

/// Writes all of a registration, with a version that later releases read.
///
/// It fails if the registration has a certificate authority, which holds live revocation data. Add
/// that after loading it.
impl Serialize for RegisteredSp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Registration::of(self).map_err(ser::Error::custom)?.serialize(serializer)
    }
}

/// The input is trusted as the application's own code is: it can relax checks.
impl<'de> Deserialize<'de> for RegisteredSp {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Registration::deserialize(deserializer)?.restore().map_err(de::Error::custom)
    }
}

impl Registration {
    fn of(sp: &RegisteredSp) -> Result<Self> {
        let peer = sp.peer();
        if peer.verifier.authority().is_some() {
            return Err(Error::new(
                ErrorCode::Configuration,
                "a certificate authority cannot be stored",
            )
            .with_hint("Call `with_authority` after loading the registration."));
        }
        let metadata = sp.metadata().map(ToXml::to_document).transpose()?;
        Ok(Self {
            version: VERSION,
            entity_id: sp.entity_id().clone(),
            metadata: metadata.map(|document| document.to_string()),
            certificates: sp.certificates().iter().map(Certificate::to_pem).collect(),
            certificate_policy: peer.verifier.policy().to_string(),
            relaxations: sp.relaxations().iter().collect(),
            logout_services: peer.logout_services.clone(),
            artifact_resolution_services: peer.artifact_resolution_services.clone(),
            relay_state_limit: peer.relay_state_limit,
            saml_encoding: peer.saml_encoding,
            signature_options: peer
                .signature_options
                .as_ref()
                .map(StoredSignature::of)
                .transpose()?,
            encryption_options: peer
                .encryption_options
                .as_ref()
                .map(StoredEncryption::of)
                .transpose()?,
            settings: sp.settings().clone(),
        })
    }

    fn restore(self) -> Result<RegisteredSp> {
        let Self { settings, .. } = self;
        let parse = |pem: &String| Certificate::parse(pem.as_bytes());
        let mut sp = RegisteredSp::empty(self.entity_id.clone());
        if let Some(xml) = self.metadata {
            let document = Document::parse(xml.as_bytes(), &Limits::default())?;
            sp.load(&EntityDescriptor::from_xml(document.root())?, settings.role())?;
        }
        let certificates = self.certificates.iter().map(parse).collect::<Result<Vec<_>>>()?;
        let peer = sp.peer_mut();
        peer.entity_id = self.entity_id;
        peer.change_verifier(|verifier| verifier.with_certificates(certificates));
        peer.signature_options =
            self.signature_options.map(StoredSignature::restore).transpose()?;
        peer.encryption_options =
            self.encryption_options.map(StoredEncryption::restore).transpose()?;
        peer.logout_services = self.logout_services;
        peer.artifact_resolution_services = self.artifact_resolution_services;
        if let Some(pem) = &settings.encryption_certificate {
            sp = sp.with_encryption_certificate(parse(pem)?);
        }
        if let Some(uris) = &settings.signature_algorithms {
            let algorithms = uris.iter().map(|uri| known(uri, SignatureAlgorithm::from_uri));
            sp = sp.with_signature_algorithms(algorithms.collect::<Result<Vec<_>>>()?);
        }
        let urls = settings.consumer_services.iter().map(|acs| &acs.location);
        urls.chain(&settings.sso_url).try_for_each(|url| Origin::of(url).map(drop))?;
        *sp.settings_mut() = settings;
        Ok(sp
            .with_certificate_policy(self.certificate_policy.parse()?)
            .with_relay_state_limit(self.relay_state_limit)
            .with_saml_encoding(self.saml_encoding)
            .dangerous()
            .allow_all(self.relaxations))
    }
}

impl StoredSignature {
    fn of(options: &SignatureOptions) -> Result<Self> {
        Ok(Self {
            algorithm: options.algorithm().map(|it| it.uri().to_owned()),
            digest: options.digest().map(|it| it.uri().to_owned()),
            canonicalization: options.canonicalization().uri().to_owned(),
            key_info: key_info_name(options.key_info())?,
            relaxations: options.relaxations().iter().collect(),
        })
    }

    fn restore(self) -> Result<SignatureOptions> {
        let mut options = SignatureOptions::new()
            .with_canonicalization(known(&self.canonicalization, Canonicalization::from_uri)?)
            .with_key_info(known(&self.key_info, key_info)?);
        if let Some(uri) = &self.algorithm {
            options = options.with_algorithm(known(uri, SignatureAlgorithm::from_uri)?);
        }
        if let Some(uri) = &self.digest {
            options = options.with_digest(known(uri, DigestAlgorithm::from_uri)?);
        }
        Ok(options.dangerous().allow_all(self.relaxations))
    }
}

impl StoredEncryption {
    fn of(options: &EncryptionOptions) -> Result<Self> {
        let (digest, mask) = options.oaep();
        Ok(Self {
            cipher: options.cipher().uri().to_owned(),
            digest: digest.uri().to_owned(),
            mask: mask.uri().to_owned(),
            key_methods: options.key_methods().map(str::to_owned).collect(),
            key_info: key_info_name(options.key_info())?,
        })
    }

    fn restore(self) -> Result<EncryptionOptions> {
        let digest = |uri| known(uri, DigestAlgorithm::from_uri);
        Ok(EncryptionOptions::for_methods(&self.key_methods)
            .with_cipher(known(&self.cipher, ContentCipher::from_uri)?)
            .with_oaep(digest(&self.digest)?, digest(&self.mask)?)
            .with_key_info(known(&self.key_info, key_info)?))
    }
}

fn key_info(name: &str) -> Option<KeyInfoContent> {
    KEY_INFO.iter().find(|(_, listed)| *listed == name).map(|(content, _)| *content)
}

fn key_info_name(content: KeyInfoContent) -> Result<String> {
    let found = KEY_INFO.iter().find(|(listed, _)| *listed == content);
    found.map(|(_, name)| (*name).to_owned()).ok_or_else(|| unknown(format_args!("{content:?}")))
}

fn known<T>(name: &str, find: fn(&str) -> Option<T>) -> Result<T> {
    find(name).ok_or_else(|| unknown(name))
}

fn unknown(name: impl Display) -> Error {
    Error::new(ErrorCode::Configuration, "an algorithm or a kind of KeyInfo is unknown")
        .with_found(name)
}

fn known_version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    match u32::deserialize(deserializer)? {
        version @ 1..=VERSION => Ok(version),
        other => Err(de::Error::custom(format_args!(
            "the registration has version {other}, and this release reads up to {VERSION}"
        ))),
    }
}
