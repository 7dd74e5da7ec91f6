//! A request that the browser carries, and its one answer.

use std::sync::Arc;

use saml_idp::ErrorCode::{
    AcsNotRegistered, Browser, Expired, ForceAuthn, Issuer, Replay, RequestNotSigned,
};
use saml_idp::*;

use crate::support::*;

fn keep(idp: &IdentityProvider, xml: &str) -> KeptRequest {
    idp.keep_with_cookies(receive(idp, &sp(), xml).unwrap(), "").wait().unwrap()
}

fn resume(idp: &IdentityProvider, sp: &RegisteredSp, kept: &KeptRequest) -> Result<LoginRequest> {
    idp.resume(sp, kept.token(), &format!("a=b; {}", kept.cookie().pair())).wait()
}

#[test]
fn another_node_resumes_a_request_with_its_terms() {
    let store = Arc::new(MemoryStore::new());
    let [one, other] = [(); 2].map(|()| builder_with(store.clone()).build().unwrap());
    let policy = format!(
        "<samlp:NameIDPolicy Format='{}'/><samlp:Scoping ProxyCount='2'/>",
        NameId::TRANSIENT
    );
    let request =
        resume(&other, &sp(), &keep(&one, &request("ForceAuthn='true'", &policy))).unwrap();
    assert!(request.force_authn() && !request.is_passive());
    assert_eq!(request.scoping().unwrap().proxy_count, Some(2));
    let id = request.id().cloned();
    let response = response(&other.respond(request, &alice()).wait().unwrap());
    assert_eq!(response.in_response_to, id);
    assert_eq!(
        name_id(response.assertions[0].plain().unwrap()).effective_format(),
        NameId::TRANSIENT
    );
}

#[test]
fn only_the_same_browser_resumes() {
    let idp = idp();
    let (kept, tab) = (keep(&idp, &plain()), keep(&idp, &plain()));
    let borrowed = format!("{}={}", kept.cookie().name(), tab.cookie().value());
    for cookies in ["", &tab.cookie().pair(), &borrowed] {
        assert_eq!(code(idp.resume(&sp(), kept.token(), cookies).wait()), Some(Browser));
    }
    assert_ne!(kept.cookie().name(), tab.cookie().name());
    let spent = resume(&idp, &sp(), &kept).unwrap().spent_cookie().unwrap().to_string();
    assert!(
        spent.starts_with(&format!("{}=; Path=/; Max-Age=0;", kept.cookie().name())),
        "{spent}"
    );
    let swapped = idp.resume(&sp(), &kept.cookie().pair(), kept.token()).wait().unwrap_err();
    assert_eq!(swapped.message(), "this is not the token of a kept request");
}

#[test]
fn of_several_copies_one_is_answered() {
    let idp = idp();
    let kept = keep(&idp, &plain());
    let [a, b, c, d] = [(); 4].map(|()| resume(&idp, &sp(), &kept).unwrap());
    idp.deny(a, Denial::AuthnFailed).wait().unwrap();
    assert_eq!(code(idp.respond(b, &alice()).wait()), Some(Replay));
    assert_eq!(code(idp.deny(c, Denial::AuthnFailed).wait()), Some(Replay));
    assert_eq!(code(idp.keep(d).wait()), Some(Replay));
    assert_eq!(code(resume(&idp, &sp(), &kept)), Some(Expired));
}

#[test]
fn a_user_who_falls_short_does_not_use_up_a_kept_request() {
    let idp = idp();
    let kept = keep(&idp, &request("ForceAuthn='true'", ""));
    let stale = User::new("1042", start() - MINUTE);
    assert_eq!(
        code(idp.respond(resume(&idp, &sp(), &kept).unwrap(), &stale).wait()),
        Some(ForceAuthn)
    );
    idp.respond(resume(&idp, &sp(), &kept).unwrap(), &alice()).wait().unwrap();
}

#[test]
fn a_request_lapses_kept_or_not() {
    let clock = FixedClock::new(start());
    let idp = builder().clock(clock.clone()).build().unwrap();
    let (kept, held) = (keep(&idp, &plain()), receive(&idp, &sp(), &plain()).unwrap());
    clock.advance(MINUTE * 14);
    let kept = idp.keep(resume(&idp, &sp(), &kept).unwrap()).wait().unwrap();
    clock.advance(MINUTE);
    assert_eq!(code(resume(&idp, &sp(), &kept)), Some(Expired));
    assert_eq!(code(idp.respond(held, &alice()).wait()), Some(Expired));
}

#[test]
fn a_changed_registration_applies_to_a_kept_request() {
    let idp = idp();
    let kept = keep(&idp, &plain());
    let moved = RegisteredSp::new(SP.parse().unwrap(), "https://sp.example.com/new").unwrap();
    assert_eq!(code(resume(&idp, &moved, &kept)), Some(AcsNotRegistered));
    assert_eq!(
        code(resume(&idp, &sp().with_required_verification(true), &kept)),
        Some(RequestNotSigned)
    );
    let gone: [RegisteredSp; 0] = [];
    assert_eq!(code(idp.resume(&gone, kept.token(), &kept.cookie().pair()).wait()), Some(Issuer));
}

#[test]
fn a_stranger_writes_only_the_hours_secret() {
    let store = Arc::new(MemoryStore::new());
    let idp = builder_with(store.clone()).build().unwrap();
    for _ in 0..100 {
        let request = resume(&idp, &sp(), &keep(&idp, &plain())).unwrap();
        idp.deny(request, Denial::NoPassive).wait().unwrap();
    }
    assert_eq!(store.len(), 1);
}

#[test]
fn a_request_that_two_nodes_have_received_gets_one_assertion() {
    let (store, xml) = (Arc::new(MemoryStore::new()), plain());
    let [one, other, third] = [(); 3].map(|()| builder_with(store.clone()).build().unwrap());
    let (first, second) =
        (receive(&one, &sp(), &xml).unwrap(), receive(&other, &sp(), &xml).unwrap());
    one.respond(first, &alice()).wait().unwrap();
    assert_eq!(code(other.respond(second, &alice()).wait()), Some(Replay));
    assert_eq!(code(receive(&third, &sp(), &xml)), Some(Replay));
}

#[test]
fn a_kept_login_that_began_here_gets_one_assertion() {
    let (idp, sp) = (idp(), sp().with_idp_initiated(true));
    let kept = idp.keep(idp.start_login(&sp, None, None).unwrap()).wait().unwrap();
    let [first, second] = [(); 2].map(|()| resume(&idp, &sp, &kept).unwrap());
    idp.respond(first, &alice()).wait().unwrap();
    assert_eq!(code(idp.respond(second, &alice()).wait()), Some(Replay));
}

#[test]
fn no_letter_of_a_token_can_be_changed() {
    let idp = idp();
    let kept = keep(&idp, &plain());
    let (token, cookie) = (kept.token(), kept.cookie().pair());
    for at in 0..token.len() {
        let other = if &token[at..=at] == "A" { "B" } else { "A" };
        let changed = [&token[..at], other, &token[at + 1..]].concat();
        assert_eq!(code(idp.resume(&sp(), &changed, &cookie).wait()), Some(Expired));
    }
}

#[test]
fn a_browser_that_abandons_150_requests_sends_under_6_kb() {
    for shows_cookies in [true, false] {
        let (idp, mut jar) = (idp(), std::collections::BTreeMap::<String, String>::new());
        for _ in 0..150 {
            let header = jar.values().cloned().collect::<Vec<_>>().join("; ");
            assert!(header.len() < 6000);
            let request = receive(&idp, &sp(), &plain()).unwrap();
            let kept = match shows_cookies {
                true => idp.keep_with_cookies(request, &header).wait(),
                false => idp.keep(request).wait(),
            };
            for cookie in kept.unwrap().cookies() {
                jar.insert(cookie.name().to_owned(), cookie.pair());
                jar.retain(|_, pair| !pair.ends_with('='));
            }
        }
    }
}

#[test]
fn a_directory_with_one_entity_id_twice_is_refused() {
    let idp = idp();
    let kept = keep(&idp, &plain());
    let resumed = idp.resume(&[sp(), sp()], kept.token(), &kept.cookie().pair()).wait();
    assert_eq!(code(resumed), Some(ErrorCode::EntityDuplicate));
}

#[test]
fn a_store_that_fails_refuses_the_login() {
    let idp = builder_with(MemoryStore::new().with_limits(0, 0)).build().unwrap();
    assert_eq!(code(login(&idp, &sp(), &plain(), &alice())), Some(ErrorCode::Store));
}
