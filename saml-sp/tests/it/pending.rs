//! Replay, and the tie between a Response, its request and a browser.

use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use saml_sp::*;

use crate::support::*;

#[test]
fn refuses_a_replay_for_as_long_as_the_assertion_could_pass() {
    for draft in [
        Draft::new(),
        Draft::unsolicited(),
        Draft::unsolicited().with(|d| d.conditions().one_time_use = true),
    ] {
        let (world, xml) = (World::new().allowing(Relaxation::Unsolicited), draft.xml());
        world.finish(&xml).unwrap();
        assert_eq!(world.refusal(&xml).code(), ErrorCode::Replay);
        world.clock.advance(minutes(7) - SECOND);
        assert_eq!(world.refusal(&xml).code(), ErrorCode::Replay);
    }
}

#[test]
fn refuses_a_replay_in_a_fresh_envelope() {
    let world = World::new().allowing(Relaxation::Unsolicited);
    let draft =
        Draft::unsolicited().with(|d| d.data().not_on_or_after = Some(start() + minutes(600)));
    let xml = draft.xml();
    world.finish(&xml).unwrap();
    let rewrapped = |at: &str| edit(&edit(&xml, "_response", "_fresh"), "12:00:00Z", at);
    world.clock.advance(minutes(8));
    assert_eq!(world.refusal(rewrapped("12:08:00Z")).code(), ErrorCode::Replay);
    world.clock.advance(minutes(52));
    assert_eq!(world.refusal(rewrapped("13:00:00Z")).code(), ErrorCode::Expired);
}

/// Profiles §4.1.4.5. It matters where nodes allow different ages, as while that setting is changed.
#[test]
fn a_use_is_remembered_as_long_as_the_confirmation_lasts_up_to_a_day() {
    let world = World::new().allowing(Relaxation::Unsolicited);
    let patient = ServiceProvider::builder(id(SP), ACS, world.store.clone())
        .clock(world.clock.clone())
        .message_age(minutes(10_000))
        .build()
        .unwrap();
    let xml = Draft::unsolicited()
        .with(|d| d.conditions().not_on_or_after = None)
        .with(|d| d.data().not_on_or_after = Some(start() + minutes(10_000)))
        .xml();
    world.finish(&xml).unwrap();
    // The skew counts once for the identity provider's clock, and once for another node's.
    world.clock.advance(minutes(24 * 60 + 6) - SECOND);
    let again = patient.finish_login(&world.idp, form(&xml).as_bytes(), "").wait();
    assert_eq!(again.unwrap_err().code(), ErrorCode::Replay);
    world.clock.advance(2 * SECOND);
    assert!(patient.finish_login(&world.idp, form(&xml).as_bytes(), "").wait().is_ok());
}

#[test]
fn of_64_threads_with_one_response_exactly_one_logs_in() {
    for draft in [Draft::new(), Draft::unsolicited()] {
        let (world, xml, barrier) =
            (World::new().allowing(Relaxation::Unsolicited), draft.xml(), Barrier::new(64));
        let codes: Vec<_> = std::thread::scope(|scope| {
            let present = || {
                barrier.wait();
                world.finish(&xml).err().map(|error| error.code())
            };
            let threads: Vec<_> = (0..64).map(|_| scope.spawn(present)).collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).collect()
        });
        assert_eq!(codes.iter().filter(|code| code.is_none()).count(), 1);
        assert_eq!(codes.iter().filter(|code| **code == Some(ErrorCode::Replay)).count(), 63);
    }
}

#[test]
fn a_request_is_answered_once() {
    let world = World::new();
    world.finish(Draft::new().xml()).unwrap();
    assert_eq!(
        world.refusal(Draft::new().with(|d| d.assertion.id = id("_second")).xml()).code(),
        ErrorCode::InResponseTo
    );
}

#[test]
fn refuses_an_answer_to_an_unknown_or_lapsed_request() {
    let world = World::new().allowing(Relaxation::Unsolicited);
    assert_eq!(
        world.refusal(Draft::answering(Some(id("_unknown")), start()).xml()).code(),
        ErrorCode::InResponseTo
    );
    world.clock.advance(minutes(15) + SECOND);
    assert_eq!(
        world.refusal(Draft::answering(Some(id(REQUEST)), world.clock.now()).xml()).code(),
        ErrorCode::InResponseTo
    );
}

#[test]
fn an_unsigned_in_response_to_can_only_refuse() {
    let world = World::new().allowing(Relaxation::Unsolicited);
    let added = Draft::unsolicited().with(|d| d.response.in_response_to = Some(id(REQUEST)));
    let stripped = Draft::new().with(|d| d.response.in_response_to = None);
    let swapped = Draft::answering(Some(id("_attackers")), start())
        .with(|d| d.response.in_response_to = Some(id(REQUEST)));
    for draft in [added, stripped, swapped] {
        assert_eq!(world.refusal(draft.xml()).code(), ErrorCode::InResponseTo);
    }
}

#[test]
fn an_answer_cannot_pass_as_unsolicited_through_a_second_confirmation() {
    let draft = Draft::new().with(|d| {
        let anonymous = Draft::unsolicited().subject().confirmations.remove(0);
        d.subject().confirmations.push(anonymous);
    });
    let world = World::new().allowing(Relaxation::Unsolicited);
    let stripped = draft.clone().with(|d| d.response.in_response_to = None);
    assert_eq!(world.refusal(stripped.xml()).code(), ErrorCode::InResponseTo);
    world.finish(draft.xml()).unwrap();
}

#[test]
fn refuses_a_response_in_another_browser() {
    let mut world = World::new();
    let own = std::mem::take(&mut world.cookie);
    let (name, _) = own.split_once('=').unwrap();
    let another_logins =
        world.sp.start_login(&world.idp, LoginOptions::new()).wait().unwrap().cookie().clone();
    for cookie in [
        String::new(),
        format!("{name}="),
        format!("{name}={}", another_logins.value()),
        another_logins.pair(),
        format!("theme=dark; \u{2000}{own}"),
    ] {
        world.cookie = cookie;
        assert_eq!(world.refusal(Draft::new().xml()).code(), ErrorCode::Browser);
    }
    world.cookie = format!("theme=dark; {}; {own}", another_logins.pair());
    let spent = world.finish(Draft::new().xml()).unwrap().spent_cookie().unwrap().to_string();
    assert!(spent.starts_with(&format!("{name}=; Path=/; Max-Age=0;")), "{spent}");
}

#[test]
fn an_unsolicited_response_needs_its_relaxation() {
    let error = World::new().refusal(Draft::unsolicited().xml());
    assert_eq!(
        (error.code(), error.relaxation()),
        (ErrorCode::Unsolicited, Some(Relaxation::Unsolicited))
    );
}

#[test]
fn an_unsolicited_relay_state_is_followed_only_if_listed() {
    let long = format!("/app/{}", "x".repeat(80));
    for (relay_state, followed) in [
        ("/inbox", true),
        ("/app/a?b=c", true),
        ("/inbox/more", false),
        ("/app/../admin", false),
        ("/app/%2E%2e/admin", false),
        ("https://evil.example/", false),
        ("//evil.example/", false),
        (&long, false),
    ] {
        let world = World::new().allowing(Relaxation::Unsolicited);
        let idp = ["/inbox", "/app/", "//"]
            .into_iter()
            .fold(world.idp, TrustedIdp::with_unsolicited_target);
        let body =
            format!("{}&RelayState={}", form(Draft::unsolicited().xml()), escape(relay_state));
        let identity = world.sp.finish_login(&idp, body.as_bytes(), "").wait().unwrap();
        assert_eq!(identity.return_to(), followed.then_some(relay_state));
    }
}

#[test]
fn relay_state_does_not_choose_the_page_of_a_solicited_login() {
    let mut world = World::new();
    let draft = world.begin(LoginOptions::new().with_return_to("/inbox?q=é 1").with_state("mine"));
    let body = format!("{}&RelayState={}", form(draft.xml()), escape("https://evil.example"));
    let identity =
        world.sp.finish_login(&world.idp, body.as_bytes(), &world.cookie).wait().unwrap();
    assert_eq!(
        (identity.return_to(), identity.state()),
        (Some("/inbox?q=%C3%A9%201"), Some("mine"))
    );
}

#[test]
fn a_refused_response_changes_nothing() {
    let world = World::new();
    world.refusal(Draft::new().signed_by(Sign::Assertion, &OTHER_KEY));
    world.refusal(Draft::new().with(|d| d.assertion.authn_statements.clear()).xml());
    assert_eq!(world.store.len(), 1);
    world.finish(Draft::new().xml()).unwrap();
}

#[test]
fn no_identity_provider_can_speak_for_another_or_answer_its_request() {
    const OTHER: &str = "https://other.example";
    let world = World::new();
    let idps = vec![
        trusted(OTHER, &OTHER_KEY).dangerous().allow(Relaxation::Unsolicited),
        world.idp.clone(),
    ];
    let from_other = |d: &mut Draft| {
        d.assertion.issuer = id::<EntityId>(OTHER).into();
        d.response.header.issuer = Some(d.assertion.issuer.clone());
    };
    let finish = |idps: &dyn IdpDirectory, draft: Draft| {
        world
            .sp
            .finish_login(
                idps,
                form(draft.signed_by(Sign::Both, &OTHER_KEY)).as_bytes(),
                &world.cookie,
            )
            .wait()
    };
    let code = |idps: &dyn IdpDirectory, draft| finish(idps, draft).unwrap_err().code();
    assert_eq!(code(&idps, Draft::new()), ErrorCode::SignatureInvalid);
    assert_eq!(code(&idps, Draft::new().with(from_other)), ErrorCode::Issuer);
    assert_eq!(code(&idps[0], Draft::new().with(from_other)), ErrorCode::Issuer);
    let mixed = Draft::unsolicited()
        .with(|d| d.response.header.issuer = Some(id::<EntityId>(OTHER).into()));
    assert_eq!(code(&idps, mixed), ErrorCode::Issuer);
    assert_eq!(code(&idps[1..].to_vec(), Draft::unsolicited().with(from_other)), ErrorCode::Issuer);
    assert_eq!(
        finish(&idps, Draft::unsolicited().with(from_other)).unwrap().issuer().as_str(),
        OTHER
    );
    world
        .sp
        .finish_login(&idps, form(Draft::new().xml()).as_bytes(), &world.cookie)
        .wait()
        .unwrap();
}

/// Fails the operation with this number, or loses the race for the request.
struct Faulty(MemoryStore, AtomicUsize, Option<usize>);

impl Faulty {
    fn step<'a, T: 'a>(&'a self, operation: BoxFuture<'a, Result<T>>) -> BoxFuture<'a, Result<T>> {
        let fails = Some(self.1.fetch_add(1, Ordering::Relaxed)) == self.2;
        Box::pin(async move {
            if fails { Err(Error::new(ErrorCode::Store, "down")) } else { operation.await }
        })
    }
}

impl Store for Faulty {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        if self.2.is_none() && key.starts_with("answered:") {
            return Box::pin(async { Ok(false) });
        }
        self.step(self.0.insert(key, value, ttl))
    }
    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.step(self.0.get(key))
    }
    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.step(self.0.take(key))
    }
    fn replace<'a>(
        &'a self,
        key: &'a str,
        old: &'a [u8],
        new: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        self.step(self.0.replace(key, old, new, ttl))
    }
}

fn login_on_faulty_store(failing: Option<usize>) -> Result<Identity> {
    let store = Faulty(MemoryStore::new(), AtomicUsize::new(0), failing);
    let (sp, idp) = (
        ServiceProvider::builder(id(SP), ACS, store).clock(FixedClock::new(start())).build()?,
        trusted(IDP, &IDP_KEY),
    );
    let cookie = sp.expect_login(&idp, &id(REQUEST)).wait()?;
    sp.finish_login(&idp, form(Draft::new().xml()).as_bytes(), &cookie.pair()).wait()
}

#[test]
fn a_store_that_fails_at_any_step_refuses_the_login() {
    let codes: Vec<_> = (0..6)
        .map(|step| login_on_faulty_store(Some(step)).err().map(|error| error.code()))
        .collect();
    assert_eq!(codes, [[Some(ErrorCode::Store); 5].as_slice(), &[None]].concat());
}

#[test]
fn losing_the_race_for_the_pending_login_refuses() {
    assert_eq!(login_on_faulty_store(None).unwrap_err().code(), ErrorCode::InResponseTo);
}

#[test]
fn the_futures_can_move_between_threads() {
    fn run<T: Send>(future: impl Future<Output = T> + Send) -> T {
        std::thread::scope(|scope| scope.spawn(|| future.wait()).join().unwrap())
    }
    let (World { sp, idp, cookie, .. }, body) = (World::new(), form(Draft::new().xml()));
    run(sp.start_login(&idp, LoginOptions::new())).unwrap();
    let identity = run(sp.finish_login(&idp, body.as_bytes(), &cookie)).unwrap();
    let session = run(sp.start_session(&identity, "")).unwrap();
    assert!(run(sp.session(session.id())).unwrap().is_some());
    run(sp.start_logout(&idp, session.id(), None)).unwrap();
    run(sp.receive_logout(&idp, Payload::Query(""))).unwrap_err();
    assert_eq!(run(sp.receive_soap(&idp, b"")).status(), 500);
}

#[test]
fn a_directory_with_one_entity_id_twice_is_refused() {
    let world = World::new();
    let idps = vec![trusted(IDP, &OTHER_KEY), world.idp.clone()];
    let forged = form(Draft::new().signed_by(Sign::Both, &OTHER_KEY));
    let error = world.sp.finish_login(&idps, forged.as_bytes(), &world.cookie).wait().unwrap_err();
    assert_eq!(error.code(), ErrorCode::EntityDuplicate);
}
