//! Making signatures, and what a verified one hands out.

use saml_crypto::{
    DigestAlgorithm, ErrorCode, KeyInfoContent, Relaxation, SignatureAlgorithm, SignatureOptions,
    Wait,
};
use saml_model::{Assertion, KeyInfo};
use saml_xml::names::{ds, saml};
use saml_xml::{Element, FromXml};

use crate::support::*;

#[test]
fn every_algorithm_verifies_until_the_content_changes() {
    for (key, algorithm) in classical_algorithms() {
        let key = signing_key(key);
        let xml = sign_with(ASSERTION, &key, &lax().with_algorithm(algorithm));
        let (verifier, document) = (relaxed(trusting(&key), Relaxation::Sha1), parse(&xml));
        let signed = verifier.verify(document.root(), now()).unwrap();
        assert_eq!((signed.algorithm(), signed.certificate()), (algorithm, key.certificate()));
        refused(verify(&verifier, &replace(&xml, "alice", "admin")), ErrorCode::SignatureInvalid);
    }
}

#[test]
fn an_inner_and_an_outer_signature_hold_under_every_canonicalization() {
    for canonicalization in CANONICALIZATIONS {
        let options = lax().with_canonicalization(canonicalization);
        let document = parse(&response(&replace(ASSERTION, "alice", "al<!-- note -->ice")));
        let (outer, inner) = (document.root(), document.root().child(saml::ASSERTION).unwrap());
        let (outer, inner) = (outer.id(), inner.id());
        let document = IDP.sign_element(document, inner, &options).wait().unwrap();
        let xml = IDP.sign_element(document, outer, &options).wait().unwrap().to_string();

        // XML Signature §4.3.3.3: a reference within the document covers no comment.
        let document = parse(&replace(&xml, " note ", "other"));
        let response = trusting(&IDP).verify(document.root(), now()).unwrap();
        trusting(&IDP).verify(*response.child(saml::ASSERTION).unwrap(), now()).unwrap();
    }
}

#[test]
fn the_signature_follows_the_issuer_or_else_comes_first() {
    let children = |xml: &str| -> Vec<String> {
        let document = parse(&sign(xml, &IDP));
        document.root().children().map(|child| child.name().local().to_owned()).collect()
    };
    assert_eq!(children(ASSERTION), ["Issuer", "Signature", "Subject"]);
    assert_eq!(children(r#"<a ID="1"><b/></a>"#), ["Signature", "b"]);
}

#[test]
fn an_id_may_have_any_of_three_spellings() {
    for name in ["ID", "Id", "id"] {
        let xml = sign(&format!(r#"<a {name}="7"/>"#), &IDP);
        assert!(xml.contains(r##"URI="#7""##), "{xml}");
        verify(&trusting(&IDP), &xml).unwrap();
    }
}

#[test]
fn a_root_without_an_id_is_signed_with_its_whole_document() {
    let xml = sign("<?style blue?><a/>", &IDP);
    assert!(xml.contains(r#"URI="""#), "{xml}");
    verify(&trusting(&IDP), &xml).unwrap();
    refused(verify(&trusting(&IDP), &replace(&xml, "blue", "red")), ErrorCode::SignatureInvalid);
    // A reference by ID covers the element alone.
    verify(&trusting(&IDP), &format!("<?style red?>{}", sign(ASSERTION, &IDP))).unwrap();
}

#[test]
fn refuses_to_sign_twice_or_what_no_reference_can_name() {
    let sign_child = |xml: &str| {
        let document = parse(&format!("<a>{xml}</a>"));
        let child = document.root().children().next().unwrap().id();
        IDP.sign_element(document, child, &lax()).wait()
    };
    for xml in ["<b/>", r#"<b ID=""/>"#, &sign(ASSERTION, &IDP)] {
        refused(sign_child(xml), ErrorCode::Configuration);
    }
}

#[test]
fn signing_with_sha1_or_rsa_1024_needs_its_relaxation() {
    let (rsa, new) = (signing_key(&RSA), SignatureOptions::new);
    let sha256 = || new().with_algorithm(SignatureAlgorithm::RsaSha256);
    for (key, options, relaxation) in [
        (&rsa, new().with_digest(DigestAlgorithm::Sha1), Relaxation::Sha1),
        (&rsa, sha256().with_digest(DigestAlgorithm::Sha1), Relaxation::Sha1),
        (&rsa, new().with_algorithm(SignatureAlgorithm::RsaSha1), Relaxation::Sha1),
        (&signing_key(&RSA_1024), new(), Relaxation::Rsa1024),
    ] {
        let error = refused(options.algorithm_for(key), ErrorCode::AlgorithmNotAllowed);
        assert_eq!(error.relaxation(), Some(relaxation));
        options.dangerous().allow(relaxation).algorithm_for(key).unwrap();
    }
}

#[test]
fn the_namespace_of_a_type_name_is_signed() {
    let xml = r#"<a ID="1" xmlns:xs="urn:real" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"><b xsi:type="xs:string"/></a>"#;
    let xml = sign(xml, &IDP);
    verify(&trusting(&IDP), &xml).unwrap();
    let rebound = replace(&xml, "urn:real", "urn:other");
    refused(verify(&trusting(&IDP), &rebound), ErrorCode::SignatureInvalid);
}

#[test]
fn each_kind_of_key_info_names_the_signer_and_no_other() {
    use KeyInfoContent::*;
    let key = signing_key(&RSA);
    let other = saml_crypto::SigningKey::generate(saml_crypto::KeyAlgorithm::P256, "x", now());
    for content in [Certificate, IssuerSerial, KeyName, KeyValue, Nothing] {
        let document = parse(&sign_with(ASSERTION, &key, &lax().with_key_info(content)));
        trusting(&key).verify(document.root(), now()).unwrap();
        let info = document.root().select(&[ds::SIGNATURE, ds::KEY_INFO]);
        assert_eq!(info.is_ok(), content != Nothing);
        let info = info.and_then(KeyInfo::from_xml).unwrap_or_default();
        assert_eq!(key.certificate().is_named_by(&info), content != Nothing, "{content:?}");
        assert!(!other.as_ref().unwrap().certificate().is_named_by(&info), "{content:?}");
    }
}

#[test]
fn what_is_signed_never_includes_the_signature_itself() {
    let signed = trusting(&IDP).verify_document(parse(&sign(ASSERTION, &IDP)), now()).unwrap();
    let root = signed.root();
    assert_eq!(root.certificate(), IDP.certificate());
    let names: Vec<_> = root.children().map(|child| Element::name(*child)).collect();
    assert_eq!(names, [saml::ISSUER, saml::SUBJECT]);
    assert!(root.optional_child(ds::SIGNATURE).unwrap().is_none());
    refused(root.child(ds::SIGNATURE), ErrorCode::Schema);
    assert_eq!(root.child(saml::ISSUER).unwrap().text().unwrap(), "idp");
    assert_eq!(root.read::<Assertion>().unwrap().into_inner().id.as_str(), "a1");
    assert_eq!(format!("{root:?}"), "Signed(<Assertion>)");
}

#[test]
fn a_relaxation_that_has_no_effect_on_signing_is_an_error() {
    let options = lax().dangerous().allow(saml_crypto::Relaxation::ExpiredCert);
    let error = refused(options.algorithm_for(&IDP), ErrorCode::Configuration);
    assert_eq!(error.found(), Some("expired-cert"));
}
