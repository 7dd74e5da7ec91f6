//! Both ends of an artifact's resolution. Whatever the identity provider's endpoint is sent, it
//! releases a message once, and only for its artifact. Whatever the service provider is answered, a
//! login is the signed user's.
//!
//! The input is a byte of flags, and then an envelope or XML.

use std::sync::LazyLock;

use saml_bindings::SoapResponse;
use saml_crypto::{SignatureOptions, Wait};
use saml_idp::{Endpoint, IdentityProvider, Payload, User};
use saml_model::{ArtifactResolve, ArtifactResponse, AuthnRequest, Binding, Header, Status};
use saml_sp::{FixedClock, MemoryStore, ServiceProvider};
use saml_xml::{Document, ToXml};

use crate::idp::{SOAP, SSO, Wire, identity_provider, registered_sp};
use crate::keys::{Constant, IDP_P256, now};
use crate::messages::{
    ACS, IDP, REQUEST, SP, USER, assertion, entity, id, response, sign_assertion, sign_root,
};
use crate::sp::{Answer, assert_identity, trusted_idp};
use crate::tree::prefixed;

const AT_IDP: u8 = 4;

static ARTIFACT: LazyLock<String> = LazyLock::new(|| issue(&identity_provider()));

pub(super) fn run(input: &[u8]) -> bool {
    let [flags, body @ ..] = input else { return false };
    if flags & AT_IDP != 0 {
        Wire::read(*flags, body).is_some_and(|wire| at_idp(&wire))
    } else {
        at_sp(body)
    }
}

/// Answers a request by artifact, which is the same in every run.
fn issue(idp: &IdentityProvider) -> String {
    let mut request = AuthnRequest::new(Header::new(id(REQUEST), now()).with_issuer(entity(SP)));
    request.protocol_binding = Some(Binding::Artifact.uri().into());
    let sent = saml_bindings::Outgoing::new(request.to_document().unwrap())
        .encode(Binding::Post, SSO)
        .wait()
        .unwrap();
    let request = idp
        .receive_request(&registered_sp(), Payload::Form(sent.encoded_fields().as_bytes()), None)
        .wait();
    let user = idp.start_session(&User::new(USER, now()), "").wait().unwrap().user();
    idp.respond(request.unwrap(), &user).wait().unwrap().fields().next().unwrap().1.to_owned()
}

fn at_idp(wire: &Wire) -> bool {
    let idp = identity_provider();
    issue(&idp);
    let releases =
        |body: &[u8]| idp.receive_soap(&registered_sp(), body).wait().body().contains(":Assertion");
    let released = releases(&wire.soap());
    assert!(!released || !releases(&wire.soap()), "released twice");
    if let Some(xml) = wire.xml().filter(|_| released) {
        let asked: ArtifactResolve = saml_xml::FromXml::from_xml(xml.root()).unwrap();
        assert_eq!(asked.artifact.split_ascii_whitespace().collect::<String>(), *ARTIFACT);
    }
    released
}

fn at_sp(envelope: &[u8]) -> bool {
    let sp = ServiceProvider::builder(entity(SP), ACS, MemoryStore::new())
        .clock(FixedClock::new(now()))
        .random(Constant);
    let sp = sp.signing_key(IDP_P256.clone()).transport(Answer(envelope.to_vec())).build().unwrap();
    let idp = trusted_idp().with_artifact_resolution_service(Endpoint::new(Binding::Soap, SOAP));
    let idp = idp.with_response_binding(Binding::Artifact);
    let cookie = sp.expect_login(&idp, &id(REQUEST)).wait().unwrap().pair();
    let query = format!("SAMLart={}", ARTIFACT.replace('+', "%2B"));
    let identity = sp.finish_login(&idp, query.as_bytes(), &cookie).wait();
    identity.inspect(|identity| assert_identity(identity, &assertion(USER))).is_ok()
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let usual = SignatureOptions::new();
    let enclosing = |message: Document| {
        let resolve_id = id(&format!("_{}", format!("{:x}", Constant::BYTE).repeat(20)));
        let header = Header::new(id("_outer"), now()).with_issuer(entity(IDP));
        let outer = ArtifactResponse::new(header, Some(resolve_id), Status::success())
            .to_document()
            .unwrap();
        let root = outer.root().id();
        outer.append(root, |writer| writer.copy(message.root())).unwrap()
    };
    let answers = [
        sign_root(enclosing(response(assertion(USER))), &IDP_P256, &usual),
        enclosing(sign_assertion(response(assertion(USER)), &IDP_P256, &usual)),
    ];
    let resolve = ArtifactResolve::new(
        Header::new(id("_resolve"), now()).with_issuer(entity(SP)),
        &*ARTIFACT,
    );
    let mut seeds = Wire::soap_seeds(AT_IDP, &resolve.to_document().unwrap());
    seeds.extend(answers.map(|answer| prefixed(&[0], SoapResponse::new(&answer).unwrap().body())));
    seeds
}
