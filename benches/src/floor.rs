//! What no implementation on our tokenizer and ring can avoid. It checks nothing about SAML.

use std::hint::black_box;

use base64::prelude::{BASE64_STANDARD, Engine};
use ring::digest::{SHA256, digest};
use ring::rsa::KeyPair;
use ring::signature::{
    RSA_PKCS1_2048_8192_SHA256, RSA_PKCS1_SHA256, RsaPublicKeyComponents as PublicKey,
};
use saml_xml::names::{ds, saml};
use saml_xml::{Canonicalization, Canonicalizer};

use crate::Result;
use crate::message::{Message, parse};
use crate::parties::Parties;

/// One pass of xml-rs that drops each event. Joining adjacent text costs time, so it is off.
#[cfg(not(feature = "quick-xml"))]
pub fn pass(input: &[u8]) -> Result<()> {
    use xml::reader::{ParserConfig, XmlEvent};

    let mut reader = ParserConfig::new()
        .override_encoding(Some(xml::Encoding::Utf8))
        .coalesce_characters(false)
        .create_reader(input);
    while !matches!(black_box(reader.next()?), XmlEvent::EndDocument) {}
    Ok(())
}

/// One pass of quick-xml that drops each event, and so does not even read the attributes.
#[cfg(feature = "quick-xml")]
pub fn pass(input: &[u8]) -> Result<()> {
    let mut reader = quick_xml::Reader::from_reader(input);
    while !matches!(black_box(reader.read_event()?), quick_xml::events::Event::Eof) {}
    Ok(())
}

/// Those passes that a login makes: over the message, and over its plaintext.
pub fn passes(message: &Message) -> Result<()> {
    std::iter::once(&message.xml).chain(&message.plaintext).try_for_each(|xml| pass(xml.as_bytes()))
}

/// One pass of the tokenizer and one of SHA-256.
pub fn pass_and_digest(xml: &[u8]) -> Result<()> {
    black_box(digest(&SHA256, xml));
    pass(xml)
}

/// A signature, with its canonical forms made beforehand.
#[derive(Debug)]
pub struct Prepared {
    content: String,
    signed_info: String,
    value: Vec<u8>,
}

impl Prepared {
    /// The signatures of the Response and its assertion.
    pub fn all_in(message: &Message) -> Result<Vec<Self>> {
        let document = parse(&message.xml)?;
        let root = document.root();
        let mut all = Vec::new();
        for parent in std::iter::once(root).chain(root.children_named(saml::ASSERTION)) {
            let Some(signature) = parent.optional_child(ds::SIGNATURE)? else { continue };
            let exclusive = Canonicalizer::new(Canonicalization::Exclusive);
            let content = exclusive.clone().with_prefix_list("xs").without(signature);
            all.push(Self {
                content: content.element_to_string(parent),
                signed_info: exclusive.element_to_string(signature.child(ds::SIGNED_INFO)?),
                value: signature.child(ds::SIGNATURE_VALUE)?.base64()?,
            });
        }
        Ok(all)
    }
}

/// The identity provider's key, in ring's hands.
#[derive(Debug)]
pub struct Floor {
    private: KeyPair,
    public: PublicKey<Vec<u8>>,
}

impl Floor {
    /// Parses the key.
    pub fn new(parties: &Parties) -> Result<Self> {
        let pem = parties.idp.key.to_pem();
        let body: String = pem.lines().filter(|line| !line.starts_with('-')).collect();
        let private = KeyPair::from_pkcs8(&BASE64_STANDARD.decode(body).map_err(text)?);
        let private = private.map_err(text)?;
        Ok(Self { public: private.public().into(), private })
    }

    /// Base64, one pass of the tokenizer, and SHA-256 and RSA for each signature.
    pub fn login(&self, message: &Message, signatures: &[Prepared]) -> Result<()> {
        pass(BASE64_STANDARD.decode(&message.value).map_err(text)?.as_slice())?;
        for Prepared { content, signed_info, value } in signatures {
            black_box(digest(&SHA256, content.as_bytes()));
            self.public
                .verify(&RSA_PKCS1_2048_8192_SHA256, signed_info.as_bytes(), value)
                .map_err(text)?;
        }
        Ok(())
    }

    /// One RSA signature.
    pub fn sign(&self, bytes: &[u8]) -> Result<[u8; 256]> {
        let mut signature = [0; 256];
        let random = ring::rand::SystemRandom::new();
        self.private.sign(&RSA_PKCS1_SHA256, &random, bytes, &mut signature).map_err(text)?;
        Ok(signature)
    }
}

/// Without their `std` features, the errors of ring and base64 are only `Display`.
fn text(error: impl std::fmt::Display) -> String {
    error.to_string()
}
