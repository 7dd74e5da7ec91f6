//! Logins from our identity provider at the four other service providers.

use regex_lite::Regex;
use saml_idp::{Binding, ErrorCode, RegisteredSp, Relaxation, Signing};
use serde_json::json;

use crate::harness::{Browser, OurIdp, assert_alice};
use crate::peers::{Peer, mellon, pysaml2, shibboleth, simplesamlphp};

fn start(peer: fn(&str) -> Peer) -> (OurIdp, Peer) {
    let idp = OurIdp::start();
    let sp = peer(&idp.metadata());
    idp.register([sp.as_sp().with_required_verification(true)]);
    (idp, sp)
}

#[track_caller]
fn log_in(sp: &Peer, url: &str) -> Browser {
    let mut browser = Browser::default();
    let page = browser.log_in(url, "alice");
    assert_eq!(page.url.as_str(), sp.url("/whoami"), "{page}");
    assert_alice(&page);
    browser
}

/// A signed request, answered under each choice of signatures.
fn signed(idp: &OurIdp, sp: &Peer, choices: &[Signing]) {
    for signing in choices {
        idp.register([sp.as_sp().with_required_verification(true).with_signing(*signing)]);
        let browser = log_in(sp, &sp.login_url());
        assert_eq!(idp.journal().requests, [Ok(true)]);
        let sent = browser.posted_response(&sp.url(""));
        let name_id = Regex::new("([^>]+)</saml:NameID>").unwrap().captures(&sent).unwrap();
        sp.whoami(&browser).assert_value("name_id", &name_id[1]);
    }
}

fn encrypted(idp: &OurIdp, sp: &Peer) {
    idp.register([sp.as_sp().with_encryption(true)]);
    let sent = log_in(sp, &sp.login_url()).posted_response(&sp.url(""));
    assert!(sent.contains("-gcm\"") && !sent.contains("Attribute"), "{sent}");
}

/// `url` leads to a login that is answered with an artifact.
fn artifact(idp: &OurIdp, sp: &Peer, registered: RegisteredSp, url: &str) {
    for encryption in [false, true] {
        idp.register([registered.clone().with_encryption(encryption)]);
        let browser = log_in(sp, url);
        assert_eq!(browser.carried(&sp.url(""), "SAMLResponse"), None);
        assert_eq!(idp.journal().soap_calls, 1);
    }
}

/// Returns the service provider's page and log.
fn turned_down(sp: &Peer) -> String {
    let mut browser = Browser::default();
    let page = browser.log_in(&sp.login_url(), "nobody");
    assert!(!sp.knows(&browser));
    page.body + &sp.output()
}

#[track_caller]
fn assert_names_the_status(seen: &str) {
    assert!(seen.contains("AuthnFailed"), "{seen}");
}

const ALL: [Signing; 3] = [Signing::Both, Signing::Response, Signing::Assertion];

#[test]
#[ignore = "needs Shibboleth SP"]
fn shibboleth() {
    let (idp, sp) = start(shibboleth::sp);
    signed(&idp, &sp, &ALL);
    encrypted(&idp, &sp);
    artifact(&idp, &sp, sp.as_sp(), &(sp.login_url() + "&acsIndex=3"));
    assert_names_the_status(&turned_down(&sp));

    let simple_sign = log_in(&sp, &(sp.login_url() + "&acsIndex=2"));
    assert_eq!(simple_sign.carried(&sp.url(""), "Signature").unwrap().0, "POST");
}

#[test]
#[ignore = "needs mod_auth_mellon"]
fn mellon() {
    let (idp, sp) = start(mellon::sp);
    signed(&idp, &sp, &ALL);
    encrypted(&idp, &sp);
    assert_names_the_status(&turned_down(&sp));

    // It never asks for an artifact, but takes one unasked at the endpoint that it publishes.
    let mut entity = sp.sp_entity();
    entity.sp_roles[0].assertion_consumer_services.retain(|acs| acs.has(Binding::Artifact));
    let registered = RegisteredSp::from_entity(&entity).unwrap().with_required_verification(false);
    artifact(&idp, &sp, registered.with_idp_initiated(true), &idp.url("/portal"));
}

#[test]
#[ignore = "needs SimpleSAMLphp"]
fn simplesamlphp() {
    let (idp, sp) = start(simplesamlphp::sp);
    signed(&idp, &sp, &ALL);
    encrypted(&idp, &sp);
    assert_names_the_status(&turned_down(&sp));

    sp.configure(json!({"ProtocolBinding": Binding::Artifact.uri()}));
    artifact(&idp, &sp, sp.as_sp(), &sp.login_url());

    sp.configure(json!({"redirect.sign": false}));
    idp.register([sp.as_sp().with_required_verification(true)]);
    Browser::default().open(&sp.login_url()).assert_says("RequestDenied");
    assert_eq!(idp.journal().requests, [Err(ErrorCode::RequestNotSigned)]);
}

#[test]
#[ignore = "needs pysaml2"]
fn pysaml2() {
    let (idp, sp) = start(pysaml2::sp);
    // By default it demands the Response's signature, and its metadata cannot say so.
    signed(&idp, &sp, &[Signing::Both, Signing::Response]);
    encrypted(&idp, &sp);
    assert_names_the_status(&turned_down(&sp));

    sp.configure(json!({"request": {"response_binding": Binding::Artifact.uri()}}));
    artifact(&idp, &sp, sp.as_sp(), &sp.login_url());

    sp.configure(json!({"request": {"binding": Binding::Post.uri()}, "service": {"want_response_signed": false}}));
    signed(&idp, &sp, &[Signing::Assertion]);

    sp.configure(json!({"sha1": true}));
    Browser::default().open(&sp.login_url()).assert_value("error", "StatusRequestDenied");
    assert_eq!(idp.journal().requests, [Err(ErrorCode::RequestAlgorithmNotAllowed)]);
    idp.register([sp.as_sp().dangerous().allow(Relaxation::Sha1)]);
    log_in(&sp, &sp.login_url());
}
