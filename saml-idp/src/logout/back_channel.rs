//! Telling participants over SOAP, all at once.

use futures_util::future::join_all;
use saml_model::metadata::Endpoint;
use saml_model::{Binding, Error, ErrorCode, LogoutRequest, Result, Status};
use saml_profiles::{FRONT_CHANNEL, Logouts};

use super::run::Run;
use crate::config::Config;
use crate::session::Participant;
use crate::{RegisteredSp, SpDirectory, directory};

/// Leaves in `run.remaining` those that the browser should try, if there is one.
pub(super) async fn call_participants(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    run: &mut Run,
    has_browser: bool,
) {
    let participants = std::mem::take(&mut run.remaining);
    let calls = participants.iter().map(|participant| call(idp, sps, participant, has_browser));
    let answers = join_all(calls).await;
    for (participant, answer) in participants.into_iter().zip(answers) {
        match answer.transpose() {
            Some(answer) => run.record(participant.sp, answer),
            None => run.remaining.push(participant),
        }
    }
}

/// `None` passes the participant on to the browser, which may reach what this server cannot.
async fn call(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    participant: &Participant,
    has_browser: bool,
) -> Result<Option<Status>> {
    let sp = directory::find(sps, &participant.sp).await?;
    let call = async {
        let (_, request) = logout_request(idp, &sp, participant, &[Binding::Soap])?;
        Logouts::new(idp.with(&sp)).call(&request, Some(idp.settings.logout_timeout)).await
    };
    match call.await {
        Err(_) if has_browser && logout_service(idp, &sp, &FRONT_CHANNEL).is_some() => Ok(None),
        answer => answer.map(Some),
    }
}

/// A request for the first of `bindings` that both sides can use.
pub(super) fn logout_request(
    idp: &Config,
    sp: &RegisteredSp,
    participant: &Participant,
    bindings: &[Binding],
) -> Result<(Binding, LogoutRequest)> {
    sp.check_usable(idp.party.now())?;
    if sp.settings().omits_name_id {
        return Err(Error::new(ErrorCode::NameId, "the participant was given no name to log out"));
    }
    let (binding, endpoint) = logout_service(idp, sp, bindings).ok_or_else(|| {
            Error::new(ErrorCode::Configuration, "the participant has no logout endpoint that can be used").with_hint(
                "SOAP needs a transport. The other bindings need our logout URL, and a logout that came by browser.",
            )
        })?;
    let encrypted =
        participant.encrypted || sp.settings().encrypts_logout.unwrap_or(sp.settings().encryption);
    let Participant { name_id, session_indexes, .. } = participant;
    Ok((
        binding,
        Logouts::new(idp.with(sp)).request(endpoint, name_id, session_indexes, encrypted)?,
    ))
}

fn logout_service<'s>(
    idp: &Config,
    sp: &'s RegisteredSp,
    bindings: &[Binding],
) -> Option<(Binding, &'s Endpoint)> {
    let is_possible = |binding: &&Binding| match binding {
        Binding::Soap => idp.party.settings().transport.is_some(),
        _ => idp.party.settings().logout_url.is_some(),
    };
    let is_wanted =
        |binding: &&Binding| sp.settings().logout_binding.is_none_or(|set| set == **binding);
    let mut usable = bindings.iter().filter(is_possible).filter(is_wanted);
    usable.find_map(|binding| sp.peer().logout_service(&[*binding]))
}
