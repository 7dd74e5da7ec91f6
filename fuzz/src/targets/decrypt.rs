//! Any unsigned `EncryptedAssertion`: it yields only the signed assertion, and a chosen CBC plaintext
//! or a damaged ciphertext always gives one and the same error.
//!
//! The input is the mode, the cipher, and then a plaintext, damage to the ciphertext, or the XML.

use std::sync::LazyLock;

use cbc::cipher::{BlockModeEncrypt, KeyIvInit};
use ring::aead::{AES_128_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use saml_crypto::{
    BoxFuture, ContentCipher, Decrypter, Decryption, DecryptionKey, DigestAlgorithm,
    EncryptionOptions, Error, KeyInfoContent, KeyTransport, Relaxation, Result, SignatureOptions,
    Verifier, Wait,
};
use saml_model::{Assertion, Encryptable, EncryptedElement};
use saml_xml::{Document, Limits, ToXml};

use crate::keys::{self, Constant, IDP_RSA, now};
use crate::messages::{USER, assertion, covered, encrypt, sign_root};
use crate::tree::{parse, prefixed};

const PLAINTEXT: u8 = 0;
const DAMAGE: u8 = 1;
const XML: u8 = 2;
/// The one mode that pays for RSA.
const XML_WITH_RSA: u8 = 0xFF;
/// The one mode that pays for ECDH.
const XML_WITH_CURVES: u8 = 0xFE;

static SIGNED: LazyLock<Document> = LazyLock::new(|| {
    let options = SignatureOptions::new().with_key_info(KeyInfoContent::Nothing);
    sign_root(assertion(USER).to_document().unwrap(), &IDP_RSA, &options)
});

/// [`SIGNED`] under each AES cipher, with the length of its key.
static GENUINE: LazyLock<[(ContentCipher, usize, EncryptedElement); 6]> = LazyLock::new(|| {
    use ContentCipher::*;
    [
        (Aes128Cbc, 16),
        (Aes128Gcm, 16),
        (Aes192Cbc, 24),
        (Aes192Gcm, 24),
        (Aes256Cbc, 32),
        (Aes256Gcm, 32),
    ]
    .map(|(cipher, length)| {
        let options = EncryptionOptions::new()
            .with_cipher(cipher)
            .with_key_info(KeyInfoContent::IssuerSerial);
        (cipher, length, encrypt(&SIGNED, &options))
    })
});

/// A device that remembers what the genuine wrapped keys hold.
struct Device;

impl Decrypter for Device {
    fn decrypt<'a>(
        &'a self,
        _: &'a KeyTransport,
        wrapped: &'a [u8],
    ) -> BoxFuture<'a, Result<Vec<u8>>> {
        let known = GENUINE.iter().find(|(_, _, genuine)| genuine.keys[0].cipher_value == wrapped);
        Box::pin(async move {
            known.map(|(_, length, _)| vec![Constant::BYTE; *length]).ok_or_else(Error::decryption)
        })
    }
}

pub(super) fn run(input: &[u8]) -> bool {
    let [mode, cipher, rest @ ..] = input else { return false };
    let (keys, mode) = match *mode {
        XML_WITH_RSA => (vec![keys::SP.clone()], XML),
        XML_WITH_CURVES => (keys::SP_CURVES.to_vec(), XML),
        _ => (
            vec![DecryptionKey::from_decrypter(Device, keys::SP.certificate().unwrap().clone())],
            mode % 3,
        ),
    };
    let (cipher, _, genuine) =
        &GENUINE[usize::from(*cipher) % if mode == PLAINTEXT { 2 } else { 6 }];
    let mut encrypted = genuine.clone();
    match mode {
        PLAINTEXT if cipher.is_authenticated() => encrypted.cipher_value = gcm(rest),
        PLAINTEXT => encrypted.cipher_value = cbc(&[Constant::BYTE; 16], rest),
        DAMAGE => damage(&mut encrypted.cipher_value, rest),
        _ => {}
    }
    let is_damaged = mode == DAMAGE && encrypted != *genuine;
    let Ok(document) = (if mode == XML { parse(rest) } else { element(encrypted) }) else {
        return false;
    };

    let relaxations = [Relaxation::Cbc, Relaxation::Rsa15, Relaxation::TripleDes];
    let peer = Verifier::new([IDP_RSA.certificate().clone()]).dangerous().allow_all(relaxations);
    match Decryption::new(&keys, &peer, &Limits::default())
        .decrypt_and_verify(document.root(), now())
        .wait()
    {
        Ok(plaintext) => {
            assert_eq!(covered(*plaintext.root()), covered(SIGNED.root()));
            assert!(!(is_damaged && cipher.is_authenticated()));
            true
        }
        Err(error) => {
            if is_damaged || (mode == PLAINTEXT && !cipher.is_authenticated()) {
                assert_eq!(error, Error::decryption());
            }
            false
        }
    }
}

/// Each three bytes are a distance from the end and bits to flip there; no bits cut the rest off.
fn damage(ciphertext: &mut Vec<u8>, script: &[u8]) {
    for [high, low, bits] in script.as_chunks().0 {
        let Some(distance) =
            usize::from(u16::from_be_bytes([*high, *low])).checked_rem(ciphertext.len())
        else {
            return;
        };
        let at = ciphertext.len() - 1 - distance;
        if *bits == 0 { ciphertext.truncate(at) } else { ciphertext[at] ^= bits }
    }
}

/// The IV and the ciphertext of AES-128-CBC.
pub(super) fn cbc(key: &[u8; 16], plaintext: &[u8]) -> Vec<u8> {
    let padding = 16 - plaintext.len() % 16;
    let mut output = [&[0; 16], plaintext, &vec![padding as u8; padding]].concat();
    let mut cipher = cbc::Encryptor::<aes::Aes128>::new(key.into(), &[0; 16].into());
    output[16..]
        .as_chunks_mut::<16>()
        .0
        .iter_mut()
        .for_each(|block| cipher.encrypt_block(block.into()));
    output
}

fn gcm(plaintext: &[u8]) -> Vec<u8> {
    let key = LessSafeKey::new(UnboundKey::new(&AES_128_GCM, &[Constant::BYTE; 16]).unwrap());
    let mut sealed = plaintext.to_vec();
    key.seal_in_place_append_tag(Nonce::assume_unique_for_key([0; 12]), Aad::empty(), &mut sealed)
        .unwrap();
    [&[0; 12], &sealed[..]].concat()
}

fn element(encrypted: EncryptedElement) -> Result<Document> {
    Encryptable::<Assertion>::Encrypted(encrypted).to_document()
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let xml = |encrypted: &EncryptedElement| element(encrypted.clone()).unwrap().to_string();
    let mut seeds =
        [0, 1].map(|cipher| prefixed(&[PLAINTEXT, cipher], SIGNED.to_string())).to_vec();
    for (index, (_, _, genuine)) in (0..).zip(&*GENUINE) {
        seeds.extend([vec![DAMAGE, index], prefixed(&[XML, 0], xml(genuine))]);
    }
    let mut legacy = GENUINE[2].2.clone();
    legacy.keys.push(legacy.keys[0].clone());
    legacy.keys[0].algorithm = "http://www.w3.org/2001/04/xmlenc#rsa-1_5".into();
    let sha2 = EncryptionOptions::new().with_oaep(DigestAlgorithm::Sha256, DigestAlgorithm::Sha512);
    seeds.extend([
        prefixed(&[XML, 0], xml(&legacy)),
        prefixed(&[XML_WITH_RSA, 0], xml(&encrypt(&SIGNED, &sha2))),
    ]);
    for (key, named) in keys::SP_CURVES.iter().zip([
        KeyInfoContent::IssuerSerial,
        KeyInfoContent::KeyValue,
        KeyInfoContent::Nothing,
    ]) {
        let options = EncryptionOptions::new().with_key_info(named);
        let encrypted = key.certificate().unwrap().encrypt(SIGNED.root(), &options, &Constant);
        let properties = "<xenc:EncryptionProperties><xenc:EncryptionProperty>a</xenc:EncryptionProperty></xenc:EncryptionProperties></xenc:EncryptedKey>";
        let xml = xml(&encrypted.unwrap()).replace("</xenc:EncryptedKey>", properties);
        seeds.push(prefixed(&[XML_WITH_CURVES, 0], xml));
    }
    seeds
}
