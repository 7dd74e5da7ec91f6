use std::time::Duration;

use saml_bindings::ErrorCode;
use saml_metadata::{Reader, Role, read_entity};

use crate::support::{group, idp, now, sp, with};

#[test]
fn picks_the_entity_with_the_role_under_either_root() {
    for xml in [idp("a"), group("", &[sp("b"), group("", &[idp("a")])])] {
        assert_eq!(read_entity(xml.as_bytes(), Role::Idp).unwrap().entity_id.as_str(), "a");
    }
}

#[test]
fn groups_bound_the_lifetime_of_their_members() {
    let inner = group(r#"validUntil="2032-01-01T00:00:00Z" cacheDuration="PT1M""#, &[idp("a")]);
    let xml = group(r#"validUntil="2031-01-01T00:00:00Z" cacheDuration="PT1H""#, &[inner]);
    let entity = read_entity(xml.as_bytes(), Role::Idp).unwrap();
    assert_eq!(entity.valid_until, "2031-01-01T00:00:00Z".parse().ok());
    assert_eq!(entity.cache_duration, Some(Duration::from_secs(60)));
}

#[test]
fn says_what_was_given_in_place_of_metadata() {
    for (given, words) in [
        ("<!DOCTYPE html><html><br></html>", "HTML page"),
        ("\u{feff}\n<html lang=en>", "HTML page"),
        ("<html></html>", "HTML page"),
        (r#"{"issuer": "x"}"#, "JSON"),
        ("-----BEGIN CERTIFICATE-----", "certificate"),
        ("\n", "empty"),
        (r#"<Response xmlns="urn:oasis:names:tc:SAML:2.0:protocol"/>"#, "SAML message"),
        (&sp("b"), "metadata of the service provider (SP) b"),
        (&idp("a").replace("2.0:protocol", "1.1:protocol"), "does not list SAML 2.0"),
        (&group("", &[]), "no entity"),
        (&group("", &[idp("a"), idp("b")]), "found a, b"),
    ] {
        let error = read_entity(given.as_bytes(), Role::Idp).unwrap_err();
        assert_eq!(error.code(), ErrorCode::Metadata, "{error}");
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_malformed_lapsed_or_repeated_member_is_reported_and_spoils_no_other() {
    let members = [
        with("validUntil='soon'", &idp("broken")),
        idp("a"),
        group(r#"validUntil="2020-01-01T00:00:00Z""#, &[idp("old")]),
        sp("a"),
        idp("broken"),
        idp("b"),
    ];
    let metadata = Reader::new().read(group("", &members).as_bytes(), now()).unwrap();
    let kept: Vec<_> = metadata.entities().iter().map(|e| e.entity_id.as_str()).collect();
    assert_eq!(kept, ["a", "b"]);
    assert!(metadata.entities()[0].idp().is_some());
    let skipped = metadata.report().skipped().iter();
    let skipped: Vec<_> =
        skipped.map(|s| (s.entity_id().unwrap().as_str(), s.error().code())).collect();
    assert_eq!(
        skipped,
        [
            ("broken", ErrorCode::Schema),
            ("old", ErrorCode::MetadataExpired),
            ("a", ErrorCode::EntityDuplicate),
            ("broken", ErrorCode::EntityDuplicate)
        ]
    );
}

#[test]
fn one_entity_described_twice_is_refused() {
    let error = read_entity(group("", &[idp("a"), idp("a")]).as_bytes(), Role::Idp).unwrap_err();
    assert_eq!(error.code(), ErrorCode::EntityDuplicate);
}

#[test]
fn a_filter_keeps_one_entity_of_many_and_counts_all() {
    let xml = group("", &(0..2000).map(|n| idp(&format!("e{n}"))).collect::<Vec<_>>());
    let read =
        |id: &str| Reader::new().with_entity(id.parse().unwrap()).read(xml.as_bytes(), now());
    let metadata = read("e1999").unwrap();
    assert_eq!((metadata.entities().len(), metadata.report().entity_count()), (1, 2000));
    assert_eq!(read("e2000").unwrap_err().code(), ErrorCode::EntityUnknown);
    let cut = Reader::new().read(&xml.as_bytes()[..xml.len() - 1], now());
    assert_eq!(cut.unwrap_err().code(), ErrorCode::Xml);
}

#[test]
fn a_relaxation_that_does_nothing_on_a_reader_is_an_error() {
    let reader = Reader::new().dangerous().allow(saml_model::Relaxation::Http);
    let error = reader.read(idp("a").as_bytes(), now()).unwrap_err();
    assert_eq!((error.code(), error.found()), (ErrorCode::Configuration, Some("http")));
}
