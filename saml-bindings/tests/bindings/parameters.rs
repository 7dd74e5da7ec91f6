//! What a query and a form have in common.

use saml_bindings::{ErrorCode, Incoming, Limit, Limits, Result};

use crate::support::*;

/// Decodes `template` on both bindings, with `{}` standing for `xml`.
fn on_both(template: &str, xml: &str) -> [Result<Incoming>; 2] {
    [
        query(&template.replace("{}", &deflated(xml))),
        form(&template.replace("{}", &base64(xml.as_bytes()))),
    ]
}

#[track_caller]
fn assert_malformed(template: &str, xml: &str, problem: &str) {
    for result in on_both(template, xml) {
        let error = refused(result, ErrorCode::Binding);
        assert!(error.message().contains(problem), "{template}: {error}");
    }
}

#[test]
fn refuses_a_repeated_parameter_however_it_is_spelled() {
    for rest in [
        "SAMLRequest={}",
        "SAMLRequest",
        "SAML%52equest={}",
        "%53%41%4d%4c%52%65%71%75%65%73%74={}",
        "RelayState=a&RelayState=a",
        "SigAlg=&SigAlg=",
        "Signature=&Signature=",
        "SAMLEncoding=&SAMLEncoding=",
    ] {
        assert_malformed(&format!("SAMLRequest={{}}&{rest}"), REQUEST, "twice");
    }
}

#[test]
fn other_parameters_may_repeat() {
    for result in on_both("a=1&a=2&&=&%ff=%&SAMLRequest={}&SAMLRequest2=x&samlrequest=x", REQUEST) {
        assert_eq!(result.unwrap().document().to_string(), REQUEST);
    }
}

#[test]
fn there_must_be_exactly_one_message() {
    assert_malformed("SAMLRequest={}&SAMLResponse={}", REQUEST, "together");
    assert_malformed("SAMLart=AAAA&SAMLResponse={}", RESPONSE, "together");
    assert_malformed("SAMLart=AAAA", REQUEST, "not an artifact");
    for template in ["", "RelayState=x", "x=SAMLRequest={}"] {
        assert_malformed(template, REQUEST, "no SAML message");
    }
}

#[test]
fn a_message_must_come_in_the_parameter_of_its_kind() {
    assert_malformed("SAMLResponse={}", REQUEST, "holds a");
    assert_malformed("SAMLRequest={}", RESPONSE, "holds a");
}

#[test]
fn relay_state_is_utf8_and_keeps_a_stray_percent_sign() {
    assert_malformed("SAMLRequest={}&RelayState=%ff", REQUEST, "UTF-8");
    for result in on_both("SAMLRequest={}&RelayState=5%+%zz=%2541%c3%A9%4", REQUEST) {
        assert_eq!(result.unwrap().relay_state(), Some("5% %zz=%41é%4"));
    }
}

#[test]
fn oversized_input_is_refused_before_it_is_split() {
    let (limits, input) = (Limits::default().with(Limit::MessageBytes, 2000), "&".repeat(11_000));
    refused(Incoming::from_query(&input, &limits), ErrorCode::Limit);
    refused(Incoming::from_form(input.as_bytes(), &limits), ErrorCode::Limit);
}

#[test]
fn the_hint_names_the_mistake_in_the_encoding() {
    let plain = saml_xml::encode_base64(REQUEST.as_bytes());
    let zlib = miniz_oxide::deflate::compress_to_vec_zlib(REQUEST.as_bytes(), 6);
    let escape = saml_bindings::url::escape;
    for (value, hint) in [
        (escape(&plain), "not deflated"),
        (escape(&saml_xml::encode_base64(&zlib)), "zlib"),
        (escape(REQUEST), "bare XML"),
        (escape(&escape("ab+/")), "encoded twice"),
        ("ab-_".to_owned(), "URL-safe"),
        ("a".to_owned(), "cut short"),
    ] {
        let error =
            Incoming::from_query(&format!("SAMLRequest={value}"), &Limits::default()).unwrap_err();
        assert!(error.hint().unwrap().contains(hint), "{hint}: {error}");
    }
}
