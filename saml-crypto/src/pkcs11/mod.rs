//! Keys that never leave a PKCS#11 token.

mod library;
mod pool;
#[cfg(all(test, feature = "keygen"))]
mod tests;

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use cryptoki::context::Function;
use cryptoki::error::Error as TokenError;
use cryptoki::mechanism::rsa::{PkcsMgfType, PkcsOaepParams, PkcsOaepSource, PkcsPssParams};
use cryptoki::mechanism::{Mechanism, MechanismType};
use cryptoki::object::{Attribute, AttributeType, ObjectClass, ObjectHandle};
use pool::{Connection, Failure, Pool};

use crate::algorithm::Scheme;
use crate::rust_crypto::digest_info;
use crate::{
    BoxFuture, Certificate, Decrypter, DecryptionKey, DigestAlgorithm, Error, ErrorCode,
    KeyTransport, Result, SignatureAlgorithm, Signer, SigningKey, Wait,
};

/// A logged-in token of an HSM or smart card. Clones, and the keys made from it, share it.
///
/// It is used by four threads of its own, each with a session, so it never blocks an async runtime.
/// A lost session is opened again, and a library that has lost its HSM is initialized again. The
/// methods here block: they are for start-up.
#[derive(Clone)]
pub struct Pkcs11Token(Arc<Pool>);

impl Pkcs11Token {
    /// Loads the vendor's library, finds the token with this label and logs in as its user.
    ///
    /// The library runs in this process and stays loaded.
    ///
    /// # Errors
    /// `file` if it cannot be loaded, `configuration` if there is no such token, `key-password` for
    /// a wrong or locked PIN, and `key-unavailable` if the token fails.
    pub fn open(module: impl AsRef<Path>, label: &str, pin: &str) -> Result<Self> {
        Ok(Self(Arc::new(Pool::open(module.as_ref(), label, pin)?)))
    }

    /// The certificate that the token stores under this label.
    ///
    /// # Errors
    /// `configuration` unless there is exactly one, `certificate-invalid` or `key-unavailable`.
    pub fn certificate(&self, label: &str) -> Result<Certificate> {
        let label = label.to_owned();
        let attributes = self.0.run(move |connection| {
            let object = connection.find(ObjectClass::CERTIFICATE, &label)?;
            Ok(connection.session().get_attributes(object, &[AttributeType::Value])?)
        });
        match attributes.wait()?.first() {
            Some(Attribute::Value(der)) => Certificate::from_der(der),
            _ => Certificate::from_der(&[]),
        }
    }

    /// The RSA or ECDSA key with this label. It signs once, to prove that it is the certificate's.
    ///
    /// # Errors
    /// `configuration` unless there is exactly one, `key-mismatch`, `key-unsupported` or
    /// `key-unavailable`.
    pub fn signing_key(&self, label: &str, certificate: Certificate) -> Result<SigningKey> {
        let key = SigningKey::from_signer(self.key(label), certificate);
        key.self_test().wait().map(|()| key)
    }

    /// The RSA key with this label. It decrypts once, to prove that it is the certificate's.
    ///
    /// # Errors
    /// `configuration` unless there is exactly one, `key-mismatch`, `key-unsupported` or
    /// `key-unavailable`.
    pub fn decryption_key(&self, label: &str, certificate: Certificate) -> Result<DecryptionKey> {
        let key = DecryptionKey::from_decrypter(self.key(label), certificate);
        key.self_test().wait().map(|()| key)
    }

    fn key(&self, label: &str) -> Key {
        Key { pool: self.0.clone(), label: label.into(), known_good: Arc::default() }
    }
}

impl fmt::Debug for Pkcs11Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Pkcs11Token({:?})", self.0.label())
    }
}

struct Key {
    pool: Arc<Pool>,
    label: Arc<str>,
    /// The first ciphertext that the token decrypted, which is the self-test's.
    known_good: Arc<OnceLock<(KeyTransport, Vec<u8>)>>,
}

impl Signer for Key {
    /// Hashes here, so that only a digest travels and the token needs only the basic mechanisms.
    fn sign<'a>(
        &'a self,
        algorithm: SignatureAlgorithm,
        message: &'a [u8],
    ) -> BoxFuture<'a, Result<Vec<u8>>> {
        let (digest, label) = (algorithm.digest(), self.label.clone());
        let input = match algorithm.scheme() {
            Scheme::Pkcs1 => digest_info(digest, message),
            _ => Ok(digest.digest(message)),
        };
        Box::pin(self.pool.run(move |connection| {
            let input = input.clone()?;
            let mechanism = match algorithm.scheme() {
                Scheme::Pkcs1 => Mechanism::RsaPkcs,
                Scheme::Ecdsa => Mechanism::Ecdsa,
                Scheme::Pss => {
                    let (hash_alg, mgf) = mechanisms(digest);
                    let s_len = input.len().try_into()?;
                    Mechanism::RsaPkcsPss(PkcsPssParams { hash_alg, mgf, s_len })
                }
                Scheme::MlDsa => {
                    let message = "a token signs only with RSA and ECDSA";
                    return Err(Error::new(ErrorCode::KeyUnsupported, message).into());
                }
            };
            let key = connection.find(ObjectClass::PRIVATE_KEY, &label)?;
            Ok(connection.session().sign(&mechanism, key, &input)?)
        }))
    }
}

impl Decrypter for Key {
    fn decrypt<'a>(
        &'a self,
        transport: &'a KeyTransport,
        ciphertext: &'a [u8],
    ) -> BoxFuture<'a, Result<Vec<u8>>> {
        let (label, known_good) = (self.label.clone(), self.known_good.clone());
        let (transport, input) = (transport.clone(), ciphertext.to_vec());
        Box::pin(self.pool.run(move |connection| {
            let key = connection.find(ObjectClass::PRIVATE_KEY, &label)?;
            let result = decrypt(connection, key, &transport, &input);
            // Tokens give one code, such as `CKR_FUNCTION_FAILED`, for bad padding and for a lost
            // link. Only a ciphertext of our own can tell which, and its fate tells the sender
            // nothing. Under PKCS#1 v1.5 it always runs, or its time would betray the padding.
            match known_good.get() {
                Some((how, ours)) if result.is_err() || transport == KeyTransport::RsaPkcs1v15 => {
                    decrypt(connection, key, how, ours)?;
                }
                None if result.is_ok() => drop(known_good.set((transport.clone(), input.clone()))),
                _ => {}
            }
            result.map_err(|cause| {
                Failure::Final(match cause {
                    TokenError::Pkcs11(_, Function::Decrypt) => Error::decryption(),
                    // It has not seen the ciphertext yet, so this tells the sender nothing.
                    _ => unavailable(cause).with_found(format_args!("{transport:?}")).with_hint(
                        "The key must allow decryption, and the token must have these parameters.",
                    ),
                })
            })
        }))
    }
}

fn decrypt(
    connection: &Connection,
    key: ObjectHandle,
    transport: &KeyTransport,
    ciphertext: &[u8],
) -> Result<Vec<u8>, TokenError> {
    let mechanism = match transport {
        KeyTransport::RsaPkcs1v15 => Mechanism::RsaPkcs,
        KeyTransport::RsaOaep { digest, mask, label } => {
            let source = match label.as_slice() {
                [] => PkcsOaepSource::empty(),
                label => PkcsOaepSource::data_specified(label),
            };
            let (hash, mgf) = (mechanisms(*digest).0, mechanisms(*mask).1);
            Mechanism::RsaPkcsOaep(PkcsOaepParams::new(hash, mgf, source))
        }
    };
    connection.session().decrypt(&mechanism, key, ciphertext)
}

fn mechanisms(digest: DigestAlgorithm) -> (MechanismType, PkcsMgfType) {
    match digest {
        DigestAlgorithm::Sha1 => (MechanismType::SHA1, PkcsMgfType::MGF1_SHA1),
        DigestAlgorithm::Sha256 => (MechanismType::SHA256, PkcsMgfType::MGF1_SHA256),
        DigestAlgorithm::Sha384 => (MechanismType::SHA384, PkcsMgfType::MGF1_SHA384),
        DigestAlgorithm::Sha512 => (MechanismType::SHA512, PkcsMgfType::MGF1_SHA512),
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn unavailable(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::new(ErrorCode::KeyUnavailable, format_args!("the token failed: {cause}"))
        .with_source(cause)
}
