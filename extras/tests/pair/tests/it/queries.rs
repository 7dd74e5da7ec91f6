//! Attribute queries.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use saml_idp::model::{
    Assertion, AttributeQuery, Encryptable, Header, Response, SubjectConfirmation,
};
use saml_idp::*;
use saml_sp::ServiceProvider;
use saml_xml::ToXml;

use crate::world::*;

/// Knows the user `1042` alone.
struct Directory;

impl AttributeSource for Directory {
    fn attributes<'a>(
        &'a self,
        user_id: &'a str,
        _: &'a RegisteredSp,
    ) -> BoxFuture<'a, Result<Option<Vec<Attribute>>>> {
        let all = vec![role(&["staff", "admin"]), Attribute::new("salary").with_values(["1"])];
        Box::pin(async move { Ok((user_id == "1042").then_some(all)) })
    }
}

fn role(values: &[&str]) -> Attribute {
    Attribute::new("role").with_values(values.iter().copied())
}

/// The first two service providers may ask for an hour.
fn world() -> World {
    World::with(|it| it.attribute_source(Directory).decryption_key(DECRYPTION_KEY.clone()))
        .registering(|n, sp| if n < 2 { sp.with_attribute_queries(MINUTE * 60) } else { sp })
}

fn name_at(world: &World, sp: usize) -> NameId {
    world.log_in(sp, &world.start_session().user()).name_id().unwrap().clone()
}

fn ask(world: &World, sp: usize, name_id: &NameId, wanted: &[Attribute]) -> Result<Vec<Attribute>> {
    world.sps[sp].query_attributes(&world.trusted, name_id, wanted).wait()
}

#[track_caller]
fn assert_unknown(answer: Result<Vec<Attribute>>) {
    assert!(answer.unwrap_err().status().unwrap().has_code(Status::UNKNOWN_PRINCIPAL));
}

fn query(world: &World, name_id: &NameId) -> AttributeQuery {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    let id = format!("_q{}", COUNT.fetch_add(1, Ordering::Relaxed)).parse().unwrap();
    let header = Header::new(id, world.clock.now()).with_issuer(world.sps[0].entity_id().clone());
    AttributeQuery::new(header, name_id.clone())
}

/// The code of the refusal, and whether there is a SAML Response and not a fault.
fn send(
    world: &World,
    query: &AttributeQuery,
    key: Option<&SigningKey>,
) -> (Option<ErrorCode>, bool) {
    let answer = world.idp.receive_soap(&world.registered, envelope(query, key).as_bytes()).wait();
    assert_eq!(answer.body().contains("staff"), answer.error().is_none());
    (answer.error().map(Error::code), answer.status() == 200)
}

pub(crate) fn emitted() -> Vec<String> {
    let world = world();
    ask(&world, 0, &name_at(&world, 0), &[role(&["staff"])]).unwrap();
    let messages = world.network.messages.lock().unwrap().clone();
    [messages, vec![world.idp.metadata_xml().unwrap()]].concat()
}

#[test]
fn a_query_gets_only_what_is_released_and_asked_for() {
    let world = world().registering(|n, sp| sp.with_encryption(n == 1));
    for sp in [0, 1] {
        let name_id = name_at(&world, sp);
        let ask = |wanted: &[Attribute]| ask(&world, sp, &name_id, wanted).unwrap();
        assert_eq!(ask(&[]), [role(&["staff", "admin"])]);
        assert_eq!(ask(&[role(&["staff", "owner"])]), [role(&["staff"])]);
        assert_eq!(ask(&[role(&["owner"]), Attribute::new("salary")]), []);
    }
}

#[test]
fn queries_are_off_by_default_and_for_each_service_provider() {
    let world = world();
    let error = ask(&world, 2, &name_at(&world, 2), &[]).unwrap_err();
    assert_eq!(error.status().unwrap().message.as_deref(), Some("access-denied"));

    let off = World::new().registering(|_, sp| sp.with_attribute_queries(MINUTE));
    let name_id = name_at(&off, 0);
    assert_eq!(code(ask(&off, 0, &name_id, &[])), Some(ErrorCode::Configuration));
    let sent = send(&off, &query(&off, &name_id), Some(&off.keys[0]));
    assert_eq!(sent, (Some(ErrorCode::RequestUnsupported), false));
}

#[test]
fn a_query_must_be_signed_fresh_new_and_for_us() {
    let world = world();
    let (name_id, key) = (name_at(&world, 0), Some(&world.keys[0]));
    let edited = |edit: fn(&mut AttributeQuery)| {
        let mut query = query(&world, &name_id);
        edit(&mut query);
        send(&world, &query, key)
    };
    let plain = query(&world, &name_id);
    assert_eq!(send(&world, &plain, None), (Some(ErrorCode::SignatureMissing), false));
    assert_eq!(
        send(&world, &plain, Some(&world.keys[1])),
        (Some(ErrorCode::SignatureInvalid), false)
    );
    assert_eq!(send(&world, &plain, key), (None, true));
    assert_eq!(send(&world, &plain, key), (Some(ErrorCode::Replay), true));
    let elsewhere = edited(|it| it.header.destination = Some("https://other.example".into()));
    assert_eq!(elsewhere, (Some(ErrorCode::Destination), false));
    let old = edited(|it| it.header.issue_instant = start() - MINUTE * 9);
    assert_eq!(old, (Some(ErrorCode::Expired), true));

    let unsupported = (Some(ErrorCode::RequestUnsupported), true);
    assert_eq!(edited(|it| it.attributes = vec![role(&[]), role(&["staff"])]), unsupported);
    let bearer = |it: &mut AttributeQuery| {
        it.subject.confirmations.push(SubjectConfirmation::new(SubjectConfirmation::BEARER));
    };
    assert_eq!(edited(bearer), unsupported);
}

/// A store that has just come back from a snapshot, and takes any new record.
struct Restored(Arc<dyn Store>);

impl Store for Restored {
    fn insert<'a>(&'a self, _: &'a str, _: &'a [u8], _: Duration) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async { Ok(true) })
    }

    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.0.get(key)
    }

    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.0.take(key)
    }

    fn replace<'a>(
        &'a self,
        _: &'a str,
        _: &'a [u8],
        _: &'a [u8],
        _: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        unreachable!("a query changes no record")
    }

    fn intact_for<'a>(&'a self, _: &'a str) -> BoxFuture<'a, Result<Duration>> {
        Box::pin(async { Ok(Duration::ZERO) })
    }
}

#[test]
fn a_query_is_refused_under_lapsed_metadata_or_if_its_use_may_be_forgotten() {
    let mut world = world();
    let query = query(&world, &name_at(&world, 0));
    let mut entity = world.sps[0].metadata();
    entity.valid_until = Some(start() - MINUTE);
    let mut lapsed = world.clone();
    lapsed.registered[0] = world.registered[0].clone().with_metadata(&entity).unwrap();
    assert_eq!(
        send(&lapsed, &query, Some(&world.keys[0])),
        (Some(ErrorCode::MetadataExpired), false)
    );
    world.idp = world.idp.with_wrapped_store(|store| Arc::new(Restored(store))).unwrap();
    assert_eq!(send(&world, &query, Some(&world.keys[0])), (Some(ErrorCode::Replay), true));
}

#[test]
fn a_query_may_name_only_what_that_service_provider_was_given() {
    let world = world().registering(|_, sp| sp.with_name_id_formats([NameId::EMAIL]));
    let log_in = |id| {
        let user = User::new(id, start()).with_email(format!("{id}@example.org"));
        let session = world.idp.start_session(&user, "").wait().unwrap();
        world.log_in(0, &session.user()).name_id().unwrap().clone()
    };
    let (given, gone) = (log_in("1042"), log_in("1043"));
    assert_unknown(ask(&world, 1, &given, &[]));
    assert_unknown(ask(&world, 0, &gone, &[]));
    assert_unknown(ask(&world, 0, &NameId::new(&given.value), &[]));
    let mut qualified = given.clone();
    qualified.sp_name_qualifier = Some(world.origins[1].clone());
    assert_unknown(ask(&world, 0, &qualified, &[]));

    world.clock.advance(MINUTE * 59);
    ask(&world, 0, &given, &[]).unwrap();
    world.clock.advance(MINUTE);
    assert_unknown(ask(&world, 0, &given, &[]));
}

#[test]
fn a_transient_name_ends_with_its_session() {
    let world = world().registering(|_, sp| sp.with_name_id_formats([NameId::TRANSIENT]));
    let session = world.start_session();
    let name_id = world.log_in(0, &session.user()).name_id().unwrap().clone();
    let session = world.idp.reauthenticate(&session, &session.user()).wait().unwrap();
    ask(&world, 0, &name_id, &[]).unwrap();
    world.idp.end_session(session.id()).wait().unwrap();
    assert_unknown(ask(&world, 0, &name_id, &[]));
}

#[test]
fn a_transient_name_ends_when_its_session_goes_idle() {
    let queries = |_, sp: RegisteredSp| sp.with_attribute_queries(MINUTE * 240);
    let world = world()
        .registering(queries)
        .registering(|_, sp| sp.with_name_id_formats([NameId::TRANSIENT]));
    let name_id = name_at(&world, 0);
    world.clock.advance(MINUTE * 59);
    ask(&world, 0, &name_id, &[]).unwrap();
    world.clock.advance(MINUTE * 2);
    assert_unknown(ask(&world, 0, &name_id, &[]));
}

#[test]
fn an_answer_passes_on_the_proxy_restriction_of_the_login() {
    let (world, mut restriction) = (world(), ProxyRestriction::default());
    restriction.count = Some(3);
    let user = User::new("1042", start()).with_proxy_restriction(Some(restriction));
    let login = world.log_in(0, &world.idp.start_session(&user, "").wait().unwrap().user());
    let body = envelope(&query(&world, login.name_id().unwrap()), Some(&world.keys[0]));
    let answer = world.idp.receive_soap(&world.registered, body.as_bytes()).wait();
    let conditions = assertion(&mut message_in(answer.body())).conditions.take().unwrap();
    assert_eq!(conditions.proxy_restriction.unwrap().count, Some(2));
}

#[test]
fn a_name_that_came_encrypted_goes_back_encrypted_in_an_assertion_that_logs_nobody_in() {
    let world = world();
    let name_id = name_at(&world, 0);
    let (certificate, plain) =
        (DECRYPTION_KEY.certificate().unwrap(), name_id.to_document().unwrap());
    let encrypted = certificate.encrypt(plain.root(), &EncryptionOptions::new(), &SystemRandom);
    let mut query = query(&world, &name_id);
    query.subject.name_id = Some(Encryptable::Encrypted(encrypted.unwrap()));
    let body = envelope(&query, Some(&world.keys[0]));
    let answer = world.idp.receive_soap(&world.registered, body.as_bytes()).wait();
    assert!(answer.body().contains("staff") && !answer.body().contains(&name_id.value));
    let mut response: Response = message_in(answer.body());
    let Assertion { subject, authn_statements, .. } = assertion(&mut response);
    assert!(authn_statements.is_empty() && subject.as_ref().unwrap().confirmations.is_empty());
}

type Edit = fn(&mut Response);

/// Changes the identity provider's answer, and signs it anew.
struct Edited(World, Edit, Option<SigningKey>);

impl Transport for Edited {
    fn send(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        let mut response = message_in(self.0.soap(request.url(), request.body()).wait().body());
        self.1(&mut response);
        let body = envelope(&response, self.2.as_ref());
        Box::pin(async { Ok(HttpResponse::new(200, [], body.into())) })
    }
}

fn assertion(response: &mut Response) -> &mut Assertion {
    let Encryptable::Plain(assertion) = &mut response.assertions[0] else { panic!() };
    assertion
}

fn subject(response: &mut Response) -> &mut NameId {
    let name_id = &mut assertion(response).subject.as_mut().unwrap().name_id;
    let Some(Encryptable::Plain(name_id)) = name_id else { panic!() };
    name_id
}

fn ask_edited(world: &World, edit: Edit, key: Option<&SigningKey>) -> Result<Vec<Attribute>> {
    let (own, name_id) = (&world.sps[0], name_at(world, 0));
    let sp = ServiceProvider::builder(own.entity_id().clone(), own.acs_url(), MemoryStore::new())
        .signing_key(world.keys[0].clone())
        .clock(world.clock.clone())
        .transport(Edited(world.clone(), edit, key.cloned()));
    sp.build().unwrap().query_attributes(&world.trusted, &name_id, &[]).wait()
}

#[test]
fn the_answer_must_be_about_the_user_who_was_named() {
    let world = world();
    let edits: [Edit; 4] = [
        |it| subject(it).value.push('0'),
        |it| subject(it).format = None,
        |it| subject(it).name_qualifier = Some("urn:other".into()),
        |it| assertion(it).subject = None,
    ];
    for edit in edits {
        assert_eq!(code(ask_edited(&world, edit, Some(&world.keys[IDP]))), Some(ErrorCode::NameId));
    }
}

#[test]
fn the_answer_must_be_signed_for_this_query_and_valid_here() {
    fn other() -> EntityId {
        "urn:other".parse().unwrap()
    }
    let world = world();
    let key = Some(&world.keys[IDP]);
    ask_edited(&world, |_| {}, key).unwrap();
    assert_eq!(code(ask_edited(&world, |_| {}, None)), Some(ErrorCode::SignatureMissing));
    assert_eq!(
        code(ask_edited(&world, |_| {}, Some(&world.keys[1]))),
        Some(ErrorCode::SignatureInvalid)
    );
    let cases: [(Edit, _); 9] = [
        (
            |it| {
                it.assertions.extend(it.assertions.clone());
                assertion(it).id = "_second".parse().unwrap();
            },
            ErrorCode::AssertionCount,
        ),
        (
            |it| assertion(it).conditions.as_mut().unwrap().unknown.push("Other".into()),
            ErrorCode::Condition,
        ),
        (|it| it.in_response_to = Some("_other".parse().unwrap()), ErrorCode::InResponseTo),
        (|it| it.header.issuer = Some(other().into()), ErrorCode::Issuer),
        (|it| assertion(it).issuer = other().into(), ErrorCode::Issuer),
        (|it| it.header.issue_instant = start() - MINUTE * 9, ErrorCode::Expired),
        (
            |it| {
                assertion(it).conditions.as_mut().unwrap().not_on_or_after =
                    Some(start() - MINUTE * 4)
            },
            ErrorCode::Expired,
        ),
        (
            |it| {
                assertion(it).conditions.as_mut().unwrap().audience_restrictions[0].audiences[0]
                    .push('x')
            },
            ErrorCode::Audience,
        ),
        (|it| it.status = Status::new(Status::RESPONDER), ErrorCode::Status),
    ];
    for (edit, expected) in cases {
        assert_eq!(code(ask_edited(&world, edit, key)), Some(expected));
    }
    let strict = world.clone().trusting(|idp| idp.with_required_encryption(true));
    let answer = ask(&strict, 0, &name_at(&world, 0), &[]);
    assert_eq!(code(answer), Some(ErrorCode::EncryptionRequired));
}

#[test]
fn only_the_current_keys_of_the_attribute_authority_sign_its_answers() {
    let world = world();
    let name_id = name_at(&world, 0);
    let with_role = |edit: &dyn Fn(&mut metadata::AttributeAuthorityDescriptor)| {
        let mut entity = world.idp.metadata();
        edit(&mut entity.attribute_authorities[0]);
        world.clone().trusting(|idp| idp.with_metadata(&entity).unwrap())
    };
    let rekeyed =
        with_role(&|role| role.keys = world.sps[1].metadata().sp_roles[0].sso.keys.clone());
    assert_eq!(code(ask(&rekeyed, 0, &name_id, &[])), Some(ErrorCode::SignatureInvalid));
    let lapsed = with_role(&|role| role.valid_until = Some(start() - MINUTE));
    assert_eq!(code(ask(&lapsed, 0, &name_id, &[])), Some(ErrorCode::MetadataExpired));
    let in_the_clear =
        with_role(&|role| role.attribute_services[0].location = "http://idp.example/soap".into());
    assert_eq!(code(ask(&in_the_clear, 0, &name_id, &[])), Some(ErrorCode::InsecureUrl));
    let by_hand = rekeyed.trusting(|idp| idp.with_attribute_service("https://idp.example/soap"));
    ask(&by_hand, 0, &name_id, &[]).unwrap();
}
