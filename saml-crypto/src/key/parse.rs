//! The file formats of a private key.

use std::path::Path;

use der::asn1::OctetStringRef;
use der::oid::db::rfc8410::ID_ED_25519;
use der::{AnyRef, Decode, ErrorKind, Tag, Tagged};
use sec1::{EcParameters, EcPrivateKey};

use super::PrivateKey;
use super::private::{damaged, unreadable, unsupported};
use crate::oid::{self, Oid};
use crate::{Certificate, Error, ErrorCode, PublicKeyAlgorithm, Result, ml_dsa, pem};

impl PrivateKey {
    /// Reads PKCS#8, PKCS#1 or SEC1, as PEM (with anything around it), DER or bare base64, or a
    /// PKCS#12 file without a password.
    ///
    /// # Errors
    /// `key-is-certificate`, `key-password`, `key-unsupported` or `key-invalid`.
    pub fn parse(input: &[u8]) -> Result<Self> {
        Ok(Archive::parse(input, "")?.key)
    }

    /// Like [`parse`](Self::parse), and also reads password-protected PKCS#8 and PKCS#12.
    ///
    /// # Errors
    /// As [`parse`](Self::parse), and `limit` for a password that is hashed too many times.
    #[cfg(feature = "protected-keys")]
    pub fn parse_with_password(input: &[u8], password: &str) -> Result<Self> {
        Ok(Archive::parse(input, password)?.key)
    }

    /// [`parse`](Self::parse) of a file's content.
    ///
    /// # Errors
    /// `file`, and those of [`parse`](Self::parse).
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        pem::parse_file(path.as_ref(), Self::parse)
    }

    /// [`parse_with_password`](Self::parse_with_password) of a file's content.
    ///
    /// # Errors
    /// `file`, and those of [`parse_with_password`](Self::parse_with_password).
    #[cfg(feature = "protected-keys")]
    pub fn from_file_with_password(path: impl AsRef<Path>, password: &str) -> Result<Self> {
        pem::parse_file(path.as_ref(), |input| Self::parse_with_password(input, password))
    }

    /// RFC 5958 §2.
    pub(super) fn from_pkcs8(der: &[u8]) -> Result<Self> {
        let info = pkcs8::PrivateKeyInfoRef::from_der(der).map_err(damaged)?;
        let key = info.private_key.as_bytes();
        match (info.algorithm.oid, ml_dsa::from_oid(info.algorithm.oid)) {
            (oid::RSA_ENCRYPTION | oid::ID_RSASSA_PSS, _) => Self::from_pkcs1(key),
            (oid::ID_EC_PUBLIC_KEY, _) => {
                Self::from_sec1(key, info.algorithm.parameters_oid().ok())
            }
            // RFC 9881 §6: the seed, or the seed and its expansion.
            (_, Some(size)) => match AnyRef::from_der(key).map_err(damaged)? {
                seed if seed.tag().is_context_specific() => Self::from_seed(size, seed.value()),
                both => {
                    let both = both.decode_as::<Vec<&OctetStringRef>>().unwrap_or_default();
                    let seed =
                        both.first().ok_or_else(|| unsupported("ML-DSA without its seed"))?;
                    Self::from_seed(size, seed.as_bytes())
                }
            },
            (oid::ID_DSA, _) => Err(unsupported("DSA")),
            (ID_ED_25519, _) => Err(unsupported("Ed25519")),
            (other, _) => Err(unsupported(format_args!("the algorithm {other}"))),
        }
    }

    /// RFC 5915 §3.
    fn from_sec1(der: &[u8], curve: Option<Oid>) -> Result<Self> {
        let unnamed = || unsupported("a curve without a name");
        let key = EcPrivateKey::from_der(der).map_err(|cause| match cause.kind() {
            ErrorKind::TagUnexpected { actual: Tag::Sequence, .. } => unnamed(),
            _ => damaged(cause),
        })?;
        let id =
            curve.or(key.parameters.and_then(EcParameters::named_curve)).ok_or_else(unnamed)?;
        let curve = PublicKeyAlgorithm::from_curve(id);
        Self::on_curve(curve.ok_or_else(|| unsupported(format_args!("the curve {id}")))?, &key)
    }
}

/// A key and the certificates that came with it.
pub(super) struct Archive {
    pub(super) key: PrivateKey,
    #[cfg_attr(not(feature = "protected-keys"), expect(dead_code))]
    pub(super) certificates: Vec<Certificate>,
}

impl Archive {
    /// Goes by the structure, since tools and people mislabel PEM blocks.
    #[cfg_attr(not(feature = "protected-keys"), expect(unused_variables))]
    pub(super) fn parse(input: &[u8], password: &str) -> Result<Self> {
        use Tag::{BitString, Integer, OctetString, Sequence};
        let blocks = pem::blocks(input);
        let block = key_block(input, &blocks)?;
        let (Some(der), Some(shape)) = (&block.der, block.shape()) else {
            return Err(if block.label.is_empty() {
                not_a_key(input, &blocks)
            } else {
                unreadable()
            });
        };
        // An editor may have added a line break.
        let key = pem::split_element(der).map_or(&der[..], |(first, _)| first);
        let key = match shape[..] {
            [Integer, Sequence, OctetString, ..] => PrivateKey::from_pkcs8(key),
            [Integer, Integer, Integer, ..] => PrivateKey::from_pkcs1(key),
            [Integer, OctetString, ..] => PrivateKey::from_sec1(key, None),
            #[cfg(feature = "protected-keys")]
            [Integer, Sequence, ..] => return super::pkcs12::read(der, password),
            #[cfg(feature = "protected-keys")]
            [Sequence, OctetString] => super::password::Password::new(password).open_key(key),
            #[cfg(not(feature = "protected-keys"))]
            [Integer, Sequence, ..] | [Sequence, OctetString] => {
                Err(Error::new(ErrorCode::KeyUnsupported, "the key is PKCS#12 or has a password")
                    .with_hint("Build with the feature `protected-keys`."))
            }
            [Sequence, BitString] | [Integer, Integer] => Err(public_half("a public key")),
            _ => Err(not_a_key(input, &blocks)),
        };
        Ok(Self { key: key?, certificates: Vec::new() })
    }
}

/// The one block that may hold a private key.
fn key_block<'b>(input: &[u8], blocks: &'b [pem::Block]) -> Result<&'b pem::Block> {
    let is_key = |label: &str| matches!(label, "" | "PKCS12") || label.ends_with("PRIVATE KEY");
    let mut keys = blocks.iter().filter(|block| is_key(&block.label));
    let block = keys.next().ok_or_else(|| not_a_key(input, blocks))?;
    match block.label.as_str() {
        _ if keys.next().is_some() => Err(several_keys()),
        _ if block.has_encryption_header => {
            Err(Error::new(ErrorCode::KeyUnsupported, "the key has OpenSSL's old PEM encryption")
                .with_hint("Convert it with `openssl pkcs8 -topk8 -in old.pem -out new.pem`."))
        }
        "DSA PRIVATE KEY" => Err(unsupported("DSA")),
        "OPENSSH PRIVATE KEY" => Err(unsupported("an OpenSSH key")),
        _ => Ok(block),
    }
}

fn not_a_key(input: &[u8], blocks: &[pem::Block]) -> Error {
    let has = |label: &str| blocks.iter().any(|block| block.label.ends_with(label));
    let (message, hint) = match input {
        _ if has("PUBLIC KEY") => return public_half("a public key"),
        _ if has("CERTIFICATE") || Certificate::parse(input).is_ok() => {
            return public_half("a certificate");
        }
        _ if has("REQUEST") => return public_half("a certificate signing request"),
        [0xfe, 0xed, 0xfe, 0xed, ..] => (
            "this is a Java key store (JKS)",
            "Convert it with `keytool -importkeystore -deststoretype pkcs12`.",
        ),
        [0x30, 0x80..=0x84, ..] => return unreadable(),
        _ if input.trim_ascii().is_empty() => {
            ("the private key is empty", "Check the file or setting that should hold it.")
        }
        _ => (
            "no private key was found",
            "Give PKCS#8, PKCS#1 or SEC1 as PEM or DER, or a PKCS#12 file.",
        ),
    };
    Error::new(ErrorCode::KeyInvalid, message).with_hint(hint)
}

fn public_half(what: &str) -> Error {
    Error::new(
        ErrorCode::KeyIsCertificate,
        format_args!("{what} was given in place of a private key"),
    )
    .with_hint("Give the file with BEGIN PRIVATE KEY in it. Are the two settings swapped?")
}

pub(super) fn several_keys() -> Error {
    Error::new(ErrorCode::KeyInvalid, "there is more than one private key")
        .with_hint("Keep each key in a file of its own.")
}
