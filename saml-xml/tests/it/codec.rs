//! Reading and writing the model.

use std::fmt::Debug;
use std::time::Duration;

use saml_model::metadata::{EntityDescriptor, KeyUse};
use saml_model::{
    Assertion, AuthnRequest, Comparison, Conditions, Encryptable, NameId, Relaxations, Response,
    ValueContent,
};
use saml_xml::{Element, ErrorCode, FromXml, ToXml, response_without_assertions, validate};

use crate::support::{AUTHN_REQUEST, ENCRYPTED_RESPONSE, ENTITY, RESPONSE, code, first, parse};

/// Reads `element`, and checks that the model comes back from valid XML of our own.
#[track_caller]
pub(crate) fn assert_round_trip<T: FromXml + ToXml + PartialEq + Debug>(element: Element<'_>) -> T {
    let model = T::from_xml(element).unwrap();
    let written = parse(model.to_document().unwrap().to_string());
    validate(written.root(), Relaxations::default()).unwrap();
    assert_eq!(T::from_xml(written.root()).unwrap(), model);
    model
}

fn read<T: FromXml>(xml: &str, local: &str) -> saml_xml::Result<T> {
    T::from_xml(first(&parse(xml), local))
}

#[test]
fn reads_a_response() {
    let response: Response = read(RESPONSE, "Response").unwrap();
    assert_eq!(response.header.destination.as_deref(), Some("https://sp.example/acs"));
    assert_eq!(response.in_response_to.unwrap().as_str(), "_request");
    assert_eq!(response.status.to_string(), "urn:outer > urn:inner: TEXT");

    let assertion = response.assertions[0].plain().unwrap();
    let data = assertion.subject.as_ref().unwrap().confirmations[0].data.as_ref().unwrap();
    assert_eq!(data.recipient.as_deref(), Some("https://sp.example/acs"));
    assert_eq!(data.not_on_or_after.unwrap().since(data.not_before.unwrap()).as_secs(), 300);
    let conditions = assertion.conditions.as_ref().unwrap();
    assert_eq!(conditions.audience_restrictions[0].audiences, ["https://sp.example"]);
    assert!(conditions.one_time_use && conditions.unknown.is_empty());
    assert_eq!(conditions.proxy_restriction.as_ref().unwrap().count, Some(2));
    let statement = &assertion.authn_statements[0];
    assert_eq!(statement.session_not_on_or_after.unwrap().to_string(), "2030-01-01T07:00:00Z");
    assert_eq!(statement.context.class_ref.as_deref(), Some("urn:class"));

    let [Encryptable::Plain(attribute), Encryptable::Encrypted(_)] =
        &assertion.attribute_statements[0].attributes[..]
    else {
        panic!()
    };
    let contents: Vec<_> = attribute.values.iter().map(|value| &value.content).collect();
    use ValueContent::{NameId, Nil, Structured, Text};
    assert!(matches!(contents[..], [Text(_), Nil, NameId(_), Structured(_)]));
    assert_eq!(attribute.values[0].type_name.as_deref(), Some("xs:string"));
    assert_eq!(attribute.values[3].text(), "TEXTTEXT");
}

#[test]
fn a_response_can_be_read_without_its_assertions() {
    assert_eq!(response_without_assertions(parse(RESPONSE).root()).unwrap().assertions, []);
}

#[test]
fn finds_encrypted_keys_inside_and_beside_the_data() {
    let response: Response = read(ENCRYPTED_RESPONSE, "Response").unwrap();
    let [Encryptable::Encrypted(encrypted)] = &response.assertions[..] else { panic!() };
    assert_eq!((&*encrypted.algorithm, &*encrypted.cipher_value), ("urn:cipher", &[2; 3][..]));
    let [inside, beside] = &encrypted.keys[..] else { panic!() };
    assert_eq!(
        (inside.digest.as_deref(), inside.mask.as_deref()),
        (Some("urn:sha"), Some("urn:mask"))
    );
    assert_eq!(inside.oaep_params, [1, 2, 3]);
    assert_eq!(inside.key_info.certificates, [[7, 8, 9]]);
    assert_eq!(inside.key_info.issuer_serials, [("TEXT".into(), "7".into())]);
    assert_eq!(beside.cipher_value, [3; 3]);
}

#[test]
fn reads_a_request() {
    let request: AuthnRequest = read(AUTHN_REQUEST, "AuthnRequest").unwrap();
    assert!(request.force_authn && request.is_passive);
    assert_eq!(request.assertion_consumer_service_index, Some(1));
    assert_eq!(request.attribute_consuming_service_index, Some(2));
    assert_eq!(request.name_id_policy.unwrap().allow_create, Some(false));
    assert_eq!(request.requested_authn_context.unwrap().comparison, Comparison::Minimum);
    assert_eq!(request.scoping.unwrap().idp_list, ["urn:idp"]);
}

#[test]
fn reads_an_entity() {
    let entity: EntityDescriptor = read(ENTITY, "EntityDescriptor").unwrap();
    assert_eq!(entity.cache_duration, Some(Duration::from_millis(86_400_500)));
    assert_eq!(entity.extensions.scopes[0].value, "example.org");
    assert_eq!(entity.extensions.ui_info.as_ref().unwrap().logos[0].width, 16);
    let idp = entity.idp().unwrap();
    assert_eq!(idp.sso.keys[0].key_use, Some(KeyUse::Encryption));
    assert_eq!(idp.single_sign_on_services[0].location, "https://both.example/sso");
    let sp = entity.sp().unwrap();
    assert_eq!(sp.assertion_consumer_services[0].is_default, Some(true));
    assert!(sp.attribute_consuming_services[0].requested_attributes[0].is_required);
}

#[test]
fn names_and_values_are_exact_and_uris_are_trimmed() {
    let xml = RESPONSE
        .replace("TEXT", " a&#10;b ")
        .replace(">https://sp.example<", ">\n https://sp<!---->.example\n<");
    assert_eq!(read::<NameId>(&xml, "NameID").unwrap().value, " a\nb ");
    let conditions: Conditions = read(&xml, "Conditions").unwrap();
    assert_eq!(conditions.audience_restrictions[0].audiences, ["https://sp.example"]);
}

#[test]
fn an_unknown_condition_is_kept() {
    let xml = RESPONSE.replace(
        "<saml:OneTimeUse/>",
        "<saml:Condition xsi:type='x:Delegation'/><saml:Condition/>",
    );
    assert_eq!(
        read::<Conditions>(&xml, "Conditions").unwrap().unknown,
        ["x:Delegation", "Condition"]
    );
}

#[test]
fn an_assertion_in_advice_or_in_a_value_adds_nothing() {
    let quoted = "<saml:Assertion ID='_quoted' Version='2.0' IssueInstant='2030-01-01T00:00:00Z'>\
        <saml:Issuer>other</saml:Issuer><saml:AttributeStatement><saml:Attribute Name='admin'/>\
        </saml:AttributeStatement></saml:Assertion>";
    let plain: Assertion = read(RESPONSE, "Assertion").unwrap();
    let advised = RESPONSE.replace("<saml:Advice>", &format!("<saml:Advice>{quoted}"));
    assert_eq!(read::<Assertion>(&advised, "Assertion").unwrap(), plain);
    let valued: Response = read(&RESPONSE.replace("<x:City/>", quoted), "Response").unwrap();
    assert_eq!(valued.assertions.len(), 1);
    assert_eq!(valued.assertions[0].plain().unwrap().attribute_statements.len(), 1);
}

#[test]
fn reading_refuses_ambiguity_even_without_the_schema() {
    for (old, new) in [
        ("<saml:Subject>", "<saml:Subject><saml:NameID>admin</saml:NameID>"),
        ("<saml:Subject>", "<saml:Subject/><saml:Subject>"),
        ("<saml:Advice>", "<saml:Conditions/><saml:Advice>"),
        ("<x:City/>", "<?hidden?>"),
        ("Count=\"2\"", "Count=\"two\""),
    ] {
        assert_eq!(
            code(read::<Response>(&RESPONSE.replace(old, new), "Response")),
            ErrorCode::Schema,
            "{new}"
        );
    }
    assert_eq!(code(read::<Assertion>(RESPONSE, "Response")), ErrorCode::Schema);
}

#[test]
fn writing_refuses_a_uri_that_reading_would_trim() {
    let mut conditions: Conditions = read(RESPONSE, "Conditions").unwrap();
    conditions.audience_restrictions[0].audiences[0].push(' ');
    assert_eq!(code(conditions.to_document()), ErrorCode::Xml);
}

#[test]
fn a_type_name_with_an_unknown_prefix_is_not_written() {
    for (name, kept) in [("xs:string", true), ("saml:NameIDType", true), ("eidas:Gender", false)] {
        let mut value = saml_model::AttributeValue::from("text");
        value.type_name = Some(name.into());
        let document = saml_model::Attribute::new("a").with_values([value]).to_document().unwrap();
        let read = saml_model::Attribute::from_xml(document.root()).unwrap().values.remove(0);
        assert_eq!(read.type_name.as_deref(), kept.then_some(name));
    }
}

#[test]
fn a_uri_reads_alike_with_white_space_around_it() {
    fn assert_alike<T: FromXml + PartialEq + Debug>(sample: &str, names: &str) {
        let read = |xml: &str| T::from_xml(parse(xml).root()).unwrap();
        for name in names.split(' ') {
            let start = format!(" {name}=\"");
            assert!(sample.contains(&start), "{name}");
            let mut parts = sample.split(&start);
            let head = parts.next().unwrap().to_owned();
            let pad =
                |all, part: &str| format!("{all}{start}&#10; {}", part.replacen('"', " \"", 1));
            assert_eq!(read(&parts.fold(head, pad)), read(sample), "{name}");
        }
    }
    assert_alike::<Response>(
        RESPONSE,
        "Destination Consent Value Format Method Recipient NameFormat",
    );
    assert_alike::<AuthnRequest>(
        AUTHN_REQUEST,
        "Format ProtocolBinding AssertionConsumerServiceURL ProviderID",
    );

    let mut response: Response = read(RESPONSE, "Response").unwrap();
    response.header.destination = Some(" https://sp.example/acs".to_owned());
    assert_eq!(code(response.to_document()), ErrorCode::Xml);
}

#[test]
fn a_missing_or_wrong_namespace_of_the_root_is_named() {
    for (xml, problem) in [
        ("<Response/>", "/Response has no namespace"),
        (
            "<Response xmlns='urn:oasis:names:tc:SAML:1.0:protocol'/>",
            "/Response is in the wrong namespace",
        ),
    ] {
        let validated = validate(parse(xml).root(), Relaxations::default()).unwrap_err();
        for error in [validated, read::<Response>(xml, "Response").unwrap_err()] {
            assert_eq!(error.code(), ErrorCode::Schema);
            assert!(error.message().ends_with(problem), "{error}");
        }
    }
}
