//! Telling participants through the browser, and answering the one that asked.

use saml_bindings::{BrowserMessage, Incoming};
use saml_model::{Error, ErrorCode, MessageId, Result, Status};
use saml_profiles::VerifiedLogout;
use saml_profiles::{FRONT_CHANNEL, Logouts, RecordKey};
use serde::{Deserialize, Serialize};

use super::page::LogoutPage;
use super::run::{Awaited, Requester, Run, lapsed};
use super::step::LogoutStep;
use super::verify::{sender, verify};
use crate::config::Config;
use crate::logout::back_channel::logout_request;
use crate::session::Participant;
use crate::{RegisteredSp, SpDirectory, directory};

/// Where a participant's answer will appear.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Place {
    Frame,
    Window,
}

/// What waits in the store for the answer to our request.
#[derive(Serialize, Deserialize)]
struct Waiting {
    place: Place,
}

/// An answer that waits for its run.
#[derive(Serialize, Deserialize)]
struct Answer {
    status: Status,
}

/// Where the browser goes next. Whatever goes wrong with one participant, the rest go on.
pub(super) async fn advance(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    mut run: Run,
) -> LogoutStep {
    while !run.remaining.is_empty() {
        match next_participants(idp, sps, &mut run).await {
            Ok(Some(step)) => return step,
            Ok(None) => {}
            Err(error) => {
                for Awaited { sp, .. } in std::mem::take(&mut run.awaited) {
                    run.record(sp, Err(error.clone()));
                }
            }
        }
    }
    if let Some(requester) = run.requester.take() {
        match answer_requester(idp, sps, &requester, run.status()).await {
            Ok(Some(answer)) => return LogoutStep::Answer(answer, run.report()),
            Ok(None) => {}
            Err(error) => run.record(requester.sp, Err(error)),
        }
    }
    LogoutStep::Done(run.report())
}

/// All the frames at once, or if none is left, the next participant that needs the window.
async fn next_participants(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    run: &mut Run,
) -> Result<Option<LogoutStep>> {
    let (mut frames, mut windowed) = (Vec::new(), Vec::new());
    for participant in std::mem::take(&mut run.remaining) {
        match directory::find(sps, &participant.sp).await {
            Ok(sp) if sp.settings().top_level_logout => windowed.push((sp, participant)),
            Ok(sp) => frames
                .extend(dispatch(idp, &sp, participant, Place::Frame, run).await.map(|(m, _)| m)),
            Err(error) => run.record(participant.sp, Err(error)),
        }
    }
    let next = (frames.is_empty() && !windowed.is_empty()).then(|| windowed.remove(0));
    run.remaining = windowed.into_iter().map(|(_, participant)| participant).collect();
    let (token, step) = match (next, &idp.party.settings().logout_url) {
        (Some((sp, participant)), _) => {
            match dispatch(idp, &sp, participant, Place::Window, run).await {
                Some((message, id)) => (id.to_string(), LogoutStep::Send(message)),
                None => return Ok(None),
            }
        }
        (None, Some(url)) if !frames.is_empty() => {
            let token = idp.party.new_token()?;
            let page = LogoutPage::with_frames(frames, url, &token, idp.settings.logout_timeout);
            (token, LogoutStep::Page(page))
        }
        (None, _) => return Ok(None),
    };
    idp.party
        .records()
        .insert_fresh(
            &logout_key(idp, "logout-run", &token),
            &*run,
            idp.party.timing().pending_lifetime,
        )
        .await?;
    Ok(Some(step))
}

/// Makes the participant's request, and notes in `run` that it is awaited or has failed.
async fn dispatch(
    idp: &Config,
    sp: &RegisteredSp,
    participant: Participant,
    place: Place,
    run: &mut Run,
) -> Option<(BrowserMessage, MessageId)> {
    let sent = async {
        let (binding, request) = logout_request(idp, sp, &participant, &FRONT_CHANNEL)?;
        let message =
            Logouts::new(idp.with(sp)).send(binding, &request, &Waiting { place }).await?;
        Ok((message, request.header.id))
    };
    let sent: Result<_> = sent.await;
    match &sent {
        Ok((_, id)) => run.awaited.push(Awaited { sp: participant.sp, request_id: id.clone() }),
        Err(error) => run.record(participant.sp, Err(error.clone())),
    }
    sent.ok()
}

pub(super) async fn receive_answer(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    incoming: &Incoming,
) -> Result<LogoutStep> {
    let run = match note_answer(idp, sps, incoming).await {
        Ok((Place::Frame, _)) => return Ok(LogoutStep::Page(LogoutPage::receipt())),
        Ok((Place::Window, id)) => resume_run(idp, id.as_str(), None).await?.ok_or_else(lapsed)?,
        // RelayState is our request's secret ID. It cannot confirm a logout, but it can move on.
        Err(error) => {
            let token = incoming.relay_state().unwrap_or_default();
            resume_run(idp, token, Some(&error)).await?.ok_or(error)?
        }
    };
    Ok(advance(idp, sps, run).await)
}

/// Each answer has a record of its own, since the frames all come back at once.
async fn note_answer(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    incoming: &Incoming,
) -> Result<(Place, MessageId)> {
    let sp = sender(sps, incoming).await?;
    let verified = verify(idp, &sp, incoming).await.map_err(|refusal| refusal.error)?;
    let VerifiedLogout::Response(response) = verified else {
        return Err(Error::new(ErrorCode::Schema, "the message is not a LogoutResponse"));
    };
    let (Waiting { place }, id) =
        (Logouts::new(idp.with(&sp)).take_state(&response).await?, response.in_response_to());
    let key = logout_key(idp, "logout-answer", id.as_str());
    let answer = Answer { status: response.status().clone() };
    idp.party.records().insert_fresh(&key, &answer, idp.party.timing().pending_lifetime).await?;
    Ok((place, id.clone()))
}

/// Takes a run up again, once. Whoever has not answered by now has failed, for `cause` if given.
pub(super) async fn resume_run(
    idp: &Config,
    token: &str,
    cause: Option<&Error>,
) -> Result<Option<Run>> {
    let Some(mut run) =
        idp.party.records().take::<Run>(&logout_key(idp, "logout-run", token)).await?
    else {
        return Ok(None);
    };
    let silent = || {
        cause.cloned().unwrap_or_else(|| {
            Error::new(ErrorCode::Transport, "the participant gave no valid answer in time")
                .with_hint("If it needs its cookie or forbids frames, give it a top-level logout.")
        })
    };
    for Awaited { sp, request_id: id } in std::mem::take(&mut run.awaited) {
        let answer = idp.party.records().take(&logout_key(idp, "logout-answer", id.as_str())).await;
        run.record(sp, answer.and_then(|it| it.map(|Answer { status }| status).ok_or_else(silent)));
    }
    Ok(Some(run))
}

async fn answer_requester(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    requester: &Requester,
    status: Status,
) -> Result<Option<BrowserMessage>> {
    let sp = directory::find(sps, &requester.sp).await?;
    Logouts::new(idp.with(&sp)).answer(&requester.reply, status).await
}

fn logout_key(idp: &Config, kind: &str, token: &str) -> RecordKey {
    idp.party.key(kind, &[token])
}
