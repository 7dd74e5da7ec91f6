//! Both directions against the `bergshamra` crate, through its Python binding, for what `xmlsec1`
//! 1.2 lacks: RSA-PSS, the OAEP of XML Encryption 1.1, ECDH-ES and ML-DSA.
//!
//! `SAML_TEST_PYTHON` names a Python that has the packages of `.ci/requirements-xml.txt`.

use saml_crypto::{
    ContentCipher, DigestAlgorithm, EncryptionOptions, KeyAlgorithm, KeyInfoContent, PrivateKey,
    SignatureAlgorithm,
};
use saml_xml::Canonicalization;

use crate::agreement::{CURVES, holding, wrapping_with};
use crate::outside::*;
use crate::sealed::*;
use crate::support::*;

fn bergshamra(folder: &Folder, command: &str, input: &str) -> Result<String, String> {
    let python = std::env::var("SAML_TEST_PYTHON").expect("SAML_TEST_PYTHON is not set");
    folder.run(python, &["-c", include_str!("bergshamra_peer.py"), command], input)
}

fn sign_both_ways(private: &PrivateKey, algorithm: SignatureAlgorithm) {
    let key = signing_key(private);
    let folder = Folder::new(private, key.certificate());
    let ours =
        sign_awkward(&key, &lax().with_algorithm(algorithm).with_key_info(KeyInfoContent::Nothing));
    bergshamra(&folder, "verify", &ours).unwrap();
    bergshamra(&folder, "verify", &replace(&ours, "alice", "admin")).unwrap_err();

    let template = signature_template(
        "#a1",
        algorithm.uri(),
        algorithm.digest(),
        Canonicalization::Exclusive,
        "",
    );
    assert_we_verify(
        &key,
        &bergshamra(&folder, "sign", &response(&awkward_assertion(&template))).unwrap(),
    );
}

#[test]
#[ignore = "needs pybergshamra in SAML_TEST_PYTHON"]
fn we_agree_with_bergshamra_on_rsa_pss() {
    use SignatureAlgorithm::*;
    for algorithm in [RsaPssSha256, RsaPssSha384, RsaPssSha512] {
        sign_both_ways(&RSA, algorithm);
    }
}

#[cfg(feature = "ml-dsa")]
#[test]
#[ignore = "needs pybergshamra in SAML_TEST_PYTHON"]
fn we_agree_with_bergshamra_on_ml_dsa() {
    sign_both_ways(&generate(KeyAlgorithm::MlDsa44), SignatureAlgorithm::MlDsa44);
    sign_both_ways(&generate(KeyAlgorithm::MlDsa65), SignatureAlgorithm::MlDsa65);
    sign_both_ways(&generate(KeyAlgorithm::MlDsa87), SignatureAlgorithm::MlDsa87);
}

#[test]
#[ignore = "needs pybergshamra in SAML_TEST_PYTHON"]
fn we_agree_with_bergshamra_on_every_oaep_digest_and_mask() {
    let folder = Folder::new(&RSA, certificate(&SP));
    folder.write("plain.xml", &SIGNED);
    for digest in DigestAlgorithm::ALL {
        for mask in DigestAlgorithm::ALL {
            let options = EncryptionOptions::new()
                .with_oaep(*digest, *mask)
                .with_key_info(KeyInfoContent::Nothing);
            let plaintext = bergshamra(&folder, "decrypt", &encrypt(&SP, &options)).unwrap();
            verify(&trusting(&IDP), element(&plaintext, "saml:Assertion")).unwrap();

            let parameters = format!(
                r#"<ds:DigestMethod Algorithm="{}"/><MGF xmlns="http://www.w3.org/2009/xmlenc11#" Algorithm="http://www.w3.org/2009/xmlenc11#mgf1{}"/>"#,
                digest.uri(),
                mask.to_string().replace("SHA-", "sha"),
            );
            let template = encryption_template(ContentCipher::Aes256Gcm, OAEP, &parameters);
            let theirs = bergshamra(&folder, "encrypt", &template).unwrap();
            assert_alice(Receiver::new().open(&encrypted_assertion(&theirs)));
        }
    }
}

#[test]
#[ignore = "needs pybergshamra in SAML_TEST_PYTHON"]
fn we_agree_with_bergshamra_on_ecdh() {
    use DigestAlgorithm::*;
    let cases = [
        (&*P256, KeyAlgorithm::P256, [(128, Sha256), (256, Sha1)]),
        (&*P384, KeyAlgorithm::P384, [(192, Sha384), (256, Sha256)]),
        (&*P521, KeyAlgorithm::P521, [(256, Sha512), (128, Sha256)]),
    ];
    for (key, (private, curve, parameters)) in CURVES.iter().zip(cases) {
        for (bits, digest) in parameters {
            let folder = Folder::new(private, certificate(key));
            let plaintext =
                bergshamra(&folder, "decrypt", &encrypt(key, &wrapping_with(bits))).unwrap();
            verify(&trusting(&IDP), element(&plaintext, "saml:Assertion")).unwrap();

            folder.write("plain.xml", &SIGNED);
            folder.write("originator.pem", &generate(curve).to_pem());
            let agreement = format!(
                r#"<ds:KeyInfo><xenc:AgreementMethod Algorithm="http://www.w3.org/2009/xmlenc11#ECDH-ES"><KeyDerivationMethod xmlns="http://www.w3.org/2009/xmlenc11#" Algorithm="http://www.w3.org/2009/xmlenc11#ConcatKDF"><ConcatKDFParams AlgorithmID="0001" PartyUInfo="00Ab12" PartyVInfo="0034"><ds:DigestMethod Algorithm="{}"/></ConcatKDFParams></KeyDerivationMethod><xenc:OriginatorKeyInfo><ds:KeyName>originator</ds:KeyName><ds:KeyValue/></xenc:OriginatorKeyInfo><xenc:RecipientKeyInfo><ds:KeyName>recipient</ds:KeyName></xenc:RecipientKeyInfo></xenc:AgreementMethod></ds:KeyInfo>"#,
                digest.uri()
            );
            let template =
                encryption_template(ContentCipher::Aes128Gcm, &format!("{XENC}kw-aes{bits}"), "");
            let template = replace(
                &template,
                "</xenc:EncryptionMethod>",
                &format!("</xenc:EncryptionMethod>{agreement}"),
            );
            let theirs = bergshamra(&folder, "encrypt", &template).unwrap();
            assert_alice(holding(key).open(&encrypted_assertion(&theirs)));
        }
    }
}
