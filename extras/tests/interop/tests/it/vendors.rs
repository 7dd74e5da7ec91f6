//! What `docs/vendors.md` says of each product, and what the live peers have taught us.

use saml_bindings::{Incoming, Limits};
use saml_crypto::{ContentCipher, EncryptionOptions};
use saml_sp::{
    Clock, DigestAlgorithm, ErrorCode, KeyAlgorithm, LoginOptions, NameId, NameIdPolicy, Payload,
    Relaxation, SignatureAlgorithm, SignatureOptions, SigningKey, SystemClock, Wait,
};

use crate::constructed::{ACS, EMAIL, Exchange, SP};

#[track_caller]
fn assert_needs(mut exchange: Exchange, relaxation: Relaxation) {
    assert_eq!(exchange.log_in().unwrap_err().relaxation(), Some(relaxation));
    exchange.idp = exchange.idp.dangerous().allow(relaxation);
    exchange.log_in().unwrap();
}

/// Whether the session is live after a logout request, and why the request was refused if it was.
fn log_out(format: &str, signed: bool) -> (bool, Option<ErrorCode>) {
    let exchange = Exchange::new();
    let session = exchange.sp.start_session(&exchange.log_in().unwrap(), "").wait().unwrap();
    let query = exchange.logout_request(format, signed);
    let step = exchange.sp.receive_logout(&exchange.idp, Payload::Query(&query)).wait();
    (exchange.sp.session(session.id()).wait().unwrap().is_some(), step.err().map(|e| e.code()))
}

/// Entra ID and OneLogin.
#[test]
fn a_logout_request_without_the_format_ends_the_session() {
    assert_eq!(log_out(EMAIL, true), (false, None));
    assert_eq!(log_out("", true), (false, None));
}

/// OneLogin without "Sign SLO Request".
#[test]
fn an_unsigned_logout_request_ends_nothing() {
    assert_eq!(log_out(EMAIL, false), (true, Some(ErrorCode::SignatureMissing)));
}

#[test]
fn entra_takes_a_login_hint_beside_the_request() {
    let Exchange { sp, idp, .. } = Exchange::new();
    let options = LoginOptions::new().with_login_hint("a&b@example.org");
    let login = sp.start_login(&idp, options).wait().unwrap();
    let url: url::Url = login.message().url().parse().unwrap();
    assert!(url.query_pairs().any(|pair| pair == ("login_hint".into(), "a&b@example.org".into())));
}

#[test]
fn entras_spn_audience_must_be_configured() {
    let prefixed = |exchange: Exchange| exchange.replace(&format!(">{SP}<"), ">spn:app<").log_in();
    assert_eq!(prefixed(Exchange::new()).unwrap_err().code(), ErrorCode::Audience);
    prefixed(Exchange::with_sp(|builder| builder.audience("spn:app"))).unwrap();
}

/// AD FS and Okta.
#[test]
fn cbc_needs_a_signed_response_or_its_relaxation() {
    let mut exchange = Exchange::new();
    exchange.encryption = Some(EncryptionOptions::new().with_cipher(ContentCipher::Aes256Cbc));
    assert_needs(exchange.clone(), Relaxation::Cbc);
    exchange.signs_response = true;
    exchange.log_in().unwrap();
}

#[test]
fn keycloaks_default_encryption_needs_no_relaxation() {
    let mut exchange = Exchange::new();
    let sha256 = DigestAlgorithm::Sha256;
    exchange.encryption = Some(EncryptionOptions::new().with_oaep(sha256, sha256));
    exchange.log_in().unwrap();
}

/// Auth0 has a setting for each of the two.
#[test]
fn sha1_in_the_signature_or_the_digest_needs_its_relaxation() {
    for (algorithm, digest) in [
        (SignatureAlgorithm::RsaSha1, DigestAlgorithm::Sha256),
        (SignatureAlgorithm::RsaSha256, DigestAlgorithm::Sha1),
    ] {
        let mut exchange = Exchange::new();
        let options = SignatureOptions::new().with_algorithm(algorithm).with_digest(digest);
        exchange.signature = options.dangerous().allow(Relaxation::Sha1);
        assert_needs(exchange, Relaxation::Sha1);
    }
}

#[test]
fn onelogins_optional_recipient_must_be_filled_in() {
    assert_eq!(Exchange::new().replace(ACS, "").log_in().unwrap_err().code(), ErrorCode::Recipient);
}

#[test]
fn pingone_may_pair_any_hash_with_an_ec_key() {
    let mut exchange = Exchange::new();
    exchange.key = SigningKey::generate(KeyAlgorithm::P256, "idp", SystemClock.now()).unwrap();
    exchange.idp = exchange.idp.with_certificate(exchange.key.certificate().clone());
    for digest in [DigestAlgorithm::Sha256, DigestAlgorithm::Sha384, DigestAlgorithm::Sha512] {
        let algorithm = exchange.key.algorithm_for(digest).unwrap();
        exchange.signature = SignatureOptions::new().with_algorithm(algorithm);
        exchange.log_in().unwrap();
    }
}

/// Keycloak with "Force Name ID Format", and several cases of `spid-sp-test`.
#[test]
fn a_requested_name_id_format_must_be_honoured() {
    let asking = |mut exchange: Exchange, format| {
        exchange.options = LoginOptions::new().with_name_id_policy(NameIdPolicy::new(format));
        exchange.log_in().err().map(|error| error.code())
    };
    assert_eq!(asking(Exchange::new(), NameId::EMAIL), None);
    assert_eq!(asking(Exchange::new(), NameId::UNSPECIFIED), None);
    assert_eq!(asking(Exchange::new(), NameId::PERSISTENT), Some(ErrorCode::NameId));
    assert_eq!(asking(Exchange::new().replace(EMAIL, ""), NameId::EMAIL), Some(ErrorCode::NameId));
}

#[test]
fn a_blank_name_id_names_nobody() {
    for blank in ["", " \n"] {
        let identity = Exchange::new().replace("alice@example.org", blank).log_in().unwrap();
        assert_eq!(identity.name_id(), None);
    }
}

/// SimpleSAMLphp lets `false` outrank its own settings, and then signs and verifies less.
#[test]
fn our_metadata_is_silent_on_signatures_that_it_does_not_demand() {
    let xml = Exchange::new().sp.metadata_xml().unwrap();
    assert!(!xml.contains("AuthnRequestsSigned") && !xml.contains("WantAssertionsSigned"), "{xml}");
}

/// SimpleSAMLphp's SOAP client writes a backslash there.
#[test]
fn text_in_a_soap_envelope_is_ignored() {
    let envelope = r#"<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">\
        <s:Header/><s:Body><ArtifactResolve xmlns="urn:oasis:names:tc:SAML:2.0:protocol" ID="_1"
        Version="2.0" IssueInstant="2030-01-01T00:00:00Z"><Artifact>AAQA</Artifact></ArtifactResolve>
        </s:Body></s:Envelope>"#;
    let incoming = Incoming::from_soap(envelope.as_bytes(), &Limits::default()).unwrap();
    incoming.validate(Default::default()).unwrap();
}
