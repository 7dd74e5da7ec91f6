//! Encrypting anything in any way, without our own encryptor, and opening the result.

use std::sync::LazyLock;

use aes::cipher::{Array, BlockModeEncrypt, KeyIvInit};
use ring::aead::{AES_128_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use rsa::pkcs8::DecodePrivateKey;
use rsa::sha2::Sha256;
use saml_crypto::{
    Certificate, ContentCipher, Decryption, DecryptionKey, EncryptionOptions, KeyAlgorithm,
    KeyRole, PrivateKey, Result, SystemRandom, Verifier, Wait,
};
use saml_model::{Assertion, Encryptable};
use saml_xml::{Limits, ToXml, decode_base64, encode_base64};
use sha1::Sha1;

use crate::support::*;

pub(crate) const XENC: &str = "http://www.w3.org/2001/04/xmlenc#";
pub(crate) const MGF1P: &str = "http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p";
pub(crate) const OAEP: &str = "http://www.w3.org/2009/xmlenc11#rsa-oaep";
pub(crate) const RSA_1_5: &str = "http://www.w3.org/2001/04/xmlenc#rsa-1_5";
pub(crate) const CONTENT_KEY: &[u8; 16] = b"sixteen byte key";

/// Our key, and the one that it takes over from.
pub(crate) static SP: LazyLock<DecryptionKey> = LazyLock::new(|| decryption_key(&RSA, "sp"));
pub(crate) static OLD_SP: LazyLock<DecryptionKey> =
    LazyLock::new(|| decryption_key(&OLD_RSA, "old"));
pub(crate) static OLD_RSA: LazyLock<PrivateKey> = LazyLock::new(|| generate(KeyAlgorithm::Rsa2048));
pub(crate) static SIGNED: LazyLock<String> = LazyLock::new(|| sign(ASSERTION, &IDP));

pub(crate) fn decryption_key(key: &PrivateKey, name: &str) -> DecryptionKey {
    let certificate = key.self_signed_certificate(KeyRole::Encryption, name, now(), DAY);
    DecryptionKey::new(key.clone()).unwrap().with_certificate(certificate.unwrap()).unwrap()
}

pub(crate) fn certificate(key: &DecryptionKey) -> &Certificate {
    key.certificate().unwrap()
}

/// The signed assertion, by our own encryptor.
pub(crate) fn encrypt(recipient: &DecryptionKey, options: &EncryptionOptions) -> String {
    let encrypted = certificate(recipient).encrypt(parse(&SIGNED).root(), options, &SystemRandom);
    Encryptable::<Assertion>::Encrypted(encrypted.unwrap()).to_document().unwrap().to_string()
}

/// The padding of [`CONTENT_KEY`].
#[derive(Clone, Copy)]
pub(crate) enum Padding {
    Sha1,
    Sha256MaskSha1,
    Sha256,
    Labelled,
    Pkcs1,
}

pub(crate) fn wrap(recipient: &PrivateKey, padding: Padding) -> Vec<u8> {
    let pem = recipient.to_pem();
    let pkcs8 = decode_base64(pem.split("-----").nth(2).unwrap().as_bytes()).unwrap();
    let key = rsa::PrivateKey::from_pkcs8_der(&pkcs8).unwrap().to_public_key();
    macro_rules! oaep {
        ($digest:ty, $mask:ty, $label:expr) => {{
            let padding = rsa::Oaep::<$digest, $mask>::new_with_mgf_hash_and_label(&$label[..]);
            key.encrypt(&mut Rng, padding, CONTENT_KEY)
        }};
    }
    match padding {
        Padding::Sha1 => oaep!(Sha1, Sha1, b""),
        Padding::Sha256MaskSha1 => oaep!(Sha256, Sha1, b""),
        Padding::Sha256 => oaep!(Sha256, Sha256, b""),
        Padding::Labelled => oaep!(Sha1, Sha1, b"label"),
        Padding::Pkcs1 => key.pkcs1v15_encrypt_with_rng(&mut Rng, CONTENT_KEY),
    }
    .unwrap()
}

/// An `EncryptedKey`. `parameters` go in its method, and `name` in its `KeyInfo`.
pub(crate) fn encrypted_key(transport: &str, parameters: &str, name: &str, value: &[u8]) -> String {
    let info =
        if name.is_empty() { String::new() } else { format!("<ds:KeyInfo>{name}</ds:KeyInfo>") };
    format!(
        r#"<xenc:EncryptedKey><xenc:EncryptionMethod Algorithm="{transport}">{parameters}</xenc:EncryptionMethod>{info}{}</xenc:EncryptedKey>"#,
        cipher_data(value)
    )
}

/// The usual `EncryptedKey` for [`SP`], which it does not name.
pub(crate) fn our_key() -> String {
    static KEY: LazyLock<String> =
        LazyLock::new(|| encrypted_key(MGF1P, "", "", &wrap(&RSA, Padding::Sha1)));
    KEY.clone()
}

/// An `EncryptedKey` that no key unwraps.
pub(crate) fn junk_key() -> String {
    encrypted_key(MGF1P, "", "", &[1; 256])
}

fn cipher_data(value: &[u8]) -> String {
    format!(
        "<xenc:CipherData><xenc:CipherValue>{}</xenc:CipherValue></xenc:CipherData>",
        encode_base64(value)
    )
}

/// A cipher, and an IV and ciphertext under [`CONTENT_KEY`].
#[derive(Clone)]
pub(crate) struct Sealed(pub(crate) ContentCipher, pub(crate) Vec<u8>);

impl Sealed {
    pub(crate) fn gcm(plaintext: &str) -> Self {
        let (nonce, mut data) = ([7; 12], plaintext.as_bytes().to_vec());
        LessSafeKey::new(UnboundKey::new(&AES_128_GCM, CONTENT_KEY).unwrap())
            .seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::empty(), &mut data)
            .unwrap();
        Self(ContentCipher::Aes128Gcm, [&nonce[..], &data].concat())
    }

    /// With padding that is not PKCS#7.
    pub(crate) fn cbc(plaintext: &str) -> Self {
        let padding = 16 - plaintext.len() % 16;
        let mut data = [plaintext.as_bytes(), &vec![0xa5; padding - 1], &[padding as u8]].concat();
        cbc::Encryptor::<aes::Aes128>::new_from_slices(CONTENT_KEY, &[7; 16])
            .unwrap()
            .encrypt_blocks(Array::slice_as_chunks_mut(&mut data).0);
        Self(ContentCipher::Aes128Cbc, [&[7; 16][..], &data].concat())
    }

    /// The encrypted element `name`, with what stands in its data's `KeyInfo` and beside its data.
    pub(crate) fn element(&self, name: &str, inside: &str, beside: &str) -> String {
        let info = if inside.is_empty() {
            String::new()
        } else {
            format!("<ds:KeyInfo>{inside}</ds:KeyInfo>")
        };
        format!(
            r#"<saml:{name} xmlns:saml="{SAML}" xmlns:xenc="{XENC}" xmlns:ds="{DS}"><xenc:EncryptedData><xenc:EncryptionMethod Algorithm="{}"/>{info}{}</xenc:EncryptedData>{beside}</saml:{name}>"#,
            self.0.uri(),
            cipher_data(&self.1),
        )
    }

    pub(crate) fn with_keys(&self, keys: &str) -> String {
        self.element("EncryptedAssertion", keys, "")
    }

    pub(crate) fn assertion(&self) -> String {
        self.with_keys(&our_key())
    }
}

/// A service provider's side.
#[derive(Clone)]
pub(crate) struct Receiver {
    pub(crate) keys: Vec<DecryptionKey>,
    pub(crate) peer: Verifier,
    pub(crate) limits: Limits,
}

impl Receiver {
    pub(crate) fn new() -> Self {
        Self { keys: vec![SP.clone()], peer: trusting(&IDP), limits: Limits::default() }
    }

    pub(crate) fn rolling_over() -> Self {
        Self { keys: vec![OLD_SP.clone(), SP.clone()], ..Self::new() }
    }

    pub(crate) fn allowing(self, relaxation: saml_crypto::Relaxation) -> Self {
        Self { peer: relaxed(self.peer, relaxation), ..self }
    }

    pub(crate) fn with_limit(self, limit: saml_xml::Limit, value: usize) -> Self {
        Self { limits: self.limits.with(limit, value), ..self }
    }

    pub(crate) fn decryption(&self) -> Decryption<'_> {
        Decryption::new(&self.keys, &self.peer, &self.limits)
    }

    /// Opens an encrypted element that nothing covers, and gives the plaintext's XML.
    pub(crate) fn open(&self, encrypted: &str) -> Result<String> {
        let document = parse(encrypted);
        Ok(self.decryption().decrypt_and_verify(document.root(), now()).wait()?.to_string())
    }

    /// Opens each of the encrypted elements of a signed Response, and gives the last.
    pub(crate) fn open_covered(&self, encrypted: &str) -> Result<String> {
        let document = parse(&sign(&response(encrypted), &IDP));
        let response = self.peer.verify(document.root(), now()).unwrap();
        let (mut decryption, mut last) = (self.decryption(), String::new());
        for child in response.children().skip(1) {
            let plaintext = decryption.decrypt(&child).wait()?;
            assert_eq!(plaintext.certificate(), IDP.certificate());
            last = plaintext.to_string();
        }
        Ok(last)
    }
}

#[track_caller]
pub(crate) fn assert_alice(plaintext: Result<String>) {
    assert_eq!(text(&plaintext.unwrap(), "saml:NameID"), "alice");
}
