//! Both ends of ECP. Whatever the identity provider is sent, it answers only for the PAOS endpoint,
//! and gives a request one assertion. Whatever the service provider is sent, a login is the signed
//! user's, once, for the client that has its RelayState.
//!
//! The input is a byte of flags, and then an envelope or XML.

use saml_bindings::{Incoming, SoapResponse};
use saml_crypto::{SignatureOptions, Wait};
use saml_idp::{Endpoint, User};
use saml_model::{AuthnRequest, Binding, CheckLog, Header};
use saml_sp::{FixedClock, LoginOptions, MemoryStore, ServiceProvider};
use saml_xml::names::{ecp, samlp, soap};
use saml_xml::{Limits, ToXml};

use crate::idp::{Wire, builder, registered_sp};
use crate::keys::{Constant, IDP_P256, now};
use crate::messages::{ACS, REQUEST, SP, USER, assertion, entity, envelope, id, sign_root};
use crate::sp::{assert_identity, trusted_idp};
use crate::tree::{parse, prefixed};

const AT_IDP: u8 = 4;
const PAOS_ACS: &str = "https://sp.example/paos";

pub(super) fn run(input: &[u8]) -> bool {
    let [flags, body @ ..] = input else { return false };
    if flags & AT_IDP != 0 {
        Wire::read(*flags, body).is_some_and(|wire| at_idp(&wire))
    } else {
        at_sp(body)
    }
}

fn at_idp(wire: &Wire) -> bool {
    let idp = builder().ecp_url("https://idp.example/ecp").build().unwrap();
    let sp = registered_sp().with_acs(Endpoint::new(Binding::Paos, PAOS_ACS)).unwrap();
    let answer = || match idp.receive_ecp(&sp, &wire.soap(), None).wait() {
        Ok(request) => {
            let is_the_signed_one = request.id() == Some(&id(REQUEST));
            assert!(!request.is_signed() || wire.is_vouched_for || is_the_signed_one);
            let session = idp.start_session(&User::new(USER, now()), "").wait().unwrap();
            idp.respond_to_ecp(request, &session.user()).wait()
        }
        Err(refusal) => refusal,
    };
    let first = answer();
    let document = parse(first.body()).unwrap();
    saml_xml::validate(document.root(), Default::default()).unwrap();
    if let Ok(response) = document.root().select(&[soap::BODY, samlp::RESPONSE]) {
        let block = document.root().select(&[soap::HEADER, ecp::RESPONSE]).unwrap();
        let urls =
            [response.attribute("Destination"), block.attribute("AssertionConsumerServiceURL")];
        assert_eq!(urls, [Some(PAOS_ACS); 2]);
    }
    assert!(answer().error().is_some(), "replayed");
    first.error().is_none()
}

fn service_provider() -> ServiceProvider {
    let builder = ServiceProvider::builder(entity(SP), ACS, MemoryStore::new())
        .clock(FixedClock::new(now()))
        .random(Constant);
    builder.cookie_secret([7; 32]).response_binding(Binding::Paos).build().unwrap()
}

fn relay_state() -> String {
    format!("{:x}", Constant::BYTE).repeat(20)
}

fn at_sp(body: &[u8]) -> bool {
    let (sp, idp) = (service_provider(), trusted_idp());
    let finish = |kind| sp.finish_ecp_login(&idp, kind, body, &mut CheckLog::off()).wait();
    assert!(finish("text/plain").is_err());
    let Ok(identity) = finish("application/vnd.paos+xml") else { return false };
    assert_identity(&identity, &assertion(USER));
    let incoming = Incoming::from_paos(body, &Limits::default()).unwrap();
    assert_eq!(incoming.relay_state(), Some(&*relay_state()));
    assert!(finish("application/vnd.paos+xml").is_err(), "replayed");
    true
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let begun = service_provider().start_ecp_login(&trusted_idp(), LoginOptions::new()).wait();
    let begun = parse(begun.unwrap().body()).unwrap();
    let sent = begun.root().select(&[soap::BODY, samlp::AUTHN_REQUEST]).unwrap();
    let (mut response, mut assertion) = (envelope(), assertion(USER));
    response.in_response_to = sent.attribute("ID").map(id);
    let bearer = &mut assertion.subject.as_mut().unwrap().confirmations[0];
    bearer.data.as_mut().unwrap().in_response_to = response.in_response_to.clone();
    response.assertions.push(assertion.into());
    let signed = sign_root(response.to_document().unwrap(), &IDP_P256, &SignatureOptions::new());
    let answer = parse(SoapResponse::new(&signed).unwrap().body()).unwrap();
    let root = answer.root().id();
    let answer = answer.prepend(root, |writer| {
        writer.element(soap::HEADER, |w| w.text_element(ecp::RELAY_STATE, &relay_state()));
    });

    let mut request = AuthnRequest::new(Header::new(id(REQUEST), now()).with_issuer(entity(SP)));
    request.protocol_binding = Some(Binding::Paos.uri().into());
    request.assertion_consumer_service_url = Some(PAOS_ACS.into());
    let mut seeds = Wire::soap_seeds(AT_IDP, &request.to_document().unwrap());
    seeds.push(prefixed(&[0], answer.unwrap().to_string()));
    seeds
}
