//! Single logout, from the service provider's side.

use saml_bindings::{Incoming, Outgoing};
use saml_sp::model::{Header, LogoutRequest, LogoutResponse};
use saml_sp::*;
use saml_xml::ToXml;

use crate::support::*;

const IDP_SLO: &str = "https://idp.example/slo";
const IDP_SLO_RESPONSES: &str = "https://idp.example/slo/responses";

fn configure(sp: ServiceProviderBuilder) -> ServiceProviderBuilder {
    sp.signing_key(SP_KEY.clone()).logout_url(SLO).soap_url(SOAP)
}

fn world_on(binding: Binding) -> World {
    let mut endpoint = Endpoint::new(binding, IDP_SLO);
    endpoint.response_location = Some(IDP_SLO_RESPONSES.into());
    World::with(configure).idp(|idp| idp.with_logout_service(endpoint))
}

fn header() -> Header {
    Header::new(id("_logout"), start()).with_issuer(id::<EntityId>(IDP)).with_destination(SLO)
}

fn request(indexes: &[&str]) -> LogoutRequest {
    let mut request = LogoutRequest::new(header(), NameId::new("alice"));
    request.session_indexes = indexes.iter().map(|index| index.to_string()).collect();
    request
}

fn deliver(
    world: &World,
    idps: &dyn IdpDirectory,
    binding: Binding,
    message: &impl ToXml,
    key: Option<&SigningKey>,
) -> Result<LogoutStep> {
    let outgoing = Outgoing::new(message.to_document().unwrap()).with_relay_state(Some("theirs"));
    let outgoing = key
        .into_iter()
        .fold(outgoing, |outgoing, key| outgoing.with_signature(key, SignatureOptions::new()));
    let fields = outgoing.encode(binding, SLO).wait().unwrap().encoded_fields();
    let payload = if binding == Binding::Redirect {
        Payload::Query(&fields)
    } else {
        Payload::Form(fields.as_bytes())
    };
    world.sp.receive_logout(idps, payload).wait()
}

fn send(world: &World, message: &impl ToXml) -> Result<LogoutStep> {
    deliver(world, &world.idp, Binding::Redirect, message, Some(&IDP_KEY))
}

#[track_caller]
fn sent(step: Result<LogoutStep>) -> (String, Incoming) {
    let LogoutStep::Send(message) = step.unwrap() else { panic!("nothing was sent") };
    let fields = message.encoded_fields();
    let payload =
        if message.is_form() { Payload::Form(fields.as_bytes()) } else { Payload::Query(&fields) };
    (
        message.url().split('?').next().unwrap().to_owned(),
        payload.decode(&Limits::default()).unwrap(),
    )
}

#[track_caller]
fn report(step: Result<LogoutStep>) -> LogoutReport {
    let LogoutStep::Done(report) = step.unwrap() else { panic!("something was sent") };
    report
}

#[test]
fn a_request_ends_the_named_session_and_is_answered_at_the_response_location() {
    for binding in [Binding::Redirect, Binding::Post, Binding::SimpleSign] {
        let mut world = world_on(binding);
        let (named, other) = (world.session("1"), world.session("2"));
        let (url, incoming) =
            sent(deliver(&world, &world.idp, binding, &request(&["1"]), Some(&IDP_KEY)));
        assert!(!world.is_live(&named) && world.is_live(&other));
        let response: LogoutResponse = signed_by_sp(&incoming);
        assert_eq!(
            (&*url, incoming.binding(), incoming.relay_state()),
            (IDP_SLO_RESPONSES, binding, Some("theirs"))
        );
        assert_eq!(
            (response.in_response_to, response.status),
            (Some(id("_logout")), Status::success())
        );
    }
}

#[test]
fn a_request_without_an_index_ends_all_of_that_name_and_no_other() {
    let named = |change: fn(&mut NameId)| {
        let mut world = world_on(Binding::Redirect);
        let (sessions, mut name_id) =
            ([world.session("1"), world.session("2")], NameId::new("alice"));
        change(&mut name_id);
        send(&world, &LogoutRequest::new(header(), name_id)).unwrap();
        sessions.iter().filter(|session| !world.is_live(session)).count()
    };
    assert_eq!(named(|_| {}), 2);
    assert_eq!(
        named(|n| (n.format, n.name_qualifier, n.sp_name_qualifier) =
            (Some(NameId::UNSPECIFIED.into()), Some(IDP.into()), Some(SP.into()))),
        2
    );
    assert_eq!(named(|n| n.value = "bob".into()), 0);
    assert_eq!(named(|n| n.format = Some(NameId::EMAIL.into())), 0);
    assert_eq!(named(|n| n.name_qualifier = Some("elsewhere".into())), 0);
    assert_eq!(named(|n| n.sp_name_qualifier = Some("elsewhere".into())), 0);
}

#[test]
fn a_peer_can_end_only_its_own_sessions() {
    let mut world = world_on(Binding::Redirect);
    let session = world.session("1");
    let idps = vec![world.idp.clone(), trusted("other", &OTHER_KEY)];
    let mut request = request(&[]);
    assert_eq!(
        deliver(&world, &idps, Binding::Post, &request, Some(&OTHER_KEY)).unwrap_err().code(),
        ErrorCode::SignatureInvalid
    );
    request.header.issuer = Some(id::<EntityId>("other").into());
    request.name_id = NameId::new("alice").into();
    deliver(&world, &idps, Binding::Post, &request, Some(&OTHER_KEY)).unwrap();
    assert!(world.is_live(&session));
}

#[test]
fn refuses_an_unsigned_logout_on_every_binding() {
    let mut world = world_on(Binding::Redirect);
    let session = world.session("1");
    for binding in [Binding::Redirect, Binding::Post] {
        assert_eq!(
            deliver(&world, &world.idp, binding, &request(&[]), None).unwrap_err().code(),
            ErrorCode::SignatureMissing
        );
        let response = LogoutResponse::new(header(), Some(id("_x")), Status::success());
        assert_eq!(
            deliver(&world, &world.idp, binding, &response, None).unwrap_err().code(),
            ErrorCode::SignatureMissing
        );
    }
    let envelope = SoapResponse::new(&request(&[]).to_document().unwrap()).unwrap();
    let answer = world.sp.receive_soap(&world.idp, envelope.body().as_bytes()).wait();
    assert_eq!(
        (answer.status(), answer.error().unwrap().code()),
        (500, ErrorCode::SignatureMissing)
    );
    assert!(world.is_live(&session));
}

#[test]
fn a_logout_request_gets_the_same_care_as_a_login() {
    let cases: [Case<LogoutRequest>; 4] = [
        (ErrorCode::Issuer, |r| r.header.issuer = Some(id::<EntityId>("other").into())),
        (ErrorCode::Issuer, |r| r.header.issuer = None),
        (ErrorCode::Destination, |r| r.header.destination = Some(ACS.into())),
        (ErrorCode::Destination, |r| r.header.destination = None),
    ];
    let mut world = world_on(Binding::Redirect);
    let session = world.session("1");
    for (code, change) in cases {
        let mut request = request(&[]);
        change(&mut request);
        assert_eq!(send(&world, &request).unwrap_err().code(), code);
    }
    assert_eq!(
        send(&world, &Draft::new().with(|d| d.response.header = header()).response)
            .unwrap_err()
            .code(),
        ErrorCode::Schema
    );
    assert!(world.is_live(&session));
}

#[test]
fn a_replayed_logout_does_not_end_the_next_session() {
    let mut world = world_on(Binding::Redirect);
    send(&world, &request(&[])).unwrap();
    world.clock.advance(SECOND);
    let session = world.session("2");
    assert_eq!(send(&world, &request(&[])).unwrap_err().code(), ErrorCode::Replay);
    assert!(world.is_live(&session));
}

#[test]
fn a_logout_that_overtakes_its_assertion_prevents_the_login() {
    for (indexes, expected) in [
        (&[][..], Some(ErrorCode::LoggedOut)),
        (&["1"], Some(ErrorCode::LoggedOut)),
        (&["2"], None),
    ] {
        let world = world_on(Binding::Redirect);
        send(&world, &request(indexes)).unwrap();
        world.clock.advance(minutes(6));
        let result = world
            .finish(Draft::new().with(|d| d.statement().session_index = Some("1".into())).xml());
        assert_eq!(result.err().map(|error| error.code()), expected);
    }
    let world = world_on(Binding::Redirect);
    let identity = world.finish(Draft::new().xml()).unwrap();
    send(&world, &request(&[])).unwrap();
    assert_eq!(
        world.sp.start_session(&identity, "").wait().unwrap_err().code(),
        ErrorCode::LoggedOut
    );
}

#[test]
fn a_soap_request_with_an_encrypted_id_ends_the_session() {
    let mut world = World::with(|sp| configure(sp).decryption_key(DECRYPTION_KEY.clone()));
    let (session, mut request) = (world.session("1"), request(&[]));
    request.header.destination = None;
    request.name_id = encrypt(&NameId::new("alice").to_document().unwrap(), &Default::default());
    let envelope = SoapResponse::new(&sign_root(request.to_document().unwrap(), &IDP_KEY)).unwrap();
    let answer = world.sp.receive_soap(&world.idp, envelope.body().as_bytes()).wait();
    let response: LogoutResponse =
        signed_by_sp(&Incoming::from_soap(answer.body().as_bytes(), &Limits::default()).unwrap());
    assert!(response.status.is_success() && !world.is_live(&session));
}

#[test]
fn our_logout_ends_the_session_first_and_takes_one_answer() {
    let partial = Status::success().with_nested_code(Status::PARTIAL_LOGOUT);
    for status in [Status::success(), partial, Status::new(Status::RESPONDER)] {
        let mut world = world_on(Binding::Post);
        let session = world.session("1");
        let (url, incoming) =
            sent(world.sp.start_logout(&world.idp, session.id(), Some("/bye")).wait());
        assert!(!world.is_live(&session));
        let request: LogoutRequest = signed_by_sp(&incoming);
        assert_eq!(
            (&*url, request.name_id.plain(), &request.session_indexes[..]),
            (IDP_SLO, session.name_id(), session.session_indexes())
        );

        let answer = |request_id| LogoutResponse::new(header(), request_id, status.clone());
        for wrong in [None, Some(id("_other"))] {
            assert_eq!(send(&world, &answer(wrong)).unwrap_err().code(), ErrorCode::InResponseTo);
        }
        let report = report(send(&world, &answer(Some(request.header.id.clone()))));
        assert_eq!(report.return_to.as_deref(), Some("/bye"));
        match report.outcome {
            LogoutOutcome::Failed(error) => {
                assert_eq!(error.status().unwrap().code, Status::RESPONDER)
            }
            LogoutOutcome::Partial => assert!(status.has_code(Status::PARTIAL_LOGOUT)),
            outcome => {
                assert_eq!((outcome, &status), (LogoutOutcome::Complete, &Status::success()))
            }
        }
        assert_eq!(
            send(&world, &answer(Some(request.header.id))).unwrap_err().code(),
            ErrorCode::InResponseTo
        );
    }
}

#[test]
fn without_a_logout_endpoint_the_logout_is_local_and_says_so() {
    let mut world = World::with(configure);
    let session = world.session("1");
    let report =
        report(world.sp.start_logout(&world.idp, session.id(), Some("//evil.example")).wait());
    assert_eq!(
        (report.outcome, report.return_to, world.is_live(&session)),
        (LogoutOutcome::LocalOnly, None, false)
    );
}

#[test]
fn a_soap_logout_ends_the_session_whatever_the_peer_does() {
    type Answer = fn(MessageId) -> Result<saml_xml::Document>;
    fn answer(request_id: MessageId) -> Result<saml_xml::Document> {
        LogoutResponse::new(header(), Some(request_id), Status::success()).to_document()
    }
    let cases: [(Option<ErrorCode>, Answer); 4] = [
        (None, |request_id| Ok(sign_root(answer(request_id)?, &IDP_KEY))),
        (Some(ErrorCode::SignatureMissing), answer),
        (Some(ErrorCode::InResponseTo), |_| Ok(sign_root(answer(id("_other"))?, &IDP_KEY))),
        (Some(ErrorCode::Transport), |_| Err(Error::new(ErrorCode::Transport, "down"))),
    ];
    for (expected, answer) in cases {
        let peer = Soap(move |body: &[u8]| {
            answer(
                signed_by_sp::<LogoutRequest>(&Incoming::from_soap(body, &Limits::default())?)
                    .header
                    .id,
            )
        });
        let mut world = World::with(|sp| configure(sp).transport(peer))
            .idp(|idp| idp.with_logout_service(Endpoint::new(Binding::Soap, IDP_SLO)));
        let session = world.session("1");
        match report(world.sp.start_logout(&world.idp, session.id(), None).wait()).outcome {
            LogoutOutcome::Failed(error) => assert_eq!(Some(error.code()), expected),
            outcome => assert_eq!((outcome, expected), (LogoutOutcome::Complete, None)),
        }
        assert!(!world.is_live(&session));
    }
}

#[test]
fn a_request_that_leaves_the_format_out_matches_any() {
    let mut world = world_on(Binding::Redirect);
    let name_id = NameId::new("alice").with_format(NameId::EMAIL);
    let [first, overtaken] = [(); 2].map(|()| {
        let draft = world
            .begin(LoginOptions::new())
            .with(|d| d.subject().name_id = Some(name_id.clone().into()));
        world.finish(draft.xml()).unwrap()
    });
    let session = world.sp.start_session(&first, "").wait().unwrap();
    send(&world, &request(&[])).unwrap();
    assert!(!world.is_live(&session));
    assert_eq!(
        world.sp.start_session(&overtaken, "").wait().unwrap_err().code(),
        ErrorCode::LoggedOut
    );
}

#[test]
fn our_logout_also_ends_another_tabs_session_of_the_same_index() {
    let mut world = world_on(Binding::Redirect);
    let sessions = ["1", "1", "2"].map(|index| world.session(index));
    sent(world.sp.start_logout(&world.idp, sessions[0].id(), None).wait());
    assert_eq!(sessions.map(|session| world.is_live(&session)), [false, false, true]);
}

#[test]
fn a_long_relay_state_does_not_keep_a_session_alive() {
    let (mut world, long) = (world_on(Binding::Redirect), "x".repeat(200));
    let session = world.session("1");
    let outgoing = Outgoing::new(request(&[]).to_document().unwrap()).with_relay_state(Some(&long));
    let outgoing =
        outgoing.with_relay_state_limit(200).with_signature(&IDP_KEY, SignatureOptions::new());
    let query = outgoing.encode(Binding::Redirect, SLO).wait().unwrap().encoded_fields();
    let (_, answer) = sent(world.sp.receive_logout(&world.idp, Payload::Query(&query)).wait());
    assert_eq!((answer.relay_state(), world.is_live(&session)), (Some(&*long), false));
}

#[test]
fn a_logout_request_leaves_a_bounded_record() {
    let mut world = world_on(Binding::Post);
    let store = MemoryStore::new().with_clock(world.clock.clone()).with_limits(100, 10_000);
    let sp = ServiceProvider::builder(id(SP), ACS, store).clock(world.clock.clone());
    world.sp = configure(sp).build().unwrap();
    let long = "i".repeat(3000);
    let (named, other) = (world.session(&long), world.session("2"));
    let many: Vec<_> = (0..5000).map(|n| format!("index-{n}")).collect();
    let many: Vec<_> = many.iter().map(String::as_str).collect();
    let huge = "x".repeat(100_000);
    let mut requests = [request(&many), request(&[&huge, &long]), request(&[])];
    requests[2].name_id = NameId::new("alice").with_format(&huge).into();
    for (number, mut request) in requests.into_iter().enumerate() {
        request.header.id = id(&format!("_{number}"));
        deliver(&world, &world.idp, Binding::Post, &request, Some(&IDP_KEY)).unwrap();
    }
    assert!(!world.is_live(&named) && world.is_live(&other));
}

#[test]
fn a_second_click_on_logout_still_tells_the_identity_provider() {
    let mut world = world_on(Binding::Redirect);
    let session = world.session("1");
    let click = || world.sp.start_logout(&world.idp, session.id(), None).wait();
    for _ in 0..2 {
        assert_eq!(signed_by_sp::<LogoutRequest>(&sent(click()).1).session_indexes, ["1"]);
    }
    world.clock.advance(minutes(2));
    assert_eq!(report(click()).outcome, LogoutOutcome::LocalOnly);
}

/// The status that the identity provider is told, and the error behind it.
#[track_caller]
fn answered(step: Result<LogoutStep>) -> (Status, Option<ErrorCode>) {
    let Ok(LogoutStep::Send(message)) = &step else { panic!("{step:?}") };
    let code = message.error().map(Error::code);
    (signed_by_sp::<LogoutResponse>(&sent(step).1).status, code)
}

#[test]
fn a_genuine_request_that_fails_ends_nothing_and_is_answered() {
    let cases: [Case<LogoutRequest>; 4] = [
        (ErrorCode::Expired, |r| r.header.issue_instant = start() - minutes(9)),
        (ErrorCode::NotYetValid, |r| r.header.issue_instant = start() + minutes(4)),
        (ErrorCode::Expired, |r| r.not_on_or_after = Some(start() - minutes(3))),
        (ErrorCode::Decryption, |r| {
            r.name_id = encrypt(&NameId::new("alice").to_document().unwrap(), &Default::default())
        }),
    ];
    let mut world = world_on(Binding::Redirect);
    let session = world.session("1");
    for (code, change) in cases {
        let mut request = request(&[]);
        change(&mut request);
        let (status, found) = answered(send(&world, &request));
        assert_eq!((status.code.as_str(), found), (Status::REQUESTER, Some(code)));

        request.header.destination = None;
        let envelope =
            SoapResponse::new(&sign_root(request.to_document().unwrap(), &IDP_KEY)).unwrap();
        let answer = world.sp.receive_soap(&world.idp, envelope.body().as_bytes()).wait();
        let incoming = Incoming::from_soap(answer.body().as_bytes(), &Limits::default()).unwrap();
        assert_eq!((answer.status(), answer.error().map(Error::code)), (200, Some(code)));
        assert_eq!(signed_by_sp::<LogoutResponse>(&incoming).status, status);
    }
    assert!(world.is_live(&session));
}

#[test]
fn a_request_that_meets_a_broken_store_is_answered_as_our_failure() {
    let mut world = world_on(Binding::Redirect);
    let sp = ServiceProvider::builder(id(SP), ACS, MemoryStore::new().with_limits(0, 0));
    world.sp = configure(sp).clock(world.clock.clone()).build().unwrap();
    let (status, code) = answered(send(&world, &request(&[])));
    assert_eq!((status.code.as_str(), code), (Status::RESPONDER, Some(ErrorCode::Store)));
}

#[test]
fn a_request_with_a_known_index_and_another_name_ends_nothing_and_is_no_success() {
    for (name, index, is_success) in [("bob", "1", false), ("bob", "9", true), ("alice", "9", true)]
    {
        let mut world = world_on(Binding::Redirect);
        let (session, mut request) = (world.session("1"), request(&[index]));
        request.name_id = NameId::new(name).into();
        let (status, code) = answered(send(&world, &request));
        assert_eq!(
            (status.is_success(), code.is_none()),
            (is_success, is_success),
            "{name} {index}"
        );
        assert_eq!(status.has_code(Status::UNKNOWN_PRINCIPAL), !is_success);
        assert!(world.is_live(&session));
    }
}

#[test]
fn an_index_that_many_users_share_ends_only_the_named_users_session() {
    let mut world = world_on(Binding::Redirect);
    let alice = world.session("1");
    let draft = world.begin(LoginOptions::new()).with(|d| {
        d.statement().session_index = Some("1".into());
        d.subject().name_id = Some(NameId::new("bob").into());
    });
    let bob = world.sp.start_session(&world.finish(draft.xml()).unwrap(), "").wait().unwrap();
    assert_eq!(answered(send(&world, &request(&["1"]))), (Status::success(), None));
    assert!(!world.is_live(&alice) && world.is_live(&bob));
}

#[test]
fn our_logout_refuses_an_assertion_in_another_tab_but_not_the_next_login() {
    let ways: [fn(&World, &str); 3] = [
        |world, id| drop(world.sp.start_logout(&world.idp, id, None).wait().unwrap()),
        |world, id| drop(world.sp.start_logout(&trusted(IDP, &IDP_KEY), id, None).wait().unwrap()),
        |world, id| assert!(world.sp.end_session(id).wait().unwrap()),
    ];
    for log_out in ways {
        let mut world = world_on(Binding::Redirect).allowing(Relaxation::Unsolicited);
        let session = world.session("1");
        let tab = world.begin(LoginOptions::new());
        world.clock.advance(SECOND);
        log_out(&world, session.id());
        for draft in [tab, Draft::unsolicited()] {
            let draft = draft.with(|d| d.statement().session_index = Some("1".into()));
            assert_eq!(world.refusal(draft.xml()).code(), ErrorCode::LoggedOut);
        }
        let next = world.session("1");
        assert!(world.is_live(&next));
    }
}

#[test]
fn an_answer_that_cannot_be_believed_ends_our_logout_as_unconfirmed() {
    let mut world = world_on(Binding::Redirect);
    let (session, idps) = (world.session("1"), vec![world.idp.clone()]);
    let (_, incoming) = sent(world.sp.start_logout(&idps, session.id(), Some("/bye")).wait());
    let request_id = signed_by_sp::<LogoutRequest>(&incoming).header.id;
    let genuine = LogoutResponse::new(header(), Some(request_id), Status::success());
    let mut other_issuer = genuine.clone();
    other_issuer.header.issuer = Some(id::<EntityId>("https://login.idp.example").into());
    for (answer, key, code) in [
        (&genuine, None, ErrorCode::SignatureMissing),
        (&other_issuer, Some(&*IDP_KEY), ErrorCode::Issuer),
    ] {
        let report = report(deliver(&world, &idps, Binding::Redirect, answer, key));
        assert!(matches!(&report.outcome, LogoutOutcome::Failed(error) if error.code() == code));
        assert_eq!(report.return_to.as_deref(), Some("/bye"));
    }
    assert_eq!(report(send(&world, &genuine)).outcome, LogoutOutcome::Complete);
}

#[test]
fn our_logout_refuses_another_tab_whose_index_is_only_its_assertions_id() {
    for (is_own_index, expected) in [(true, Some(ErrorCode::LoggedOut)), (false, None)] {
        let mut world = World::new();
        let session = world.session("1");
        let tab = world.begin(LoginOptions::new()).with(|d| {
            let index = if is_own_index { d.assertion.id.to_string() } else { "2".into() };
            d.statement().session_index = Some(index);
        });
        world.sp.end_session(session.id()).wait().unwrap();
        assert_eq!(world.finish(tab.xml()).err().map(|error| error.code()), expected);
    }
}

#[test]
fn a_request_ends_its_session_although_the_store_is_full() {
    let mut world = world_on(Binding::Redirect);
    let store = std::sync::Arc::new(MemoryStore::new().with_limits(20, 1 << 20));
    let sp = ServiceProvider::builder(id(SP), ACS, store.clone());
    world.sp = configure(sp).clock(world.clock.clone()).build().unwrap();
    let session = world.session("1");
    assert!((0..20).any(|n| store.insert(&n.to_string(), b"", minutes(9)).wait().is_err()));
    send(&world, &request(&["1"])).unwrap();
    assert!(!world.is_live(&session));
}

#[test]
fn the_verifier_alone_takes_the_relay_state_that_the_roles_take() {
    for (length, expected) in [(4096, None), (4097, Some(ErrorCode::RelayState))] {
        let long = "x".repeat(length);
        let outgoing =
            Outgoing::new(request(&[]).to_document().unwrap()).with_relay_state(Some(&long));
        let outgoing = outgoing
            .with_relay_state_limit(length)
            .with_signature(&IDP_KEY, SignatureOptions::new());
        let query = outgoing.encode(Binding::Redirect, SLO).wait().unwrap().encoded_fields();
        let incoming = Incoming::from_query(&query, &Limits::default()).unwrap();
        let keys = Verifier::new([IDP_KEY.certificate().clone()]);
        let verifier = saml_profiles::LogoutVerifier::new(id(IDP), keys, SLO, MemoryStore::new());
        let verifier = verifier.unwrap().with_clock(FixedClock::new(start()));
        let verified = verifier.verify(&incoming, None, &mut CheckLog::off()).wait();
        assert_eq!(verified.err().map(|error| error.code()), expected);
    }
}
