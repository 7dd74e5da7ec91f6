//! The key that peers encrypt to.

use std::fmt;
use std::sync::{Arc, OnceLock};

use ring::hmac;
use zeroize::Zeroizing;

use super::private::{check_certificate, device_failed, mismatch};
use super::transport::LocalKey;
use super::{KeyTransport, PrivateKey, SigningKey};
use crate::{
    BoxFuture, Certificate, DigestAlgorithm, Error, ErrorCode, PublicKey, PublicKeyAlgorithm,
    Random, Relaxation, Relaxations, Result, SystemRandom,
};

/// An RSA private key elsewhere, such as in an HSM or a cloud KMS.
pub trait Decrypter: Send + Sync {
    /// Decrypts a message's one-time key and removes its padding.
    ///
    /// Every failure that depends on the ciphertext must have the code `decryption`, or the sender
    /// learns from it. Any other code means that the device is out of order, and is reported as
    /// `key-unavailable`.
    fn decrypt<'a>(
        &'a self,
        transport: &'a KeyTransport,
        ciphertext: &'a [u8],
    ) -> BoxFuture<'a, Result<Vec<u8>>>;
}

/// A private key that decrypts, and its certificate if known. Clones share the key.
///
/// An RSA key takes key transport, and one on P-256, P-384 or P-521 takes ECDH-ES.
#[derive(Clone)]
pub struct DecryptionKey {
    holder: Holder,
    is_published: bool,
}

#[derive(Clone)]
enum Holder {
    Local(LocalKey, Option<Certificate>),
    Device(Arc<dyn Decrypter>, Certificate),
}

impl DecryptionKey {
    /// A key without its certificate, which only metadata needs.
    ///
    /// # Errors
    /// `key-unsupported` for an ML-DSA key.
    pub fn new(private_key: PrivateKey) -> Result<Self> {
        Ok(Self { holder: Holder::Local(LocalKey::new(private_key)?, None), is_published: true })
    }

    /// Adds or replaces the certificate.
    ///
    /// # Errors
    /// `key-mismatch` unless it is this key's, and `certificate-invalid` for a bare key.
    pub fn with_certificate(self, certificate: Certificate) -> Result<Self> {
        check_certificate(self.public_key(), &certificate)?;
        let holder = match self.holder {
            Holder::Local(key, _) => Holder::Local(key, Some(certificate)),
            Holder::Device(decrypter, _) => Holder::Device(decrypter, certificate),
        };
        Ok(Self { holder, ..self })
    }

    /// The same key, which still decrypts and is left out of our metadata: the next one before a
    /// rollover, or the last one after it.
    #[must_use]
    pub fn unpublished(self) -> Self {
        Self { is_published: false, ..self }
    }

    /// Whether our metadata lists its certificate.
    pub fn is_published(&self) -> bool {
        self.is_published
    }

    /// The key and its certificate from a PKCS#12 file (`.pfx`, `.p12`).
    ///
    /// # Errors
    /// As [`SigningKey::from_pkcs12`].
    #[cfg(feature = "protected-keys")]
    pub fn from_pkcs12(input: &[u8], password: &str) -> Result<Self> {
        let (key, certificate) = PrivateKey::with_certificate_from_pkcs12(input, password)?;
        Self::new(key)?.with_certificate(certificate)
    }

    /// A key that `decrypter` holds. Call [`self_test`](Self::self_test) to learn of a mistake at
    /// start-up.
    pub fn from_decrypter(decrypter: impl Decrypter + 'static, certificate: Certificate) -> Self {
        Self { holder: Holder::Device(Arc::new(decrypter), certificate), is_published: true }
    }

    /// A new key with a self-signed certificate for `CN=name`, valid for a year from `now`.
    ///
    /// # Errors
    /// As [`SigningKey::generate`].
    #[cfg(feature = "keygen")]
    pub fn generate(
        algorithm: crate::KeyAlgorithm,
        name: &str,
        now: crate::Instant,
    ) -> Result<Self> {
        let key = PrivateKey::generate(algorithm)?;
        let certificate = key.fresh_certificate(crate::KeyRole::Encryption, name, now)?;
        Self::new(key)?.with_certificate(certificate)
    }

    /// The certificate to publish.
    pub fn certificate(&self) -> Option<&Certificate> {
        match &self.holder {
            Holder::Local(_, certificate) => certificate.as_ref(),
            Holder::Device(_, certificate) => Some(certificate),
        }
    }

    /// The public half, by which two keys can be told to be one.
    pub fn public_key(&self) -> &PublicKey {
        match &self.holder {
            Holder::Local(local, _) => local.key.public_key(),
            Holder::Device(_, certificate) => certificate.public_key(),
        }
    }

    /// The size of the modulus or curve.
    pub fn bits(&self) -> u32 {
        self.public_key().algorithm().bits().unwrap_or(0)
    }

    /// Checks that the key is strong enough.
    ///
    /// # Errors
    /// `algorithm-not-allowed` for RSA under 2048 bits without the relaxation `rsa1024`.
    pub fn check(&self, relaxations: Relaxations) -> Result<()> {
        match self.public_key().algorithm() {
            PublicKeyAlgorithm::Rsa { bits: bits @ ..2048 }
                if !relaxations.allows(Relaxation::Rsa1024) =>
            {
                Err(Error::new(ErrorCode::AlgorithmNotAllowed, "the decryption key is too short")
                    .with_expected("RSA of at least 2048 bits")
                    .with_found(format_args!("{bits} bits"))
                    .with_hint("Make a new key, and give its certificate to the peer.")
                    .with_relaxation(Relaxation::Rsa1024))
            }
            _ => Ok(()),
        }
    }

    /// Whether `certificate` holds the public half of this key.
    pub fn matches(&self, certificate: &Certificate) -> bool {
        self.public_key() == certificate.public_key()
    }

    /// Whether both are one key, which needs the relaxation `shared-key`.
    pub fn shares_key_with(&self, signing_key: &SigningKey) -> bool {
        self.matches(signing_key.certificate())
    }

    /// Decrypts once, to show that the device is reachable and holds the certificate's key.
    ///
    /// It tries OAEP with SHA-1 and then with SHA-256, since some devices have only one.
    ///
    /// # Errors
    /// `key-mismatch`, `key-unsupported` unless the device's key is RSA, or the device's own error.
    pub async fn self_test(&self) -> Result<()> {
        let Holder::Device(decrypter, certificate) = &self.holder else {
            return Ok(());
        };
        if !certificate.public_key().is_rsa() {
            return Err(Error::new(ErrorCode::KeyUnsupported, "a device decrypts only with RSA")
                .with_found(certificate.key_algorithm()));
        }
        let mut failure = mismatch(certificate);
        for digest in [DigestAlgorithm::Sha1, DigestAlgorithm::Sha256] {
            let transport = KeyTransport::RsaOaep { digest, mask: digest, label: Vec::new() };
            let ciphertext = certificate.wrap_key(&transport, b"self-test", &SystemRandom)?;
            match decrypter.decrypt(&transport, &ciphertext).await {
                Ok(plaintext) if plaintext == b"self-test" => return Ok(()),
                Err(error) if error.code() != ErrorCode::Decryption => failure = error,
                _ => return Err(mismatch(certificate)),
            }
        }
        Err(failure)
    }

    /// The one-time key of `key_len` bytes, or `None` if the ciphertext holds none for us.
    ///
    /// PKCS#1 v1.5 never tells: it yields a key that fails later like any wrong one, which leaves
    /// no Bleichenbacher oracle. The only error is `key-unavailable`.
    pub(crate) async fn unwrap_key(
        &self,
        transport: &KeyTransport,
        ciphertext: &[u8],
        key_len: usize,
    ) -> Result<Option<Zeroizing<Vec<u8>>>> {
        let substitute = match transport {
            KeyTransport::RsaOaep { .. } => None,
            KeyTransport::RsaPkcs1v15 if !cfg!(feature = "legacy") => return Ok(None),
            KeyTransport::RsaPkcs1v15 => Some(self.substitute_key(ciphertext, key_len)?),
        };
        // Anyone can see that such a number is no ciphertext, and devices answer it in odd ways.
        let modulus = &*self.public_key().bytes;
        if ciphertext.len() != modulus.len() || ciphertext >= modulus {
            return Ok(substitute);
        }
        let decrypted = match &self.holder {
            Holder::Local(key, _) => key.decrypt(transport, ciphertext),
            Holder::Device(decrypter, _) => decrypter.decrypt(transport, ciphertext).await,
        };
        match decrypted.map(Zeroizing::new) {
            Ok(key) if key.len() == key_len => Ok(Some(key)),
            Err(error) if error.code() != ErrorCode::Decryption => Err(device_failed(error)),
            _ => Ok(substitute),
        }
    }

    /// The secret that ECDH shares with `originator`, unless that is no point on this key's curve.
    pub(crate) fn agree(&self, originator: &PublicKey) -> Option<Zeroizing<Vec<u8>>> {
        match &self.holder {
            Holder::Local(local, _) => local.key.secret()?.agree(originator),
            Holder::Device(..) => None,
        }
    }

    /// What a bad ciphertext decrypts to: always the same for it, and unknown to its sender.
    fn substitute_key(&self, ciphertext: &[u8], key_len: usize) -> Result<Zeroizing<Vec<u8>>> {
        let secret = match &self.holder {
            Holder::Local(local, _) => &hmac::Key::new(hmac::HMAC_SHA512, local.key.pkcs8()),
            Holder::Device(..) => process_secret()?,
        };
        let mut mac = hmac::Context::with_key(secret);
        for part in [&*self.public_key().bytes, &(key_len as u64).to_be_bytes(), ciphertext] {
            mac.update(part);
        }
        Ok(Zeroizing::new(mac.sign().as_ref().iter().copied().take(key_len).collect()))
    }
}

impl fmt::Debug for DecryptionKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DecryptionKey")
            .field("key", self.public_key())
            .field("certificate", &self.certificate())
            .finish_non_exhaustive()
    }
}

/// Stands in for the private key of a device, which cannot be read.
fn process_secret() -> Result<&'static hmac::Key> {
    static SECRET: OnceLock<hmac::Key> = OnceLock::new();
    let mut bytes = Zeroizing::new([0; 32]);
    SystemRandom.fill(&mut *bytes)?;
    Ok(SECRET.get_or_init(|| hmac::Key::new(hmac::HMAC_SHA512, &*bytes)))
}

#[cfg(all(test, feature = "keygen"))]
mod tests {
    use std::sync::LazyLock;

    use super::*;
    use crate::{Instant, KeyAlgorithm, KeyRole, Wait, rust_crypto};

    static PRIVATE: LazyLock<PrivateKey> =
        LazyLock::new(|| PrivateKey::generate(KeyAlgorithm::Rsa2048).unwrap());
    static CERTIFICATE: LazyLock<Certificate> = LazyLock::new(|| {
        PRIVATE.fresh_certificate(KeyRole::Encryption, "sp", Instant::from_unix_seconds(0)).unwrap()
    });

    /// The same key behind the trait, or a device that fails with a code.
    struct Device(Option<ErrorCode>);

    impl Decrypter for Device {
        fn decrypt<'a>(
            &'a self,
            transport: &'a KeyTransport,
            ciphertext: &'a [u8],
        ) -> BoxFuture<'a, Result<Vec<u8>>> {
            Box::pin(async move {
                match self.0 {
                    Some(code) => Err(Error::new(code, "no")),
                    None => LocalKey::new(PRIVATE.clone())?.decrypt(transport, ciphertext),
                }
            })
        }
    }

    fn device(failure: Option<ErrorCode>) -> DecryptionKey {
        DecryptionKey::from_decrypter(Device(failure), CERTIFICATE.clone())
    }

    fn local() -> DecryptionKey {
        DecryptionKey::new(PRIVATE.clone()).unwrap()
    }

    fn oaep(digest: DigestAlgorithm, mask: DigestAlgorithm, label: &[u8]) -> KeyTransport {
        KeyTransport::RsaOaep { digest, mask, label: label.to_vec() }
    }

    fn unwrap(
        key: &DecryptionKey,
        how: &KeyTransport,
        input: &[u8],
        len: usize,
    ) -> Option<Vec<u8>> {
        key.unwrap_key(how, input, len).wait().unwrap().map(|key| key.to_vec())
    }

    #[test]
    fn oaep_takes_any_digest_with_any_mask() {
        for digest in DigestAlgorithm::ALL {
            for mask in DigestAlgorithm::ALL {
                let transport = oaep(*digest, *mask, b"\xff label");
                let wrapped = CERTIFICATE.wrap_key(&transport, &[9; 32], &SystemRandom).unwrap();
                assert_eq!(unwrap(&local(), &transport, &wrapped, 32), Some(vec![9; 32]));
            }
        }
    }

    #[test]
    #[ignore = "needs openssl"]
    fn openssl_and_we_read_each_others_oaep() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("key.pem"), PRIVATE.to_pem()).unwrap();
        let openssl = |arguments: String, input: &[u8]| {
            std::fs::write(folder.path().join("input"), input).unwrap();
            let mut command = std::process::Command::new("openssl");
            command.args(["pkeyutl", "-inkey", "key.pem", "-in", "input"]).current_dir(&folder);
            command.args(arguments.split_whitespace()).output().unwrap().stdout
        };
        for digest in DigestAlgorithm::ALL {
            for mask in DigestAlgorithm::ALL {
                for (label, option) in [(&b""[..], ""), (b"\xff\0", "-pkeyopt rsa_oaep_label:ff00")]
                {
                    let options = format!(
                        "-pkeyopt rsa_padding_mode:oaep -pkeyopt rsa_oaep_md:{digest} \
                         -pkeyopt rsa_mgf1_md:{mask} {option}"
                    );
                    let transport = oaep(*digest, *mask, label);
                    let theirs = openssl(format!("-encrypt {options}"), &[9; 32]);
                    assert_eq!(unwrap(&local(), &transport, &theirs, 32), Some(vec![9; 32]));
                    let ours = CERTIFICATE.wrap_key(&transport, &[8; 32], &SystemRandom).unwrap();
                    assert_eq!(openssl(format!("-decrypt {options}"), &ours), [8; 32]);
                }
            }
        }
    }

    #[test]
    fn every_bad_oaep_ciphertext_is_none() {
        use DigestAlgorithm::{Sha1, Sha256};
        let transport = oaep(Sha256, Sha1, b"");
        let good = CERTIFICATE.wrap_key(&transport, &[9; 16], &SystemRandom).unwrap();
        for key in [local(), device(None)] {
            assert_eq!(unwrap(&key, &transport, &good, 16), Some(vec![9; 16]));
            assert_eq!(unwrap(&key, &transport, &good, 32), None);
            for other in
                [oaep(Sha1, Sha1, b""), oaep(Sha256, Sha256, b""), oaep(Sha256, Sha1, b"x")]
            {
                assert_eq!(unwrap(&key, &other, &good, 16), None);
            }
            for bad in [&[][..], &good[1..], &[0; 256], &[1; 256], &[0xff; 256], &[1; 257]] {
                assert_eq!(unwrap(&key, &transport, bad, 16), None);
            }
        }
    }

    #[test]
    fn a_device_that_is_down_is_an_error() {
        let key = device(Some(ErrorCode::Transport));
        let transport = oaep(DigestAlgorithm::Sha1, DigestAlgorithm::Sha1, b"");
        let error = key.unwrap_key(&transport, &[1; 256], 16).wait().unwrap_err();
        assert_eq!(error.code(), ErrorCode::KeyUnavailable);
    }

    #[test]
    fn the_self_test_finds_a_wrong_or_absent_device() {
        let code = |failure| device(failure).self_test().wait().err().map(|error| error.code());
        assert_eq!(code(None), None);
        assert_eq!(code(Some(ErrorCode::Decryption)), Some(ErrorCode::KeyMismatch));
        assert_eq!(code(Some(ErrorCode::KeyUnavailable)), Some(ErrorCode::KeyUnavailable));
    }

    #[test]
    fn pkcs1_v1_5_needs_its_feature_and_never_encrypts() {
        let transport = KeyTransport::RsaPkcs1v15;
        let recipient = rust_crypto::rsa_key(CERTIFICATE.public_key()).unwrap();
        let rng = &mut rust_crypto::Rng(&SystemRandom);
        let wrapped = recipient.pkcs1v15_encrypt_with_rng(rng, &[9; 16]).unwrap();
        let expected = cfg!(feature = "legacy").then(|| vec![9; 16]);
        assert_eq!(unwrap(&local(), &transport, &wrapped, 16), expected);
        let error = CERTIFICATE.wrap_key(&transport, &[9; 16], &SystemRandom).unwrap_err();
        assert_eq!(error.code(), ErrorCode::AlgorithmNotAllowed);
    }

    #[cfg(feature = "legacy")]
    #[test]
    fn bad_pkcs1_v1_5_padding_yields_a_steady_secret_key() {
        for key in [local(), device(Some(ErrorCode::Decryption))] {
            let mut seen = std::collections::HashSet::new();
            for bad in [&[][..], &[1; 256], &[2; 256], &[0xff; 256]] {
                let again = || unwrap(&key, &KeyTransport::RsaPkcs1v15, bad, 24).unwrap();
                assert_eq!((again().len(), again()), (24, again()));
                assert!(seen.insert(again()));
            }
        }
        let keys = [local(), device(None)];
        let [ours, other] = keys.map(|key| unwrap(&key, &KeyTransport::RsaPkcs1v15, &[], 24));
        assert_ne!(ours, other, "the substitute must depend on more than public values");
    }
}
