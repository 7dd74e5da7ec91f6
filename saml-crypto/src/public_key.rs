//! Public keys, and verification with ring.

use std::fmt;
use std::hash::{Hash, Hasher};

use der::asn1::{Any, BitString, UintRef};
use der::{AnyRef, Decode, Encode, Tag, Tagged};
use ring::signature::{self as ring_signature, UnparsedPublicKey};
use spki::{AlgorithmIdentifierOwned, SubjectPublicKeyInfoOwned};

use crate::algorithm::Scheme;
use crate::{
    Error, ErrorCode, PublicKeyAlgorithm, Result, SignatureAlgorithm, ml_dsa, oid, rust_crypto,
};

/// The public half of a key. Two are equal, and hash alike, if they are one key, whichever
/// certificate, file or device they came from.
#[derive(Clone, Eq)]
pub struct PublicKey {
    algorithm: PublicKeyAlgorithm,
    /// The modulus for RSA, without leading zeros, and otherwise the whole key.
    pub(crate) bytes: Box<[u8]>,
    /// Empty unless the key is RSA.
    pub(crate) exponent: Box<[u8]>,
}

impl PublicKey {
    /// The type and size of the key.
    pub fn algorithm(&self) -> PublicKeyAlgorithm {
        self.algorithm
    }

    pub(crate) fn new(algorithm: PublicKeyAlgorithm, bytes: &[u8]) -> Self {
        Self { algorithm, bytes: bytes.into(), exponent: Box::default() }
    }

    pub(crate) fn rsa(modulus: &[u8], exponent: &[u8]) -> Option<Self> {
        let [modulus, exponent] = [modulus, exponent].map(UintRef::new);
        let (modulus, exponent) = (modulus.ok()?.as_bytes(), exponent.ok()?.as_bytes());
        let bits = u32::try_from(modulus.len()).ok()?.checked_mul(8)?;
        let algorithm = PublicKeyAlgorithm::Rsa { bits: bits - modulus.first()?.leading_zeros() };
        Some(Self { algorithm, bytes: modulus.into(), exponent: exponent.into() })
    }

    /// An `ECKeyValue`, whose curve is a URN (XML Signature 1.1 §4.5.2.3).
    pub(crate) fn on_curve(urn: &str, point: &[u8]) -> Option<Self> {
        let curve = PublicKeyAlgorithm::from_curve(urn.strip_prefix("urn:oid:")?.parse().ok()?)?;
        (!point.is_empty()).then(|| Self::new(curve, point))
    }

    /// An `RSAPublicKey` (RFC 8017 §A.1.1). Some writers forget a number's sign byte or add too
    /// many, so its integers are not held to DER.
    pub(crate) fn from_pkcs1(der: &[u8]) -> der::Result<Self> {
        let key = match Vec::<AnyRef<'_>>::from_der(der)?[..] {
            [n, e] if [n.tag(), e.tag()] == [Tag::Integer; 2] => Self::rsa(n.value(), e.value()),
            _ => None,
        };
        key.ok_or(Tag::Integer.value_error().into())
    }

    pub(crate) fn read(info: &SubjectPublicKeyInfoOwned) -> der::Result<Self> {
        let key = info.subject_public_key.raw_bytes();
        let algorithm = match info.algorithm.oid {
            oid::RSA_ENCRYPTION | oid::ID_RSASSA_PSS => return Self::from_pkcs1(key),
            oid::ID_EC_PUBLIC_KEY => {
                let curve = info.algorithm.parameters.as_ref().and_then(|id| id.decode_as().ok());
                let bytes =
                    key.len().saturating_sub(1) / if key.first() == Some(&4) { 2 } else { 1 };
                let bits = u32::try_from(8 * bytes)?;
                let other = PublicKeyAlgorithm::OtherCurve { bits };
                curve.and_then(PublicKeyAlgorithm::from_curve).unwrap_or(other)
            }
            other => ml_dsa::from_oid(other).unwrap_or(PublicKeyAlgorithm::Other),
        };
        Ok(Self::new(algorithm, key))
    }

    /// The `SubjectPublicKeyInfo` of a key of a supported type.
    pub(crate) fn to_info(&self) -> der::Result<SubjectPublicKeyInfoOwned> {
        let mut key = self.bytes.to_vec();
        let (oid, parameters) = match (self.algorithm, self.algorithm.curve()) {
            (_, Some(curve)) => (oid::ID_EC_PUBLIC_KEY, Some(curve.into())),
            (PublicKeyAlgorithm::Rsa { .. }, _) => {
                let (modulus, public_exponent) =
                    (UintRef::new(&self.bytes)?, UintRef::new(&self.exponent)?);
                key = pkcs1::RsaPublicKey { modulus, public_exponent }.to_der()?;
                (oid::RSA_ENCRYPTION, Some(Any::null()))
            }
            (other, _) => (ml_dsa::to_oid(other).ok_or(der::ErrorKind::Failed)?, None),
        };
        let algorithm = AlgorithmIdentifierOwned { oid, parameters };
        Ok(SubjectPublicKeyInfoOwned { algorithm, subject_public_key: BitString::new(0, key)? })
    }

    pub(crate) fn is_rsa(&self) -> bool {
        matches!(self.algorithm, PublicKeyAlgorithm::Rsa { .. })
    }

    pub(crate) fn verify(
        &self,
        algorithm: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> Result<()> {
        if !self.algorithm.is_usable() {
            return Err(self.algorithm.unsupported().with_code(ErrorCode::AlgorithmNotAllowed));
        }
        if !algorithm.fits(self.algorithm) {
            return Err(Error::new(
                ErrorCode::SignatureInvalid,
                "the signature is of another key type",
            )
            .with_expected(format_args!("a signature by {}", self.algorithm))
            .with_found(algorithm));
        }
        let verified = match algorithm.scheme() {
            Scheme::Pkcs1 | Scheme::Pss => self.verify_rsa(algorithm, message, signature)?,
            Scheme::Ecdsa => self.verify_ecdsa(algorithm, message, signature)?,
            Scheme::MlDsa => ml_dsa::verify(self, message, signature).is_some(),
        };
        if verified {
            return Ok(());
        }
        Err(Error::new(ErrorCode::SignatureInvalid, "the signature does not verify"))
    }

    /// The r and s of a DER `Ecdsa-Sig-Value`, joined.
    pub(crate) fn ecdsa_from_der(&self, signature: &[u8]) -> Option<Vec<u8>> {
        let [r, s] = Vec::<UintRef<'_>>::from_der(signature).ok()?[..] else { return None };
        self.join(r.as_bytes(), s.as_bytes())
    }

    fn verify_rsa(
        &self,
        algorithm: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> Result<bool> {
        use SignatureAlgorithm::*;
        use ring_signature::*;
        let parameters = match (algorithm, self.algorithm.bits() >= Some(2048)) {
            (RsaSha1, _) => &RSA_PKCS1_1024_8192_SHA1_FOR_LEGACY_USE_ONLY,
            (RsaSha256, _) => &RSA_PKCS1_1024_8192_SHA256_FOR_LEGACY_USE_ONLY,
            (RsaSha512, _) => &RSA_PKCS1_1024_8192_SHA512_FOR_LEGACY_USE_ONLY,
            (RsaSha384, true) => &RSA_PKCS1_2048_8192_SHA384,
            (RsaPssSha256, true) => &RSA_PSS_2048_8192_SHA256,
            (RsaPssSha384, true) => &RSA_PSS_2048_8192_SHA384,
            (RsaPssSha512, true) => &RSA_PSS_2048_8192_SHA512,
            _ if signature.len() != self.bytes.len() => return Ok(false),
            _ => return rust_crypto::verify(self, algorithm, message, signature),
        };
        let key = RsaPublicKeyComponents { n: &self.bytes, e: &self.exponent };
        Ok(key.verify(parameters, message, signature).is_ok())
    }

    fn verify_ecdsa(
        &self,
        algorithm: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> Result<bool> {
        use PublicKeyAlgorithm::{P256, P384};
        use SignatureAlgorithm::{EcdsaSha256, EcdsaSha384};
        // Older Java signers drop the leading zeros that r and s have in common.
        let (r, s) = signature.split_at(signature.len() / 2);
        let Some(signature) = self.join(r, s).filter(|_| r.len() == s.len()) else {
            return Ok(false);
        };
        let parameters = match (self.algorithm, algorithm, self.bytes.first()) {
            (P256, EcdsaSha256, Some(4)) => &ring_signature::ECDSA_P256_SHA256_FIXED,
            (P384, EcdsaSha384, Some(4)) => &ring_signature::ECDSA_P384_SHA384_FIXED,
            _ => return rust_crypto::verify(self, algorithm, message, &signature),
        };
        Ok(UnparsedPublicKey::new(parameters, &self.bytes).verify(message, &signature).is_ok())
    }

    /// Pads r and s to the size of the curve.
    fn join(&self, r: &[u8], s: &[u8]) -> Option<Vec<u8>> {
        let size = self.algorithm.curve_bytes()?;
        let zeros = |number: &[u8]| Some(vec![0; size.checked_sub(number.len())?]);
        Some([&zeros(r)?, r, &zeros(s)?, s].concat())
    }

    /// A point's x and the parity of its y, which are the same whether or not it is compressed.
    fn point(&self) -> Option<(&[u8], u8)> {
        let (form, coordinates) = self.bytes.split_first()?;
        let (x, y) = coordinates.split_at_checked(self.algorithm.curve_bytes()?)?;
        Some((x, y.last().unwrap_or(form) & 1))
    }
}

impl PartialEq for PublicKey {
    fn eq(&self, other: &Self) -> bool {
        (self.algorithm, &self.exponent) == (other.algorithm, &other.exponent)
            && (self.bytes == other.bytes
                || self.bytes.len() != other.bytes.len()
                    && self.point().is_some()
                    && self.point() == other.point())
    }
}

impl Hash for PublicKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.point().map_or(&*self.bytes, |(x, _)| x).hash(state);
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PublicKey({})", self.algorithm)
    }
}

/// The DER `Ecdsa-Sig-Value` of r and s joined.
#[cfg(feature = "keygen")]
pub(crate) fn ecdsa_to_der(signature: &[u8]) -> der::Result<Vec<u8>> {
    let (r, s) = signature.split_at(signature.len() / 2);
    vec![UintRef::new(r)?, UintRef::new(s)?].to_der()
}

#[cfg(all(test, feature = "more-algorithms"))]
mod tests {
    use p256::ecdsa::{RecoveryId, Signature, VerifyingKey};

    use super::*;
    use crate::DigestAlgorithm;

    /// Such a value is one in 65,536, so the test derives a key that fits a chosen one.
    #[test]
    fn r_and_s_may_lack_their_common_leading_zeros() {
        let (hash, s) = (DigestAlgorithm::Sha256.digest(b"message"), [7; 31]);
        let recover = |byte: u8| {
            let signature =
                Signature::from_slice(&[&[0], &[byte; 31][..], &[0], &s].concat()).ok()?;
            let key = VerifyingKey::recover_from_prehash(
                &hash,
                &signature,
                RecoveryId::new(false, false),
            );
            Some(([byte; 31], key.ok()?.to_sec1_point(false)))
        };
        let (r, point) = (1..=255).find_map(recover).unwrap();
        let key = PublicKey::new(PublicKeyAlgorithm::P256, point.as_bytes());
        let verifies = |parts: &[&[u8]]| {
            key.verify(SignatureAlgorithm::EcdsaSha256, b"message", &parts.concat()).is_ok()
        };
        assert!(verifies(&[&[0], &r, &[0], &s]) && verifies(&[&r, &s]));
        assert!(!verifies(&[&r, &[0], &s]) && !verifies(&[&[0, 0], &r, &[0, 0], &s]));
    }
}
