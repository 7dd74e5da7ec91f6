//! A private key in this process's memory.

use std::fmt;
use std::sync::Arc;

use der::asn1::{ContextSpecificRef, OctetStringRef};
use der::referenced::OwnedToRef;
use der::{AnyRef, Decode, Encode, TagMode, TagNumber};
use ring::rand::SystemRandom as RingRandom;
use ring::signature::{self as ring_signature, EcdsaKeyPair, RsaEncoding, RsaKeyPair};
use sec1::EcPrivateKey;
use zeroize::Zeroizing;

use crate::rust_crypto::SecretKey;
use crate::{
    Certificate, Error, ErrorClass, ErrorCode, PublicKey, PublicKeyAlgorithm, Result,
    SignatureAlgorithm, ml_dsa, pem,
};

/// A private key without a role yet: make it a [`SigningKey`](crate::SigningKey) or a
/// `DecryptionKey`. Clones share it, and the last one zeroizes it.
#[derive(Clone)]
pub struct PrivateKey(Arc<Parts>);

struct Parts {
    material: Material,
    public: PublicKey,
    pkcs8: Zeroizing<Vec<u8>>,
}

/// ring signs several times faster. RustCrypto does what ring cannot.
enum Material {
    Rsa(SecretKey, Option<Box<RsaKeyPair>>),
    Curve(SecretKey, Option<Box<EcdsaKeyPair>>),
    MlDsa(ml_dsa::Key),
}

impl PrivateKey {
    /// The type and size of the key.
    pub fn algorithm(&self) -> PublicKeyAlgorithm {
        self.0.public.algorithm()
    }

    /// The public half.
    pub fn public_key(&self) -> &PublicKey {
        &self.0.public
    }

    /// The key as unencrypted PKCS#8 in PEM. The text is the caller's to protect and zeroize.
    pub fn to_pem(&self) -> String {
        pem::encode("PRIVATE KEY", self.pkcs8())
    }

    /// Whether `certificate` holds the public half of this key.
    pub fn matches(&self, certificate: &Certificate) -> bool {
        self.public_key() == certificate.public_key()
    }

    pub(super) fn pkcs8(&self) -> &[u8] {
        &self.0.pkcs8
    }

    #[cfg(feature = "encryption")]
    pub(crate) fn secret(&self) -> Option<&SecretKey> {
        match &self.0.material {
            Material::Rsa(key, _) | Material::Curve(key, _) => Some(key),
            Material::MlDsa(_) => None,
        }
    }

    /// `algorithm` must fit the key.
    pub(crate) fn sign(&self, algorithm: SignatureAlgorithm, message: &[u8]) -> Result<Vec<u8>> {
        match (&self.0.material, ring_padding(algorithm)) {
            (Material::Rsa(_, Some(pair)), Some(padding)) => {
                let mut signature = vec![0; pair.public().modulus_len()];
                pair.sign(padding, &RingRandom::new(), message, &mut signature).map_err(failed)?;
                Ok(signature)
            }
            (Material::Curve(_, Some(pair)), _)
                if self.algorithm().default_signature() == Ok(algorithm) =>
            {
                Ok(pair.sign(&RingRandom::new(), message).map_err(failed)?.as_ref().to_vec())
            }
            (Material::Rsa(key, _) | Material::Curve(key, _), _) => key.sign(algorithm, message),
            (Material::MlDsa(key), _) => key(message),
        }
    }

    /// An `RSAPrivateKey` (RFC 8017 §A.1.2).
    pub(super) fn from_pkcs1(der: &[u8]) -> Result<Self> {
        // Some writers forget a number's sign byte, so the integers are not held to DER.
        let numbers = pkcs1::RsaPrivateKey::<AnyRef<'_>>::from_der(der).map_err(damaged)?;
        let public = PublicKey::rsa(numbers.modulus.value(), numbers.public_exponent.value());
        let public = public.ok_or_else(unreadable)?;
        if !public.algorithm().is_usable() {
            return Err(public.algorithm().unsupported());
        }
        if numbers.other_prime_infos.is_some() {
            return Err(unsupported("RSA with more than two primes"));
        }
        let (key, der) = SecretKey::rsa(der)?;
        let pair = ring_pair(RsaKeyPair::from_der(&der))?;
        Self::new(Material::Rsa(key, pair), public, &der)
    }

    pub(crate) fn on_curve(curve: PublicKeyAlgorithm, key: &EcPrivateKey<'_>) -> Result<Self> {
        // Some writers drop the scalar's leading zeros.
        let size = curve.curve_bytes().filter(|_| curve.is_usable());
        let mut scalar = Zeroizing::new(vec![0; size.ok_or_else(|| curve.unsupported())?]);
        let start = scalar.len().checked_sub(key.private_key.len()).ok_or_else(unreadable)?;
        scalar[start..].copy_from_slice(key.private_key);
        let key =
            EcPrivateKey { private_key: &scalar, parameters: None, public_key: key.public_key };

        let (secret, point) = SecretKey::on_curve(curve, &key)?;
        let load = |method| {
            let random = &RingRandom::new();
            ring_pair(EcdsaKeyPair::from_private_key_and_public_key(
                method, &scalar, &point, random,
            ))
        };
        let pair = match curve {
            PublicKeyAlgorithm::P256 => load(&ring_signature::ECDSA_P256_SHA256_FIXED_SIGNING)?,
            PublicKeyAlgorithm::P384 => load(&ring_signature::ECDSA_P384_SHA384_FIXED_SIGNING)?,
            _ => None,
        };
        let der = EcPrivateKey { public_key: Some(&point), ..key }.to_der().map_err(damaged)?;
        Self::new(
            Material::Curve(secret, pair),
            PublicKey::new(curve, &point),
            &Zeroizing::new(der),
        )
    }

    /// An ML-DSA key, kept in the seed form of RFC 9881 §6.
    pub(super) fn from_seed(algorithm: PublicKeyAlgorithm, seed: &[u8]) -> Result<Self> {
        let expanded = ml_dsa::expand(algorithm, seed.try_into().map_err(damaged)?);
        let (key, public) = expanded.ok_or_else(|| algorithm.unsupported())?;
        let value = &OctetStringRef::new(seed).map_err(damaged)?;
        let choice =
            ContextSpecificRef { tag_number: TagNumber(0), tag_mode: TagMode::Implicit, value };
        let der = Zeroizing::new(choice.to_der().map_err(damaged)?);
        Self::new(Material::MlDsa(key), PublicKey::new(algorithm, &public), &der)
    }

    /// `secret` is the `privateKey` of PKCS#8.
    fn new(material: Material, public: PublicKey, secret: &[u8]) -> Result<Self> {
        let algorithm = public.to_info().map_err(damaged)?.algorithm;
        let secret = OctetStringRef::new(secret).map_err(damaged)?;
        let pkcs8 = pkcs8::PrivateKeyInfoRef::new(algorithm.owned_to_ref(), secret).to_der();
        Ok(Self(Arc::new(Parts {
            material,
            public,
            pkcs8: Zeroizing::new(pkcs8.map_err(damaged)?),
        })))
    }
}

impl fmt::Debug for PrivateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PrivateKey({})", self.algorithm())
    }
}

/// A key that ring does not take is left to RustCrypto, if that is built in.
fn ring_pair<T>(pair: Result<T, ring::error::KeyRejected>) -> Result<Option<Box<T>>> {
    match pair {
        #[cfg(not(feature = "more-algorithms"))]
        Err(cause) => Err(crate::rust_crypto::absent("this key").with_found(cause)),
        _ => Ok(pair.ok().map(Box::new)),
    }
}

fn ring_padding(algorithm: SignatureAlgorithm) -> Option<&'static dyn RsaEncoding> {
    Some(match algorithm {
        SignatureAlgorithm::RsaSha256 => &ring_signature::RSA_PKCS1_SHA256,
        SignatureAlgorithm::RsaSha384 => &ring_signature::RSA_PKCS1_SHA384,
        SignatureAlgorithm::RsaSha512 => &ring_signature::RSA_PKCS1_SHA512,
        SignatureAlgorithm::RsaPssSha256 => &ring_signature::RSA_PSS_SHA256,
        SignatureAlgorithm::RsaPssSha384 => &ring_signature::RSA_PSS_SHA384,
        SignatureAlgorithm::RsaPssSha512 => &ring_signature::RSA_PSS_SHA512,
        _ => return None,
    })
}

/// Our own certificate is published, so it must be X.509 as well as the key's.
pub(super) fn check_certificate(key: &PublicKey, certificate: &Certificate) -> Result<()> {
    if certificate.is_bare_key() {
        let message = "a bare public key was given in place of our own certificate";
        return Err(Error::new(ErrorCode::CertificateInvalid, message)
            .with_hint("Give the X.509 certificate that holds it."));
    }
    if key == certificate.public_key() {
        return Ok(());
    }
    Err(mismatch(certificate).with_found(format_args!("another key, {}", key.algorithm())))
}

/// A device that fails while it serves is an outage, whichever code it gave.
pub(super) fn device_failed(error: Error) -> Error {
    error.with_code(ErrorCode::KeyUnavailable).with_class(ErrorClass::Unavailable)
}

pub(crate) fn failed(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::new(ErrorCode::KeyUnavailable, format_args!("the private-key operation failed: {cause}"))
        .with_source(cause)
}

pub(crate) fn damaged(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    unreadable().with_source(cause)
}

pub(super) fn unreadable() -> Error {
    Error::new(ErrorCode::KeyInvalid, "the private key is damaged or cut short")
        .with_hint("Copy it again, whole.")
}

pub(super) fn unsupported(found: impl fmt::Display) -> Error {
    PublicKeyAlgorithm::Other
        .unsupported()
        .with_found(found)
        .with_hint("Make a new key, for example with `saml keygen`.")
}

pub(super) fn mismatch(certificate: &Certificate) -> Error {
    Error::new(ErrorCode::KeyMismatch, "the private key does not belong to the certificate")
        .with_expected(format_args!("the {} key of {certificate}", certificate.key_algorithm()))
        .with_hint(
            "Give the key that the certificate was issued for. Was only one of them renewed?",
        )
}
