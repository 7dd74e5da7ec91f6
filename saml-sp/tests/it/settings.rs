//! Setting both sides up.

use saml_sp::model::metadata::{EntityDescriptor, IdpSsoDescriptor, KeyDescriptor, KeyUse};
use saml_sp::*;
use saml_xml::{FromXml, ToXml};

use crate::support::*;

pub(crate) fn idp_entity() -> EntityDescriptor {
    let mut role = IdpSsoDescriptor::default();
    role.sso.keys.push(KeyDescriptor::new(KeyUse::Signing, IDP_KEY.certificate().der()));
    role.sso.keys.push(KeyDescriptor::new(KeyUse::Encryption, OTHER_KEY.certificate().der()));
    role.single_sign_on_services.push(Endpoint::new(Binding::Post, SSO));
    let mut entity = EntityDescriptor::new(id(IDP));
    entity.idp_roles.push(role);
    entity
}

fn world_from(entity: &EntityDescriptor) -> World {
    World::new().idp(|_| {
        TrustedIdp::from_metadata(entity.to_document().unwrap().to_string().as_bytes()).unwrap()
    })
}

#[test]
fn only_the_signing_keys_of_metadata_sign() {
    let world = world_from(&idp_entity());
    assert_eq!(
        world.refusal(Draft::new().signed_by(Sign::Assertion, &OTHER_KEY)).code(),
        ErrorCode::SignatureInvalid
    );
    world.finish(Draft::new().xml()).unwrap();
    assert!(
        world.sp.start_login(&world.idp, LoginOptions::new()).wait().unwrap().message().is_form()
    );

    let mut entity = idp_entity();
    entity.idp_roles[0].sso.keys[1].key_use = None;
    world_from(&entity).finish(Draft::new().signed_by(Sign::Assertion, &OTHER_KEY)).unwrap();
}

#[test]
fn lapsed_metadata_refuses_logins() {
    let mut entity = idp_entity();
    entity.idp_roles[0].sso.valid_until = Some(start() + SECOND);
    let world = world_from(&entity);
    world.sp.start_login(&world.idp, LoginOptions::new()).wait().unwrap();
    world.clock.advance(SECOND);
    assert_eq!(world.refusal(Draft::new().xml()).code(), ErrorCode::MetadataExpired);
    assert_eq!(
        world.sp.start_login(&world.idp, LoginOptions::new()).wait().unwrap_err().code(),
        ErrorCode::MetadataExpired
    );
}

#[test]
fn metadata_without_a_usable_key_is_refused_at_once() {
    let mut entity = idp_entity();
    entity.idp_roles[0].sso.keys[0].key_info.certificates = vec![b"junk".to_vec()];
    assert_eq!(TrustedIdp::from_entity(&entity).unwrap_err().code(), ErrorCode::Metadata);
}

#[test]
fn our_metadata_lists_keys_by_use_and_every_endpoint() {
    let sp = World::with(|sp| {
        let sp = sp
            .signing_key(SP_KEY.clone())
            .decryption_key(DECRYPTION_KEY.clone())
            .logout_url(SLO)
            .soap_url(SOAP);
        sp.response_binding(Binding::SimpleSign).name_id_format(NameId::PERSISTENT)
    })
    .sp;
    let document = parse(&sp.metadata_xml().unwrap());
    saml_xml::validate(document.root(), Default::default()).unwrap();
    let entity = EntityDescriptor::from_xml(document.root()).unwrap();
    assert_eq!((&entity, entity.valid_until), (&sp.metadata(), None));
    assert_eq!(entity.extensions.signing_methods[0], SignatureAlgorithm::RsaSha256.uri());
    let role = entity.sp().unwrap();
    let keys = |key_use| {
        role.sso
            .keys_for(key_use)
            .flat_map(|key| key.key_info.certificates.clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(keys(KeyUse::Signing), [SP_KEY.certificate().der()]);
    assert_eq!(keys(KeyUse::Encryption), [DECRYPTION_KEY.certificate().unwrap().der()]);
    assert_eq!(
        role.assertion_consumer_services
            .iter()
            .map(|e| (e.index, e.is_default))
            .collect::<Vec<_>>(),
        [(Some(0), Some(true)), (Some(1), None)]
    );
    assert_eq!(
        role.sso.single_logout_services.iter().map(|e| &*e.location).collect::<Vec<_>>(),
        [SLO, SLO, SOAP]
    );
    assert_eq!(role.sso.name_id_formats, [NameId::PERSISTENT]);
}

#[test]
fn each_mistake_shows_at_start_up() {
    let builder = |acs_url| ServiceProvider::builder(id(SP), acs_url, MemoryStore::new());
    let shared = || {
        builder(ACS)
            .decryption_key(DECRYPTION_KEY.clone())
            .signing_key(SigningKey::new(RSA.clone(), rsa_certificate(KeyRole::Signing)).unwrap())
    };
    let refusal = |builder: ServiceProviderBuilder| {
        builder.build().map(drop).map_err(|error| (error.code(), error.relaxation()))
    };
    assert_eq!(
        refusal(builder("http://sp.example/acs")),
        Err((ErrorCode::InsecureUrl, Some(Relaxation::Http)))
    );
    assert_eq!(
        refusal(builder("http://sp.example/acs").dangerous().allow(Relaxation::Http)),
        Ok(())
    );
    assert_eq!(refusal(builder("http://localhost:8080/acs")), Ok(()));
    assert_eq!(refusal(builder("/acs")), Err((ErrorCode::InsecureUrl, None)));
    assert_eq!(refusal(shared()), Err((ErrorCode::KeyShared, Some(Relaxation::SharedKey))));
    assert_eq!(refusal(shared().dangerous().allow(Relaxation::SharedKey)), Ok(()));
    for incomplete in [
        builder(ACS).logout_url(SLO),
        builder(ACS).authn_requests_signed(true),
        builder(ACS).response_binding(Binding::Artifact),
        builder(ACS).audience(""),
    ] {
        assert_eq!(refusal(incomplete), Err((ErrorCode::Configuration, None)));
    }
}

#[test]
fn metadata_cannot_make_us_try_any_number_of_keys() {
    let mut entity = idp_entity();
    let keys = (0..70).map(|_| signing_key("idp").certificate().der().to_vec());
    entity.idp_roles[0].sso.keys[0].key_info.certificates.extend(keys);
    assert_eq!(TrustedIdp::from_entity(&entity).unwrap().certificates().len(), 64);
}

#[test]
fn a_relaxation_where_it_has_no_effect_is_an_error() {
    let builder = ServiceProvider::builder(id(SP), ACS, MemoryStore::new());
    let error = builder.dangerous().allow(Relaxation::Unsolicited).build().unwrap_err();
    assert_eq!((error.code(), error.found()), (ErrorCode::Configuration, Some("unsolicited")));
    let error = World::new().allowing(Relaxation::SharedKey).refusal(Draft::new().xml());
    assert_eq!((error.code(), error.found()), (ErrorCode::Configuration, Some("shared-key")));
}

#[test]
fn our_metadata_says_how_long_it_may_be_cached() {
    let xml = World::new().sp.metadata_xml().unwrap();
    assert!(parse(&xml).root().attribute("cacheDuration").is_some(), "{xml}");
}
