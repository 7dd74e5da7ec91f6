//! Making and checking logout messages (Core §3.7, Profiles §4.4), in either role.

use std::time::Duration;

use saml_bindings::url::check_url;
use saml_bindings::{
    BoxFuture, BrowserMessage, HttpRequest, HttpResponse, Incoming, SoapResponse, Transport,
    send_soap,
};
use saml_crypto::Signed;
use saml_model::metadata::Endpoint;
use saml_model::{
    Binding, CheckLog, Encryptable, Error, ErrorCode, LogoutRequest, LogoutResponse, MessageId,
    NameId, Result, Status,
};
use saml_xml::names::{aslo, saml, samlp};
use saml_xml::{Element, ToXml};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::checks::check_in_response_to;
use crate::exchange::Exchange;
use crate::records::RecordKey;
use crate::replay::{SingleUse, Use};
use crate::verified_logout::{VerifiedLogout, VerifiedLogoutRequest, VerifiedLogoutResponse};

/// The bindings that carry a logout through the browser, the most widely supported first.
pub const FRONT_CHANNEL: [Binding; 3] = [Binding::Redirect, Binding::Post, Binding::SimpleSign];

/// How a logout request is to be answered.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reply {
    request_id: MessageId,
    binding: Binding,
    relay_state: Option<String>,
}

impl Reply {
    /// The reply to the request with this ID, which came as `incoming`.
    pub fn to(request_id: &MessageId, incoming: &Incoming) -> Self {
        let relay_state = incoming.relay_state().map(str::to_owned);
        Self { request_id: request_id.clone(), binding: incoming.binding(), relay_state }
    }
}

/// A logout message that was refused, or could not be carried out.
#[derive(Debug)]
#[non_exhaustive]
pub struct LogoutRefusal {
    /// Why.
    pub error: Error,
    /// Set if it is a genuine request. Its sender then waits for a `LogoutResponse` that says so, and
    /// may tell no other participant until that comes (Profiles §4.4.3.4; Bindings §3.2.3.3).
    pub reply: Option<Reply>,
}

impl LogoutRefusal {
    /// A genuine request that has met `error`.
    pub fn of_request(error: Error, reply: Reply) -> Self {
        Self { error, reply: Some(reply) }
    }

    /// What its sender is told: whose fault it is, and the error's code.
    pub fn status(&self) -> Status {
        let status = self.error.status().cloned();
        let status = status.unwrap_or_else(|| self.error.class().saml_status());
        status.with_message(self.error.code().as_str())
    }
}

impl From<Error> for LogoutRefusal {
    fn from(error: Error) -> Self {
        Self { error, reply: None }
    }
}

/// The logout messages between us and one peer.
#[derive(Clone, Copy, Debug)]
pub struct Logouts<'a>(Exchange<'a>);

impl<'a> Logouts<'a> {
    /// The logout messages of this exchange.
    pub fn new(exchange: Exchange<'a>) -> Self {
        Self(exchange.echoing())
    }

    /// Verifies a logout message, and records a request against replay. The caller matches a
    /// response with its request.
    ///
    /// # Errors
    ///
    /// The code of the check that failed.
    pub async fn check(
        self,
        incoming: &Incoming,
        log: &mut CheckLog,
    ) -> Result<VerifiedLogout, LogoutRefusal> {
        let signed = self.0.check_genuine(incoming, log)?;
        if signed.is(samlp::LOGOUT_RESPONSE) {
            return Ok(VerifiedLogout::Response(self.check_response(&signed, log)?));
        }
        let request = signed.read::<LogoutRequest>()?.into_inner();
        log.check("relay-state", self.0.check_relay_state(incoming.relay_state()), |()| "fits")?;
        let reply = Reply::to(&request.header.id, incoming);
        let checked = self.check_request(request, &signed, log).await;
        checked.map(VerifiedLogout::Request).map_err(|error| {
            // The browser has carried the answer to the first copy already.
            let is_answered = error.code() == ErrorCode::Replay && incoming.came_through_browser();
            let is_awaited =
                !is_answered && (!is_asynchronous(&signed) || !incoming.came_through_browser());
            LogoutRefusal { error, reply: is_awaited.then_some(reply) }
        })
    }

    /// A request that echoes the NameID as it was asserted. `encrypt` hides it from the browser.
    ///
    /// # Errors
    ///
    /// As [`Exchange::encrypt`].
    pub fn request(
        self,
        endpoint: &Endpoint,
        name_id: &NameId,
        session_indexes: &[String],
        encrypt: bool,
    ) -> Result<LogoutRequest> {
        let party = self.0.party;
        let header = party.header()?.with_destination(&endpoint.location);
        let mut request = LogoutRequest::new(header, name_id.clone());
        if encrypt {
            request.name_id =
                Encryptable::Encrypted(self.0.encrypt(name_id.to_document()?.root())?);
        }
        request.not_on_or_after = Some(request.header.issue_instant + party.timing().message_age);
        request.session_indexes = session_indexes.to_vec();
        Ok(request)
    }

    /// Sends `request` through the browser, and keeps `state` until the answer comes, which needs no cookie.
    ///
    /// # Errors
    ///
    /// `insecure-url`, `store`, or the signing key's failure.
    pub async fn send(
        self,
        binding: Binding,
        request: &LogoutRequest,
        state: &impl Serialize,
    ) -> Result<BrowserMessage> {
        let (party, id) = (self.0.party, &request.header.id);
        let endpoint = request.header.destination.as_deref().unwrap_or_default();
        // Some peers insist on a RelayState, so they get the ID.
        let outgoing = self.0.outgoing(request.to_document()?, Some(id.as_str()), true)?;
        let message = outgoing.encode(binding, endpoint).await?;
        party.records().insert_fresh(&self.key(id), state, party.timing().pending_lifetime).await?;
        Ok(message)
    }

    /// The `state` of the request that `response` answers, once.
    ///
    /// # Errors
    ///
    /// `in-response-to` or `store`.
    pub async fn take_state<T: DeserializeOwned>(
        self,
        response: &VerifiedLogoutResponse,
    ) -> Result<T> {
        let id = response.in_response_to();
        self.0.party.records().take(&self.key(id)).await?.ok_or_else(|| {
            Error::new(ErrorCode::InResponseTo, "the LogoutResponse answers no pending request")
                .with_found(id)
                .with_hint("It came twice or too late.")
        })
    }

    /// Sends `request` over SOAP, and returns the status of the verified answer. `timeout` replaces
    /// the transport's usual one.
    ///
    /// # Errors
    ///
    /// `transport`, `soap-fault`, or the code of the check that the answer failed.
    pub async fn call(self, request: &LogoutRequest, timeout: Option<Duration>) -> Result<Status> {
        let (Exchange { party, peer, .. }, log) = (self.0, &mut CheckLog::off());
        let endpoint = request.header.destination.as_deref().unwrap_or_default();
        check_url(endpoint, peer.relaxations())?;
        let signed = self.0.sign(request.to_document()?).await?;
        let transport = WithTimeout { inner: party.transport()?, timeout };
        let answer = send_soap(&transport, endpoint, &signed, &party.settings.limits).await?;
        // The answer came to no endpoint of ours, so only its InResponseTo can direct it.
        let response = self.check_response(&self.0.check_origin(&answer, log)?, log)?;
        check_in_response_to(Some(&response.in_response_to), &request.header.id)?;
        Ok(response.status)
    }

    /// Answers through the browser, by the request's binding if the peer has it. `None` if the peer
    /// has no endpoint for that.
    ///
    /// # Errors
    ///
    /// `insecure-url`, or the signing key's failure.
    pub async fn answer(self, reply: &Reply, status: Status) -> Result<Option<BrowserMessage>> {
        let peer = self.0.peer;
        let service =
            peer.logout_service(&[reply.binding]).or_else(|| peer.logout_service(&FRONT_CHANNEL));
        let Some((binding, service)) = service else { return Ok(None) };
        let endpoint = service.response_location.as_ref().filter(|url| !url.is_empty());
        let endpoint = endpoint.unwrap_or(&service.location);
        let header = self.0.party.header()?.with_destination(endpoint);
        let response = LogoutResponse::new(header, Some(reply.request_id.clone()), status);
        let outgoing =
            self.0.outgoing(response.to_document()?, reply.relay_state.as_deref(), true)?;
        outgoing.encode(binding, endpoint).await.map(Some)
    }

    /// Answers a request that came over SOAP.
    ///
    /// # Errors
    ///
    /// The signing key's failure.
    pub async fn answer_over_soap(self, reply: &Reply, status: Status) -> Result<SoapResponse> {
        let response =
            LogoutResponse::new(self.0.party.header()?, Some(reply.request_id.clone()), status);
        SoapResponse::new(&self.0.sign(response.to_document()?).await?)
    }

    /// Tells the sender of a genuine request, through the browser, that it has failed.
    ///
    /// # Errors
    ///
    /// The refusal's own error, if there is nobody to tell.
    pub async fn refuse(self, refusal: LogoutRefusal) -> Result<BrowserMessage> {
        let Some(reply) = &refusal.reply else { return Err(refusal.error) };
        match self.answer(reply, refusal.status()).await {
            Ok(Some(message)) => Ok(message.with_error(refusal.error)),
            _ => Err(refusal.error),
        }
    }

    /// [`refuse`](Self::refuse) over SOAP, where only what is not genuine gets a fault (erratum E19).
    ///
    /// # Errors
    ///
    /// The refusal's own error, if there is nobody to tell.
    pub async fn refuse_over_soap(self, refusal: LogoutRefusal) -> Result<SoapResponse> {
        let Some(reply) = &refusal.reply else { return Err(refusal.error) };
        Ok(self.answer_over_soap(reply, refusal.status()).await?.with_error(Some(refusal.error)))
    }

    async fn check_request(
        self,
        request: LogoutRequest,
        signed: &Signed<Element<'_>>,
        log: &mut CheckLog,
    ) -> Result<VerifiedLogoutRequest> {
        let (party, issuer) = (self.0.party, self.0.peer.entity_id.clone());
        let LogoutRequest { header, not_on_or_after, name_id, session_indexes, reason, .. } =
            request;
        self.0.check_age("LogoutRequest", &header, log)?;
        let what = "the LogoutRequest's NotOnOrAfter";
        let current = party.timing().check_not_ended(what, not_on_or_after, party.now());
        log.check("validity", current, |()| "not lapsed")?;
        let name_id = match name_id {
            Encryptable::Plain(name_id) => name_id,
            Encryptable::Encrypted(_) => {
                let plaintext =
                    self.0.decryption().decrypt(&signed.child(saml::ENCRYPTED_ID)?).await;
                let plaintext = log.check("decryption", plaintext, |_| "EncryptedID")?;
                plaintext.root().read::<NameId>()?.into_inner()
            }
        };
        let first = Use::new(party, SingleUse::LogoutRequest, &issuer, &header.id);
        let first = match first.record(party.timing().too_old_at(header.issue_instant)).await {
            // A full store still serves sessions, so it must still end them.
            Err(error) if error.code() == ErrorCode::Store => first.check_unused().await,
            recorded => recorded,
        };
        log.check("replay", first, |()| "first use")?;
        Ok(VerifiedLogoutRequest {
            is_asynchronous: is_asynchronous(signed),
            issuer,
            id: header.id,
            issue_instant: header.issue_instant,
            name_id,
            session_indexes,
            reason,
        })
    }

    fn check_response(
        self,
        signed: &Signed<Element<'_>>,
        log: &mut CheckLog,
    ) -> Result<VerifiedLogoutResponse> {
        let LogoutResponse { header, in_response_to, status, .. } =
            signed.read::<LogoutResponse>()?.into_inner();
        self.0.check_age("LogoutResponse", &header, log)?;
        let in_response_to = in_response_to.ok_or_else(|| {
            Error::new(ErrorCode::InResponseTo, "the LogoutResponse answers no request")
        })?;
        Ok(VerifiedLogoutResponse { issuer: self.0.peer.entity_id.clone(), in_response_to, status })
    }

    fn key(self, request_id: &MessageId) -> RecordKey {
        self.0.party.key("logout", &[self.0.peer.entity_id.as_str(), request_id.as_str()])
    }
}

fn is_asynchronous(request: &Signed<Element<'_>>) -> bool {
    let mut extensions = request.children_named(samlp::EXTENSIONS).flat_map(Element::children);
    extensions.any(|extension| extension.is(aslo::ASYNCHRONOUS))
}

struct WithTimeout<'a> {
    inner: &'a dyn Transport,
    timeout: Option<Duration>,
}

impl Transport for WithTimeout<'_> {
    fn send(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        self.inner.send(self.timeout.into_iter().fold(request, HttpRequest::with_timeout))
    }
}
