//! HTTP-POST (Bindings §3.5) and HTTP-POST-SimpleSign.

use saml_bindings::{Binding, ErrorCode, Incoming, Limit, Limits};
use saml_model::Relaxations;
use saml_xml::encode_base64;

use crate::support::*;

#[test]
fn a_message_and_its_relay_state_come_back() {
    for binding in [Binding::Post, Binding::SimpleSign] {
        for relay_state in [None, Some("a b+c&d=%41/é")] {
            let message = send(signed(REQUEST).with_relay_state(relay_state), binding);
            let incoming = form(&message.encoded_fields()).unwrap();
            assert_eq!((incoming.binding(), incoming.relay_state()), (binding, relay_state));
            assert_eq!(incoming.detached().is_some(), binding == Binding::SimpleSign);
            assert_eq!(incoming.document().to_string() == REQUEST, binding == Binding::SimpleSign);
            incoming.validate(Relaxations::default()).unwrap();
            assert!(!format!("{incoming:?} {message:?}").contains("alice"));
            assert_eq!(is_signed(Ok(incoming)), Ok(true));
        }
        assert_eq!(is_signed(form(&send(outgoing(RESPONSE), binding).encoded_fields())), Ok(false));
    }
}

#[test]
fn a_changed_or_invalid_message_is_refused() {
    let changed = sign_xml(REQUEST, &PEER).replace("alice", "admin");
    refused(
        is_signed(form(&format!("SAMLRequest={}", base64(changed.as_bytes())))),
        ErrorCode::SignatureInvalid,
    );
    let incoming = form(&format!("SAMLResponse={}", base64(RESPONSE.as_bytes()))).unwrap();
    refused(incoming.validate(Relaxations::default()), ErrorCode::Schema);
}

#[test]
fn base64_may_be_wrapped_indented_or_left_unescaped() {
    let text = encode_base64(REQUEST.as_bytes());
    assert!(text.contains('+'));
    let wrapped = |separator| {
        let lines = text.as_bytes().chunks(64).map(|line| escape(str::from_utf8(line).unwrap()));
        lines.collect::<Vec<_>>().join(separator)
    };
    for value in [wrapped("%0D%0A"), wrapped("%0a++++"), wrapped("+"), wrapped("\n"), text.clone()]
    {
        assert_eq!(form(&format!("SAMLRequest={value}")).unwrap().document().to_string(), REQUEST);
    }
    for value in [escape(&escape(&text)), "%".to_owned(), format!("{text}*")] {
        refused(form(&format!("SAMLRequest={value}")), ErrorCode::Binding);
    }
}

#[test]
fn only_a_request_may_be_deflated_in_a_form() {
    let incoming = form(&format!("SAMLRequest={}", deflated(REQUEST))).unwrap();
    assert_eq!(incoming.document().to_string(), REQUEST);
    refused(form(&format!("SAMLResponse={}", deflated(RESPONSE))), ErrorCode::Xml);
    refused(form(&format!("SAMLRequest={}", base64(b"<a"))), ErrorCode::Xml);
}

#[test]
fn the_size_limit_is_on_the_decoded_message() {
    let body: String =
        encode_base64(REQUEST.as_bytes()).bytes().map(|byte| format!("%{byte:02X}")).collect();
    let within = |bytes| {
        let limits = Limits::default().with(Limit::MessageBytes, bytes);
        Incoming::from_form(format!("SAMLRequest={body}").as_bytes(), &limits)
    };
    within(REQUEST.len()).unwrap();
    refused(within(REQUEST.len() - 1), ErrorCode::Limit);
}

fn simple_sign(xml: &str, relay_state: &str) -> String {
    let text = format!("SAMLRequest={xml}&RelayState={relay_state}&SigAlg={}", ALGORITHM.uri());
    let (xml, relay_state, uri) =
        (base64(xml.as_bytes()), escape(relay_state), escape(ALGORITHM.uri()));
    format!(
        "SAMLRequest={xml}&RelayState={relay_state}&SigAlg={uri}&Signature={}",
        signature(&text, &PEER)
    )
}

#[test]
fn simple_sign_covers_the_xml_itself_and_the_decoded_relay_state() {
    let body = simple_sign(REQUEST, "a b");
    for genuine in
        [replace(&body, "a%20b", "a+b"), format!("{body}&KeyInfo=AAAA"), simple_sign(REQUEST, "")]
    {
        assert_eq!(is_signed(form(&genuine)), Ok(true));
    }
    for forged in [
        replace(&body, &base64(REQUEST.as_bytes()), &base64(format!("{REQUEST} ").as_bytes())),
        replace(&body, "a%20b", "a%20c"),
        replace(&body, "&RelayState=a%20b", ""),
    ] {
        refused(is_signed(form(&forged)), ErrorCode::SignatureInvalid);
    }
}

#[test]
fn simple_sign_need_not_cover_an_empty_relay_state() {
    let body = send(signed(REQUEST), Binding::SimpleSign).encoded_fields();
    assert_eq!(is_signed(form(&format!("{body}&RelayState="))), Ok(true));
    for forged in [
        format!("{body}&RelayState=x"),
        replace(&simple_sign(REQUEST, "x"), "RelayState=x", "RelayState="),
    ] {
        refused(is_signed(form(&forged)), ErrorCode::SignatureInvalid);
    }
}

#[test]
fn simple_sign_cannot_be_split_at_another_place() {
    // The same signed bytes, with part of RelayState passed off as the end of the XML.
    let body = simple_sign(REQUEST, "<more/>&RelayState=y");
    let longer = base64(format!("{REQUEST}&RelayState=<more/>").as_bytes());
    let body = replace(&body, &base64(REQUEST.as_bytes()), &longer);
    refused(form(&replace(&body, &escape("<more/>&RelayState=y"), "y")), ErrorCode::Xml);
}

#[test]
fn a_signature_of_one_binding_is_worthless_on_the_other() {
    refused(form(&send(signed(REQUEST), Binding::Redirect).encoded_fields()), ErrorCode::Xml);
    let simple = simple_sign(REQUEST, "x");
    let as_query = replace(&simple, &base64(REQUEST.as_bytes()), &deflated(REQUEST));
    refused(is_signed(query(&as_query)), ErrorCode::SignatureInvalid);
}

#[test]
fn empty_signature_fields_leave_a_plain_post() {
    let xml = base64(sign_xml(REQUEST, &PEER).as_bytes());
    let incoming = form(&format!("SAMLRequest={xml}&RelayState=&SigAlg=&Signature=")).unwrap();
    assert_eq!((incoming.binding(), incoming.relay_state()), (Binding::Post, None));
    assert_eq!(is_signed(Ok(incoming)), Ok(true));
}
