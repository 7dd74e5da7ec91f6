//! Stands in for RustCrypto without the feature `more-algorithms`.

use zeroize::Zeroizing;

use crate::{Error, ErrorCode, PublicKey, PublicKeyAlgorithm, Result, SignatureAlgorithm};

pub(crate) struct SecretKey;

impl SecretKey {
    pub(crate) fn rsa(der: &[u8]) -> Result<(Self, Zeroizing<Vec<u8>>)> {
        Ok((Self, Zeroizing::new(der.to_vec())))
    }

    pub(crate) fn on_curve(
        _: PublicKeyAlgorithm,
        key: &sec1::EcPrivateKey<'_>,
    ) -> Result<(Self, Vec<u8>)> {
        let point = key.public_key.ok_or_else(|| absent("a key file without its public key"))?;
        Ok((Self, point.to_vec()))
    }

    pub(crate) fn sign(&self, algorithm: SignatureAlgorithm, _: &[u8]) -> Result<Vec<u8>> {
        Err(absent(format_args!("{algorithm} with this key")))
    }
}

pub(crate) fn verify(
    key: &PublicKey,
    algorithm: SignatureAlgorithm,
    _: &[u8],
    _: &[u8],
) -> Result<bool> {
    let error = absent(format_args!("{algorithm} with this key, {},", key.algorithm()));
    Err(error.with_code(ErrorCode::AlgorithmNotAllowed))
}

pub(crate) fn absent(what: impl std::fmt::Display) -> Error {
    Error::new(ErrorCode::KeyUnsupported, format_args!("{what} is not supported by this build"))
        .with_hint("Build with the feature `more-algorithms`.")
}
