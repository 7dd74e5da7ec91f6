//! The cached copy.

use std::fs;

use saml_bindings::{ErrorCode, Wait};
use saml_metadata::{FileCache, Source};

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

/// Releases must go on reading this.
const VERSION_1: &str = r#"{"version":1,"url":"c0caf0887a2ed610e1db082c7594cece9539dfe721080ed73c776b07956eaadb","fetched":"2029-12-31T00:00:00Z","etag":"v1","last_modified":null}"#;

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
