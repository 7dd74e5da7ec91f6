//! Ciphers, plaintext, and the signatures that must go with them.

use saml_crypto::{
    ContentCipher, DigestAlgorithm, EncryptionOptions, Error, ErrorCode, Relaxation, SystemRandom,
};
use saml_xml::{Limit, Limits};

use crate::sealed::*;
use crate::support::*;

const NAME_ID: &str = "<saml:NameID>alice</saml:NameID>";

#[test]
fn every_cipher_round_trips_except_triple_des() {
    let receiver = Receiver::new().allowing(Relaxation::Cbc);
    for cipher in ContentCipher::ALL {
        let options = EncryptionOptions::new().with_cipher(*cipher);
        if *cipher == ContentCipher::TripleDesCbc {
            let result = certificate(&SP).encrypt(parse(ASSERTION).root(), &options, &SystemRandom);
            refused(result, ErrorCode::AlgorithmNotAllowed);
        } else {
            let xml = encrypt(&SP, &options);
            assert!(xml.contains(cipher.uri()) && !xml.contains("alice"));
            saml_xml::validate(
                parse(&replace(
                    ASSERTION,
                    "</saml:Subject>",
                    &format!("</saml:Subject><saml:Advice>{xml}</saml:Advice>"),
                ))
                .root(),
                Default::default(),
            )
            .unwrap();
            assert_alice(receiver.open(&xml));
        }
    }
}

#[test]
fn each_encryption_has_a_fresh_key_and_iv() {
    let (assertion, options) = (parse(ASSERTION), EncryptionOptions::new());
    let encrypt = || certificate(&SP).encrypt(assertion.root(), &options, &SystemRandom).unwrap();
    let (one, other) = (encrypt(), encrypt());
    assert_ne!(one.cipher_value[..12], other.cipher_value[..12]);
    let (one, other) =
        (crate::sealed::encrypt(&SP, &options), crate::sealed::encrypt(&SP, &options));
    let swapped = replace(&one, text(&one, "xenc:CipherValue"), text(&other, "xenc:CipherValue"));
    assert_eq!(Receiver::new().open(&swapped), Err(Error::decryption()));
}

#[test]
fn we_send_gcm_unless_the_peer_lists_only_cbc() {
    use ContentCipher::*;
    for (listed, chosen) in [
        (&[][..], Aes128Gcm),
        (&[TripleDesCbc], Aes128Gcm),
        (&[Aes256Cbc, Aes256Gcm, Aes128Gcm], Aes256Gcm),
        (&[TripleDesCbc, Aes128Cbc, Aes256Cbc], Aes128Cbc),
    ] {
        let methods: Vec<_> =
            listed.iter().map(|c| c.uri()).chain([MGF1P]).map(str::to_owned).collect();
        assert_eq!(
            EncryptionOptions::for_methods(&methods),
            EncryptionOptions::new().with_cipher(chosen)
        );
    }
}

#[test]
fn encryption_never_stands_in_for_a_signature() {
    let open = |plaintext: &str| Receiver::new().open(&Sealed::gcm(plaintext).assertion());
    assert_alice(open(&SIGNED));
    refused(open(ASSERTION), ErrorCode::SignatureMissing);
    refused(open(&sign(ASSERTION, &STRANGER)), ErrorCode::SignatureInvalid);
    refused(open(&replace(&SIGNED, "alice", "admin")), ErrorCode::SignatureInvalid);
    // Plaintext is no document, so it cannot be what the empty reference means.
    refused(open(&signed_after(|xml| replace(xml, "#a1", ""))), ErrorCode::SignatureInvalid);
}

#[test]
fn cbc_needs_a_signature_over_it_or_its_relaxation() {
    let xml = Sealed::cbc(&SIGNED).assertion();
    // No key operation is allowed, so the refusal comes before the private key is used.
    let keyless = Receiver::new().with_limit(Limit::KeyOperations, 0);
    let error = refused(keyless.open(&xml), ErrorCode::AlgorithmNotAllowed);
    assert_eq!(error.relaxation(), Some(Relaxation::Cbc));
    assert_alice(Receiver::new().allowing(Relaxation::Cbc).open(&xml));
    assert_alice(Receiver::new().open_covered(&Sealed::cbc(ASSERTION).assertion()));
}

#[test]
fn under_cbc_a_genuine_signature_still_says_what_policy_holds_against_it() {
    let options = lax().with_algorithm(IDP.default_algorithm()).with_digest(DigestAlgorithm::Sha1);
    let xml = Sealed::cbc(&sign_with(ASSERTION, &IDP, &options)).assertion();
    let error = refused(
        Receiver::new().allowing(Relaxation::Cbc).open(&xml),
        ErrorCode::AlgorithmNotAllowed,
    );
    assert_eq!(error.relaxation(), Some(Relaxation::Sha1));
}

#[test]
fn triple_des_needs_its_feature_and_relaxation_even_under_a_signature() {
    let xml = Sealed(ContentCipher::TripleDesCbc, vec![0; 16]).assertion();
    let error = refused(Receiver::new().open_covered(&xml), ErrorCode::AlgorithmNotAllowed);
    assert_eq!(error.relaxation(), cfg!(feature = "legacy").then_some(Relaxation::TripleDes));
    let code = if cfg!(feature = "legacy") {
        ErrorCode::Decryption
    } else {
        ErrorCode::AlgorithmNotAllowed
    };
    refused(Receiver::new().allowing(Relaxation::TripleDes).open(&xml), code);
}

#[test]
fn an_unknown_cipher_is_named() {
    let xml =
        replace(&Sealed::gcm(&SIGNED).assertion(), ContentCipher::Aes128Gcm.uri(), "urn:rot13");
    let error = refused(Receiver::new().open(&xml), ErrorCode::AlgorithmNotAllowed);
    assert_eq!(error.found(), Some("urn:rot13"));
}

#[test]
fn without_a_key_the_error_says_to_add_one() {
    let receiver = Receiver { keys: Vec::new(), ..Receiver::new() };
    let error = refused(receiver.open(&Sealed::gcm(&SIGNED).assertion()), ErrorCode::Decryption);
    assert!(error.message().contains("no decryption key"), "{error}");
}

#[test]
fn plaintext_may_use_prefixes_declared_outside_it() {
    let bare = replace(&SIGNED, &format!(r#" xmlns:saml="{SAML}""#), "");
    let bare = replace(&bare, &format!(r#" xmlns:ds="{DS}""#), "");
    assert_alice(Receiver::new().open(&Sealed::gcm(&bare).assertion()));
    // Here only the Response declares it.
    let id = Sealed::gcm(NAME_ID).element("EncryptedID", &our_key(), "");
    assert_alice(Receiver::new().open_covered(&replace(
        &id,
        &format!(r#" xmlns:saml="{SAML}""#),
        "",
    )));
}

#[test]
fn plaintext_may_have_a_declaration_a_byte_order_mark_and_white_space() {
    for before in [r#"<?xml version="1.0" encoding="UTF-8"?>"#, "\u{feff}", "\r\n "] {
        assert_alice(
            Receiver::new().open(&Sealed::gcm(&format!("{before}{}\n", *SIGNED)).assertion()),
        );
    }
}

#[test]
fn each_encrypted_element_holds_its_own_kind_of_plaintext() {
    let attribute = r#"<saml:Attribute Name="role"/>"#;
    let kinds = [
        ("EncryptedAssertion", ASSERTION),
        ("EncryptedID", NAME_ID),
        ("EncryptedAttribute", attribute),
    ];
    for (name, expected) in kinds {
        for (_, plaintext) in kinds {
            let xml = Sealed::gcm(plaintext).element(name, &our_key(), "");
            let code = Receiver::new().open_covered(&xml).err().map(|error| error.code());
            assert_eq!(
                code,
                (plaintext != expected).then_some(ErrorCode::Schema),
                "{name}: {plaintext}"
            );
        }
    }
    let other = Sealed::gcm(ASSERTION).element("Advice", &our_key(), "");
    refused(Receiver::new().open_covered(&other), ErrorCode::Schema);
}

#[test]
fn plaintext_is_one_valid_element_within_the_limits() {
    let deep = format!("{}{}", "<a>".repeat(70), "</a>".repeat(70));
    for (plaintext, code) in [
        (String::new(), ErrorCode::Xml),
        (ASSERTION.repeat(2), ErrorCode::Xml),
        (format!("{ASSERTION}text"), ErrorCode::Xml),
        (format!("{ASSERTION}</plaintext><plaintext>"), ErrorCode::Xml),
        (format!("<!DOCTYPE a [<!ENTITY e 'x'>]>{ASSERTION}"), ErrorCode::XmlDoctype),
        (replace(ASSERTION, "<saml:Issuer>idp</saml:Issuer>", ""), ErrorCode::Schema),
        (replace(ASSERTION, "alice", &deep), ErrorCode::Limit),
    ] {
        refused(Receiver::new().open_covered(&Sealed::gcm(&plaintext).assertion()), code);
        // The cause is told only of plaintext that nobody but the peer could have shaped.
        let uniform = Err(Error::decryption());
        assert_eq!(Receiver::new().open(&Sealed::gcm(&plaintext).assertion()), uniform);
        assert_eq!(Receiver::new().open_covered(&Sealed::cbc(&plaintext).assertion()), uniform);
    }
}

#[test]
fn encrypted_elements_are_counted_across_the_message() {
    let id = Sealed::gcm(NAME_ID).element("EncryptedID", &our_key(), "");
    assert_eq!(Limits::default().get(Limit::EncryptedElements), 64);
    for (limit, name) in
        [(Limit::EncryptedElements, "encrypted elements"), (Limit::KeyOperations, "private-key")]
    {
        let receiver = Receiver::new().with_limit(limit, 3);
        assert_alice(receiver.open_covered(&id.repeat(3)));
        let error = refused(receiver.open_covered(&id.repeat(4)), ErrorCode::Limit);
        assert!(error.message().contains(name), "{error}");
    }
}

#[test]
fn encryption_properties_are_allowed_and_hide_no_assertion() {
    let with = |content: &str| {
        let properties = format!(
            r##"<xenc:EncryptionProperties Id="p"><xenc:EncryptionProperty Target="#d" xml:lang="en">made {content}</xenc:EncryptionProperty></xenc:EncryptionProperties>"##
        );
        let after_key = properties.replace(r#" Id="p""#, "") + "</xenc:EncryptedKey>";
        let xml = replace(&Sealed::gcm(&SIGNED).assertion(), "</xenc:EncryptedKey>", &after_key);
        replace(&xml, "</xenc:EncryptedData>", &(properties + "</xenc:EncryptedData>"))
    };
    let validate = |xml: &str| {
        let status =
            r#"<Status><StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></Status>"#;
        let response = format!(
            r#"<Response xmlns="urn:oasis:names:tc:SAML:2.0:protocol" ID="r" Version="2.0" IssueInstant="2030-01-01T00:00:00Z">{status}{xml}</Response>"#
        );
        saml_xml::validate(parse(&response).root(), Default::default())
    };
    let xml = with(r#"<by xmlns="urn:example">an HSM</by>"#);
    validate(&xml).unwrap();
    assert_alice(Receiver::new().open(&xml));
    refused(validate(&with(ASSERTION)), ErrorCode::Schema);
}
