//! What holds for every command, and the small ones.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use crate::support::{ACS, Folder, IDP, NOW, SP, Saml};

#[test]
fn global_options_count_before_and_after_the_command() {
    let folder = Folder::new();
    let parties =
        format!("--idp-entity-id {IDP} --sp-entity-id {SP} --acs-url http://sp.example/acs");
    let respond =
        format!("--allow http respond --key idp.key --cert idp.crt --name-id a {parties}");
    let xml = folder.saml(&respond).run().done();
    let verify = format!("--json --now {NOW} --allow http verify --idp-cert idp.crt {parties}");
    let verify = Saml::new(folder.path(""), &verify);
    verify.feed(&xml).refused("unsolicited");
    verify.and("--allow unsolicited --json").feed(&xml).accepted();
}

#[test]
fn wrong_use_and_unreadable_settings_exit_with_2() {
    let folder = Folder::new();
    folder.saml("verify").run().unusable("--sp-entity-id");
    folder
        .saml(&format!("verify --sp-entity-id {SP} --acs-url {ACS}"))
        .run()
        .unusable("--idp-cert");
    folder.verify().and("--allow everything").run().unusable("sha1");
    folder.verify().set("--now", "noon").run().unusable("--now");
    folder.verify().set("--idp-cert", "absent.crt").run().unusable("absent.crt");
    folder.verify().set("--acs-url", "acs").run().unusable("web address");
    folder.verify().and("--sp-key sp.crt").run().unusable("key-is-certificate");
    folder.respond().set("--cert", "next.crt").run().unusable("key-mismatch");
    for command in ["decode", "c14n", "metadata show", "cert check"] {
        folder.saml(command).and("absent").run().unusable("absent");
    }
    folder.write("a", folder.respond().run().done());
    let run = folder.verify().and("--json absent a").run();
    run.unusable("absent");
    assert_eq!(run.objects()[1]["accepted"], true);
}

#[test]
fn a_closed_pipe_changes_neither_the_status_nor_standard_error() {
    let folder = Folder::new();
    for (saml, status) in [(folder.saml("c14n"), 0), (folder.verify(), 1)] {
        let mut child = saml.command().spawn().unwrap();
        drop(child.stdout.take());
        child.stdin.take().unwrap().write_all(b"<a/>").unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(status), Vec::new()));
    }
}

#[test]
fn c14n_prints_each_form_and_nothing_more() {
    let xml = "<a xmlns:u='urn:u' b='1'><!--c--></a>\n";
    for (options, canonical) in [
        ("", r#"<a b="1"></a>"#),
        ("--with-comments", r#"<a b="1"><!--c--></a>"#),
        ("--inclusive", r#"<a xmlns:u="urn:u" b="1"></a>"#),
        ("--inclusive --with-comments", r#"<a xmlns:u="urn:u" b="1"><!--c--></a>"#),
    ] {
        assert_eq!(Saml::new(".", "c14n").and(options).feed(xml).done(), canonical);
    }
    let refused = Saml::new(".", "c14n").feed("<a>");
    assert!(refused.status == 1 && refused.stdout.is_empty() && refused.stderr.contains("(xml)"));
}

#[test]
fn completions_know_the_commands() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(Saml::new(".", "completions").and(shell).run().done().contains("idp-metadata"));
    }
}

#[test]
fn the_demo_logs_a_user_in_and_out() {
    let shown = Saml::new(".", "demo").run().done();
    assert!(
        shown.contains("protected page to alice@example.org")
            && shown.contains("logged out here and at the identity provider"),
        "{shown}"
    );
}

#[test]
fn the_served_demo_prints_its_protected_page_first_and_offers_a_new_tenant() {
    let mut child = Saml::new(".", "demo --serve").command().spawn().unwrap();
    let get = |url: &str| {
        let (port, path) = url.strip_prefix("http://localhost:")?.split_once('/')?;
        let mut stream = TcpStream::connect(format!("127.0.0.1:{port}")).ok()?;
        let head = format!("GET /{path} HTTP/1.1\r\nHost: localhost:{port}\r\nConnection: close");
        stream.write_all(format!("{head}\r\n\r\n").as_bytes()).ok()?;
        let mut answer = String::new();
        stream.read_to_string(&mut answer).ok().map(|_| answer)
    };
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map_while(Result::ok);
    let protected = lines.next().and_then(|url| get(&url));
    let set_up =
        lines.nth(1).and_then(|line| get(line.split_once("open ")?.1.split(',').next()?));
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(protected.unwrap().to_lowercase().contains("location: http://127.0.0.1:"));
    assert!(set_up.unwrap().contains("Login is not set up yet"));
}
