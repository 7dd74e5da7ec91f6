//! Receiving a request once, and giving it one assertion.
//!
//! Anyone can get requests, even signed ones, by visiting a service provider. So a receipt or a
//! denial is noted only in this node's memory, and only an assertion leaves a record in the store.

use saml_model::{Error, ErrorCode, MessageId, Result};
use saml_profiles::{RecordKey, SingleUse, Use};

use crate::config::Config;
use crate::registered::RegisteredSp;
use crate::request::LoginRequest;

/// Refuses a request that has had its assertion, or that this node has received before.
pub(crate) async fn check_first_receipt(
    idp: &Config,
    sp: &RegisteredSp,
    id: &MessageId,
) -> Result<()> {
    check_no_assertion(idp, sp, id).await?;
    if idp.recent.insert(&RecordKey::new("received", &[sp.entity_id().as_str(), id.as_str()])) {
        return Ok(());
    }
    Err(Error::new(ErrorCode::Replay, "the AuthnRequest was received before")
        .with_found(id)
        .with_hint("Reloading the page or going back sends it again. Start afresh."))
}

pub(crate) async fn check_no_assertion(
    idp: &Config,
    sp: &RegisteredSp,
    id: &MessageId,
) -> Result<()> {
    Use::new(&idp.party, SingleUse::AuthnRequest, sp.entity_id(), id).check_unused().await
}

/// Refuses a request that has had its assertion, or that this node has denied.
pub(crate) async fn check_unanswered(idp: &Config, request: &LoginRequest) -> Result<()> {
    let Some(answer) = answer(idp, request) else { return Ok(()) };
    if idp.recent.contains(answer.key()) { Err(answered()) } else { answer.check_unused().await }
}

pub(crate) async fn record_denial(idp: &Config, request: &LoginRequest) -> Result<()> {
    // Any other request was checked on receipt, and must be answered even if the store is down.
    let Some(answer) = answer(idp, request).filter(|_| request.spent_cookie.is_some()) else {
        return Ok(());
    };
    answer.check_unused().await?;
    if idp.recent.insert(answer.key()) { Ok(()) } else { Err(answered()) }
}

/// Of all copies of a request, on all nodes, only one gets past this.
pub(crate) async fn record_assertion(idp: &Config, request: &LoginRequest) -> Result<()> {
    let Some(answer) = answer(idp, request) else { return Ok(()) };
    if idp.recent.contains(answer.key()) {
        return Err(answered());
    }
    let (timing, received) = (idp.party.timing(), request.terms.received);
    let last_receipt = timing.too_old_at(received + timing.clock_skew);
    answer.record(last_receipt + timing.pending_lifetime).await?;
    answer.check_not_forgotten(received).await
}

fn answer<'a>(idp: &'a Config, request: &'a LoginRequest) -> Option<Use<'a>> {
    let id = request.id().or(request.terms.own_id.as_ref())?;
    Some(Use::new(&idp.party, SingleUse::AuthnRequest, request.sp.entity_id(), id))
}

fn answered() -> Error {
    Error::new(ErrorCode::Replay, "the login was answered already")
        .with_hint("Start afresh at the service provider.")
}
