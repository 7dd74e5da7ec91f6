//! A whole login with keys that never leave a token.

use std::process::Command;
use std::time::{Duration, SystemTime};
use std::{env, fs};

use saml_crypto::Pkcs11Token;
use saml_idp::*;
use saml_sp::{LoginOptions, ServiceProvider, TrustedIdp};

const MODULE: &str = "/usr/lib/softhsm/libsofthsm2.so";
const IN_CHILD: &str = "SAML_TEST_TOKEN_READY";
const PIN: &str = "123456";
const KEYS: [(&str, KeyAlgorithm, KeyRole); 3] = [
    ("idp", KeyAlgorithm::Rsa2048, KeyRole::Signing),
    ("sp", KeyAlgorithm::P256, KeyRole::Signing),
    ("decryption", KeyAlgorithm::Rsa2048, KeyRole::Encryption),
];

/// SoftHSM is configured through the environment, so the test runs itself again in a child.
#[test]
#[ignore = "needs softhsm2"]
fn a_login_is_signed_and_decrypted_in_softhsm() {
    if let Some(folder) = env::var_os(IN_CHILD) {
        return log_in(|label| {
            Certificate::from_file(std::path::Path::new(&folder).join(label)).unwrap()
        });
    }
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str| folder.path().join(name);
    fs::create_dir(file("tokens")).unwrap();
    fs::write(
        file("softhsm2.conf"),
        format!("directories.tokendir = {}\n", file("tokens").display()),
    )
    .unwrap();
    let run = |mut command: Command, arguments: &str| {
        command.args(arguments.split(' ')).current_dir(&folder).env(IN_CHILD, folder.path());
        let output = command.env("SOFTHSM2_CONF", file("softhsm2.conf")).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    let util = || Command::new("softhsm2-util");
    run(util(), &format!("--init-token --free --label saml --pin {PIN} --so-pin 654321"));
    for (id, (label, algorithm, role)) in KEYS.into_iter().enumerate() {
        let key = PrivateKey::generate(algorithm).unwrap();
        let certificate = key.self_signed_certificate(
            role,
            label,
            SystemTime::now().into(),
            Duration::from_secs(3600),
        );
        fs::write(file(label), certificate.unwrap().to_pem()).unwrap();
        fs::write(file("key.pem"), key.to_pem()).unwrap();
        run(
            util(),
            &format!("--import key.pem --token saml --label {label} --id 0{id} --pin {PIN}"),
        );
    }
    fs::remove_file(file("key.pem")).unwrap();
    assert!(run(Command::new(env::current_exe().unwrap()), "--ignored").contains("1 passed"));
}

fn log_in(certificate: impl Fn(&str) -> Certificate) {
    let token = Pkcs11Token::open(MODULE, "saml", PIN).unwrap();
    let signing_key = |label| token.signing_key(label, certificate(label)).unwrap();
    let idp = IdentityProvider::builder(
        "idp".parse().unwrap(),
        "https://idp.example/sso",
        signing_key("idp"),
        MemoryStore::new(),
    );
    let idp = idp.identifier_secret([7; 32]).build().unwrap();
    let sp = ServiceProvider::builder(
        "sp".parse().unwrap(),
        "https://sp.example/acs",
        MemoryStore::new(),
    )
    .signing_key(signing_key("sp"))
    .authn_requests_signed(true)
    .decryption_key(token.decryption_key("decryption", certificate("decryption")).unwrap())
    .build()
    .unwrap();
    let trusted = TrustedIdp::from_entity(&idp.metadata()).unwrap().with_required_encryption(true);
    let registered = RegisteredSp::from_entity(&sp.metadata()).unwrap().with_encryption(true);

    let login = sp.start_login(&trusted, LoginOptions::new()).wait().unwrap();
    let request = idp
        .receive_request(&registered, Payload::Query(&login.message().encoded_fields()), None)
        .wait()
        .unwrap();
    assert!(request.is_signed());
    let user = User::new("1042", SystemTime::now().into()).with_name_id(NameId::new("alice"));
    let response = idp.respond(request, &user).wait().unwrap().encoded_fields();
    let identity =
        sp.finish_login(&trusted, response.as_bytes(), &login.cookie().pair()).wait().unwrap();
    assert_eq!(identity.name_id().unwrap().value, "alice");
}
