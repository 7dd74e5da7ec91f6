//! The arithmetic that ring lacks, from RustCrypto.

use der::{AnyRef, Decode, Encode};
use p256::ecdsa::signature::hazmat::{PrehashSigner, PrehashVerifier};
use rsa::pkcs1::EncodeRsaPrivateKey;
use rsa::rand_core::{TryCryptoRng, TryRng};
use rsa::{BoxedUint, Pkcs1v15Sign, Pss};
use zeroize::Zeroizing;

use crate::algorithm::Scheme;
use crate::key::{damaged, failed};
use crate::{
    DigestAlgorithm, Error, PublicKey, PublicKeyAlgorithm, Random, Result, SignatureAlgorithm,
    SystemRandom, oid,
};

/// Evaluates `$body` with `$hash` naming RustCrypto's type for a [`DigestAlgorithm`].
macro_rules! with_hash {
    ($algorithm:expr, $hash:ident => $body:expr) => {
        match $algorithm {
            $crate::DigestAlgorithm::Sha1 => {
                type $hash = sha1::Sha1;
                $body
            }
            $crate::DigestAlgorithm::Sha256 => {
                type $hash = rsa::sha2::Sha256;
                $body
            }
            $crate::DigestAlgorithm::Sha384 => {
                type $hash = rsa::sha2::Sha384;
                $body
            }
            $crate::DigestAlgorithm::Sha512 => {
                type $hash = rsa::sha2::Sha512;
                $body
            }
        }
    };
}
#[cfg(feature = "encryption")]
pub(crate) use with_hash;

/// Evaluates `$body`, an `Option`, with `$curve` naming the crate of a [`PublicKeyAlgorithm`].
macro_rules! with_curve {
    ($algorithm:expr, $curve:ident => $body:expr) => {
        match $algorithm {
            PublicKeyAlgorithm::P256 => {
                use p256 as $curve;
                $body
            }
            PublicKeyAlgorithm::P384 => {
                use p384 as $curve;
                $body
            }
            PublicKeyAlgorithm::P521 => {
                use p521 as $curve;
                $body
            }
            _ => None,
        }
    };
}

pub(crate) enum SecretKey {
    Rsa(Box<rsa::PrivateKey>),
    Curve(PublicKeyAlgorithm, Zeroizing<Vec<u8>>),
}

impl SecretKey {
    /// The key of an `RSAPrivateKey`, and that structure written anew, so that damage to a file's
    /// derived numbers cannot reach a signature.
    pub(crate) fn rsa(der: &[u8]) -> Result<(Self, Zeroizing<Vec<u8>>)> {
        let key = pkcs1::RsaPrivateKey::<AnyRef<'_>>::from_der(der).map_err(damaged)?;
        let bits = BoxedUint::from_be_slice_vartime(key.modulus.value()).bit_width_vartime();
        let number = |number: AnyRef<'_>| {
            let magnitude = der::asn1::UintRef::new(number.value()).map_err(damaged)?;
            BoxedUint::from_be_slice(magnitude.as_bytes(), bits.next_multiple_of(8))
                .map_err(damaged)
        };
        let build = |from_components: fn(_, _, _, _) -> rsa::Result<rsa::PrivateKey>| {
            let e = der::asn1::UintRef::new(key.public_exponent.value()).map_err(damaged)?;
            let e = BoxedUint::from_be_slice_vartime(e.as_bytes());
            let primes = vec![number(key.prime1)?, number(key.prime2)?];
            from_components(number(key.modulus)?, e, number(key.private_exponent)?, primes)
                .map_err(damaged)
        };
        let key = build(rsa::PrivateKey::from_components)
            .or_else(|_| build(rsa::PrivateKey::from_components_with_wide_primes))?;
        let der = key.to_pkcs1_der().map_err(damaged)?.to_bytes();
        Ok((Self::Rsa(Box::new(key)), der))
    }

    /// The key, and its public point as computed from the scalar.
    pub(crate) fn on_curve(
        algorithm: PublicKeyAlgorithm,
        key: &sec1::EcPrivateKey<'_>,
    ) -> Result<(Self, Vec<u8>)> {
        let point = with_curve!(algorithm, curve => {
            let key = curve::ecdsa::SigningKey::from_slice(key.private_key).map_err(damaged)?;
            Some(key.verifying_key().to_sec1_point(false).as_bytes().to_vec())
        });
        let point = point.ok_or_else(|| algorithm.unsupported())?;
        Ok((Self::Curve(algorithm, Zeroizing::new(key.private_key.to_vec())), point))
    }

    pub(crate) fn sign(&self, algorithm: SignatureAlgorithm, message: &[u8]) -> Result<Vec<u8>> {
        let (digest, rng) = (algorithm.digest(), &mut Rng(&SystemRandom));
        match self {
            Self::Rsa(key) if algorithm.scheme() == Scheme::Pss => {
                let hash = digest.digest(message);
                with_hash!(digest, H => key.sign_with_rng(rng, Pss::<H>::new(), &hash))
                    .map_err(failed)
            }
            Self::Rsa(key) => {
                let info = digest_info(digest, message)?;
                key.sign_with_rng(rng, Pkcs1v15Sign::new_unprefixed(), &info).map_err(failed)
            }
            Self::Curve(key, scalar) => with_curve!(key, curve => {
                let key = curve::ecdsa::SigningKey::from_slice(scalar).map_err(failed)?;
                let signature: curve::ecdsa::Signature =
                    key.sign_prehash(&digest.digest(message)).map_err(failed)?;
                Some(signature.to_bytes().to_vec())
            })
            .ok_or_else(|| key.unsupported()),
        }
    }

    /// ECDH's shared secret. It is `None` unless `peer` is a point on this key's own curve, since
    /// computing with any other would give the key away.
    #[cfg(feature = "encryption")]
    pub(crate) fn agree(&self, peer: &PublicKey) -> Option<Zeroizing<Vec<u8>>> {
        match self {
            Self::Curve(algorithm, scalar) if *algorithm == peer.algorithm() => {
                with_curve!(algorithm, curve => {
                    let point = curve::PublicKey::from_sec1_bytes(&peer.bytes).ok()?;
                    let shared = curve::SecretKey::from_slice(scalar).ok()?.diffie_hellman(&point);
                    Some(Zeroizing::new(shared.raw_secret_bytes().to_vec()))
                })
            }
            _ => None,
        }
    }
}

/// `algorithm` must fit the key, and an ECDSA value must have its full length.
pub(crate) fn verify(
    key: &PublicKey,
    algorithm: SignatureAlgorithm,
    message: &[u8],
    signature: &[u8],
) -> Result<bool> {
    let digest = algorithm.digest();
    let verified = || match algorithm.scheme() {
        Scheme::Pkcs1 => {
            let info = digest_info(digest, message).ok()?;
            rsa_key(key)?.verify(Pkcs1v15Sign::new_unprefixed(), &info, signature).ok()
        }
        Scheme::Pss => {
            let (key, hash) = (rsa_key(key)?, digest.digest(message));
            with_hash!(digest, H => key.verify(Pss::<H>::new(), &hash, signature)).ok()
        }
        _ => with_curve!(key.algorithm(), curve => {
            let key = curve::ecdsa::VerifyingKey::from_sec1_bytes(&key.bytes).ok()?;
            let signature = curve::ecdsa::Signature::from_slice(signature).ok()?;
            key.verify_prehash(&digest.digest(message), &signature).ok()
        }),
    };
    Ok(verified().is_some())
}

#[cfg(any(feature = "encryption", feature = "keygen"))]
pub(crate) fn random_scalar(
    algorithm: PublicKeyAlgorithm,
    random: &dyn Random,
) -> Result<Zeroizing<Vec<u8>>> {
    use p256::elliptic_curve::Generate;
    with_curve!(algorithm, curve => {
        let key = curve::SecretKey::try_generate_from_rng(&mut Rng(random))?;
        Some(Zeroizing::new(Zeroizing::new(key.to_bytes()).to_vec()))
    })
    .ok_or_else(|| algorithm.unsupported())
}

pub(crate) fn rsa_key(key: &PublicKey) -> Option<rsa::PublicKey> {
    let [n, e] = [&key.bytes, &key.exponent].map(|bytes| BoxedUint::from_be_slice_vartime(bytes));
    rsa::PublicKey::new(n, e).ok()
}

/// The hash of `message` in the `DigestInfo` that RSA PKCS#1 v1.5 signs (RFC 8017 §9.2).
pub(crate) fn digest_info(digest: DigestAlgorithm, message: &[u8]) -> Result<Vec<u8>> {
    let algorithm = digest.identifier();
    let digest = der::asn1::OctetString::new(digest.digest(message)).map_err(failed)?;
    oid::DigestInfo { algorithm, digest }.to_der().map_err(failed)
}

/// A [`Random`] as RustCrypto takes it.
pub(crate) struct Rng<'a>(pub(crate) &'a dyn Random);

impl TryRng for Rng<'_> {
    type Error = Error;

    fn try_next_u32(&mut self) -> Result<u32> {
        rsa::rand_core::utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64> {
        rsa::rand_core::utils::next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.0.fill(bytes)
    }
}

impl TryCryptoRng for Rng<'_> {}
