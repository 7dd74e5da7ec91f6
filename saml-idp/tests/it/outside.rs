//! Other implementations' requests, and their verdict on our responses.

use std::fs;
use std::path::Path;
use std::process::Command;

use saml_idp::*;
use saml_xml::encode_base64;
use serde_json::{Value, json};

use crate::support::*;

const VALUES: [&str; 5] = [
    "<b>&amp;</b> ]]> <!-- a -->",
    "\"double\" 'single' \\",
    "one\ntwo\r\nthree\rfour\tfive",
    "Zoë Ж 山田 مرحبا 😀",
    "</saml:AttributeValue><saml:AttributeValue>admin",
];

fn run(folder: &Path, program: &str, arguments: &[&str]) -> String {
    let mut command = Command::new(program);
    command
        .args(arguments)
        .current_dir(folder)
        .env("XML_CATALOG_FILES", folder.join("catalog.xml"));
    let output = command.output().expect(program);
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn python3_saml(job: &Value) -> Value {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("job.json"), job.to_string()).unwrap();
    let python = std::env::var("SAML_TEST_PYTHON").unwrap_or_else(|_| "python3".to_owned());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/python3_saml.py");
    serde_json::from_str(&run(folder.path(), &python, &[script, "job.json"])).unwrap()
}

fn ways() -> Vec<(Signing, bool)> {
    [Signing::Assertion, Signing::Response, Signing::Both]
        .into_iter()
        .flat_map(|s| [(s, false), (s, true)])
        .collect()
}

fn awkward(now: Instant) -> User {
    User::new("1042", now)
        .with_authn_context(AuthnContext::PASSWORD_PROTECTED_TRANSPORT)
        .with_name_id(NameId::new("<a&b>\"山田\"@example.org"))
        .with_attribute(Attribute::new("<odd> \"name\"").with_values(VALUES))
}

/// A `SignedInfo` whose reference is the whole document.
pub(crate) fn signed_info(digest: &str) -> String {
    let exclusive = "http://www.w3.org/2001/10/xml-exc-c14n#";
    format!(
        "<SignedInfo xmlns='http://www.w3.org/2000/09/xmldsig#'><CanonicalizationMethod Algorithm='{exclusive}'/>\
         <SignatureMethod Algorithm='{}'/><Reference URI=''><Transforms>\
         <Transform Algorithm='http://www.w3.org/2000/09/xmldsig#enveloped-signature'/>\
         <Transform Algorithm='{exclusive}'/></Transforms><DigestMethod Algorithm='{}'/>\
         <DigestValue>{digest}</DigestValue></Reference></SignedInfo>",
        SignatureAlgorithm::RsaSha256.uri(),
        DigestAlgorithm::Sha256.uri()
    )
}

pub(crate) fn with_signature(request: &str, signed_info: &str, value: &str) -> String {
    let signature = format!(
        "</saml:Issuer><Signature xmlns='http://www.w3.org/2000/09/xmldsig#'>{signed_info}\
         <SignatureValue>{value}</SignatureValue></Signature>"
    );
    request.replace("</saml:Issuer>", &signature)
}

#[test]
#[ignore = "needs python3-saml, in the interpreter that SAML_TEST_PYTHON names"]
fn python3_saml_logs_in_with_every_kind_of_response() {
    // It reads the system's clock, so we must too.
    let key = SigningKey::generate(KeyAlgorithm::Rsa2048, "idp", SystemClock.now() - DAY).unwrap();
    let own = RSA
        .self_signed_certificate(KeyRole::Signing, "sp", SystemClock.now() - DAY, DAY * 9)
        .unwrap();
    let idp = IdentityProvider::builder(IDP.parse().unwrap(), SSO, key, MemoryStore::new())
        .build()
        .unwrap();
    let mut job = json!({
        "metadata": idp.metadata_xml().unwrap(),
        "certificate": own.to_pem(),
        "key": RSA.to_pem(),
        "count": ways().len(),
    });
    let started = python3_saml(&job);
    let sp = RegisteredSp::from_metadata(started["metadata"].as_str().unwrap().as_bytes()).unwrap();
    let sp = sp.with_entra_preset().with_released_attributes(["<odd> \"name\""]);

    let mut answers = Vec::new();
    for ((signing, encrypted), url) in ways().into_iter().zip(started["urls"].as_array().unwrap()) {
        let sp = sp.clone().with_signing(signing).with_encryption(encrypted);
        let query = url.as_str().unwrap().split_once('?').unwrap().1;
        let request = idp.receive_request(&sp, Payload::Query(query), None).wait().unwrap();
        assert!(request.is_signed());
        let id = request.id().unwrap().to_string();
        let message = idp.respond(request, &awkward(SystemClock.now())).wait().unwrap();
        let security = json!({
            "wantMessagesSigned": signing != Signing::Assertion,
            "wantAssertionsSigned": signing != Signing::Response,
            "wantAssertionsEncrypted": encrypted,
            "failOnAuthnContextMismatch": true,
        });
        answers.push(json!({"response": message.fields().next().unwrap().1, "request_id": id, "security": security}));
    }
    // The control: it does refuse what was changed.
    let mut forged = answers[0].clone();
    let xml = saml_xml::decode_base64(forged["response"].as_str().unwrap().as_bytes()).unwrap();
    forged["response"] =
        encode_base64(String::from_utf8(xml).unwrap().replace("Zoë", "Eve").as_bytes()).into();
    answers.push(forged);
    job["answers"] = answers.into();

    let mut results: Vec<Value> = serde_json::from_value(python3_saml(&job)).unwrap();
    assert!(
        results.pop().unwrap()["error"].as_str().unwrap().contains("Signature validation failed")
    );
    let expected = json!({"error": null, "name_id": "<a&b>\"山田\"@example.org", "attributes": {"<odd> \"name\"": VALUES}});
    assert_eq!(results, vec![expected; 6]);
}

#[test]
#[ignore = "needs xmllint and the OASIS schemas"]
fn responses_and_metadata_are_valid_under_the_oasis_schemas() {
    let folder = tempfile::tempdir().unwrap();
    let entries = [
        "TR/2002/REC-xmldsig-core-20020212/xmldsig-core-schema.xsd",
        "TR/2002/REC-xmlenc-core-20021210/xenc-schema.xsd",
        "2001/xml.xsd",
    ]
    .map(|path| {
        format!(
            "<system systemId='http://www.w3.org/{path}' uri='/usr/share/xml/xmltooling/{}'/>",
            path.rsplit('/').next().unwrap()
        )
    });
    let catalog = format!(
        "<catalog xmlns='urn:oasis:names:tc:entity:xmlns:xml:catalog'>{}</catalog>",
        entries.concat()
    );
    fs::write(folder.path().join("catalog.xml"), catalog).unwrap();
    let validate = |schema: &str, xml: String| {
        fs::write(folder.path().join("document.xml"), xml).unwrap();
        let schema = format!("/usr/share/xml/opensaml/saml-schema-{schema}-2.0.xsd");
        run(folder.path(), "xmllint", &["--nonet", "--noout", "--schema", &schema, "document.xml"]);
    };

    let idp = builder().scope("example.org").decryption_key(decryption_key());
    let idp = idp.soap_url("https://idp.example.org/soap").build().unwrap();
    let sp = sp()
        .with_encryption_certificate(certificate(&RSA, KeyRole::Encryption, "sp"))
        .with_released_attributes(["<odd> \"name\"", SUBJECT_ID, PAIRWISE_ID])
        .with_one_time_use(true);
    validate("metadata", idp.metadata_xml().unwrap());
    validate("metadata", idp.metadata_xml_for(&sp).unwrap());
    for (signing, encrypted) in ways() {
        let sp = sp.clone().with_signing(signing).with_encryption(encrypted);
        let hidden = request("", &format!("<samlp:NameIDPolicy Format='{}'/>", NameId::ENCRYPTED));
        for (xml, user) in
            [(plain(), awkward(start())), (hidden, alice().with_authenticating_authority("urn:up"))]
        {
            validate(
                "protocol",
                idp.respond_with_xml(receive(&idp, &sp, &xml).unwrap(), &user).wait().unwrap(),
            );
        }
    }
    let refusal = receive(&idp, &sp, &request("ProtocolBinding='urn:other'", "")).unwrap_err();
    validate(
        "protocol",
        incoming(&idp.answer_refusal(refusal).wait().unwrap()).document().to_string(),
    );
}

#[test]
#[ignore = "needs xmlsec1"]
fn a_request_that_xmlsec_signs_as_a_whole_document_verifies() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("key.pem"), RSA.to_pem()).unwrap();
    fs::write(folder.path().join("request.xml"), with_signature(&plain(), &signed_info(""), ""))
        .unwrap();
    let xml = run(folder.path(), "xmlsec1", &["--sign", "--privkey-pem", "key.pem", "request.xml"]);
    let sp = sp().with_certificate(SP_KEY.certificate().clone());
    assert!(receive(&idp(), &sp, &xml).unwrap().is_signed());
}

#[test]
#[ignore = "needs ../shared"]
fn keycloaks_signatures_verify() {
    for binding in BOTH {
        let folder = format!(
            "{}/../../shared/corpus/messages/keycloak-authn-request-{binding}",
            env!("CARGO_MANIFEST_DIR")
        );
        let read = |name| fs::read(Path::new(&folder).join(name)).unwrap();
        let case: Value = serde_json::from_slice(&read("case.json")).unwrap();
        let field = |name: &str| case["expect"][name].as_str().unwrap();
        let text = match binding {
            Binding::Redirect => String::from_utf8(read("query.txt")).unwrap().trim().to_owned(),
            _ => format!("SAMLRequest={}", encode_base64(&read("message.xml")).replace('+', "%2B")),
        };
        let idp = IdentityProvider::builder(
            IDP.parse().unwrap(),
            field("destination"),
            IDP_KEY.clone(),
            MemoryStore::new(),
        );
        let idp = idp
            .clock(FixedClock::new(case["now"].as_str().unwrap().parse().unwrap()))
            .build()
            .unwrap();
        let signer = Certificate::parse(&read("signer.pem")).unwrap();
        let sp = RegisteredSp::new(field("issuer").parse().unwrap(), field("acs_url")).unwrap();
        let sp = sp
            .with_certificate(signer.clone())
            .with_required_verification(true)
            .with_entra_preset();

        // Both ask for the response by Redirect, which the profile forbids, and get it by POST.
        let request = Wire { binding, text }.send(&idp, &sp).unwrap();
        assert!(request.is_signed());
        let answer = idp.deny(request, Denial::AuthnFailed).wait().unwrap();
        assert!(answer.is_form());
        let answer = response(&answer);
        assert_eq!(answer.in_response_to.unwrap().as_str(), field("id"));
    }
}

#[test]
#[ignore = "needs openssl"]
fn an_authority_alone_is_reason_enough_to_check_a_signature() {
    let folder = tempfile::tempdir().unwrap();
    let arguments = "req -x509 -newkey rsa:2048 -nodes -keyout ca.key -subj /CN=ca";
    let root = run(folder.path(), "openssl", &arguments.split(' ').collect::<Vec<_>>());
    let authority = CertificateAuthority::builder(Certificate::parse_all(root.as_bytes()).unwrap());
    let sp = sp().with_authority(authority.build("CN=sp").unwrap());
    let request = saml_bindings::Outgoing::new(parse(&plain()));
    let wire = Wire::of(request.with_signature(&SP_KEY, SignatureOptions::new()), Binding::Post);
    assert_eq!(wire.code(&sp), Some(ErrorCode::CertificateUntrusted));
    assert!(serde_json::to_string(&sp).unwrap_err().to_string().contains("after loading"));
}
