//! The Metadata Query Protocol.

use saml_bindings::{ErrorCode, Wait};
use saml_metadata::{Mdq, Role};

use crate::support::*;

fn signed(entity_id: &str) -> String {
    sign(&with(DATED, &idp(entity_id)))
}

fn client(server: &Server) -> Mdq {
    Mdq::new(server.source().with_verifier(verifier()), Role::Idp).unwrap()
}

#[test]
fn asks_once_under_the_escaped_entity_id() {
    let name = "https://idp.example/a b?c#é";
    let server = Server::serving(&signed(name));
    let mdq = client(&server);
    for _ in 0..2 {
        assert_eq!(mdq.entity(&id(name)).wait().unwrap().entity_id, id(name));
    }
    assert_eq!(mdq.entity(&id("..")).wait().unwrap_err().code(), ErrorCode::EntityUnknown);
    let request = server.last();
    assert_eq!(
        request.url(),
        format!("{URL}/entities/https%3A%2F%2Fidp.example%2Fa%20b%3Fc%23%C3%A9")
    );
    assert_eq!(
        (request.header("Accept"), server.count()),
        (Some("application/samlmetadata+xml"), 1)
    );
}

#[test]
fn an_answer_must_be_signed_and_describe_the_entity_in_its_role() {
    for (body, code) in [
        (idp("a"), ErrorCode::SignatureMissing),
        (sign_with(&idp("a"), &KEYS[1]), ErrorCode::SignatureInvalid),
        (signed("b"), ErrorCode::EntityUnknown),
        (sign(&sp("a")), ErrorCode::Metadata),
    ] {
        assert_eq!(
            client(&Server::serving(&body)).entity(&id("a")).wait().unwrap_err().code(),
            code
        );
    }
    assert_eq!(
        Mdq::new(Server::serving("").source(), Role::Idp).unwrap_err().code(),
        ErrorCode::Configuration
    );
}

#[test]
fn an_outage_keeps_an_entity_and_404_withdraws_it() {
    let server = Server::serving(&signed("a"));
    let (mdq, a) = (client(&server), id("a"));
    mdq.entity(&a).wait().unwrap();
    server.serve(503, "");
    server.clock.advance(MINUTE * 60);
    mdq.refresh_due().wait();
    mdq.entity(&a).wait().unwrap();
    assert_eq!((server.count(), mdq.status(&a).unwrap().failures), (2, 1));
    server.serve(404, "");
    server.clock.advance(MINUTE * 60);
    assert_eq!(mdq.entity(&a).wait().unwrap_err().code(), ErrorCode::EntityUnknown);
    assert_eq!(server.count(), 3);
    // An earlier answer does not bring it back.
    server.serve(200, &sign(&with(&DATED.replace("2031-01", "2030-12"), &idp("a"))));
    server.clock.advance(MINUTE);
    assert_eq!(mdq.entity(&a).wait().unwrap_err().code(), ErrorCode::Metadata);
}

#[test]
fn an_unknown_entity_is_asked_for_once_a_minute() {
    let server = Server::serving("");
    let mdq = client(&server);
    server.serve(404, "");
    for _ in 0..3 {
        assert_eq!(mdq.entity(&id("a")).wait().unwrap_err().code(), ErrorCode::EntityUnknown);
    }
    assert_eq!(server.count(), 1);
    server.serve(200, &signed("a"));
    server.clock.advance(MINUTE);
    mdq.entity(&id("a")).wait().unwrap();
}

#[test]
fn made_up_entities_fill_no_memory_and_push_out_no_real_one() {
    let server = Server::serving(&signed("a"));
    let mdq = client(&server);
    mdq.entity(&id("a")).wait().unwrap();
    server.answer(Some(Err(saml_bindings::Error::new(ErrorCode::Transport, "down"))));
    for n in 0..8200 {
        mdq.entity(&id(&n.to_string())).wait().unwrap_err();
    }
    assert!(mdq.status(&id("0")).is_none() && mdq.entity(&id("a")).wait().is_ok());
}

#[test]
fn a_caller_that_gives_up_does_not_lock_an_entity_out() {
    use std::task::{Context, Waker};
    let server = Server::serving("");
    let (mdq, entity_id) = (client(&server), id("a"));
    server.answer(None);
    assert!(
        Box::pin(mdq.entity(&entity_id))
            .as_mut()
            .poll(&mut Context::from_waker(Waker::noop()))
            .is_pending()
    );
    server.serve(200, &signed("a"));
    mdq.entity(&entity_id).wait().unwrap();
}
