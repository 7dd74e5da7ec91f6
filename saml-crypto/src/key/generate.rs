//! New keys.

use std::fmt;
use std::str::FromStr;

use rsa::pkcs1::EncodeRsaPrivateKey;
use zeroize::Zeroizing;

use super::{PrivateKey, failed};
use crate::algorithm::by_name;
use crate::rust_crypto::Rng;
use crate::{Error, PublicKeyAlgorithm, Random, Result, SystemRandom};

/// A kind of key that can be generated. Its name in text is like `rsa3072` or `p256`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeyAlgorithm {
    /// RSA of 2048 bits.
    Rsa2048,
    /// RSA of 3072 bits.
    Rsa3072,
    /// RSA of 4096 bits.
    Rsa4096,
    /// NIST P-256.
    P256,
    /// NIST P-384.
    P384,
    /// NIST P-521.
    P521,
    /// ML-DSA-44, for signing only. Experimental, with the feature `ml-dsa`.
    MlDsa44,
    /// ML-DSA-65, for signing only. Experimental, with the feature `ml-dsa`.
    MlDsa65,
    /// ML-DSA-87, for signing only. Experimental, with the feature `ml-dsa`.
    MlDsa87,
}

impl KeyAlgorithm {
    /// Every value.
    pub const ALL: &'static [Self] = &[
        Self::Rsa2048,
        Self::Rsa3072,
        Self::Rsa4096,
        Self::P256,
        Self::P384,
        Self::P521,
        Self::MlDsa44,
        Self::MlDsa65,
        Self::MlDsa87,
    ];

    /// The name in text.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Rsa2048 => "rsa2048",
            Self::Rsa3072 => "rsa3072",
            Self::Rsa4096 => "rsa4096",
            Self::P256 => "p256",
            Self::P384 => "p384",
            Self::P521 => "p521",
            Self::MlDsa44 => "ml-dsa-44",
            Self::MlDsa65 => "ml-dsa-65",
            Self::MlDsa87 => "ml-dsa-87",
        }
    }
}

impl fmt::Display for KeyAlgorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl FromStr for KeyAlgorithm {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        by_name("key algorithm", Self::ALL, Self::as_str, text)
    }
}

impl PrivateKey {
    /// A new key from the system's random source. RSA takes up to a few seconds.
    ///
    /// # Errors
    /// `key-unavailable` if that source fails, and `key-unsupported` for ML-DSA without its feature.
    pub fn generate(algorithm: KeyAlgorithm) -> Result<Self> {
        let rsa = |bits| {
            let key = rsa::PrivateKey::new(&mut Rng(&SystemRandom), bits).map_err(failed)?;
            Self::from_pkcs1(key.to_pkcs1_der().map_err(failed)?.as_bytes())
        };
        let curve = |curve| {
            let scalar = crate::rust_crypto::random_scalar(curve, &SystemRandom)?;
            let key =
                sec1::EcPrivateKey { private_key: &scalar, parameters: None, public_key: None };
            Self::on_curve(curve, &key)
        };
        let lattice = |size| {
            let mut seed = Zeroizing::new([0; 32]);
            SystemRandom.fill(&mut *seed).and_then(|()| Self::from_seed(size, &*seed))
        };
        match algorithm {
            KeyAlgorithm::Rsa2048 => rsa(2048),
            KeyAlgorithm::Rsa3072 => rsa(3072),
            KeyAlgorithm::Rsa4096 => rsa(4096),
            KeyAlgorithm::P256 => curve(PublicKeyAlgorithm::P256),
            KeyAlgorithm::P384 => curve(PublicKeyAlgorithm::P384),
            KeyAlgorithm::P521 => curve(PublicKeyAlgorithm::P521),
            KeyAlgorithm::MlDsa44 => lattice(PublicKeyAlgorithm::MlDsa44),
            KeyAlgorithm::MlDsa65 => lattice(PublicKeyAlgorithm::MlDsa65),
            KeyAlgorithm::MlDsa87 => lattice(PublicKeyAlgorithm::MlDsa87),
        }
    }
}
