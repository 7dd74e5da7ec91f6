//! An identity provider with one service provider, and the ways in which input reaches either role.

use std::sync::atomic::{AtomicU8, Ordering};

use saml_bindings::{Outgoing, SoapResponse};
use saml_crypto::{Random, Result, SignatureOptions, Wait};
use saml_idp::{
    Endpoint, FixedClock, IdentityProvider, IdentityProviderBuilder, MemoryStore, Payload,
    RegisteredSp,
};
use saml_model::Binding;
use saml_xml::Document;

use crate::keys::{self, IDP_P256, now};
use crate::messages::{ACS, IDP, SP, entity, sign_root};
use crate::tree::{parse, prefixed};

pub(crate) const SSO: &str = "https://idp.example/sso";
pub(crate) const SLO: &str = "https://example/slo";
pub(crate) const SOAP: &str = "https://example/soap";
pub(crate) const ARTIFACT_ACS: &str = "https://sp.example/artifact";

/// Gives other bytes each time, in the same order in every run.
#[derive(Default)]
pub(crate) struct Counter(AtomicU8);

impl Random for Counter {
    fn fill(&self, bytes: &mut [u8]) -> Result<()> {
        bytes.fill(self.0.fetch_add(1, Ordering::Relaxed));
        Ok(())
    }
}

pub(crate) fn identity_provider() -> IdentityProvider {
    builder().build().unwrap()
}

pub(crate) fn builder() -> IdentityProviderBuilder {
    IdentityProvider::builder(entity(IDP), SSO, IDP_P256.clone(), MemoryStore::new())
        .clock(FixedClock::new(now()))
        .random(Counter::default())
        .identifier_secret([7; 32])
        .decryption_key(keys::SP.clone())
        .logout_url(SLO)
        .soap_url(SOAP)
}

/// Both sides of these targets sign with the one quick key.
pub(crate) fn registered_sp() -> RegisteredSp {
    RegisteredSp::new(entity(SP), ACS)
        .and_then(|sp| sp.with_acs(Endpoint::new(Binding::Artifact, ARTIFACT_ACS).with_index(1)))
        .unwrap()
        .with_certificate(IDP_P256.certificate().clone())
        .with_logout_service(Endpoint::new(Binding::Redirect, SLO))
}

/// The two lowest bits of an input's first byte say what follows.
const QUERY: u8 = 0;
const FORM: u8 = 1;
const XML: u8 = 2;
/// XML, which the trusted key then signs, so that the rules behind the signature are reached.
const XML_TO_SIGN: u8 = 3;

pub(crate) struct Wire {
    is_query: bool,
    text: String,
    /// The message, if the input was XML.
    xml: Option<Document>,
    /// Whether the trusted key signed the input, which may then say anything.
    pub(crate) is_vouched_for: bool,
}

impl Wire {
    pub(crate) fn read(flags: u8, body: &[u8]) -> Option<Self> {
        let kind = flags & 3;
        if kind == QUERY || kind == FORM {
            let text = String::from_utf8(body.to_vec()).ok()?;
            return Some(Self { is_query: kind == QUERY, text, xml: None, is_vouched_for: false });
        }
        let mut document = parse(body).ok()?;
        if kind == XML_TO_SIGN {
            let root = document.root().id();
            document =
                IDP_P256.sign_element(document, root, &SignatureOptions::new()).wait().ok()?;
        }
        let text = Outgoing::new(document.clone())
            .encode(Binding::Post, SSO)
            .wait()
            .ok()?
            .encoded_fields();
        Some(Self {
            is_query: false,
            text,
            xml: Some(document),
            is_vouched_for: kind == XML_TO_SIGN,
        })
    }

    pub(crate) fn payload(&self) -> Payload<'_> {
        if self.is_query { Payload::Query(&self.text) } else { Payload::Form(self.text.as_bytes()) }
    }

    /// XML in an envelope, and anything else as it is.
    pub(crate) fn soap(&self) -> Vec<u8> {
        let envelope = self.xml.as_ref().and_then(|xml| SoapResponse::new(xml).ok());
        envelope.map_or(self.text.clone(), |envelope| envelope.body().to_owned()).into()
    }

    pub(crate) fn xml(&self) -> Option<&Document> {
        self.xml.as_ref()
    }

    /// `message`, genuinely signed, in each form that a browser brings.
    pub(crate) fn seeds(flags: u8, message: &Document) -> Vec<Vec<u8>> {
        let fields = |binding| {
            let outgoing = Outgoing::new(message.clone()).with_relay_state(Some("state"));
            let signed = outgoing.with_signature(&IDP_P256, SignatureOptions::new());
            signed.encode(binding, SSO).wait().unwrap().encoded_fields()
        };
        let mut seeds = Self::xml_seeds(flags, message);
        seeds.push(prefixed(&[flags | QUERY], fields(Binding::Redirect)));
        seeds.extend(
            [Binding::Post, Binding::SimpleSign]
                .map(|binding| prefixed(&[flags | FORM], fields(binding))),
        );
        seeds
    }

    /// The same for a SOAP endpoint.
    pub(crate) fn soap_seeds(flags: u8, message: &Document) -> Vec<Vec<u8>> {
        let envelope = SoapResponse::new(&signed(message)).unwrap();
        [Self::xml_seeds(flags, message), vec![prefixed(&[flags | FORM], envelope.body())]].concat()
    }

    fn xml_seeds(flags: u8, message: &Document) -> Vec<Vec<u8>> {
        vec![
            prefixed(&[flags | XML], signed(message).to_string()),
            prefixed(&[flags | XML_TO_SIGN], message.to_string()),
        ]
    }
}

fn signed(message: &Document) -> Document {
    sign_root(message.clone(), &IDP_P256, &SignatureOptions::new())
}
