//! Metadata as people edit, copy and save it.

use std::time::Duration;

use saml_bindings::{ErrorCode, Result};
use saml_metadata::{EntityDescriptor, Federation, KeyUse, Reader, Role, read_entity, warnings};

use crate::support::*;

const SCOPE: &str = r#"<Scope xmlns="urn:mace:shibboleth:metadata:1.0">a.example</Scope>"#;
const ROLE_END: &str = "</IDPSSODescriptor>";
const END: &str = "</EntityDescriptor>";
const BANNER: &str = "This XML file does not appear to have any style information.\r\n";

fn clean() -> String {
    idp_with_key("a", &KEYS[0])
}

fn insert(xml: &str, before: &str, text: &str) -> String {
    assert!(xml.contains(before), "{before}");
    xml.replacen(before, &format!("{text}{before}"), 1)
}

fn read(xml: impl AsRef<[u8]>) -> Result<EntityDescriptor> {
    read_entity(xml.as_ref(), Role::Idp)
}

#[track_caller]
fn assert_warns(entity: &EntityDescriptor, words: &str) {
    let all = warnings(entity, now());
    let says =
        |it: &saml_model::Error| it.code() == ErrorCode::Schema && it.message().contains(words);
    assert!(all.iter().any(says), "{words}: {all:?}");
}

#[test]
fn a_harmless_flaw_is_a_warning_in_a_file_and_in_a_signed_aggregate() {
    let expected = read(clean()).unwrap();
    assert_eq!(expected.flaws, [""; 0]);
    let reader = Reader::new().with_verifier(verifier());
    for (before, text, words) in [
        (ROLE_END, "<SingleLogoutService Binding='b'/>", "Location"),
        (ROLE_END, "<SingleSignOnService Location='https://x.example'/>", "Binding"),
        (ROLE_END, "<ManageNameIDService/>", "ManageNameIDService"),
        (ROLE_END, "<NameIdFormat>x</NameIdFormat>", "NameIdFormat"),
        (ROLE_END, "<NameIDFormat><b/></NameIDFormat>", "only text"),
        (ROLE_END, "<KeyDescriptor/>", "KeyInfo"),
        (ROLE_END, "<Attribute xmlns='urn:oasis:names:tc:SAML:2.0:assertion'/>", "Name"),
        (ROLE_END, "<Extensions/><Extensions/>", "Extensions"),
        (ROLE_END, "- ", "text"),
        ("</KeyDescriptor>", "<EncryptionMethod/>", "Algorithm"),
        ("</X509Data>", "<X509IssuerSerial/>", "X509IssuerName"),
        ("protocolS", "WantAuthnRequestsSigned='False' ", "False"),
        ("Location", "index='' isDefault='maybe' ", "maybe"),
        ("entityID", "ID='' vendor='x' ", "vendor"),
        (
            END,
            "<Organization><OrganisationName>x</OrganisationName></Organization>",
            "OrganisationName",
        ),
        (END, "<Organization/><Organization/>", "Organization"),
        (
            END,
            "<ContactPerson contactType='security'><Company/><Company/></ContactPerson>",
            "security",
        ),
        (END, "<SPSSODescriptor validUntil='soon'/>", "soon"),
        (END, "<Signature xmlns='http://www.w3.org/2000/09/xmldsig#'/>", "SignedInfo"),
        (
            END,
            "<Extensions><UIInfo xmlns='urn:oasis:names:tc:SAML:metadata:ui'><Description><b/></Description></UIInfo></Extensions>",
            "Description",
        ),
    ] {
        let xml = insert(&clean(), before, text);
        let aggregate = sign(&group(DATED, std::slice::from_ref(&xml)));
        let federation = Federation::read(&reader, aggregate.as_bytes(), now()).unwrap();
        for entity in [read(&xml).unwrap(), federation.entity(&id("a"), now()).unwrap()] {
            assert_eq!(entity.idp_roles, expected.idp_roles, "{text}");
            assert_warns(&entity, words);
        }
    }
    assert_warns(&read(group("vendor='x'", &[clean()])).unwrap(), "vendor");
    let unnamed = read(clean().replace("protocolSupportEnumeration", "protocols")).unwrap();
    assert_eq!(unnamed.idp_roles, expected.idp_roles);
}

#[test]
fn no_flaw_lifts_a_demand_for_signatures_or_an_expiry() {
    for demand in [
        "WantAuthnRequestsSigned='True'",
        "WantAuthnRequestsSigned='yes'",
        "wantAuthnRequestSigned='1'",
    ] {
        let entity = read(insert(&clean(), "protocolS", &format!("{demand} "))).unwrap();
        assert!(entity.idp_roles[0].want_authn_requests_signed, "{demand}");
    }
    let demands = format!("xmlns:md='{MD}' md:AuthnRequestsSigned='TRUE' WantAssertionsSigned='' ");
    let entity = read_entity(insert(&sp("a"), "protocolS", &demands).as_bytes(), Role::Sp).unwrap();
    assert!(entity.sp_roles[0].authn_requests_signed && entity.sp_roles[0].want_assertions_signed);

    let entity = read(with(
        &format!("{DATED} ValidUntil='2030-01-01T00:00:00Z' cacheDuration='1h'"),
        &clean(),
    ));
    let entity = entity.unwrap();
    assert_eq!((entity.valid_until, entity.cache_duration), (Some(now()), Some(Duration::ZERO)));
    let bad_role = insert(&clean(), "protocolS", "validUntil='soon' ");
    let second_role = &clean()[clean().find("<IDPSSO").unwrap()..clean().find(END).unwrap()];
    for xml in [
        with("validUntil='soon'", &clean()),
        group("validUntil='soon'", &[clean()]),
        group("", &[group("validuntil='soon'", &[clean()])]),
        insert(&bad_role, END, second_role),
        bad_role,
    ] {
        let error = read(&xml).unwrap_err();
        assert_eq!((error.code(), error.found()), (ErrorCode::Schema, Some("soon")), "{xml}");
    }
}

#[test]
fn no_flaw_widens_the_use_of_a_key() {
    for (attribute, signs) in [
        ("use='Signing'", true),
        ("use='Encryption'", false),
        ("usage='encryption'", false),
        ("Use='encrypt'", false),
        ("use=''", false),
        ("use='signing' USE='encryption'", false),
    ] {
        let xml = clean().replace("<KeyDescriptor", &format!("<KeyDescriptor {attribute}"));
        let entity = read(xml).unwrap();
        let keys = entity.idp_roles[0].sso.keys_for(KeyUse::Signing);
        assert_eq!(keys.count(), usize::from(signs), "{attribute}");
        assert_warns(&entity, "KeyDescriptor");
    }
}

#[test]
fn no_flaw_loses_a_scope_or_widens_the_attributes_that_are_asked_for() {
    let garbled = SCOPE.replace("<Scope", "<Scope regexp='no'");
    let twice = format!("<Extensions>{SCOPE}</Extensions><Extensions>{garbled}</Extensions>");
    let entity = read(insert(&clean(), ROLE_END, &twice)).unwrap();
    let scopes = entity.idp_roles[0].sso.extensions.scopes.iter();
    assert_eq!(scopes.map(|scope| scope.regexp).collect::<Vec<_>>(), [false, false]);
    assert_warns(&entity, "regexp");
    let nested = format!("<Extensions>{}</Extensions>", SCOPE.replace("a.example", "<b/>"));
    for text in [SCOPE, &format!("<Extension>{SCOPE}</Extension>"), &nested] {
        for place in [ROLE_END, END] {
            assert_eq!(read(insert(&clean(), place, text)).unwrap_err().code(), ErrorCode::Schema);
        }
    }

    let service = "<AttributeConsumingServices><RequestedAttribute/></AttributeConsumingServices>";
    let entity = read_entity(insert(&sp("a"), "</SPSSO", service).as_bytes(), Role::Sp).unwrap();
    assert_eq!(entity.sp_roles[0].attribute_consuming_services[0].requested_attributes, []);
}

#[test]
fn what_copying_leaves_before_the_xml_is_skipped_and_the_signature_still_decides() {
    let signed = format!("<?xml version='1.0'?>{}", sign(&clean()));
    let reader = Reader::new().with_verifier(verifier());
    let encodings: [fn(&str) -> Vec<u8>; 3] = [
        |text| text.into(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    for (start, words) in [("\u{feff}", "byte order mark"), (BANNER, "banner")] {
        for encode in encodings {
            let read =
                |xml: &str| reader.read_one(&encode(&format!("\u{feff}{start}{xml}"))[..], now());
            assert_warns(&read(&signed).unwrap(), words);
            assert_eq!(
                read(&signed.replace("/sso", "/evil")).unwrap_err().code(),
                ErrorCode::SignatureInvalid
            );
        }
    }
    assert_eq!(read(format!("Not found {}", clean())).unwrap_err().code(), ErrorCode::Xml);
}

#[test]
fn an_unusable_file_is_refused_with_its_cause() {
    let invalid_byte = [BANNER.as_bytes(), b"<!--\n\xE9-->", clean().as_bytes()].concat();
    for (xml, words) in [
        (clean().replace(&format!(r#"xmlns="{MD}""#), "").into_bytes(), "has no namespace"),
        (clean().replace("2.0:metadata", "2.0:Metadata").into(), "wrong namespace"),
        (insert(&clean(), "protocolS", "xmlns='urn:x' ").into(), "urn:x"),
        (idp("https://sts.windows.net/{tenantid}/").into(), "placeholder"),
        (idp("https://sts.windows.net/{tenant}/").into(), "placeholder"),
        (clean().replace("entityID", "entityId").into(), "entityID"),
        (invalid_byte, "line 3"),
    ] {
        let error = read(xml).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn warnings_cannot_outgrow_their_document() {
    let rubbish = |n: usize| insert(&idp(&n.to_string()), END, &"<a/>".repeat(100));
    let xml = group("", &(0..1000).map(rubbish).collect::<Vec<_>>());
    let entities = Reader::new().read(xml.as_bytes(), now()).unwrap().into_entities();
    assert_eq!((entities[0].flaws.len(), entities[999].flaws.len()), (20, 1));
}
