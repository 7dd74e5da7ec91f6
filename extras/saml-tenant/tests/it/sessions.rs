//! A session lives only while the settings would admit its user.

use std::sync::atomic::Ordering;

use saml_sp::model::{Header, LogoutRequest};
use saml_sp::*;
use saml_tenant::account::*;
use saml_tenant::*;
use saml_xml::{ToXml, encode_base64};

use crate::site::*;
use crate::support::*;

fn deny(settings: &mut Settings, group: &str) {
    let mut rule = AccessRule::new("r", Effect::Deny);
    (settings.account.groups, rule.groups) = (Some("role".into()), vec![group.into()]);
    settings.access.rules.push(rule);
}

#[test]
fn only_rules_lifetimes_and_the_issuer_end_a_session() {
    type Change = fn(&mut Settings);
    let cases: [(bool, Change); 7] = [
        (false, |s| deny(s, "staff")),
        (false, |s| s.session.lifetime_minutes = 5),
        (false, |s| s.idp.entity_id = Some(id("https://other.example"))),
        (false, |s| s.idp.clear_source()),
        (true, |s| deny(s, "guests")),
        (true, |s| s.idp.certificates = vec![OTHER_KEY.certificate().clone()]),
        (true, |s| s.account.user_id = Some("uid".into())),
    ];
    for (index, (lives, change)) in cases.into_iter().enumerate() {
        let site = Site::new();
        let alice = admitted(log_in(&site.node(settings()), &[]));
        site.clock.advance(minutes(6));
        assert_eq!(is_live(&site.node(changed(change)), &alice), lives, "case {index}");
    }
}

#[test]
fn a_saved_rule_holds_on_another_node_at_once() {
    let site = Site::new();
    let (one, two) = (site.node(settings()), site.node(settings()));
    let guest = admitted(log_in(&two, &[("role", &["guests"])]));
    assert!(is_live(&two, &guest));
    save(&one, changed(|s| deny(s, "guests")));
    assert!(!is_live(&two, &guest));
}

#[test]
fn one_users_sessions_or_all_end_on_every_node() {
    let site = Site::new();
    let [one, two] =
        [(); 2].map(|()| site.node(changed(|s| s.account.user_id = Some("uid".into()))));
    let other = site.builder("other", settings()).build().unwrap();
    let log_in_as = |uid| admitted(log_in(&two, &[("uid", &[uid])]));
    let ([first, second, bob], stranger) =
        (["a", "a", "b"].map(log_in_as), admitted(log_in(&other, &[])));
    one.end_sessions_of(&key_of(&first)).wait().unwrap();
    let again = log_in_as("a");
    assert_eq!(
        [&first, &second, &bob, &again].map(|it| is_live(&two, it)),
        [false, false, true, true]
    );
    assert_eq!(one.end_sessions_of("a").wait().unwrap_err().code(), ErrorCode::Configuration);

    one.end_all_sessions("root").wait().unwrap();
    let last = log_in_as("b");
    assert_eq!([&bob, &again, &last].map(|it| is_live(&two, it)), [false, false, true]);
    assert!(is_live(&other, &stranger));
    assert_eq!(two.history().wait().unwrap()[0].action, Action::EndedAllSessions);
}

#[test]
fn a_node_that_starts_while_the_archive_is_down_judges_no_session() {
    let site = Site::new();
    let tenant = site.node(settings());
    save(&tenant, changed(|s| s.session.idle_minutes = 5));
    let alice = admitted(log_in(&tenant, &[]));
    site.clock.advance(minutes(10));
    site.database.archive_is_down.store(true, Ordering::SeqCst);
    let restarted = site.node(settings());
    let error = restarted.user(alice.user.session().id()).wait().unwrap_err();
    assert_eq!(error.class().http_status(), 503);
    site.database.archive_is_down.store(false, Ordering::SeqCst);
    assert!(!is_live(&restarted, &alice));
}

#[test]
fn a_logout_request_is_answered_while_the_archive_is_down() {
    let site = Site::new();
    let settings = changed(|s| s.idp.logout_url = Some("https://idp.example/slo".into()));
    let tenant = site.builder("acme", settings).signing_key(SP_KEY.clone()).build().unwrap();
    let alice = admitted(log_in(&tenant, &[]));
    site.database.archive_is_down.store(true, Ordering::SeqCst);
    site.clock.advance(minutes(2));
    let header = Header::new(id("_logout"), tenant.now()).with_issuer(id::<EntityId>(IDP));
    let request = LogoutRequest::new(
        header.with_destination(tenant.url(Route::SingleLogout)),
        NameId::new("alice"),
    );
    let request = sign_root(request.to_document().unwrap(), &IDP_KEY).to_string();
    let form = format!("SAMLRequest={}", escape(&encode_base64(request.as_bytes())));
    let step = tenant.receive_logout(Payload::Form(form.as_bytes())).wait().unwrap();
    assert!(matches!(step, LogoutStep::Send(answer) if answer.error().is_none()));
    assert!(!is_live(&tenant, &alice));
}
