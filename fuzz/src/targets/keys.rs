//! Any bytes as certificates, public keys or a private key: what loads can be described, saved and loaded again,
//! and a key's signature verifies under its own certificate.

use std::num::NonZeroU32;
use std::sync::LazyLock;
use std::time::Duration;

use ring::pbkdf2;
use saml_crypto::{
    Certificate, CertificatePolicy, KeyRole, PrivateKey, SigningKey, UnknownRevocation, Wait,
};
use saml_model::KeyInfo;
use saml_xml::{decode_base64, encode_base64};

use super::decrypt::cbc;
use crate::der::{self, explicit, integer, octets, oid, sequence};
use crate::keys::{self, CA, CONSTRAINED, IDP_P256, IDP_P384, IDP_RSA, STRANGER, now};

const PASSWORD: &str = "password";

pub(super) fn run(input: &[u8]) -> bool {
    let certificates = Certificate::parse_all(input).unwrap_or_default();
    certificates.iter().for_each(check_certificate);
    certificates.first().filter(|first| !first.is_bare_key()).into_iter().for_each(check_paths);
    let in_metadata = Certificate::from_key_info(&KeyInfo::certificate(input));
    assert!(in_metadata.iter().flatten().all(|trusted| certificates.contains(trusted)));
    let key = PrivateKey::parse_with_password(input, PASSWORD);
    key.inspect(check_key).is_ok() || !certificates.is_empty()
}

fn check_certificate(certificate: &Certificate) {
    assert_eq!(Certificate::parse(certificate.to_pem().as_bytes()).as_ref(), Ok(certificate));
    assert!(certificate.is_named(&certificate.fingerprint()));
    assert!(!certificate.to_string().contains(char::is_control));
    certificate.has_issuer_serial(&certificate.issuer(), &certificate.serial_number());
    for published in Certificate::from_key_info(&certificate.key_info()).iter().flatten() {
        assert!(published.has_same_key(certificate));
    }
    let role = certificate.intended_role();
    let passes = |policy| certificate.check(role, policy, Default::default(), now()).is_ok();
    assert!(!passes(CertificatePolicy::Strict) || passes(CertificatePolicy::default()));
    assert!(!passes(CertificatePolicy::default()) || passes(CertificatePolicy::Federation));
    assert!(!passes(CertificatePolicy::default()) || certificate.days_left(now()) >= 0);

    let value = [1; 256];
    assert!(certificate.verify_detached(IDP_RSA.default_algorithm(), b"unsigned", &value).is_err());
    if keys::authority(UnknownRevocation::Accept).check(certificate, &[], now()).is_ok() {
        let content = |certificate: &Certificate| der::fields(certificate.der())[0].to_vec();
        assert!(
            keys::idp_certificates().iter().any(|issued| content(issued) == content(certificate))
        );
    }
}

/// Has the CA sign the certificate's content, so that it reaches the rules of a path: as a leaf,
/// and as an intermediate above the peer's certificate.
fn check_paths(certificate: &Certificate) {
    static LEAF: LazyLock<Certificate> = LazyLock::new(|| {
        keys::signed_certificate(&CONSTRAINED, der::fields(IDP_P256.certificate().der())[0])
    });
    let signed = keys::signed_certificate(&CA, der::fields(certificate.der())[0]);
    let authority = keys::authority(UnknownRevocation::Accept);
    if authority.check(&signed, &[], now()).is_ok() {
        assert_eq!((&*signed.subject(), signed.days_left(now()) >= 0), ("CN=idp", true));
    }
    let is_genuine = certificate == CONSTRAINED.certificate();
    let has_key = signed.has_same_key(CONSTRAINED.certificate());
    let accepted = authority.check(&LEAF, &[signed], now()).is_ok();
    assert!(if accepted { has_key } else { !is_genuine });
}

fn check_key(key: &PrivateKey) {
    let saved = PrivateKey::parse(key.to_pem().as_bytes()).unwrap();
    let certificate = saved
        .self_signed_certificate(KeyRole::Signing, "key", now(), Duration::from_secs(60))
        .unwrap();
    let key = SigningKey::new(key.clone(), certificate).unwrap();
    let value = key.sign(key.default_algorithm(), b"message").wait().unwrap();
    key.certificate().verify(key.default_algorithm(), b"message", &value).unwrap();
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = [&CA, &CONSTRAINED, &IDP_RSA, &IDP_P256, &IDP_P384, &STRANGER]
        .map(|key| key.certificate().der().to_vec())
        .to_vec();
    let public_key =
        |certificate: &Certificate| der::fields(der::fields(certificate.der())[0])[6].to_vec();
    let p521 = keys::SP_CURVES[2].certificate().unwrap();
    seeds.extend([
        p521.der().to_vec(),
        public_key(p521),
        public_key(IDP_RSA.certificate()),
        keys::sec1(&[1; 66]),
    ]);
    let pem = IDP_P256.certificate().to_pem();
    seeds.extend([
        format!("text\n{pem}{}", CA.certificate().to_pem()).into(),
        pem.replace('\n', " ").into(),
        format!("\u{feff}{pem}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encode_base64(IDP_P256.certificate().der()).into(),
    ]);

    let sec1 = keys::sec1(&[1; 32]);
    let pem = PrivateKey::parse(&sec1).unwrap().to_pem();
    let pkcs8 = decode_base64(pem.split("-----").nth(2).unwrap().as_bytes()).unwrap();
    let bag = |kind: &str, value: &[u8]| typed(&format!("1.2.840.113549.1.12.10.1.{kind}"), value);
    let certificate =
        bag("3", &typed("1.2.840.113549.1.9.22.1", &octets(IDP_P256.certificate().der())));
    let shrouded = encrypted(&pkcs8);
    seeds.extend([
        pkcs12(&bag("1", &pkcs8), &certificate),
        pkcs12(&bag("2", &shrouded), &certificate),
    ]);
    seeds.extend([sec1, keys::sec1(&[2; 48]), keys::pkcs1([0, 2]), pem.into(), pkcs8, shrouded]);
    seeds
}

fn typed(id: &str, value: &[u8]) -> Vec<u8> {
    sequence(&[&oid(id), &explicit(0, &[value])])
}

/// PBES2 with one iteration: its parameters, and the ciphertext.
fn pbes2(plaintext: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let mut key = [0; 16];
    pbkdf2::derive(
        pbkdf2::PBKDF2_HMAC_SHA1,
        NonZeroU32::MIN,
        b"salt",
        PASSWORD.as_bytes(),
        &mut key,
    );
    let mut iv = cbc(&key, plaintext);
    let ciphertext = iv.split_off(16);
    let derivation =
        sequence(&[&oid("1.2.840.113549.1.5.12"), &sequence(&[&octets(b"salt"), &integer(&[1])])]);
    let cipher = sequence(&[&oid("2.16.840.1.101.3.4.1.2"), &octets(&iv)]);
    (sequence(&[&oid("1.2.840.113549.1.5.13"), &sequence(&[&derivation, &cipher])]), ciphertext)
}

fn encrypted(pkcs8: &[u8]) -> Vec<u8> {
    let (scheme, ciphertext) = pbes2(pkcs8);
    sequence(&[&scheme, &octets(&ciphertext)])
}

/// Without a MAC, which would refuse every change.
fn pkcs12(key: &[u8], certificate: &[u8]) -> Vec<u8> {
    const DATA: &str = "1.2.840.113549.1.7.1";
    let (scheme, ciphertext) = pbes2(&sequence(&[certificate]));
    let info = sequence(&[&oid(DATA), &scheme, &der::tagged(0x80, &[&ciphertext])]);
    let closed = typed("1.2.840.113549.1.7.6", &sequence(&[&integer(&[0]), &info]));
    let open = typed(DATA, &octets(&sequence(&[key, certificate])));
    sequence(&[&integer(&[3]), &typed(DATA, &octets(&sequence(&[&closed, &open])))])
}
