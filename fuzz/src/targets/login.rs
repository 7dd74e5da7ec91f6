//! Any form or XML: a login is the signed user's, in the browser that began it, and happens once.
//! A refusal leaves the store as it was.
//!
//! The input is a byte of flags, and then the form's body or the XML.

use saml_bindings::Outgoing;
use saml_crypto::{
    ContentCipher, EncryptionOptions, KeyInfoContent, SignatureAlgorithm, SignatureOptions,
    UnknownRevocation, Wait,
};
use saml_model::{Binding, CheckLog, Encryptable, KeyInfo, Relaxation};
use saml_sp::TrustedIdp;
use saml_xml::names::ds;
use saml_xml::{Canonicalization, Canonicalizer, Document, ToXml, encode_base64};

use crate::keys::{self, IDP_P256, IDP_P384, IDP_RSA};
use crate::messages::{
    self, ACS, IDP, REQUEST, USER, assertion, encrypt, response, sign_assertion, sign_root,
};
use crate::sp;
use crate::tree::{form, parse, prefixed};

const WHOLE_FORM: u8 = 1;
const RELAXED: u8 = 2;
const THROUGH_CA: u8 = 4;
const LOGGED: u8 = 8;
const ONE_ALGORITHM: u8 = 16;

pub(super) fn run(input: &[u8]) -> bool {
    let [flags, body @ ..] = input else { return false };
    let has = |flag| flags & flag != 0;
    let form = if has(WHOLE_FORM) { body.to_vec() } else { sp::form_of(body) };
    let mut idp = match has(THROUGH_CA) {
        true => TrustedIdp::new(messages::entity(IDP))
            .with_authority(keys::authority(UnknownRevocation::Accept)),
        false => sp::trusted_idp(),
    };
    if has(RELAXED) {
        idp = idp.dangerous().allow_all(saml_sp::TrustedIdp::RELAXATIONS.iter().copied());
    }
    if has(ONE_ALGORITHM) {
        idp = idp.with_signature_algorithms([SignatureAlgorithm::RsaSha256]);
    }
    let mut log = if has(LOGGED) { CheckLog::new() } else { CheckLog::off() };

    let (sp, store) = sp::service_provider();
    let cookie = sp.expect_login(&idp, &messages::id(REQUEST)).wait().unwrap().pair();
    let Ok(identity) = sp.finish_login_with_log(&idp, &form, &cookie, &mut log).wait() else {
        assert_eq!(store.len(), 1);
        return false;
    };
    sp::assert_identity(&identity, &assertion(USER));
    sp.expect_login(&idp, &messages::id(REQUEST)).wait().unwrap();
    assert!(sp.finish_login(&idp, &form, &cookie).wait().is_err(), "replayed");

    let (sp, _) = sp::service_provider();
    sp.expect_login(&idp, &messages::id(REQUEST)).wait().unwrap();
    assert!(sp.finish_login(&idp, &form, "").wait().is_err(), "accepted in another browser");
    true
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    use KeyInfoContent::{IssuerSerial, KeyName, KeyValue, Nothing};
    let genuine = || response(assertion(USER));
    let xml = |flags, document: Document| prefixed(&[flags], document.to_string());
    let usual = SignatureOptions::new().dangerous().allow(Relaxation::Sha1);
    let mut seeds = Vec::new();

    for key in [&IDP_RSA, &IDP_P256, &IDP_P384] {
        for algorithm in
            SignatureAlgorithm::ALL.iter().filter(|a| a.fits(key.certificate().key_algorithm()))
        {
            seeds.push(xml(
                RELAXED,
                sign_assertion(genuine(), key, &usual.clone().with_algorithm(*algorithm)),
            ));
        }
    }
    for key_info in [IssuerSerial, KeyName, KeyValue, Nothing] {
        seeds.push(xml(
            LOGGED,
            sign_root(genuine(), &IDP_RSA, &usual.clone().with_key_info(key_info)),
        ));
    }
    let mut names = KeyInfo::default();
    names.subject_names.push("CN=other".into());
    names.subject_key_identifiers.push(vec![1]);
    names.certificate_digests.push(("http://www.w3.org/2001/04/xmlenc#sha256".into(), vec![1]));
    let unnamed = sign_root(genuine(), &IDP_RSA, &usual.clone().with_key_info(Nothing));
    let signature = unnamed.root().child(ds::SIGNATURE).unwrap().id();
    seeds.push(xml(0, unnamed.append(signature, |writer| names.write(writer)).unwrap()));

    let both = sign_root(sign_assertion(genuine(), &IDP_RSA, &usual), &IDP_RSA, &usual);
    seeds.extend([THROUGH_CA, ONE_ALGORITHM].map(|flags| xml(flags, both.clone())));
    for binding in [Binding::Post, Binding::SimpleSign] {
        let message = Outgoing::new(genuine())
            .with_relay_state(Some("/inbox"))
            .with_signature(&IDP_RSA, usual.clone());
        seeds.push(prefixed(
            &[WHOLE_FORM],
            message.encode(binding, ACS).wait().unwrap().encoded_fields(),
        ));
    }
    seeds.extend(encrypted().map(|document| xml(RELAXED, document)));
    seeds.extend(unusual_signatures().map(|document| xml(0, document)));
    seeds
}

fn encrypted() -> [Document; 3] {
    let (usual, gcm) = (SignatureOptions::new(), EncryptionOptions::new());
    let signed = sign_root(assertion(USER).to_document().unwrap(), &IDP_RSA, &usual);
    let cbc = EncryptionOptions::new().with_cipher(ContentCipher::Aes128Cbc);

    let mut parts = assertion(USER);
    let name_id = parts.subject.as_mut().unwrap().name_id.as_mut().unwrap();
    *name_id = Encryptable::Encrypted(encrypt(&name_id.to_document().unwrap(), &gcm));
    let attribute = &mut parts.attribute_statements[0].attributes[0];
    *attribute = Encryptable::Encrypted(encrypt(&attribute.to_document().unwrap(), &gcm));
    [
        response(Encryptable::Encrypted(encrypt(&signed, &gcm))),
        sign_root(response(Encryptable::Encrypted(encrypt(&signed, &cbc))), &IDP_RSA, &usual),
        sign_assertion(response(parts), &IDP_RSA, &usual),
    ]
}

/// Forms of `SignedInfo` that peers send and our signer does not.
fn unusual_signatures() -> [Document; 3] {
    let inclusive = Canonicalization::Inclusive;
    let resign = |algorithm, old: &str, new: &str| {
        let options =
            SignatureOptions::new().with_algorithm(algorithm).with_canonicalization(inclusive);
        let xml = sign_root(response(assertion(USER)), &IDP_RSA, &options).to_string();
        assert!(xml.contains(old));
        let xml = xml.replace(old, new);
        let document = parse(&xml).unwrap();
        let part = |name| document.root().select(&[ds::SIGNATURE, name]).unwrap();
        let signed_info = form(&Canonicalizer::new(inclusive), part(ds::SIGNED_INFO));
        let value = IDP_RSA.sign(algorithm, signed_info.as_bytes()).wait().unwrap();
        parse(xml.replace(&*part(ds::SIGNATURE_VALUE).text().unwrap(), &encode_base64(&value)))
            .unwrap()
    };
    let transform = format!(r#"<ds:Transform Algorithm="{}"></ds:Transform>"#, inclusive.uri());
    let digest = r#"<ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/>"#;
    let pss = format!(
        r#"rsa-pss"><RSAPSSParams xmlns="http://www.w3.org/2007/05/xmldsig-more#">{digest}<MaskGenerationFunction>{digest}</MaskGenerationFunction><SaltLength>32</SaltLength><TrailerField>1</TrailerField></RSAPSSParams>"#
    );
    [
        resign(SignatureAlgorithm::RsaSha256, r##"URI="#_response""##, r#"URI="""#),
        resign(SignatureAlgorithm::RsaSha256, &transform, ""),
        resign(SignatureAlgorithm::RsaPssSha256, r#"sha256-rsa-MGF1">"#, &pss),
    ]
}
