//! What a response says, signs and encrypts.

use saml_crypto::Decryption;
use saml_idp::model::{Assertion, Encryptable, SubjectConfirmation};
use saml_idp::*;
use saml_xml::names::saml;

use crate::support::*;

fn attribute_names(assertion: &Assertion) -> Vec<&str> {
    let attributes = assertion.attribute_statements.iter().flat_map(|s| &s.attributes);
    attributes.flat_map(Encryptable::plain).map(|attribute| attribute.name.as_str()).collect()
}

fn described() -> User {
    let names = ["mail", "role", "salary"];
    names.into_iter().fold(alice(), |user, name| {
        user.with_attribute(Attribute::new(name).with_values(["secret"]))
    })
}

/// Whether the Response and the assertion have a signature, which must verify.
fn signatures(sp: &RegisteredSp) -> (bool, bool) {
    let idp = idp();
    let message = idp.respond(receive(&idp, sp, &plain()).unwrap(), &alice()).wait().unwrap();
    let (incoming, verifier, keys, limits) =
        (incoming(&message), verifier(), [decryption_key()], Limits::default());
    let outer = incoming.verify_if_signed(&verifier, start()).unwrap();
    let is_signed = |element: saml_xml::Element<'_>| {
        verifier.verify_if_signed(element, start()).unwrap().is_some()
    };
    let mut decryption = Decryption::new(&keys, &verifier, &limits);
    let inner =
        match (incoming.message().optional_child(saml::ENCRYPTED_ASSERTION).unwrap(), &outer) {
            (None, _) => is_signed(incoming.message().child(saml::ASSERTION).unwrap()),
            (Some(encrypted), None) => {
                decryption.decrypt_and_verify(encrypted, start()).wait().is_ok()
            }
            (Some(_), Some(outer)) => is_signed(
                *decryption
                    .decrypt(&outer.child(saml::ENCRYPTED_ASSERTION).unwrap())
                    .wait()
                    .unwrap()
                    .root(),
            ),
        };
    (outer.is_some(), inner)
}

#[test]
fn a_response_has_all_that_the_profile_demands() {
    let idp = idp();
    let request = receive(&idp, &sp(), &plain()).unwrap();
    let id = request.id().cloned();
    let message = idp.respond(request, &alice()).wait().unwrap();
    assert!(message.is_form() && message.url() == ACS);
    let response = response(&message);
    assert!(response.status.is_success());
    assert_eq!(
        (&response.in_response_to, response.header.destination.as_deref()),
        (&id, Some(ACS))
    );
    let [Encryptable::Plain(assertion)] = &response.assertions[..] else { panic!() };
    assert_eq!(response.header.issuer.as_ref(), Some(&assertion.issuer));
    assert_eq!(assertion.issuer.entity_id.as_str(), IDP);

    let end = Some(start() + MINUTE * 5);
    let [bearer] = &assertion.subject.as_ref().unwrap().confirmations[..] else { panic!() };
    let data = bearer.data.as_ref().unwrap();
    assert_eq!(bearer.method, SubjectConfirmation::BEARER);
    assert_eq!((data.recipient.as_deref(), &data.in_response_to), (Some(ACS), &id));
    assert_eq!((data.not_before, data.not_on_or_after), (None, end));
    let conditions = assertion.conditions.as_ref().unwrap();
    assert_eq!((conditions.not_before, conditions.not_on_or_after), (Some(start() - MINUTE), end));
    assert_eq!(conditions.audience_restrictions[0].audiences, [SP]);
    assert!(!conditions.one_time_use && assertion.attribute_statements.is_empty());
    assert!(assertion.authn_statements[0].session_index.is_some());
}

#[test]
fn conditions_follow_the_settings_and_a_request_cannot_widen_them() {
    let conditions = |sp: &RegisteredSp, xml: &str| {
        login(&idp(), sp, xml, &alice()).unwrap().conditions.unwrap()
    };
    let set = conditions(&sp().with_assertion_lifetime(MINUTE).with_one_time_use(true), &plain());
    assert_eq!((set.not_on_or_after, set.one_time_use), (Some(start() + MINUTE), true));
    let suggested = "<saml:Conditions NotOnOrAfter='2040-01-01T00:00:00Z'><saml:AudienceRestriction>\
        <saml:Audience>urn:other</saml:Audience></saml:AudienceRestriction><saml:OneTimeUse/></saml:Conditions>";
    let mut expected = conditions(&sp(), &plain());
    expected.one_time_use = true;
    assert_eq!(conditions(&sp(), &request("", suggested)), expected);
}

#[test]
fn each_way_of_signing_holds_plain_and_encrypted() {
    let encrypted = sp().with_encryption_certificate(certificate(&RSA, KeyRole::Encryption, "sp"));
    for sp in [sp(), encrypted] {
        assert_eq!(signatures(&sp), (true, true));
        assert_eq!(signatures(&sp.clone().with_signing(Signing::Assertion)), (false, true));
        assert_eq!(signatures(&sp.with_signing(Signing::Response)), (true, false));
    }
    let wanted =
        RegisteredSp::from_metadata(&sp_metadata("WantAssertionsSigned='true'", "", "")).unwrap();
    assert_eq!(signatures(&wanted.with_signing(Signing::Response)), (true, true));
}

#[test]
fn encryption_is_never_dropped() {
    let idp = idp();
    let respond = |sp: RegisteredSp| {
        idp.respond(receive(&idp, &sp.with_encryption(true), &plain()).unwrap(), &alice()).wait()
    };
    assert_eq!(code(respond(sp())), Some(ErrorCode::Configuration));
    let published =
        RegisteredSp::from_metadata(&sp_metadata("", &key_element(SP_KEY.certificate()), ""));
    assert!(response(&respond(published.unwrap()).unwrap()).assertions[0].plain().is_none());
}

#[test]
fn a_response_can_go_by_simple_sign() {
    let idp = idp();
    let sp = sp().with_acs(Endpoint::new(Binding::SimpleSign, ACS).with_index(1)).unwrap();
    let request = receive(&idp, &sp, &request("AssertionConsumerServiceIndex='1'", "")).unwrap();
    let message = idp.respond(request, &alice()).wait().unwrap();
    assert_eq!(incoming(&message).binding(), Binding::SimpleSign);
    assert!(response(&message).status.is_success());
}

#[test]
fn only_listed_attributes_are_released_and_an_index_only_narrows_them() {
    let services = format!(
        "{}<AttributeConsumingService index='1'><ServiceName xml:lang='en'>Wiki</ServiceName>\
         <RequestedAttribute Name='role'/><RequestedAttribute Name='salary'/></AttributeConsumingService>",
        acs_element(Binding::Post.uri(), ACS, "index='0'")
    );
    let (idp, unlisted) =
        (idp(), RegisteredSp::from_metadata(&sp_metadata("", "", &services)).unwrap());
    let sp = unlisted.clone().with_released_attributes(["mail", "role", "absent"]);
    let indexed = |index| request(&format!("AttributeConsumingServiceIndex='{index}'"), "");
    assert!(
        attribute_names(&login(&idp, &unlisted, &indexed(1), &described()).unwrap()).is_empty()
    );
    assert_eq!(
        attribute_names(&login(&idp, &sp, &plain(), &described()).unwrap()),
        ["mail", "role"]
    );
    assert_eq!(attribute_names(&login(&idp, &sp, &indexed(1), &described()).unwrap()), ["role"]);
    assert_answered(
        &idp,
        receive(&idp, &sp, &indexed(2)),
        ErrorCode::RequestUnsupported,
        Status::REQUEST_UNSUPPORTED,
    );
}

#[test]
fn a_value_that_xml_cannot_hold_is_an_error_that_does_not_quote_it() {
    let user = described().with_attribute(Attribute::new("role").with_values(["secret\0"]));
    let refusal =
        login(&idp(), &sp().with_released_attributes(["role"]), &plain(), &user).unwrap_err();
    assert_eq!(refusal.code(), ErrorCode::Xml);
    assert!(!format!("{refusal} {refusal:?} {user:?}").contains("secret"));
}

#[test]
fn a_denial_is_signed_and_has_its_status() {
    let (idp, sp) = (idp(), sp().with_signing(Signing::Assertion));
    for (denial, nested) in [
        (Denial::AuthnFailed, Status::AUTHN_FAILED),
        (Denial::RequestDenied, Status::REQUEST_DENIED),
        (Denial::NoPassive, Status::NO_PASSIVE),
        (Denial::NoAuthnContext, Status::NO_AUTHN_CONTEXT),
        (Denial::InvalidNameIdPolicy, Status::INVALID_NAME_ID_POLICY),
        (Denial::UnknownPrincipal, Status::UNKNOWN_PRINCIPAL),
    ] {
        let response =
            response(&idp.deny(receive(&idp, &sp, &plain()).unwrap(), denial).wait().unwrap());
        assert_eq!(response.status.nested_codes, [nested]);
        assert!(!response.status.is_success() && response.assertions.is_empty());
    }
}

#[test]
fn idp_initiated_login_is_off_by_default_and_answers_no_request() {
    let (idp, allowed) = (idp(), sp().with_idp_initiated(true));
    assert_eq!(code(idp.start_login(&sp(), None, None)), Some(ErrorCode::Unsolicited));
    assert_eq!(
        code(idp.start_login(&allowed, Some(&"x".repeat(81)), None)),
        Some(ErrorCode::RelayState)
    );
    let message = idp
        .respond(idp.start_login(&allowed, Some("/inbox"), None).unwrap(), &alice())
        .wait()
        .unwrap();
    assert_eq!(incoming(&message).relay_state(), Some("/inbox"));
    assert!(!incoming(&message).document().to_string().contains("InResponseTo"));
}

#[test]
fn a_tool_answers_a_request_id_with_a_name_of_its_own() {
    let idp = idp();
    let request = idp.test_login(&sp(), Some("_given".parse().unwrap())).unwrap();
    let xml = idp
        .respond_with_xml(request, &alice().with_name_id(NameId::new("<alice>")))
        .wait()
        .unwrap();
    let response =
        verifier().verify(parse(&xml).root(), start()).unwrap().read::<model::Response>().unwrap();
    assert_eq!(response.in_response_to.as_ref().unwrap().as_str(), "_given");
    assert_eq!(name_id(response.assertions[0].plain().unwrap()).value, "<alice>");
}
