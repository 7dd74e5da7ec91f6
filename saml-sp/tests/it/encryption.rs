//! Encrypted assertions, names and attributes in a login.

use saml_crypto::{ContentCipher, EncryptionOptions};
use saml_sp::model::{Encryptable, Outcome};
use saml_sp::*;
use saml_xml::ToXml;

use crate::support::*;

fn world() -> World {
    World::with(|sp| sp.decryption_key(DECRYPTION_KEY.clone()))
}

fn gcm() -> EncryptionOptions {
    EncryptionOptions::new()
}

fn cbc() -> EncryptionOptions {
    gcm().with_cipher(ContentCipher::Aes128Cbc)
}

#[test]
fn accepts_an_encrypted_assertion_under_either_signature() {
    for sign in [Sign::Assertion, Sign::Response, Sign::Both] {
        assert_eq!(
            name_of(&world().finish(Draft::new().encrypted(sign, &gcm())).unwrap()),
            "alice"
        );
    }
}

#[test]
fn encryption_never_stands_in_for_a_signature() {
    assert_eq!(
        world().refusal(Draft::new().encrypted(Sign::Nothing, &gcm())).code(),
        ErrorCode::SignatureMissing
    );
    let strict = world().idp(|idp| idp.with_required_signature(RequiredSignature::Assertion));
    assert_eq!(
        strict.refusal(Draft::new().encrypted(Sign::Response, &gcm())).code(),
        ErrorCode::SignatureMissing
    );
}

#[test]
fn refuses_an_encrypted_assertion_beside_a_signed_one() {
    let forged = encrypt(&Draft::new().assertion.to_document().unwrap(), &gcm());
    assert_eq!(
        world().refusal(Draft::new().with(|d| d.response.assertions.push(forged)).xml()).code(),
        ErrorCode::AssertionCount
    );
}

#[test]
fn the_rules_hold_inside_the_encryption() {
    let draft = Draft::new().with(|d| d.assertion.conditions = None);
    assert_eq!(
        world().refusal(draft.encrypted(Sign::Assertion, &gcm())).code(),
        ErrorCode::Audience
    );
    let draft = Draft::new().with(|d| d.response.header.issuer = None);
    assert_eq!(world().refusal(draft.encrypted(Sign::Assertion, &gcm())).code(), ErrorCode::Issuer);
}

#[test]
fn a_signed_response_is_verified_before_it_is_decrypted() {
    let xml = edit(
        &Draft::new().encrypted(Sign::Response, &cbc()),
        "<xenc:CipherValue>",
        "<xenc:CipherValue>AAAA",
    );
    assert_eq!(world().refusal(xml).code(), ErrorCode::SignatureInvalid);
}

#[test]
fn cbc_needs_a_signature_over_it_or_its_relaxation() {
    world().finish(Draft::new().encrypted(Sign::Response, &cbc())).unwrap();
    let xml = Draft::new().encrypted(Sign::Assertion, &cbc());
    let error = world().refusal(&xml);
    assert_eq!(
        (error.code(), error.relaxation()),
        (ErrorCode::AlgorithmNotAllowed, Some(Relaxation::Cbc))
    );
    let relaxed = world().allowing(Relaxation::Cbc);
    assert_eq!(relaxed.refusal(Draft::new().encrypted(Sign::Nothing, &cbc())), Error::decryption());
    relaxed.finish(&xml).unwrap();
}

#[test]
fn decrypts_the_name_and_attributes_in_their_order() {
    let draft =
        Draft::new().attribute("role", &["secret"]).attribute("role", &["last"]).with(|d| {
            d.subject().name_id =
                Some(encrypt(&NameId::new("hidden").to_document().unwrap(), &gcm()));
            d.attributes()[1] = encrypt(&d.attributes()[1].to_document().unwrap(), &gcm());
        });
    for xml in [draft.xml(), draft.encrypted(Sign::Assertion, &gcm())] {
        let identity = world().finish(xml).unwrap();
        assert_eq!(name_of(&identity), "hidden");
        assert_eq!(values(&identity, "role"), ["staff", "secret", "last"]);
    }
    assert_eq!(World::new().refusal(draft.xml()).code(), ErrorCode::Decryption);
}

#[test]
fn a_peers_setting_demands_encryption() {
    let world = world().idp(|idp| idp.with_required_encryption(true));
    assert_eq!(world.refusal(Draft::new().xml()).code(), ErrorCode::EncryptionRequired);
    world.finish(Draft::new().encrypted(Sign::Assertion, &gcm())).unwrap();
}

#[test]
fn only_the_operators_record_names_a_key_that_we_lack() {
    let stranger = DecryptionKey::generate(KeyAlgorithm::Rsa2048, "stranger", start()).unwrap();
    let certificate = stranger.certificate().unwrap();
    let Draft { mut response, assertion } = Draft::new();
    let plaintext = sign_root(assertion.to_document().unwrap(), &IDP_KEY);
    response.assertions.push(Encryptable::Encrypted(
        certificate.encrypt(plaintext.root(), &gcm(), &saml_crypto::SystemRandom).unwrap(),
    ));
    let xml = response.to_document().unwrap().to_string();

    let (world, mut log) = (world(), CheckLog::new());
    let result = world
        .sp
        .finish_login_with_log(&world.idp, form(&xml).as_bytes(), &world.cookie, &mut log)
        .wait();
    assert_eq!(result.unwrap_err(), Error::decryption());
    assert!(log.checks().iter().any(|check| check.outcome == Outcome::Warning
        && check.detail.contains(&certificate.fingerprint())));
    World::with(|sp| sp.decryption_key(DECRYPTION_KEY.clone()).decryption_key(stranger.clone()))
        .finish(&xml)
        .unwrap();
}

#[test]
fn an_encrypted_id_in_a_value_is_decrypted_and_never_read_as_its_ciphertext() {
    let name_id = NameId::new("company-17").to_document().unwrap();
    let carrier =
        Draft::new().with(|d| d.subject().name_id = Some(encrypt(&name_id, &Default::default())));
    let carrier = carrier.signed(Sign::Nothing);
    let encrypted = cut(&carrier, "<saml:EncryptedID", "</saml:EncryptedID>");
    let login = |world: World, value: &str| {
        world.finish(Draft::new().respelled(Sign::Assertion, |xml| edit(xml, "staff", value)))
    };
    let world = || World::with(|sp| sp.decryption_key(DECRYPTION_KEY.clone()));
    assert_eq!(
        values(&login(world(), &format!(" {encrypted}\n")).unwrap(), "role"),
        ["company-17"]
    );
    assert_eq!(values(&login(world(), &format!("<a>{encrypted}</a>")).unwrap(), "role"), [""]);
    assert_eq!(login(World::new(), encrypted).unwrap_err().code(), ErrorCode::Decryption);
}
