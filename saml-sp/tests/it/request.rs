//! Starting a login.

use saml_bindings::Incoming;
use saml_sp::model::{AuthnRequest, Relaxations};
use saml_sp::*;
use saml_xml::FromXml;

use crate::support::*;

fn received(login: &Login) -> Incoming {
    let (message, limits) = (login.message(), Limits::default());
    let incoming = match message.is_form() {
        true => Incoming::from_form(message.encoded_fields().as_bytes(), &limits),
        false => Incoming::from_query(&query_of(message), &limits),
    };
    incoming.inspect(|incoming| incoming.validate(Relaxations::default()).unwrap()).unwrap()
}

#[test]
fn by_default_the_request_asks_for_nothing_and_relay_state_is_opaque() {
    let world = World::new();
    let login = world
        .sp
        .start_login(
            &world.idp,
            LoginOptions::new().with_return_to(format!("/{}", "x".repeat(500))),
        )
        .wait()
        .unwrap();
    let incoming = received(&login);
    let request = AuthnRequest::from_xml(incoming.message()).unwrap();
    let mut expected = AuthnRequest::new(request.header.clone());
    expected.assertion_consumer_service_url = Some(ACS.into());
    expected.protocol_binding = Some(Binding::Post.uri().into());
    assert_eq!(request, expected);
    assert_eq!(
        (request.header.destination.as_deref(), request.header.issue_instant),
        (Some(SSO), start())
    );
    assert_eq!(incoming.relay_state(), Some(request.header.id.as_str()));
    assert!(incoming.detached().is_none() && request.header.id.as_str().starts_with('_'));
    let cookie = login.cookie().to_string();
    assert!(
        cookie.starts_with("__Host-")
            && cookie.ends_with("; Path=/; Max-Age=900; HttpOnly; Secure; SameSite=None"),
        "{cookie}"
    );
}

#[test]
fn a_signed_request_carries_the_options_on_each_binding() {
    let (policy, context) = (
        NameIdPolicy::new(NameId::PERSISTENT),
        RequestedAuthnContext::new(Comparison::Minimum, ["mfa"]),
    );
    for binding in [Binding::Redirect, Binding::Post, Binding::SimpleSign] {
        let world = World::with(|sp| sp.signing_key(SP_KEY.clone()).issuer_name_qualifier("q"))
            .idp(|idp| {
                idp.with_sso_service(Endpoint::new(binding, SSO))
                    .with_request_binding(binding)
                    .with_signed_requests(true)
            });
        let options = LoginOptions::new()
            .with_force_authn(true)
            .with_passive(true)
            .with_attribute_consuming_service(2);
        let options =
            options.with_name_id_policy(policy.clone()).with_authn_context(context.clone());
        let incoming = received(&world.sp.start_login(&world.idp, options).wait().unwrap());
        let request: AuthnRequest = signed_by_sp(&incoming);
        assert_eq!(incoming.binding(), binding);
        assert!(
            request.force_authn
                && request.is_passive
                && request.attribute_consuming_service_index == Some(2)
        );
        assert_eq!(
            (request.name_id_policy.as_ref(), request.requested_authn_context.as_ref()),
            (Some(&policy), Some(&context))
        );
        assert_eq!(request.header.issuer.unwrap().name_qualifier.as_deref(), Some("q"));
    }
}

#[test]
fn the_digest_and_key_info_can_be_chosen() {
    let options = SignatureOptions::new()
        .with_digest(DigestAlgorithm::Sha512)
        .with_key_info(KeyInfoContent::IssuerSerial);
    let world =
        World::with(|sp| sp.signing_key(SP_KEY.clone()).authn_requests_signed(true)).idp(|idp| {
            idp.with_sso_service(Endpoint::new(Binding::Post, SSO))
                .with_request_binding(Binding::Post)
                .with_signature_options(options)
        });
    let xml = received(&world.sp.start_login(&world.idp, LoginOptions::new()).wait().unwrap())
        .document()
        .to_string();
    assert!(
        xml.contains("#ecdsa-sha512")
            && xml.contains("xmlenc#sha512")
            && xml.contains("X509IssuerSerial"),
        "{xml}"
    );
    assert!(!xml.contains("X509Certificate"));
}

#[test]
fn refuses_a_return_target_on_another_site() {
    let world = World::with(|sp| sp.return_origin("https://app.example"));
    let outcome = |target: &str| {
        world
            .sp
            .start_login(&world.idp, LoginOptions::new().with_return_to(target))
            .wait()
            .err()
            .map(|e| e.code())
    };
    for target in ["/", "/a?b=//c", "https://sp.example/a", "https://APP.example:443/b"] {
        assert_eq!(outcome(target), None, "{target}");
    }
    for target in [
        "",
        "inbox",
        "//evil.example",
        "/\\evil.example",
        "/\t/evil.example",
        "/a\r\nSet-Cookie: x",
        "https://evil.example",
        "https://app.example.evil.example",
        "https://app.example@evil.example",
        "https://app.example\\@evil.example",
        "http://app.example",
        "javascript:alert(1)",
    ] {
        assert_eq!(outcome(target), Some(ErrorCode::ReturnTarget), "{target}");
    }
}

#[test]
fn a_request_that_cannot_be_sent_says_why() {
    let code = |idp: TrustedIdp| {
        World::new()
            .sp
            .start_login(&idp, LoginOptions::new())
            .wait()
            .err()
            .map(|error| error.code())
    };
    let at = |url| TrustedIdp::new(id(IDP)).with_sso_service(Endpoint::new(Binding::Post, url));
    assert_eq!(code(TrustedIdp::new(id(IDP))), Some(ErrorCode::Configuration));
    assert_eq!(code(at(SSO).with_signed_requests(true)), Some(ErrorCode::Configuration));
    assert_eq!(
        code(at(SSO).with_response_binding(Binding::Redirect)),
        Some(ErrorCode::Configuration)
    );
    assert_eq!(code(at("http://idp.example/sso")), Some(ErrorCode::InsecureUrl));
    assert_eq!(code(at("http://idp.example/sso").dangerous().allow(Relaxation::Http)), None);
    assert_eq!(
        code(at("javascript:alert(1)").dangerous().allow(Relaxation::Http)),
        Some(ErrorCode::InsecureUrl)
    );
}

#[test]
fn the_algorithms_in_metadata_are_honoured_short_of_sha1() {
    use SignatureAlgorithm::{EcdsaSha256, EcdsaSha512, RsaSha384};
    let cases = [
        (
            vec![EcdsaSha512, EcdsaSha256],
            DigestAlgorithm::Sha1,
            EcdsaSha256,
            DigestAlgorithm::Sha256,
        ),
        (
            vec![RsaSha384, EcdsaSha512],
            DigestAlgorithm::Sha384,
            EcdsaSha512,
            DigestAlgorithm::Sha384,
        ),
    ];
    for (methods, digest, expected_method, expected_digest) in cases {
        let mut entity = crate::settings::idp_entity();
        entity.extensions.signing_methods =
            methods.iter().map(|method| method.uri().into()).collect();
        entity.idp_roles[0].sso.extensions.digest_methods = vec![digest.uri().into()];
        entity.idp_roles[0].want_authn_requests_signed = true;
        let (sp, idp) = (
            World::with(|sp| sp.signing_key(SP_KEY.clone())).sp,
            TrustedIdp::from_entity(&entity).unwrap(),
        );
        let xml = received(&sp.start_login(&idp, LoginOptions::new()).wait().unwrap())
            .document()
            .to_string();
        assert!(
            xml.contains(expected_method.uri()) && xml.contains(expected_digest.uri()),
            "{xml}"
        );
    }
}

#[test]
fn a_login_hint_is_in_the_url_and_not_in_the_request() {
    let world = World::new();
    let login = world
        .sp
        .start_login(&world.idp, LoginOptions::new().with_login_hint("a&b@c"))
        .wait()
        .unwrap();
    assert!(login.message().url().starts_with(&format!("{SSO}?login_hint=a%26b%40c&SAMLRequest=")));
    assert_eq!(received(&login).message().attribute("Destination"), Some(SSO));
}

#[test]
fn a_further_class_can_satisfy_a_request() {
    let login = |accepted: &str, used: &str| {
        let mut world = World::new().idp(|idp| idp.with_accepted_authn_context(accepted, "mfa"));
        let asked = RequestedAuthnContext::new(Comparison::Exact, ["password"]);
        let draft = world.begin(LoginOptions::new().with_authn_context(asked));
        let draft = draft.with(|d| d.statement().context = AuthnContext::class(used));
        world.finish(draft.xml()).err().map(|error| error.code())
    };
    assert_eq!([login("password", "mfa"), login("password", "password")], [None; 2]);
    assert_eq!(
        [login("password", "ip"), login("smartcard", "mfa")],
        [Some(ErrorCode::AuthnContext); 2]
    );
}

#[test]
fn a_request_for_a_transient_name_has_no_allow_create() {
    for (format, expected) in [(NameId::TRANSIENT, false), (NameId::PERSISTENT, true)] {
        let (world, mut policy) = (World::new(), NameIdPolicy::new(format));
        policy.allow_create = Some(true);
        let options = LoginOptions::new().with_name_id_policy(policy);
        let login = world.sp.start_login(&world.idp, options).wait().unwrap();
        let request = Incoming::from_query(&query_of(login.message()), &Limits::default()).unwrap();
        assert_eq!(request.document().to_string().contains("AllowCreate"), expected);
    }
}
