#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]
#![cfg_attr(
    not(test),
    warn(
        clippy::unwrap_used,
        clippy::cast_possible_truncation,
        clippy::cast_possible_wrap,
        clippy::cast_sign_loss,
        clippy::missing_errors_doc,
        clippy::panic
    )
)]

mod algorithm;
#[cfg(feature = "authority")]
mod authority;
mod certificate;
mod dsig;
mod future;
mod key;
mod ml_dsa;
mod oid;
mod pem;
#[cfg(feature = "pkcs11")]
mod pkcs11;
mod public_key;
mod random;
#[cfg_attr(not(feature = "more-algorithms"), path = "rust_crypto/absent.rs")]
mod rust_crypto;
#[cfg(feature = "encryption")]
mod xenc;

pub use algorithm::{DigestAlgorithm, PublicKeyAlgorithm, SignatureAlgorithm};
#[cfg(feature = "authority")]
pub use authority::{
    CertificateAuthority, CertificateAuthorityBuilder, Crl, RevocationQuery, UnknownRevocation,
};
pub use certificate::{Certificate, CertificatePolicy, Finding, KeyRole, Severity};
pub use dsig::{Detached, KeyInfoContent, SignatureOptions, Signed, Verifier};
pub use future::{BoxFuture, Wait};
#[cfg(feature = "keygen")]
pub use key::KeyAlgorithm;
#[cfg(feature = "encryption")]
pub use key::{Decrypter, DecryptionKey, KeyTransport};
pub use key::{PrivateKey, Signer, SigningKey};
#[cfg(feature = "pkcs11")]
pub use pkcs11::Pkcs11Token;
pub use public_key::PublicKey;
pub use random::{Random, SystemRandom};
pub use saml_model::{
    self as model, Error, ErrorClass, ErrorCode, Instant, Relaxation, Relaxations, Result,
};
pub use saml_xml as xml;
#[cfg(feature = "encryption")]
pub use xenc::{ContentCipher, Decryption, EncryptionOptions};
