//! Two tenants in one store, with every name alike but their own.

use saml_sp::model::{Header, LogoutRequest};
use saml_sp::*;
use saml_tenant::*;
use saml_xml::{ToXml, encode_base64};

use crate::site::*;
use crate::support::*;

/// The second claims the first's identity provider, with a key of its own.
fn tenants(site: &Site) -> [Tenant; 2] {
    [("acme", &*IDP_KEY), ("other", &*OTHER_KEY)].map(|(name, key)| {
        let settings = changed(|s| s.idp.certificates = vec![key.certificate().clone()]);
        site.builder(name, settings).signing_key(SP_KEY.clone()).build().unwrap()
    })
}

#[test]
fn a_tenant_reaches_neither_the_accounts_nor_the_sessions_of_another() {
    let site = Site::new();
    let [acme, other] = tenants(&site);
    let alice = admitted(log_in(&acme, &[]));
    let namesake = admitted(Begun::login(&other).finish_signed(&other, &OTHER_KEY));
    assert_ne!(alice.user.account(), namesake.user.account());
    assert!(!is_live(&other, &alice) && !is_live(&acme, &namesake));

    let header = Header::new(id("_logout"), start()).with_issuer(id::<EntityId>(IDP));
    let header = header.with_destination(other.url(Route::SingleLogout));
    let request = LogoutRequest::new(header, NameId::new("alice")).to_document().unwrap();
    let request = encode_base64(sign_root(request, &OTHER_KEY).to_string().as_bytes());
    let form = format!("SAMLRequest={}", escape(&request));
    other.receive_logout(Payload::Form(form.as_bytes())).wait().unwrap();
    assert!(is_live(&acme, &alice) && !is_live(&other, &namesake));
    admitted(log_in(&acme, &[]));
}

#[test]
fn a_tenant_cannot_use_up_the_logins_or_assertions_of_another() {
    let [acme, other] = tenants(&Site::new());
    let begun = Begun::login(&acme);
    assert_eq!(code(begun.finish_signed(&other, &OTHER_KEY)), ErrorCode::Browser);
    let same_id = |draft: Draft| draft.with(|d| d.assertion.id = begun.draft.assertion.id.clone());
    admitted(Begun::login(&other).with(same_id).finish_signed(&other, &OTHER_KEY));
    admitted(begun.finish(&acme));
}

#[test]
fn switches_and_logs_are_each_tenants_own() {
    let [acme, other] = tenants(&Site::new());
    acme.set_switch("root", Switch::ResponseLog, true).wait().unwrap();
    admitted(log_in(&acme, &[]));
    let reference = &acme.logged_responses().wait().unwrap()[0].reference;
    assert!(!other.is_on(Switch::ResponseLog).wait().unwrap());
    assert!(other.logged_responses().wait().unwrap().is_empty());
    assert!(other.logged_response(reference).wait().unwrap().is_none());
}

#[test]
fn two_applications_with_one_tenant_name_have_their_own_switches_and_logs() {
    let site = Site::new();
    let elsewhere = changed(|s| s.sp.acs_url = "https://wiki.example/saml/acs".into());
    let [one, two] = [settings(), elsewhere].map(|it| site.bare("main", it).build().unwrap());
    one.set_switch("root", Switch::ResponseLog, true).wait().unwrap();
    admitted(log_in(&one, &[]));
    assert!(!two.is_on(Switch::ResponseLog).wait().unwrap());
    assert!(two.logged_responses().wait().unwrap().is_empty());
    two.clear_log("root").wait().unwrap();
    assert_eq!(one.logged_responses().wait().unwrap().len(), 1);
}
