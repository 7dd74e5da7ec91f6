//! RSA-OAEP decryption by AWS-LC.

use std::sync::Arc;

use aws_lc_rs::rsa::{self, OaepPrivateDecryptingKey, PrivateDecryptingKey};
use zeroize::Zeroizing;

use super::transport::undecryptable;
use super::{KeyTransport, PrivateKey};
use crate::{DigestAlgorithm, Result};

#[derive(Clone)]
pub(super) struct OaepKey(Arc<OaepPrivateDecryptingKey>);

impl OaepKey {
    /// `None` for a key that aws-lc-rs does not take, such as one under 2048 bits.
    pub(super) fn new(key: &PrivateKey) -> Option<Self> {
        let key = PrivateDecryptingKey::from_pkcs8(key.pkcs8()).ok()?;
        Some(Self(Arc::new(OaepPrivateDecryptingKey::new(key).ok()?)))
    }

    /// `None` for parameters that aws-lc-rs lacks: it has one hash for the label and the mask.
    pub(super) fn decrypt(
        &self,
        transport: &KeyTransport,
        ciphertext: &[u8],
    ) -> Option<Result<Vec<u8>>> {
        let (digest, label) = match transport {
            KeyTransport::RsaOaep { digest, mask, label } if digest == mask => (digest, label),
            _ => return None,
        };
        let algorithm = match digest {
            DigestAlgorithm::Sha1 => &rsa::OAEP_SHA1_MGF1SHA1,
            DigestAlgorithm::Sha256 => &rsa::OAEP_SHA256_MGF1SHA256,
            DigestAlgorithm::Sha384 => &rsa::OAEP_SHA384_MGF1SHA384,
            DigestAlgorithm::Sha512 => &rsa::OAEP_SHA512_MGF1SHA512,
        };
        let label = (!label.is_empty()).then_some(label.as_slice());
        let mut buffer = Zeroizing::new(vec![0; self.0.min_output_size()]);
        let plaintext = self.0.decrypt(algorithm, ciphertext, &mut buffer, label);
        Some(plaintext.map(|key| key.to_vec()).map_err(|_| undecryptable()))
    }
}

#[cfg(all(test, feature = "keygen"))]
mod tests {
    use super::*;
    use crate::{Instant, KeyAlgorithm, KeyRole, SystemRandom};

    /// The tests of decryption would also pass if everything fell back to RustCrypto.
    #[test]
    fn takes_an_ordinary_key_and_equal_hashes() {
        let key = PrivateKey::generate(KeyAlgorithm::Rsa2048).unwrap();
        let now = Instant::from_unix_seconds(0);
        let certificate = key.fresh_certificate(KeyRole::Encryption, "sp", now).unwrap();
        let key = OaepKey::new(&key).unwrap();
        for &digest in DigestAlgorithm::ALL {
            for &mask in DigestAlgorithm::ALL {
                let transport = KeyTransport::RsaOaep { digest, mask, label: Vec::new() };
                let wrapped = certificate.wrap_key(&transport, b"key", &SystemRandom).unwrap();
                let expected = (digest == mask).then(|| Ok(b"key".to_vec()));
                assert_eq!(key.decrypt(&transport, &wrapped), expected);
            }
        }
    }
}
