//! What works without any feature: `cargo test --no-default-features --test minimal -- --ignored`.

use std::process::Command;

use saml_crypto::xml::{Document, Limits};
use saml_crypto::{
    Certificate, DigestAlgorithm, PrivateKey, Result, SignatureOptions, SigningKey, Verifier, Wait,
};

fn sign_and_verify(new_key: &str, digest: DigestAlgorithm) -> Result<()> {
    let arguments = format!("req -x509 -subj /CN=idp -nodes -keyout - -newkey {new_key}");
    let pem = Command::new("openssl").args(arguments.split(' ')).output().unwrap().stdout;
    let certificate = Certificate::parse(&pem).unwrap();
    let key = SigningKey::new(PrivateKey::parse(&pem)?, certificate.clone())?;
    let document = Document::parse(b"<a/>", &Limits::default()).unwrap();
    let (root, options) = (document.root().id(), SignatureOptions::new().with_digest(digest));
    let signed = key.sign_element(document, root, &options).wait()?;
    let now = certificate.not_before();
    Verifier::new([certificate]).verify(signed.root(), now).map(drop)
}

#[test]
#[ignore = "needs openssl"]
fn ring_alone_has_the_usual_algorithms_and_the_others_name_their_feature() {
    use DigestAlgorithm::*;
    let curve = |bits| format!("ec -pkeyopt ec_paramgen_curve:P-{bits}");
    for (key, digest) in
        [("rsa:2048".to_owned(), Sha512), (curve(256), Sha256), (curve(384), Sha384)]
    {
        sign_and_verify(&key, digest).unwrap();
    }
    for (key, digest) in [(curve(256), Sha512), (curve(521), Sha512)] {
        let error = sign_and_verify(&key, digest).err();
        let names_feature = error.map(|error| error.to_string().contains("`more-algorithms`"));
        assert_eq!(names_feature, cfg!(not(feature = "more-algorithms")).then_some(true), "{key}");
    }
}
