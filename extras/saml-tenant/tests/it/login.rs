//! Each setting's effect on a login.

use saml_bindings::Incoming;
use saml_crypto::EncryptionOptions;
use saml_sp::model::{AudienceRestriction, AuthnRequest};
use saml_sp::*;
use saml_tenant::*;
use saml_xml::FromXml;

use crate::site::*;
use crate::support::*;

fn message(settings: Settings) -> BrowserMessage {
    let tenant = Site::new().builder("acme", settings).signing_key(SP_KEY.clone()).build().unwrap();
    match tenant.start_login(None, None, None).wait().unwrap() {
        LoginStep::Send(login) => login.message().clone(),
        other => panic!("{other:?}"),
    }
}

#[test]
fn the_request_follows_the_settings() {
    let names = |message: &BrowserMessage| {
        message.fields().map(|(name, _)| name).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(names(&message(settings())), "SAMLRequest RelayState");
    let signed =
        message(changed(|s| (s.idp.sign_requests, s.idp.saml_encoding) = (Some(true), true)));
    assert_eq!(names(&signed), "SAMLRequest RelayState SigAlg Signature SAMLEncoding");

    let posted = message(changed(|settings| {
        settings.idp.binding = Some(Binding::Post);
        settings.login.force_authn = true;
        settings.login.name_id_format = Some(NameId::PERSISTENT.into());
    }));
    let incoming = Incoming::from_form(posted.encoded_fields().as_bytes(), &Limits::default());
    let request = AuthnRequest::from_xml(incoming.unwrap().message()).unwrap();
    assert!(posted.is_form() && request.force_authn);
    assert_eq!(request.header.issuer.unwrap().entity_id.as_str(), SP);
    assert_eq!(request.name_id_policy.unwrap().format.as_deref(), Some(NameId::PERSISTENT));
}

#[test]
fn the_response_is_held_to_the_settings() {
    let for_alias = |settings| {
        let tenant = Site::new().node(settings);
        let audience = vec![AudienceRestriction::new(["spn:app"])];
        let alias = |draft: Draft| draft.with(|d| d.conditions().audience_restrictions = audience);
        Begun::login(&tenant).with(alias).finish(&tenant)
    };
    assert_eq!(code(for_alias(settings())), ErrorCode::Audience);
    admitted(for_alias(changed(|s| s.idp.audiences = vec!["spn:app".into()])));

    let tenant = Site::new().node(changed(|s| s.idp.required_signature = RequiredSignature::Both));
    assert_eq!(code(log_in(&tenant, &[])), ErrorCode::SignatureMissing);
    let tenant = Site::new().builder("acme", changed(|s| s.idp.require_encryption = true));
    let tenant = tenant.decryption_key(DECRYPTION_KEY.clone()).build().unwrap();
    assert_eq!(code(log_in(&tenant, &[])), ErrorCode::EncryptionRequired);
}

#[test]
fn the_source_address_is_checked_at_both_ends() {
    let tenant = Site::new().node(changed(|s| s.login.source_addresses = vec![id("192.0.2.0/24")]));
    let [inside, outside] = ["192.0.2.7", "198.51.100.7"].map(|text| text.parse().ok());
    let begun = Begun::new(&tenant, &tenant.start_login(None, inside, None).wait().unwrap());
    let form = form(begun.draft.xml());
    let finish = |address| tenant.finish_login(form.as_bytes(), &begun.cookies, address).wait();
    for address in [outside, None] {
        let error = tenant.start_login(None, address, None).wait().unwrap_err();
        assert_eq!(error.code(), ErrorCode::SourceAddress);
        assert_eq!(code(finish(address)), ErrorCode::SourceAddress);
    }
    admitted(finish(inside));
}

#[test]
fn logins_can_begin_at_the_identity_provider() {
    let tenant = Site::new().node(changed(|settings| {
        settings.login.sp_initiated = false;
        settings.login.idp_url = Some("https://idp.example/app".into());
        settings.login.unsolicited_targets = vec!["/docs/".into()];
        settings.idp.relay_state_limit = 200;
        settings.dangerous.allow = vec![Relaxation::Unsolicited];
    }));
    let step = tenant.start_login(None, None, None).wait().unwrap();
    assert!(matches!(step, LoginStep::Link { url, automatic: false, .. } if url.ends_with("/app")));
    let page = format!("/docs/{}", "a".repeat(100));
    let form = format!("{}&RelayState={page}", form(Draft::unsolicited().xml()));
    assert_eq!(
        admitted(tenant.finish_login(form.as_bytes(), "", None).wait()).return_to,
        Some(page)
    );
}

#[test]
fn a_login_ends_the_session_that_it_replaces() {
    let tenant = Site::new().node(settings());
    let old = admitted(log_in(&tenant, &[]));
    let step = tenant.start_login(None, None, Some(old.user.session().id())).wait().unwrap();
    assert!(is_live(&tenant, &old));
    let new = admitted(Begun::new(&tenant, &step).finish(&tenant));
    assert!(!is_live(&tenant, &old) && is_live(&tenant, &new));
}

#[test]
fn sessions_end_as_the_settings_say() {
    let site = Site::new();
    let mut settings = changed(|settings| {
        settings.idp.logout_url = Some("https://idp.example/slo".into());
        settings.session.idle_minutes = 2;
    });
    for single_logout in [true, false] {
        settings.session.single_logout = single_logout;
        let tenant = site.builder("acme", settings.clone()).signing_key(SP_KEY.clone());
        let tenant = tenant.build().unwrap();
        let ended = admitted(log_in(&tenant, &[]));
        let step = tenant.start_logout(ended.user.session().id(), None).wait().unwrap();
        assert_eq!(matches!(step, LogoutStep::Send(_)), single_logout);
        // Afterwards, since a logout request without a SessionIndex names all of the user's sessions.
        let idle = admitted(log_in(&tenant, &[]));
        assert!(is_live(&tenant, &idle) && !is_live(&tenant, &ended));
        site.clock.advance(minutes(2));
        assert!(!is_live(&tenant, &idle));
    }
}

#[test]
fn the_user_sees_a_cause_only_if_that_is_on_and_never_a_decryptions() {
    for show_errors in [false, true] {
        let tenant = Site::new().node(changed(|s| s.login.show_errors = show_errors));
        let begun = Begun::login(&tenant);
        let refusal = refused(begun.finish_signed(&tenant, &OTHER_KEY));
        assert_eq!(
            refusal.detail().map(Error::code),
            show_errors.then_some(ErrorCode::SignatureInvalid)
        );

        let form = form(begun.draft.encrypted(Sign::Both, &EncryptionOptions::new()));
        let hidden = refused(tenant.finish_login(form.as_bytes(), &begun.cookies, None).wait());
        assert_eq!((hidden.error().code(), hidden.detail()), (ErrorCode::Decryption, None));
        assert_ne!(hidden.reference(), refusal.reference());
    }
}

#[test]
fn without_an_identity_provider_there_is_metadata_and_no_login() {
    let tenant = Site::new().node(Settings::new(ACS));
    assert!(tenant.metadata_xml().wait().unwrap().contains("https://sp.example/saml/metadata"));
    let begun = Begun { draft: Draft::new(), cookies: String::new() };
    assert_eq!(code(begun.finish(&tenant)), ErrorCode::Configuration);
}
