//! Encrypting an element to a peer.

use saml_model::{EncryptedElement, EncryptedKey};
use saml_xml::{Canonicalization, Canonicalizer, Element};
use zeroize::Zeroizing;

use super::agreement::{self, KeyWrap};
use super::transport;
use crate::{
    Certificate, ContentCipher, DigestAlgorithm, KeyInfoContent, KeyTransport, Random, Result,
};

/// How to encrypt. The default is what XML Encryption 1.1 §5.1 requires of every peer: AES-128-GCM,
/// with RSA-OAEP over SHA-1 for an RSA key, and ECDH-ES with AES key wrap for a key on a curve.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EncryptionOptions {
    cipher: ContentCipher,
    digest: DigestAlgorithm,
    mask: DigestAlgorithm,
    /// Whether the peer lists OAEP only under its identifier from XML Encryption 1.1.
    newer_identifier: bool,
    /// The one that the peer lists, if any.
    wrap: Option<KeyWrap>,
    key_info: KeyInfoContent,
}

impl Default for EncryptionOptions {
    fn default() -> Self {
        let sha1 = DigestAlgorithm::Sha1;
        Self {
            cipher: ContentCipher::Aes128Gcm,
            digest: sha1,
            mask: sha1,
            newer_identifier: false,
            wrap: None,
            key_info: KeyInfoContent::Certificate,
        }
    }
}

impl EncryptionOptions {
    /// What our own metadata should list as the `EncryptionMethod`s of `certificate`, the most
    /// preferred first.
    pub fn accepted_methods(certificate: &Certificate) -> &'static [&'static str] {
        const AES_256: &str = ContentCipher::Aes256Gcm.uri();
        const AES_128: &str = ContentCipher::Aes128Gcm.uri();
        if certificate.public_key().is_rsa() {
            &[AES_256, AES_128, transport::OAEP_MGF1P, transport::OAEP]
        } else {
            const {
                &[
                    AES_256,
                    AES_128,
                    agreement::ECDH_ES,
                    KeyWrap::Aes256.uri(),
                    KeyWrap::Aes128.uri(),
                ]
            }
        }
    }

    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The best that a peer's metadata lists as `EncryptionMethod`s: CBC only if it lists no GCM.
    pub fn for_methods(methods: &[String]) -> Self {
        let listed = methods.iter().filter_map(|uri| ContentCipher::from_uri(uri));
        let best = listed
            .filter(|cipher| *cipher != ContentCipher::TripleDesCbc)
            .min_by_key(|c| !c.is_authenticated());
        let lists = |uri| methods.iter().any(|method| method == uri);
        let newer_identifier = lists(transport::OAEP) && !lists(transport::OAEP_MGF1P);
        let wrap = methods.iter().find_map(|uri| KeyWrap::from_uri(uri));
        best.into_iter().fold(Self { newer_identifier, wrap, ..Self::new() }, Self::with_cipher)
    }

    /// Sets the cipher. Triple DES is refused when encrypting.
    #[must_use]
    pub fn with_cipher(mut self, cipher: ContentCipher) -> Self {
        self.cipher = cipher;
        self
    }

    /// Sets OAEP's digest and the hash of its mask function.
    #[must_use]
    pub fn with_oaep(mut self, digest: DigestAlgorithm, mask: DigestAlgorithm) -> Self {
        (self.digest, self.mask) = (digest, mask);
        self
    }

    /// Sets how the recipient's key is named.
    #[must_use]
    pub fn with_key_info(mut self, key_info: KeyInfoContent) -> Self {
        self.key_info = key_info;
        self
    }

    /// The cipher.
    pub fn cipher(&self) -> ContentCipher {
        self.cipher
    }

    /// OAEP's digest, and the hash of its mask function.
    pub fn oaep(&self) -> (DigestAlgorithm, DigestAlgorithm) {
        (self.digest, self.mask)
    }

    /// How the recipient's key is named.
    pub fn key_info(&self) -> KeyInfoContent {
        self.key_info
    }

    /// What [`for_methods`](Self::for_methods) has taken from a peer's list, beside the cipher.
    pub fn key_methods(&self) -> impl Iterator<Item = &'static str> {
        let oaep = self.newer_identifier.then_some(transport::OAEP);
        oaep.into_iter().chain(self.wrap.map(KeyWrap::uri))
    }
}

impl Certificate {
    /// Encrypts `element` to this certificate's key, under a fresh key and IV.
    ///
    /// No policy applies here; [`check`](Self::check) the certificate first. Sign before encrypting:
    /// anyone can encrypt, so encryption says nothing of the sender.
    ///
    /// # Errors
    /// `key-unsupported` or `key-size` for a key that cannot be encrypted to,
    /// `algorithm-not-allowed` for Triple DES, and `key-unavailable` if `random` fails.
    pub fn encrypt(
        &self,
        element: Element<'_>,
        options: &EncryptionOptions,
        random: &dyn Random,
    ) -> Result<EncryptedElement> {
        let mut content_key = Zeroizing::new(vec![0; options.cipher.key_len()]);
        random.fill(&mut content_key)?;
        let mut plaintext = Vec::new();
        Canonicalizer::new(Canonicalization::InclusiveWithComments)
            .write_element(element, |text| plaintext.extend_from_slice(text.as_bytes()));

        let mut key = if self.key_algorithm().curve().is_some() {
            let fitting = if content_key.len() == 16 { KeyWrap::Aes128 } else { KeyWrap::Aes256 };
            agreement::wrap_key(self, options.wrap.unwrap_or(fitting), &content_key, random)?
        } else {
            self.transport_key(options, &content_key, random)?
        };
        key.key_info = options.key_info.of(self);

        let mut encrypted = EncryptedElement::default();
        encrypted.algorithm = options.cipher.uri().to_owned();
        encrypted.cipher_value = options.cipher.encrypt(&content_key, &plaintext, random)?;
        encrypted.keys.push(key);
        Ok(encrypted)
    }

    fn transport_key(
        &self,
        options: &EncryptionOptions,
        content_key: &[u8],
        random: &dyn Random,
    ) -> Result<EncryptedKey> {
        let mut key = EncryptedKey::default();
        transport::write_oaep(options.digest, options.mask, &mut key);
        if options.newer_identifier {
            key.algorithm = transport::OAEP.to_owned();
        }
        let oaep =
            KeyTransport::RsaOaep { digest: options.digest, mask: options.mask, label: Vec::new() };
        key.cipher_value = self.wrap_key(&oaep, content_key, random)?;
        Ok(key)
    }
}
