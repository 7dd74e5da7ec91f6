//! Single logout, from either side and over each binding.

use std::sync::atomic::Ordering::SeqCst;

use saml_bindings::Outgoing;
use saml_idp::model::{Header, LogoutRequest, LogoutResponse};
use saml_idp::*;
use saml_sp::LogoutOutcome;
use saml_xml::{FromXml, ToXml};

use crate::browser::End;
use crate::world::*;

fn failures(report: &LogoutReport) -> Vec<(&str, ErrorCode)> {
    report.failed.iter().map(|(sp, error)| (sp.as_str(), error.code())).collect()
}

fn header(world: &World, issuer: usize, id: &str) -> Header {
    Header::new(id.parse().unwrap(), start())
        .with_issuer(world.sps[issuer].entity_id().clone())
        .with_destination("https://idp.example/slo")
}

/// A message for the identity provider, signed by `signer` if there is one.
fn message(
    world: &World,
    content: &impl ToXml,
    signer: Option<usize>,
    relay_state: Option<&str>,
) -> BrowserMessage {
    let outgoing = Outgoing::new(content.to_document().unwrap())
        .with_relay_state(relay_state)
        .with_relay_state_limit(999);
    let outgoing = signer
        .into_iter()
        .fold(outgoing, |o, n| o.with_signature(&world.keys[n], SignatureOptions::new()));
    outgoing.encode(Binding::Redirect, "https://idp.example/slo").wait().unwrap()
}

/// `issuer`'s request to end all sessions under the name that `session` has.
fn request(world: &World, issuer: usize, session: &saml_sp::Session) -> LogoutRequest {
    LogoutRequest::new(header(world, issuer, "_1"), session.name_id().unwrap().clone())
}

/// RelayState, which in the identity provider's requests is their ID.
fn id_of(request: &BrowserMessage) -> &str {
    request.fields().find(|(name, _)| *name == "RelayState").unwrap().1
}

#[test]
fn a_logout_from_either_side_ends_every_session_of_this_browser_alone() {
    for (binding, encrypted) in
        LOGOUT_BINDINGS.into_iter().flat_map(|binding| [(binding, false), (binding, true)])
    {
        let world =
            World::new().logging_out_by(binding).registering(|_, sp| sp.with_encryption(encrypted));
        let (one, other) = (world.log_in_everywhere(), world.log_in_everywhere());
        let report = world.log_out_at_idp(&one);
        assert!(report.is_complete(), "{binding} {report:?}");
        assert_eq!(report.logged_out, world.entity_ids(&[0, 1, 2]));
        assert_eq!((world.live(&one), world.live(&other)), ([false; 4], [true; 4]));
        assert_eq!(
            world.network.messages.lock().unwrap().iter().any(|xml| xml.contains("EncryptedID")),
            encrypted
        );

        let third = world.log_in_everywhere();
        assert_eq!(world.log_out_at_sp(1, &other.sps[1]), LogoutOutcome::Complete, "{binding}");
        assert_eq!((world.live(&other), world.live(&third)), ([false; 4], [true; 4]));
    }
}

#[test]
fn with_one_sp_down_the_others_end_and_the_result_is_partial() {
    for binding in LOGOUT_BINDINGS {
        let world = World::new().logging_out_by(binding);
        let (one, other) = (world.log_in_everywhere(), world.log_in_everywhere());
        world.take_down(1, "");
        let report = world.log_out_at_idp(&one);
        assert_eq!(failures(&report), [("https://b.example", ErrorCode::Transport)], "{binding}");
        assert_eq!(report.logged_out, world.entity_ids(&[0, 2]));
        assert_eq!(world.log_out_at_sp(0, &other.sps[0]), LogoutOutcome::Partial, "{binding}");
        assert_eq!([world.live(&one), world.live(&other)], [[false, true, false, false]; 2]);
    }
}

#[test]
fn our_session_ends_before_the_browser_goes_anywhere() {
    let world = World::new().logging_out_by(Binding::Redirect);
    let sessions = world.log_in_everywhere();
    let LogoutStep::Page(page) = world.start_logout(&sessions) else { panic!() };
    assert_eq!((page.frames().len(), world.live(&sessions)), (3, [true, true, true, false]));
    assert_eq!(world.follow(world.submit(&page).unwrap()).report().failed.len(), 3);
    assert_eq!(code(world.submit(&page)), Some(ErrorCode::Expired));
}

#[test]
fn soap_calls_run_side_by_side_and_the_browser_takes_over_from_one_that_fails() {
    let world = World::new();
    let sessions = world.log_in_everywhere();
    world.take_down(0, "soap");
    assert_eq!(world.log_out_at_idp(&sessions).logged_out, world.entity_ids(&[1, 2, 0]));
    assert_eq!(world.network.most_calls_at_once.load(SeqCst), 3);
}

#[test]
fn a_logout_over_soap_cannot_reach_a_participant_that_needs_the_browser() {
    let bindings = [Binding::Soap, Binding::Redirect, Binding::Soap];
    let world = World::new()
        .logging_out_by(Binding::Soap)
        .registering(|n, sp| sp.with_logout_binding(bindings[n]));
    let sessions = world.log_in_everywhere();
    assert_eq!(world.log_out_at_sp(0, &sessions.sps[0]), LogoutOutcome::Partial);
    assert_eq!(world.live(&sessions), [false, true, false, false]);
}

#[test]
fn a_participant_without_an_endpoint_or_a_registration_is_reported() {
    let world = World::new();
    let sessions = world.log_in_everywhere();
    let bare = RegisteredSp::new(world.sps[0].entity_id().clone(), world.sps[0].acs_url()).unwrap();
    let step =
        world.idp.start_logout(&[bare, world.registered[2].clone()], sessions.idp.id()).wait();
    let report = world.follow(step.unwrap()).report();
    assert_eq!(
        failures(&report),
        [("https://a.example", ErrorCode::Configuration), ("https://b.example", ErrorCode::Issuer)]
    );
    assert_eq!(world.live(&sessions), [true, true, false, false]);
}

#[test]
fn top_level_participants_come_after_the_frames() {
    let world = World::new()
        .logging_out_by(Binding::Post)
        .registering(|n, sp| sp.with_top_level_logout(n != 2));
    let [one, other, third] = [(); 3].map(|()| world.log_in_everywhere());
    assert_eq!(world.log_out_at_idp(&one).logged_out, world.entity_ids(&[2, 0, 1]));
    assert_eq!(world.log_out_at_sp(0, &other.sps[0]), LogoutOutcome::Complete);
    assert_eq!([world.live(&one), world.live(&other)], [[false; 4]; 2]);
    world.take_down(0, "");
    assert!(matches!(world.follow(world.start_logout(&third)), End::Unreachable));
    assert_eq!(world.live(&third), [true, true, false, false]);
}

#[test]
fn a_bad_answer_in_the_window_is_a_failure_and_the_logout_goes_on() {
    let partial = Status::success().with_nested_code(Status::PARTIAL_LOGOUT);
    for (issuer, signer, status, expected) in [
        (0, None, Status::success(), ErrorCode::SignatureMissing),
        (1, Some(1), Status::success(), ErrorCode::InResponseTo),
        (0, Some(0), Status::new(Status::RESPONDER), ErrorCode::Status),
        (0, Some(0), partial, ErrorCode::Status),
    ] {
        let world = World::new()
            .logging_out_by(Binding::Redirect)
            .registering(|_, sp| sp.with_top_level_logout(true));
        let sessions = world.log_in_everywhere();
        let LogoutStep::Send(first) = world.start_logout(&sessions) else { panic!() };
        let answer =
            LogoutResponse::new(header(&world, issuer, "_1"), id_of(&first).parse().ok(), status);
        let report = world.visit(&message(&world, &answer, signer, Some(id_of(&first)))).report();
        assert_eq!(failures(&report), [("https://a.example", expected)]);
        assert_eq!(world.live(&sessions), [true, false, false, false]);
    }
}

#[test]
fn only_a_participant_can_confirm_its_own_logout_in_a_frame() {
    let world = World::new().logging_out_by(Binding::Redirect);
    let LogoutStep::Page(page) = world.start_logout(&world.log_in_everywhere()) else { panic!() };
    let id = id_of(&page.frames()[0]);
    for (issuer, signer, expected) in [
        (0, None, ErrorCode::SignatureMissing),
        (0, Some(1), ErrorCode::SignatureInvalid),
        (1, Some(1), ErrorCode::InResponseTo),
    ] {
        let answer =
            LogoutResponse::new(header(&world, issuer, "_1"), id.parse().ok(), Status::success());
        assert_eq!(
            code(world.bring_to_idp(&message(&world, &answer, signer, Some(id)))),
            Some(expected)
        );
    }
    assert!(world.follow(world.submit(&page).unwrap()).report().logged_out.is_empty());
}

#[test]
fn a_refused_request_ends_nothing() {
    let world = World::new();
    let sessions = world.log_in_everywhere();
    let valid = request(&world, 0, &sessions.sps[0]);
    let changed = |change: fn(&mut Header)| {
        let mut request = valid.clone();
        change(&mut request.header);
        request
    };
    for (request, signer, expected) in [
        (valid.clone(), None, ErrorCode::SignatureMissing),
        (valid.clone(), Some(1), ErrorCode::SignatureInvalid),
        (
            changed(|h| h.issuer = Some(EntityId::new("urn:other").unwrap().into())),
            Some(0),
            ErrorCode::Issuer,
        ),
        (
            changed(|h| h.destination = Some("https://other.example/slo".into())),
            Some(0),
            ErrorCode::Destination,
        ),
    ] {
        assert_eq!(
            code(world.bring_to_idp(&message(&world, &request, signer, None))),
            Some(expected)
        );
        assert_eq!(world.live(&sessions), [true; 4]);
    }
    let (status, report) = answer_to(&world, &changed(|h| h.issue_instant = start() - MINUTE * 9));
    assert_eq!((status.code.as_str(), world.live(&sessions)), (Status::REQUESTER, [true; 4]));
    assert_eq!(failures(&report), [("https://a.example", ErrorCode::Expired)]);
    let valid = message(&world, &valid, Some(0), None);
    world.bring_to_idp(&valid).unwrap();
    let later = world.log_in_everywhere();
    assert_eq!(code(world.bring_to_idp(&valid)), Some(ErrorCode::Replay));
    assert_eq!(world.live(&later), [true; 4]);
}

#[test]
fn an_sp_cannot_end_a_session_in_which_it_has_no_part() {
    let world = World::new().registering(|_, sp| sp.with_name_id_formats([NameId::EMAIL]));
    let session = world.start_session();
    let at_first = world.log_in(0, &session.user().with_email("alice@example.org"));
    world.bring_to_idp(&message(&world, &request(&world, 1, &at_first), Some(1), None)).unwrap();
    assert!(
        world.is_live(0, &at_first) && world.idp.session(session.id()).wait().unwrap().is_some()
    );
}

#[test]
fn a_request_without_an_index_ends_all_and_is_answered_at_the_response_location() {
    let world = World::new();
    let mut entity = world.sps[0].metadata();
    entity.sp_roles[0].sso.single_logout_services[0].response_location =
        Some("https://a.example/done".into());
    let world =
        world.registering(|n, sp| if n == 0 { sp.with_metadata(&entity).unwrap() } else { sp });
    let (one, other) = (world.log_in_everywhere(), world.log_in_everywhere());
    let relay_state = "x".repeat(200);
    let request = message(&world, &request(&world, 0, &one.sps[0]), Some(0), Some(&relay_state));
    let LogoutStep::Answer(answer, report) = world.bring_to_idp(&request).unwrap() else {
        panic!()
    };
    assert!(answer.url().starts_with("https://a.example/done?SAMLResponse="));
    assert_eq!(
        (id_of(&answer), report.logged_out),
        (relay_state.as_str(), world.entity_ids(&[1, 2]))
    );
    assert_eq!([world.live(&one), world.live(&other)], [[true, false, false, false]; 2]);
}

#[test]
fn the_sp_that_asks_is_still_told_of_its_session_under_another_name() {
    let world = World::new();
    let user = world.start_session().user();
    let (one, other) =
        (world.log_in(0, &user), world.log_in(0, &user.clone().with_name_id(NameId::new("alias"))));
    assert_eq!(world.log_out_at_sp(0, &one), LogoutOutcome::Complete);
    assert!(!world.is_live(0, &other));
}

#[test]
fn a_logout_that_overtakes_an_assertion_prevents_that_login() {
    let world = World::new();
    let session = world.start_session();
    let (login, response) = world.answered(0, &session.user());
    world.idp.start_logout(&world.registered, session.id()).wait().unwrap();
    assert_eq!(code(world.finish(0, &login, &response)), Some(ErrorCode::LoggedOut));
}

#[test]
fn an_idle_session_is_still_logged_out_everywhere() {
    let world = World::new();
    let sessions = world.log_in_everywhere();
    for _ in 0..2 {
        world.clock.advance(MINUTE * 40);
        assert!((0..3).all(|sp| world.is_live(sp, &sessions.sps[sp])));
    }
    assert_eq!(world.live(&sessions), [true, true, true, false]);
    assert_eq!(world.log_out_at_sp(0, &sessions.sps[0]), LogoutOutcome::Complete);
    assert_eq!(world.live(&sessions), [false; 4]);
}

#[test]
fn an_endpoints_url_stays_text_in_the_page() {
    let world = World::new();
    let sessions = world.log_in_everywhere();
    let world = world.registering(|n, sp| {
        let binding = [Binding::Redirect, Binding::Post][n % 2];
        let endpoint = Endpoint::new(binding, "https://a.example/\"><script>x</script>'");
        RegisteredSp::new(sp.entity_id().clone(), "https://a.example/acs")
            .unwrap()
            .with_logout_service(endpoint)
    });
    let LogoutStep::Page(page) = world.start_logout(&sessions) else { panic!() };
    let body = page.with_nonce("\"><script>").body();
    assert_eq!(
        (body.matches("<iframe").count(), body.matches("<script").count()),
        (3, 1),
        "{body}"
    );
    assert!(!body.contains("&lt;script&gt;x&lt;/script&gt;&#39;") && !body.contains("/\">"));
}

#[test]
fn a_second_click_on_logout_still_tells_the_participants() {
    let world = World::new().logging_out_by(Binding::Redirect);
    let sessions = world.log_in_everywhere();
    drop(world.start_logout(&sessions));
    assert_eq!(world.log_out_at_idp(&sessions).logged_out.len(), 3);
    assert_eq!(world.live(&sessions), [false; 4]);
}

#[test]
fn a_new_session_adopts_the_participants_of_the_same_users_idle_one() {
    let world = World::new();
    let mut sessions = world.log_in_everywhere();
    for _ in 0..2 {
        world.clock.advance(MINUTE * 40);
        assert!((0..3).all(|sp| world.is_live(sp, &sessions.sps[sp])));
    }
    let stranger = world.idp.start_session(&User::new("7", world.clock.now()), "").wait().unwrap();
    let idle = std::mem::replace(&mut sessions.idp, world.start_session());
    assert!(!world.idp.adopt_participants(&stranger, idle.id()).wait().unwrap());
    assert!(world.idp.adopt_participants(&sessions.idp, idle.id()).wait().unwrap());
    assert_eq!(world.log_out_at_sp(0, &sessions.sps[0]), LogoutOutcome::Complete);
    assert_eq!(world.live(&sessions), [false; 4]);
}

fn answer_to(world: &World, request: &LogoutRequest) -> (Status, LogoutReport) {
    let step = world.bring_to_idp(&message(world, request, Some(0), None)).unwrap();
    let LogoutStep::Answer(answer, report) = step else { panic!() };
    let incoming = Payload::Query(&answer.encoded_fields()).decode(&Limits::default()).unwrap();
    (LogoutResponse::from_xml(incoming.message()).unwrap().status, report)
}

#[test]
fn a_logout_that_misnames_its_session_is_not_a_success() {
    let world = World::new();
    let sessions = world.log_in_everywhere();
    let entity = NameId::new("https://idp.example").with_format(NameId::ENTITY);
    let other_format = sessions.sps[0].name_id().unwrap().clone().with_format(NameId::EMAIL);
    for (id, name_id) in [("_1", entity), ("_2", other_format)] {
        let (status, report) =
            answer_to(&world, &LogoutRequest::new(header(&world, 0, id), name_id));
        assert_eq!(failures(&report), [("https://a.example", ErrorCode::NameId)]);
        assert!(!status.is_success() && status.has_code(Status::UNKNOWN_PRINCIPAL), "{status}");
        assert_eq!(world.live(&sessions), [true; 4]);
    }
}

#[test]
fn a_logout_of_a_session_that_has_left_no_trace_is_not_complete() {
    let world = World::new();
    let lapsed = LogoutRequest::new(header(&world, 0, "_1"), NameId::new("lapsed"));
    let (status, report) = answer_to(&world, &lapsed);
    assert_eq!(status, Status::success().with_nested_code(Status::PARTIAL_LOGOUT));
    assert!(!report.is_complete());
    let step = world.idp.start_logout(&world.registered, "lapsed").wait().unwrap();
    assert!(!world.follow(step).report().is_complete());
}

#[test]
fn an_idp_without_sessions_confirms_no_logout() {
    let mut world = World::new().logging_out_by(Binding::Soap);
    let (entity_id, key) = (world.idp.entity_id().clone(), world.keys[IDP].clone());
    world.idp = IdentityProvider::builder(entity_id, world.idp.sso_url(), key, MemoryStore::new())
        .identifier_secret([7; 32])
        .soap_url("https://idp.example/soap")
        .clock(world.clock.clone())
        .build()
        .unwrap();
    let outcome = world.log_out_at_sp(0, &world.log_in(0, &User::new("1042", start())));
    let LogoutOutcome::Failed(error) = outcome else { panic!("{outcome:?}") };
    assert!(error.status().unwrap().has_code(Status::UNKNOWN_PRINCIPAL));
}

#[test]
fn a_second_request_still_reaches_the_participants() {
    let world = World::new().logging_out_by(Binding::Redirect);
    let sessions = world.log_in_everywhere();
    let first = message(&world, &request(&world, 0, &sessions.sps[0]), Some(0), None);
    drop(world.bring_to_idp(&first).unwrap());
    assert_eq!(world.log_out_at_sp(0, &sessions.sps[0]), LogoutOutcome::Complete);
    assert_eq!(world.live(&sessions), [false; 4]);
}

#[test]
fn the_sp_that_asks_is_still_told_of_its_session_under_another_index() {
    let world = World::new();
    let (idle, new) = (world.start_session(), world.start_session());
    let old = world.log_in(0, &idle.user());
    assert!(world.idp.adopt_participants(&new, idle.id()).wait().unwrap());
    assert_eq!(world.log_out_at_sp(0, &world.log_in(0, &new.user())), LogoutOutcome::Complete);
    assert!(!world.is_live(0, &old));
}

#[test]
fn an_empty_response_location_is_no_location() {
    let world = World::new();
    let mut entity = world.sps[0].metadata();
    entity.sp_roles[0].sso.single_logout_services[0].response_location = Some(String::new());
    let world = world
        .registering(|n, sp| if n == 0 { RegisteredSp::from_entity(&entity).unwrap() } else { sp });
    let world = world.logging_out_by(Binding::Redirect);
    assert!(world.log_out_at_idp(&world.log_in_everywhere()).is_complete());
}
