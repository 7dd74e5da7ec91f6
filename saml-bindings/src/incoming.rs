//! A message as it arrived, over any binding.

use std::fmt;

use saml_crypto::{Detached, Signed, Verifier};
use saml_model::{ArtifactResponse, Binding, Error, ErrorCode, Instant, Relaxations, Result};
use saml_xml::names::{ecp, paos, samlp, soap};
use saml_xml::{Document, Element, FromXml, Limits};

use crate::envelope::check_envelope;
use crate::http::artifact::Artifact;
use crate::http::decoded::Decoded;
use crate::http::parameters::{ARTIFACT, Parameters, RELAY_STATE, carrier_of, malformed};
use crate::http::{post, redirect};

/// A decoded message. Nothing in it is to be believed before [`verify`](Self::verify).
#[derive(Clone)]
pub struct Incoming {
    binding: Binding,
    content: Decoded,
    relay_state: Option<String>,
}

impl Incoming {
    /// Decodes HTTP-Redirect. `query` is what follows the `?`, exactly as it was received.
    ///
    /// # Errors
    ///
    /// Fails with `binding`, `limit`, `xml` or `xml-doctype`.
    pub fn from_query(query: &str, limits: &Limits) -> Result<Self> {
        Self::from_parameters(
            &Parameters::split(query.as_bytes(), limits)?,
            Binding::Redirect,
            limits,
        )
    }

    /// Decodes HTTP-POST or SimpleSign from a form's body, exactly as it was received.
    ///
    /// # Errors
    ///
    /// As [`from_query`](Self::from_query).
    pub fn from_form(body: &[u8], limits: &Limits) -> Result<Self> {
        Self::from_parameters(&Parameters::split(body, limits)?, Binding::Post, limits)
    }

    /// Decodes a SOAP 1.1 envelope.
    ///
    /// # Errors
    ///
    /// `soap-fault` for a fault, and else as [`from_query`](Self::from_query).
    pub fn from_soap(body: &[u8], limits: &Limits) -> Result<Self> {
        let envelope = Document::parse(body, limits)?;
        check_envelope(envelope.root(), &[])?;
        Ok(Self { binding: Binding::Soap, content: Decoded::Document(envelope), relay_state: None })
    }

    /// Decodes the envelope in which an ECP client brings a Response (Profiles §4.2.3.7).
    ///
    /// # Errors
    ///
    /// As [`from_soap`](Self::from_soap).
    pub fn from_paos(body: &[u8], limits: &Limits) -> Result<Self> {
        let envelope = Document::parse(body, limits)?;
        check_envelope(envelope.root(), &[ecp::RELAY_STATE, paos::RESPONSE])?;
        let header = envelope.root().optional_child(soap::HEADER)?;
        let block = header.map(|header| header.optional_child(ecp::RELAY_STATE)).transpose()?;
        let relay_state = block.flatten().map(Element::text).transpose()?.map(String::from);
        Ok(Self { binding: Binding::Paos, content: Decoded::Document(envelope), relay_state })
    }

    /// Takes the SOAP answer to the resolution of `artifact` for the message that it holds.
    ///
    /// # Errors
    ///
    /// `schema` unless it is an `ArtifactResponse`, and `artifact` if that holds no message.
    pub fn into_resolved(self, artifact: &Artifact) -> Result<Self> {
        let status = ArtifactResponse::from_xml(self.outermost())?.status;
        if self.binding != Binding::Soap
            || !status.is_success()
            || resolved(self.outermost()).is_none()
        {
            return Err(Error::new(
                ErrorCode::Artifact,
                "the peer has no message for the artifact",
            )
            .with_found(&status)
            .with_hint("It was used before, came too late, or was issued to another party."));
        }
        let relay_state = artifact.relay_state().map(str::to_owned);
        Ok(Self { binding: Binding::Artifact, relay_state, ..self })
    }

    fn from_parameters(
        parameters: &Parameters<'_>,
        binding: Binding,
        limits: &Limits,
    ) -> Result<Self> {
        let content = match (parameters.carrier, binding) {
            (ARTIFACT, _) => {
                return Err(malformed("this endpoint takes a message, not an artifact"));
            }
            (_, Binding::Redirect) => redirect::decode(parameters, limits)?,
            _ => post::decode(parameters, limits)?,
        };
        let simple_sign = binding == Binding::Post && matches!(content, Decoded::Detached(_));
        let binding = if simple_sign { Binding::SimpleSign } else { binding };
        let incoming = Self { binding, content, relay_state: parameters.text(RELAY_STATE)? };
        let message = incoming.message();
        if message.name().namespace() == samlp::NAMESPACE
            && carrier_of(message) != parameters.carrier
        {
            return Err(malformed(format_args!(
                "{} holds a {}",
                parameters.carrier,
                message.name()
            )));
        }
        Ok(incoming)
    }

    /// How it arrived.
    pub fn binding(&self) -> Binding {
        self.binding
    }

    /// Whether the browser or an ECP client carried the message itself, so that a signed one must have a `Destination`.
    pub fn came_through_browser(&self) -> bool {
        !matches!(self.binding, Binding::Soap | Binding::Artifact)
    }

    /// RelayState. Only Redirect and SimpleSign signatures cover it.
    pub fn relay_state(&self) -> Option<&str> {
        self.relay_state.as_deref().filter(|value| !value.is_empty())
    }

    /// The whole document, with its envelope if it has one.
    pub fn document(&self) -> &Document {
        match &self.content {
            Decoded::Document(document) => document,
            Decoded::Detached(detached) => detached.document(),
        }
    }

    /// The message, unverified: the root, the child of a SOAP body, or what an artifact stood for.
    pub fn message(&self) -> Element<'_> {
        let outer = self.outermost();
        let inner = (self.binding == Binding::Artifact).then(|| resolved(outer));
        inner.flatten().unwrap_or(outer)
    }

    /// The signature that came beside the message, on Redirect or SimpleSign.
    pub fn detached(&self) -> Option<&Detached> {
        match &self.content {
            Decoded::Document(_) => None,
            Decoded::Detached(detached) => Some(detached),
        }
    }

    /// Holds the whole document to the schema.
    ///
    /// # Errors
    ///
    /// `schema`.
    pub fn validate(&self, relaxations: Relaxations) -> Result<()> {
        saml_xml::validate(self.document().root(), relaxations)
    }

    /// Verifies every signature of the message, beside it and in it.
    ///
    /// # Errors
    ///
    /// `signature-missing` if it has none, and else as [`Verifier::verify`].
    pub fn verify(&self, verifier: &Verifier, now: Instant) -> Result<Signed<Element<'_>>> {
        self.verify_if_signed(verifier, now)?.ok_or_else(|| {
            let what = self.message().name().local();
            Error::new(ErrorCode::SignatureMissing, format_args!("the {what} is not signed"))
                .with_hint("Have the peer sign it: otherwise anyone could have sent it.")
        })
    }

    /// [`verify`](Self::verify), where `None` means that the message has no signature.
    ///
    /// # Errors
    ///
    /// As [`Verifier::verify`].
    pub fn verify_if_signed(
        &self,
        verifier: &Verifier,
        now: Instant,
    ) -> Result<Option<Signed<Element<'_>>>> {
        let detached =
            self.detached().map(|detached| verifier.verify_detached(detached, now)).transpose()?;
        let outer = verifier.verify_if_signed(self.outermost(), now)?.or(detached);
        if self.binding != Binding::Artifact {
            return Ok(outer);
        }
        let message = self.message();
        let covered = outer.and_then(|outer| outer.children().find(|child| **child == message));
        Ok(verifier.verify_if_signed(message, now)?.or(covered))
    }

    /// The outermost SAML element.
    fn outermost(&self) -> Element<'_> {
        let root = self.document().root();
        let has_envelope = self.binding == Binding::Paos || !self.came_through_browser();
        let body = root.children_named(soap::BODY).next().filter(|_| has_envelope);
        body.and_then(|body| body.children().next()).unwrap_or(root)
    }
}

/// Core §3.5.2: the message follows the status of an `ArtifactResponse`.
fn resolved(response: Element<'_>) -> Option<Element<'_>> {
    let mut rest = response.children().skip_while(|child| !child.is(samlp::STATUS)).skip(1);
    rest.find(|child| child.name().namespace() == samlp::NAMESPACE)
}

impl fmt::Debug for Incoming {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Incoming")
            .field("binding", &self.binding)
            .field("message", &self.message())
            .finish_non_exhaustive()
    }
}
