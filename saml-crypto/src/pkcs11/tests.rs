//! Against SoftHSM.

use std::process::Command;
use std::time::Duration;
use std::{env, fs, thread};

use saml_model::{Assertion, Encryptable};
use saml_xml::{Document, Limits, ToXml};

use super::*;
use crate::{
    Decryption, EncryptionOptions, Instant, KeyAlgorithm, KeyRole, PrivateKey, SignatureOptions,
    SystemRandom, Verifier,
};

const MODULE: &str = "/usr/lib/softhsm/libsofthsm2.so";
/// SoftHSM behind a link that can be dropped, built in the test's folder.
const LINKED: &str = "./link.so";
const FOLDER: &str = "SAML_TEST_TOKEN_FOLDER";
const PIN: &str = "123456";
const KEYS: [(&str, KeyAlgorithm); 3] =
    [("rsa", KeyAlgorithm::Rsa2048), ("p256", KeyAlgorithm::P256), ("p384", KeyAlgorithm::P384)];

/// SoftHSM is configured through the environment, so the test runs itself again in a child.
#[test]
#[ignore = "needs softhsm2, opensc and a C compiler"]
fn keys_in_softhsm() {
    if env::var_os(FOLDER).is_some() && Path::new(LINKED).exists() {
        return reports_a_dropped_link_and_recovers(
            &Pkcs11Token::open(LINKED, "saml", PIN).unwrap(),
        );
    }
    if env::var_os(FOLDER).is_some() {
        reports_each_mistake();
        let token = Pkcs11Token::open(MODULE, "saml", PIN).unwrap();
        signs_with_every_algorithm(&token);
        decrypts_without_an_oracle(&token);
        signs_and_decrypts_an_assertion(&token);
        serves_many_threads(&token);
        recovers_from_a_logout(&token);
        return recovers_from_a_finalized_library(&token);
    }
    let folder = tempfile::tempdir().unwrap();
    let configuration = folder.path().join("softhsm2.conf");
    fs::write(&configuration, format!("directories.tokendir = {}\n", folder.path().display()))
        .unwrap();
    let run = |program: &Path, arguments: &str| {
        let mut command = Command::new(program);
        command.args(arguments.split(' ')).current_dir(&folder).env(FOLDER, folder.path());
        let output = command.env("SOFTHSM2_CONF", &configuration).output().unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(output.status.success(), "{arguments}: {text}");
        text
    };
    let util = Path::new("softhsm2-util");
    run(util, &format!("--init-token --free --label saml --pin {PIN} --so-pin 654321"));
    for (id, (label, algorithm)) in KEYS.into_iter().enumerate() {
        let key = PrivateKey::generate(algorithm).unwrap();
        let (now, life) = (Instant::from_unix_seconds(0), Duration::from_secs(60));
        let certificate = key.self_signed_certificate(KeyRole::Signing, label, now, life).unwrap();
        fs::write(folder.path().join("key.pem"), key.to_pem()).unwrap();
        fs::write(folder.path().join("certificate.der"), certificate.der()).unwrap();
        let names = format!("--label {label} --id 0{id} --pin {PIN}");
        run(util, &format!("--import key.pem --token saml {names}"));
        let write = format!("--module {MODULE} --write-object certificate.der --type cert {names}");
        run(Path::new("pkcs11-tool"), &write);
    }
    let run_again = || {
        let report =
            run(&env::current_exe().unwrap(), "--ignored --exact pkcs11::tests::keys_in_softhsm");
        assert!(report.contains("1 passed"), "{report}");
    };
    run_again();
    fs::write(folder.path().join("link.c"), include_str!("link.c")).unwrap();
    run(Path::new("cc"), &format!("-shared -fPIC -DMODULE=\"{MODULE}\" -o {LINKED} link.c"));
    run_again();
}

fn signing_key(token: &Pkcs11Token, label: &str) -> SigningKey {
    token.signing_key(label, token.certificate(label).unwrap()).unwrap()
}

fn decryption_key(token: &Pkcs11Token) -> DecryptionKey {
    token.decryption_key("rsa", token.certificate("rsa").unwrap()).unwrap()
}

fn oaep(digest: DigestAlgorithm) -> KeyTransport {
    KeyTransport::RsaOaep { digest, mask: digest, label: Vec::new() }
}

fn reports_each_mistake() {
    let open = |module, label, pin| Pkcs11Token::open(module, label, pin).unwrap_err();
    assert_eq!(open("/nonexistent/libtoken.so", "saml", PIN).code(), ErrorCode::File);
    assert_eq!(open(MODULE, "other", PIN).found(), Some(r#"["saml"]"#));
    assert_eq!(open(MODULE, "saml", "000000").code(), ErrorCode::KeyPassword);

    // Once the process is logged in, the token would let any PIN pass: so this one is not sent.
    let refused = pool::Login::new(MODULE.as_ref(), "saml", "000000").unwrap();
    let connect = || refused.run(&mut None, |_| Ok(())).map_err(|error| error.code());
    assert_eq!(connect(), Err(ErrorCode::KeyPassword));
    let token = Pkcs11Token::open(MODULE, "saml", PIN).unwrap();
    assert_eq!(connect(), Err(ErrorCode::KeyPassword));

    let now = Instant::from_unix_seconds(0);
    let other = SigningKey::generate(KeyAlgorithm::Rsa2048, "other", now).unwrap();
    let other = || other.certificate().clone();
    assert_eq!(token.certificate("absent").unwrap_err().code(), ErrorCode::Configuration);
    assert_eq!(token.signing_key("absent", other()).unwrap_err().code(), ErrorCode::Configuration);
    assert_eq!(token.signing_key("rsa", other()).unwrap_err().code(), ErrorCode::KeyMismatch);
    assert_eq!(token.decryption_key("rsa", other()).unwrap_err().code(), ErrorCode::KeyMismatch);
    let curve = token.decryption_key("p256", token.certificate("p256").unwrap());
    assert_eq!(curve.unwrap_err().code(), ErrorCode::KeyUnsupported);
}

fn signs_with_every_algorithm(token: &Pkcs11Token) {
    let mut count = 0;
    for key in KEYS.map(|(label, _)| signing_key(token, label)) {
        let certificate = key.certificate();
        for &algorithm in
            SignatureAlgorithm::ALL.iter().filter(|a| a.fits(certificate.key_algorithm()))
        {
            let signature = key.sign(algorithm, b"message").wait().unwrap();
            certificate.verify(algorithm, b"message", &signature).unwrap();
            count += 1;
        }
    }
    assert_eq!(count, 7 + 3 + 3);
}

fn decrypts_without_an_oracle(token: &Pkcs11Token) {
    let key = decryption_key(token);
    let unwrap = |transport: &KeyTransport, ciphertext: &[u8]| {
        key.unwrap_key(transport, ciphertext, 16).wait().map(|key| key.map(|key| key.to_vec()))
    };
    let transport = oaep(DigestAlgorithm::Sha1);
    let good = key.certificate().unwrap().wrap_key(&transport, &[9; 16], &SystemRandom).unwrap();
    for bad in [&[][..], &good[1..], &[0; 256], &[1; 256], &[0xff; 256]] {
        assert_eq!(unwrap(&transport, bad), Ok(None));
        let legacy = unwrap(&KeyTransport::RsaPkcs1v15, bad).unwrap();
        assert_eq!(legacy.is_some(), cfg!(feature = "legacy"));
    }
    assert_eq!(unwrap(&transport, &good), Ok(Some(vec![9; 16])));

    // SoftHSM has OAEP with SHA-256 only from version 2.7.
    let transport = oaep(DigestAlgorithm::Sha256);
    let good = key.certificate().unwrap().wrap_key(&transport, &[9; 16], &SystemRandom).unwrap();
    match unwrap(&transport, &good) {
        Ok(key) => assert_eq!(key, Some(vec![9; 16])),
        Err(error) => assert!(error.found().unwrap().contains("Sha256"), "{error}"),
    }
}

fn signs_and_decrypts_an_assertion(token: &Pkcs11Token) {
    let (signing, keys) = (signing_key(token, "p384"), [decryption_key(token)]);
    let xml = br#"<Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="a1" Version="2.0"
        IssueInstant="1970-01-01T00:00:00Z"><Issuer>idp</Issuer></Assertion>"#;
    let limits = Limits::default();
    let assertion = Document::parse(xml, &limits).unwrap();
    let root = assertion.root().id();
    let signed = signing.sign_element(assertion, root, &SignatureOptions::new()).wait().unwrap();
    let options = EncryptionOptions::new().with_oaep(DigestAlgorithm::Sha1, DigestAlgorithm::Sha1);
    let encrypted = keys[0].certificate().unwrap().encrypt(signed.root(), &options, &SystemRandom);
    let encrypted = Encryptable::<Assertion>::Encrypted(encrypted.unwrap());
    let sent = Document::build(|writer| encrypted.write(writer)).unwrap();

    let peer = Verifier::new([signing.certificate().clone()]);
    let mut decryption = Decryption::new(&keys, &peer, &limits);
    let received = decryption.decrypt_and_verify(sent.root(), Instant::from_unix_seconds(0)).wait();
    assert_eq!(received.unwrap().root().attribute("ID"), Some("a1"));
}

fn serves_many_threads(token: &Pkcs11Token) {
    let (signing, decryption) = (&signing_key(token, "p256"), &decryption_key(token));
    let transport = &oaep(DigestAlgorithm::Sha1);
    let work = |own: [u8; 16]| {
        let wrapped =
            decryption.certificate().unwrap().wrap_key(transport, &own, &SystemRandom).unwrap();
        for _ in 0..10 {
            let signature = signing.sign(signing.default_algorithm(), &own).wait().unwrap();
            signing.certificate().verify(signing.default_algorithm(), &own, &signature).unwrap();
            let unwrapped = decryption.unwrap_key(transport, &wrapped, 16).wait().unwrap();
            assert_eq!(*unwrapped.unwrap(), own);
        }
    };
    thread::scope(|scope| {
        for number in 0..16 {
            scope.spawn(move || work([number; 16]));
        }
    });
}

/// A logout voids every session's handles, as the restart of an HSM does.
fn recovers_from_a_logout(token: &Pkcs11Token) {
    let (signing, decryption) = (signing_key(token, "rsa"), decryption_key(token));
    for _ in 0..8 {
        token.0.run(|connection| Ok(connection.session().logout()?)).wait().unwrap();
        signing.self_test().wait().unwrap();
        token.0.run(|connection| Ok(connection.session().logout()?)).wait().unwrap();
        decryption.self_test().wait().unwrap();
    }
}

/// As other code in the process does when it is done with the library.
fn recovers_from_a_finalized_library(token: &Pkcs11Token) {
    for _ in 0..3 {
        library::Library::load(MODULE.as_ref()).unwrap().context.clone().finalize().unwrap();
        serves_many_threads(token);
    }
}

fn reports_a_dropped_link_and_recovers(token: &Pkcs11Token) {
    let (signing, decryption) = (signing_key(token, "p256"), decryption_key(token));
    let transport = oaep(DigestAlgorithm::Sha1);
    let good =
        decryption.certificate().unwrap().wrap_key(&transport, &[9; 16], &SystemRandom).unwrap();
    let sign = || signing.sign(signing.default_algorithm(), b"message").wait();
    let unwrap = |input: &[u8]| decryption.unwrap_key(&transport, input, 16).wait();
    for _ in 0..3 {
        fs::write("down", "").unwrap();
        let [genuine, forged] = [&good[..], &[1; 256]].map(|input| unwrap(input).unwrap_err());
        for error in [sign().unwrap_err(), genuine.clone()] {
            assert_eq!(error.code(), ErrorCode::KeyUnavailable);
            assert!(std::error::Error::source(&error).unwrap().is::<TokenError>());
        }
        assert_eq!(genuine, forged);

        fs::remove_file("down").unwrap();
        for _ in 0..8 {
            assert_eq!(*unwrap(&good).unwrap().unwrap(), [9; 16]);
            assert_eq!(unwrap(&[1; 256]), Ok(None));
            sign().unwrap();
        }
    }
}
