//! One identity provider that follows its URL.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering};

use saml_sp::federation::RefreshingIdp;
use saml_sp::*;

use crate::publisher::*;
use crate::support::*;

fn setup() -> (World, Publisher, RefreshingIdp) {
    let (world, publisher) = (World::new(), Publisher::new(&xml(&entity(IDP, &IDP_KEY))));
    let idp = RefreshingIdp::new(publisher.source(&world)).unwrap();
    idp.refresher().refresh().wait().unwrap();
    (world, publisher, idp)
}

fn log_in_by(world: &World, idp: &RefreshingIdp, key: &SigningKey) -> Result<Identity> {
    log_in(world, idp, &idp.get().wait()?, by(key))
}

#[test]
fn a_certificate_rotates_without_notice_under_continuous_logins_and_none_fails() {
    const THREADS: usize = 8;
    let (world, publisher, idp) = setup();
    let (rotated, warm) = (AtomicBool::new(false), Barrier::new(THREADS + 1));
    std::thread::scope(|scope| {
        for _ in 0..THREADS {
            scope.spawn(|| {
                let first = log_in_by(&world, &idp, &IDP_KEY);
                warm.wait();
                first.unwrap();
                let mut with_new_key = 0;
                while with_new_key < 5 {
                    let is_new = rotated.load(Ordering::SeqCst);
                    log_in_by(&world, &idp, if is_new { &OTHER_KEY } else { &IDP_KEY }).unwrap();
                    with_new_key += usize::from(is_new);
                }
            });
        }
        warm.wait();
        // The old key stays listed while Responses that it signed are on their way.
        let mut both = entity(IDP, &IDP_KEY);
        both.idp_roles[0].sso.keys.extend(entity(IDP, &OTHER_KEY).idp_roles.remove(0).sso.keys);
        publisher.answer(ok(200, &xml(&both)));
        rotated.store(true, Ordering::SeqCst);
    });
    assert_eq!(publisher.requests(), 2);

    publisher.answer(ok(200, &xml(&entity(IDP, &OTHER_KEY))));
    idp.refresher().refresh().wait().unwrap();
    assert_eq!(log_in_by(&world, &idp, &IDP_KEY).unwrap_err().code(), ErrorCode::SignatureInvalid);
    log_in_by(&world, &idp, &OTHER_KEY).unwrap();
}

#[test]
fn logins_survive_a_server_that_times_out_truncates_fails_or_serves_another_entity() {
    let (world, publisher, idp) = setup();
    let rotated = xml(&entity(IDP, &OTHER_KEY));
    let mut keyless = entity(IDP, &OTHER_KEY);
    keyless.idp_roles[0].sso.keys.clear();
    for (answer, code) in [
        (Err(Error::new(ErrorCode::Transport, "timed out")), ErrorCode::Transport),
        (ok(200, &rotated[..rotated.len() - 9]), ErrorCode::Xml),
        (ok(500, &rotated), ErrorCode::Transport),
        (ok(200, &xml(&entity("https://other.example", &OTHER_KEY))), ErrorCode::EntityUnknown),
        (ok(200, &xml(&keyless)), ErrorCode::Metadata),
    ] {
        publisher.answer(answer);
        world.clock.advance(minutes(60));
        assert_eq!(idp.refresher().refresh_if_due().wait().unwrap_err().code(), code);
        assert_eq!(
            log_in_by(&world, &idp, &OTHER_KEY).unwrap_err().code(),
            ErrorCode::SignatureInvalid
        );
        log_in_by(&world, &idp, &IDP_KEY).unwrap();
    }
}

#[test]
fn forged_responses_cause_one_fetch_a_minute() {
    let (world, publisher, idp) = setup();
    for _ in 0..5 {
        assert_eq!(
            log_in_by(&world, &idp, &OTHER_KEY).unwrap_err().code(),
            ErrorCode::SignatureInvalid
        );
    }
    assert_eq!(publisher.requests(), 2);
}

#[test]
fn the_deployers_settings_outlast_a_refresh() {
    let (world, publisher, _) = setup();
    let settings = |idp: TrustedIdp| idp.with_required_signature(RequiredSignature::Response);
    let idp = RefreshingIdp::configured(publisher.source(&world), settings).unwrap();
    idp.refresher().refresh().wait().unwrap();
    publisher.answer(ok(200, &xml(&entity(IDP, &OTHER_KEY))));
    log_in(&world, &idp, &idp.get().wait().unwrap(), |draft| {
        draft.signed_by(Sign::Both, &OTHER_KEY)
    })
    .unwrap();
    assert_eq!(
        log_in_by(&world, &idp, &OTHER_KEY).unwrap_err().code(),
        ErrorCode::SignatureMissing
    );
}

#[test]
fn certificates_never_come_both_from_the_url_and_by_hand() {
    let (world, publisher, _) = setup();
    let by_hand = |idp: TrustedIdp| idp.with_certificate(OTHER_KEY.certificate().clone());
    let error = RefreshingIdp::configured(publisher.source(&world), by_hand).unwrap_err();
    assert_eq!(error.code(), ErrorCode::Configuration);
}

#[test]
fn a_withdrawn_key_stops_working_though_nobody_drives_the_refresh() {
    let (world, publisher, idp) = setup();
    let at_start = idp.get().wait().unwrap();
    publisher.answer(ok(200, &xml(&entity(IDP, &OTHER_KEY))));
    world.clock.advance(minutes(60));
    let error = log_in(&world, &idp, &at_start, by(&IDP_KEY)).unwrap_err();
    assert_eq!(error.code(), ErrorCode::SignatureInvalid);
    assert_eq!(idp.sole().unwrap().certificates(), [OTHER_KEY.certificate().clone()]);
}
