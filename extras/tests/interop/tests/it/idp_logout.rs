//! Logouts between our identity provider and the four other service providers.

use saml_idp::{Binding, RegisteredSp};
use serde_json::json;

use crate::harness::{Browser, OurIdp, assert_alice};
use crate::peers::{Peer, mellon, pysaml2, shibboleth, simplesamlphp};

fn start(peer: impl FnOnce(&str) -> Peer) -> (OurIdp, Peer) {
    let idp = OurIdp::start();
    let sp = peer(&idp.metadata());
    (idp, sp)
}

/// Logs in, opens `url`, and returns the browser once both sessions are gone.
#[track_caller]
fn log_in_and_out(
    idp: &OurIdp,
    sp: &Peer,
    registered: RegisteredSp,
    url: &str,
) -> (Browser, String) {
    idp.register([registered]);
    let mut before = Browser::default();
    assert_alice(&before.log_in(&sp.login_url(), "alice"));
    assert!(idp.knows(&before) && sp.knows(&before));
    idp.journal();
    let mut browser = before.copy();
    let page = browser.open(url);
    assert_eq!([idp.knows(&before), sp.knows(&before)], [false; 2], "{page}\n{:?}", idp.journal());
    (browser, page.url.into())
}

fn method(binding: Binding) -> Option<&'static str> {
    match binding {
        Binding::Redirect => Some("GET"),
        Binding::Soap => None,
        _ => Some("POST"),
    }
}

#[track_caller]
fn from_our_side(idp: &OurIdp, sp: &Peer, bindings: &[Binding]) {
    for &binding in bindings {
        let registered = sp.as_sp().with_logout_binding(binding);
        let (browser, _) = log_in_and_out(idp, sp, registered.clone(), &idp.url("/logout"));
        let [report] = &idp.journal().logouts[..] else { panic!("the logout has not ended") };
        assert_eq!(report.logged_out, [registered.entity_id().clone()], "{report:?}");
        assert_eq!(browser.carried(&sp.url(""), "SAMLRequest").map(|sent| sent.0), method(binding));
    }
}

#[track_caller]
fn from_its_side(idp: &OurIdp, sp: &Peer, binding: Binding) {
    let (browser, end) = log_in_and_out(idp, sp, sp.as_sp(), &sp.logout_url());
    assert_eq!(end, sp.url("/whoami"));
    assert_eq!(browser.carried(&idp.url(""), "SAMLRequest").map(|sent| sent.0), method(binding));
}

#[test]
#[ignore = "needs Shibboleth SP"]
fn shibboleth() {
    let (idp, sp) = start(shibboleth::sp);
    from_our_side(&idp, &sp, &[Binding::Redirect, Binding::Post, Binding::Soap]);
    from_its_side(&idp, &sp, Binding::Redirect);
}

#[test]
#[ignore = "needs Shibboleth SP"]
fn shibboleth_over_soap() {
    let logout = format!(r#"asynchronous="false" outgoingBindings="{}""#, Binding::Soap.uri());
    let (idp, sp) = start(|metadata| shibboleth::sp_with_logout(metadata, &logout));
    from_its_side(&idp, &sp, Binding::Soap);
}

#[test]
#[ignore = "needs Shibboleth SP"]
fn shibboleth_by_default_wants_no_answer() {
    let (idp, sp) = start(|metadata| shibboleth::sp_with_logout(metadata, ""));
    let (browser, end) = log_in_and_out(&idp, &sp, sp.as_sp(), &sp.logout_url());
    assert!(end.starts_with(&idp.url("/slo")), "{end}");
    assert_eq!(browser.carried(&sp.url(""), "SAMLResponse"), None);
}

#[test]
#[ignore = "needs mod_auth_mellon"]
fn mellon() {
    let (idp, sp) = start(mellon::sp);
    from_our_side(&idp, &sp, &[Binding::Redirect, Binding::Soap]);
    from_its_side(&idp, &sp, Binding::Redirect);
}

#[test]
#[ignore = "needs SimpleSAMLphp"]
fn simplesamlphp() {
    let (idp, sp) = start(simplesamlphp::sp);
    from_our_side(&idp, &sp, &[Binding::Redirect]);
    from_its_side(&idp, &sp, Binding::Redirect);
}

/// Version 1.19 ends the session, and then fails on a type error while it writes its answer.
#[test]
#[ignore = "needs SimpleSAMLphp"]
fn simplesamlphp_cannot_confirm_over_soap_so_the_browser_asks_again() {
    let (idp, sp) = start(simplesamlphp::sp);
    log_in_and_out(&idp, &sp, sp.as_sp().with_logout_binding(Binding::Soap), &idp.url("/logout"));
    assert!(!idp.journal().logouts[0].is_complete());
    assert!(sp.output().contains("setDestination"));

    log_in_and_out(&idp, &sp, sp.as_sp(), &idp.url("/logout"));
    assert_eq!(idp.journal().logouts[0].logged_out.len(), 1);
}

#[test]
#[ignore = "needs pysaml2"]
fn pysaml2() {
    let (idp, sp) = start(pysaml2::sp);
    let bindings = [Binding::Redirect, Binding::Post, Binding::Soap];
    from_our_side(&idp, &sp, &bindings);
    for binding in bindings {
        sp.configure(json!({"logout": binding.uri()}));
        from_its_side(&idp, &sp, binding);
    }
}

#[test]
#[ignore = "needs all four service providers"]
fn one_logout_ends_the_sessions_at_all_four() {
    let idp = OurIdp::start();
    let peers: [fn(&str) -> Peer; 4] = [mellon::sp, shibboleth::sp, simplesamlphp::sp, pysaml2::sp];
    let sps = peers.map(|peer| peer(&idp.metadata()));
    // Mellon asks. The others are told over SOAP, in a frame, and in the whole window.
    idp.register([
        sps[0].as_sp(),
        sps[1].as_sp(),
        sps[2].as_sp().with_logout_binding(Binding::Redirect),
        sps[3].as_sp().with_logout_binding(Binding::Post).with_top_level_logout(true),
    ]);
    let mut before = Browser::default();
    assert_alice(&before.log_in(&sps[0].login_url(), "alice"));
    sps[1..].iter().for_each(|sp| assert_alice(&before.open(&sp.login_url())));

    let page = before.copy().open(&sps[0].logout_url());
    assert_eq!(page.url.as_str(), sps[0].url("/whoami"), "{page}");
    let [report] = &idp.journal().logouts[..] else { panic!("the logout has not ended") };
    assert!(report.is_complete() && report.logged_out.len() == 3, "{report:?}");
    assert!(!idp.knows(&before) && !sps.iter().any(|sp| sp.knows(&before)));
}
