//! Reading, naming and issuing certificates.

use base64ct::{Base64, Base64UrlUnpadded, Encoding};
use saml_crypto::{
    Certificate, CertificatePolicy, DigestAlgorithm, ErrorCode, KeyRole, PublicKeyAlgorithm,
};

use crate::support::*;

fn certificate() -> Certificate {
    signing_key(&P256).certificate().clone()
}

/// The ways in which one PEM block gets saved or pasted.
pub(crate) fn spellings(pem: &str) -> Vec<Vec<u8>> {
    let base64: String = pem.lines().filter(|line| !line.starts_with('-')).collect();
    let windows = format!("\u{feff}{}", pem.replace('\n', "\r\n"));
    let mut spellings = vec![
        Base64::decode_vec(&base64).unwrap(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    let texts = [
        pem.to_owned(),
        windows,
        pem.replace('\n', ""),
        pem.replace('\n', " "),
        pem.replace('\n', "\n    "),
        pem.replace('\n', "\u{a0}"),
        format!("\"{}\"", pem.replace('\n', "\\r\\n").replace('/', "\\/")),
        pem.replace('\n', "\\\\n"),
        format!("0 s:CN = Zoë C:\\\n{pem}\n---\nthe end"),
        Base64::encode_string(pem.as_bytes()),
        base64.trim_end_matches('=').to_owned(),
        format!("\n\t{}\r\n\t{}\n", &base64[..50], &base64[50..]),
    ];
    spellings.extend(texts.map(String::into_bytes));
    spellings
}

#[test]
fn reads_every_spelling() {
    let certificate = certificate();
    for input in spellings(&certificate.to_pem()) {
        let parsed = Certificate::parse(&input);
        assert_eq!(parsed.as_ref(), Ok(&certificate), "{}", String::from_utf8_lossy(&input));
    }
}

#[test]
fn reads_a_bundle_in_order_and_refuses_one_with_a_damaged_member() {
    let both = [certificate(), certificate()];
    let pem = [both[0].to_pem(), P256.to_pem(), both[1].to_pem()].concat();
    assert_eq!(Certificate::parse_all(pem.as_bytes()).unwrap(), both);
    assert_eq!(Certificate::parse(pem.as_bytes()).unwrap(), both[0]);
    let der = [both[0].der(), both[1].der(), b"\r\n"].concat();
    assert_eq!(Certificate::parse_all(&der).unwrap(), both);
    assert_eq!(code(Certificate::from_der(&der)), Some(ErrorCode::CertificateInvalid));
    let cut = &pem.as_bytes()[..pem.len() - 40];
    assert_eq!(code(Certificate::parse_all(cut)), Some(ErrorCode::CertificateInvalid));
}

#[test]
fn says_what_was_given_in_its_place() {
    let key = P256.to_pem();
    for (input, message) in [
        (&b" \n"[..], "is empty"),
        (b"<html>", "no certificate"),
        (key.as_bytes(), "a private key"),
        (&spellings(&key)[0], "a private key"),
        (key.replace("PRIVATE", "PUBLIC").as_bytes(), "public key is damaged"),
        (key.replace("PRIVATE KEY", "CERTIFICATE REQUEST").as_bytes(), "signing request"),
        (key.replace("PRIVATE KEY", "CERTIFICATE").as_bytes(), "damaged"),
    ] {
        let error = Certificate::parse(input).unwrap_err();
        assert_eq!(error.code(), ErrorCode::CertificateInvalid);
        assert!(error.message().contains(message), "{error}");
    }
}

#[test]
fn no_change_to_a_certificate_causes_a_panic() {
    for key in [&*RSA, &*P256].map(signing_key) {
        let der = key.certificate().der();
        let mut loaded = 0;
        for at in 0..der.len() {
            assert!(Certificate::parse(&der[..at]).is_err());
            for byte in [0, 0x30, 0x80, 0xff, der[at] ^ 1] {
                let changed = [&der[..at], &[byte], &der[at + 1..]].concat();
                let Ok(certificate) = Certificate::parse(&changed) else { continue };
                assert!(!certificate.to_string().contains(char::is_control));
                assert!(
                    certificate.verify_detached(key.default_algorithm(), b"", b"\x30\0").is_err()
                );
                certificate.findings(
                    certificate.intended_role(),
                    CertificatePolicy::Strict,
                    start(),
                );
                certificate.has_issuer_serial(&certificate.issuer(), &certificate.serial_number());
                loaded += 1;
            }
        }
        assert!(loaded > der.len());
    }
}

#[test]
fn answers_to_each_kind_of_key_name() {
    let (own, other) = (certificate(), certificate());
    for digest in [DigestAlgorithm::Sha1, DigestAlgorithm::Sha256] {
        let hash = digest.digest(own.der());
        let pairs: Vec<_> = hash.iter().map(|byte| format!("{byte:02X}")).collect();
        for name in [
            pairs.join(":"),
            format!("\n {}\n", pairs.concat().to_lowercase()),
            Base64::encode_string(&hash),
            Base64UrlUnpadded::encode_string(&hash),
        ] {
            assert!(own.is_named(&name) && !other.is_named(&name), "{name}");
        }
    }
    assert_eq!(
        ["idp", "cn = IDP", "id", "CN=idp,O=x", ""].map(|n| own.is_named(n)),
        [true, true, false, false, false]
    );

    let serial = own.serial_number();
    assert!(own.has_issuer_serial("cn = idp", &format!(" 0{serial} ")));
    assert!(
        !own.has_issuer_serial("CN=other", &serial) && !other.has_issuer_serial("CN=idp", &serial)
    );
    assert!(own != other && own.has_same_key(&other));
    assert!(!own.has_same_key(signing_key(&P384).certificate()));
}

#[test]
fn refuses_to_issue_with_a_bad_name_or_lifetime() {
    let issue = |role, name: &str, days| {
        code(P256.self_signed_certificate(role, name, start(), DAY * days))
    };
    assert_eq!(issue(KeyRole::Signing, &"é".repeat(64), 1), None);
    for (name, days) in [("", 1), (&"a".repeat(65), 1), ("a\nb", 1), ("a", 0)] {
        assert_eq!(issue(KeyRole::Signing, name, days), Some(ErrorCode::Configuration));
    }
}

#[test]
#[ignore = "needs openssl"]
fn openssl_reads_and_verifies_what_we_issue() {
    let folder = Folder::new();
    let signing = ["critical\n                Digital Signature\n", "1.3.6.1.5.5.7.3.36"];
    for (key, role, expected) in [
        (&*RSA, KeyRole::Signing, &signing[..]),
        (&*P256, KeyRole::Signing, &signing),
        (&*P384, KeyRole::Signing, &signing),
        (&*P521, KeyRole::Signing, &signing),
        (&*P256, KeyRole::Encryption, &["critical\n                Key Agreement\n"]),
        (&*RSA, KeyRole::Encryption, &["critical\n                Key Encipherment\n"]),
    ] {
        let certificate =
            key.self_signed_certificate(role, "Zoë, Inc.", start(), DAY * 365).unwrap();
        folder.write("cert.pem", certificate.to_pem());
        folder.write("key.pem", key.to_pem());
        let text = folder.openssl_text("x509 -in cert.pem -noout -text -nameopt RFC2253,-esc_msb");
        let common =
            ["Version: 3", "CA:FALSE", r"Subject: CN=Zoë\, Inc.", "Jan  1 00:00:00 2031 GMT"];
        for part in common.iter().chain(expected) {
            assert!(text.contains(part), "no {part} in {text}");
        }
        let now = start().unix_seconds();
        folder.openssl(&format!(
            "verify -x509_strict -check_ss_sig -attime {now} -CAfile cert.pem cert.pem"
        ));
        folder.openssl("pkey -in key.pem -check");
        let public_key = folder.openssl("pkey -in key.pem -pubout");
        assert_eq!(folder.openssl("x509 -in cert.pem -noout -pubkey"), public_key);
    }
}

#[test]
#[ignore = "needs openssl"]
fn loads_irregular_certificates_and_other_containers() {
    let folder = Folder::new();
    folder.write("key.pem", RSA.to_pem());
    let overlong = "1234567890".repeat(7);
    for serial in ["0", "-1", "-128", "-256", "128", &overlong] {
        let certificate = folder.certify(&format!("-set_serial {serial}"));
        assert_eq!(certificate.serial_number(), serial);
        assert_eq!(certificate.key_algorithm(), PublicKeyAlgorithm::Rsa { bits: 2048 });
        assert!(certificate.has_issuer_serial("CN=idp", serial));
    }
    assert!(folder.certify("-set_serial -1").has_issuer_serial("CN=idp", "255"));
    for mask in ["MASK:0x4", "MASK:0x800", "utf8only"] {
        folder.write("mask.cnf", format!("[req]\nstring_mask={mask}\ndistinguished_name=n\n[n]\n"));
        let certificate = folder.certify("-config mask.cnf -utf8 -subj /O=Umeå/CN=a+UID=b");
        assert_eq!(certificate.subject(), "UID=b+CN=a,O=Umeå", "{mask}");
    }
    let certificate = folder.certify("-sigopt rsa_padding_mode:pss");
    for conversion in [
        "x509 -in cert.pem -text",
        "x509 -in cert.pem -trustout -addtrust serverAuth",
        "crl2pkcs7 -nocrl -certfile cert.pem",
        "crl2pkcs7 -nocrl -certfile cert.pem -outform DER",
    ] {
        assert_eq!(Certificate::parse(&folder.openssl(conversion)).unwrap(), certificate);
    }
}
