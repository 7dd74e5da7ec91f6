//! The feature `ml-dsa`.

use saml_crypto::{ErrorCode, KeyAlgorithm, PrivateKey};

use crate::support::*;

const KEYS: [KeyAlgorithm; 3] =
    [KeyAlgorithm::MlDsa44, KeyAlgorithm::MlDsa65, KeyAlgorithm::MlDsa87];

#[cfg(not(feature = "ml-dsa"))]
#[test]
fn without_the_feature_the_error_names_it() {
    for algorithm in KEYS {
        let generated = PrivateKey::generate(algorithm);
        assert!(generated.as_ref().is_err_and(|error| error.to_string().contains("`ml-dsa`")));
        assert_eq!(code(generated), Some(ErrorCode::KeyUnsupported));
    }
}

#[cfg(feature = "ml-dsa")]
mod enabled {
    use saml_crypto::{
        Certificate, CertificatePolicy, DigestAlgorithm, KeyRole, SignatureAlgorithm,
        SignatureOptions, SigningKey, Verifier, Wait,
    };
    use saml_xml::{Document, Limits};

    use super::*;

    #[test]
    fn a_signature_verifies_only_for_its_message_and_parameters() {
        for (algorithm, length) in KEYS.into_iter().zip([2420, 3309, 4627]) {
            let key =
                signing_key(&PrivateKey::parse(generate(algorithm).to_pem().as_bytes()).unwrap());
            let (method, certificate) = (key.default_algorithm(), key.certificate());
            assert_eq!(method.uri(), format!("http://www.w3.org/2026/08/xmldsig-more#{algorithm}"));
            assert_eq!(key.algorithm_for(DigestAlgorithm::Sha512), Ok(method));
            assert_eq!(
                certificate.findings(KeyRole::Signing, CertificatePolicy::Strict, start()),
                []
            );

            let signature = key.sign(method, b"message").wait().unwrap();
            assert_eq!(signature.len(), length);
            for &claimed in SignatureAlgorithm::ALL {
                assert_eq!(
                    certificate.verify(claimed, b"message", &signature).is_ok(),
                    claimed == method
                );
            }
            for (message, value) in [
                (b"massage", &signature[..]),
                (b"message", &signature[1..]),
                (b"message", &vec![0xff; length]),
            ] {
                assert_eq!(
                    code(certificate.verify(method, message, value)),
                    Some(ErrorCode::SignatureInvalid)
                );
            }
        }
    }

    #[test]
    fn signs_and_verifies_xml() {
        let parse = |xml: &str| Document::parse(xml.as_bytes(), &Limits::default()).unwrap();
        for key in KEYS.map(|algorithm| signing_key(&generate(algorithm))) {
            let order = parse(r#"<order ID="o1">two apples</order>"#);
            let root = order.root().id();
            let xml =
                key.sign_element(order, root, &SignatureOptions::new()).wait().unwrap().to_string();
            assert!(xml.contains(key.default_algorithm().uri()));
            let verifier = Verifier::new([key.certificate().clone()]);
            let verify = |xml: &str| code(verifier.verify(parse(xml).root(), start()));
            assert_eq!(verify(&xml), None);
            assert_eq!(
                verify(&xml.replace("two apples", "ten apples")),
                Some(ErrorCode::SignatureInvalid)
            );
        }
    }

    /// Checks our certificate and signature, then signs with our key and writes the key again.
    const PEER: &str = "
from pathlib import Path
from cryptography import x509
from cryptography.hazmat.primitives import serialization as s
certificate = x509.load_pem_x509_certificate(Path('cert.pem').read_bytes())
certificate.public_key().verify(certificate.signature, certificate.tbs_certificate_bytes)
certificate.public_key().verify(Path('ours').read_bytes(), b'message')
key = s.load_pem_private_key(Path('key.pem').read_bytes(), None)
Path('theirs').write_bytes(key.sign(b'message'))
Path('theirs-in-context').write_bytes(key.sign(b'message', b'context'))
Path('key.der').write_bytes(key.private_bytes(s.Encoding.DER, s.PrivateFormat.PKCS8, s.NoEncryption()))
";

    #[test]
    #[ignore = "needs python3 with cryptography 48 or later"]
    fn pyca_cryptography_and_we_verify_each_other() {
        let folder = Folder::new();
        for private_key in KEYS.map(generate) {
            let key = signing_key(&private_key);
            let method = key.default_algorithm();
            folder.write("key.pem", private_key.to_pem());
            folder.write("cert.pem", key.certificate().to_pem());
            folder.write("ours", key.sign(method, b"message").wait().unwrap());
            folder
                .run(&std::env::var("SAML_TEST_PYTHON").unwrap_or("python3".into()), ["-c", PEER]);

            let certificate = Certificate::from_file(folder.path("cert.pem")).unwrap();
            certificate.verify(method, b"message", &folder.read("theirs")).unwrap();
            assert!(
                certificate.verify(method, b"message", &folder.read("theirs-in-context")).is_err()
            );
            SigningKey::new(PrivateKey::from_file(folder.path("key.der")).unwrap(), certificate)
                .unwrap();
        }
    }
}

#[cfg(feature = "ml-dsa")]
#[test]
fn such_a_key_is_not_for_encryption() {
    use saml_crypto::xml::{Document, Limits};
    use saml_crypto::{DecryptionKey, EncryptionOptions, ErrorCode, KeyRole, SystemRandom};
    let (key, unsupported) = (generate(KeyAlgorithm::MlDsa44), Some(ErrorCode::KeyUnsupported));
    assert_eq!(code(DecryptionKey::new(key.clone())), unsupported);
    assert_eq!(
        code(key.self_signed_certificate(KeyRole::Encryption, "sp", start(), DAY)),
        unsupported
    );
    let (key, document) =
        (signing_key(&key), Document::parse(b"<a/>", &Limits::default()).unwrap());
    let certificate = key.certificate();
    assert_eq!(
        code(certificate.encrypt(document.root(), &EncryptionOptions::new(), &SystemRandom)),
        unsupported
    );
    let checked =
        certificate.check(KeyRole::Encryption, Default::default(), Default::default(), start());
    assert_eq!(code(checked), Some(ErrorCode::AlgorithmNotAllowed));
}
