//! Sessions in the store.

use std::time::Duration;

use saml_model::{Error, ErrorCode, Instant, Result};
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};

use crate::format::encode_session;
use crate::party::Party;
use crate::records::RecordKey;

/// Long enough for a double click, or a reload while peers are being called.
const REPEAT_WINDOW: Duration = Duration::from_secs(60);

/// A session, with what its role keeps in it. The record outlives the idle timeout, so that a late
/// logout can still reach the peers.
#[derive(Serialize, Deserialize, Debug)]
pub struct SessionRecord<T> {
    /// Format 1 does not have it.
    started_at: Option<Instant>,
    ends_at: Instant,
    last_used: Instant,
    /// What the role keeps.
    pub data: T,
}

impl<T> SessionRecord<T> {
    /// When it began, or for a record of format 1, a time at which it had begun.
    pub fn started_at(&self) -> Instant {
        self.started_at.unwrap_or(self.last_used)
    }

    /// When it ends, unless it goes idle or is logged out before.
    pub fn ends_at(&self) -> Instant {
        self.ends_at
    }
}

/// The sessions of one party. Each call fails with `store` if the store does.
#[derive(Clone, Copy, Debug)]
pub struct Sessions<'a>(&'a Party);

#[expect(clippy::missing_errors_doc, reason = "the type says it once")]
impl<'a> Sessions<'a> {
    /// The sessions of `party`.
    pub fn new(party: &'a Party) -> Self {
        Self(party)
    }

    /// The key of the session that a browser knows as `id`.
    pub fn key(self, id: &str) -> RecordKey {
        self.0.key("session", &[id])
    }

    /// Stores a session that ends at `not_on_or_after` or with its lifetime, and returns its ID. It
    /// also fails with `expired` and `limit`.
    pub async fn create<T: Serialize>(
        self,
        data: T,
        not_on_or_after: Option<Instant>,
    ) -> Result<(String, SessionRecord<T>)> {
        self.create_since(data, self.0.now(), not_on_or_after).await
    }

    /// [`create`](Self::create) for a session that continues one which began at `started_at`.
    pub async fn create_since<T: Serialize>(
        self,
        data: T,
        started_at: Instant,
        not_on_or_after: Option<Instant>,
    ) -> Result<(String, SessionRecord<T>)> {
        let (id, now) = (self.0.new_token()?, self.0.now());
        let ends_at = not_on_or_after
            .into_iter()
            .fold(started_at + self.0.timing().session_lifetime, Instant::min);
        // The login's checks allow for skew. A session that is over would send its user round in circles.
        if ends_at <= now {
            return Err(Error::new(ErrorCode::Expired, "the session would be over at once")
                .with_expected(format_args!("a SessionNotOnOrAfter later than {now}"))
                .with_found(ends_at)
                .with_hint("Log in afresh at the identity provider, and compare both clocks."));
        }
        let record = SessionRecord { started_at: Some(started_at), ends_at, last_used: now, data };
        let bytes = encode_session(&record, &self.0.settings.limits)?;
        self.0.records().insert_encoded(&self.key(&id), &bytes, ends_at.since(now)).await?;
        Ok((id, record))
    }

    /// The session if it is live under the current settings, which counts as a use of it.
    pub async fn use_session<T: Serialize + DeserializeOwned>(
        self,
        key: &RecordKey,
    ) -> Result<Option<SessionRecord<T>>> {
        let (records, now) = (self.0.records(), self.0.now());
        let Some(record) = records.get::<SessionRecord<T>>(key).await? else { return Ok(None) };
        // Neither may come back: one that is over by today's lifetime, and one whose logout a store
        // that has loaded a snapshot may have forgotten.
        let is_over = record.started_at() + self.0.timing().session_lifetime <= now;
        if is_over || !self.0.is_intact_since(key, record.started_at()).await? {
            return records.remove(key).await.map(|_| None);
        }
        let Some(record) = self.if_live(record) else { return Ok(None) };
        // A write for each request would be costly, so idleness is noticed up to this much early.
        let precision = (self.0.timing().idle_timeout / 20).min(Duration::from_secs(60));
        // If a full store cannot record the use, the session goes idle sooner, and is served until then.
        let has_ended = now.since(record.last_used) >= precision
            && self.change(key, |_: &mut T| {}).await == Ok(false);
        Ok((!has_ended).then_some(record))
    }

    /// Whether the session is live, which does not count as a use of it.
    pub async fn is_live(self, key: &RecordKey) -> Result<bool> {
        let record = self.0.records().get::<SessionRecord<IgnoredAny>>(key).await?;
        Ok(record.and_then(|record| self.if_live(record)).is_some())
    }

    /// Changes a live session atomically, and tells whether there was one. An ended one stays ended.
    pub async fn change<T: Serialize + DeserializeOwned>(
        self,
        key: &RecordKey,
        mut change: impl FnMut(&mut T),
    ) -> Result<bool> {
        let change_live = |record: Option<SessionRecord<T>>| {
            let Some(mut record) = record.and_then(|record| self.if_live(record)) else {
                return Ok((None, false));
            };
            change(&mut record.data);
            record.last_used = self.0.now();
            let ttl = record.ends_at.since(record.last_used);
            Ok((Some((record, ttl)), true))
        };
        self.0.records().update(key, change_live).await
    }

    /// Ends a session, live or idle, and returns what it held.
    pub async fn end<T: DeserializeOwned>(self, key: &RecordKey) -> Result<Option<T>> {
        Ok(self.0.records().take::<SessionRecord<T>>(key).await?.map(|record| record.data))
    }

    /// Notes that a session goes on under another key. Call it before ending the old one.
    pub async fn note_move(self, old: &RecordKey, new: &RecordKey) -> Result<()> {
        let note = |_: Option<RecordKey>| Ok((Some((new.clone(), REPEAT_WINDOW)), ()));
        self.0.records().update(&self.0.key("session-moved", &[old.as_str()]), note).await
    }

    /// The key under which a session has gone on within the last minute, or else `key`. It is for a
    /// logout or a second login that was on its way meanwhile, and must never admit anyone.
    pub async fn moved_to(self, key: &RecordKey) -> Result<RecordKey> {
        let moved = self.0.records().get(&self.0.key("session-moved", &[key.as_str()])).await?;
        Ok(moved.unwrap_or_else(|| key.clone()))
    }

    /// Ends a session for a logout, and returns what `keep` takes from it. A browser that asks twice
    /// drops the first answer, so for a while a second call returns the same.
    pub async fn end_for_logout<T: DeserializeOwned, K: Serialize + DeserializeOwned>(
        self,
        key: &RecordKey,
        keep: impl FnOnce(T) -> K,
    ) -> Result<Option<K>> {
        let (records, again) = (self.0.records(), self.0.key("logout-ended", &[key.as_str()]));
        let Some(kept) = self.end(key).await?.map(keep) else {
            return records.get(&again).await;
        };
        // The logout goes on without this record.
        let _ = records.insert(&again, &kept, REPEAT_WINDOW).await;
        Ok(Some(kept))
    }

    /// The lifetimes of today apply, where they are shorter than those of the login.
    fn if_live<T>(self, mut record: SessionRecord<T>) -> Option<SessionRecord<T>> {
        let timing = self.0.timing();
        record.started_at = Some(record.started_at());
        record.ends_at = record.ends_at.min(record.started_at() + timing.session_lifetime);
        (timing.now() < record.ends_at.min(record.last_used + timing.idle_timeout))
            .then_some(record)
    }
}
