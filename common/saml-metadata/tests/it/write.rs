//! Writing.

use saml_bindings::{Binding, ErrorCode, Wait};
use saml_crypto::SignatureOptions;
use saml_metadata::*;

use crate::support::*;

fn entity() -> EntityDescriptor {
    let mut entity = read_entity(idp_with_key("a", &KEYS[1]).as_bytes(), Role::Idp).unwrap();
    entity.organization = Some(Organization::new("de", "Müller & <Söhne>", "https://a.example"));
    entity.valid_until = Some(now() + MINUTE);
    entity
}

#[test]
fn what_is_written_reads_back_with_or_without_a_mark() {
    for bom in [false, true] {
        let xml = Writer::new().with_bom(bom).write(&entity()).wait().unwrap();
        assert_eq!(xml.as_bytes().starts_with(b"\xef\xbb\xbf<?xml"), bom);
        assert_eq!(read_entity(xml.as_bytes(), Role::Idp).unwrap(), entity());
    }
}

#[test]
fn a_signature_refers_to_an_id_and_verifies() {
    let xml = Writer::new()
        .with_signature(KEYS[0].clone(), SignatureOptions::new())
        .write(&entity())
        .wait()
        .unwrap();
    let mut read = Reader::new().with_verifier(verifier()).read_one(xml.as_bytes(), now()).unwrap();
    assert!(xml.contains(&format!("URI=\"#{}\"", read.id.take().unwrap())));
    assert_eq!(read, entity());
}

#[test]
fn what_a_peers_schema_would_refuse_is_not_written() {
    let changes: [fn(&mut EntityDescriptor); 4] = [
        |entity| entity.idp_roles.clear(),
        |entity| entity.idp_roles[0].single_sign_on_services.clear(),
        |entity| entity.organization = Some(Organization::default()),
        |entity| {
            entity.idp_roles[0]
                .sso
                .artifact_resolution_services
                .push(Endpoint::new(Binding::Soap, URL))
        },
    ];
    for change in changes {
        let mut entity = entity();
        change(&mut entity);
        assert_eq!(Writer::new().write(&entity).wait().unwrap_err().code(), ErrorCode::Schema);
    }
}

#[test]
fn warnings_name_what_would_stop_a_login() {
    let xml = idp_with_key("a", &KEYS[0])
        .replace("<X509Certificate>", "<X509Certificate>AAAA")
        .replace("https:", "http:");
    let entity = read_entity(xml.as_bytes(), Role::Idp).unwrap();
    let codes: Vec<_> = warnings(&entity, now()).iter().map(|warning| warning.code()).collect();
    assert_eq!(codes, [ErrorCode::CertificateInvalid, ErrorCode::InsecureUrl, ErrorCode::Metadata]);
}
