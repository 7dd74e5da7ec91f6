//! Signed documents and federations.

use saml_bindings::ErrorCode;
use saml_bindings::Wait;
use saml_metadata::{Federation, Mdq, Reader, Refresher, Role};
use saml_model::Relaxation;

use crate::support::*;

fn reader() -> Reader {
    Reader::new().with_verifier(verifier())
}

fn many(count: usize) -> String {
    group(DATED, &(0..count).map(|n| idp(&format!("e{n}"))).collect::<Vec<_>>())
}

#[test]
fn any_changed_byte_of_the_signed_content_refuses_the_whole() {
    let inner = group(r#"Name="inner""#, &[sp("b")]);
    let xml =
        sign(&group(&format!("{DATED} Name='outer'"), &[idp("a"), inner, "<Broken/>".into()]));
    let reader = reader().with_entity(id("a"));
    assert_eq!(reader.read(xml.as_bytes(), now()).unwrap().report().entity_count(), 2);
    let signature = xml.find("<ds:Signature").unwrap()..xml.find("</ds:Signature>").unwrap();
    for index in (0..xml.len()).filter(|index| !signature.contains(index)) {
        let mut changed = xml.clone().into_bytes();
        changed[index] ^= 1;
        assert!(reader.read(&changed[..], now()).is_err(), "{}", &xml[index..]);
    }
}

#[test]
fn a_large_document_is_refused_for_its_first_or_last_entity_or_its_key() {
    let xml = sign(&many(1500));
    assert_eq!(reader().read(xml.as_bytes(), now()).unwrap().entities().len(), 1500);
    for changed in [
        xml.replace("\"e0\"", "\"x\""),
        xml.replace("e1499", "x"),
        sign_with(&many(1500), &KEYS[1]),
    ] {
        assert_eq!(
            reader().read(changed.as_bytes(), now()).unwrap_err().code(),
            ErrorCode::SignatureInvalid
        );
    }
}

#[test]
fn nothing_is_read_from_inside_the_signature() {
    let xml = sign(&group("", &[idp("a")]));
    let evil = group("", &[idp("evil")]);
    let hidden = xml.replace("</ds:KeyInfo>", &format!("{}{evil}</ds:KeyInfo>", idp("evil2")));
    assert_ne!(hidden, xml);
    let metadata = reader().read(hidden.as_bytes(), now()).unwrap();
    assert_eq!(
        (metadata.report().entity_count(), metadata.entities()[0].entity_id.as_str()),
        (1, "a")
    );
}

#[test]
fn only_the_roots_signature_counts() {
    for member in [sign(&group("", &[idp("a")])), sign(&idp("a"))] {
        let wrapped = group("", &[member, idp("evil")]);
        assert_eq!(
            reader().read(wrapped.as_bytes(), now()).unwrap_err().code(),
            ErrorCode::SignatureMissing
        );
    }
}

#[test]
fn a_lapsed_root_is_refused_though_its_signature_holds() {
    let xml = sign(&group(r#"validUntil="2030-01-01T00:01:00Z""#, &[idp("a")]));
    assert!(reader().read(xml.as_bytes(), now()).is_ok());
    assert_eq!(
        reader().read(xml.as_bytes(), now() + MINUTE).unwrap_err().code(),
        ErrorCode::MetadataExpired
    );
}

#[test]
fn a_federations_metadata_without_valid_until_needs_its_relaxation() {
    let (one, two) = (sign(&group("", &[idp("a")])), sign(&group("", &[idp("a"), idp("b")])));
    let source = |xml: &str| Server::serving(xml).source().with_verifier(verifier());
    let attempts = |allowed: Option<Relaxation>| {
        let reader = reader().dangerous().allow_all(allowed);
        let source = |xml| source(xml).dangerous().allow_all(allowed);
        [
            reader.read(two.as_bytes(), now()).err(),
            Federation::read(&reader, one.as_bytes(), now()).err(),
            Refresher::federation(source(&one), Role::Idp).unwrap().get().wait().err(),
            follow(source(&two).with_entity(id("a"))).get().wait().err(),
            Mdq::new(source(&one), Role::Idp).unwrap().entity(&id("a")).wait().err(),
        ]
    };
    for error in attempts(None).map(Option::unwrap) {
        assert_eq!(error.code(), ErrorCode::Metadata);
        assert_eq!(error.relaxation(), Some(Relaxation::NoValidUntil));
    }
    assert_eq!(attempts(Some(Relaxation::NoValidUntil)), [const { None }; 5]);
    // Entra and AD FS sign their own metadata without one.
    follow(source(&sign(&idp("a")))).get().wait().unwrap();
}

#[test]
fn a_federation_needs_a_verifier() {
    let xml = sign(&many(1));
    let error = Federation::read(&Reader::new(), xml.as_bytes(), now()).unwrap_err();
    assert_eq!(error.code(), ErrorCode::Configuration);
    let error = Refresher::federation(Server::serving(&xml).source(), Role::Idp).unwrap_err();
    assert_eq!(error.code(), ErrorCode::Configuration);
}

#[test]
fn a_federation_finds_each_member_or_says_why_not() {
    let brief = with(r#"validUntil="2030-01-01T00:01:00Z""#, &idp("brief"));
    let xml = sign(&group(
        DATED,
        &[idp("z"), brief, sp("sp"), with("validUntil='soon'", &idp("bad")), idp("a")],
    ));
    let federation =
        Federation::read(&reader().with_role(Role::Idp), xml.as_bytes(), now()).unwrap();
    assert_eq!(
        federation.entity_ids().map(|id| id.as_str()).collect::<Vec<_>>(),
        ["a", "brief", "z"]
    );
    assert_eq!(federation.entity(&id("brief"), now()).unwrap().entity_id, id("brief"));
    assert_eq!(federation.entities(now() + MINUTE).count(), 2);
    for (name, code) in [
        ("sp", ErrorCode::EntityUnknown),
        ("bad", ErrorCode::Schema),
        ("brief", ErrorCode::MetadataExpired),
    ] {
        assert_eq!(federation.entity(&id(name), now() + MINUTE).unwrap_err().code(), code);
    }
}

#[test]
fn a_refreshed_federation_keeps_its_last_good_copy_and_reports_its_members_keys() {
    let aggregate = |key| group(DATED, &[idp_with_key("a", &KEYS[0]), idp_with_key("b", key)]);
    let server = Server::serving(&sign(&aggregate(&KEYS[0])));
    let refresher =
        Refresher::federation(server.source().with_verifier(verifier()), Role::Idp).unwrap();
    let first = refresher.get().wait().unwrap();
    server.serve(200, &aggregate(&KEYS[1]));
    assert_eq!(refresher.refresh().wait().unwrap_err().code(), ErrorCode::SignatureMissing);
    assert!(std::sync::Arc::ptr_eq(&first, &refresher.current().unwrap()));
    server.serve(200, &sign(&aggregate(&KEYS[1])));
    refresher.refresh().wait().unwrap();
    let [added] = &refresher.status().certificates_added[..] else { panic!() };
    assert_eq!(
        (added.entity_id.as_str(), &added.fingerprint),
        ("b", &KEYS[1].certificate().fingerprint())
    );
}

#[test]
#[ignore = "needs ../shared"]
fn packing_loses_nothing_of_a_real_aggregate() {
    use saml_crypto::{Certificate, Verifier};
    let folder =
        concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/corpus/metadata/aggregate-swamid");
    let verifier = Verifier::new(Certificate::from_file(format!("{folder}/signer.pem")));
    let reader = Reader::new().with_verifier(verifier.dangerous().allow(Relaxation::Sha1));
    let reader = reader.dangerous().allow(Relaxation::NoValidUntil);
    let (xml, then) = (
        std::fs::read(format!("{folder}/metadata.xml")).unwrap(),
        "2011-05-27T13:25:33Z".parse().unwrap(),
    );
    let federation = Federation::read(&reader, &xml[..], then).unwrap();
    let entities = reader.read(&xml[..], then).unwrap().into_entities();
    assert_eq!(entities.len(), 175);
    for entity in entities {
        assert_eq!(federation.entity(&entity.entity_id, then).unwrap(), entity);
    }
}
