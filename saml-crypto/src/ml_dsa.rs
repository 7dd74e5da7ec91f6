//! ML-DSA (FIPS 204) in its pure form with an empty context, as RFC 9881 uses it.

pub(crate) use arithmetic::{expand, verify};

use crate::oid::{self, Oid};
use crate::{PublicKey, PublicKeyAlgorithm, Result};

/// A private key of any of the three sizes, as the function that signs with it.
pub(crate) type Key = Box<dyn Fn(&[u8]) -> Result<Vec<u8>> + Send + Sync>;

const SIZES: [(Oid, PublicKeyAlgorithm); 3] = [
    (oid::ID_ML_DSA_44, PublicKeyAlgorithm::MlDsa44),
    (oid::ID_ML_DSA_65, PublicKeyAlgorithm::MlDsa65),
    (oid::ID_ML_DSA_87, PublicKeyAlgorithm::MlDsa87),
];

pub(crate) fn from_oid(id: Oid) -> Option<PublicKeyAlgorithm> {
    SIZES.iter().find(|size| size.0 == id).map(|size| size.1)
}

pub(crate) fn to_oid(algorithm: PublicKeyAlgorithm) -> Option<Oid> {
    SIZES.iter().find(|size| size.1 == algorithm).map(|size| size.0)
}

#[cfg(feature = "ml-dsa")]
mod arithmetic {
    use ml_dsa::{Keypair, MlDsa44, MlDsa65, MlDsa87, MlDsaParams, SigningKey, VerifyingKey};

    use super::{Key, PublicKey, PublicKeyAlgorithm};
    use crate::SystemRandom;
    use crate::rust_crypto::Rng;

    /// The private key and the encoded public key of a seed.
    pub(crate) fn expand(algorithm: PublicKeyAlgorithm, seed: &[u8; 32]) -> Option<(Key, Vec<u8>)> {
        match algorithm {
            PublicKeyAlgorithm::MlDsa44 => Some(expand_as::<MlDsa44>(seed)),
            PublicKeyAlgorithm::MlDsa65 => Some(expand_as::<MlDsa65>(seed)),
            PublicKeyAlgorithm::MlDsa87 => Some(expand_as::<MlDsa87>(seed)),
            _ => None,
        }
    }

    pub(crate) fn verify(key: &PublicKey, message: &[u8], signature: &[u8]) -> Option<()> {
        match key.algorithm() {
            PublicKeyAlgorithm::MlDsa44 => verify_as::<MlDsa44>(&key.bytes, message, signature),
            PublicKeyAlgorithm::MlDsa65 => verify_as::<MlDsa65>(&key.bytes, message, signature),
            PublicKeyAlgorithm::MlDsa87 => verify_as::<MlDsa87>(&key.bytes, message, signature),
            _ => None,
        }
    }

    fn expand_as<P: MlDsaParams + 'static>(seed: &[u8; 32]) -> (Key, Vec<u8>)
    where
        SigningKey<P>: Send + Sync,
    {
        let key = SigningKey::<P>::from_seed(seed.into());
        let public = key.verifying_key().encode().to_vec();
        let sign = move |message: &[u8]| {
            let signed = key.expanded_key().sign_randomized(message, &[], &mut Rng(&SystemRandom));
            Ok(signed.map_err(crate::key::failed)?.encode().to_vec())
        };
        (Box::new(sign), public)
    }

    fn verify_as<P: MlDsaParams>(key: &[u8], message: &[u8], signature: &[u8]) -> Option<()> {
        let key = VerifyingKey::<P>::decode(key.try_into().ok()?);
        key.verify_with_context(message, &[], &signature.try_into().ok()?).then_some(())
    }
}

#[cfg(not(feature = "ml-dsa"))]
mod arithmetic {
    use super::{Key, PublicKey, PublicKeyAlgorithm};

    pub(crate) fn expand(_: PublicKeyAlgorithm, _: &[u8; 32]) -> Option<(Key, Vec<u8>)> {
        None
    }

    pub(crate) fn verify(_: &PublicKey, _: &[u8], _: &[u8]) -> Option<()> {
        None
    }
}
