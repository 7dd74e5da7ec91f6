//! Requirements of Kantara's Implementation Profile for Federation Interoperability, by their numbers
//! in `docs/interoperability.md`.

use saml_crypto::{ContentCipher, EncryptionOptions};
use saml_idp::{IdentityProvider, RegisteredSp, User};
use saml_sp::model::metadata::EntityDescriptor;
use saml_sp::{
    Clock, DecryptionKey, DigestAlgorithm, ErrorCode, KeyAlgorithm, MemoryStore, RequiredSignature,
    SignatureAlgorithm, SystemClock, Wait,
};

use crate::constructed::{Exchange, IDP};
use crate::harness::SIGNING_KEY;

fn our_idp() -> IdentityProvider {
    let (entity_id, key) = (IDP.parse().unwrap(), SIGNING_KEY.clone());
    let builder = IdentityProvider::builder(entity_id, IDP, key, MemoryStore::new());
    builder.identifier_secret([7; 32]).build().unwrap()
}

/// The XML of our identity provider's response to the service provider.
fn issue(sp: &RegisteredSp) -> String {
    let idp = our_idp();
    let (request, user) =
        (idp.test_login(sp, None).unwrap(), User::new("alice", SystemClock.now()));
    idp.respond_with_xml(request, &user).wait().unwrap()
}

fn sp_metadata() -> EntityDescriptor {
    Exchange::new().sp.metadata()
}

#[test]
fn g02_sp01_sp02_strings_of_256_characters_arrive_whole() {
    let long = "é李 😀".repeat(64);
    let statement = format!(
        r#"<AttributeStatement><Attribute Name="{long}" NameFormat="urn:example:any">
        <AttributeValue>{long}</AttributeValue></Attribute></AttributeStatement></Assertion>"#
    );
    let exchange = Exchange::new().replace("alice@example.org", &long);
    let identity = exchange.replace("</Assertion>", &statement).log_in().unwrap();
    assert_eq!(identity.name_id().unwrap().value, long);
    assert_eq!(identity.values(&long).collect::<Vec<_>>(), [long.as_str()]);
}

/// Without these lists, Shibboleth signs its SOAP messages with SHA-1.
#[test]
fn md10_our_metadata_lists_its_algorithms() {
    for entity in [sp_metadata(), our_idp().metadata()] {
        assert_eq!(entity.extensions.signing_methods[0], SignatureAlgorithm::RsaSha256.uri());
        assert_eq!(entity.extensions.digest_methods[0], DigestAlgorithm::Sha256.uri());
    }
}

#[test]
fn md11_we_sign_with_the_algorithms_that_a_peer_lists() {
    let (signature, digest) = (SignatureAlgorithm::RsaSha512.uri(), DigestAlgorithm::Sha384.uri());
    let mut entity = sp_metadata();
    entity.extensions.signing_methods = vec![signature.to_owned()];
    entity.extensions.digest_methods = vec![digest.to_owned()];
    let xml = issue(&RegisteredSp::from_entity(&entity).unwrap());
    assert!(xml.contains(signature) && xml.contains(digest) && !xml.contains("sha256"), "{xml}");
}

#[test]
fn md11_we_encrypt_with_the_algorithms_that_a_peer_lists() {
    let listed = [ContentCipher::Aes128Gcm.uri(), "http://www.w3.org/2009/xmlenc11#rsa-oaep"];
    let mut entity = sp_metadata();
    entity.sp_roles[0].sso.keys[1].encryption_methods = listed.map(str::to_owned).into();
    let xml = issue(&RegisteredSp::from_entity(&entity).unwrap().with_encryption(true));
    assert!(listed.iter().all(|uri| xml.contains(&format!("\"{uri}\""))), "{xml}");
}

#[test]
fn ext01_advice_and_foreign_attributes_are_ignored() {
    let foreign = r#"xmlns:x="urn:example:x" x:note="1""#;
    let advice = format!("</Conditions><Advice><x:Note {foreign}><x:Part/></x:Note></Advice>");
    let statement = format!(
        r#"<AttributeStatement><Attribute Name="a" {foreign}/></AttributeStatement></Assertion>"#
    );
    let exchange = Exchange::new()
        .replace("</Conditions>", &advice)
        .replace("Recipient=", &format!("{foreign} Recipient="))
        .replace("</Assertion>", &statement);
    assert!(exchange.log_in().unwrap().attribute("a").is_some());
}

#[test]
fn alg04_alg05_sp08_each_cipher_and_transport_opens_with_the_second_key() {
    use ContentCipher::{Aes128Cbc, Aes128Gcm, Aes256Cbc, Aes256Gcm};
    use DigestAlgorithm::{Sha1, Sha256};
    let first = DecryptionKey::generate(KeyAlgorithm::Rsa2048, "next", SystemClock.now()).unwrap();
    let mut exchange = Exchange::with_sp(|builder| builder.decryption_key(first));
    exchange.signs_response = true;
    for (cipher, digest) in
        [(Aes128Cbc, Sha1), (Aes256Cbc, Sha256), (Aes128Gcm, Sha256), (Aes256Gcm, Sha1)]
    {
        exchange.encryption =
            Some(EncryptionOptions::new().with_cipher(cipher).with_oaep(digest, Sha1));
        exchange.log_in().unwrap();
    }
}

#[test]
fn sp13_an_unsigned_response_can_be_refused() {
    let mut exchange = Exchange::new();
    exchange.idp = exchange.idp.with_required_signature(RequiredSignature::Response);
    assert_eq!(exchange.log_in().unwrap_err().code(), ErrorCode::SignatureMissing);
}
