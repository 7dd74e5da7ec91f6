//! Keys, messages, and the means to sign what our own signer never would.

use std::fmt::Debug;
use std::sync::LazyLock;
use std::time::Duration;

use rsa::pkcs1::EncodeRsaPrivateKey;
use rsa::rand_core::{TryCryptoRng, TryRng};
use saml_crypto::{
    Error, ErrorCode, Instant, KeyAlgorithm, KeyRole, PrivateKey, Random, Relaxation, Result,
    SignatureAlgorithm, SignatureOptions, SigningKey, SystemRandom, Verifier, Wait,
};
use saml_xml::names::ds;
use saml_xml::{Canonicalization, Canonicalizer, Document, Limits, encode_base64};

pub(crate) const DAY: Duration = Duration::from_secs(86_400);
pub(crate) const SAML: &str = "urn:oasis:names:tc:SAML:2.0:assertion";
pub(crate) const DS: &str = "http://www.w3.org/2000/09/xmldsig#";
pub(crate) const ENVELOPED: &str = "http://www.w3.org/2000/09/xmldsig#enveloped-signature";

pub(crate) const ASSERTION: &str = concat!(
    r#"<saml:Assertion xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" ID="a1" "#,
    r#"IssueInstant="2030-01-01T00:00:00Z" Version="2.0"><saml:Issuer>idp</saml:Issuer>"#,
    "<saml:Subject><saml:NameID>alice</saml:NameID></saml:Subject></saml:Assertion>",
);

pub(crate) static RSA: LazyLock<PrivateKey> = LazyLock::new(|| generate(KeyAlgorithm::Rsa2048));
pub(crate) static P256: LazyLock<PrivateKey> = LazyLock::new(|| generate(KeyAlgorithm::P256));
pub(crate) static P384: LazyLock<PrivateKey> = LazyLock::new(|| generate(KeyAlgorithm::P384));
pub(crate) static P521: LazyLock<PrivateKey> = LazyLock::new(|| generate(KeyAlgorithm::P521));
pub(crate) static RSA_1024: LazyLock<PrivateKey> = LazyLock::new(|| {
    let key = rsa::PrivateKey::new(&mut Rng, 1024).unwrap();
    PrivateKey::parse(key.to_pkcs1_der().unwrap().as_bytes()).unwrap()
});

/// The peer, and someone else who uses the peer's name.
pub(crate) static IDP: LazyLock<SigningKey> = LazyLock::new(|| signing_key(&P256));
pub(crate) static STRANGER: LazyLock<SigningKey> =
    LazyLock::new(|| signing_key(&generate(KeyAlgorithm::P256)));

pub(crate) fn generate(algorithm: KeyAlgorithm) -> PrivateKey {
    PrivateKey::generate(algorithm).unwrap()
}

pub(crate) fn now() -> Instant {
    "2030-01-01T00:00:00Z".parse().unwrap()
}

pub(crate) fn signing_key(key: &PrivateKey) -> SigningKey {
    valid_from(key, now() - DAY)
}

/// With a certificate for 365 days.
pub(crate) fn valid_from(key: &PrivateKey, start: Instant) -> SigningKey {
    let certificate = key.self_signed_certificate(KeyRole::Signing, "idp", start, DAY * 365);
    SigningKey::new(key.clone(), certificate.unwrap()).unwrap()
}

/// A key for each signature algorithm short of ML-DSA.
pub(crate) fn classical_algorithms() -> Vec<(&'static PrivateKey, SignatureAlgorithm)> {
    let fitting = |key: &'static PrivateKey| {
        let all = SignatureAlgorithm::ALL.iter();
        all.filter(|algorithm| algorithm.fits(key.algorithm())).map(move |a| (key, *a))
    };
    [&*RSA, &*P256, &*P384, &*P521].into_iter().flat_map(fitting).collect()
}

pub(crate) const CANONICALIZATIONS: [Canonicalization; 6] = [
    Canonicalization::Exclusive,
    Canonicalization::ExclusiveWithComments,
    Canonicalization::Inclusive,
    Canonicalization::InclusiveWithComments,
    Canonicalization::Inclusive11,
    Canonicalization::Inclusive11WithComments,
];

pub(crate) fn trusting(key: &SigningKey) -> Verifier {
    Verifier::new([key.certificate().clone()])
}

pub(crate) fn relaxed(verifier: Verifier, relaxation: Relaxation) -> Verifier {
    verifier.dangerous().allow(relaxation)
}

/// Options under which anything can be signed.
pub(crate) fn lax() -> SignatureOptions {
    SignatureOptions::new().dangerous().allow_all([Relaxation::Sha1, Relaxation::Rsa1024])
}

pub(crate) fn parse(xml: &str) -> Document {
    Document::parse(xml.as_bytes(), &Limits::default()).unwrap()
}

pub(crate) fn sign_with(xml: &str, key: &SigningKey, options: &SignatureOptions) -> String {
    let document = parse(xml);
    let root = document.root().id();
    key.sign_element(document, root, options).wait().unwrap().to_string()
}

pub(crate) fn sign(xml: &str, key: &SigningKey) -> String {
    sign_with(xml, key, &lax())
}

/// Makes the root's `SignatureValue` right again after an edit of `SignedInfo`, so that the edit is
/// the only thing left to refuse.
pub(crate) fn sign_again(xml: &str, key: &SigningKey, algorithm: SignatureAlgorithm) -> String {
    let document = parse(xml);
    let signature = document.root().children_named(ds::SIGNATURE).next().unwrap();
    let mut info = String::new();
    Canonicalizer::new(Canonicalization::Exclusive)
        .write_element(signature.children_named(ds::SIGNED_INFO).next().unwrap(), |text| {
            info.push_str(text)
        });
    let value = key.sign(algorithm, info.as_bytes()).wait().unwrap();
    with_text(xml, "ds:SignatureValue", &encode_base64(&value))
}

/// The peer's signed assertion, with an edit that the peer has signed too.
pub(crate) fn signed_after(edit: impl Fn(&str) -> String) -> String {
    sign_again(&edit(&sign(ASSERTION, &IDP)), &IDP, SignatureAlgorithm::EcdsaSha256)
}

/// Verifies the root.
pub(crate) fn verify(verifier: &Verifier, xml: &str) -> Result<()> {
    verifier.verify(parse(xml).root(), now()).map(drop)
}

#[track_caller]
pub(crate) fn refused<T: Debug>(result: Result<T>, code: ErrorCode) -> Error {
    let error = result.unwrap_err();
    assert_eq!(error.code(), code, "{error}");
    error
}

/// Replaces the first `old`, which must be there.
#[track_caller]
pub(crate) fn replace(xml: &str, old: &str, new: &str) -> String {
    assert!(xml.contains(old), "no {old} in {xml}");
    xml.replacen(old, new, 1)
}

/// The first element of this qualified name, with its tags.
#[track_caller]
pub(crate) fn element<'a>(xml: &'a str, name: &str) -> &'a str {
    let starts = [" ", ">"].into_iter().filter_map(|next| xml.find(&format!("<{name}{next}")));
    let start = starts.min().unwrap();
    let end_tag = format!("</{name}>");
    &xml[start..start + xml[start..].find(&end_tag).unwrap() + end_tag.len()]
}

#[track_caller]
pub(crate) fn text<'a>(xml: &'a str, name: &str) -> &'a str {
    element(xml, name).split_once('>').unwrap().1.rsplit_once('<').unwrap().0
}

#[track_caller]
pub(crate) fn with_text(xml: &str, name: &str, new: &str) -> String {
    let old = element(xml, name);
    replace(xml, old, &format!("{}>{new}</{name}>", old.split_once('>').unwrap().0))
}

/// A Response around `content`, with namespaces and an `xml:lang` for it to inherit.
pub(crate) fn response(content: &str) -> String {
    format!(
        r#"<samlp:Response xmlns:samlp="urn:oasis:names:tc:SAML:2.0:protocol" xmlns:saml="{SAML}" xmlns:unused="urn:unused" xml:lang="en" ID="r1"><saml:Issuer>idp</saml:Issuer>{content}</samlp:Response>"#
    )
}

/// The system's generator, as the `rsa` crate takes it.
pub(crate) struct Rng;

impl TryRng for Rng {
    type Error = Error;

    fn try_next_u32(&mut self) -> Result<u32> {
        self.try_next_u64().map(|number| number as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64> {
        let mut bytes = [0; 8];
        SystemRandom.fill(&mut bytes).map(|()| u64::from_le_bytes(bytes))
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<()> {
        SystemRandom.fill(bytes)
    }
}

impl TryCryptoRng for Rng {}
