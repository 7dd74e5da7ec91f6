//! The cached copy.

use std::fs;
use std::sync::{Arc, Mutex};

use saml_bindings::{BoxFuture, Error, ErrorCode, Result, Wait};
use saml_metadata::{FileCache, Refresher, Role, SharedCache, Source};

use crate::support::*;

#[test]
fn a_server_starts_from_the_cache_while_the_url_is_down() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::serving("");
    let source = server.source().with_cache(FileCache::new(folder.path().join("md")));
    server.serve_with("ETag", "v1", &idp("a"));
    follow(source.clone()).refresh().wait().unwrap();
    server.serve(200, &idp("another"));
    server.clock.advance(MINUTE);

    let restarted = follow(source.clone());
    assert_eq!(restarted.status().last_success, Some(now()));
    assert_eq!(restarted.refresh_if_due().wait().unwrap_err().code(), ErrorCode::EntityUnknown);
    assert_eq!(server.last().header("If-None-Match"), Some("v1"));
    assert_eq!(follow(source).current().unwrap().entity_id, id("a"));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    let elsewhere = Source::new("https://other.example", server)
        .with_cache(FileCache::new(folder.path().join("md")));
    assert!(follow(elsewhere).current().is_err());
}

/// Releases must go on reading these. Version 0.1 wrote the first, and 0.2 writes the second.
const VERSION_1: &str = r#"{"version":1,"url":"c0caf0887a2ed610e1db082c7594cece9539dfe721080ed73c776b07956eaadb","fetched":"2029-12-31T00:00:00Z","etag":"v1","last_modified":null}"#;
const WITH_ENTITY_ID: &str = r#"{"version":1,"url":"c0caf0887a2ed610e1db082c7594cece9539dfe721080ed73c776b07956eaadb","fetched":"2029-12-31T00:00:00Z","etag":"v1","last_modified":null,"entity_id":"a"}"#;

#[test]
fn a_cached_copy_is_held_to_every_check_again() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("md");
    let good = format!("{VERSION_1}\n{}", sign(&idp("a")));
    let lapsed =
        format!("{VERSION_1}\n{}", sign(&with(r#"validUntil="2030-01-01T00:00:00Z""#, &idp("a"))));
    for (content, code) in [
        (good.replace("/sso", "/evil"), Some(ErrorCode::SignatureInvalid)),
        (good.replace("\"version\":1", "\"version\":2"), Some(ErrorCode::File)),
        (good[..good.len() - 1].to_owned(), Some(ErrorCode::Xml)),
        (String::new(), Some(ErrorCode::File)),
        (lapsed, Some(ErrorCode::MetadataExpired)),
        (good.replace(VERSION_1, WITH_ENTITY_ID), None),
        (good, None),
    ] {
        fs::write(&path, content).unwrap();
        let refresher = follow(
            Server::serving("")
                .source()
                .with_verifier(verifier())
                .with_cache(FileCache::new(&path)),
        );
        assert_eq!(refresher.status().cache_error.map(|error| error.code()), code);
        assert_eq!(refresher.current().is_ok(), code.is_none());
    }
}

#[test]
fn a_cache_that_cannot_be_written_is_reported_and_stops_no_refresh() {
    let folder = tempfile::tempdir().unwrap();
    let refresher = follow(
        Server::serving(&idp("a"))
            .source()
            .with_cache(FileCache::new(folder.path().join("absent/md"))),
    );
    refresher.refresh().wait().unwrap();
    assert_eq!(refresher.status().cache_error.unwrap().code(), ErrorCode::File);
}

#[test]
fn an_older_signed_copy_never_replaces_a_newer_one_even_after_a_restart() {
    let aggregate = |until: u8, created: Option<u8>| {
        let info = created.map(|day| {
            format!(
                "<Extensions><PublicationInfo xmlns='urn:oasis:names:tc:SAML:metadata:rpi' \
             publisher='p' creationInstant='2029-12-{day}T00:00:00Z'/></Extensions>"
            )
        });
        let until = format!("validUntil='2030-01-{until}T00:00:00Z'");
        sign(&group(&until, &[info.unwrap_or_default(), idp("a")]))
    };
    for (older, newer) in [
        (aggregate(10, None), aggregate(11, None)),
        (aggregate(10, None), aggregate(11, Some(11))),
        // The publisher has shortened its validity.
        (aggregate(20, Some(10)), aggregate(11, Some(11))),
    ] {
        let (folder, server) = (tempfile::tempdir().unwrap(), Server::serving(&older));
        let cache = FileCache::new(folder.path().join("md"));
        let source = server.source().with_verifier(verifier()).with_cache(cache);
        let start = || Refresher::federation(source.clone(), Role::Idp).unwrap();
        let refresher = start();
        for xml in [&older, &newer, &newer] {
            server.serve(200, xml);
            refresher.refresh().wait().unwrap();
        }
        server.serve(200, &older);
        for refresher in [refresher, start()] {
            let error = refresher.refresh().wait().unwrap_err();
            assert_eq!(error.code(), ErrorCode::Metadata);
            assert!(error.message().contains("older"), "{error}");
            assert_eq!(refresher.status().valid_until, "2030-01-11T00:00:00Z".parse().ok());
        }
    }
}

#[derive(Clone)]
struct Slot(Arc<Mutex<Result<Option<String>>>>);

impl SharedCache for Slot {
    fn load(&self) -> BoxFuture<'_, Result<Option<String>>> {
        Box::pin(async { self.0.lock().unwrap().clone() })
    }

    fn save<'a>(&'a self, text: &'a str) -> BoxFuture<'a, Result<()>> {
        let saved = self
            .0
            .lock()
            .unwrap()
            .as_mut()
            .map(|slot| *slot = Some(text.into()))
            .map_err(|e| e.clone());
        Box::pin(async { saved })
    }
}

#[test]
fn nodes_share_the_last_good_copy_and_its_entity_id() {
    let (slot, server) =
        (Slot(Arc::new(Mutex::new(Ok(None)))), Server::serving(&idp_with_key("a", &KEYS[0])));
    let node = || follow(server.source().with_shared_cache(slot.clone()));
    let first = node();
    first.get().wait().unwrap();
    server.serve(200, &with(DATED, &idp("a")));
    server.clock.advance(MINUTE);
    node().get().wait().unwrap();

    server.serve(503, "");
    server.clock.advance(MINUTE * 60);
    for node in [&first, &node()] {
        assert_eq!(node.get().wait().unwrap().idp().unwrap().sso.keys, []);
    }

    // The copy has lapsed, and its entity ID still binds the URL.
    server.serve(200, &idp("another"));
    server.clock.advance(MINUTE * 999_999);
    assert_eq!(node().get().wait().unwrap_err().code(), ErrorCode::EntityUnknown);
    *slot.0.lock().unwrap() = Err(Error::new(ErrorCode::Store, "down"));
    assert_eq!(node().get().wait().unwrap_err().code(), ErrorCode::Store);
    server.serve(200, &idp("a"));
    first.get().wait().unwrap();
    assert_eq!(first.status().cache_error.unwrap().code(), ErrorCode::Store);
}
