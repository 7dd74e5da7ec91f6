//! The clock, the random source and the keys. They are the same in every process, so that a corpus
//! stays valid and a finding can be reproduced. None of them is secret.

use std::sync::LazyLock;
use std::time::Duration;

use rsa::BoxedUint;
use rsa::pkcs1::EncodeRsaPrivateKey;
use saml_crypto::{
    Certificate, CertificateAuthority, DecryptionKey, Instant, KeyRole, PrivateKey, Random, Result,
    SignatureAlgorithm, SigningKey, UnknownRevocation, Wait,
};

use crate::der::{self, explicit, extension, oid, sequence, tagged};

pub(crate) const CRL_URL: &[u8] = b"http://ca.test/crl";
pub(crate) const IDP_SERIAL: &[u8] = &[0x51, 0x7E, 0x3A];

/// 2030-01-01T00:00:00Z.
pub(crate) fn now() -> Instant {
    Instant::from_unix_seconds(1_893_456_000)
}

/// Every byte that it gives is [`Constant::BYTE`].
pub(crate) struct Constant;

impl Constant {
    pub(crate) const BYTE: u8 = 0x42;
}

impl Random for Constant {
    fn fill(&self, bytes: &mut [u8]) -> Result<()> {
        bytes.fill(Self::BYTE);
        Ok(())
    }
}

/// Primes of 1024 bits, as their first byte and what follows the zeros.
const PRIMES: [(u8, u16); 4] = [(0xC0, 1037), (0xD0, 1125), (0xE0, 309), (0xF0, 1627)];

pub(crate) fn pkcs1(primes: [usize; 2]) -> Vec<u8> {
    let [p, q] = primes.map(|index| {
        let (first, last) = PRIMES[index];
        BoxedUint::from_be_slice(&[&[first], &[0; 125][..], &last.to_be_bytes()].concat(), 1024)
            .unwrap()
    });
    let key = rsa::PrivateKey::from_p_q(p, q, BoxedUint::from(65_537_u64)).unwrap();
    key.to_pkcs1_der().unwrap().as_bytes().to_vec()
}

/// A key on the curve that the length of the scalar fits.
pub(crate) fn sec1(scalar: &[u8]) -> Vec<u8> {
    let curve = oid(match scalar.len() {
        66 => "1.3.132.0.35",
        48 => "1.3.132.0.34",
        _ => "1.2.840.10045.3.1.7",
    });
    sequence(&[&der::integer(&[1]), &der::octets(scalar), &explicit(0, &[&curve])])
}

pub(crate) static CA: LazyLock<SigningKey> = LazyLock::new(|| {
    let key = private(&pkcs1([0, 3]));
    let constraints = extension("2.5.29.19", true, &sequence(&[der::TRUE]));
    let content = certificate_content(&key, "ca", &[1], &constraints);
    SigningKey::new(key.clone(), signed_certificate(&self_signed(key), &content)).unwrap()
});
pub(crate) static IDP_RSA: LazyLock<SigningKey> = LazyLock::new(|| idp(&pkcs1([0, 2]), IDP_SERIAL));
pub(crate) static IDP_P256: LazyLock<SigningKey> = LazyLock::new(|| idp(&sec1(&[1; 32]), &[3]));
pub(crate) static IDP_P384: LazyLock<SigningKey> = LazyLock::new(|| idp(&sec1(&[2; 48]), &[4]));
/// Certified by the same CA, for OCSP answers and not as the identity provider.
pub(crate) static STRANGER: LazyLock<SigningKey> = LazyLock::new(|| {
    let purpose = extension("2.5.29.37", false, &sequence(&[&oid("1.3.6.1.5.5.7.3.9")]));
    issue(private(&sec1(&[3; 32])), "stranger", &[5], &purpose)
});
pub(crate) static SP: LazyLock<DecryptionKey> = LazyLock::new(|| {
    let key = private(&pkcs1([1, 3]));
    let issued = issue(key.clone(), "sp", &[6], &extension("2.5.29.15", true, &[3, 2, 5, 0x20]));
    DecryptionKey::new(key).unwrap().with_certificate(issued.certificate().clone()).unwrap()
});

/// Our keys for ECDH-ES.
pub(crate) static SP_CURVES: LazyLock<[DecryptionKey; 3]> = LazyLock::new(|| {
    [32, 48, 66].map(|length: u8| {
        let key = private(&sec1(&vec![1; length.into()]));
        let usage = extension("2.5.29.15", true, &[3, 2, 3, 0x08]);
        let certificate = issue(key.clone(), "sp", &[length], &usage).certificate().clone();
        DecryptionKey::new(key).unwrap().with_certificate(certificate).unwrap()
    })
});
/// A CA below [`CA`], with constraints on names and policies.
pub(crate) static CONSTRAINED: LazyLock<SigningKey> = LazyLock::new(|| {
    let subtrees =
        [tagged(0x82, &[b"idp.test"]), explicit(4, &[&name("idp")])].map(|name| sequence(&[&name]));
    let extensions = [
        extension("2.5.29.19", true, &sequence(&[der::TRUE, &der::integer(&[0])])),
        extension("2.5.29.30", true, &sequence(&[&explicit(0, &[&subtrees.concat()])])),
        extension("2.5.29.32", false, &sequence(&[&sequence(&[&oid("1.2.3.4")])])),
        extension("2.5.29.33", true, &sequence(&[&sequence(&[&oid("1.2.3.4"), &oid("1.2.3.5")])])),
        extension("2.5.29.36", true, &sequence(&[&tagged(0x80, &[&[2]])])),
    ];
    issue(private(&pkcs1([0, 1])), "ca", &[7], &extensions.concat())
});

pub(crate) fn idp_certificates() -> [Certificate; 3] {
    [&IDP_RSA, &IDP_P256, &IDP_P384].map(|key| key.certificate().clone())
}

pub(crate) fn authority(unknown: UnknownRevocation) -> CertificateAuthority {
    CertificateAuthority::builder([CA.certificate().clone()])
        .unknown_revocation(unknown)
        .build("CN=idp")
        .unwrap()
}

pub(crate) fn name(common_name: &str) -> Vec<u8> {
    let value = tagged(0x0C, &[common_name.as_bytes()]);
    sequence(&[&tagged(0x31, &[&sequence(&[&oid("2.5.4.3"), &value])])])
}

pub(crate) fn rsa_sha256() -> Vec<u8> {
    sequence(&[&oid("1.2.840.113549.1.1.11"), der::NULL])
}

/// `content`, its algorithm and its signature, as X.509 joins them.
pub(crate) fn sign_der(key: &SigningKey, content: &[u8]) -> Vec<u8> {
    let signature = key.sign(key.default_algorithm(), content).wait().unwrap();
    let algorithm = match key.default_algorithm() {
        SignatureAlgorithm::RsaSha256 => rsa_sha256(),
        _ => sequence(&[&oid("1.2.840.10045.4.3.2")]),
    };
    [content, &algorithm, &tagged(3, &[&[0], &signature])].concat()
}

/// The `distributionPoint` field of a certificate or a CRL.
pub(crate) fn distribution_point() -> Vec<u8> {
    explicit(0, &[&explicit(0, &[&tagged(0x86, &[CRL_URL])])])
}

fn idp(key: &[u8], serial: &[u8]) -> SigningKey {
    let responder =
        sequence(&[&oid("1.3.6.1.5.5.7.48.1"), &tagged(0x86, &[b"http://ca.test/ocsp"])]);
    let extensions = [
        extension("2.5.29.14", false, &der::octets(serial)),
        extension("2.5.29.15", true, &[3, 2, 7, 0x80]),
        extension("2.5.29.31", false, &sequence(&[&sequence(&[&distribution_point()])])),
        extension("1.3.6.1.5.5.7.1.1", false, &sequence(&[&responder])),
    ];
    issue(private(key), "idp", serial, &extensions.concat())
}

fn issue(key: PrivateKey, subject: &str, serial: &[u8], extensions: &[u8]) -> SigningKey {
    let certificate =
        signed_certificate(&CA, &certificate_content(&key, subject, serial, extensions));
    SigningKey::new(key, certificate).unwrap()
}

fn certificate_content(
    key: &PrivateKey,
    subject: &str,
    serial: &[u8],
    extensions: &[u8],
) -> Vec<u8> {
    let model = self_signed(key.clone());
    let public_key = der::fields(der::fields(model.certificate().der())[0])[6];
    sequence(&[
        &explicit(0, &[&der::integer(&[2])]),
        &der::integer(serial),
        &rsa_sha256(),
        &name("ca"),
        &sequence(&[&der::time("20290601"), &der::time("20300601")]),
        &name(subject),
        public_key,
        &explicit(3, &[&sequence(&[extensions])]),
    ])
}

pub(crate) fn signed_certificate(issuer: &SigningKey, content: &[u8]) -> Certificate {
    Certificate::from_der(&sequence(&[&sign_der(issuer, content)])).unwrap()
}

fn self_signed(key: PrivateKey) -> SigningKey {
    let certificate =
        key.self_signed_certificate(KeyRole::Signing, "self", now(), Duration::from_secs(60));
    SigningKey::new(key, certificate.unwrap()).unwrap()
}

fn private(der: &[u8]) -> PrivateKey {
    PrivateKey::parse(der).unwrap()
}
