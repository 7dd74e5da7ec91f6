//! When a session ends.

use saml_sp::*;

use crate::support::*;

#[test]
fn a_session_keeps_the_principal_and_is_shared_by_nodes_but_not_tenants() {
    let world = World::new();
    let session = world
        .sp
        .start_session(&world.finish(Draft::new().xml()).unwrap(), "account 7")
        .wait()
        .unwrap();
    let node = |acs_url| {
        ServiceProvider::builder(id(SP), acs_url, world.store.clone())
            .clock(world.clock.clone())
            .build()
            .unwrap()
    };
    let found = node(ACS).session(session.id()).wait().unwrap().unwrap();
    assert_eq!(
        (name_of(&found), found.data(), values(&found, "role")),
        ("alice", "account 7", vec!["staff".to_owned()])
    );
    assert!(node("https://sp.example/tenant/acs").session(session.id()).wait().unwrap().is_none());
    assert!(world.sp.session("guess").wait().unwrap().is_none());
    assert!(node(ACS).end_session(session.id()).wait().unwrap());
    assert!(!world.is_live(&session));
}

#[test]
fn a_session_ends_when_idle_and_stays_ended() {
    let mut world = World::new();
    let session = world.session("1");
    world.clock.advance(minutes(59));
    assert!(world.is_live(&session));
    world.clock.advance(minutes(60));
    assert!(!world.is_live(&session) && !world.is_live(&session));
}

#[test]
fn a_busy_session_ends_with_its_lifetime_or_when_the_issuer_says() {
    for (stated, end) in [(None, 120), (Some(90), 90), (Some(600), 120)] {
        let world = World::with(|sp| sp.session_lifetime(minutes(120)));
        let draft = Draft::new()
            .with(|d| d.statement().session_not_on_or_after = stated.map(|m| start() + minutes(m)));
        let session =
            world.sp.start_session(&world.finish(draft.xml()).unwrap(), "").wait().unwrap();
        assert_eq!(session.ends_at(), start() + minutes(end));
        for at in [minutes(40), minutes(80), minutes(end) - SECOND] {
            world.clock.set(start() + at);
            assert!(world.is_live(&session));
        }
        world.clock.advance(SECOND);
        assert!(!world.is_live(&session));
    }
}

#[test]
fn no_session_outlives_its_place_in_the_logout_index() {
    let world = World::new();
    let identity = world.finish(Draft::new().xml()).unwrap();
    let start = |_| world.sp.start_session(&identity, "").wait().unwrap();
    let mut sessions: Vec<_> = (0..256).map(start).collect();
    assert!(sessions.iter().all(|it| world.is_live(it)));
    sessions.extend((256..1200).map(start));
    assert!(!world.is_live(&sessions[0]) && sessions[1100..].iter().all(|it| world.is_live(it)));
    world.sp.end_sessions_of(&id(IDP), &NameId::new("alice")).wait().unwrap();
    assert!(!sessions.iter().any(|it| world.is_live(it)));
}

#[test]
fn a_session_that_would_be_over_at_once_is_refused() {
    let world = World::new();
    let draft = Draft::new().with(|d| d.statement().session_not_on_or_after = Some(start()));
    let started = world.sp.start_session(&world.finish(draft.xml()).unwrap(), "").wait();
    assert_eq!(started.unwrap_err().code(), ErrorCode::Expired);
}

fn session_with_value(world: &World, content: &str) -> Result<Session> {
    let xml = Draft::new().respelled(Sign::Assertion, |xml| edit(xml, "staff", content));
    world.sp.start_session(&world.finish(xml).unwrap(), "").wait()
}

#[test]
fn a_small_login_cannot_make_a_huge_session() {
    let content = format!("<a xmlns='{}'>{}</a>", "u".repeat(7000), "<a/>".repeat(800));
    let error = session_with_value(&World::new(), &content).unwrap_err();
    assert_eq!(error.code(), ErrorCode::Limit);
    assert!(error.hint().unwrap().contains("Limit::SessionBytes"), "{error}");
    let limits = Limits::default().with(Limit::SessionBytes, 8 << 20);
    session_with_value(&World::with(|sp| sp.limits(limits)), &content).unwrap();
}

#[test]
fn a_session_that_could_not_be_read_again_is_not_started() {
    let nested = |depth| "<a b=''>".repeat(depth) + &"</a>".repeat(depth);
    let world = World::new();
    assert!(world.is_live(&session_with_value(&world, &nested(35)).unwrap()));
    let error = session_with_value(&World::new(), &nested(40)).unwrap_err();
    assert_eq!(error.code(), ErrorCode::Limit);
}

#[test]
fn ended_sessions_do_not_push_a_live_one_out() {
    let world = World::new();
    let identity = world.finish(Draft::new().xml()).unwrap();
    let live = world.sp.start_session(&identity, "").wait().unwrap();
    for _ in 0..1500 {
        let ended = world.sp.start_session(&identity, "").wait().unwrap();
        let key = saml_profiles::RecordKey::new("session", &[SP, ACS, ended.id()]);
        world.store.take(key.as_str()).wait().unwrap().unwrap();
    }
    assert!(world.is_live(&live));
}

#[test]
fn a_user_can_log_in_and_out_all_day_beside_a_live_session() {
    let mut world = World::new();
    let live = world.session("other browser");
    for _ in 0..300 {
        let session = world.session("this browser");
        assert!(world.sp.end_session(session.id()).wait().unwrap());
    }
    assert!(world.is_live(&live));
}

#[test]
fn a_shorter_lifetime_applies_to_existing_sessions() {
    let mut world = World::new();
    let session = world.session("1");
    let builder = ServiceProvider::builder(id(SP), ACS, world.store.clone());
    world.sp = builder.clock(world.clock.clone()).session_lifetime(minutes(30)).build().unwrap();
    world.clock.advance(minutes(29));
    let found = world.sp.session(session.id()).wait().unwrap().unwrap();
    assert_eq!((found.started_at(), found.ends_at()), (start(), start() + minutes(30)));
    world.clock.advance(minutes(1));
    assert!(!world.is_live(&session));
}

#[test]
fn a_new_login_ends_the_session_that_it_replaces() {
    let mut world = World::new();
    let old = world.session("1");
    let draft = world.begin(LoginOptions::new().with_old_session(old.id()));
    let new = world.sp.start_session(&world.finish(draft.xml()).unwrap(), "").wait().unwrap();
    assert!(!world.is_live(&old) && world.is_live(&new));
}

#[test]
fn ten_thousand_groups_cost_little_more_than_their_names() {
    let groups: Vec<_> =
        (0..10_000).map(|n| format!("CN=Group {n},OU=Groups,DC=example,DC=org")).collect();
    let bytes: usize = groups.iter().map(String::len).sum();
    let world =
        World::with(|sp| sp.limits(Limits::default().with(Limit::SessionBytes, bytes * 11 / 10)));
    let typed = groups.iter().map(|name| {
        let mut value = AttributeValue::from(name.as_str());
        value.type_name = Some("xs:string".into());
        value
    });
    let groups = Attribute::new("groups").with_values(typed).with_values(["untyped"]);
    let identity =
        world.finish(Draft::new().with(|d| d.attributes().push(groups.into())).xml()).unwrap();
    let session = world.sp.start_session(&identity, "").wait().unwrap();
    let read = world.sp.session(session.id()).wait().unwrap().unwrap();
    assert_eq!(read.attributes(), identity.attributes());
}
