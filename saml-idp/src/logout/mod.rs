//! Single Logout, as the session authority (Core §3.7.3.2; Profiles §4.4).
//!
//! Our own session ends first. Then the participants are told: over SOAP all at once, then in frames
//! all at once, and last, one after another, those that need the browser's whole window.

mod back_channel;
mod front_channel;
pub(crate) mod page;
mod run;
pub(crate) mod step;
mod verify;

use saml_bindings::{Incoming, Payload, SoapResponse};
use saml_model::{Error, ErrorCode, NameId, Result, Status};
use saml_profiles::{
    Artifacts, LogoutRefusal, Logouts, RecordKey, Reply, SessionIndex, Sessions, VerifiedLogout,
    VerifiedLogoutRequest,
};
use saml_xml::names::samlp;

use self::run::{Requester, Run};
use self::step::{LogoutReport, LogoutStep};
use self::verify::{sender, verify};
use crate::config::Config;
use crate::directory::SpDirectory;
use crate::logout::back_channel::call_participants;
use crate::logout::front_channel::advance;
use crate::logout::front_channel::receive_answer;
use crate::logout::front_channel::resume_run;
use crate::refusal::requester;
use crate::registered::RegisteredSp;
use crate::session::StoredSession;
use crate::{payload, query};

pub(crate) async fn start_logout(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    session_id: &str,
) -> Result<LogoutStep> {
    let run = end_all(idp, &[Sessions::new(&idp.party).key(session_id)]).await?;
    Ok(tell_participants(idp, sps, run).await)
}

/// Unlike a second click on the logout button, this does not repeat a logout that has just run.
pub(crate) async fn start_logout_then(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    session_id: &str,
    return_to: &str,
) -> Result<LogoutStep> {
    let sessions = Sessions::new(&idp.party);
    let mut run = Run::new(sessions.end(&sessions.key(session_id)).await?.into_iter().collect());
    run.return_to = Some(return_to.to_owned());
    Ok(tell_participants(idp, sps, run).await)
}

pub(crate) async fn receive_logout(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    payload: Payload<'_>,
) -> Result<LogoutStep> {
    if let Some(token) = payload::parameter(payload, page::FIELD) {
        let run = resume_run(idp, &String::from_utf8_lossy(token), None).await?;
        return Ok(advance(idp, sps, run.ok_or_else(run::lapsed)?).await);
    }
    let incoming = payload.decode(&idp.party.settings().limits)?;
    if incoming.message().is(samlp::LOGOUT_RESPONSE) {
        return receive_answer(idp, sps, &incoming).await;
    }
    let sp = sender(sps, &incoming).await?;
    match accept(idp, &sp, &incoming).await {
        Ok((request, reply, mut run)) => {
            let requester = Requester { sp: request.issuer().clone(), reply };
            run.requester = (!request.is_asynchronous()).then_some(requester);
            Ok(tell_participants(idp, sps, run).await)
        }
        Err(refusal) => {
            let failed = vec![(sp.entity_id().clone(), refusal.error.clone())];
            let answer = Logouts::new(idp.with(&sp)).refuse(refusal).await?;
            Ok(LogoutStep::Answer(answer, LogoutReport { failed, ..LogoutReport::default() }))
        }
    }
}

pub(crate) async fn receive_soap(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    body: &[u8],
) -> SoapResponse {
    answer_soap(idp, sps, body).await.unwrap_or_else(SoapResponse::fault)
}

async fn tell_participants(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    mut run: Run,
) -> LogoutStep {
    call_participants(idp, sps, &mut run, true).await;
    advance(idp, sps, run).await
}

async fn answer_soap(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    body: &[u8],
) -> Result<SoapResponse> {
    let incoming = Incoming::from_soap(body, &idp.party.settings().limits)?;
    let sp = sender(sps, &incoming).await?;
    if incoming.message().is(samlp::ARTIFACT_RESOLVE) {
        return Artifacts::new(idp.with(&sp)).answer(&incoming).await;
    }
    if incoming.message().is(samlp::ATTRIBUTE_QUERY) {
        return query::answer(idp, &sp, &incoming).await;
    }
    let logouts = Logouts::new(idp.with(&sp));
    let (_, reply, mut run) = match accept(idp, &sp, &incoming).await {
        Ok(accepted) => accepted,
        Err(refusal) => return logouts.refuse_over_soap(refusal).await,
    };
    call_participants(idp, sps, &mut run, false).await;
    let answer = logouts.answer_over_soap(&reply, run.status()).await?;
    let failure = run.report().failed.into_iter().next();
    Ok(answer.with_error(failure.map(|(sp, error)| error.with_context(sp))))
}

/// Verifies a request, and ends the sessions in which its sender takes part under that name.
async fn accept(
    idp: &Config,
    sp: &RegisteredSp,
    incoming: &Incoming,
) -> Result<(VerifiedLogoutRequest, Reply, Run), LogoutRefusal> {
    let VerifiedLogout::Request(request) = verify(idp, sp, incoming).await? else {
        return Err(Error::new(ErrorCode::Binding, "a SOAP request holds a response").into());
    };
    let reply = Reply::to(request.id(), incoming);
    match end_named(idp, &request).await {
        Ok(run) => Ok((request, reply, run)),
        Err(error) => Err(LogoutRefusal::of_request(error, reply)),
    }
}

async fn end_named(idp: &Config, request: &VerifiedLogoutRequest) -> Result<Run> {
    let found = SessionIndex::new(&idp.party).find(request.participation()).await?;
    // A session that has lapsed leaves no trace, and some service providers end their own only on
    // `Success`. So an unknown name is an error only where a live session may stand behind it.
    let is_mistaken = found.has_other_format
        || request.name_id().effective_format() == NameId::ENTITY
        || idp.party.settings().logout_url.is_none();
    if found.sessions.is_empty() && is_mistaken {
        return Err(Error::new(ErrorCode::NameId, "the LogoutRequest names no session")
            .with_hint("It must repeat the NameID and SessionIndex exactly as they were asserted.")
            .with_status(requester(Status::UNKNOWN_PRINCIPAL)));
    }
    Ok(end_all(idp, &found.sessions).await?.without(request))
}

async fn end_all(idp: &Config, keys: &[RecordKey]) -> Result<Run> {
    let (sessions, mut ended) = (Sessions::new(&idp.party), Vec::new());
    for key in keys {
        ended.extend(sessions.end_for_logout(key, |whole: StoredSession| whole).await?);
        // A step-up may have given it another key since it was found.
        let moved = sessions.moved_to(key).await?;
        if moved != *key && !keys.contains(&moved) {
            ended.extend(sessions.end_for_logout(&moved, |whole: StoredSession| whole).await?);
        }
    }
    // Two tabs can make two sessions of one at the upstream provider, which tells only others of our logout.
    let upstream = ended.iter().flat_map(|it| &it.participants).filter(|it| it.is_upstream);
    for participant in upstream.cloned().collect::<Vec<_>>() {
        for key in SessionIndex::new(&idp.party).find(participant.participation()).await?.sessions {
            ended.extend(sessions.end(&key).await?);
        }
    }
    Ok(Run::new(ended))
}
