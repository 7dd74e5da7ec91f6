//! Single Logout, as a session participant (Profiles §4.4).

use saml_bindings::{BrowserMessage, Incoming, Payload, SoapResponse};
use saml_model::{Binding, CheckLog, EntityId, Error, ErrorCode, NameId, Result, Status};
use saml_profiles::{
    Artifacts, FRONT_CHANNEL, LogoutRefusal, Logouts, Participation, RecordKey, Reply,
    SessionIndex, Sessions, VerifiedLogout, VerifiedLogoutRequest, claimed_issuer,
};
use saml_xml::names::samlp;
use serde::{Deserialize, Serialize};

use crate::config::Config;
use crate::directory::{IdpDirectory, find, refreshed};
use crate::identity::Asserted;
use crate::session::{StoredSession, end_named_sessions, end_session, log_out_here, tell};
use crate::trusted_idp::TrustedIdp;

/// What to do with the browser next. The session here has ended, unless the message has an
/// [`error`](BrowserMessage::error): it then tells the identity provider that its request failed.
#[derive(Clone, Debug)]
pub enum LogoutStep {
    /// Send it this.
    Send(BrowserMessage),
    /// Tell the user how it went, or go on to `return_to`.
    Done(LogoutReport),
}

/// The end of a logout.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LogoutReport {
    /// How far it got.
    pub outcome: LogoutOutcome,
    /// The page given to [`start_logout`](crate::ServiceProvider::start_logout).
    pub return_to: Option<String>,
}

/// How far a logout got. After any but `Complete`, the user may still be logged in elsewhere.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LogoutOutcome {
    /// The identity provider has ended its session and every other participant's.
    Complete,
    /// The identity provider could not reach every other participant.
    Partial,
    /// The identity provider was not told: it has no logout endpoint, we have none, the login had no
    /// NameID, or there was no session.
    LocalOnly,
    /// The identity provider could not be asked, refused, or gave an answer that cannot be believed.
    Failed(Error),
}

/// How our request names a session that has ended.
#[derive(Serialize, Deserialize)]
struct Ended {
    issuer: EntityId,
    name_id: Option<NameId>,
    session_indexes: Vec<String>,
}

impl Ended {
    fn of(session: StoredSession) -> Self {
        let Asserted { issuer, name_id, session_indexes, .. } = session.asserted;
        Self { issuer, name_id, session_indexes }
    }
}

/// What waits in the store for the answer to our request.
#[derive(Serialize, Deserialize)]
struct Waiting {
    return_to: Option<String>,
}

pub(crate) async fn start_logout(
    sp: &Config,
    idps: &(impl IdpDirectory + ?Sized),
    session_id: &str,
    return_to: Option<&str>,
) -> Result<LogoutStep> {
    let sessions = Sessions::new(&sp.party);
    let ended = sessions.end_for_logout(&sessions.key(session_id), Ended::of).await?;
    tell(sp, ended.as_ref().map(|_| sessions.key(session_id)).as_slice()).await?;
    let return_to = sp.return_targets.check_to_keep(return_to).unwrap_or_default();
    let Some(Ended { issuer, name_id: Some(name_id), session_indexes }) = &ended else {
        return Ok(done(LogoutOutcome::LocalOnly, return_to));
    };
    let logout = Participation { peer: issuer, name_id, session_indexes };
    let step = request_logout(sp, idps, logout, return_to.clone()).await;
    Ok(step.unwrap_or_else(|error| done(LogoutOutcome::Failed(error), return_to)))
}

pub(crate) async fn log_out_locally(
    sp: &Config,
    session_id: &str,
    return_to: Option<&str>,
) -> Result<LogoutStep> {
    end_session(sp, session_id).await?;
    let return_to = sp.return_targets.check_to_keep(return_to).unwrap_or_default();
    Ok(done(LogoutOutcome::LocalOnly, return_to))
}

pub(crate) async fn receive_logout(
    sp: &Config,
    idps: &(impl IdpDirectory + ?Sized),
    payload: Payload<'_>,
) -> Result<LogoutStep> {
    let incoming = payload.decode(&sp.party.settings().limits)?;
    if incoming.message().is(samlp::LOGOUT_RESPONSE) {
        return receive_answer(sp, idps, &incoming).await;
    }
    let (idp, obeyed) = receive_request(sp, idps, &incoming).await?;
    let logouts = Logouts::new(sp.with(&idp));
    Ok(match obeyed {
        Ok(reply) => match logouts.answer(&reply, Status::success()).await {
            Ok(Some(message)) => LogoutStep::Send(message),
            Ok(None) => done(LogoutOutcome::LocalOnly, None),
            Err(error) => done(LogoutOutcome::Failed(error), None),
        },
        Err(refusal) => LogoutStep::Send(logouts.refuse(refusal).await?),
    })
}

pub(crate) async fn receive_soap(
    sp: &Config,
    idps: &(impl IdpDirectory + ?Sized),
    body: &[u8],
) -> SoapResponse {
    answer_soap(sp, idps, body).await.unwrap_or_else(SoapResponse::fault)
}

async fn answer_soap(
    sp: &Config,
    idps: &(impl IdpDirectory + ?Sized),
    body: &[u8],
) -> Result<SoapResponse> {
    let incoming = Incoming::from_soap(body, &sp.party.settings().limits)?;
    if incoming.message().is(samlp::ARTIFACT_RESOLVE) {
        return Artifacts::new(sp.with(&sender(idps, &incoming).await?)).answer(&incoming).await;
    }
    let (idp, obeyed) = receive_request(sp, idps, &incoming).await?;
    let logouts = Logouts::new(sp.with(&idp));
    match obeyed {
        Ok(reply) => logouts.answer_over_soap(&reply, Status::success()).await,
        Err(refusal) => logouts.refuse_over_soap(refusal).await,
    }
}

/// Verifies a request, and ends the sessions that it names.
async fn receive_request(
    sp: &Config,
    idps: &(impl IdpDirectory + ?Sized),
    incoming: &Incoming,
) -> Result<(TrustedIdp, Result<Reply, LogoutRefusal>)> {
    let (idp, verified) = verify(sp, idps, incoming).await?;
    let request = match verified {
        Ok(VerifiedLogout::Request(request)) => request,
        Ok(_) => return Err(Error::new(ErrorCode::Binding, "a SOAP request holds a response")),
        Err(refusal) => return Ok((idp, Err(refusal))),
    };
    let reply = Reply::to(request.id(), incoming);
    Ok(match obey(sp, &request).await {
        Ok(()) => (idp, Ok(reply)),
        Err(error) => (idp, Err(LogoutRefusal::of_request(error, reply))),
    })
}

async fn obey(sp: &Config, request: &VerifiedLogoutRequest) -> Result<()> {
    let (index, logout) = (SessionIndex::new(&sp.party), request.participation());
    let remembered = index.remember_request(request).await;
    let found = end_named_sessions(sp, logout).await?;
    // The index alone ends nothing, since some identity providers give one to many users.
    if index.is_misnamed(logout, &found).await? {
        let status = Status::new(Status::REQUESTER).with_nested_code(Status::UNKNOWN_PRINCIPAL);
        return Err(Error::new(
            ErrorCode::NameId,
            "the LogoutRequest names a session under another NameID than its login",
        )
        .with_hint(
            "That session lives on. Have the identity provider send the same NameID in both.",
        )
        .with_status(status));
    }
    remembered
}

async fn receive_answer(
    sp: &Config,
    idps: &(impl IdpDirectory + ?Sized),
    incoming: &Incoming,
) -> Result<LogoutStep> {
    let believed = async {
        let (idp, verified) = verify(sp, idps, incoming).await?;
        let VerifiedLogout::Response(response) = verified.map_err(|refusal| refusal.error)? else {
            return Err(Error::new(ErrorCode::Schema, "the message is not a LogoutResponse"));
        };
        let Waiting { return_to } = Logouts::new(sp.with(&idp)).take_state(&response).await?;
        Ok(done(outcome(response.status()), return_to))
    };
    let error = match believed.await {
        Ok(step) => return Ok(step),
        Err(error) => error,
    };
    // Some identity providers do not sign their answer, and Entra ID may use another issuer. It
    // confirms nothing, but if it names a request of ours, the session here has ended.
    let request_id = incoming.message().attribute("InResponseTo").unwrap_or_default();
    let waiting: Option<Waiting> = sp.party.records().get(&sent_key(sp, request_id)).await?;
    match waiting.filter(|_| error.code() != ErrorCode::InResponseTo) {
        Some(Waiting { return_to }) => Ok(done(LogoutOutcome::Failed(error), return_to)),
        None => Err(error),
    }
}

async fn request_logout(
    sp: &Config,
    idps: &(impl IdpDirectory + ?Sized),
    logout: Participation<'_>,
    return_to: Option<String>,
) -> Result<LogoutStep> {
    // Another tab may have logged in under the same session of the identity provider's.
    log_out_here(sp, logout).await?;
    let (ours, idp) = (sp.party.settings(), find(idps, logout.peer).await?);
    // The answer to a request through the browser needs an endpoint of ours to come back to.
    let is_usable = |binding: &Binding| {
        idp.0.logout_binding.is_none_or(|set| set == *binding)
            && match binding {
                Binding::Soap => ours.transport.is_some() && ours.keys.signing_key.is_some(),
                _ => ours.logout_url.is_some(),
            }
    };
    let bindings: Vec<_> =
        FRONT_CHANNEL.into_iter().chain([Binding::Soap]).filter(is_usable).collect();
    let Some((binding, endpoint)) = idp.peer().logout_service(&bindings) else {
        return Ok(done(LogoutOutcome::LocalOnly, return_to));
    };
    idp.check_usable(sp.party.now())?;
    let logouts = Logouts::new(sp.with(&idp));
    let request =
        logouts.request(endpoint, logout.name_id, logout.session_indexes, idp.0.encrypts_logout)?;
    if binding == Binding::Soap {
        return Ok(done(outcome(&logouts.call(&request, None).await?), return_to));
    }
    let (waiting, key) = (Waiting { return_to }, sent_key(sp, request.header.id.as_str()));
    sp.party.records().insert_fresh(&key, &waiting, ours.timing.pending_lifetime).await?;
    logouts.send(binding, &request, &waiting).await.map(LogoutStep::Send)
}

/// Checks a message, a second time if its sender may have rotated its key.
async fn verify(
    sp: &Config,
    idps: &(impl IdpDirectory + ?Sized),
    incoming: &Incoming,
) -> Result<(TrustedIdp, Result<VerifiedLogout, LogoutRefusal>)> {
    let (mut idp, log) = (sender(idps, incoming).await?, &mut CheckLog::off());
    let mut verified = Logouts::new(sp.with(&idp)).check(incoming, log).await;
    if let Err(refusal) = &verified
        && let Some(newer) = refreshed(idps, &idp, &refusal.error).await
    {
        verified = Logouts::new(sp.with(&newer)).check(incoming, log).await;
        idp = newer;
    }
    Ok((idp, verified))
}

/// Finds a request of ours by its ID alone, whoever claims to answer it.
fn sent_key(sp: &Config, request_id: &str) -> RecordKey {
    sp.party.key("logout-sent", &[request_id])
}

async fn sender(idps: &(impl IdpDirectory + ?Sized), incoming: &Incoming) -> Result<TrustedIdp> {
    match idps.sole() {
        Some(idp) => Ok(idp),
        None => find(idps, &claimed_issuer(incoming.message())?).await,
    }
}

fn done(outcome: LogoutOutcome, return_to: Option<String>) -> LogoutStep {
    LogoutStep::Done(LogoutReport { outcome, return_to })
}

/// Core §3.7.3.2 puts `PartialLogout` under `Success`; some identity providers put it under a failure.
fn outcome(status: &Status) -> LogoutOutcome {
    if status.has_code(Status::PARTIAL_LOGOUT) {
        LogoutOutcome::Partial
    } else if status.is_success() {
        LogoutOutcome::Complete
    } else {
        let error = Error::new(ErrorCode::Status, "the identity provider did not log the user out");
        LogoutOutcome::Failed(error.with_found(status).with_status(status.clone()))
    }
}
