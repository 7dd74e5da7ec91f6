//! The key that signs our messages.

use std::fmt;
use std::sync::Arc;

use super::PrivateKey;
use super::private::{check_certificate, device_failed, mismatch};
use crate::algorithm::Scheme;
use crate::{
    BoxFuture, Certificate, DigestAlgorithm, Error, ErrorCode, Result, SignatureAlgorithm,
};

/// A private key elsewhere, such as in an HSM or a cloud KMS.
pub trait Signer: Send + Sync {
    /// Hashes and signs `message`. An ECDSA value may be DER, or r and s joined.
    ///
    /// Any failure during a login is reported as `key-unavailable`.
    fn sign<'a>(
        &'a self,
        algorithm: SignatureAlgorithm,
        message: &'a [u8],
    ) -> BoxFuture<'a, Result<Vec<u8>>>;
}

/// A private key that signs, and its certificate. Clones share the key.
#[derive(Clone)]
pub struct SigningKey {
    holder: Holder,
    certificate: Certificate,
}

#[derive(Clone)]
enum Holder {
    Local(PrivateKey),
    Device(Arc<dyn Signer>),
}

impl SigningKey {
    /// A key and the certificate that is published for it.
    ///
    /// # Errors
    /// `key-mismatch` unless the certificate is the key's, and `certificate-invalid` for a bare
    /// key.
    pub fn new(private_key: PrivateKey, certificate: Certificate) -> Result<Self> {
        check_certificate(private_key.public_key(), &certificate)?;
        Ok(Self { holder: Holder::Local(private_key), certificate })
    }

    /// The key and its certificate from a PKCS#12 file (`.pfx`, `.p12`).
    ///
    /// # Errors
    /// Those of [`PrivateKey::parse_with_password`], and `certificate-invalid` or `key-mismatch` if
    /// the file lacks the key's certificate.
    #[cfg(feature = "protected-keys")]
    pub fn from_pkcs12(input: &[u8], password: &str) -> Result<Self> {
        let (key, certificate) = PrivateKey::with_certificate_from_pkcs12(input, password)?;
        Self::new(key, certificate)
    }

    /// A key that `signer` holds. Each of its signatures is verified before it is used; call
    /// [`self_test`](Self::self_test) to learn of a mistake at start-up.
    pub fn from_signer(signer: impl Signer + 'static, certificate: Certificate) -> Self {
        Self { holder: Holder::Device(Arc::new(signer)), certificate }
    }

    /// A new key with a self-signed certificate for `CN=name`, valid for a year from `now`.
    ///
    /// # Errors
    /// Those of [`PrivateKey::generate`] and [`PrivateKey::self_signed_certificate`].
    #[cfg(feature = "keygen")]
    pub fn generate(
        algorithm: crate::KeyAlgorithm,
        name: &str,
        now: crate::Instant,
    ) -> Result<Self> {
        let key = PrivateKey::generate(algorithm)?;
        let certificate = key.fresh_certificate(crate::KeyRole::Signing, name, now)?;
        Self::new(key, certificate)
    }

    /// The certificate to publish.
    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    /// RSA or P-256 with SHA-256, P-384 with SHA-384, or P-521 with SHA-512.
    pub fn default_algorithm(&self) -> SignatureAlgorithm {
        // For a device's key of an unusable type, `sign` gives the error.
        let key = self.certificate.key_algorithm();
        key.default_signature().unwrap_or(SignatureAlgorithm::RsaSha256)
    }

    /// This key's method with `digest`: for RSA, PKCS#1 v1.5.
    ///
    /// # Errors
    /// `algorithm-not-allowed` if there is none, as for ECDSA with SHA-1.
    pub fn algorithm_for(&self, digest: DigestAlgorithm) -> Result<SignatureAlgorithm> {
        let key = self.certificate.key_algorithm();
        // ML-DSA has one method, which goes with any sound digest of a reference.
        let default = self.default_algorithm();
        if default.scheme() == Scheme::MlDsa && digest != DigestAlgorithm::Sha1 {
            return Ok(default);
        }
        let mut all = SignatureAlgorithm::ALL.iter().copied();
        all.find(|algorithm| algorithm.fits(key) && algorithm.digest() == digest).ok_or_else(|| {
            Error::new(
                ErrorCode::AlgorithmNotAllowed,
                format_args!("{key} cannot sign with {digest}"),
            )
            .with_hint("Choose SHA-256.")
        })
    }

    /// The signature value of `message`: for ECDSA, r and s joined. No policy applies here.
    ///
    /// # Errors
    /// `key-unsupported` if the algorithm does not fit the key, `key-unavailable` if a device
    /// fails, and `key-mismatch` if its signature does not verify.
    pub async fn sign(&self, algorithm: SignatureAlgorithm, message: &[u8]) -> Result<Vec<u8>> {
        self.sign_with(algorithm, message, device_failed).await
    }

    /// Signs once, to show that the device is reachable and holds the certificate's key.
    ///
    /// # Errors
    /// `key-mismatch`, `key-unsupported`, or the device's own error.
    pub async fn self_test(&self) -> Result<()> {
        self.sign_with(self.default_algorithm(), b"self-test", |error| error).await.map(drop)
    }

    async fn sign_with(
        &self,
        algorithm: SignatureAlgorithm,
        message: &[u8],
        device_error: fn(Error) -> Error,
    ) -> Result<Vec<u8>> {
        let key = self.certificate.public_key();
        if !key.algorithm().is_usable() {
            return Err(key.algorithm().unsupported());
        }
        if !algorithm.fits(key.algorithm()) {
            return Err(Error::new(
                ErrorCode::KeyUnsupported,
                "the algorithm does not fit the key",
            )
            .with_expected(format_args!("an algorithm for {}", key.algorithm()))
            .with_found(algorithm));
        }
        match &self.holder {
            Holder::Local(private_key) => private_key.sign(algorithm, message),
            // A faulty RSA signature gives the key away, and a wrong key fails only at the peer.
            Holder::Device(signer) => {
                let signature = signer.sign(algorithm, message).await.map_err(device_error)?;
                let mut readings = key.ecdsa_from_der(&signature).into_iter().chain([signature]);
                readings
                    .find(|value| key.verify(algorithm, message, value).is_ok())
                    .ok_or_else(|| mismatch(&self.certificate))
            }
        }
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SigningKey").field("certificate", &self.certificate).finish_non_exhaustive()
    }
}
