//! One identity provider, one service provider, and the messages between them.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use saml_bindings::{Incoming, Outgoing};
use saml_crypto::Verifier;
use saml_idp::model::{Assertion, Response};
use saml_idp::*;
use saml_xml::{Document, FromXml};

pub(crate) const IDP: &str = "https://idp.example.org";
pub(crate) const SSO: &str = "https://idp.example.org/sso";
pub(crate) const SP: &str = "https://sp.example.com";
pub(crate) const ACS: &str = "https://sp.example.com/acs";
pub(crate) const MINUTE: Duration = Duration::from_secs(60);
pub(crate) const DAY: Duration = Duration::from_secs(86_400);
pub(crate) const BOTH: [Binding; 2] = [Binding::Redirect, Binding::Post];

pub(crate) static IDP_KEY: LazyLock<SigningKey> = LazyLock::new(|| ec_key("idp"));
pub(crate) static RSA: LazyLock<PrivateKey> =
    LazyLock::new(|| PrivateKey::generate(KeyAlgorithm::Rsa2048).unwrap());
pub(crate) static SP_KEY: LazyLock<SigningKey> = LazyLock::new(|| {
    SigningKey::new(RSA.clone(), certificate(&RSA, KeyRole::Signing, "sp")).unwrap()
});

pub(crate) fn start() -> Instant {
    "2030-01-01T00:00:00Z".parse().unwrap()
}

pub(crate) fn certificate(key: &PrivateKey, role: KeyRole, name: &str) -> Certificate {
    key.self_signed_certificate(role, name, start() - DAY, DAY * 365).unwrap()
}

pub(crate) fn ec_key(name: &str) -> SigningKey {
    SigningKey::generate(KeyAlgorithm::P256, name, start() - DAY).unwrap()
}

pub(crate) fn decryption_key() -> DecryptionKey {
    DecryptionKey::new(RSA.clone()).unwrap()
}

pub(crate) fn builder_with(store: impl Store + 'static) -> IdentityProviderBuilder {
    IdentityProvider::builder(IDP.parse().unwrap(), SSO, IDP_KEY.clone(), store)
        .clock(FixedClock::new(start()))
        .identifier_secret([7; 32])
}

pub(crate) fn builder() -> IdentityProviderBuilder {
    builder_with(MemoryStore::new())
}

pub(crate) fn idp() -> IdentityProvider {
    builder().build().unwrap()
}

pub(crate) fn sp() -> RegisteredSp {
    RegisteredSp::new(SP.parse().unwrap(), ACS).unwrap()
}

pub(crate) fn alice() -> User {
    User::new("1042", start())
}

/// A valid request with a new ID, more attributes and more content.
pub(crate) fn request(attributes: &str, content: &str) -> String {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    format!(
        r#"<samlp:AuthnRequest xmlns:samlp="urn:oasis:names:tc:SAML:2.0:protocol" xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" ID="_r{}" Version="2.0" IssueInstant="{}" Destination="{SSO}" {attributes}><saml:Issuer>{SP}</saml:Issuer>{content}</samlp:AuthnRequest>"#,
        COUNT.fetch_add(1, Ordering::Relaxed),
        start()
    )
}

pub(crate) fn plain() -> String {
    request("", "")
}

pub(crate) fn parse(xml: &str) -> Document {
    Document::parse(xml.as_bytes(), &Limits::default()).unwrap()
}

/// A request as the browser brings it.
#[derive(Clone)]
pub(crate) struct Wire {
    pub(crate) binding: Binding,
    pub(crate) text: String,
}

impl Wire {
    pub(crate) fn of(outgoing: Outgoing<'_>, binding: Binding) -> Self {
        Self { binding, text: outgoing.encode(binding, SSO).wait().unwrap().encoded_fields() }
    }

    pub(crate) fn unsigned(xml: &str, binding: Binding) -> Self {
        Self::of(Outgoing::new(parse(xml)), binding)
    }

    pub(crate) fn signed(
        xml: &str,
        binding: Binding,
        key: &SigningKey,
        options: SignatureOptions,
    ) -> Self {
        Self::of(Outgoing::new(parse(xml)).with_signature(key, options), binding)
    }

    pub(crate) fn payload(&self) -> Payload<'_> {
        match self.binding {
            Binding::Redirect => Payload::Query(&self.text),
            _ => Payload::Form(self.text.as_bytes()),
        }
    }

    pub(crate) fn send(
        &self,
        idp: &IdentityProvider,
        sp: &RegisteredSp,
    ) -> Result<LoginRequest, Refusal> {
        idp.receive_request(sp, self.payload(), None).wait()
    }

    /// The code with which a fresh identity provider refuses it.
    pub(crate) fn code(&self, sp: &RegisteredSp) -> Option<ErrorCode> {
        code(self.send(&idp(), sp))
    }

    /// Changes the XML of a POST after it was signed.
    pub(crate) fn edited(&self, edit: impl FnOnce(String) -> String) -> Self {
        let incoming = Incoming::from_form(self.text.as_bytes(), &Limits::default()).unwrap();
        let xml = incoming.document().to_string();
        let edited = edit(xml.clone());
        assert_ne!(edited, xml);
        Self::unsigned(&edited, Binding::Post)
    }
}

pub(crate) fn receive(
    idp: &IdentityProvider,
    sp: &RegisteredSp,
    xml: &str,
) -> Result<LoginRequest, Refusal> {
    Wire::unsigned(xml, Binding::Post).send(idp, sp)
}

pub(crate) fn code<T>(result: Result<T, impl Into<Error>>) -> Option<ErrorCode> {
    result.err().map(|error| error.into().code())
}

pub(crate) fn verifier() -> Verifier {
    Verifier::new([IDP_KEY.certificate().clone()])
}

pub(crate) fn incoming(message: &BrowserMessage) -> Incoming {
    let incoming =
        Incoming::from_form(message.encoded_fields().as_bytes(), &Limits::default()).unwrap();
    incoming.validate(Relaxations::default()).unwrap();
    incoming
}

/// The Response, whose own signature must verify.
pub(crate) fn response(message: &BrowserMessage) -> Response {
    let incoming = incoming(message);
    Response::from_xml(*incoming.verify(&verifier(), start()).unwrap()).unwrap()
}

/// The assertion that answers `xml` for `user`.
pub(crate) fn login(
    idp: &IdentityProvider,
    sp: &RegisteredSp,
    xml: &str,
    user: &User,
) -> Result<Assertion, Refusal> {
    let message = idp.respond(receive(idp, sp, xml)?, user).wait()?;
    Ok(response(&message).assertions[0].plain().unwrap().clone())
}

pub(crate) fn name_id(assertion: &Assertion) -> NameId {
    assertion.subject.as_ref().unwrap().name_id.as_ref().unwrap().plain().unwrap().clone()
}

/// Asserts the refusal's code, and the second-level status of the signed response that answers it.
#[track_caller]
pub(crate) fn assert_answered<T: std::fmt::Debug>(
    idp: &IdentityProvider,
    result: Result<T, Refusal>,
    code: ErrorCode,
    nested: &str,
) {
    let refusal = result.unwrap_err();
    assert_eq!(refusal.code(), code, "{refusal}");
    let message = idp.answer_refusal(refusal).wait().unwrap();
    assert_eq!(message.url(), ACS);
    let response = response(&message);
    assert_eq!(response.status.nested_codes, [nested]);
    assert!(!response.status.is_success() && response.assertions.is_empty());
    assert!(response.in_response_to.is_some());
}

/// Asserts the refusal's code, and that nothing can be sent.
#[track_caller]
pub(crate) fn assert_shown(
    idp: &IdentityProvider,
    result: Result<LoginRequest, Refusal>,
    expected: ErrorCode,
) {
    let refusal = result.unwrap_err();
    assert!(!refusal.can_be_answered(), "{refusal}");
    assert_eq!(code(idp.answer_refusal(refusal).wait()), Some(expected));
}

/// Metadata with more attributes on the role, content before the endpoints, and the endpoints.
pub(crate) fn sp_metadata(attributes: &str, content: &str, endpoints: &str) -> Vec<u8> {
    let default = acs_element(Binding::Post.uri(), ACS, "index='0'");
    format!(
        "<EntityDescriptor xmlns='urn:oasis:names:tc:SAML:2.0:metadata' entityID='{SP}'>\
         <SPSSODescriptor protocolSupportEnumeration='urn:oasis:names:tc:SAML:2.0:protocol' {attributes}>\
         {content}{}</SPSSODescriptor></EntityDescriptor>",
        if endpoints.is_empty() { &default } else { endpoints }
    )
    .into_bytes()
}

pub(crate) fn acs_element(binding: &str, url: &str, attributes: &str) -> String {
    format!("<AssertionConsumerService Binding='{binding}' Location='{url}' {attributes}/>")
}

pub(crate) fn key_element(certificate: &Certificate) -> String {
    format!(
        "<KeyDescriptor><KeyInfo xmlns='http://www.w3.org/2000/09/xmldsig#'><X509Data>\
         <X509Certificate>{}</X509Certificate></X509Data></KeyInfo></KeyDescriptor>",
        saml_xml::encode_base64(certificate.der())
    )
}

pub(crate) fn attribute(name: &str, values: &[&str]) -> Attribute {
    Attribute::new(name).with_values(values.iter().copied())
}

/// Each attribute as `name=value;value`.
pub(crate) fn attributes(assertion: &Assertion) -> Vec<String> {
    let all = assertion.attribute_statements.iter().flat_map(|statement| &statement.attributes);
    let line = |attribute: &Attribute| {
        let values: Vec<_> = attribute.values.iter().map(AttributeValue::text).collect();
        format!("{}={}", attribute.name, values.join(";"))
    };
    all.map(|attribute| line(attribute.plain().unwrap())).collect()
}
