//! Artifact resolution (Core §3.5; Profiles §5).

use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use saml_bindings::url::check_url;
use saml_bindings::{Artifact, BrowserMessage, Incoming, SoapResponse, send_soap};
use saml_model::metadata::Endpoint;
use saml_model::{
    ArtifactResolve, ArtifactResponse, Binding, CheckLog, Error, ErrorCode, Instant, Result, Status,
};
use saml_xml::{Document, FromXml, ToXml, decode_base64};
use serde::{Deserialize, Serialize};

use crate::checks::{check_in_response_to, check_issuer};
use crate::exchange::Exchange;
use crate::records::RecordKey;

/// One redirect and one call between servers need no more.
const LIFETIME: Duration = Duration::from_secs(60);
/// With a signed message in each, these take a few megabytes.
const SLOTS: u16 = 1024;
/// The index of our one resolution service in our metadata.
pub(crate) const ENDPOINT_INDEX: u16 = 0;

/// A message that waits to be fetched.
#[derive(Serialize, Deserialize)]
struct Kept {
    until: Instant,
    xml: String,
}

/// One of the records that strangers' artifacts share, with the key of the one that it holds.
#[derive(Serialize, Deserialize)]
struct Slot {
    kept: Option<(RecordKey, Kept)>,
}

/// Issues artifacts to one peer, and resolves that peer's.
#[derive(Clone, Copy, Debug)]
pub struct Artifacts<'a>(Exchange<'a>);

impl<'a> Artifacts<'a> {
    /// The artifacts of this exchange.
    pub fn new(exchange: Exchange<'a>) -> Self {
        Self(exchange)
    }

    /// Keeps `message` for the peer to fetch, and sends the browser to `endpoint` with its artifact.
    ///
    /// # Errors
    ///
    /// `insecure-url`, `relay-state`, `configuration` or `store`.
    pub async fn issue(
        self,
        message: &Document,
        endpoint: &str,
        relay_state: Option<&str>,
    ) -> Result<BrowserMessage> {
        let mut handle = [0; 20];
        self.0.party.settings.random.fill(&mut handle)?;
        let artifact = self.artifact(handle, endpoint, relay_state)?;
        let kept = Kept { until: self.0.party.now() + LIFETIME, xml: message.to_string() };
        let key = self.key(&artifact.to_base64());
        self.0.party.records().insert_fresh(&key, &kept, LIFETIME).await?;
        Ok(artifact.redirect(endpoint))
    }

    /// [`issue`](Self::issue) for a message that anyone can cause, such as a request for a login.
    /// These share a fixed number of records, so a flood overwrites them and cannot fill the store.
    ///
    /// # Errors
    ///
    /// As [`issue`](Self::issue).
    pub async fn issue_for_stranger(
        self,
        message: &Document,
        endpoint: &str,
        relay_state: Option<&str>,
    ) -> Result<BrowserMessage> {
        static NEXT_SLOT: AtomicU16 = AtomicU16::new(0);
        let (party, mut handle) = (self.0.party, [0; 20]);
        party.settings.random.fill(&mut handle)?;
        // Each process starts at a random slot, so that nodes seldom want the same one.
        let _ = NEXT_SLOT.compare_exchange(
            0,
            u16::from_be_bytes([handle[18], handle[19]]),
            Relaxed,
            Relaxed,
        );
        handle[18..].copy_from_slice(&NEXT_SLOT.fetch_add(1, Relaxed).to_be_bytes());
        let artifact = self.artifact(handle, endpoint, relay_state)?;
        let text = artifact.to_base64();
        let overwrite = |_: Option<Slot>| {
            let kept = Kept { until: party.now() + LIFETIME, xml: message.to_string() };
            Ok((Some((Slot { kept: Some((self.key(&text), kept)) }, LIFETIME)), ()))
        };
        party.records().update(&self.slot_key(&text), overwrite).await?;
        Ok(artifact.redirect(endpoint))
    }

    /// Answers the peer's signed `ArtifactResolve`, with the message if it is still there and is the peer's.
    ///
    /// # Errors
    ///
    /// The code of the check that the request failed, or `store`.
    pub async fn answer(self, incoming: &Incoming) -> Result<SoapResponse> {
        let (party, log) = (self.0.party, &mut CheckLog::off());
        let request = self.0.check_genuine(incoming, log)?.read::<ArtifactResolve>()?;
        self.0.check_age("ArtifactResolve", &request.header, log)?;
        let artifact: String = request.artifact.split_ascii_whitespace().collect();
        let kept = self.take(&artifact).await?;
        let message = kept.filter(|kept| party.now() < kept.until).map(|kept| kept.xml);
        let message = message
            .ok_or_else(|| refused("the artifact is unknown, used, late or another party's"));

        let in_response_to = Some(request.header.id.clone());
        let mut response =
            ArtifactResponse::new(party.header()?, in_response_to, Status::success())
                .to_document()?;
        if let Ok(xml) = &message {
            let (root, message) =
                (response.root().id(), Document::parse(xml.as_bytes(), &party.settings.limits)?);
            response = response.append(root, |writer| writer.copy(message.root()))?;
        }
        Ok(SoapResponse::new(&self.0.sign(response).await?)?.with_error(message.err()))
    }

    /// Fetches the message that `artifact` stands for. It is as unverified as any other.
    ///
    /// # Errors
    ///
    /// `artifact`, `transport`, `soap-fault`, or the code of the check that the answer failed.
    pub async fn resolve(self, artifact: &Artifact) -> Result<Incoming> {
        let Exchange { party, peer, .. } = self.0;
        peer.check_current(party.now())?;
        if !artifact.is_from(&peer.entity_id) {
            return Err(
                refused("the artifact is from another issuer").with_expected(&peer.entity_id)
            );
        }
        let url = self.service(artifact)?;
        let request =
            ArtifactResolve::new(party.header()?.with_destination(url), artifact.to_base64());
        let signed = self.0.sign(request.to_document()?).await?;
        let answer = send_soap(party.transport()?, url, &signed, &party.settings.limits).await?;

        // What the answer says of itself can only refuse it. Its signature is verified with the message's.
        answer.validate(peer.relaxations())?;
        let response = ArtifactResponse::from_xml(answer.message())?;
        if response.header.issuer.is_some() {
            check_issuer("ArtifactResponse", response.header.issuer.as_ref(), &peer.entity_id)?;
        }
        check_in_response_to(response.in_response_to.as_ref(), &request.header.id)?;
        self.0.check_age("ArtifactResponse", &response.header, &mut CheckLog::off())?;
        answer.into_resolved(artifact)
    }

    async fn take(self, artifact: &str) -> Result<Option<Kept>> {
        let (records, key) = (self.0.party.records(), self.key(artifact));
        if let Some(kept) = records.take(&key).await? {
            return Ok(Some(kept));
        }
        let take_own = |slot: Option<Slot>| match slot.and_then(|slot| slot.kept) {
            Some((owner, kept)) if owner == key => {
                Ok((Some((Slot { kept: None }, Duration::ZERO)), Some(kept)))
            }
            _ => Ok((None, None)),
        };
        records.update(&self.slot_key(artifact), take_own).await
    }

    fn slot_key(self, artifact: &str) -> RecordKey {
        let bytes = decode_base64(artifact.as_bytes()).unwrap_or_default();
        let slot = u16::from_be_bytes(bytes.last_chunk().copied().unwrap_or_default()) % SLOTS;
        self.0.party.key("artifact-slot", &[&slot.to_string()])
    }

    fn artifact(
        self,
        handle: [u8; 20],
        endpoint: &str,
        relay_state: Option<&str>,
    ) -> Result<Artifact> {
        check_url(endpoint, self.0.peer.relaxations())?;
        self.0.check_relay_state(relay_state)?;
        if self.0.party.settings.soap_url.is_none() {
            return Err(Error::new(
                ErrorCode::Configuration,
                "an artifact must be resolved, and no SOAP URL is configured",
            ));
        }
        Ok(Artifact::new(self.0.party.entity_id(), ENDPOINT_INDEX, handle)
            .with_relay_state(relay_state))
    }

    /// The service that the artifact names, or else the default. Either is from the peer's metadata.
    fn service(self, artifact: &Artifact) -> Result<&'a str> {
        let peer = self.0.peer;
        let services =
            || peer.artifact_resolution_services.iter().filter(|it| it.has(Binding::Soap));
        let service = services()
            .find(|service| service.index == Some(artifact.endpoint_index()))
            .or_else(|| Endpoint::default_of(services()))
            .ok_or_else(|| refused("the peer has no artifact resolution service"))?;
        check_url(&service.location, peer.relaxations()).map(|()| service.location.as_str())
    }

    /// The recipient is part of the key, so that no other party can fetch or burn the message.
    fn key(self, artifact: &str) -> RecordKey {
        self.0.party.key("artifact", &[self.0.peer.entity_id.as_str(), artifact])
    }
}

fn refused(problem: &str) -> Error {
    Error::new(ErrorCode::Artifact, problem)
}
