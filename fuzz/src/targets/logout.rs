//! Any logout message, at either role and over any binding: a session ends only if the message is
//! accepted and a signature vouches for that user's name.
//!
//! The input is a byte of flags, and then a query, a form, an envelope or XML.

use std::sync::LazyLock;

use saml_crypto::{SignatureOptions, Wait};
use saml_idp::{Endpoint, User};
use saml_model::{Binding, Header, LogoutRequest, NameId};
use saml_sp::{FixedClock, MemoryStore, ServiceProvider};
use saml_xml::{FromXml, ToXml};

use crate::idp::{Counter, SLO, SOAP, Wire, identity_provider, registered_sp};
use crate::keys::{IDP_P256, now};
use crate::messages::{ACS, IDP, REQUEST, SP, USER, assertion, entity, id, response, sign_root};
use crate::sp::{form_of, trusted_idp};

const AT_IDP: u8 = 4;
const OVER_SOAP: u8 = 8;
const USERS: [&str; 2] = [USER, "admin@example.org"];

static LOGINS: LazyLock<[Vec<u8>; 2]> = LazyLock::new(|| {
    USERS.map(|user| {
        let mut assertion = assertion(user);
        assertion.id = id(user);
        form_of(sign_root(response(assertion), &IDP_P256, &SignatureOptions::new()).to_string())
    })
});

pub(super) fn run(input: &[u8]) -> bool {
    let [flags, body @ ..] = input else { return false };
    let Some(wire) = Wire::read(*flags, body) else { return false };
    let receive = if flags & AT_IDP != 0 { at_idp } else { at_sp };
    let (accepted, live) = receive(&wire, flags & OVER_SOAP != 0);
    let vouched =
        wire.xml().filter(|_| wire.is_vouched_for).map(|xml| LogoutRequest::from_xml(xml.root()));
    for (user, _) in USERS.into_iter().zip(live).filter(|(_, live)| !live) {
        let named =
            vouched.clone().map(|request| request.unwrap().name_id.plain().unwrap().value.clone());
        assert!(accepted && named.as_deref().unwrap_or(USER) == user);
    }
    assert!(!accepted || wire.is_vouched_for || !live[0], "the genuine request ended nothing");
    accepted
}

/// Whether the message was accepted, and whether each user's session is still live.
fn at_sp(wire: &Wire, over_soap: bool) -> (bool, [bool; 2]) {
    let sp =
        ServiceProvider::builder(entity(SP), ACS, MemoryStore::new()).clock(FixedClock::new(now()));
    let sp = sp
        .random(Counter::default())
        .signing_key(IDP_P256.clone())
        .logout_url(SLO)
        .soap_url(SOAP)
        .build()
        .unwrap();
    let idp = trusted_idp().with_logout_service(Endpoint::new(Binding::Redirect, SLO));
    let sessions = LOGINS.each_ref().map(|form| {
        let cookie = sp.expect_login(&idp, &id(REQUEST)).wait().unwrap().pair();
        sp.start_session(&sp.finish_login(&idp, form, &cookie).wait().unwrap(), "").wait().unwrap()
    });
    let accepted = match over_soap {
        true => sp.receive_soap(&idp, &wire.soap()).wait().error().is_none(),
        false => match sp.receive_logout(&idp, wire.payload()).wait() {
            Ok(saml_sp::LogoutStep::Send(answer)) => answer.error().is_none(),
            step => step.is_ok(),
        },
    };
    (accepted, sessions.map(|session| sp.session(session.id()).wait().unwrap().is_some()))
}

fn at_idp(wire: &Wire, over_soap: bool) -> (bool, [bool; 2]) {
    let (idp, sp) = (identity_provider(), registered_sp().with_idp_initiated(true));
    let sessions = USERS.map(|user| {
        let session = idp.start_session(&User::new(user, now()), "").wait().unwrap();
        let user = session.user().with_name_id(NameId::new(user).with_format(NameId::EMAIL));
        idp.respond(idp.start_login(&sp, None, None).unwrap(), &user).wait().unwrap();
        session
    });
    let accepted = match over_soap {
        true => idp.receive_soap(&sp, &wire.soap()).wait().error().is_none(),
        false => match idp.receive_logout(&sp, wire.payload()).wait() {
            Ok(saml_idp::LogoutStep::Answer(answer, _)) => answer.error().is_none(),
            step => step.is_ok(),
        },
    };
    (accepted, sessions.map(|session| idp.session(session.id()).wait().unwrap().is_some()))
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let request = |issuer, destination| {
        let header = Header::new(id("_logout"), now())
            .with_issuer(entity(issuer))
            .with_destination(destination);
        LogoutRequest::new(header, NameId::new(USER).with_format(NameId::EMAIL))
            .to_document()
            .unwrap()
    };
    let both = |(flags, issuer)| {
        [
            Wire::seeds(flags, &request(issuer, SLO)),
            Wire::soap_seeds(flags | OVER_SOAP, &request(issuer, SOAP)),
        ]
        .concat()
    };
    [(0, IDP), (AT_IDP, SP)].map(both).concat()
}
