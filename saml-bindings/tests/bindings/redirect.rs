//! HTTP-Redirect (Bindings §3.4).

use saml_bindings::{Binding, ErrorCode, Incoming, Limit, Limits, Wait};

use crate::support::*;

const DEFLATE: &str = "urn:oasis:names:tc:SAML:2.0:bindings:URL-Encoding:DEFLATE";

/// `parameters` and their algorithm, as the peer signs them.
fn sign_query(parameters: &str) -> String {
    let text = format!("{parameters}&SigAlg={}", escape(ALGORITHM.uri()));
    format!("{text}&Signature={}", signature(&text, &PEER))
}

fn request() -> String {
    format!("SAMLRequest={}", deflated(REQUEST))
}

#[test]
fn a_message_and_its_relay_state_come_back() {
    for (xml, carrier) in [(REQUEST, "SAMLRequest"), (RESPONSE, "SAMLResponse")] {
        for relay_state in [None, Some("a b+c&d=%41/é?#")] {
            for (outgoing, has_signature) in [(outgoing(xml), false), (signed(xml), true)] {
                let message = send(outgoing.with_relay_state(relay_state), Binding::Redirect);
                assert!(message.url().starts_with(&format!("{ENDPOINT}?{carrier}=")));
                let incoming = query(message.url().split_once('?').unwrap().1).unwrap();
                assert_eq!(
                    (incoming.binding(), incoming.relay_state()),
                    (Binding::Redirect, relay_state)
                );
                assert_eq!(incoming.document().to_string(), xml);
                assert_eq!(is_signed(Ok(incoming)), Ok(has_signature));
            }
        }
    }
}

#[test]
fn the_signature_is_over_the_bytes_as_received() {
    let lower = |text: &str| {
        text.replace("%2F", "%2f").replace("%3A", "%3a").replace("%2B", "%2b").replace("%3D", "%3d")
    };
    let text = lower(&format!("{}&RelayState=a+%2F&SigAlg={}", request(), escape(ALGORITHM.uri())));
    let received = format!("{text}&Signature={}", lower(&signature(&text, &PEER)));
    assert_eq!(is_signed(query(&received)), Ok(true));
    assert_eq!(query(&received).unwrap().relay_state(), Some("a /"));
    refused(is_signed(query(&replace(&received, "a+%2f", "a+%2F"))), ErrorCode::SignatureInvalid);
}

#[test]
fn parameters_may_come_in_any_order_and_among_others() {
    let received = sign_query(&format!("{}&RelayState=x", request()));
    let reversed: Vec<_> = received.rsplit('&').collect();
    assert_eq!(is_signed(query(&format!("idpid=7&{}&", reversed.join("&other&")))), Ok(true));
}

#[test]
fn the_signature_covers_the_message_relay_state_and_algorithm() {
    let with = sign_query(&format!("{}&RelayState=x", request()));
    let without = sign_query(&request());
    for forged in [
        replace(&with, &deflated(REQUEST), &deflated(&REQUEST.replace("alice", "admin"))),
        replace(&with, "RelayState=x", "RelayState=y"),
        replace(&with, "&RelayState=x", ""),
        replace(&with, "sha256", "sha384"),
        format!("{without}&RelayState=x"),
        format!("{without}&%52elayState=x"),
    ] {
        refused(is_signed(query(&forged)), ErrorCode::SignatureInvalid);
    }
}

#[test]
fn an_empty_relay_state_verifies_whether_or_not_it_was_signed() {
    let [without, empty, full] =
        ["", "&RelayState=", "&RelayState=x"].map(|state| sign_query(&(request() + state)));
    for genuine in [empty, format!("{without}&RelayState=")] {
        assert_eq!(is_signed(query(&genuine)), Ok(true));
    }
    refused(
        is_signed(query(&replace(&full, "RelayState=x", "RelayState="))),
        ErrorCode::SignatureInvalid,
    );
}

#[test]
fn a_signature_needs_its_algorithm_and_an_algorithm_alone_signs_nothing() {
    let unnamed = format!("{}&Signature={}", request(), signature(&request(), &PEER));
    refused(is_signed(query(&unnamed)), ErrorCode::AlgorithmNotAllowed);
    for rest in [format!("SigAlg={}", escape(ALGORITHM.uri())), "SigAlg=&Signature=".to_owned()] {
        assert_eq!(is_signed(query(&format!("{}&{rest}", request()))), Ok(false));
    }
}

#[test]
fn every_signature_beside_the_message_and_in_it_must_verify() {
    let inside = |key| format!("SAMLRequest={}", deflated(&sign_xml(REQUEST, key)));
    assert_eq!(is_signed(query(&inside(&PEER))), Ok(true));
    refused(is_signed(query(&sign_query(&inside(&STRANGER)))), ErrorCode::SignatureInvalid);
    let badly_signed = format!("{}&RelayState=x", sign_query(&inside(&PEER)));
    refused(is_signed(query(&badly_signed)), ErrorCode::SignatureInvalid);
}

#[test]
fn we_send_no_xml_signature_in_a_url() {
    let result = outgoing(&sign_xml(REQUEST, &PEER)).encode(Binding::Redirect, ENDPOINT).wait();
    refused(result, ErrorCode::Binding);
}

#[test]
fn the_encoding_may_be_named_and_must_then_be_deflate() {
    let message = send(signed(REQUEST).with_saml_encoding(true), Binding::Redirect);
    assert!(message.fields().any(|field| field == ("SAMLEncoding", DEFLATE)));
    assert_eq!(is_signed(query(&message.encoded_fields())), Ok(true));
    refused(query(&format!("{}&SAMLEncoding=urn:other", request())), ErrorCode::Binding);
}

#[test]
fn refuses_what_is_not_whole_deflate_data() {
    let whole = miniz_oxide::deflate::compress_to_vec(REQUEST.as_bytes(), 6);
    for bytes in [&[][..], &whole[..whole.len() / 2], REQUEST.as_bytes(), &[0xff; 9]] {
        refused(query(&format!("SAMLRequest={}", base64(bytes))), ErrorCode::Binding);
    }
    let doctype = deflated(&format!("<!DOCTYPE a>{REQUEST}"));
    refused(query(&format!("SAMLRequest={doctype}")), ErrorCode::XmlDoctype);
}

#[test]
fn inflation_stops_exactly_at_the_limit() {
    let xml = format!("{REQUEST}{}", " ".repeat(20_000));
    let within = |bytes| {
        let limits = Limits::default().with(Limit::InflatedBytes, bytes);
        Incoming::from_query(&format!("SAMLRequest={}", deflated(&xml)), &limits)
    };
    within(xml.len()).unwrap();
    for bytes in [xml.len() - 1, 1, 0] {
        refused(within(bytes), ErrorCode::Limit);
    }
}

#[test]
fn refuses_an_inflation_bomb_in_a_query_or_a_form() {
    let bomb = format!("SAMLRequest={}", deflated(&format!("{REQUEST}{}", " ".repeat(8 << 20))));
    assert!(bomb.len() < 30_000);
    for result in [query(&bomb), form(&bomb)] {
        assert!(refused(result, ErrorCode::Limit).message().contains("inflated size"));
    }
}

#[test]
fn refuses_a_flood_of_empty_blocks() {
    // Five bytes hold four empty blocks with the fixed Huffman code (RFC 1951 §3.2.6).
    let after = |blocks: usize| {
        let message = miniz_oxide::deflate::compress_to_vec(REQUEST.as_bytes(), 6);
        let bytes = [[0x02, 0x08, 0x20, 0x80, 0x00].repeat(blocks / 4), message].concat();
        query(&format!("SAMLRequest={}", base64(&bytes)))
    };
    assert_eq!(after(8192).unwrap().document().to_string(), REQUEST);
    refused(after(8196), ErrorCode::Limit);
}
