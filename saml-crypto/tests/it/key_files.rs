//! Loading private keys, and each mistake in doing so.

use saml_crypto::ErrorCode::*;
use saml_crypto::{DecryptionKey, KeyAlgorithm, PrivateKey, SigningKey};

use crate::certificates::spellings;
use crate::support::*;

#[test]
fn reads_every_spelling() {
    for key in [&*RSA, &*P256, &*P384, &*P521] {
        let pem = key.to_pem();
        let with_certificate = signing_key(key).certificate().to_pem() + &pem;
        for input in spellings(&pem).into_iter().chain([with_certificate.into_bytes()]) {
            assert_eq!(PrivateKey::parse(&input).unwrap().to_pem(), pem);
        }
    }
}

#[test]
fn each_mistake_has_its_own_message() {
    let (pem, key) = (RSA.to_pem(), signing_key(&RSA));
    for (input, expected, message) in [
        (key.certificate().to_pem().as_bytes(), KeyIsCertificate, "a certificate was given"),
        (key.certificate().der(), KeyIsCertificate, "a certificate was given"),
        (b"", KeyInvalid, "is empty"),
        (b"secret", KeyInvalid, "no private key"),
        (&pem.as_bytes()[..500], KeyInvalid, "cut short"),
        (&spellings(&pem)[0][..500], KeyInvalid, "cut short"),
        (pem.repeat(2).as_bytes(), KeyInvalid, "more than one"),
        (b"\xfe\xed\xfe\xed\0\0\0\x02", KeyInvalid, "Java key store"),
        (pem.replace("PRIVATE", "OPENSSH PRIVATE").as_bytes(), KeyUnsupported, "OpenSSH"),
    ] {
        let error = PrivateKey::parse(input).unwrap_err();
        assert_eq!(error.code(), expected, "{error}");
        assert!(error.to_string().contains(message), "{error}");
    }
}

#[test]
fn a_key_must_match_its_certificate() {
    let [rsa, p256] = [&*RSA, &*P256].map(|key| signing_key(key).certificate().clone());
    for key in [generate(KeyAlgorithm::P256), P384.clone(), RSA.clone()] {
        let error = SigningKey::new(key, p256.clone()).unwrap_err();
        assert_eq!(error.code(), KeyMismatch);
        assert!(error.expected().unwrap().contains(&p256.fingerprint()));
    }

    let own = DecryptionKey::new(RSA.clone()).unwrap();
    let other = DecryptionKey::generate(KeyAlgorithm::Rsa2048, "sp", start()).unwrap();
    assert_eq!((own.bits(), own.certificate()), (2048, None));
    assert_eq!(other.certificate().unwrap().days_left(start()), 365);
    assert!(own.shares_key_with(&signing_key(&RSA)) && !other.shares_key_with(&signing_key(&RSA)));
    assert_eq!(code(other.with_certificate(rsa.clone())), Some(KeyMismatch));
    assert_eq!(own.with_certificate(rsa.clone()).unwrap().certificate(), Some(&rsa));
}

#[test]
fn errors_name_the_file_and_never_show_a_key() {
    let folder = Folder::new();
    folder.write("empty.pem", "");
    for (name, expected) in [("absent.pem", File), ("", File), ("empty.pem", KeyInvalid)] {
        let error = PrivateKey::from_file(folder.path(name)).unwrap_err();
        assert_eq!(error.code(), expected);
        assert!(error.message().contains(folder.path(name).to_str().unwrap()), "{error}");
    }
    let pem = P256.to_pem();
    let lines: Vec<_> = pem.lines().filter(|line| !line.starts_with('-')).collect();
    for pasted in [pem.clone(), lines.concat()] {
        let error = PrivateKey::from_file(pasted).unwrap_err();
        assert!(error.code() == File && !error.to_string().contains(lines[0]), "{error}");
    }
    assert_eq!(format!("{:?}", *RSA), "PrivateKey(RSA 2048)");
}

#[test]
fn a_changed_key_file_never_loads_as_a_key_that_fails_its_certificate() {
    use saml_crypto::Wait;
    for (key, step) in [(&*RSA, 13), (&*P256, 1)] {
        let (der, certificate) =
            (&spellings(&key.to_pem())[0], signing_key(key).certificate().clone());
        for at in (0..der.len()).filter(|at| *at < 40 || at % step == 0) {
            let changed = [&der[..at], &[der[at] ^ 0x81], &der[at + 1..]].concat();
            let loaded = PrivateKey::parse(&changed)
                .and_then(|key| SigningKey::new(key, certificate.clone()));
            if let Ok(key) = loaded {
                let signature = key.sign(key.default_algorithm(), b"").wait().unwrap();
                certificate.verify(key.default_algorithm(), b"", &signature).unwrap();
            }
        }
    }
}

#[test]
#[ignore = "needs openssl"]
fn reads_what_openssl_writes() {
    let folder = Folder::new();
    for key in [&*RSA, &*P256, &*P384, &*P521] {
        folder.write("key.pem", key.to_pem());
        for plain in [
            "pkey -traditional",
            "pkey -outform DER",
            "pkey -text",
            "pkcs8 -topk8 -nocrypt -outform DER",
        ] {
            let file = folder.openssl(&format!("{plain} -in key.pem"));
            assert_eq!(PrivateKey::parse(&file).unwrap().to_pem(), key.to_pem(), "{plain}");
        }
        for scheme in [
            "",
            "-outform DER",
            "-v2 aes128 -v2prf hmacWithSHA1",
            "-v2 aes192 -v2prf hmacWithSHA384",
            "-v2 des3 -v2prf hmacWithSHA512",
            "-v1 PBE-SHA1-3DES",
            "-v1 PBE-SHA1-RC2-128 -provider legacy -provider default",
        ] {
            let file =
                folder.openssl(&format!("pkcs8 -topk8 -in key.pem -passout pass:pä🔑 {scheme}"));
            let loaded = PrivateKey::parse_with_password(&file, "pä🔑");
            assert_eq!(loaded.unwrap().to_pem(), key.to_pem(), "{scheme}");
            assert_eq!(code(PrivateKey::parse_with_password(&file, "pa")), Some(KeyPassword));
            assert_eq!(
                PrivateKey::parse(&file).unwrap_err().message(),
                "the key is protected by a password"
            );
        }
    }
}

#[test]
#[ignore = "needs openssl"]
fn says_what_else_openssl_wrote() {
    let folder = Folder::new();
    folder.write("key.pem", RSA.to_pem());
    folder.certify("");
    for (command, expected, text) in [
        ("pkey -in key.pem -pubout", KeyIsCertificate, "a public key"),
        ("pkey -in key.pem -pubout -outform DER", KeyIsCertificate, "a public key"),
        ("req -new -key key.pem -subj /CN=a", KeyIsCertificate, "signing request"),
        (
            "pkcs12 -export -nokeys -in cert.pem -passout pass:word",
            KeyIsCertificate,
            "no private key",
        ),
        (
            "pkey -in key.pem -traditional -aes128 -passout pass:word",
            KeyUnsupported,
            "pkcs8 -topk8",
        ),
        (
            "pkcs8 -topk8 -in key.pem -scrypt -passout pass:word",
            KeyUnsupported,
            "unsupported scheme",
        ),
        ("genrsa 512", KeyUnsupported, "RSA 512"),
        ("genrsa -primes 3 2048", KeyUnsupported, "more than two primes"),
        ("genpkey -algorithm ed25519", KeyUnsupported, "Ed25519"),
        ("dsaparam -genkey -noout 1024", KeyUnsupported, "DSA"),
        ("ecparam -genkey -name secp256k1", KeyUnsupported, "1.3.132.0.10"),
        ("ecparam -genkey -name prime256v1 -param_enc explicit", KeyUnsupported, "without a name"),
    ] {
        let error = PrivateKey::parse_with_password(&folder.openssl(command), "word").unwrap_err();
        assert_eq!(error.code(), expected, "{command}: {error}");
        assert!(error.to_string().contains(text), "{command}: {error}");
    }
}

#[test]
#[ignore = "needs openssl"]
fn reads_pkcs12_with_its_chain() {
    let folder = Folder::new();
    folder.write("key.pem", RSA.to_pem());
    folder.write("chain.pem", signing_key(&P256).certificate().to_pem());
    let certificate = folder.certify("");
    let export = |password: &str, options: &str| {
        let files = "-inkey key.pem -in cert.pem -certfile chain.pem";
        folder.openssl(&format!("pkcs12 -export {files} -passout pass:{password} {options}"))
    };
    for options in [
        "",
        "-legacy",
        // The two choices of Windows' export wizard, with its attributes.
        "-keypbe PBE-SHA1-3DES -certpbe PBE-SHA1-3DES -macalg sha1 -iter 2000 -CSP Microsoft -LMK -keyex",
        "-macalg sha256 -iter 2000 -name idp -CSP Microsoft -keysig",
        "-macalg sha512 -nomaciter",
        "-keypbe NONE -certpbe NONE",
        "-nomac -certpbe aes-128-cbc",
    ] {
        let file = export("pä🔑", options);
        assert_eq!(SigningKey::from_pkcs12(&file, "pä🔑").unwrap().certificate(), &certificate);
        assert_eq!(
            DecryptionKey::from_pkcs12(&file, "pä🔑").unwrap().certificate(),
            Some(&certificate)
        );
        for wrong in ["", "pä", "pä🔑\n"] {
            assert_eq!(code(SigningKey::from_pkcs12(&file, wrong)), Some(KeyPassword), "{options}");
        }
        assert!(
            PrivateKey::parse(&export("", options)).unwrap().matches(&certificate),
            "{options}"
        );
    }
    folder.write("file.p12", export("word", ""));
    assert!(PrivateKey::from_file_with_password(folder.path("file.p12"), "word").is_ok());
    assert!(SigningKey::from_pkcs12(&folder.openssl("base64 -in file.p12"), "word").is_ok());
    let alone = folder.openssl("pkcs12 -export -inkey key.pem -nocerts -passout pass:word");
    assert_eq!(code(SigningKey::from_pkcs12(&alone, "word")), Some(CertificateInvalid));
}

#[test]
#[ignore = "needs openssl"]
fn no_change_to_a_pkcs12_file_causes_a_panic() {
    let folder = Folder::new();
    folder.write("key.pem", P256.to_pem());
    folder.certify("");
    let options =
        "-legacy -iter 1 -nomac -certpbe PBE-SHA1-RC2-40 -keypbe aes-128-cbc -passout pass:word";
    let file = folder.openssl(&format!("pkcs12 -export -inkey key.pem -in cert.pem {options}"));
    SigningKey::from_pkcs12(&file, "word").unwrap();
    for at in 0..file.len() {
        assert!(SigningKey::from_pkcs12(&file[..at], "word").is_err());
        for byte in [0, 0x24, 0x80] {
            let changed = [&file[..at], &[byte], &file[at + 1..]].concat();
            assert!(
                SigningKey::from_pkcs12(&changed, "word")
                    .map_or(true, |key| P256.matches(key.certificate()))
            );
        }
    }
}

#[test]
#[ignore = "needs Java's keytool"]
fn reads_a_key_store_of_java() {
    let folder = Folder::new();
    let add = |alias: &str| {
        let options =
            "-keyalg EC -dname CN=java -keystore store.p12 -storetype PKCS12 -storepass secret";
        folder.run("keytool", format!("-genkeypair -alias {alias} {options}").split(' '));
        SigningKey::from_pkcs12(&folder.read("store.p12"), "secret")
    };
    assert_eq!(add("one").unwrap().certificate().subject(), "CN=java");
    assert_eq!(add("two").unwrap_err().message(), "there is more than one private key");
}
