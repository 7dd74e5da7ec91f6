//! Public keys without a certificate, and the keys that a `KeyInfo` of metadata gives.

use std::collections::HashSet;

use base64ct::{Base64, Encoding};
use saml_crypto::model::KeyInfo;
use saml_crypto::xml::{Document, FromXml, Limits, ToXml};
use saml_crypto::{
    Certificate, CertificateAuthority, CertificatePolicy, DecryptionKey, ErrorCode, KeyInfoContent,
    KeyRole, PrivateKey, Relaxations, SignatureOptions, SigningKey, Verifier, Wait,
};

use crate::certificates::spellings;
use crate::support::*;

/// A signed document, and its `KeyInfo` with a `KeyValue`.
fn signed(key: &PrivateKey) -> (Document, KeyInfo) {
    let document = Document::parse(br#"<a ID="a"/>"#, &Limits::default()).unwrap();
    let (root, options) =
        (document.root().id(), SignatureOptions::new().with_key_info(KeyInfoContent::KeyValue));
    let document = signing_key(key).sign_element(document, root, &options).wait().unwrap();
    let info = document.root().children().next().unwrap().children().last().unwrap();
    let info = KeyInfo::from_xml(info).unwrap();
    (document, info)
}

fn bare(key: &PrivateKey) -> Certificate {
    Certificate::from_key_info(&signed(key).1).remove(0).unwrap()
}

fn trusted(content: &str) -> Vec<Option<Certificate>> {
    let xml = format!(r#"<KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#">{content}</KeyInfo>"#);
    let document = Document::parse(xml.as_bytes(), &Limits::default()).unwrap();
    let keys = Certificate::from_key_info(&KeyInfo::from_xml(document.root()).unwrap());
    keys.into_iter().map(Result::ok).collect()
}

fn x509_data(texts: &[&str]) -> String {
    let items = texts.iter().map(|text| format!("<X509Certificate>{text}</X509Certificate>"));
    format!("<X509Data>{}</X509Data>", items.collect::<String>())
}

#[test]
fn a_bare_key_verifies_its_own_signatures_in_every_spelling() {
    for key in [&*RSA, &*P256, &*P521] {
        let (bare, (document, info)) = (bare(key), signed(key));
        assert!(bare.is_bare_key() && key.matches(&bare) && bare.is_named_by(&info));
        assert_eq!(bare.key_info(), info);
        for input in spellings(&bare.to_pem()) {
            assert_eq!(Certificate::parse(&input).as_ref(), Ok(&bare));
        }
        let verifier = Verifier::new([bare]);
        verifier.verify(document.root(), start()).unwrap();
        assert_eq!(
            code(verifier.verify(signed(&P384).0.root(), start())),
            Some(ErrorCode::SignatureInvalid)
        );
    }
}

#[test]
fn a_bare_key_is_no_certificate_where_one_is_needed() {
    let bare = bare(&P256);
    let invalid = Some(ErrorCode::CertificateInvalid);
    assert_eq!(code(Certificate::from_der(bare.der())), invalid);
    assert_eq!(code(SigningKey::new(P256.clone(), bare.clone())), invalid);
    assert_eq!(
        code(DecryptionKey::new(P256.clone()).unwrap().with_certificate(bare.clone())),
        invalid
    );
    let strict =
        bare.check(KeyRole::Signing, CertificatePolicy::Strict, Relaxations::default(), start());
    assert_eq!(code(strict), Some(ErrorCode::CertificateLifetime));
    assert_eq!(
        code(CertificateAuthority::builder([bare]).build("CN=idp")),
        Some(ErrorCode::Configuration)
    );
}

#[test]
fn a_bare_key_does_not_outlive_its_own_certificate() {
    let certificate = signing_key(&P256).certificate().clone();
    let file = [bare(&P256), certificate.clone(), bare(&P384)].map(|item| item.to_pem()).concat();
    assert_eq!(
        Certificate::parse_all(file.as_bytes()).unwrap(),
        [certificate.clone(), bare(&P384)]
    );
    let mut info = signed(&P256).1;
    info.certificates.push(certificate.der().to_vec());
    let info = KeyInfo::from_xml(info.to_document().unwrap().root()).unwrap();
    assert_eq!(Certificate::from_key_info(&info), [Ok(certificate)]);
}

#[test]
fn metadata_may_spell_a_certificate_as_a_file_does_and_a_bad_item_takes_no_other() {
    let certificate = signing_key(&P256).certificate().clone();
    for text in spellings(&certificate.to_pem()).into_iter().flat_map(String::from_utf8) {
        assert_eq!(trusted(&x509_data(&[&text])), [Some(certificate.clone())], "{text}");
    }
    let half = "<KeyValue><RSAKeyValue><Exponent>AQAB</Exponent></RSAKeyValue></KeyValue>";
    let content = x509_data(&["to do", &certificate.to_pem()]) + half;
    assert_eq!(trusted(&content), [Some(certificate), None, None]);
}

#[test]
fn public_keys_are_equal_wherever_they_came_from() {
    let keys = [&*RSA, &*P256].map(|key| {
        let decryption = DecryptionKey::new(key.clone()).unwrap();
        [key.public_key(), decryption.public_key(), bare(key).public_key()].map(Clone::clone)
    });
    assert_eq!(HashSet::<_>::from_iter(keys.concat()).len(), 2);
}

#[test]
#[ignore = "needs openssl"]
fn reads_the_public_keys_that_openssl_writes() {
    let folder = Folder::new();
    for (key, command) in [
        (&*RSA, "pkey -pubout"),
        (&*RSA, "rsa -RSAPublicKey_out"),
        (&*RSA, "rsa -RSAPublicKey_out -outform DER"),
        (&*P521, "pkey -pubout -outform DER"),
        (&*P256, "ec -pubout -conv_form compressed"),
    ] {
        folder.write("key.pem", key.to_pem());
        let read = Certificate::parse(&folder.openssl(&format!("{command} -in key.pem"))).unwrap();
        assert!(HashSet::from([key.public_key()]).contains(read.public_key()), "{command}");
        assert_eq!(bare(key).to_pem().as_bytes(), folder.openssl("pkey -pubout -in key.pem"));
    }
}

#[test]
#[ignore = "needs openssl"]
fn of_a_chain_in_metadata_only_the_leaf_is_trusted() {
    let folder = Folder::new();
    folder.write("ca.key", P384.to_pem());
    folder.write("key.pem", P256.to_pem());
    // The second CA has the leaf's own name.
    for name in ["ca", "idp"] {
        folder.openssl(&format!("req -x509 -key ca.key -subj /CN={name} -out ca.pem"));
        let leaf = folder.openssl("req -x509 -key key.pem -subj /CN=idp -CA ca.pem -CAkey ca.key");
        let [leaf, ca] = [leaf, folder.read("ca.pem")].map(|pem| Certificate::parse(&pem).unwrap());
        for [first, second] in [[&leaf, &ca], [&ca, &leaf]] {
            let [one, other] = [first, second].map(|item| Base64::encode_string(item.der()));
            for content in [
                x509_data(&[&one, &other]),
                x509_data(&[&format!("{one}\n{other}")]),
                x509_data(&[&Base64::encode_string(&[first.der(), second.der()].concat())]),
                x509_data(&[&(first.to_pem() + &second.to_pem())]),
            ] {
                assert_eq!(trusted(&content), [Some(leaf.clone())], "{content}");
            }
        }
    }
    let rollover = [&*P256, &*P384].map(|key| signing_key(key).certificate().clone());
    assert_eq!(Certificate::leaves(rollover.to_vec()), rollover);
}
