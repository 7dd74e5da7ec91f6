//! Signatures that travel beside a message, as in a Redirect query.

use std::fmt;

use miniz_oxide::inflate::decompress_to_vec_with_limit;
use percent_encoding::percent_decode;
use saml_xml::{Document, Element, Limits, decode_base64};

use crate::{Error, ErrorCode, Result};

/// A message, the bytes that carried it, and a signature over those bytes that
/// [`Verifier::verify_detached`](crate::Verifier::verify_detached) has yet to check.
#[derive(Clone)]
pub struct Detached {
    /// The signature may be over any of these.
    pub(super) signed_bytes: Vec<Vec<u8>>,
    pub(super) algorithm: String,
    pub(super) value: Vec<u8>,
    xml: Vec<u8>,
    document: Document,
}

impl Detached {
    /// Parses `xml`, the message in `signed_bytes`. `algorithm` is a URI, or empty if none was sent.
    ///
    /// The signed bytes begin with `SAMLRequest=` or `SAMLResponse=` and the message, encoded as
    /// HTTP-Redirect has it (Bindings §3.4.4.1) or plain as SimpleSign has it. Verification fails
    /// unless that message is exactly `xml`, so no other document can borrow the signature.
    ///
    /// # Errors
    /// `xml`, `xml-doctype` or `limit`.
    pub fn decode(
        signed_bytes: Vec<u8>,
        xml: Vec<u8>,
        algorithm: String,
        value: Vec<u8>,
        limits: &Limits,
    ) -> Result<Self> {
        let document = Document::parse(&xml, limits)?;
        Ok(Self { document, signed_bytes: vec![signed_bytes], algorithm, value, xml })
    }

    /// Adds other bytes that the sender may have signed for the same message. Some senders sign an
    /// empty `RelayState`, and others leave it out as Bindings §3.4.4.1 says.
    #[must_use]
    pub fn with_alternative(mut self, signed_bytes: Option<Vec<u8>>) -> Self {
        self.signed_bytes.extend(signed_bytes);
        self
    }

    /// The document's root, unverified.
    pub fn root(&self) -> Element<'_> {
        self.document.root()
    }

    /// The document, unverified.
    pub fn document(&self) -> &Document {
        &self.document
    }

    /// The URI of the algorithm that the sender named, or empty.
    pub fn algorithm(&self) -> &str {
        &self.algorithm
    }

    /// Call this after the signature has verified, so that only a trusted key can make us inflate.
    pub(super) fn check_message_is_signed(&self) -> Result<()> {
        let names = [&b"SAMLRequest="[..], b"SAMLResponse="];
        let holds_message = |bytes: &Vec<u8>| {
            let rest = names.into_iter().find_map(|name| bytes.strip_prefix(name));
            rest.is_some_and(|rest| self.is_plain_in(rest) || self.is_deflated_in(rest))
        };
        if self.signed_bytes.iter().all(holds_message) {
            return Ok(());
        }
        Err(Error::new(ErrorCode::SignatureInvalid, "the message is not the one that was signed"))
    }

    fn is_plain_in(&self, bytes: &[u8]) -> bool {
        let after = bytes.strip_prefix(&*self.xml).unwrap_or_default();
        after.starts_with(b"&RelayState=") || after.starts_with(b"&SigAlg=")
    }

    fn is_deflated_in(&self, bytes: &[u8]) -> bool {
        let value = bytes.split(|byte| *byte == b'&').next().unwrap_or_default();
        let matches = |escaped: &[u8]| {
            let deflated =
                decode_base64(&Vec::from_iter(percent_decode(escaped))).unwrap_or_default();
            decompress_to_vec_with_limit(&deflated, self.xml.len() + 1)
                .is_ok_and(|xml| xml == self.xml)
        };
        // A `+` is base64's own, left unescaped, or else a space between wrapped lines.
        matches(value)
            || matches(&Vec::from_iter(value.iter().copied().filter(|byte| *byte != b'+')))
    }
}

impl fmt::Debug for Detached {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Detached").field("algorithm", &self.algorithm).finish_non_exhaustive()
    }
}
