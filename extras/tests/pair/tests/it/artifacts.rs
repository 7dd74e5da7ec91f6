//! An artifact is resolved once, soon, and by the party that it was issued to.

use saml_idp::*;

use crate::world::*;

fn responding() -> World {
    World::new().trusting(|idp| idp.with_response_binding(Binding::Artifact))
}

fn requesting() -> World {
    World::new().trusting(|idp| idp.with_request_binding(Binding::Artifact))
}

/// How many assertions have left the identity provider.
fn disclosed(world: &World) -> usize {
    world
        .network
        .messages
        .lock()
        .unwrap()
        .iter()
        .filter(|xml| xml.contains("<saml:Assertion"))
        .count()
}

#[test]
fn an_artifact_is_resolved_once() {
    let world = responding();
    let (login, artifact) = world.answered(0, &world.start_session().user());
    assert!(artifact.url().contains("?SAMLart="));
    world.finish(0, &login, &artifact).unwrap();
    assert_eq!(code(world.finish(0, &login, &artifact)), Some(ErrorCode::Artifact));
    assert_eq!(disclosed(&world), 1);
}

#[test]
fn a_late_artifact_is_refused() {
    let world = responding();
    let (login, artifact) = world.answered(0, &world.start_session().user());
    world.clock.advance(MINUTE);
    assert_eq!(code(world.finish(0, &login, &artifact)), Some(ErrorCode::Artifact));
    assert_eq!(disclosed(&world), 0);
}

#[test]
fn another_sp_can_neither_fetch_nor_burn_an_artifact() {
    let world = responding();
    let (login, artifact) = world.answered(0, &world.start_session().user());
    assert_eq!(code(world.finish(1, &login, &artifact)), Some(ErrorCode::Artifact));
    assert_eq!(disclosed(&world), 0);
    world.finish(0, &login, &artifact).unwrap();
}

#[test]
fn an_artifact_is_resolved_only_under_its_owners_signature() {
    let world = responding();
    let (login, artifact) = world.answered(0, &world.start_session().user());
    for (key, expected) in
        [(None, ErrorCode::SignatureMissing), (Some(&world.keys[1]), ErrorCode::SignatureInvalid)]
    {
        let header = model::Header::new("_1".parse().unwrap(), start())
            .with_issuer(world.sps[0].entity_id().clone());
        let request = model::ArtifactResolve::new(header, artifact.fields().next().unwrap().1);
        let mut document = saml_xml::ToXml::to_document(&request).unwrap();
        if let Some(key) = key {
            let root = document.root().id();
            document = key.sign_element(document, root, &SignatureOptions::new()).wait().unwrap();
        }
        let envelope = SoapResponse::new(&document).unwrap();
        let answer = world.idp.receive_soap(&world.registered, envelope.body().as_bytes()).wait();
        assert_eq!((answer.status(), answer.error().map(Error::code)), (500, Some(expected)));
    }
    world.finish(0, &login, &artifact).unwrap();
}

#[test]
fn a_request_by_artifact_is_fetched_once_and_soon() {
    let world = requesting();
    let (login, late) = (world.start_login(1), world.start_login(1));
    let request = world.receive(&login).unwrap();
    assert!(request.is_signed() && request.sp().entity_id() == world.sps[1].entity_id());
    assert_eq!(code(world.receive(&login)), Some(ErrorCode::Artifact));
    world.clock.advance(MINUTE);
    assert_eq!(code(world.receive(&late)), Some(ErrorCode::Artifact));
}

#[test]
fn a_request_by_artifact_needs_a_registered_sp_and_its_key() {
    let world = requesting();
    let login = world.start_login(1);
    let unknown = world.carry(login.message(), |payload| {
        world.idp.receive_request(&world.registered[0], payload, None).wait()
    });
    assert_eq!(code(unknown), Some(ErrorCode::Artifact));

    let mut entity = world.sps[1].metadata();
    entity.sp_roles[0].sso.keys = world.sps[0].metadata().sp_roles.remove(0).sso.keys;
    let rekeyed = RegisteredSp::from_entity(&entity).unwrap();
    let world = world.registering(|n, sp| if n == 1 { rekeyed.clone() } else { sp });
    assert_eq!(code(world.receive(&login)), Some(ErrorCode::RequestSignatureInvalid));
}
