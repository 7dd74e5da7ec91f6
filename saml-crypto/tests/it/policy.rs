//! The three certificate policies.

use std::time::Duration;

use saml_crypto::CertificatePolicy::{self, Federation, Strict};
use saml_crypto::ErrorCode::{self, *};
use saml_crypto::KeyRole::{self, Encryption, Signing};
use saml_crypto::{Certificate, Instant, Relaxation, Relaxations, Severity};

use crate::support::*;

const DEFAULT: CertificatePolicy = CertificatePolicy::Default;
const SECOND: Duration = Duration::from_secs(1);

fn issue(role: KeyRole, days: u32) -> Certificate {
    RSA.self_signed_certificate(role, "idp", start(), DAY * days).unwrap()
}

fn findings(
    certificate: &Certificate,
    role: KeyRole,
    policy: CertificatePolicy,
    now: Instant,
) -> Vec<(ErrorCode, Severity)> {
    let findings = certificate.findings(role, policy, now);
    findings.iter().map(|finding| (finding.code(), finding.severity())).collect()
}

/// Asserts that `expected` alone is found: a warning by default and an error if strict.
#[track_caller]
fn assert_strict_only(certificate: &Certificate, role: KeyRole, expected: Option<ErrorCode>) {
    let now = certificate.not_before();
    for (policy, severity) in
        [(DEFAULT, Some(Severity::Warning)), (Strict, Some(Severity::Error)), (Federation, None)]
    {
        let found = findings(certificate, role, policy, now);
        assert_eq!(found, Vec::from_iter(expected.zip(severity)), "{policy}");
        let checked = certificate.check(role, policy, Relaxations::default(), now);
        assert_eq!(code(checked), expected.filter(|_| policy == Strict), "{policy}");
    }
}

#[test]
fn our_own_certificates_pass_only_in_their_role() {
    for role in [Signing, Encryption] {
        assert_strict_only(&issue(role, 365), role, None);
        assert_eq!(issue(role, 365).intended_role(), role);
    }
    assert_strict_only(&issue(Signing, 365), Encryption, Some(KeyUsage));
    assert_strict_only(&issue(Encryption, 365), Signing, Some(KeyUsage));
}

#[test]
fn two_years_may_include_a_leap_day() {
    assert_strict_only(&issue(Signing, 731), Signing, None);
    assert_strict_only(&issue(Signing, 732), Signing, Some(CertificateLifetime));
}

#[test]
fn validity_includes_both_bounds() {
    let certificate = issue(Signing, 365);
    let (none, end) = (Relaxations::default(), start() + DAY * 365);
    for now in [start(), end, end + SECOND / 2] {
        certificate.check(Signing, Strict, none, now).unwrap();
    }
    for (now, date) in [(start() - SECOND, "2030-01-01"), (end + SECOND, "2031-01-01")] {
        let error = certificate.check(Signing, DEFAULT, none, now).unwrap_err();
        assert_eq!(
            (error.code(), error.relaxation()),
            (CertificateExpired, Some(Relaxation::ExpiredCert))
        );
        assert!(
            error.message().contains(date) && error.message().contains(&certificate.fingerprint())
        );
        assert_eq!(
            findings(&certificate, Signing, DEFAULT, now),
            [(CertificateExpired, Severity::Error)]
        );
        certificate.check(Signing, Strict, none.with(Relaxation::ExpiredCert), now).unwrap();
        certificate.check(Signing, Federation, none, now).unwrap();
    }
}

#[test]
fn warns_thirty_days_ahead() {
    let certificate = issue(Signing, 365);
    let (month, end) = (start() + DAY * 335, certificate.not_after());
    let moments = [start(), month, month + SECOND, end, end + SECOND];
    assert_eq!(moments.map(|now| certificate.days_left(now)), [365, 30, 29, 0, -1]);
    assert_eq!(findings(&certificate, Signing, Strict, month), []);
    let warning = [(CertificateExpiring, Severity::Warning)];
    assert_eq!(findings(&certificate, Signing, Strict, month + SECOND), warning);
}

#[test]
fn a_key_on_a_curve_needs_the_usage_key_agreement_for_encryption() {
    let check = |role| {
        let certificate = P256.self_signed_certificate(role, "sp", start(), DAY).unwrap();
        assert_eq!(certificate.intended_role(), role);
        code(certificate.check(Encryption, Strict, Relaxations::default(), start()))
    };
    assert_eq!([Encryption, Signing].map(check), [None, Some(KeyUsage)]);
}

#[test]
#[ignore = "needs openssl"]
fn each_flaw_of_an_openssl_certificate_is_found_alone() {
    let folder = Folder::new();
    folder.write("key.pem", RSA.to_pem());
    for (options, role, expected) in [
        ("", Signing, None),
        ("-sha1", Signing, Some(CertificateHash)),
        ("-md5", Signing, Some(CertificateHash)),
        ("-sha1 -sigopt rsa_padding_mode:pss", Signing, Some(CertificateHash)),
        ("-sha256 -sigopt rsa_padding_mode:pss", Signing, None),
        ("-days 3650", Signing, Some(CertificateLifetime)),
        ("-addext keyUsage=nonRepudiation", Signing, None),
        ("-addext keyUsage=keyCertSign,cRLSign", Signing, Some(KeyUsage)),
        ("-addext keyUsage=digitalSignature,keyEncipherment", Encryption, None),
        ("-addext extendedKeyUsage=1.3.6.1.5.5.7.3.36", Signing, None),
        ("-addext extendedKeyUsage=serverAuth", Signing, Some(ExtendedKeyUsage)),
        ("-addext extendedKeyUsage=clientAuth", Encryption, Some(ExtendedKeyUsage)),
        ("-addext extendedKeyUsage=emailProtection", Signing, Some(ExtendedKeyUsage)),
        (
            "-addext extendedKeyUsage=1.3.6.1.5.5.7.3.36,codeSigning",
            Signing,
            Some(ExtendedKeyUsage),
        ),
    ] {
        assert_strict_only(&folder.certify(options), role, expected);
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_weak_key_is_refused_under_every_policy() {
    let folder = Folder::new();
    for (generation, finding, relaxation) in [
        ("genrsa 2047", KeySize, Some(Relaxation::Rsa1024)),
        ("genrsa 1024", KeySize, Some(Relaxation::Rsa1024)),
        ("genrsa 1023", KeySize, None),
        ("ecparam -genkey -name secp224r1", KeySize, None),
        ("ecparam -genkey -name secp256k1", KeyUnsupported, None),
        ("genpkey -algorithm ed25519", KeyUnsupported, None),
        ("genpkey -algorithm rsa -pkeyopt rsa_keygen_pubexp:8589934593", KeyUnsupported, None),
    ] {
        folder.write("key.pem", folder.openssl(generation));
        let certificate = folder.certify("");
        let now = certificate.not_before();
        for policy in [DEFAULT, Strict, Federation] {
            assert_eq!(findings(&certificate, Signing, policy, now), [(finding, Severity::Error)]);
            let error =
                certificate.check(Signing, policy, Relaxations::default(), now).unwrap_err();
            assert_eq!((error.code(), error.relaxation()), (AlgorithmNotAllowed, relaxation));
            let all = Relaxation::ALL.iter().copied().collect();
            assert_eq!(certificate.check(Signing, policy, all, now).is_ok(), relaxation.is_some());
        }
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_pss_key_is_only_for_signatures() {
    let folder = Folder::new();
    folder.write("key.pem", folder.openssl("genpkey -algorithm rsa-pss"));
    let certificate = folder.certify("");
    let found = |role| findings(&certificate, role, DEFAULT, certificate.not_before());
    assert_eq!(found(Signing), []);
    assert_eq!(found(Encryption), [(KeyUnsupported, Severity::Error)]);
}
