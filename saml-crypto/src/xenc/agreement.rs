//! ECDH-ES with ConcatKDF and AES key wrap (XML Encryption 1.1 §5.6.4, §5.4.1, §5.7.2).

use aes_kw::{KeyInit, KwAes128, KwAes192, KwAes256};
use saml_model::{EncryptedKey, KeyAgreement};
use zeroize::Zeroizing;

use super::transport::unsupported;
use crate::dsig::digest_algorithm;
use crate::rust_crypto::{SecretKey, random_scalar};
use crate::{Certificate, DecryptionKey, DigestAlgorithm, ErrorCode, PublicKey, Random, Result};

pub(super) const ECDH_ES: &str = "http://www.w3.org/2009/xmlenc11#ECDH-ES";
const CONCAT_KDF: &str = "http://www.w3.org/2009/xmlenc11#ConcatKDF";
/// What a wrapped key is longer by.
const WRAP_OVERHEAD: usize = 8;
/// Real values are an identifier or a nonce, and each of our keys hashes them.
const MAX_OTHER_INFO_BYTES: usize = 4 << 10;

/// AES key wrap (RFC 3394).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum KeyWrap {
    Aes128 = 16,
    Aes192 = 24,
    Aes256 = 32,
}

impl KeyWrap {
    pub(super) const fn uri(self) -> &'static str {
        match self {
            Self::Aes128 => "http://www.w3.org/2001/04/xmlenc#kw-aes128",
            Self::Aes192 => "http://www.w3.org/2001/04/xmlenc#kw-aes192",
            Self::Aes256 => "http://www.w3.org/2001/04/xmlenc#kw-aes256",
        }
    }

    pub(super) fn from_uri(uri: &str) -> Option<Self> {
        [Self::Aes128, Self::Aes192, Self::Aes256].into_iter().find(|wrap| wrap.uri() == uri)
    }

    fn wrap(self, wrapping_key: &[u8], key: &[u8]) -> Option<Vec<u8>> {
        let mut output = vec![0; key.len() + WRAP_OVERHEAD];
        let wrapped = match self {
            Self::Aes128 => KwAes128::new_from_slice(wrapping_key).ok()?.wrap_key(key, &mut output),
            Self::Aes192 => KwAes192::new_from_slice(wrapping_key).ok()?.wrap_key(key, &mut output),
            Self::Aes256 => KwAes256::new_from_slice(wrapping_key).ok()?.wrap_key(key, &mut output),
        };
        wrapped.is_ok().then_some(output)
    }

    fn unwrap(self, wrapping_key: &[u8], input: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
        let mut key = Zeroizing::new(vec![0; input.len().checked_sub(WRAP_OVERHEAD)?]);
        let unwrapped = match self {
            Self::Aes128 => {
                KwAes128::new_from_slice(wrapping_key).ok()?.unwrap_key(input, &mut key)
            }
            Self::Aes192 => {
                KwAes192::new_from_slice(wrapping_key).ok()?.unwrap_key(input, &mut key)
            }
            Self::Aes256 => {
                KwAes256::new_from_slice(wrapping_key).ok()?.unwrap_key(input, &mut key)
            }
        };
        unwrapped.is_ok().then_some(key)
    }
}

/// How the key that wraps a content key is agreed on.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Agreement {
    /// The sender's one-time key.
    pub(super) originator: PublicKey,
    digest: DigestAlgorithm,
    other_info: Vec<u8>,
    wrap: KeyWrap,
}

impl Agreement {
    pub(super) fn read(key: &EncryptedKey, method: &KeyAgreement) -> Result<Self> {
        if method.algorithm != ECDH_ES {
            return Err(unsupported("key agreement", &method.algorithm));
        }
        if method.derivation != CONCAT_KDF {
            return Err(unsupported("key derivation", &method.derivation));
        }
        let wrap = KeyWrap::from_uri(&key.algorithm).ok_or_else(|| {
            unsupported("key wrap", &key.algorithm)
                .with_hint("Have the peer use AES key wrap after the key agreement.")
        })?;
        let digest = digest_algorithm(&method.digest)
            .ok_or_else(|| unsupported("digest of the key derivation", &method.digest))?;
        let (curve, point) =
            method.originator.ec_keys.first().map_or(("", &[][..]), |key| (&key.0, &key.1));
        let originator = PublicKey::on_curve(curve, point)
            .ok_or_else(|| unsupported("curve of the sender's key", curve))?;
        let other_info = other_info(method).ok_or_else(|| {
            unsupported("set of ConcatKDF parameters", "others")
                .with_expected(format_args!("at most {MAX_OTHER_INFO_BYTES} whole bytes in hex"))
        })?;
        Ok(Self { originator, digest, other_info, wrap })
    }

    /// The content key of `key_len` bytes, or `None` if `wrapped` holds none for `key`.
    pub(super) fn unwrap_key(
        &self,
        key: &DecryptionKey,
        wrapped: &[u8],
        key_len: usize,
    ) -> Option<Zeroizing<Vec<u8>>> {
        if wrapped.len() != key_len + WRAP_OVERHEAD {
            return None;
        }
        self.wrap.unwrap(&self.derive(&key.agree(&self.originator)?), wrapped)
    }

    /// ConcatKDF, which RustCrypto has for its current hashes only in a pre-release.
    fn derive(&self, secret: &[u8]) -> Zeroizing<Vec<u8>> {
        let mut key = Zeroizing::new(vec![0; self.wrap as usize]);
        for (counter, piece) in (1_u32..).zip(key.chunks_mut(self.digest.ring().output_len())) {
            let mut hash = self.digest.context();
            for part in [&counter.to_be_bytes(), secret, &self.other_info] {
                hash.update(part);
            }
            piece.copy_from_slice(&hash.finish().as_ref()[..piece.len()]);
        }
        key
    }
}

/// Wraps `content_key` for `recipient`, under a secret agreed with a one-time key.
pub(super) fn wrap_key(
    recipient: &Certificate,
    wrap: KeyWrap,
    content_key: &[u8],
    random: &dyn Random,
) -> Result<EncryptedKey> {
    let curve = recipient.key_algorithm();
    let scalar = random_scalar(curve, random)?;
    let key = sec1::EcPrivateKey { private_key: &scalar, parameters: None, public_key: None };
    let (ephemeral, point) = SecretKey::on_curve(curve, &key)?;

    let mut method = KeyAgreement::default();
    method.algorithm = ECDH_ES.to_owned();
    method.derivation = CONCAT_KDF.to_owned();
    method.digest = DigestAlgorithm::Sha256.uri().to_owned();
    // One zero byte for each of the three that NIST requires, as Shibboleth writes them.
    method.other_info[..3].fill(Some("0000".to_owned()));
    method.originator = PublicKey::new(curve, &point).key_value();
    let mut key = EncryptedKey::default();
    key.algorithm = wrap.uri().to_owned();

    let agreement = Agreement::read(&key, &method)?;
    let secret = ephemeral.agree(recipient.public_key());
    key.cipher_value =
        secret.and_then(|secret| wrap.wrap(&agreement.derive(&secret), content_key)).ok_or_else(
            || recipient.error(ErrorCode::KeyUnsupported, "has a key that is not on its curve"),
        )?;
    key.agreement = Some(Box::new(method));
    Ok(key)
}

/// §5.4.1: each parameter is a bit string in hex, whose first byte counts the padding bits.
fn other_info(method: &KeyAgreement) -> Option<Vec<u8>> {
    let mut joined = Vec::new();
    for hex in
        method.other_info.iter().flatten().map(|hex| hex.trim()).filter(|hex| !hex.is_empty())
    {
        joined.extend(base16ct::mixed::decode_vec(hex.strip_prefix("00")?).ok()?);
    }
    (joined.len() <= MAX_OTHER_INFO_BYTES).then_some(joined)
}
