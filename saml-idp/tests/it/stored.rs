//! The `serde` form of a registration.
//!
//! `samples/registration-N.json` is what a release wrote in version N, and never changes. To add
//! one, run this test with `SAML_WRITE_REGISTRATION` set to the new file.

use saml_idp::*;
use serde_json::{Value, json};

use crate::support::*;

const SAMPLE: &str = include_str!("../samples/registration-1.json");

/// Nothing that can be stored has its default.
fn elaborate() -> RegisteredSp {
    let xml = sp_metadata("WantAssertionsSigned='true'", &key_element(SP_KEY.certificate()), "");
    let endpoint = |binding| Endpoint::new(binding, "https://sp.example.com/other");
    let signature = SignatureOptions::new()
        .with_algorithm(SignatureAlgorithm::RsaSha512)
        .with_digest(DigestAlgorithm::Sha384)
        .with_canonicalization(
            *xml::Canonicalization::ALL.iter().find(|it| !it.is_exclusive()).unwrap(),
        )
        .with_key_info(KeyInfoContent::KeyName);
    let methods = ["2009/xmlenc11#rsa-oaep", "2001/04/xmlenc#kw-aes256"];
    let encryption =
        EncryptionOptions::for_methods(&methods.map(|it| format!("http://www.w3.org/{it}")))
            .with_cipher(ContentCipher::Aes256Gcm)
            .with_oaep(DigestAlgorithm::Sha512, DigestAlgorithm::Sha256);
    RegisteredSp::from_metadata(&xml)
        .and_then(|sp| sp.with_acs(endpoint(Binding::Paos).with_index(1)))
        .and_then(|sp| sp.with_sso_url(SSO))
        .unwrap()
        .with_preset(Preset::Salesforce)
        .with_certificate(IDP_KEY.certificate().clone())
        .with_certificate_policy(CertificatePolicy::Federation)
        .with_entra_preset()
        .with_logout_service(endpoint(Binding::Post))
        .with_artifact_resolution_service(endpoint(Binding::Soap))
        .with_signature_options(signature.dangerous().allow(Relaxation::Rsa1024))
        .with_encryption_options(encryption.with_key_info(KeyInfoContent::IssuerSerial))
        .with_saml_encoding(true)
        .with_required_verification(true)
        .with_signatures_ignored(true)
        .with_signing(Signing::Response)
        .with_encryption_certificate(certificate(&RSA, KeyRole::Encryption, "sp"))
        .with_name_id_attribute("number")
        .with_name_id_omitted(true)
        .with_released_attributes(["mail"])
        .with_release_rules([ReleaseRule::new(["a"])
            .in_category("b")
            .registered_by("c")
            .if_required()])
        .with_renamed_attribute("upn", "mail")
        .with_attribute_queries(DAY)
        .with_audience("urn:other")
        .with_assertion_lifetime(MINUTE)
        .with_not_before_margin(MINUTE * 2)
        .with_one_time_use(true)
        .with_source_addresses(["192.0.2.0/24".parse().unwrap()])
        .with_idp_initiated(true)
        .with_logout_binding(Binding::Post)
        .with_top_level_logout(true)
        .with_encrypted_logout(false)
        .dangerous()
        .allow(Relaxation::Sha1)
}

#[test]
fn a_registration_comes_back_whole() {
    let upstream = RegisteredSp::upstream(&idp().metadata()).unwrap();
    let google = RegisteredSp::new("google.com".parse().unwrap(), ACS).unwrap();
    for sp in [sp(), upstream, google.with_preset(Preset::GoogleWorkspace), elaborate()] {
        let text = serde_json::to_string_pretty(&sp).unwrap();
        let loaded: RegisteredSp = serde_json::from_str(&text).unwrap();
        assert_eq!(format!("{loaded:?}"), format!("{sp:?}"));
        if let Some(path) = std::env::var_os("SAML_WRITE_REGISTRATION") {
            std::fs::write(path, text + "\n").unwrap();
        }
    }
}

#[test]
fn the_sample_of_version_1_loads_with_every_field() {
    let loaded: RegisteredSp = serde_json::from_str(SAMPLE).unwrap();
    let (written, sample) = (json!(loaded), serde_json::from_str::<Value>(SAMPLE).unwrap());
    // Later releases may add fields.
    for (written, sample) in [(&written, &sample), (&written["settings"], &sample["settings"])] {
        for (name, value) in sample.as_object().unwrap().iter().filter(|it| it.0 != "settings") {
            assert_eq!(written[name], *value, "{name}");
        }
    }
    assert_eq!(
        Wire::unsigned(&plain(), Binding::Post).code(&loaded),
        Some(ErrorCode::RequestNotSigned)
    );
}

#[test]
fn what_is_not_understood_is_never_dropped() {
    for (from, to, cause) in [
        ("\"version\": 1", "\"version\": 2", "version 2"),
        ("#rsa-sha512", "#newer", "#newer"),
        ("\"one_time_use\"", "\"newer_rule\"", "newer_rule"),
        ("\"location\": \"https:", "\"location\": \"javascript:", "web address"),
    ] {
        let error = serde_json::from_str::<RegisteredSp>(&SAMPLE.replace(from, to)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
