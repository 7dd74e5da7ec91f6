//! One identity provider and one service provider.

use std::path::Path;
use std::time::Duration;

use saml_bindings::{Clock, SystemClock};
use saml_crypto::{Certificate, DecryptionKey, KeyAlgorithm, KeyRole, PrivateKey, SigningKey};
use saml_profiles::Store;
use saml_sp::{ServiceProvider, TrustedIdp};

use crate::Result;

/// The identity provider's entity ID.
pub const IDP: &str = "https://idp.example.org/saml";
/// Its single sign-on service.
pub const SSO: &str = "https://idp.example.org/saml/sso";
/// The service provider's entity ID.
pub const SP: &str = "https://app.example.com/saml";
/// Its assertion consumer service.
pub const ACS: &str = "https://app.example.com/saml/acs";

/// A private key and its certificate.
#[derive(Clone, Debug)]
pub struct Credential {
    /// The key.
    pub key: PrivateKey,
    /// Its self-signed certificate.
    pub certificate: Certificate,
}

impl Credential {
    /// The RSA-2048 key that `folder` holds under `name`, or a new one that it then holds.
    fn kept_in(folder: &Path, name: &str, role: KeyRole) -> Result<Self> {
        let [key, certificate] = ["key", "crt"].map(|kind| folder.join(format!("{name}.{kind}")));
        if !key.exists() {
            let new = Self::generate(name, role)?;
            std::fs::write(&key, new.key.to_pem())?;
            std::fs::write(&certificate, new.certificate.to_pem())?;
        }
        Ok(Self {
            key: PrivateKey::parse(&std::fs::read(key)?)?,
            certificate: Certificate::from_file(certificate)?,
        })
    }

    fn generate(name: &str, role: KeyRole) -> Result<Self> {
        let day = Duration::from_secs(86_400);
        let key = PrivateKey::generate(KeyAlgorithm::Rsa2048)?;
        let certificate =
            key.self_signed_certificate(role, name, SystemClock.now() - day, 365 * day)?;
        Ok(Self { key, certificate })
    }
}

/// The keys of both.
#[derive(Clone, Debug)]
pub struct Parties {
    /// The identity provider's, for signing.
    pub idp: Credential,
    /// The service provider's, for decryption.
    pub sp: Credential,
}

impl Parties {
    /// New RSA-2048 keys.
    pub fn generate() -> Result<Self> {
        Ok(Self {
            idp: Credential::generate("idp.example.org", KeyRole::Signing)?,
            sp: Credential::generate("app.example.com", KeyRole::Encryption)?,
        })
    }

    /// Keys that several processes share through `folder`. The first call makes them.
    pub fn kept_in(folder: &Path) -> Result<Self> {
        Ok(Self {
            idp: Credential::kept_in(folder, "idp.example.org", KeyRole::Signing)?,
            sp: Credential::kept_in(folder, "app.example.com", KeyRole::Encryption)?,
        })
    }

    /// The identity provider's key, ready to sign.
    pub fn signing_key(&self) -> Result<SigningKey> {
        Ok(SigningKey::new(self.idp.key.clone(), self.idp.certificate.clone())?)
    }

    /// The service provider, with every default.
    pub fn service_provider(&self, store: impl Store + 'static) -> Result<ServiceProvider> {
        let key = DecryptionKey::new(self.sp.key.clone())?
            .with_certificate(self.sp.certificate.clone())?;
        Ok(ServiceProvider::builder(SP.parse()?, ACS, store).decryption_key(key).build()?)
    }

    /// An identity provider of this name that signs with our key.
    pub fn trusted_idp(&self, entity_id: &str) -> Result<TrustedIdp> {
        Ok(TrustedIdp::from_metadata(self.idp_metadata(entity_id).as_bytes())?)
    }

    /// Its metadata.
    pub fn idp_metadata(&self, entity_id: &str) -> String {
        format!(
            r#"<md:EntityDescriptor xmlns:md="urn:oasis:names:tc:SAML:2.0:metadata" entityID="{entity_id}">
<md:IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
<md:KeyDescriptor use="signing"><ds:KeyInfo xmlns:ds="http://www.w3.org/2000/09/xmldsig#">
<ds:X509Data><ds:X509Certificate>{}</ds:X509Certificate></ds:X509Data>
</ds:KeyInfo></md:KeyDescriptor>
<md:SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="{SSO}"/>
</md:IDPSSODescriptor></md:EntityDescriptor>"#,
            saml_xml::encode_base64(self.idp.certificate.der()),
        )
    }
}
