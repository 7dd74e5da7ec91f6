//! The `serde` form of a registration, for the application's database.

use saml_bindings::url::Origin;
use saml_crypto::{Certificate, SignatureAlgorithm};
use saml_model::metadata::{Endpoint, EntityDescriptor};
use saml_model::{EntityId, Error, ErrorCode, Relaxation, Result};
use saml_xml::{Document, FromXml, Limits, ToXml};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use crate::registered::{RegisteredSp, Settings};

const VERSION: u32 = 1;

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
    settings: Settings,
}

/// Writes all of a registration, with a version that later releases read.
///
/// It fails if the registration has a certificate authority, signature options or encryption
/// options, which have no such form. Add those after loading it.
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
        if peer.verifier.authority().is_some()
            || peer.signature_options.is_some()
            || peer.encryption_options.is_some()
        {
            return Err(Error::new(ErrorCode::Configuration, "the registration cannot be stored")
                .with_hint(
                    "Add its authority, signature options or encryption options after loading it.",
                ));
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
        peer.logout_services = self.logout_services;
        peer.artifact_resolution_services = self.artifact_resolution_services;
        if let Some(pem) = &settings.encryption_certificate {
            sp = sp.with_encryption_certificate(parse(pem)?);
        }
        if let Some(uris) = &settings.signature_algorithms {
            let known = uris.iter().map(|uri| algorithm(uri)).collect::<Result<Vec<_>>>()?;
            sp = sp.with_signature_algorithms(known);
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

fn algorithm(uri: &str) -> Result<SignatureAlgorithm> {
    SignatureAlgorithm::from_uri(uri).ok_or_else(|| {
        Error::new(ErrorCode::Configuration, "a signature algorithm is unknown").with_found(uri)
    })
}

fn known_version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    match u32::deserialize(deserializer)? {
        version @ 1..=VERSION => Ok(version),
        other => Err(de::Error::custom(format_args!(
            "the registration has version {other}, and this release reads up to {VERSION}"
        ))),
    }
}
