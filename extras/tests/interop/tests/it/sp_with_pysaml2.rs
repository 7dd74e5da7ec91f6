//! Our service provider with pysaml2's identity provider.

use saml_sp::{Binding, Relaxation, Status};
use serde_json::json;

use crate::harness::{Browser, OurSp, Page, assert_alice, assert_login_from, assert_signed};
use crate::peers::{Peer, pysaml2};

const LOGOUT_BINDINGS: [(Binding, Option<&str>); 3] =
    [(Binding::Redirect, Some("GET")), (Binding::Post, Some("POST")), (Binding::Soap, None)];

fn start() -> (OurSp, Peer) {
    let sp = OurSp::start();
    let idp = pysaml2::idp(&sp.metadata());
    sp.trust(idp.as_idp());
    (sp, idp)
}

fn attempt(sp: &OurSp) -> Page {
    Browser::default().open(&sp.url("/login"))
}

#[track_caller]
fn log_in(sp: &OurSp, idp: &Peer) -> (Browser, Page) {
    let mut browser = Browser::default();
    let page = browser.open(&sp.url("/login"));
    assert_login_from(&page, &idp.url(""));
    (browser, page)
}

#[test]
#[ignore = "needs pysaml2"]
fn requests_unsigned_and_signed() {
    let (sp, idp) = start();
    let (browser, _) = log_in(&sp, &idp);
    assert_eq!(browser.carried(&idp.url(""), "Signature"), None);

    idp.configure(json!({"service": {"want_authn_requests_signed": true}}));
    attempt(&sp).assert_value("error", "IncorrectlySigned");
    // Its new metadata is all that makes us sign.
    for (binding, method) in [(Binding::Redirect, "GET"), (Binding::Post, "POST")] {
        sp.trust(idp.as_idp().with_request_binding(binding));
        let (browser, _) = log_in(&sp, &idp);
        assert_eq!(browser.carried(&idp.url(""), "SAMLRequest").unwrap().0, method);
    }
}

#[test]
#[ignore = "needs pysaml2"]
fn either_signature_suffices_and_sha1_needs_its_relaxation() {
    let (sp, idp) = start();
    for (response, assertion) in [(true, false), (false, true), (true, true)] {
        idp.configure(
            json!({"response": {"sign_response": response, "sign_assertion": assertion}}),
        );
        assert_signed(&log_in(&sp, &idp).1, response, assertion);
    }
    idp.configure(json!({"response": {"sign_response": false, "sign_assertion": false}}));
    attempt(&sp).assert_value("error", "signature-missing");

    idp.configure(json!({"sha1": true}));
    attempt(&sp).assert_value("relaxation", "sha1");
    sp.trust(idp.as_idp().dangerous().allow(Relaxation::Sha1));
    log_in(&sp, &idp);
}

#[test]
#[cfg(feature = "legacy")]
#[ignore = "needs pysaml2"]
fn its_encryption_needs_triple_des() {
    let (sp, idp) = start();
    let options = json!({"sign_response": true, "sign_assertion": true, "encrypt_assertion": true});
    idp.configure(json!({"response": options}));
    attempt(&sp).assert_value("relaxation", "3des");
    sp.trust(idp.as_idp().with_required_encryption(true).dangerous().allow(Relaxation::TripleDes));
    assert_signed(&log_in(&sp, &idp).1, true, true);
}

#[test]
#[ignore = "needs pysaml2"]
fn idp_initiated_login_needs_its_relaxation() {
    let (sp, idp) = start();
    Browser::default().open(&idp.login_url()).assert_value("error", "unsolicited");
    let trusted = idp.as_idp().with_unsolicited_target("/inbox");
    sp.trust(trusted.dangerous().allow(Relaxation::Unsolicited));
    let page = Browser::default().open(&idp.login_url());
    assert_alice(&page);
    page.assert_value("return_to", "/inbox");
}

#[test]
#[ignore = "needs pysaml2"]
fn artifact() {
    let (sp, idp) = start();
    // The ArtifactResponse's signature covers it.
    idp.configure(json!({"response": {"sign_response": false}}));
    sp.trust(idp.as_idp().with_response_binding(Binding::Artifact));
    log_in(&sp, &idp).1.assert_value("check.decode", Binding::Artifact.uri());
}

#[test]
#[ignore = "needs pysaml2"]
fn logout_from_our_side() {
    let (sp, idp) = start();
    // This makes it verify logout requests too.
    idp.configure(json!({"service": {"want_authn_requests_signed": true}}));
    for (binding, method) in LOGOUT_BINDINGS {
        sp.trust(idp.as_idp().with_logout_binding(binding));
        let (before, _) = log_in(&sp, &idp);
        assert!(sp.knows(&before) && idp.knows(&before));
        let mut browser = before.copy();
        browser.open(&sp.url("/logout")).assert_value("logout", "Complete");
        assert_eq!(browser.carried(&idp.url(""), "SAMLRequest").map(|sent| sent.0), method);
        assert!(!sp.knows(&before) && !idp.knows(&before));
    }
}

#[test]
#[ignore = "needs pysaml2"]
fn logout_from_its_side() {
    let (sp, idp) = start();
    for (binding, method) in LOGOUT_BINDINGS {
        idp.configure(json!({"logout": binding.uri()}));
        let (before, _) = log_in(&sp, &idp);
        assert!(sp.knows(&before) && idp.knows(&before));
        let mut browser = before.copy();
        browser.open(&idp.logout_url()).assert_value("status", Status::SUCCESS);
        assert_eq!(browser.carried(&sp.url(""), "SAMLRequest").map(|sent| sent.0), method);
        assert!(!sp.knows(&before) && !idp.knows(&before));
    }
}
