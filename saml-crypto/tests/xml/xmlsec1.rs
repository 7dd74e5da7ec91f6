//! Both directions against `xmlsec1`, for each algorithm of its version 1.2.

use saml_crypto::{
    ContentCipher, DigestAlgorithm, EncryptionOptions, KeyInfoContent, PrivateKey, Relaxation,
    SignatureAlgorithm,
};
use saml_xml::Canonicalization;

use crate::outside::*;
use crate::sealed::*;
use crate::support::*;

/// Runs `xmlsec1` with arguments that are separated by spaces.
fn xmlsec1(folder: &Folder, arguments: &str, input: &str) -> Result<String, String> {
    let line = format!("{arguments} --id-attr:ID {SAML}:Assertion in.xml");
    folder.run("xmlsec1", &line.split(' ').collect::<Vec<_>>(), input)
}

/// Only the certificate's key may verify, and none that the document offers.
const VERIFY: &str = "--verify --enabled-key-data key-name --pubkey-cert-pem cert.pem";
const SIGN: &str = "--sign --privkey-pem key.pem";

fn algorithms() -> impl Iterator<Item = (&'static PrivateKey, SignatureAlgorithm)> {
    classical_algorithms().into_iter().filter(|(_, algorithm)| !algorithm.uri().ends_with("MGF1"))
}

fn aes() -> impl Iterator<Item = ContentCipher> {
    ContentCipher::ALL.iter().copied().filter(|cipher| *cipher != ContentCipher::TripleDesCbc)
}

#[test]
#[ignore = "needs xmlsec1"]
fn xmlsec1_verifies_our_signatures() {
    for (private, algorithm) in algorithms() {
        let key = signing_key(private);
        let folder = Folder::new(private, key.certificate());
        for canonicalization in CANONICALIZATIONS {
            let xml = sign_awkward(
                &key,
                &lax().with_algorithm(algorithm).with_canonicalization(canonicalization),
            );
            xmlsec1(&folder, VERIFY, &xml).unwrap();
            xmlsec1(&folder, VERIFY, &replace(&xml, "alice", "admin")).unwrap_err();
        }
    }
}

#[test]
#[ignore = "needs xmlsec1"]
fn we_verify_the_signatures_of_xmlsec1() {
    for (private, algorithm) in algorithms() {
        let key = signing_key(private);
        let folder = Folder::new(private, key.certificate());
        for (canonicalization, digest) in CANONICALIZATIONS.into_iter().zip(DigestAlgorithm::ALL) {
            let template =
                signature_template("#a1", algorithm.uri(), *digest, canonicalization, "");
            assert_we_verify(
                &key,
                &xmlsec1(&folder, SIGN, &response(&awkward_assertion(&template))).unwrap(),
            );
        }
    }
}

#[test]
#[ignore = "needs xmlsec1"]
fn we_agree_with_xmlsec1_on_prefix_lists() {
    let (folder, exclusive) = (Folder::new(&P256, IDP.certificate()), Canonicalization::Exclusive);
    for list in ["xs", "#default", "#default samlp xs unused undeclared"] {
        let list =
            format!(r#"<InclusiveNamespaces xmlns="{}" PrefixList="{list}"/>"#, exclusive.uri());
        let template = signature_template(
            "#a1",
            IDP.default_algorithm().uri(),
            DigestAlgorithm::Sha256,
            exclusive,
            &list,
        );
        assert_we_verify(
            &IDP,
            &xmlsec1(&folder, SIGN, &response(&awkward_assertion(&template))).unwrap(),
        );
    }
}

#[test]
#[ignore = "needs xmlsec1"]
fn we_agree_with_xmlsec1_on_what_each_canonicalization_inherits() {
    let folder = Folder::new(&P256, IDP.certificate());
    let method = IDP.default_algorithm().uri();
    for [outer, inner] in [["http://h.example/a/b", "../c/d?q"], ["../a/", "b/../../../c/"]] {
        for canonicalization in CANONICALIZATIONS {
            let template =
                signature_template("#a1", method, DigestAlgorithm::Sha256, canonicalization, "");
            let assertion = awkward_assertion(&template);
            let assertion = replace(&assertion, " ID=", &format!(" xml:base='{inner}' ID="));
            let inherited =
                format!(" xml:base='{outer}' xml:id='r' xml:space='preserve' xml:lang=");
            let xml = replace(&response(&assertion), " xml:lang=", &inherited);
            assert_we_verify(&IDP, &xmlsec1(&folder, SIGN, &xml).unwrap());
        }
    }
}

#[test]
#[ignore = "needs xmlsec1"]
fn we_agree_with_xmlsec1_on_the_empty_reference() {
    let folder = Folder::new(&P256, IDP.certificate());
    let document =
        |signature: &str| format!("<?before a?><!--b--><a>{signature}<!--c--></a><?after?>");
    for canonicalization in CANONICALIZATIONS {
        let ours = sign_with(&document(""), &IDP, &lax().with_canonicalization(canonicalization));
        xmlsec1(&folder, VERIFY, &ours).unwrap();
        let template = signature_template(
            "",
            IDP.default_algorithm().uri(),
            DigestAlgorithm::Sha256,
            canonicalization,
            "",
        );
        verify(&trusting(&IDP), &xmlsec1(&folder, SIGN, &document(&template)).unwrap()).unwrap();
    }
}

#[test]
#[ignore = "needs xmlsec1"]
fn xmlsec1_decrypts_our_assertions() {
    let folder = Folder::new(&RSA, certificate(&SP));
    for cipher in aes() {
        let options =
            EncryptionOptions::new().with_cipher(cipher).with_key_info(KeyInfoContent::Nothing);
        let plaintext =
            xmlsec1(&folder, "--decrypt --privkey-pem key.pem", &encrypt(&SP, &options)).unwrap();
        verify(&trusting(&IDP), element(&plaintext, "saml:Assertion")).unwrap();
    }
}

fn encrypted_by_xmlsec1(cipher: ContentCipher, transport: &str, parameters: &str) -> String {
    let folder = Folder::new(&RSA, certificate(&SP));
    folder.write("plain.xml", &SIGNED);
    let session_key = match cipher {
        ContentCipher::TripleDesCbc => "des-192".to_owned(),
        aes => aes.to_string()[..7].to_lowercase(),
    };
    let arguments = format!(
        "--encrypt --pubkey-cert-pem cert.pem --session-key {session_key} --xml-data plain.xml"
    );
    encrypted_assertion(
        &xmlsec1(&folder, &arguments, &encryption_template(cipher, transport, parameters)).unwrap(),
    )
}

#[test]
#[ignore = "needs xmlsec1"]
fn we_decrypt_the_assertions_of_xmlsec1() {
    let receiver = Receiver::rolling_over().allowing(Relaxation::Cbc);
    for cipher in aes() {
        for parameters in ["", "<xenc:OAEPparams>bGFiZWw=</xenc:OAEPparams>"] {
            assert_alice(receiver.open(&encrypted_by_xmlsec1(cipher, MGF1P, parameters)));
        }
    }
}

#[cfg(feature = "legacy")]
#[test]
#[ignore = "needs xmlsec1"]
fn we_decrypt_the_legacy_algorithms_of_xmlsec1() {
    let triple_des = Receiver::rolling_over().allowing(Relaxation::TripleDes);
    assert_alice(triple_des.open(&encrypted_by_xmlsec1(ContentCipher::TripleDesCbc, MGF1P, "")));
    let receiver = triple_des.allowing(Relaxation::Rsa15).allowing(Relaxation::Cbc);
    for cipher in ContentCipher::ALL {
        assert_alice(receiver.open(&encrypted_by_xmlsec1(*cipher, RSA_1_5, "")));
    }
}
