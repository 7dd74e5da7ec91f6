//! Encoding a message for the browser to carry.

use saml_crypto::{SignatureOptions, SigningKey};
use saml_model::{Binding, Dangerous, Error, ErrorCode, Relaxation, Relaxations, Result};
use saml_xml::names::ds;
use saml_xml::{Document, encode_base64};

use super::browser::BrowserMessage;
use super::parameters::{ENCODING, RELAY_STATE, SIG_ALG, SIGNATURE, carrier_of, signed_bytes};
use super::redirect;
use crate::url::{check_url, escape};

/// The longest RelayState that every peer must take, in bytes (Bindings §3.4.3).
pub const RELAY_STATE_LIMIT: usize = 80;

/// A message on its way to an endpoint, over Redirect, POST or SimpleSign.
#[derive(Debug)]
pub struct Outgoing<'a> {
    message: Document,
    relay_state: Option<&'a str>,
    relay_state_limit: usize,
    saml_encoding: bool,
    signer: Option<(&'a SigningKey, SignatureOptions)>,
    relaxations: Relaxations,
}

impl<'a> Outgoing<'a> {
    /// A protocol message, to be sent unsigned and without RelayState.
    pub fn new(message: Document) -> Self {
        Self {
            message,
            relay_state: None,
            relay_state_limit: RELAY_STATE_LIMIT,
            saml_encoding: false,
            signer: None,
            relaxations: Relaxations::default(),
        }
    }

    /// Sets RelayState.
    #[must_use]
    pub fn with_relay_state(mut self, relay_state: Option<&'a str>) -> Self {
        self.relay_state = relay_state.filter(|value| !value.is_empty());
        self
    }

    /// Lifts [`RELAY_STATE_LIMIT`] for a peer that takes more.
    #[must_use]
    pub fn with_relay_state_limit(mut self, bytes: usize) -> Self {
        self.relay_state_limit = bytes;
        self
    }

    /// Names the DEFLATE encoding in a Redirect's `SAMLEncoding`, for a peer that wants it said.
    #[must_use]
    pub fn with_saml_encoding(mut self, named: bool) -> Self {
        self.saml_encoding = named;
        self
    }

    /// Signs in the binding's way: the query, the XML or the form.
    #[must_use]
    pub fn with_signature(mut self, key: &'a SigningKey, options: SignatureOptions) -> Self {
        self.signer = Some((key, options));
        self
    }

    /// The one relaxation that has an effect here: `http`, for the endpoint.
    pub fn dangerous(self) -> Dangerous<Self> {
        Dangerous::new(self, |outgoing, relaxation| Self {
            relaxations: outgoing.relaxations.with(relaxation),
            ..outgoing
        })
    }

    /// Encodes the message for `endpoint`, which may have a query of its own.
    ///
    /// # Errors
    ///
    /// Fails with `insecure-url`, `relay-state`, or `binding` for one that does not use the browser.
    pub async fn encode(self, binding: Binding, endpoint: &str) -> Result<BrowserMessage> {
        self.relaxations.check_effective(&[Relaxation::Http], "an outgoing message")?;
        check_url(endpoint, self.relaxations)?;
        check_relay_state(self.relay_state, self.relay_state_limit)?;
        let unfit = |problem| Err(Error::new(ErrorCode::Binding, problem).with_found(binding));
        match binding {
            Binding::Redirect if self.message.root().optional_child(ds::SIGNATURE)?.is_some() => {
                unfit("a message with an XML signature must not travel in a URL")
            }
            Binding::Redirect => {
                let value = redirect::deflate(&self.message.to_string());
                let mut fields = self.fields(&escape(&value), value, escape).await?;
                fields.extend(self.saml_encoding.then(|| (ENCODING, redirect::DEFLATE.to_owned())));
                Ok(BrowserMessage::redirect(endpoint, fields))
            }
            Binding::Post => self.with_xml_signature().await?.form(endpoint).await,
            Binding::SimpleSign => self.form(endpoint).await,
            _ => unfit("the binding does not carry a message through the browser"),
        }
    }

    async fn with_xml_signature(mut self) -> Result<Self> {
        if let Some((key, options)) = self.signer.take() {
            let root = self.message.root().id();
            self.message = key.sign_element(self.message, root, &options).await?;
        }
        Ok(self)
    }

    async fn form(self, endpoint: &str) -> Result<BrowserMessage> {
        let xml = self.message.to_string();
        Ok(BrowserMessage::form(
            endpoint,
            self.fields(&xml, encode_base64(xml.as_bytes()), str::to_owned).await?,
        ))
    }

    /// The parameters. A detached signature covers `signed_message`, and the others as `encode` writes them.
    async fn fields(
        &self,
        signed_message: &str,
        value: String,
        encode: fn(&str) -> String,
    ) -> Result<Vec<(&'static str, String)>> {
        let carrier = carrier_of(self.message.root());
        let mut fields = vec![(carrier, value)];
        fields.extend(self.relay_state.map(|relay_state| (RELAY_STATE, relay_state.to_owned())));
        if let Some((key, options)) = &self.signer {
            let algorithm = options.algorithm_for(key)?;
            let (relay_state, uri) = (self.relay_state.map(encode), encode(algorithm.uri()));
            let bytes = signed_bytes(
                carrier,
                signed_message.as_bytes(),
                relay_state.as_deref().map(str::as_bytes),
                uri.as_bytes(),
            );
            fields.push((SIG_ALG, algorithm.uri().to_owned()));
            fields.push((SIGNATURE, encode_base64(&key.sign(algorithm, &bytes).await?)));
        }
        Ok(fields)
    }
}

/// Checks the length of a RelayState.
///
/// # Errors
///
/// `relay-state`.
pub fn check_relay_state(relay_state: Option<&str>, limit: usize) -> Result<()> {
    match relay_state.map_or(0, str::len) {
        length if length <= limit => Ok(()),
        length => Err(Error::new(ErrorCode::RelayState, "RelayState is too long")
            .with_expected(format_args!("at most {limit} bytes"))
            .with_found(length)
            .with_hint("If the peer needs a longer one, raise its RelayState limit.")),
    }
}
