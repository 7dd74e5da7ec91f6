//! Our own keys.

use saml_crypto::{Certificate, DecryptionKey, KeyRole, SignatureOptions, SigningKey};
use saml_model::{Error, ErrorCode, Relaxation, Relaxations, Result};

/// The keys with which we sign and decrypt.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Keys {
    /// The key that signs.
    pub signing_key: Option<SigningKey>,
    /// Published beside the signing key's certificate, ahead of a rollover or after one.
    pub other_signing_certificates: Vec<Certificate>,
    /// The keys that peers may encrypt to.
    pub decryption_keys: Vec<DecryptionKey>,
}

impl Keys {
    /// The key that signs.
    ///
    /// # Errors
    ///
    /// `configuration` if there is none.
    pub fn signer(&self) -> Result<&SigningKey> {
        self.signing_key.as_ref().ok_or_else(|| {
            Error::new(
                ErrorCode::Configuration,
                "a message must be signed, and no signing key is configured",
            )
            .with_hint("Add a signing key. Signed requests, logout and artifacts need one.")
        })
    }

    /// Every certificate that we publish.
    pub fn certificates(&self) -> impl Iterator<Item = (KeyRole, &Certificate)> {
        let published = self.decryption_keys.iter().filter(|key| key.is_published());
        let encryption = published.filter_map(DecryptionKey::certificate);
        let signing = self.signing_certificates().map(|it| (KeyRole::Signing, it));
        signing.chain(encryption.map(|it| (KeyRole::Encryption, it)))
    }

    pub(crate) fn check(&self, relaxations: Relaxations) -> Result<()> {
        if let Some(key) = &self.signing_key {
            let allowed = relaxations.among(&[Relaxation::Rsa1024]);
            let options = SignatureOptions::new().dangerous().allow_all(allowed.iter());
            options.algorithm_for(key).map_err(|error| error.with_context("the signing key"))?;
        }
        self.decryption_keys.iter().try_for_each(|key| self.check_decryption_key(key, relaxations))
    }

    fn signing_certificates(&self) -> impl Iterator<Item = &Certificate> {
        self.signing_key.iter().map(SigningKey::certificate).chain(&self.other_signing_certificates)
    }

    fn check_decryption_key(&self, key: &DecryptionKey, relaxations: Relaxations) -> Result<()> {
        key.check(relaxations)?;
        if self.signing_certificates().any(|certificate| key.matches(certificate))
            && !relaxations.allows(Relaxation::SharedKey)
        {
            return Err(Error::new(
                ErrorCode::KeyShared,
                "one key is configured for both signing and decryption",
            )
            .with_hint(
                "Make a key for each, so that an attack on decryption cannot forge signatures.",
            )
            .with_relaxation(Relaxation::SharedKey));
        }
        Ok(())
    }
}
