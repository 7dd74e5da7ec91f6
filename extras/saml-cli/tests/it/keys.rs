//! `keygen` and `cert check`.

use serde_json::{Value, json};

use crate::support::{Folder, Saml};

fn keygen(folder: &Folder, name: &str, role: &str, algorithm: &str) -> Saml {
    folder.saml(&format!("keygen --use {role} --name {name} --key {name}.key --cert {name}.crt --algorithm {algorithm}"))
}

fn findings(object: &Value) -> Vec<String> {
    let findings = object["findings"].as_array().unwrap().iter();
    findings
        .map(|finding| format!("{} {}", finding["severity"], finding["code"]).replace('"', ""))
        .collect()
}

#[test]
fn a_strict_check_finds_nothing_in_what_keygen_writes() {
    let folder = Folder::new();
    for (role, algorithm) in [
        ("signing", "p256"),
        ("signing", "p384"),
        ("encryption", "p521"),
        ("encryption", "rsa2048"),
    ] {
        keygen(&folder, algorithm, role, algorithm).run().done();
        let check = folder.saml(&format!("cert check --json --strict {algorithm}.crt"));
        assert_eq!(check.run().accepted()["findings"], json!([]));
        assert_eq!(check.set("--use", role).run().accepted()["certificates"][0]["days_left"], 364);
    }
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::MetadataExt::mode(&folder.path("p256.key").metadata().unwrap()) & 0o777,
        0o600
    );
}

#[test]
fn keygen_overwrites_nothing_and_leaves_no_half() {
    let folder = Folder::new();
    for (taken, free) in [("a.key", "a.crt"), ("b.crt", "b.key")] {
        folder.write(taken, "mine");
        keygen(&folder, &taken[..1], "signing", "p256").run().unusable(taken);
        assert_eq!(std::fs::read(folder.path(taken)).unwrap(), b"mine");
        assert!(!folder.path(free).exists());
    }
    keygen(&folder, "c", "signing", "p256").set("--name", &"c".repeat(65)).run().unusable("name");
    assert!(!folder.path("c.key").exists());
}

#[test]
fn strictness_and_relaxations_move_a_finding_between_warning_and_error() {
    let folder = Folder::new();
    keygen(&folder, "long", "signing", "p256").and("--days 1000").run().done();
    let check = folder.saml("cert check --json long.crt");
    assert_eq!(findings(&check.run().accepted()), ["warning certificate-lifetime"]);
    assert_eq!(findings(&check.and("--strict").run().refusal()), ["error certificate-lifetime"]);
    let late = folder.saml("cert check --json idp.crt").set("--now", "2040-01-01T00:00:00Z");
    assert_eq!(findings(&late.run().refusal()), ["error certificate-expired"]);
    assert_eq!(
        findings(&late.and("--allow expired-cert").run().accepted()),
        ["warning certificate-expired"]
    );
    folder.saml("cert check --json --strict --use signing sp.crt").run().refused("key-usage");
    folder.saml("cert check --json").feed("nonsense").refused("certificate-invalid");
}

#[test]
#[ignore = "needs openssl"]
fn openssl_reads_what_keygen_writes() {
    let folder = Folder::new();
    for (role, algorithm, usage) in
        [("signing", "p256", "Digital Signature"), ("encryption", "rsa3072", "Key Encipherment")]
    {
        keygen(&folder, role, role, algorithm).run().done();
        let openssl = |words: String| folder.tool("openssl", words.split(' '));
        let text = openssl(format!("x509 -in {role}.crt -noout -text"));
        assert!(text.contains("CA:FALSE") && text.contains(usage), "{text}");
        assert_eq!(
            openssl(format!("x509 -in {role}.crt -noout -pubkey")),
            openssl(format!("pkey -in {role}.key -pubout"))
        );
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_certificate_is_checked_against_its_authority_and_its_crl() {
    let folder = Folder::new();
    let openssl = |words: &str| folder.tool("openssl", words.split(' '));
    folder.write("index", "");
    folder.write("ca.cnf", "[ca]\ndefault_ca=d\n[d]\ndatabase=index\ncertificate=ca.crt\nprivate_key=ca.key\ndefault_md=sha256\ncrlnumber=number\n");
    folder.write("number", "01\n");
    let new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 90";
    openssl(&format!("{new} -subj /CN=ca -keyout ca.key -out ca.crt"));
    openssl(&format!(
        "{new} -subj /CN=leaf -keyout leaf.key -out leaf.crt -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"
    ));
    openssl("ca -config ca.cnf -gencrl -crldays 9 -out before.crl");
    openssl("ca -config ca.cnf -revoke leaf.crt");
    openssl("ca -config ca.cnf -gencrl -crldays 9 -out after.crl");
    openssl(&format!("{new} -subj /CN=other -keyout other.key -out other.crt"));
    let check = |words| Saml::new(folder.path(""), "cert check --json leaf.crt").and(words).run();
    assert_eq!(check("--ca ca.crt --crl before.crl").accepted()["findings"], json!([]));
    check("--ca ca.crt --crl after.crl").refused("certificate-revoked");
    let unchecked = check("--ca ca.crt").accepted();
    assert_eq!(findings(&unchecked), ["warning revocation-unknown"]);
    assert!(unchecked.to_string().contains("revocation was not checked"), "{unchecked}");
    // Without a number, OpenSSL writes a CRL of version 1.
    let settings = std::fs::read_to_string(folder.path("ca.cnf")).unwrap();
    folder.write("ca.cnf", settings.replace("crlnumber=number", ""));
    openssl("ca -config ca.cnf -gencrl -crldays 9 -out old.crl");
    check("--ca ca.crt --crl old.crl").refused("certificate-revoked");
    check("--ca other.crt").refused("certificate-untrusted");
}

#[test]
fn a_key_on_a_curve_from_keygen_receives_an_encrypted_login() {
    let folder = Folder::new();
    keygen(&folder, "curve", "encryption", "p384").run().done();
    let response = folder.respond().and("--encrypt-to curve.crt").run().done();
    assert!(response.contains("ECDH-ES") && !response.contains("alice"), "{response}");
    let verify = |key| folder.verify().and("--json --sp-key").and(key).feed(&response);
    assert_eq!(verify("curve.key").accepted()["name_id"], "alice");
    verify("sp.key").refused("decryption");
}

#[test]
#[ignore = "needs openssl"]
fn a_peers_file_may_hold_a_bare_key_or_a_chain_whose_ca_is_not_the_peer() {
    let folder = Folder::new();
    let openssl = |words: &str| folder.tool("openssl", words.split(' '));
    let leaf =
        openssl("req -x509 -key idp.key -subj /CN=leaf -days 36500 -CA next.crt -CAkey next.key");
    folder.write("chain.pem", leaf + &folder.certificate("next.crt").to_pem());
    openssl("pkey -in idp.key -pubout -out bare.pem");
    let by_ca = folder.respond().set("--key", "next.key").set("--cert", "next.crt").run().done();
    for file in ["chain.pem", "bare.pem"] {
        let verify = folder.verify().and("--json").set("--idp-cert", file);
        verify.feed(folder.respond().run().done()).accepted();
        verify.feed(&by_ca).refused("signature-invalid");
    }
}
