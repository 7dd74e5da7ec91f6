//! Both ends of an attribute query. The identity provider tells only what is released, about a name
//! that it gave, once for each query. The service provider takes only an answer about its user.
//!
//! The input is a byte of flags, and then an envelope or XML, as it is or to be signed.

use std::time::Duration;

use saml_bindings::{BoxFuture, Incoming};
use saml_crypto::{Result, Wait};
use saml_idp::{AttributeSource, RegisteredSp, User};
use saml_model::{
    Assertion, Attribute, AttributeQuery, Encryptable, Header, NameId, Response, Subject,
};
use saml_sp::{FixedClock, MemoryStore, ServiceProvider};
use saml_xml::{FromXml, Limits, ToXml};

use crate::idp::{SOAP, Wire, builder, registered_sp};
use crate::keys::{Constant, IDP_P256, now};
use crate::messages::{ACS, REQUEST, SP, USER, assertion, entity, envelope, id};
use crate::sp::{Answer, trusted_idp};

const AT_IDP: u8 = 4;

struct Directory;

impl AttributeSource for Directory {
    fn attributes<'a>(
        &'a self,
        _: &'a str,
        _: &'a RegisteredSp,
    ) -> BoxFuture<'a, Result<Option<Vec<Attribute>>>> {
        let all = ["role", "salary"].map(|name| Attribute::new(name).with_values(["1"]));
        Box::pin(async { Ok(Some(all.into())) })
    }
}

pub(super) fn run(input: &[u8]) -> bool {
    let [flags, body @ ..] = input else { return false };
    let at = if flags & AT_IDP != 0 { at_idp } else { at_sp };
    Wire::read(*flags, body).is_some_and(|wire| at(&wire))
}

fn name() -> NameId {
    NameId::new(USER).with_format(NameId::EMAIL)
}

fn message_in<T: FromXml>(envelope: &[u8]) -> Result<T> {
    T::from_xml(Incoming::from_soap(envelope, &Limits::default())?.message())
}

fn assert_about_the_user(subject: Option<&Subject>) {
    if let Encryptable::Plain(found) = subject.unwrap().name_id.as_ref().unwrap() {
        assert_eq!((&*found.value, found.effective_format()), (USER, NameId::EMAIL));
    }
}

fn assertion_in(envelope: &[u8]) -> Option<Assertion> {
    message_in::<Response>(envelope).ok()?.assertions.first()?.plain().cloned()
}

fn at_idp(wire: &Wire) -> bool {
    let idp = builder().attribute_source(Directory).build().unwrap();
    let sp = registered_sp().with_released_attributes(["role"]);
    let sp = sp.with_attribute_queries(Duration::from_secs(60));
    let session = idp.start_session(&User::new("1", now()), "").wait().unwrap();
    idp.respond(idp.test_login(&sp, None).unwrap(), &session.user().with_name_id(name()))
        .wait()
        .unwrap();

    let ask = || assertion_in(idp.receive_soap(&sp, &wire.soap()).wait().body().as_bytes());
    let Some(answer) = ask() else { return false };
    let query: AttributeQuery = message_in(&wire.soap()).unwrap();
    assert!(wire.is_vouched_for || query.header.id == id(REQUEST));
    assert_about_the_user(Some(&query.subject));
    assert_about_the_user(answer.subject.as_ref());
    let [statement] = &answer.attribute_statements[..] else { panic!("one statement") };
    assert_eq!(statement.attributes, [Attribute::new("role").with_values(["1"]).into()]);
    assert!(ask().is_none(), "replayed");
    true
}

fn at_sp(wire: &Wire) -> bool {
    let sp = ServiceProvider::builder(entity(SP), ACS, MemoryStore::new())
        .clock(FixedClock::new(now()))
        .random(Constant);
    let sp = sp.signing_key(IDP_P256.clone()).transport(Answer(wire.soap())).build().unwrap();
    let idp = trusted_idp().with_attribute_service(SOAP);
    let Ok(attributes) = sp.query_attributes(&idp, &name(), &[]).wait() else { return false };
    if !attributes.is_empty() {
        assert_about_the_user(assertion_in(&wire.soap()).unwrap().subject.as_ref());
    }
    let signed = assertion(USER).attribute_statements.remove(0).attributes;
    assert!(
        wire.is_vouched_for || attributes.iter().eq(signed.iter().flat_map(Encryptable::plain))
    );
    true
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let mut query =
        AttributeQuery::new(Header::new(id(REQUEST), now()).with_issuer(entity(SP)), name());
    query.attributes =
        vec![Attribute::new("role").with_values(["1", "2"]), Attribute::new("salary")];
    let mut answer = envelope();
    answer.in_response_to = Some(id(&format!("_{}", format!("{:x}", Constant::BYTE).repeat(20))));
    answer.assertions.push(assertion(USER).into());
    [
        Wire::soap_seeds(AT_IDP, &query.to_document().unwrap()),
        Wire::soap_seeds(0, &answer.to_document().unwrap()),
    ]
    .concat()
}
