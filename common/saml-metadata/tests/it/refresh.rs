//! The schedule, and what may replace a copy.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Waker};
use std::time::Duration;

use saml_bindings::{Clock, Error, ErrorCode, Wait};
use saml_metadata::{EntityDescriptor, Refresher, Role, Source};
use saml_model::{ErrorClass, Relaxation};

use crate::support::*;

fn wait_of(refresher: &Refresher<EntityDescriptor>, server: &Server) -> u64 {
    refresher.next_refresh().since(server.clock.now()).as_secs()
}

#[test]
fn refreshes_hourly_or_as_the_metadata_asks_with_jitter() {
    for (attributes, random, seconds) in [
        ("", 0, 3600),
        ("", 255, 2703),
        (r#"cacheDuration="P1D""#, 0, 3600),
        (r#"cacheDuration="PT10M""#, 0, 600),
        (r#"cacheDuration="PT0S""#, 0, 60),
        (r#"validUntil="2030-01-01T00:30:00Z""#, 0, 900),
    ] {
        let server = Server::serving(&with(attributes, &idp("a")));
        let refresher = follow(server.source().with_random(Always(random)));
        for _ in 0..2 {
            refresher.refresh_if_due().wait().unwrap();
        }
        assert_eq!((wait_of(&refresher, &server), server.count()), (seconds, 1), "{attributes}");
    }
}

#[test]
fn backs_off_briefly_without_a_copy_and_longer_with_one() {
    let server = Server::serving("");
    let refresher = follow(server.source());
    let waits = || {
        server.serve(500, "");
        [(); 5].map(|()| {
            refresher.refresh().wait().unwrap_err();
            wait_of(&refresher, &server)
        })
    };
    assert_eq!(waits(), [2, 4, 8, 10, 10]);
    assert_eq!((refresher.status().failures, refresher.status().last_success), (5, None));
    assert_eq!(refresher.current().unwrap_err().code(), ErrorCode::Transport);
    server.serve(200, &idp("a"));
    refresher.refresh().wait().unwrap();
    let status = refresher.status();
    assert_eq!((status.failures, status.last_success, status.last_error), (0, Some(now()), None));
    assert_eq!(waits(), [60, 120, 240, 300, 300]);
}

#[test]
fn the_last_good_copy_outlives_every_failure_until_it_lapses() {
    let good = with(r#"validUntil="2030-01-02T00:00:00Z""#, &idp("a"));
    let server = Server::serving(&sign(&good));
    let source = server.source().with_verifier(verifier()).with_max_validity(MINUTE * 60 * 48);
    let convert = |entity: EntityDescriptor| match entity.cache_duration {
        Some(_) => Err(Error::new(ErrorCode::Configuration, "unfit")),
        None => Ok(entity),
    };
    let refresher = Refresher::entity(source, Role::Idp, convert).unwrap();
    let first = refresher.get().wait().unwrap();
    for (status, body, code) in [
        (500, sign(&good), ErrorCode::Transport),
        (404, String::new(), ErrorCode::Transport),
        (200, "<html>".into(), ErrorCode::Metadata),
        (200, sign(&good)[..300].into(), ErrorCode::Xml),
        (200, good.clone(), ErrorCode::SignatureMissing),
        (200, sign_with(&good, &KEYS[1]), ErrorCode::SignatureInvalid),
        (200, sign(&good.replace("\"a\"", "\"b\"")), ErrorCode::EntityUnknown),
        (200, sign(&good.replace("2030", "2029")), ErrorCode::MetadataExpired),
        (
            200,
            sign(&good.replace("protocolS", "validUntil='2029-01-01T00:00:00Z' protocolS")),
            ErrorCode::MetadataExpired,
        ),
        (200, sign(&good.replace("2030", "2031")), ErrorCode::Metadata),
        (200, sign(&idp("a")), ErrorCode::Metadata),
        (200, sign(&with(r#"cacheDuration="PT1H""#, &good)), ErrorCode::Configuration),
    ] {
        server.serve(status, &body);
        let error = refresher.refresh().wait().unwrap_err();
        assert_eq!((error.code(), error.class()), (code, ErrorClass::Unavailable), "{body}");
        assert_eq!(refresher.status().last_error.unwrap().1.code(), code);
        assert!(Arc::ptr_eq(&first, &refresher.current().unwrap()));
    }
    server.clock.advance(MINUTE * 60 * 24);
    assert_eq!(refresher.current().unwrap_err().code(), ErrorCode::MetadataExpired);
}

#[test]
fn the_first_copy_must_describe_the_entity_that_was_named() {
    let refresher = follow(Server::serving(&idp("b")).source().with_entity(id("a")));
    assert_eq!(refresher.get().wait().unwrap_err().code(), ErrorCode::EntityUnknown);
}

#[test]
fn requests_are_conditional_while_the_copy_is_good() {
    for (given, sent) in [("ETag", "If-None-Match"), ("Last-Modified", "If-Modified-Since")] {
        let server = Server::serving("");
        server.serve_with(given, "v1", &with(r#"validUntil="2030-01-01T01:00:00Z""#, &idp("a")));
        let refresher = follow(server.source().with_timeout(MINUTE).with_max_bytes(9999));
        refresher.refresh().wait().unwrap();
        server.serve_with(given, "v2", "<refused/>");
        refresher.refresh().wait().unwrap_err();
        server.serve(304, "");
        server.clock.advance(MINUTE);
        refresher.refresh().wait().unwrap();
        let request = server.last();
        assert_eq!(
            (request.header(sent), request.timeout(), request.max_bytes()),
            (Some("v1"), MINUTE, 9999)
        );
        assert_eq!(refresher.status().last_success, Some(now() + MINUTE));
        server.clock.advance(MINUTE * 60);
        assert_eq!(refresher.refresh().wait().unwrap_err().code(), ErrorCode::Transport);
        assert_eq!(server.last().header(sent), None);
    }
}

#[test]
fn early_refreshes_are_limited_in_rate() {
    let server = Server::serving(&idp("a"));
    let refresher = follow(server.source());
    for (seconds, requests) in [(0, 1), (0, 1), (59, 1), (1, 2), (0, 2)] {
        server.clock.advance(Duration::from_secs(seconds));
        refresher.refresh_early().wait().unwrap();
        assert_eq!(server.count(), requests);
    }
}

#[test]
fn a_hanging_refresh_holds_up_no_reader_and_a_cancelled_one_no_other_refresh() {
    let server = Server::serving(&idp("a"));
    let refresher = follow(server.source());
    refresher.refresh().wait().unwrap();
    server.answer(None);
    let mut context = Context::from_waker(Waker::noop());
    let (mut hanging, mut early) = (Box::pin(refresher.refresh()), pin!(refresher.refresh_early()));
    assert!(hanging.as_mut().poll(&mut context).is_pending());
    assert!(pin!(refresher.get()).poll(&mut context).is_ready());
    assert!(early.as_mut().poll(&mut context).is_pending());
    assert_eq!(server.count(), 2);
    drop(hanging);
    server.serve(200, &idp_with_key("a", &KEYS[0]));
    assert_eq!(early.wait().unwrap().idp().unwrap().sso.keys.len(), 1);
}

#[test]
fn the_status_keeps_the_last_change_of_certificates() {
    let server = Server::serving(&idp_with_key("a", &KEYS[0]));
    let refresher = follow(server.source());
    refresher.refresh().wait().unwrap();
    assert_eq!(refresher.status().certificates_changed, None);
    server.serve(200, &idp_with_key("a", &KEYS[1]));
    for _ in 0..2 {
        server.clock.advance(MINUTE);
        refresher.refresh().wait().unwrap();
    }
    let status = refresher.status();
    assert_eq!(status.certificates_changed, Some(now() + MINUTE));
    for (listed, key) in
        [(status.certificates_removed, &KEYS[0]), (status.certificates_added, &KEYS[1])]
    {
        assert_eq!(
            listed.iter().map(|c| &c.fingerprint).collect::<Vec<_>>(),
            [&key.certificate().fingerprint()]
        );
    }
}

#[test]
fn run_refreshes_on_schedule_with_the_callers_sleep() {
    fn is_send<T: Send>(future: T) -> T {
        future
    }
    let server = Server::serving(&idp("a"));
    let refresher = follow(server.source());
    let end = now() + MINUTE * 150;
    let mut run = pin!(is_send(refresher.run(|time| {
        server.clock.advance(time);
        let ended = server.clock.now() >= end;
        async move {
            if ended {
                std::future::pending().await
            }
        }
    })));
    while server.clock.now() < end {
        let _ = run.as_mut().poll(&mut Context::from_waker(Waker::noop()));
        std::thread::yield_now();
    }
    assert_eq!((server.count(), refresher.status().last_success), (3, Some(now() + MINUTE * 120)));
}

#[test]
fn plain_http_needs_its_relaxation_and_no_error_shows_a_urls_secrets() {
    let source =
        Source::new("http://user:secret@md.example/md?token=secret", Server::serving("<a"));
    let error = Refresher::entity(source.clone(), Role::Idp, Ok).unwrap_err();
    assert_eq!(
        (error.code(), error.relaxation()),
        (ErrorCode::InsecureUrl, Some(Relaxation::Http))
    );
    let refresher = follow(source.dangerous().allow(Relaxation::Http));
    let shown = format!("{error} {refresher:?} {}", refresher.refresh().wait().unwrap_err());
    assert!(shown.contains("http://md.example/md") && !shown.contains("secret"), "{shown}");
}

fn key_count(refresher: &Refresher<EntityDescriptor>) -> usize {
    refresher.get().wait().unwrap().idp().unwrap().sso.keys.len()
}

/// A refresher with a copy whose key the URL has since withdrawn.
fn after_withdrawal(at: saml_model::Instant) -> (Server, Refresher<EntityDescriptor>) {
    let server = Server::serving(&idp_with_key("a", &KEYS[0]));
    server.clock.set(at);
    let refresher = follow(server.source());
    assert_eq!(key_count(&refresher), 1);
    server.serve(200, &idp("a"));
    (server, refresher)
}

#[test]
fn use_alone_refreshes_even_after_the_clock_was_ahead() {
    for (first, later) in [(now(), now() + MINUTE * 60), (now() + MINUTE * 999_999, now())] {
        let (server, refresher) = after_withdrawal(first);
        server.clock.set(later);
        assert_eq!((key_count(&refresher), key_count(&refresher), server.count()), (0, 0, 2));
    }
}

#[test]
fn an_overdue_copy_serves_nobody_even_if_its_refresh_is_cancelled() {
    let mut context = Context::from_waker(Waker::noop());
    for failed_long_ago in [false, true] {
        let (server, refresher) = after_withdrawal(now());
        if failed_long_ago {
            server.serve(500, "");
            refresher.refresh().wait().unwrap_err();
        }
        server.clock.advance(MINUTE * 600);
        server.answer(None);
        let (mut first, mut second) = (Box::pin(refresher.get()), pin!(refresher.get()));
        assert!(first.as_mut().poll(&mut context).is_pending());
        assert!(second.as_mut().poll(&mut context).is_pending());
        drop(first);
        server.serve(200, &idp("a"));
        assert_eq!(second.wait().unwrap().idp().unwrap().sso.keys, []);
    }
}

#[test]
fn a_copy_that_is_marked_overdue_is_refreshed_before_its_next_use() {
    let (_server, refresher) = after_withdrawal(now());
    assert_eq!(key_count(&refresher), 1);
    refresher.mark_overdue();
    assert_eq!(key_count(&refresher), 0);
}

#[test]
fn while_the_url_is_down_only_one_caller_at_a_time_waits_for_a_retry() {
    let mut context = Context::from_waker(Waker::noop());
    let (server, refresher) = after_withdrawal(now());
    server.serve(503, "");
    server.clock.advance(MINUTE * 600);
    assert_eq!((key_count(&refresher), key_count(&refresher), server.count()), (1, 1, 2));
    server.answer(None);
    server.clock.advance(MINUTE);
    let mut retry = pin!(refresher.get());
    assert!(retry.as_mut().poll(&mut context).is_pending());
    assert!(pin!(refresher.get()).poll(&mut context).is_ready());
    assert_eq!(server.count(), 3);
}

#[test]
fn without_a_copy_it_fails_fast_as_an_outage_with_its_cause_and_retries_soon() {
    let cause = std::io::Error::from(std::io::ErrorKind::TimedOut);
    let page = saml_bindings::HttpResponse::new(200, [], "<!DOCTYPE html><p>Back soon".into());
    for answer in [Err(Error::new(ErrorCode::Transport, "down").with_source(cause)), Ok(page)] {
        let server = Server::serving("");
        server.answer(Some(answer));
        let refresher = follow(server.source());
        for _ in 0..3 {
            let error = refresher.get().wait().unwrap_err();
            assert_eq!((error.class(), server.count()), (ErrorClass::Unavailable, 1));
            assert!(std::error::Error::source(&error).is_some());
        }
        server.serve(200, &idp("a"));
        server.clock.advance(Duration::from_secs(2));
        refresher.get().wait().unwrap();
    }
}

#[test]
fn a_relaxation_that_does_nothing_on_a_source_is_an_error() {
    let source = Server::serving("").source().dangerous().allow(Relaxation::Sha1);
    let error = Refresher::entity(source, Role::Idp, Ok).unwrap_err();
    assert_eq!((error.code(), error.found()), (ErrorCode::Configuration, Some("sha1")));
}
