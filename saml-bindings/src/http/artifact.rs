//! HTTP-Artifact (Bindings §3.6): the browser carries a reference, and the message is fetched.

use std::fmt;

use saml_crypto::DigestAlgorithm;
use saml_model::{EntityId, Error, ErrorCode, Result};
use saml_xml::encode_base64;

use super::browser::BrowserMessage;
use super::parameters::{ARTIFACT, Parameters, RELAY_STATE};

/// Bindings §3.6.4: the type code, an endpoint's index, the issuer's SHA-1 and a random handle.
const TYPE_CODE: [u8; 2] = [0, 4];
const LENGTH: usize = 44;

/// A type 4 artifact, with the RelayState that travels beside it.
#[derive(Clone)]
pub struct Artifact {
    bytes: Vec<u8>,
    relay_state: Option<String>,
}

impl Artifact {
    /// An artifact that `issuer` resolves at the service with this index. `handle` must be random.
    pub fn new(issuer: &EntityId, endpoint_index: u16, handle: [u8; 20]) -> Self {
        let parts = [&TYPE_CODE[..], &endpoint_index.to_be_bytes(), &source_id(issuer), &handle];
        Self { bytes: parts.concat(), relay_state: None }
    }

    pub(crate) fn from_parameters(parameters: &Parameters<'_>) -> Result<Option<Self>> {
        let Some(bytes) = parameters.base64(ARTIFACT)? else { return Ok(None) };
        if bytes.len() != LENGTH || !bytes.starts_with(&TYPE_CODE) {
            return Err(Error::new(ErrorCode::Artifact, "the artifact is malformed")
                .with_expected("44 bytes of type 0x0004"));
        }
        let artifact = Self { bytes, relay_state: None };
        Ok(Some(artifact.with_relay_state(parameters.text(RELAY_STATE)?.as_deref())))
    }

    /// Sets RelayState.
    #[must_use]
    pub fn with_relay_state(mut self, relay_state: Option<&str>) -> Self {
        self.relay_state = relay_state.filter(|value| !value.is_empty()).map(str::to_owned);
        self
    }

    /// RelayState, which nothing signs.
    pub fn relay_state(&self) -> Option<&str> {
        self.relay_state.as_deref()
    }

    /// The SHA-1 of the entity ID of the issuer that it claims.
    pub fn source_id(&self) -> &[u8] {
        &self.bytes[4..24]
    }

    /// Whether it claims to come from this entity.
    pub fn is_from(&self, entity_id: &EntityId) -> bool {
        self.source_id() == source_id(entity_id)
    }

    /// The index of the issuer's artifact resolution service.
    pub fn endpoint_index(&self) -> u16 {
        u16::from_be_bytes([self.bytes[2], self.bytes[3]])
    }

    /// Its text, as an `ArtifactResolve` holds it.
    pub fn to_base64(&self) -> String {
        encode_base64(&self.bytes)
    }

    /// The redirect that takes it to `endpoint`.
    pub fn redirect(&self, endpoint: &str) -> BrowserMessage {
        let mut fields = vec![(ARTIFACT, self.to_base64())];
        fields.extend(self.relay_state.clone().map(|value| (RELAY_STATE, value)));
        BrowserMessage::redirect(endpoint, fields)
    }
}

impl fmt::Debug for Artifact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Artifact").finish_non_exhaustive()
    }
}

/// An identifier, not a proof, so SHA-1 needs no relaxation.
fn source_id(entity_id: &EntityId) -> Vec<u8> {
    DigestAlgorithm::Sha1.digest(entity_id.as_str().as_bytes())
}
