//! The rules of a request, other than its signature.

use saml_bindings::Outgoing;
use saml_idp::ErrorCode::{
    AcsNotRegistered, Destination, Expired, Issuer, NotYetValid, RelayState, Replay,
    RequestNotSigned, RequestUnsupported, Schema, SourceAddress,
};
use saml_idp::*;

use crate::support::*;

fn chosen(sp: &RegisteredSp, attributes: &str) -> (String, Binding) {
    let request = receive(&idp(), sp, &request(attributes, "")).unwrap();
    (request.acs_url().to_owned(), request.response_binding())
}

#[test]
fn the_issuer_must_be_a_registered_entity() {
    let idp = idp();
    let issuer = format!("<saml:Issuer>{SP}</saml:Issuer>");
    let email = format!("<saml:Issuer Format='{}'>{SP}</saml:Issuer>", NameId::EMAIL);
    for instead in ["", "<saml:Issuer>https://SP.example.com</saml:Issuer>", &email] {
        assert_shown(&idp, receive(&idp, &sp(), &plain().replace(&issuer, instead)), Issuer);
    }
}

#[test]
fn a_directory_that_answers_with_another_entity_is_not_believed() {
    struct Sloppy;
    impl SpDirectory for Sloppy {
        fn find<'a>(&'a self, _: &'a EntityId) -> BoxFuture<'a, Result<Option<RegisteredSp>>> {
            Box::pin(async { Ok(Some(sp())) })
        }
    }
    let directory: &dyn SpDirectory = &Sloppy;
    let send = |xml: &str| {
        code(
            idp()
                .receive_request(directory, Wire::unsigned(xml, Binding::Post).payload(), None)
                .wait(),
        )
    };
    assert_eq!(send(&plain()), None);
    assert_eq!(send(&plain().replace("//sp.", "//SP.")), Some(Issuer));
}

#[test]
fn the_schema_holds() {
    let idp = idp();
    for xml in [
        request("", "<saml:Assertion/>"),
        plain().replace("\"2.0\"", "\"3.0\""),
        plain().replace("AuthnRequest", "LogoutRequest"),
    ] {
        assert_shown(&idp, receive(&idp, &sp(), &xml), Schema);
    }
}

#[test]
fn the_destination_is_this_endpoint_and_a_signed_request_has_one() {
    let (idp, sp) = (idp(), sp().with_certificate(SP_KEY.certificate().clone()));
    let elsewhere = plain().replace(SSO, "https://idp.example.org/sso/");
    assert_answered(&idp, receive(&idp, &sp, &elsewhere), Destination, Status::REQUEST_DENIED);
    let nowhere = plain().replace(&format!("Destination=\"{SSO}\""), "");
    for binding in BOTH {
        assert_eq!(Wire::unsigned(&nowhere, binding).code(&sp), None);
        assert_eq!(
            Wire::signed(&nowhere, binding, &SP_KEY, SignatureOptions::new()).code(&sp),
            Some(Destination)
        );
    }
}

#[test]
fn an_sp_with_its_own_endpoint_must_use_it() {
    let own = "https://idp.example.org/sso/wiki";
    let sp = sp().with_sso_url(own).unwrap();
    assert_eq!(code(receive(&idp(), &sp, &plain())), Some(Destination));
    assert_eq!(code(receive(&idp(), &sp, &plain().replace(SSO, own))), None);
}

#[test]
fn a_request_is_neither_old_nor_from_the_future() {
    let second = MINUTE / 60;
    for (now, expected) in [
        (start() + MINUTE * 8, None),
        (start() + MINUTE * 8 + second, Some(Expired)),
        (start() - MINUTE * 3, None),
        (start() - MINUTE * 3 - second, Some(NotYetValid)),
    ] {
        let idp = builder().clock(FixedClock::new(now)).build().unwrap();
        assert_eq!(code(receive(&idp, &sp(), &plain())), expected, "{now}");
    }
}

#[test]
fn a_request_is_received_once_on_any_binding() {
    let (idp, xml) = (idp(), plain());
    Wire::unsigned(&xml, Binding::Redirect).send(&idp, &sp()).unwrap();
    for binding in BOTH {
        assert_shown(&idp, Wire::unsigned(&xml, binding).send(&idp, &sp()), Replay);
    }
}

#[test]
fn a_forged_request_does_not_use_up_the_real_ones_id() {
    let sp = sp().with_certificate(SP_KEY.certificate().clone()).with_required_verification(true);
    let (idp, xml) = (idp(), plain());
    assert_eq!(code(receive(&idp, &sp, &xml)), Some(RequestNotSigned));
    Wire::signed(&xml, Binding::Post, &SP_KEY, SignatureOptions::new()).send(&idp, &sp).unwrap();
}

#[test]
fn the_endpoint_is_chosen_by_url_index_binding_or_default() {
    let (two, three) = ("https://sp.example.com/two", "https://sp.example.com/three");
    let endpoints = [
        acs_element(
            Binding::Redirect.uri(),
            "https://sp.example.com/get",
            "index='9' isDefault='true'",
        ),
        acs_element(Binding::Post.uri(), ACS, "index='1' isDefault='false'"),
        acs_element(Binding::Post.uri(), two, "index='2'"),
        acs_element(Binding::SimpleSign.uri(), three, "index='3'"),
    ];
    let sp = RegisteredSp::from_metadata(&sp_metadata("", "", &endpoints.concat())).unwrap();
    assert_eq!(chosen(&sp, ""), (two.into(), Binding::Post));
    assert_eq!(chosen(&sp, "AssertionConsumerServiceIndex='1'"), (ACS.into(), Binding::Post));
    assert_eq!(
        chosen(&sp, &format!("AssertionConsumerServiceURL='{three}'")),
        (three.into(), Binding::SimpleSign)
    );
    assert_eq!(
        chosen(&sp, &format!("ProtocolBinding='{}'", Binding::SimpleSign.uri())),
        (three.into(), Binding::SimpleSign)
    );
    for attributes in [
        "AssertionConsumerServiceIndex='4'".to_owned(),
        "AssertionConsumerServiceIndex='9'".to_owned(),
        format!("AssertionConsumerServiceURL='{three}' ProtocolBinding='{}'", Binding::Post.uri()),
    ] {
        assert_shown(&idp(), receive(&idp(), &sp, &request(&attributes, "")), AcsNotRegistered);
    }
}

#[test]
fn a_url_is_compared_exactly_even_if_the_request_is_signed() {
    let sp = sp().with_certificate(SP_KEY.certificate().clone());
    for url in [
        "",
        "https://sp.example.com/acs/",
        "https://sp.example.com/acs?a",
        "https://SP.example.com/acs",
        "https://sp.example.com:443/acs",
        "https://other.example/acs",
    ] {
        let xml = request(&format!("AssertionConsumerServiceURL='{url}'"), "");
        for binding in BOTH {
            let wire = Wire::signed(&xml, binding, &SP_KEY, SignatureOptions::new());
            assert_shown(&idp(), wire.send(&idp(), &sp), AcsNotRegistered);
        }
        // Nor does an earlier failure send anything there.
        assert_shown(
            &idp(),
            receive(&idp(), &sp, &xml.replace(SSO, "https://elsewhere.example")),
            Destination,
        );
    }
}

#[test]
fn an_index_stands_alone_and_a_binding_must_carry_responses() {
    let idp = idp();
    for other in [
        format!("AssertionConsumerServiceURL='{ACS}'"),
        format!("ProtocolBinding='{}'", Binding::Post.uri()),
    ] {
        let xml = request(&format!("AssertionConsumerServiceIndex='0' {other}"), "");
        assert_answered(
            &idp,
            receive(&idp, &sp(), &xml),
            RequestUnsupported,
            Status::REQUEST_UNSUPPORTED,
        );
    }
    for binding in [Binding::Soap.uri(), Binding::Artifact.uri(), "urn:other"] {
        let xml = request(&format!("ProtocolBinding='{binding}'"), "");
        assert_answered(
            &idp,
            receive(&idp, &sp(), &xml),
            RequestUnsupported,
            Status::UNSUPPORTED_BINDING,
        );
    }
}

#[test]
fn a_request_for_a_response_by_redirect_is_answered_by_post() {
    let (idp, xml) =
        (idp(), request(&format!("ProtocolBinding='{}'", Binding::Redirect.uri()), ""));
    let answer = idp.deny(receive(&idp, &sp(), &xml).unwrap(), Denial::AuthnFailed).wait().unwrap();
    assert_eq!((answer.is_form(), answer.url()), (true, ACS));
}

#[test]
fn only_allowed_addresses_may_log_in() {
    let sp = sp().with_source_addresses(["192.0.2.0/24".parse().unwrap()]).with_idp_initiated(true);
    for (address, expected) in [
        (Some("192.0.2.9"), None),
        (Some("192.0.3.9"), Some(SourceAddress)),
        (None, Some(SourceAddress)),
    ] {
        let address = address.map(|address| address.parse().unwrap());
        let wire = Wire::unsigned(&plain(), Binding::Redirect);
        assert_eq!(code(idp().receive_request(&sp, wire.payload(), address).wait()), expected);
        assert_eq!(code(idp().start_login(&sp, None, address)), expected);
    }
}

#[test]
fn relay_state_comes_back_unchanged_up_to_a_bound() {
    let idp = idp();
    let wire = |text: &str| {
        let outgoing = Outgoing::new(parse(&plain())).with_relay_state(Some(text));
        Wire::of(outgoing.with_relay_state_limit(usize::MAX), Binding::Redirect)
    };
    let text = format!("https://sp.example.com/?a=\"><script>&é {}", "x".repeat(200));
    let message = idp.respond(wire(&text).send(&idp, &sp()).unwrap(), &alice()).wait().unwrap();
    assert_eq!(incoming(&message).relay_state(), Some(text.as_str()));
    assert!(!message.body().contains("\"><script>&"));
    let long = wire(&"x".repeat(4097));
    assert_eq!(long.code(&sp()), Some(RelayState));
    assert_eq!(long.code(&sp().with_relay_state_limit(5000)), None);
}

#[test]
fn what_would_be_kept_is_bounded() {
    let xml = request(
        "",
        &format!("<samlp:Scoping>{}</samlp:Scoping>", "<samlp:RequesterID/>".repeat(6000)),
    );
    assert_eq!(code(receive(&idp(), &sp(), &xml)), Some(ErrorCode::Limit));
}

#[test]
fn a_proxy_count_is_honoured_and_an_idp_list_is_advice() {
    let scoped = |count: &str, idp: &str| {
        request(
            "",
            &format!(
                "<samlp:Scoping {count}><samlp:IDPList><samlp:IDPEntry ProviderID='{idp}'/></samlp:IDPList></samlp:Scoping>"
            ),
        )
    };
    let idp = builder().upstream_idps(["urn:first", "urn:up"]).build().unwrap();
    let proxied = alice().with_authenticating_authority("urn:up");
    let refused = |xml: String, user: &User, status| {
        assert_answered(&idp, login(&idp, &sp(), &xml, user), RequestUnsupported, status);
    };
    login(&idp, &sp(), &scoped("ProxyCount='0'", IDP), &alice()).unwrap();
    let assertion = login(&idp, &sp(), &scoped("ProxyCount='1'", "urn:up"), &proxied).unwrap();
    assert_eq!(assertion.authn_statements[0].context.authenticating_authorities, ["urn:up"]);
    refused(scoped("ProxyCount='0'", IDP), &proxied, Status::PROXY_COUNT_EXCEEDED);
    for (xml, upstream) in [
        (scoped("", "urn:up"), &["urn:up", "urn:first"][..]),
        (scoped("", "urn:other"), &["urn:first", "urn:up"]),
        (scoped("ProxyCount='0'", "urn:up"), &[]),
    ] {
        let request = receive(&idp, &sp(), &xml).unwrap();
        assert_eq!(idp.upstream_idps_for(&request), upstream);
        idp.respond(request, &alice()).wait().unwrap();
    }
}

#[test]
fn every_future_is_send() {
    fn send<T: Send>(_: T) {}
    let (idp, sps) = (idp(), vec![sp()]);
    let request = || idp.test_login(&sps[0], None).unwrap();
    send(idp.receive_request(&sps, Payload::Query(""), None));
    send(idp.keep(request()));
    send(idp.start_session(&alice(), ""));
    send(idp.session(""));
    send(idp.reauthenticate(&idp.start_session(&alice(), "").wait().unwrap(), &alice()));
    send(idp.end_session(""));
    send(idp.start_logout(&sps, ""));
    send(idp.receive_logout(&sps, Payload::Query("")));
    send(idp.receive_soap(&sps, b""));
    send(idp.resume(&sps, "", ""));
    send(idp.respond(request(), &alice()));
    send(idp.respond_with_xml(request(), &alice()));
    send(idp.deny(request(), Denial::AuthnFailed));
    send(idp.answer_refusal(Error::decryption().into()));
}
