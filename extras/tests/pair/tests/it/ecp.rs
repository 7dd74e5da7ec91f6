//! A client that is no browser.

use std::ops::Range;

use saml_idp::ErrorCode::{
    AcsNotRegistered, Audience, Browser, Configuration, Destination, Expired, ForceAuthn,
    InResponseTo, Replay, RequestKeyUnknown, RequestNotSigned, RequestUnsupported,
    SignatureInvalid, SignatureMissing, SourceAddress, Xml,
};
use saml_idp::model::{AuthnRequest, Response};
use saml_idp::{
    Binding, CheckLog, Denial, EcpRequest, ErrorCode, MemoryStore, RegisteredSp, Result,
    SoapResponse, Wait,
};
use saml_sp::{Identity, LoginOptions, ServiceProvider, is_ecp_client};

use crate::world::*;

const ECP: &str = "https://idp.example/ecp";
const PAOS: &str = "application/vnd.paos+xml";

fn world() -> World {
    World::with(|builder| builder.ecp_url(ECP))
}

fn span(xml: &str, name: &str) -> Range<usize> {
    let end = format!("</{name}>");
    xml.find(&format!("<{name}")).unwrap()..xml.find(&end).unwrap() + end.len()
}

fn with_header(envelope: &str, blocks: &str) -> String {
    let header = &envelope[span(envelope, "soap:Header")];
    envelope.replace(header, &format!("<soap:Header>{blocks}</soap:Header>"))
}

/// The envelope that the service provider has handed to the client.
struct Begun(String);

impl Begun {
    fn with(world: &World, options: LoginOptions) -> Self {
        Self(world.sps[0].start_ecp_login(&world.trusted, options).wait().unwrap().body().into())
    }

    fn new(world: &World) -> Self {
        Self::with(world, LoginOptions::new())
    }

    fn receive(&self, world: &World) -> Result<EcpRequest, SoapResponse> {
        receive(world, &with_header(&self.0, ""))
    }

    fn answer(&self, world: &World) -> SoapResponse {
        let user = world.start_session().user();
        world.idp.respond_to_ecp(self.receive(world).unwrap(), &user).wait()
    }

    /// What the client posts to the service provider.
    fn carry(&self, answer: &str) -> String {
        with_header(answer, &self.0[span(&self.0, "ecp:RelayState")])
    }
}

fn receive(world: &World, body: &str) -> Result<EcpRequest, SoapResponse> {
    world.idp.receive_ecp(&world.registered, body.as_bytes(), None).wait()
}

fn finish_as(world: &World, sp: &ServiceProvider, kind: &str, body: &str) -> Result<Identity> {
    sp.finish_ecp_login(&world.trusted, kind, body.as_bytes(), &mut CheckLog::off()).wait()
}

fn finish(world: &World, body: &str) -> Result<Identity> {
    finish_as(world, &world.sps[0], PAOS, body)
}

/// The code of a refusal, and whether it is a SAML Response and not a fault.
fn refusal(result: Result<EcpRequest, SoapResponse>) -> (ErrorCode, bool) {
    let answer = result.unwrap_err();
    assert!(!answer.body().contains(":Assertion "));
    (answer.error().unwrap().code(), answer.status() == 200)
}

pub(crate) fn emitted() -> [String; 3] {
    let world = world();
    let begun = Begun::new(&world);
    [begun.answer(&world).body().to_owned(), begun.0, world.idp.metadata_xml().unwrap()]
}

#[test]
fn a_client_without_cookies_logs_in_once() {
    for encrypted in [false, true] {
        let world = world().registering(|_, sp| sp.with_encryption(encrypted));
        let begun =
            Begun::with(&world, LoginOptions::new().with_return_to("/data").with_state("s"));
        assert!(begun.0.contains(&format!("Loc=\"{ECP}\"")));
        assert!(message_in::<AuthnRequest>(&begun.0).header.id.as_str().len() <= 256);
        // A client sends its request again when it is asked for credentials.
        assert!(begun.receive(&world).unwrap().is_signed());
        let body = begun.carry(begun.answer(&world).body());
        let identity = finish(&world, &body).unwrap();
        assert_eq!((identity.return_to(), identity.state()), (Some("/data"), Some("s")));
        assert_eq!(code(finish(&world, &body)), Some(Replay));
        assert_eq!(refusal(begun.receive(&world)), (Replay, false));
    }
}

#[test]
fn ecp_is_off_by_default_in_both_roles() {
    let (world, off) = (world(), World::new());
    let begun = Begun::new(&off);
    assert_eq!(refusal(begun.receive(&off)), (RequestUnsupported, false));
    assert!(!begun.0.contains("Loc="));
    let request = with_header(&Begun::new(&world).0, "");
    let at_soap_url = world.idp.receive_soap(&world.registered, request.as_bytes()).wait();
    assert_eq!(refusal(Err(at_soap_url)), (ErrorCode::Schema, false));

    let id = world.sps[0].entity_id().clone();
    let sp =
        ServiceProvider::builder(id, world.sps[0].acs_url(), MemoryStore::new()).build().unwrap();
    assert_eq!(
        code(sp.start_ecp_login(&world.trusted, LoginOptions::new()).wait()),
        Some(Configuration)
    );
    let begun = Begun::new(&world);
    let body = begun.carry(begun.answer(&world).body());
    assert_eq!(code(finish_as(&world, &sp, PAOS, &body)), Some(ErrorCode::Binding));
}

#[test]
fn an_ecp_response_goes_only_to_a_registered_paos_endpoint() {
    let world = world();
    let post_only = world.clone().registering(|n, sp| {
        let by_hand = RegisteredSp::new(sp.entity_id().clone(), world.sps[n].acs_url()).unwrap();
        by_hand.with_certificate(world.keys[n].certificate().clone())
    });
    let begun = Begun::new(&world);
    assert_eq!(refusal(begun.receive(&post_only)), (AcsNotRegistered, false));

    let edited = |edit: fn(&mut AuthnRequest)| {
        let mut request = message_in(&begun.0);
        edit(&mut request);
        envelope(&request, Some(&world.keys[0]))
    };
    let elsewhere =
        edited(|it| it.assertion_consumer_service_url = Some("https://b.example/acs".into()));
    assert_eq!(refusal(receive(&world, &elsewhere)), (AcsNotRegistered, false));
    let by_post = edited(|it| it.protocol_binding = Some(Binding::Post.uri().into()));
    assert_eq!(refusal(receive(&world, &by_post)), (RequestUnsupported, true));
    let unstated = receive(&world, &edited(|it| it.protocol_binding = None)).unwrap();
    assert_eq!(unstated.response_binding(), Binding::Paos);
}

#[test]
fn a_browser_gets_no_response_for_a_paos_endpoint() {
    let world = world().registering(|_, sp| sp.with_required_verification(false));
    let request: AuthnRequest = message_in(&Begun::new(&world).0);
    let outgoing = saml_bindings::Outgoing::new(saml_xml::ToXml::to_document(&request).unwrap());
    let message = outgoing.encode(Binding::Post, world.idp.sso_url()).wait().unwrap();
    let received =
        world.carry(&message, |it| world.idp.receive_request(&world.registered, it, None).wait());
    assert_eq!(code(received), Some(RequestUnsupported));
}

#[test]
fn an_ecp_request_is_held_to_the_rules_of_a_browsers() {
    let world = world();
    let begun = Begun::new(&world);
    let mut request: AuthnRequest = message_in(&begun.0);
    assert_eq!(refusal(receive(&world, &envelope(&request, None))), (RequestNotSigned, true));
    let forged = envelope(&request, Some(&world.keys[1]));
    assert_eq!(refusal(receive(&world, &forged)), (RequestKeyUnknown, true));
    request.header.destination = Some(world.idp.sso_url().into());
    let misdirected = envelope(&request, Some(&world.keys[0]));
    assert_eq!(refusal(receive(&world, &misdirected)), (Destination, true));
    assert_eq!(
        refusal(receive(&world, &begun.0)),
        (ErrorCode::Binding, false),
        "headers were left in"
    );
    assert_eq!(refusal(receive(&world, "<a")), (Xml, false));
    let inside = world
        .clone()
        .registering(|_, sp| sp.with_source_addresses(["10.0.0.0/8".parse().unwrap()]));
    assert_eq!(refusal(begun.receive(&inside)), (SourceAddress, true));

    let earlier = world.start_session().user();
    world.clock.advance(MINUTE * 9);
    assert_eq!(refusal(begun.receive(&world)), (Expired, true));
    let forced = Begun::with(&world, LoginOptions::new().with_force_authn(true));
    let answer = world.idp.respond_to_ecp(forced.receive(&world).unwrap(), &earlier).wait();
    assert_eq!(refusal(Err(answer)), (ForceAuthn, true));
}

#[test]
fn a_denial_reaches_the_service_provider() {
    let world = world();
    let begun = Begun::new(&world);
    let denial = world.idp.deny_ecp(begun.receive(&world).unwrap(), Denial::AuthnFailed).wait();
    let error = finish(&world, &begun.carry(denial.body())).unwrap_err();
    assert!(error.status().unwrap().has_code(saml_idp::Status::AUTHN_FAILED));
}

#[test]
fn only_the_client_that_began_an_ecp_login_can_finish_it() {
    let world = world();
    let (begun, other) = (Begun::new(&world), Begun::new(&world));
    let answer = begun.answer(&world);
    for stolen in [other.carry(answer.body()), with_header(answer.body(), "")] {
        assert_eq!(code(finish(&world, &stolen)), Some(Browser));
    }
    finish(&world, &begun.carry(answer.body())).unwrap();
}

#[test]
fn no_form_of_another_site_can_finish_an_ecp_login() {
    let world = world();
    let begun = Begun::new(&world);
    let body = begun.carry(begun.answer(&world).body());
    for kind in ["", "text/plain", "text/plain; application/vnd.paos+xml", "multipart/form-data"] {
        assert_eq!(code(finish_as(&world, &world.sps[0], kind, &body)), Some(ErrorCode::Binding));
    }
    finish_as(&world, &world.sps[0], "Application/vnd.paos+xml; charset=utf-8", &body).unwrap();
}

#[test]
fn an_ecp_response_is_held_to_the_rules_of_a_browsers() {
    type Edit = fn(&mut Response);
    fn assertion(response: &mut Response) -> &mut saml_idp::model::Assertion {
        let saml_idp::model::Encryptable::Plain(plain) = &mut response.assertions[0] else {
            panic!()
        };
        plain
    }
    let world = world();
    let begun = Begun::with(&world, LoginOptions::new().with_force_authn(true));
    let genuine: Response = message_in(begun.answer(&world).body());
    let send = |edit: Edit, key| {
        let mut response = genuine.clone();
        edit(&mut response);
        let body =
            envelope(&response, key).replace("<soap:Body", "<soap:Header></soap:Header><soap:Body");
        code(finish(&world, &begun.carry(&body)))
    };
    let key = Some(&world.keys[IDP]);
    assert_eq!(send(|_| {}, None), Some(SignatureMissing));
    assert_eq!(send(|_| {}, Some(&world.keys[1])), Some(SignatureInvalid));
    assert_eq!(send(|it| it.header.destination = None, key), Some(Destination));
    assert_eq!(send(|it| assertion(it).conditions = None, key), Some(Audience));
    let stale: Edit = |it| assertion(it).authn_statements[0].authn_instant = start() - MINUTE * 10;
    assert_eq!(send(stale, key), Some(ForceAuthn));
    assert_eq!(send(|_| {}, key), None);
    let second: Edit = |it| assertion(it).id = "_second".parse().unwrap();
    assert_eq!(send(second, key), Some(InResponseTo));
}

#[test]
fn a_client_must_offer_both_paos_and_ecp() {
    let accept = "text/html; application/vnd.paos+xml";
    let paos = "ver='urn:liberty:paos:2003-08' ; 'urn:oasis:names:tc:SAML:2.0:profiles:SSO:ecp'";
    assert!(is_ecp_client(accept, paos));
    assert!(is_ecp_client(&accept.replace(';', ","), &paos.replace('\'', "\"")));
    assert!(!is_ecp_client("*/*", paos));
    assert!(!is_ecp_client(accept, "ver='urn:liberty:paos:2003-08'"));
}
