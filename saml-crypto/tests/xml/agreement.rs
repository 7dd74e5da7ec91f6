//! ECDH-ES with ConcatKDF and AES key wrap.

use std::sync::LazyLock;

use saml_crypto::{
    Certificate, ContentCipher, DecryptionKey, EncryptionOptions, Error, ErrorCode, KeyAlgorithm,
    KeyInfoContent, Relaxation, SystemRandom,
};
use saml_xml::{Limit, decode_base64, encode_base64};

use crate::sealed::*;
use crate::support::*;

pub(crate) static CURVES: LazyLock<[DecryptionKey; 3]> =
    LazyLock::new(|| [&*P256, &*P384, &*P521].map(|key| decryption_key(key, "sp")));

pub(crate) fn holding(key: &DecryptionKey) -> Receiver {
    Receiver { keys: vec![key.clone()], ..Receiver::new() }
}

pub(crate) fn wrapping_with(bits: u32) -> EncryptionOptions {
    EncryptionOptions::for_methods(&[format!("{XENC}kw-aes{bits}")])
}

#[test]
fn every_curve_takes_every_key_wrap_and_cipher() {
    use ContentCipher::*;
    for key in &*CURVES {
        for (bits, cipher) in [(128, Aes256Gcm), (192, Aes128Cbc), (256, Aes192Gcm)] {
            let xml = encrypt(key, &wrapping_with(bits).with_cipher(cipher));
            assert!(xml.contains(&format!("kw-aes{bits}")), "{xml}");
            assert_alice(holding(key).allowing(Relaxation::Cbc).open(&xml));
        }
    }
}

#[test]
fn each_message_has_its_own_key_and_the_published_methods_are_used() {
    let key = &CURVES[0];
    let methods = EncryptionOptions::accepted_methods(certificate(key));
    let options = EncryptionOptions::for_methods(
        &methods.iter().map(ToString::to_string).collect::<Vec<_>>(),
    );
    let [one, other] = [(); 2].map(|()| encrypt(key, &options));
    assert_ne!(text(&one, "ds11:PublicKey"), text(&other, "ds11:PublicKey"));
    assert_eq!(methods.iter().filter(|uri| one.contains(**uri)).count(), 3, "{one}");
}

#[test]
fn only_keys_on_the_senders_curve_are_tried_and_the_named_one_first() {
    let old = DecryptionKey::generate(KeyAlgorithm::P256, "old", now()).unwrap();
    let keys = vec![SP.clone(), CURVES[1].clone(), old.clone(), CURVES[0].clone()];
    let receiver = |limit| {
        Receiver { keys: keys.clone(), ..Receiver::new() }.with_limit(Limit::KeyOperations, limit)
    };
    assert_alice(receiver(1).open(&encrypt(&CURVES[0], &EncryptionOptions::new())));
    let unnamed =
        encrypt(&CURVES[0], &EncryptionOptions::new().with_key_info(KeyInfoContent::Nothing));
    assert_alice(receiver(2).open(&unnamed));
    refused(receiver(1).open(&unnamed), ErrorCode::Limit);
    for other in [&old, &CURVES[1], &SP] {
        assert_eq!(holding(other).open(&unnamed), Err(Error::decryption()));
    }
}

/// The secret is only the x of a product, so a reader that ignored y would accept the first two.
#[test]
fn refuses_a_point_that_is_not_on_the_curve() {
    for key in &*CURVES {
        let xml = encrypt(key, &EncryptionOptions::new());
        let point = decode_base64(text(&xml, "ds11:PublicKey").as_bytes()).unwrap();
        let open = |point: &[u8]| {
            holding(key).open(&with_text(&xml, "ds11:PublicKey", &encode_base64(point)))
        };
        let (x, y) = point[1..].split_at(point.len() / 2);
        assert_alice(open(&[&[2], x].concat()));
        let nearby = [&point[..point.len() - 1], &[y[y.len() - 1] ^ 2]].concat();
        for bad in [nearby, [&[4], x, &vec![0; y.len()]].concat(), vec![0], point[1..].to_vec()] {
            assert_eq!(open(&bad), Err(Error::decryption()));
        }

        let mut recipient = certificate(key).der().to_vec();
        let options = EncryptionOptions::new().with_key_info(KeyInfoContent::KeyValue);
        let named = encrypt(key, &options);
        let own = text(element(&named, "xenc:RecipientKeyInfo"), "ds11:PublicKey");
        let own = decode_base64(own.as_bytes()).unwrap();
        let at = recipient.windows(own.len()).position(|window| window == own).unwrap();
        recipient[at + own.len() - 1] ^= 2;
        let recipient = Certificate::from_der(&recipient).unwrap();
        let encrypted =
            recipient.encrypt(parse(ASSERTION).root(), &EncryptionOptions::new(), &SystemRandom);
        refused(encrypted, ErrorCode::KeyUnsupported);
    }
}

#[test]
fn a_change_to_what_the_key_is_derived_from_gives_the_one_error() {
    let xml = encrypt(&CURVES[0], &EncryptionOptions::new());
    for changed in [
        replace(&xml, r#"AlgorithmID="0000""#, r#"AlgorithmID="0001""#),
        replace(&xml, r#"PartyVInfo="0000""#, r#"PartyVInfo="0000" SuppPrivInfo="00ff""#),
        replace(&xml, "xmlenc#sha256", "xmlenc#sha512"),
        replace(&xml, "kw-aes128", "kw-aes256"),
        replace(&xml, "aes128-gcm", "aes256-gcm"),
        with_text(&xml, "xenc:CipherValue", &encode_base64(&[1; 24])),
        with_text(&xml, "xenc:CipherValue", ""),
    ] {
        assert_eq!(holding(&CURVES[0]).open(&changed), Err(Error::decryption()), "{changed}");
    }
}

#[test]
fn names_what_is_not_supported() {
    let xml = encrypt(&CURVES[0], &EncryptionOptions::new());
    let long = format!(r#"AlgorithmID="{}""#, "00".repeat(5000));
    let direct = element(&xml, "xenc:AgreementMethod");
    for (changed, what) in [
        (replace(&xml, "#ECDH-ES", "#dh-es"), "key agreement"),
        (replace(&xml, "#ConcatKDF", "#pbkdf2"), "key derivation"),
        (replace(&xml, "xmlenc#sha256", "xmlenc#ripemd160"), "digest"),
        (replace(&xml, "kw-aes128", "kw-tripledes"), "key wrap"),
        (replace(&xml, element(&xml, "xenc:EncryptedKey"), direct), "key wrap"),
        (replace(&xml, "1.2.840.10045.3.1.7", "1.3.132.0.10"), "curve"),
        (replace(&xml, r#"AlgorithmID="0000""#, r#"AlgorithmID="03d8""#), "ConcatKDF"),
        (replace(&xml, r#"AlgorithmID="0000""#, &long), "ConcatKDF"),
    ] {
        let error = refused(holding(&CURVES[0]).open(&changed), ErrorCode::AlgorithmNotAllowed);
        assert!(error.message().contains(what), "{error}");
    }
}
