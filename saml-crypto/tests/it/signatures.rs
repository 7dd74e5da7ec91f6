//! Signature values.

use saml_crypto::{
    BoxFuture, DigestAlgorithm, Error, ErrorCode, PrivateKey, Result, SignatureAlgorithm, Signer,
    SigningKey, Wait,
};

use crate::support::*;

#[test]
fn a_signature_verifies_only_for_its_message_algorithm_and_key() {
    let keys = [&*RSA, &*P256, &*P384].map(signing_key);
    for key in &keys {
        let certificate = key.certificate();
        for &algorithm in SignatureAlgorithm::ALL {
            let signed = key.sign(algorithm, b"message").wait();
            if !algorithm.fits(certificate.key_algorithm()) {
                assert_eq!(signed.unwrap_err().code(), ErrorCode::KeyUnsupported);
                continue;
            }
            let signature = signed.unwrap();
            certificate.verify(algorithm, b"message", &signature).unwrap();
            let mut refusals = vec![certificate.verify(algorithm, b"massage", &signature)];
            for other in SignatureAlgorithm::ALL.iter().filter(|other| **other != algorithm) {
                refusals.push(certificate.verify(*other, b"message", &signature));
            }
            for other in keys.iter().map(|key| key.certificate()).filter(|c| *c != certificate) {
                refusals.push(other.verify(algorithm, b"message", &signature));
            }
            let longer = [&[0, 0], &signature[..]].concat();
            for value in [&[][..], &[0, 0], &signature[1..], &longer, &vec![0; signature.len()]] {
                refusals.push(certificate.verify_detached(algorithm, b"message", value));
            }
            for refusal in refusals {
                assert_eq!(refusal.unwrap_err().code(), ErrorCode::SignatureInvalid, "{algorithm}");
            }
        }
    }
}

#[test]
fn the_digest_chooses_the_algorithm() {
    use {DigestAlgorithm::*, SignatureAlgorithm::*};
    let [rsa, p256, p384] = [&*RSA, &*P256, &*P384].map(signing_key);
    let defaults = [&rsa, &p256, &p384].map(SigningKey::default_algorithm);
    assert_eq!(defaults, [RsaSha256, EcdsaSha256, EcdsaSha384]);
    assert_eq!(
        [Sha1, Sha512].map(|digest| rsa.algorithm_for(digest)),
        [Ok(RsaSha1), Ok(RsaSha512)]
    );
    assert_eq!(p256.algorithm_for(Sha384), Ok(EcdsaSha384));
    assert_eq!(code(p256.algorithm_for(Sha1)), Some(ErrorCode::AlgorithmNotAllowed));
}

/// A device that signs with a key, or is down.
struct Device(Option<SigningKey>);

impl Signer for Device {
    fn sign<'a>(
        &'a self,
        algorithm: SignatureAlgorithm,
        message: &'a [u8],
    ) -> BoxFuture<'a, Result<Vec<u8>>> {
        match &self.0 {
            Some(key) => Box::pin(key.sign(algorithm, message)),
            None => Box::pin(async { Err(Error::new(ErrorCode::Configuration, "down")) }),
        }
    }
}

#[test]
fn a_devices_signature_is_verified_before_use() {
    let own = signing_key(&P256);
    let other = signing_key(&generate(saml_crypto::KeyAlgorithm::P256));
    let test = |key| {
        code(SigningKey::from_signer(Device(key), own.certificate().clone()).self_test().wait())
    };
    assert_eq!(test(Some(own.clone())), None);
    assert_eq!(test(Some(other)), Some(ErrorCode::KeyMismatch));
    assert_eq!(test(None), Some(ErrorCode::Configuration));
}

#[test]
fn a_device_that_fails_in_service_is_an_outage_whatever_its_code() {
    let key = SigningKey::from_signer(Device(None), signing_key(&P256).certificate().clone());
    let error = key.sign(key.default_algorithm(), b"message").wait().unwrap_err();
    assert_eq!((error.code(), error.class().http_status()), (ErrorCode::KeyUnavailable, 503));
}

/// A device that always gives one value.
struct Recording(Vec<u8>);

impl Signer for Recording {
    fn sign<'a>(&'a self, _: SignatureAlgorithm, _: &'a [u8]) -> BoxFuture<'a, Result<Vec<u8>>> {
        Box::pin(async { Ok(self.0.clone()) })
    }
}

#[test]
#[ignore = "needs openssl"]
fn openssl_and_we_verify_each_other_for_every_key_and_algorithm() {
    let folder = Folder::new();
    folder.write("message", "message");
    let mut count = 0;
    for generation in [
        "genrsa 1024",
        "genrsa 2047",
        "genrsa -3 2048",
        "genrsa 3072",
        "ecparam -genkey -name prime256v1",
        "ecparam -genkey -name prime256v1 -conv_form compressed",
        "ecparam -genkey -name secp384r1",
        "ecparam -genkey -name secp521r1",
    ] {
        folder.write("key.pem", folder.openssl(generation));
        let certificate = folder.certify("");
        let key = PrivateKey::from_file(folder.path("key.pem")).unwrap();
        let key = SigningKey::new(key, certificate.clone()).unwrap();
        for &algorithm in
            SignatureAlgorithm::ALL.iter().filter(|a| a.fits(certificate.key_algorithm()))
        {
            let ours = key.sign(algorithm, b"message").wait();
            // Two hashes of 64 bytes do not fit in the key.
            if (algorithm, generation) == (SignatureAlgorithm::RsaPssSha512, "genrsa 1024") {
                assert!(ours.is_err());
                continue;
            }
            let mut digest = format!("dgst -{}", algorithm.digest().to_string().replace('-', ""));
            if algorithm.uri().ends_with("MGF1") {
                digest += " -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:digest";
            }
            let is_ecdsa = algorithm.uri().contains("ecdsa");

            let theirs = folder.openssl(&format!("{digest} -sign key.pem message"));
            certificate.verify_detached(algorithm, b"message", &theirs).unwrap();
            assert!(certificate.verify_detached(algorithm, b"massage", &theirs).is_err());
            assert_eq!(certificate.verify(algorithm, b"message", &theirs).is_err(), is_ecdsa);
            let device = SigningKey::from_signer(Recording(theirs), certificate.clone());
            let converted = device.sign(algorithm, b"message").wait().unwrap();
            certificate.verify(algorithm, b"message", &converted).unwrap();

            let ours = ours.unwrap();
            folder.write("signature", &ours);
            if is_ecdsa {
                let hex: String = ours.iter().map(|byte| format!("{byte:02x}")).collect();
                let (r, s) = hex.split_at(ours.len());
                folder.write(
                    "value.cnf",
                    format!("asn1=SEQUENCE:v\n[v]\nr=INTEGER:0x{r}\ns=INTEGER:0x{s}"),
                );
                folder.openssl("asn1parse -genconf value.cnf -out signature");
            }
            folder.openssl(&format!("{digest} -prverify key.pem -signature signature message"));
            count += 1;
        }
    }
    assert_eq!(count, 4 * 7 - 1 + 4 * 3);
}

#[test]
#[ignore = "needs openssl"]
fn a_key_under_1024_bits_loads_and_never_verifies() {
    let folder = Folder::new();
    for bits in [512, 1023] {
        folder.write("key.pem", folder.openssl(&format!("genrsa {bits}")));
        let signature = folder.openssl("dgst -sha256 -sign key.pem key.pem");
        let (algorithm, message) = (SignatureAlgorithm::RsaSha256, folder.read("key.pem"));
        let verified = folder.certify("").verify(algorithm, &message, &signature);
        assert_eq!(code(verified), Some(ErrorCode::AlgorithmNotAllowed));
    }
}
