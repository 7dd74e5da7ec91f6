//! Signing, encrypting and checking the messages between us and one peer.

use saml_bindings::{Incoming, Outgoing, check_relay_state};
use saml_crypto::{Decryption, KeyRole, SignatureOptions, Signed};
use saml_model::{CheckLog, EncryptedElement, Error, ErrorCode, Header, Relaxation, Result};
use saml_xml::{Document, Element, ElementId};

use crate::checks::{check_destination, check_issuer, describe_signature};
use crate::party::Party;
use crate::peer::{EncryptionTarget, Peer};

/// Bindings §3.4.3 allows 80 bytes, but many peers send a whole URL, and want it back.
const MAX_ECHOED_RELAY_STATE: usize = 4096;

/// Us and one peer.
#[derive(Clone, Copy, Debug)]
pub struct Exchange<'a> {
    pub(crate) party: &'a Party,
    pub(crate) peer: &'a Peer,
    relay_state_limit: usize,
}

impl<'a> Exchange<'a> {
    /// The exchange between the two.
    pub fn new(party: &'a Party, peer: &'a Peer) -> Self {
        Self { party, peer, relay_state_limit: peer.relay_state_limit }
    }

    /// Makes room for a RelayState that the peer has sent itself.
    #[must_use]
    pub fn echoing(self) -> Self {
        Self { relay_state_limit: self.relay_state_limit.max(MAX_ECHOED_RELAY_STATE), ..self }
    }

    /// Checks that the peer can take this RelayState.
    ///
    /// # Errors
    ///
    /// `relay-state`.
    pub fn check_relay_state(self, relay_state: Option<&str>) -> Result<()> {
        check_relay_state(relay_state, self.relay_state_limit)
    }

    /// Gives the root of `document` an XML signature.
    ///
    /// # Errors
    ///
    /// `configuration` without a signing key, and whatever that key fails with.
    pub async fn sign(self, document: Document) -> Result<Document> {
        let root = document.root().id();
        self.sign_element(document, root).await
    }

    /// Gives one element of `document` an XML signature.
    ///
    /// # Errors
    ///
    /// As [`sign`](Self::sign).
    pub async fn sign_element(self, document: Document, element: ElementId) -> Result<Document> {
        let key = self.party.settings.keys.signer()?;
        key.sign_element(document, element, &self.signature_options()).await
    }

    /// `message`, ready to be encoded as the peer wants it.
    ///
    /// # Errors
    ///
    /// `configuration` if it is to be `signed` and there is no key.
    pub fn outgoing(
        self,
        message: Document,
        relay_state: Option<&'a str>,
        signed: bool,
    ) -> Result<Outgoing<'a>> {
        let outgoing = Outgoing::new(message)
            .with_relay_state(relay_state)
            .with_relay_state_limit(self.relay_state_limit)
            .with_saml_encoding(self.peer.saml_encoding)
            .dangerous()
            .allow_all(self.peer.relaxations().among(&[Relaxation::Http]).iter());
        if !signed {
            return Ok(outgoing);
        }
        Ok(outgoing.with_signature(self.party.settings.keys.signer()?, self.signature_options()))
    }

    /// Opens what the peer has encrypted to us in one message.
    pub fn decryption(self) -> Decryption<'a> {
        let settings = &self.party.settings;
        Decryption::new(&settings.keys.decryption_keys, &self.peer.verifier, &settings.limits)
    }

    /// Encrypts to the first of the peer's certificates that the policy allows.
    ///
    /// # Errors
    ///
    /// `configuration` if it has none, or the first certificate's fault.
    pub fn encrypt(self, element: Element<'_>) -> Result<EncryptedElement> {
        let Self { party, peer, .. } = self;
        let encrypt = |target: &EncryptionTarget| {
            target.certificate.check(
                KeyRole::Encryption,
                peer.verifier.policy(),
                peer.relaxations(),
                party.now(),
            )?;
            target.certificate.encrypt(
                element,
                peer.encryption_options.as_ref().unwrap_or(&target.options),
                &*party.settings.random,
            )
        };
        let mut refusal = None;
        for target in &peer.encryption_targets {
            match encrypt(target) {
                Ok(encrypted) => return Ok(encrypted),
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
        Err(refusal.unwrap_or_else(|| {
            Error::new(
                ErrorCode::Configuration,
                format_args!("{} has no certificate to encrypt to", peer.entity_id),
            )
        }))
    }

    /// That the peer signed a message, as its issuer, for the logout or SOAP endpoint that got it.
    ///
    /// # Errors
    ///
    /// The code of the check that failed.
    pub fn check_genuine<'m>(
        self,
        incoming: &'m Incoming,
        log: &mut CheckLog,
    ) -> Result<Signed<Element<'m>>> {
        let signed = self.check_origin(incoming, log)?;
        let (settings, through_browser) = (&self.party.settings, incoming.came_through_browser());
        let endpoint = if through_browser { &settings.logout_url } else { &settings.soap_url };
        let endpoint = endpoint.as_deref().ok_or_else(|| {
            Error::new(
                ErrorCode::Configuration,
                "no URL is configured for the endpoint that received this message",
            )
        })?;
        let destination = signed.uri_attribute("Destination");
        log.check(
            "destination",
            check_destination(destination, endpoint, through_browser),
            |()| endpoint,
        )?;
        Ok(signed)
    }

    /// That the peer signed a message, as its issuer.
    pub(crate) fn check_origin<'m>(
        self,
        incoming: &'m Incoming,
        log: &mut CheckLog,
    ) -> Result<Signed<Element<'m>>> {
        let (peer, now, name) = (self.peer, self.party.now(), incoming.message().name());
        log.check("schema", incoming.validate(peer.relaxations()), |()| name)?;
        peer.check_current(now)?;
        let signed =
            log.check("signature", incoming.verify(&peer.verifier, now), describe_signature)?;
        let issuer = signed.read::<Header>()?.into_inner().issuer;
        let issuer = check_issuer(name.local(), issuer.as_ref(), &peer.entity_id);
        log.check("issuer", issuer, |()| &peer.entity_id)?;
        Ok(signed)
    }

    /// That a message was issued lately.
    pub(crate) fn check_age(self, what: &str, header: &Header, log: &mut CheckLog) -> Result<()> {
        let age = self.party.timing().check_age(what, header.issue_instant, self.party.now());
        log.check("age", age, |()| header.issue_instant)
    }

    /// The peer decides about SHA-1, and we about the length of our key.
    fn signature_options(self) -> SignatureOptions {
        let (ours, peer) = (&self.party.settings, self.peer);
        let sha1 = peer.relaxations().among(&[Relaxation::Sha1]);
        let rsa1024 = ours.relaxations.among(&[Relaxation::Rsa1024]);
        let supported = || ours.keys.signing_key.as_ref().map(|key| peer.supported_options(key));
        let options = peer.signature_options.clone().or_else(supported).unwrap_or_default();
        options.dangerous().allow_all(sha1.iter().chain(rsa1024.iter()))
    }
}
