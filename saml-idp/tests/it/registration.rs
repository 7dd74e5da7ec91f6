//! Settings, registrations and our own metadata.

use saml_idp::ErrorCode::{
    Configuration, InsecureUrl, Metadata, MetadataExpired, RequestNotSigned,
};
use saml_idp::model::metadata::{IdpSsoDescriptor, KeyUse};
use saml_idp::*;
use saml_metadata::{Role, read_entity};

use crate::support::*;

fn role(xml: Result<String>) -> IdpSsoDescriptor {
    read_entity(xml.unwrap().as_bytes(), Role::Idp).unwrap().idp().unwrap().clone()
}

#[test]
fn mistaken_settings_fail_at_start_up() {
    let at = |url| {
        IdentityProvider::builder(IDP.parse().unwrap(), url, IDP_KEY.clone(), MemoryStore::new())
    };
    assert_eq!(code(at("http://idp.example.org/sso").build()), Some(InsecureUrl));
    assert_eq!(
        code(at("http://idp.example.org/sso").dangerous().allow(Relaxation::Http).build()),
        None
    );
    for builder in [
        builder().identifier_secret("short"),
        builder().scope("a@b"),
        builder().authn_contexts(["a", "b", "a"]),
    ] {
        assert_eq!(code(builder.build()), Some(Configuration));
    }
}

#[test]
fn only_web_addresses_are_registered() {
    for url in
        ["javascript:alert(1)", "data:text/html,a", "app://acs", "/acs", "https://a.example/\n"]
    {
        assert_eq!(code(RegisteredSp::new(SP.parse().unwrap(), url)), Some(InsecureUrl), "{url}");
        assert_eq!(code(sp().with_acs(Endpoint::new(Binding::Post, url))), Some(InsecureUrl));
        assert_eq!(code(sp().with_sso_url(url)), Some(InsecureUrl));
    }
    let script =
        acs_element(Binding::Post.uri(), "javascript:alert(1)", "index='1' isDefault='true'");
    assert_eq!(code(RegisteredSp::from_metadata(&sp_metadata("", "", &script))), Some(Metadata));
    let both = script + &acs_element(Binding::Post.uri(), ACS, "index='2'");
    let sp = RegisteredSp::from_metadata(&sp_metadata("", "", &both)).unwrap();
    assert_eq!(receive(&idp(), &sp, &plain()).unwrap().acs_url(), ACS);
}

#[test]
fn an_endpoint_has_a_fit_binding_and_an_index_of_its_own() {
    for endpoint in
        [Endpoint::new(Binding::Redirect, ACS), Endpoint::new(Binding::Post, ACS).with_index(0)]
    {
        assert_eq!(code(sp().with_acs(endpoint)), Some(Configuration));
    }
}

#[test]
fn plain_http_needs_its_relaxation() {
    let sp = RegisteredSp::new(SP.parse().unwrap(), "http://sp.example.com/acs").unwrap();
    assert_shown(&idp(), receive(&idp(), &sp, &plain()), InsecureUrl);
    login(&idp(), &sp.dangerous().allow(Relaxation::Http), &plain(), &alice()).unwrap();
}

#[test]
fn newer_metadata_keeps_the_settings_and_lapsed_metadata_is_not_used() {
    let mut entity = read_entity(&sp_metadata("", "", ""), Role::Sp).unwrap();
    let updated = sp().with_required_verification(true).with_metadata(&entity).unwrap();
    assert_eq!(code(receive(&idp(), &updated, &plain())), Some(RequestNotSigned));
    entity.valid_until = Some(start());
    let lapsed = RegisteredSp::from_entity(&entity).unwrap();
    assert_shown(&idp(), receive(&idp(), &lapsed, &plain()), MetadataExpired);
    assert_eq!(code(idp().test_login(&lapsed, None)), Some(MetadataExpired));
    entity.entity_id = "urn:other".parse().unwrap();
    assert_eq!(code(sp().with_metadata(&entity)), Some(Metadata));
}

#[test]
fn the_next_key_is_published_before_it_signs() {
    let next = ec_key("next");
    let idp = builder().other_signing_certificate(next.certificate().clone()).build().unwrap();
    let role = role(idp.metadata_xml());
    let published: Vec<_> = role
        .sso
        .keys_for(KeyUse::Signing)
        .map(|key| key.key_info.certificates[0].as_slice())
        .collect();
    assert_eq!(published, [IDP_KEY.certificate().der(), next.certificate().der()]);
    login(&idp, &sp(), &plain(), &alice()).unwrap();
}

#[test]
fn metadata_can_be_fitted_to_one_sp() {
    let (idp, own) =
        (builder().scope("example.org").build().unwrap(), "https://idp.example.org/sso/wiki");
    let general = role(idp.metadata_xml());
    assert!(
        !general.want_authn_requests_signed
            && general.single_sign_on_services.iter().all(|e| e.location == SSO)
    );
    assert_eq!(general.sso.name_id_formats, [NameId::PERSISTENT, NameId::TRANSIENT]);
    assert_eq!(general.sso.extensions.scopes[0].value, "example.org");
    let sp = sp()
        .with_sso_url(own)
        .unwrap()
        .with_required_verification(true)
        .with_name_id_formats([NameId::EMAIL]);
    let fitted = role(idp.metadata_xml_for(&sp));
    assert!(fitted.want_authn_requests_signed && fitted.single_sign_on_services[0].location == own);
    assert_eq!(fitted.sso.name_id_formats, [NameId::EMAIL]);
}
