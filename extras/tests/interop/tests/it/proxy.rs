//! The example of a proxy, between a service and SimpleSAMLphp.

#[path = "../../../../saml-axum/examples/proxy.rs"]
#[expect(dead_code, reason = "the tests stand in for its `main`")]
mod example;

use saml_idp::{Comparison, RegisteredSp, RequestedAuthnContext, Scoping};
use saml_sp::{LoginOptions, TrustedIdp};

use crate::harness::{
    AFFILIATION, Browser, DISPLAY_NAME, Host, OurSp, SIGNING_KEY, UID, assert_alice,
};
use crate::peers::{Peer, mellon, simplesamlphp};

/// Starts the upstream provider and the proxy. `service` is given the proxy's metadata.
fn start<S>(service: impl FnOnce(&str) -> (S, RegisteredSp)) -> (S, Host, Peer) {
    let host = Host::bind();
    let (idp, sp) = example::roles(&host.url(""), SIGNING_KEY.clone(), &[7; 32]).unwrap();
    let upstream = simplesamlphp::idp(&sp.metadata_xml().unwrap());
    let (service, registered) = service(&idp.metadata_xml().unwrap());
    let services = vec![registered.with_released_attributes([UID, DISPLAY_NAME, AFFILIATION])];
    host.serve(example::router((idp, sp), upstream.metadata().body.as_bytes(), services).unwrap());
    (service, host, upstream)
}

#[test]
#[ignore = "needs mod_auth_mellon and SimpleSAMLphp"]
fn mellon_logs_in_and_out_through_our_proxy_at_simplesamlphp() {
    let (service, _proxy, upstream) = start(|metadata| {
        let mellon = mellon::sp(metadata);
        let registered = mellon.as_sp();
        (mellon, registered)
    });
    for (logout_url, end) in [(service.logout_url(), &service), (upstream.logout_url(), &upstream)]
    {
        let mut browser = Browser::default();
        assert_alice(&browser.log_in(&service.login_url(), "alice"));
        let authority = format!("AuthenticatingAuthority>{}<", upstream.url(""));
        assert!(browser.posted_response(&service.url("")).contains(&authority));

        let mut before = browser.copy();
        assert!(service.knows(&before) && upstream.knows(&before));
        assert_eq!(browser.open(&logout_url).url.as_str(), end.url("/whoami"));
        assert!(!service.knows(&before) && !upstream.knows(&before));
        assert!(
            before.open(&service.login_url()).asks_for_password(),
            "the proxy's session lives on"
        );
    }
}

#[test]
#[ignore = "needs SimpleSAMLphp"]
fn the_proxy_passes_a_requests_demands_on() {
    let ((sp, trusted), _proxy, upstream) = start(|metadata| {
        let sp = OurSp::start();
        let registered = RegisteredSp::from_metadata(sp.metadata().as_bytes()).unwrap();
        ((sp, TrustedIdp::from_metadata(metadata.as_bytes()).unwrap()), registered)
    });
    let asking = |options| {
        sp.trust_with(trusted.clone(), options);
        sp.url("/login")
    };
    let (mut browser, passive) = (Browser::default(), LoginOptions::new().with_passive(true));
    browser.open(&asking(passive.clone())).assert_says("NoPassive");
    let mut direct = Scoping::default();
    direct.proxy_count = Some(0);
    browser
        .open(&asking(LoginOptions::new().with_scoping(direct)))
        .assert_says("ProxyCountExceeded");

    assert_alice(&browser.log_in(&asking(LoginOptions::new()), "alice"));
    // Without the proxy's session, only the upstream provider can answer.
    browser.forget("proxy-session");
    assert_alice(&browser.open(&asking(passive)));
    // Instants have whole seconds, so a login within this one would count as fresh.
    std::thread::sleep(std::time::Duration::from_secs(1));
    assert_alice(&browser.log_in(&asking(LoginOptions::new().with_force_authn(true)), "alice"));

    let class = |name| {
        let class = format!("urn:oasis:names:tc:SAML:2.0:ac:classes:{name}");
        LoginOptions::new()
            .with_authn_context(RequestedAuthnContext::new(Comparison::Exact, [class]))
    };
    assert_alice(&browser.open(&asking(class("Password"))));
    browser.open(&asking(class("Smartcard"))).assert_says("NoAuthnContext");
    let sent = browser.redirected_request(&upstream.url(""));
    assert!(sent.requested_authn_context.unwrap().class_refs[0].ends_with("Smartcard"));
    assert_eq!(sent.scoping.unwrap().requester_ids, [sp.url("")]);
}
