//! `respond` and `verify`.

use serde_json::json;

use crate::support::{ACS, Folder, IDP, SP};

#[test]
fn values_come_back_unchanged_however_the_response_is_protected() {
    let folder = Folder::new();
    let text = " -<a href=\"x\">'&\r\n\tżółw 日本 ";
    for sign in ["assertion", "response", "both"] {
        for encrypt in ["", "--encrypt-to sp.crt"] {
            let respond = folder.respond().set("--sign", sign).set("--name-id", text);
            let respond = respond
                .set("--attribute", &format!("a={text}"))
                .and("--attribute b= --attribute a=x=y");
            let xml = respond.and(encrypt).run().done();
            assert_eq!(xml.contains("EncryptedAssertion"), !encrypt.is_empty());
            let identity = folder.verify().and("--json --sp-key sp.key").feed(xml).accepted();
            assert_eq!((&identity["issuer"], &identity["name_id"]), (&json!(IDP), &json!(text)));
            assert_eq!(identity["attributes"], json!({"a": [text, "x=y"], "b": [""]}));
        }
    }
}

#[test]
fn files_share_one_replay_store_and_each_gets_the_request() {
    let folder = Folder::new();
    folder.write("a", folder.respond().run().done());
    folder.write("b", folder.respond().run().done());
    let run = folder.verify().and("--json a b a").run();
    let codes: Vec<_> = run.objects().iter().map(|object| object["code"].clone()).collect();
    assert_eq!((run.status, codes), (1, vec![json!(null), json!(null), json!("replay")]));
}

#[test]
fn a_refusal_shows_what_was_expected_what_was_found_and_what_to_do() {
    let folder = Folder::new();
    let xml = folder.respond().run().done();
    let [old, new] = ["next.crt", "idp.crt"].map(|name| folder.certificate(name).fingerprint());
    for (option, value, code, expected, found) in [
        ("--sp-entity-id", "urn:other", "audience", "urn:other", SP),
        ("--now", "2030-01-01T11:50:00Z", "not-yet-valid", "11:53:00", "11:59:00"),
        ("--now", "2030-01-01T12:30:00Z", "expired", "12:30:00", "12:0"),
        ("--idp-cert", "next.crt", "signature-invalid", &old, &new),
        ("--idp-cert", "next.crt", "signature-invalid", "2030-1", "2030-1"),
    ] {
        let verify = folder.verify().set(option, value);
        let text = verify.feed(&xml);
        let line = |label| text.stdout.lines().find(|line| line.trim_start().starts_with(label));
        assert_eq!(text.status, 1);
        assert!(line("expected").unwrap().contains(expected), "{text:#?}");
        assert!(line("found").unwrap().contains(found), "{text:#?}");
        let advice = line("what to do").unwrap()["  what to do".len()..].trim();
        let message = verify.and("--json").feed(&xml).refused(code);
        assert!([expected, found, advice].iter().all(|part| message.contains(part)), "{message}");
    }
}

#[test]
fn a_setting_that_needs_a_relaxation_refuses_each_file() {
    let folder = Folder::new();
    let http = "http://sp.example/acs";
    let respond = folder.respond().set("--acs-url", http);
    assert!(respond.clone().and("--json").run().refused("insecure-url").contains("`http`"));
    folder.write("a", respond.and("--allow http").run().done());
    let verify = folder.verify().set("--acs-url", http).and("--json a");
    assert!(verify.run().refused("insecure-url").contains("`http`"));
    assert_eq!(verify.clone().and("a").run().objects().len(), 2);
    verify.and("--allow http").run().accepted();
}

#[test]
fn the_idp_may_come_from_metadata() {
    let folder = Folder::new();
    let generate = format!(
        "metadata generate --entity-id {IDP} --sso-url {IDP}/sso --signing-cert next.crt --signing-cert idp.crt"
    );
    folder.write(
        "idp.xml",
        folder.saml(&generate).and("--valid-until 2030-01-01T12:01:00Z").run().done(),
    );
    let verify = folder.saml(&format!(
        "verify --json --idp-metadata idp.xml --sp-entity-id {SP} --acs-url {ACS} --request-id _1"
    ));
    let xml = folder.respond().run().done();
    assert_eq!(verify.feed(&xml).accepted()["name_id"], "alice");
    verify.clone().set("--now", "2030-01-01T12:01:00Z").feed(&xml).refused("metadata-expired");
    folder.write("idp.xml", "<!DOCTYPE html><html>");
    verify.feed(&xml).unusable("HTML page");
}

#[test]
fn a_peers_text_cannot_drive_the_terminal() {
    let folder = Folder::new();
    let text = "a\u{9b}2J\u{202e}\nb";
    let xml = folder
        .respond()
        .set("--name-id", text)
        .set("--attribute", &format!("{text}={text}"))
        .run()
        .done();
    for saml in [folder.verify(), folder.verify().and("--json"), folder.saml("decode")] {
        let shown = saml.feed(&xml).done();
        assert!(shown.contains("2J") && !shown.contains(['\u{9b}', '\u{202e}']), "{shown}");
    }
    assert!(!folder.verify().feed(&xml).done().contains("\nb"));
    assert_eq!(folder.verify().and("--json").feed(&xml).accepted()["name_id"], text);
}
