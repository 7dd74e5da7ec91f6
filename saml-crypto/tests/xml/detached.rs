//! Signatures beside a document.

use saml_crypto::SignatureAlgorithm::*;
use saml_crypto::{Detached, ErrorCode, Relaxation, SignatureAlgorithm, SigningKey, Wait};
use saml_xml::{Limits, encode_base64};

use crate::support::*;

fn signed_bytes(message: &str) -> Vec<u8> {
    format!("SAMLResponse={message}&SigAlg=").into()
}

fn detached(xml: &str, uri: &str, value: Vec<u8>) -> Detached {
    Detached::decode(signed_bytes(xml), xml.into(), uri.to_owned(), value, &Limits::default())
        .unwrap()
}

fn value(key: &SigningKey, algorithm: SignatureAlgorithm) -> Vec<u8> {
    key.sign(algorithm, &signed_bytes(ASSERTION)).wait().unwrap()
}

#[test]
fn a_detached_signature_covers_every_byte_and_needs_a_trusted_key() {
    let (uri, verifier) = (EcdsaSha256.uri(), trusting(&IDP));
    let genuine = detached(ASSERTION, uri, value(&IDP, EcdsaSha256));
    assert_eq!(*verifier.verify_detached(&genuine, now()).unwrap(), genuine.root());
    assert!(!format!("{genuine:?}").contains("alice"));
    for forgery in [
        detached(&format!("{ASSERTION} "), uri, value(&IDP, EcdsaSha256)),
        detached(ASSERTION, uri, value(&STRANGER, EcdsaSha256)),
        detached(ASSERTION, uri, Vec::new()),
        detached(ASSERTION, EcdsaSha384.uri(), value(&IDP, EcdsaSha256)),
    ] {
        refused(verifier.verify_detached(&forgery, now()), ErrorCode::SignatureInvalid);
    }
    refused(verifier.verify_detached(&genuine, now() + DAY * 400), ErrorCode::CertificateExpired);
}

#[test]
fn a_detached_signature_obeys_the_rules_for_algorithms() {
    let key = signing_key(&RSA);
    let sha1 = detached(ASSERTION, RsaSha1.uri(), value(&key, RsaSha1));
    let error =
        refused(trusting(&key).verify_detached(&sha1, now()), ErrorCode::AlgorithmNotAllowed);
    assert_eq!(error.relaxation(), Some(Relaxation::Sha1));
    let verifier = relaxed(trusting(&key), Relaxation::Sha1);
    verifier.verify_detached(&sha1, now()).unwrap();
    for uri in ["", "http://www.w3.org/2000/09/xmldsig#hmac-sha1"] {
        let unknown = detached(ASSERTION, uri, value(&key, RsaSha256));
        refused(verifier.verify_detached(&unknown, now()), ErrorCode::AlgorithmNotAllowed);
    }
    let listed = verifier.with_algorithms([RsaSha256]);
    refused(listed.verify_detached(&sha1, now()), ErrorCode::AlgorithmNotAllowed);
}

#[test]
fn no_other_document_can_be_paired_with_signed_bytes() {
    let admin = replace(ASSERTION, "alice", "admin");
    let deflate =
        |xml: &str| encode_base64(&miniz_oxide::deflate::compress_to_vec(xml.as_bytes(), 6));
    let verify = |bytes: &str, xml: &str| {
        let value = IDP.sign(EcdsaSha256, bytes.as_bytes()).wait().unwrap();
        let uri = EcdsaSha256.uri().to_owned();
        let detached = Detached::decode(bytes.into(), xml.into(), uri, value, &Limits::default());
        trusting(&IDP).verify_detached(&detached.unwrap(), now()).map(drop)
    };
    let spaced = format!("{ASSERTION} ");
    let wrapped = format!("+{}+", deflate(&spaced).replace('+', "%2b"));
    // The relay state is signed too, and anyone can choose it.
    for (message, relay_state) in
        [(&spaced, &admin), (&deflate(&spaced), &deflate(&admin)), (&wrapped, &admin)]
    {
        let bytes = format!("SAMLRequest={message}&RelayState={relay_state}&SigAlg=");
        verify(&bytes, &spaced).unwrap();
        for other in [&admin, ASSERTION] {
            refused(verify(&bytes, other), ErrorCode::SignatureInvalid);
        }
        refused(
            verify(&replace(&bytes, "SAMLRequest", "other"), &spaced),
            ErrorCode::SignatureInvalid,
        );
    }
}

#[test]
fn alternative_bytes_must_hold_the_message_too() {
    let verify = |xml: &str| {
        let bytes = format!("SAMLResponse={xml}&RelayState=&SigAlg=").into();
        let (uri, value) = (EcdsaSha256.uri().to_owned(), value(&IDP, EcdsaSha256));
        let detached = Detached::decode(bytes, xml.into(), uri, value, &Limits::default()).unwrap();
        refused(trusting(&IDP).verify_detached(&detached, now()), ErrorCode::SignatureInvalid);
        let detached = detached.with_alternative(Some(signed_bytes(ASSERTION)));
        trusting(&IDP).verify_detached(&detached, now()).map(drop)
    };
    verify(ASSERTION).unwrap();
    refused(verify(&replace(ASSERTION, "alice", "admin")), ErrorCode::SignatureInvalid);
}
