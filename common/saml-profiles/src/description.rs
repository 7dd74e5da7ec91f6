//! The part of our own metadata that both roles have.

use std::time::Duration;

use saml_crypto::{Certificate, DigestAlgorithm, EncryptionOptions, KeyRole, SignatureAlgorithm};
use saml_model::metadata::{
    ContactPerson, Endpoint, EntityDescriptor, Extensions, KeyDescriptor, KeyUse, Organization,
    SsoDescriptor,
};
use saml_model::{Binding, Result};
use saml_xml::ToXml;

use crate::artifact::ENDPOINT_INDEX;
use crate::party::Party;

/// Metadata §2.3.2 demands this or `validUntil`, which would break the many peers that import once.
const CACHE_DURATION: Duration = Duration::from_secs(6 * 60 * 60);
const DIGESTS: [DigestAlgorithm; 3] =
    [DigestAlgorithm::Sha256, DigestAlgorithm::Sha384, DigestAlgorithm::Sha512];
const SIGNATURES: [SignatureAlgorithm; 6] = [
    SignatureAlgorithm::RsaSha256,
    SignatureAlgorithm::RsaSha384,
    SignatureAlgorithm::RsaSha512,
    SignatureAlgorithm::EcdsaSha256,
    SignatureAlgorithm::EcdsaSha384,
    SignatureAlgorithm::EcdsaSha512,
];

/// What our metadata says beside keys and endpoints.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Description {
    /// Logos, scopes, entity categories and the like.
    pub extensions: Extensions,
    /// Who runs the service.
    pub organization: Option<Organization>,
    /// Whom to write to.
    pub contacts: Vec<ContactPerson>,
}

impl Description {
    /// `entity` as an unsigned document that people can read.
    ///
    /// # Errors
    ///
    /// `xml` if a value holds a character that XML cannot.
    pub fn to_xml(entity: &EntityDescriptor) -> Result<String> {
        let xml = entity.to_document()?.indented()?;
        Ok(format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{xml}\n"))
    }

    /// The entity of `party`, still without its role.
    pub fn entity(&self, party: &Party) -> EntityDescriptor {
        let mut entity = EntityDescriptor::new(party.entity_id().clone());
        entity.cache_duration = Some(CACHE_DURATION);
        entity.extensions.entity_attributes = self.extensions.entity_attributes.clone();
        entity.extensions.registration_authority = self.extensions.registration_authority.clone();
        // Shibboleth signs SOAP messages with SHA-1 unless it is told what else we verify.
        if self.extensions.digest_methods.is_empty() {
            entity.extensions.digest_methods = DIGESTS.map(|digest| digest.uri().to_owned()).into();
        }
        if self.extensions.signing_methods.is_empty() {
            entity.extensions.signing_methods =
                SIGNATURES.map(|method| method.uri().to_owned()).into();
        }
        entity.organization = self.organization.clone();
        entity.contacts = self.contacts.clone();
        entity
    }

    /// The keys and the logout and artifact endpoints of `party`.
    pub fn sso_descriptor(&self, party: &Party) -> SsoDescriptor {
        let mut sso = SsoDescriptor::default();
        sso.extensions = self.role_extensions();
        sso.keys = party.settings.keys.certificates().map(key_descriptor).collect();
        if let Some(url) = &party.settings.logout_url {
            sso.single_logout_services.extend(
                [Binding::Redirect, Binding::Post].map(|binding| Endpoint::new(binding, url)),
            );
        }
        if let Some(url) = &party.settings.soap_url {
            let endpoint = Endpoint::new(Binding::Soap, url);
            sso.single_logout_services.push(endpoint.clone());
            sso.artifact_resolution_services.push(endpoint.with_index(ENDPOINT_INDEX));
        }
        sso
    }

    /// Entity attributes and the registrar belong on the entity, and the rest on the role.
    fn role_extensions(&self) -> Extensions {
        let mut extensions = self.extensions.clone();
        extensions.entity_attributes.clear();
        extensions.registration_authority = None;
        extensions
    }
}

fn key_descriptor((role, certificate): (KeyRole, &Certificate)) -> KeyDescriptor {
    if role == KeyRole::Signing {
        return KeyDescriptor::new(KeyUse::Signing, certificate.der());
    }
    let mut key = KeyDescriptor::new(KeyUse::Encryption, certificate.der());
    key.encryption_methods = EncryptionOptions::accepted_methods(certificate)
        .iter()
        .map(|uri| (*uri).to_owned())
        .collect();
    key
}
