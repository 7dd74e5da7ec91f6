//! The identity provider's sessions and their participants.

use saml_idp::*;

use crate::world::*;

fn respond(world: &World, user: &User) -> Result<BrowserMessage, Refusal> {
    world.idp.respond(world.receive(&world.start_login(0)).unwrap(), user).wait()
}

#[test]
fn a_session_records_each_participant_once_under_names_of_its_own() {
    let world = World::new().registering(|_, sp| sp.with_name_id_formats([NameId::TRANSIENT]));
    let session = world.start_session();
    let [a, again, b] = [0, 0, 1].map(|sp| world.log_in(sp, &session.user()));
    let read = world.idp.session(session.id()).wait().unwrap().unwrap();
    assert!(read.participants().eq(&world.entity_ids(&[0, 1])));

    let names = |session: &saml_sp::Session| {
        [session.name_id().unwrap().value.clone(), session.session_indexes()[0].clone()]
    };
    let next = world.log_in(0, &world.start_session().user());
    assert_eq!(names(&a), names(&again));
    assert!([names(&b), names(&next)].iter().flatten().all(|name| !names(&a).contains(name)));
}

#[test]
fn no_participant_outlasts_the_session() {
    let world = World::new();
    let session = world.start_session();
    world.clock.advance(MINUTE * 30);
    assert_eq!(world.log_in(0, &session.user()).ends_at(), session.ends_at());
}

#[test]
fn an_ended_or_idle_session_gives_no_assertion() {
    let world = World::new();
    let (ended, idle) = (world.start_session(), world.start_session());
    assert!(world.idp.end_session(ended.id()).wait().unwrap());
    assert_eq!(code(respond(&world, &ended.user())), Some(ErrorCode::LoggedOut));
    assert_eq!(
        code(world.idp.reauthenticate(&ended, &ended.user()).wait()),
        Some(ErrorCode::LoggedOut)
    );
    world.clock.advance(MINUTE * 60);
    assert!(world.idp.session(idle.id()).wait().unwrap().is_none());
    assert_eq!(code(respond(&world, &idle.user())), Some(ErrorCode::LoggedOut));
}

#[test]
fn an_idp_that_offers_logout_needs_a_session() {
    assert_eq!(
        code(respond(&World::new(), &User::new("1042", start()))),
        Some(ErrorCode::Configuration)
    );
}

#[test]
fn an_sps_session_is_not_the_idps() {
    let world = World::new();
    let sessions = world.log_in_everywhere();
    assert!(world.idp.session(sessions.sps[0].id()).wait().unwrap().is_none());
}

#[test]
fn stepping_up_changes_the_id_and_keeps_the_participants_and_the_user() {
    let world = World::new();
    let sessions = world.log_in_everywhere();
    world.clock.advance(MINUTE);
    let stronger = User::new("1042", world.clock.now()).with_authn_context("urn:mfa");
    let stepped_up = world.idp.reauthenticate(&sessions.idp, &stronger).wait().unwrap();
    assert!(world.idp.session(sessions.idp.id()).wait().unwrap().is_none());
    assert_eq!(stepped_up.ends_at(), sessions.idp.ends_at());
    let other =
        world.idp.reauthenticate(&sessions.idp, &User::new("1043", world.clock.now())).wait();
    assert_eq!(code(other), Some(ErrorCode::UserId));

    let session = world.idp.session(stepped_up.id()).wait().unwrap().unwrap();
    assert_eq!(session.participants().count(), 3);
    let login = world.log_in(0, &session.user());
    assert_eq!(
        (login.authn_instant(), login.authn_context().class_ref.as_deref()),
        (start() + MINUTE, Some("urn:mfa"))
    );
    assert_eq!(login.session_indexes(), sessions.sps[0].session_indexes());
    assert_eq!(world.log_out_at_sp(1, &sessions.sps[1]), saml_sp::LogoutOutcome::Complete);
    assert!(!world.is_live(0, &login) && world.idp.session(session.id()).wait().unwrap().is_none());
}

#[test]
fn a_full_session_refuses_a_participant_that_it_would_forget() {
    let world = World::new();
    let (user, sp) = (
        world.start_session().user(),
        world.registered[0].clone().with_required_verification(false),
    );
    let respond = |n: usize| {
        let user = user.clone().with_name_id(NameId::new(n.to_string()));
        code(world.idp.respond(world.idp.test_login(&sp, None).unwrap(), &user).wait())
    };
    assert!((0..256).all(|n| respond(n).is_none()));
    assert_eq!((respond(256), respond(0)), (Some(ErrorCode::Limit), None));
}

#[test]
fn a_logout_or_a_second_form_that_a_step_up_overtook_finds_the_session() {
    let world = World::new();
    let user = User::new("1042", start());
    let sessions = world.log_in_everywhere();
    let stepped_up = world.idp.reauthenticate(&sessions.idp, &user).wait().unwrap();
    assert!(world.log_out_at_idp(&sessions).is_complete());
    assert!(world.idp.session(stepped_up.id()).wait().unwrap().is_none());

    let sessions = world.log_in_everywhere();
    world.idp.reauthenticate(&sessions.idp, &user).wait().unwrap();
    let second = world.start_session();
    assert!(world.idp.adopt_participants(&second, sessions.idp.id()).wait().unwrap());
    assert_eq!(world.idp.session(second.id()).wait().unwrap().unwrap().participants().count(), 3);
}

#[test]
fn logging_in_right_after_a_logout_does_not_repeat_it() {
    let world = World::new().logging_out_by(Binding::Redirect);
    let sessions = world.log_in_everywhere();
    world.log_out_at_idp(&sessions);
    let step = world.idp.start_logout_then(&world.registered, sessions.idp.id(), "/login").wait();
    let Ok(LogoutStep::Done(report)) = step else { panic!("{step:?}") };
    assert_eq!(report.return_to.as_deref(), Some("/login"));
}

#[test]
fn a_session_keeps_no_name_id_and_a_kept_attribute_can_be_left_out() {
    let world = World::new();
    let user = User::new("1042", start()).with_name_id(NameId::new("alice@example.org"));
    let user = user.with_attribute(Attribute::new("role").with_values(["admin"]));
    let kept = world.idp.start_session(&user, "").wait().unwrap().user();
    let login = world.log_in(0, &kept);
    assert_eq!(login.name_id().unwrap().effective_format(), NameId::PERSISTENT);
    assert_eq!(login.value("role").unwrap(), "admin");
    assert!(world.log_in(1, &kept.without_attribute("role")).attribute("role").is_none());
}
