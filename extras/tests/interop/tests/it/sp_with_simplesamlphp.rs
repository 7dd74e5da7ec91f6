//! Our service provider with SimpleSAMLphp's identity provider.

use saml_sp::{Binding, LoginOptions, Relaxation};
use serde_json::json;

use crate::harness::{Browser, OurSp, Page, assert_alice, assert_login_from, assert_signed};
use crate::peers::{Peer, simplesamlphp};

fn start() -> (OurSp, Peer) {
    let sp = OurSp::start();
    let idp = simplesamlphp::idp(&sp.metadata());
    sp.trust(idp.as_idp());
    (sp, idp)
}

#[track_caller]
fn log_in(sp: &OurSp, idp: &Peer) -> (Browser, Page) {
    let mut browser = Browser::default();
    let page = browser.log_in(&sp.url("/login"), "alice");
    assert_login_from(&page, &idp.url(""));
    (browser, page)
}

#[test]
#[ignore = "needs SimpleSAMLphp"]
fn requests_unsigned_and_signed() {
    let (sp, idp) = start();
    let (browser, _) = log_in(&sp, &idp);
    assert_eq!(browser.carried(&idp.url(""), "Signature"), None);

    idp.configure(json!({"validate.authnrequest": true}));
    sp.trust(idp.as_idp().with_signed_requests(false));
    Browser::default().open(&sp.url("/login")).assert_says("no signature found on message");
    for (binding, method) in [(Binding::Redirect, "GET"), (Binding::Post, "POST")] {
        sp.trust(idp.as_idp().with_signed_requests(true).with_request_binding(binding));
        let (browser, _) = log_in(&sp, &idp);
        assert_eq!(browser.carried(&idp.url(""), "SAMLRequest").unwrap().0, method);
    }
}

#[test]
#[ignore = "needs SimpleSAMLphp"]
fn either_signature_suffices() {
    let (sp, idp) = start();
    for (response, assertion) in [(true, false), (false, true), (true, true)] {
        idp.configure(
            json!({"saml20.sign.response": response, "saml20.sign.assertion": assertion}),
        );
        assert_signed(&log_in(&sp, &idp).1, response, assertion);
    }
    idp.configure(json!({"saml20.sign.response": false, "saml20.sign.assertion": false}));
    Browser::default()
        .log_in(&sp.url("/login"), "alice")
        .assert_value("error", "signature-missing");
}

#[test]
#[ignore = "needs SimpleSAMLphp"]
fn encrypted_assertion_and_name() {
    let (sp, idp) = start();
    sp.trust(idp.as_idp().with_required_encryption(true));
    idp.configure(json!({"assertion.encryption": true, "nameid.encryption": true}));
    let (browser, _) = log_in(&sp, &idp);
    assert!(browser.posted_response(&sp.url("")).contains("aes128-cbc"));

    idp.configure(json!({"assertion.encryption": true, "saml20.sign.response": false}));
    Browser::default().log_in(&sp.url("/login"), "alice").assert_value("relaxation", "cbc");
    sp.trust(idp.as_idp().dangerous().allow(Relaxation::Cbc));
    log_in(&sp, &idp);
}

#[test]
#[ignore = "needs SimpleSAMLphp"]
fn idp_initiated_login_needs_its_relaxation() {
    let (sp, idp) = start();
    let portal = idp.login_url() + &sp.url("");
    Browser::default().log_in(&portal, "alice").assert_value("error", "unsolicited");
    let trusted = idp.as_idp().with_unsolicited_target("/inbox");
    sp.trust(trusted.dangerous().allow(Relaxation::Unsolicited));
    let page = Browser::default().log_in(&portal, "alice");
    assert_alice(&page);
    page.assert_value("return_to", "/inbox");
}

#[test]
#[ignore = "needs SimpleSAMLphp"]
fn artifact() {
    let (sp, idp) = start();
    sp.trust(idp.as_idp().with_response_binding(Binding::Artifact));
    let (mut browser, page) = log_in(&sp, &idp);
    page.assert_value("check.decode", Binding::Artifact.uri());
    browser.open(page.url.as_str()).assert_value("error", "artifact");
}

#[test]
#[ignore = "needs SimpleSAMLphp"]
fn error_status() {
    let (sp, idp) = start();
    sp.trust_with(idp.as_idp(), LoginOptions::new().with_passive(true));
    let page = Browser::default().open(&sp.url("/login"));
    page.assert_value("error", "status");
    page.assert_says("NoPassive");
}

#[test]
#[ignore = "needs SimpleSAMLphp"]
fn logout_from_our_side() {
    let (sp, idp) = start();
    for (binding, method) in [(Binding::Redirect, "GET"), (Binding::Post, "POST")] {
        sp.trust(idp.as_idp().with_logout_binding(binding));
        let (before, _) = log_in(&sp, &idp);
        assert!(sp.knows(&before) && idp.knows(&before));
        let mut browser = before.copy();
        let page = browser.open(&sp.url("/logout"));
        page.assert_value("logout", "Complete");
        page.assert_value("return_to", "/bye");
        assert_eq!(browser.carried(&idp.url(""), "SAMLRequest").unwrap().0, method);
        assert!(!sp.knows(&before) && !idp.knows(&before));
    }
}

#[test]
#[ignore = "needs SimpleSAMLphp"]
fn logout_from_its_side() {
    let (sp, idp) = start();
    for encrypted in [false, true] {
        idp.configure(json!({"nameid.encryption": encrypted}));
        let (before, _) = log_in(&sp, &idp);
        assert!(sp.knows(&before) && idp.knows(&before));
        let page = before.copy().open(&idp.logout_url());
        assert_eq!(page.url.as_str(), idp.url("/whoami"), "{page}");
        assert!(!sp.knows(&before) && !idp.knows(&before));
    }
}
