//! What the identity provider does for a user whom it knows on another's word.

use saml_idp::*;
use saml_sp::LoginOptions;

use crate::world::*;

fn restricted(world: &World, count: Option<u32>, audiences: &[usize]) -> User {
    let mut restriction = ProxyRestriction::default();
    restriction.count = count;
    restriction.audiences = audiences.iter().map(|sp| world.origins[*sp].clone()).collect();
    let user = User::new("1042", start()).with_proxy_restriction(Some(restriction));
    let session = world.idp.start_session(&user, "").wait().unwrap();
    world.idp.session(session.id()).wait().unwrap().unwrap().user()
}

#[test]
fn a_proxy_restriction_binds_every_assertion_of_the_session() {
    let world = World::new().registering(|_, sp| sp.with_audience("urn:other"));
    let respond =
        |sp, user| world.idp.respond(world.receive(&world.start_login(sp)).unwrap(), &user).wait();
    assert_eq!(code(respond(0, restricted(&world, Some(0), &[]))), Some(ErrorCode::Condition));
    assert_eq!(code(respond(1, restricted(&world, None, &[0]))), Some(ErrorCode::Condition));

    let session = world.log_in(0, &restricted(&world, Some(2), &[0]));
    let passed_on = session.proxy_restriction().unwrap();
    assert_eq!((passed_on.count, &passed_on.audiences[..]), (Some(1), &world.origins[..1]));
    assert!(!world.network.messages.lock().unwrap().last().unwrap().contains("urn:other"));
}

#[test]
fn scoping_is_passed_on_with_one_proxy_fewer() {
    let world = World::new();
    let upstream = |proxy_count| {
        let mut scoping = Scoping::default();
        scoping.proxy_count = proxy_count;
        (scoping.idp_list, scoping.requester_ids) = (vec!["urn:idp".into()], vec!["urn:sp".into()]);
        let options = LoginOptions::new().with_scoping(scoping);
        let login = world.sps[0].start_login(&world.trusted, options).wait().unwrap();
        world.receive(&login).unwrap().upstream_scoping()
    };
    assert_eq!(upstream(Some(0)), None);
    assert_eq!(upstream(None).unwrap().proxy_count, Some(9));
    let scoping = upstream(Some(1)).unwrap();
    assert_eq!((scoping.proxy_count, scoping.idp_list), (Some(0), vec!["urn:idp".to_owned()]));
    assert_eq!(scoping.requester_ids, ["urn:sp", &world.origins[0]]);
}

#[test]
fn the_upstream_provider_bounds_the_session_and_gets_no_assertion() {
    let world = World::new();
    let (issuer, end) = (world.idp.entity_id().clone(), start() + MINUTE);
    let user = User::new("1042", start()).with_upstream_session(
        issuer.clone(),
        NameId::new("a"),
        &[],
        Some(end),
    );
    let session = world.idp.start_session(&user, "").wait().unwrap();
    assert_eq!((session.ends_at(), session.participants().collect()), (end, vec![&issuer]));

    let mut entity = world.idp.metadata();
    entity.sp_roles = world.sps[0].metadata().sp_roles;
    let upstream = RegisteredSp::upstream(&entity).unwrap().with_idp_initiated(true);
    assert_eq!(
        code(world.idp.start_login(&upstream, None, None)),
        Some(ErrorCode::AcsNotRegistered)
    );
}

fn from_upstream(index: &str) -> User {
    let issuer = "urn:upstream".parse().unwrap();
    User::new("1042", start()).with_upstream_session(
        issuer,
        NameId::new("a"),
        &[index.into()],
        None,
    )
}

#[test]
fn a_second_factor_at_the_proxy_keeps_what_the_upstream_provider_has_said() {
    let (world, mut restriction) = (World::new(), ProxyRestriction::default());
    restriction.count = Some(1);
    let user = from_upstream("1").with_proxy_restriction(Some(restriction));
    let session =
        world.idp.start_session(&user.with_authenticating_authority("urn:upstream"), "").wait();
    let renewed = world.idp.reauthenticate(&session.unwrap(), &User::new("1042", start())).wait();
    let login = world.log_in(0, &renewed.unwrap().user());
    assert_eq!(login.proxy_restriction().unwrap().count, Some(0));
    assert_eq!(login.authn_context().authenticating_authorities, ["urn:upstream"]);
}

#[test]
fn a_logout_ends_every_session_that_rests_on_the_same_upstream_one() {
    let world = World::new();
    let sessions = ["1", "1", "2"]
        .map(|index| world.idp.start_session(&from_upstream(index), "").wait().unwrap());
    world.idp.start_logout(&world.registered, sessions[0].id()).wait().unwrap();
    assert_eq!(
        sessions.map(|it| world.idp.session(it.id()).wait().unwrap().is_some()),
        [false, false, true]
    );
}
