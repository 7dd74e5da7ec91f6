//! RSA encryption of a message's one-time key (XML Encryption 1.1 §5.5).

use rsa::Oaep;

use super::PrivateKey;
use crate::rust_crypto::{Rng, SecretKey, rsa_key, with_hash};
use crate::{Certificate, DigestAlgorithm, Error, ErrorCode, Random, Result, SystemRandom};

/// How the key of encrypted content is encrypted to its recipient.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyTransport {
    /// RSAES-OAEP.
    RsaOaep {
        /// The hash of the label.
        digest: DigestAlgorithm,
        /// The hash of the mask generation function, MGF1.
        mask: DigestAlgorithm,
        /// The `OAEPparams`, nearly always empty.
        label: Vec<u8>,
    },
    /// RSAES-PKCS1-v1_5. It only decrypts, with the feature `legacy` and the relaxation `rsa-1_5`.
    RsaPkcs1v15,
}

impl Certificate {
    /// Encrypts `key` to this certificate's RSA key.
    pub(crate) fn wrap_key(
        &self,
        transport: &KeyTransport,
        key: &[u8],
        random: &dyn Random,
    ) -> Result<Vec<u8>> {
        let KeyTransport::RsaOaep { digest, mask, label } = transport else {
            return Err(Error::new(
                ErrorCode::AlgorithmNotAllowed,
                "RSA PKCS#1 v1.5 only decrypts",
            )
            .with_hint("Encrypt with RSA-OAEP."));
        };
        let usable = self.public_key().is_rsa() && self.key_algorithm().is_usable();
        let recipient = usable.then(|| rsa_key(self.public_key())).flatten().ok_or_else(|| {
            self.error(ErrorCode::KeyUnsupported, "has a key that cannot be encrypted to")
                .with_expected("RSA of 1024 to 8192 bits")
                .with_found(self.key_algorithm())
        })?;
        with_hash!(digest, D => with_hash!(mask, M => {
            let padding = Oaep::<D, M>::new_with_mgf_hash_and_label(label.as_slice());
            recipient.encrypt(&mut Rng(random), padding, key)
        }))
        .map_err(|cause| match cause {
            rsa::Error::MessageTooLong => self.error(
                ErrorCode::KeySize,
                format_args!("has too short a key for OAEP with {digest}"),
            ),
            _ => Error::new(ErrorCode::KeyUnavailable, format_args!("cannot encrypt: {cause}"))
                .with_source(cause),
        })
    }
}

/// A private key of a type that can decrypt.
#[derive(Clone)]
pub(super) struct LocalKey {
    pub(super) key: PrivateKey,
    #[cfg(feature = "aws-lc")]
    fast: Option<super::aws_lc::OaepKey>,
}

impl LocalKey {
    pub(super) fn new(key: PrivateKey) -> Result<Self> {
        key.algorithm().encryption_usage()?;
        Ok(Self {
            #[cfg(feature = "aws-lc")]
            fast: super::aws_lc::OaepKey::new(&key),
            key,
        })
    }

    /// As [`Decrypter::decrypt`](super::Decrypter::decrypt).
    pub(super) fn decrypt(&self, transport: &KeyTransport, ciphertext: &[u8]) -> Result<Vec<u8>> {
        #[cfg(feature = "aws-lc")]
        if let Some(result) = self.fast.as_ref().and_then(|key| key.decrypt(transport, ciphertext))
        {
            return result;
        }
        let Some(SecretKey::Rsa(key)) = self.key.secret() else { return Err(undecryptable()) };
        let rng = &mut Rng(&SystemRandom);
        match transport {
            KeyTransport::RsaOaep { digest, mask, label } => {
                with_hash!(digest, D => with_hash!(mask, M => {
                    let padding = Oaep::<D, M>::new_with_mgf_hash_and_label(label.as_slice());
                    key.decrypt_blinded(rng, padding, ciphertext)
                }))
            }
            // In constant time, and bad padding gives a pseudo-random message, not an error.
            #[cfg(feature = "legacy")]
            KeyTransport::RsaPkcs1v15 => key.pkcs1v15_decrypt_with_rng(rng, ciphertext),
            #[cfg(not(feature = "legacy"))]
            KeyTransport::RsaPkcs1v15 => Err(rsa::Error::Decryption),
        }
        .map_err(|cause| match cause {
            rsa::Error::Rng => Error::new(ErrorCode::KeyUnavailable, "the random source failed"),
            _ => undecryptable(),
        })
    }
}

pub(super) fn undecryptable() -> Error {
    Error::new(ErrorCode::Decryption, "the key cannot be decrypted")
}
