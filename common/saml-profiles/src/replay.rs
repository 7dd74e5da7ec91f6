//! The record that an assertion or a request has been used.

use saml_model::{EntityId, Error, ErrorCode, Instant, MessageId, Result};

use crate::party::Party;
use crate::records::RecordKey;

/// What can be used only once.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum SingleUse {
    /// An assertion.
    Assertion,
    /// A request for a login.
    AuthnRequest,
    /// A request for a logout.
    LogoutRequest,
    /// A query for attributes.
    AttributeQuery,
}

impl SingleUse {
    /// It is part of stored keys, so it can never change.
    fn name(self) -> &'static str {
        match self {
            Self::Assertion => "assertion",
            Self::AuthnRequest => "AuthnRequest",
            Self::LogoutRequest => "LogoutRequest",
            Self::AttributeQuery => "AttributeQuery",
        }
    }
}

/// The one use of something.
#[derive(Debug)]
pub struct Use<'a> {
    party: &'a Party,
    key: RecordKey,
    what: SingleUse,
    id: &'a MessageId,
}

impl<'a> Use<'a> {
    /// The use of what `issuer` has sent under this ID, at any party on the store.
    pub fn new(party: &'a Party, what: SingleUse, issuer: &EntityId, id: &'a MessageId) -> Self {
        let key = RecordKey::new("used", &[what.name(), issuer.as_str(), id.as_str()]);
        Self { party, key, what, id }
    }

    /// The use of a request of our own. `round` tells apart several that have one ID.
    pub fn of_own_request(party: &'a Party, id: &'a MessageId, round: &str) -> Self {
        let key = party.key("answered", &[id.as_str(), round]);
        Self { party, key, what: SingleUse::AuthnRequest, id }
    }

    /// The key of its record.
    pub fn key(&self) -> &RecordKey {
        &self.key
    }

    /// Records the use. Call it only after verification. `until` is the last instant at which it
    /// could pass the other checks.
    ///
    /// # Errors
    ///
    /// `replay` if it is not the first, or `store`.
    pub async fn record(&self, until: Instant) -> Result<()> {
        // Another node's clock may be behind ours.
        let ttl = (until + self.party.timing().clock_skew).since(self.party.now());
        let is_first = self.party.records().insert(&self.key, &(), ttl).await?;
        if is_first { Ok(()) } else { Err(self.replayed()) }
    }

    /// Refuses what was recorded, and records nothing.
    ///
    /// # Errors
    ///
    /// `replay` or `store`.
    pub async fn check_unused(&self) -> Result<()> {
        let is_used = self.party.records().contains(&self.key).await?;
        if is_used { Err(self.replayed()) } else { Ok(()) }
    }

    /// Checks that the store would still know of a use at any time from `since` on.
    ///
    /// # Errors
    ///
    /// `replay` if it may have lost that record, or `store`.
    pub async fn check_not_forgotten(&self, since: Instant) -> Result<()> {
        if self.party.is_intact_since(&self.key, since).await? {
            return Ok(());
        }
        let what = self.what.name();
        Err(Error::new(ErrorCode::Replay, format_args!("the {what} may have been used before"))
            .with_found(self.id)
            .with_hint("The store may have lost writes since the login began. Start afresh."))
    }

    fn replayed(&self) -> Error {
        Error::new(ErrorCode::Replay, format_args!("the {} was used before", self.what.name()))
            .with_found(self.id)
            .with_hint("Reloading the page or going back sends it again. Start afresh.")
    }
}
