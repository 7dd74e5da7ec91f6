//! The index by which a logout request finds sessions, and assertions that are still on their way.
//!
//! A user's logouts stand in one record, and their sessions are spread over a few more, so that a
//! login rewrites little. A login writes its entry and then reads the logouts; a logout writes
//! itself and then reads the entries. So one of the two always sees the other.

use std::collections::HashSet;
use std::time::Duration;

use futures_util::future::try_join_all;
use saml_model::{EntityId, Error, ErrorCode, Instant, NameId, Result};
use serde::{Deserialize, Serialize};

use crate::hash::hash;
use crate::party::Party;
use crate::records::RecordKey;
use crate::timing::Moment;
use crate::verified_logout::VerifiedLogoutRequest;

/// How many records one user's sessions are spread over. It is part of the stored format.
const BUCKETS: usize = 8;
/// A record with more sessions is cut back: first the ended ones go, and then the oldest end, since
/// a session that the index forgot could not be logged out.
const MAX_SESSIONS: usize = 64;
const SESSIONS_AFTER_CUT: usize = 48;
/// The most logouts that wait for an assertion that they overtook.
const MAX_LOGOUTS: usize = 256;
/// A longer list of session indexes is stored as "any", which can only end more sessions.
const MAX_INDEXES: usize = 16;
/// A longer format or index is stored as its hash.
const MAX_TEXT_BYTES: usize = 128;

/// A login as a logout request names it (Core §3.7.1).
#[derive(Clone, Copy, Debug)]
pub struct Participation<'a> {
    /// The other party.
    pub peer: &'a EntityId,
    /// The user.
    pub name_id: &'a NameId,
    /// The session authority's names for its session.
    pub session_indexes: &'a [String],
}

/// When an assertion was issued, for telling whether a logout has overtaken it.
#[derive(Clone, Copy, Debug)]
pub struct Issued {
    /// By the peer's clock.
    pub at: Instant,
    /// When we asked for it, if we did.
    pub requested: Option<Moment>,
    /// Whether its session index is new with each assertion, and so says nothing of the browser.
    pub has_own_index: bool,
}

/// What a logout request names.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Found {
    /// The sessions, live or ended.
    pub sessions: Vec<RecordKey>,
    /// Whether it would name a session if its NameID had another format.
    pub has_other_format: bool,
    indexes: HashSet<String>,
}

/// Format 1 kept all sessions in the record of the logouts.
#[derive(Default, Serialize, Deserialize)]
struct Index {
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    sessions: Vec<Entry>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    logouts: Vec<Tombstone>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    session: RecordKey,
    names: Names,
    ends_at: Instant,
}

#[derive(Clone, Serialize, Deserialize)]
struct Tombstone {
    names: Names,
    /// It covers the assertions that were issued until then, by the peer's clock.
    issued_at: Instant,
    ends_at: Instant,
    /// Set if the logout began here.
    own: Option<Moment>,
}

/// What tells one user's logins apart. A peer chooses these texts, so their size is bounded here.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Names {
    format: String,
    session_indexes: Vec<String>,
}

/// The index of one party's sessions. Each call fails with `store` if the store does.
#[derive(Clone, Copy, Debug)]
pub struct SessionIndex<'a>(&'a Party);

#[expect(clippy::missing_errors_doc, reason = "the type says it once")]
impl<'a> SessionIndex<'a> {
    /// The index of `party`.
    pub fn new(party: &'a Party) -> Self {
        Self(party)
    }

    /// Lets logout requests find a stored session. If the user has too many, it returns those that
    /// no logout will find any more, which have ended.
    pub async fn add(
        self,
        login: Participation<'_>,
        session: &RecordKey,
        ends_at: Instant,
    ) -> Result<Vec<RecordKey>> {
        let (records, key, now) = (self.0.records(), self.bucket(login, session), self.0.now());
        let new = Entry { session: session.clone(), names: Names::new(login), ends_at };
        let first = Index { sessions: vec![new.clone()], ..Index::default() };
        if records.insert(&key, &first, ends_at.since(now)).await? {
            return Ok(Vec::new());
        }
        let add = |index: Option<Index>| {
            let mut index = index.unwrap_or_default();
            index.sessions.retain(|old| old.session != new.session || old.names != new.names);
            index.sessions.push(new.clone());
            let ttl = index.prune(now);
            // Of a burst of logins, only every few cut the record back.
            let surplus = index.sessions.len().checked_sub(MAX_SESSIONS + 1);
            let is_due = surplus.is_some_and(|surplus| surplus % 8 == 0);
            let listed =
                is_due.then(|| index.sessions.iter().map(|it| it.session.clone()).collect());
            Ok((Some((index, ttl)), listed))
        };
        match records.update(&key, add).await? {
            Some(listed) => self.cut_back(&key, listed).await,
            None => Ok(Vec::new()),
        }
    }

    /// Whether the store cannot have lost what [`add`](Self::add) wrote from `since` on.
    pub async fn is_intact_since(
        self,
        login: Participation<'_>,
        session: &RecordKey,
        since: Instant,
    ) -> Result<bool> {
        self.0.is_intact_since(&self.bucket(login, session), since).await
    }

    /// The sessions that a logout of either side names. Their entries stay, so that if the store
    /// fails halfway through ending them, the next logout still finds the rest.
    pub async fn find(self, logout: Participation<'_>) -> Result<Found> {
        let key = self.key(logout);
        let keys: Vec<_> =
            (0..BUCKETS).map(|bucket| key.numbered(bucket)).chain([key.clone()]).collect();
        let indexes =
            try_join_all(keys.iter().map(|key| self.0.records().get::<Index>(key))).await?;
        let format = short(logout.name_id.effective_format());
        let requested: HashSet<_> =
            logout.session_indexes.iter().map(|index| short(index)).collect();
        let mut found = Found::default();
        for Entry { session, names, .. } in indexes.into_iter().flatten().flat_map(|it| it.sessions)
        {
            match overlap(&requested, &names.session_indexes) {
                true if names_format(&format, &names.format) => {
                    found.sessions.push(session);
                    found.indexes.extend(names.session_indexes);
                }
                true => found.has_other_format = true,
                false => {}
            }
        }
        Ok(found)
    }

    /// Notes that a session with these indexes lasts until `ends_at`, whoever its user is.
    pub async fn mark_indexes(
        self,
        peer: &EntityId,
        indexes: &[String],
        ends_at: Instant,
    ) -> Result<()> {
        let (records, now) = (self.0.records(), self.0.now());
        for index in indexes.iter().take(MAX_INDEXES) {
            let key = self.mark_key(peer, index);
            if records.insert(&key, &ends_at, ends_at.since(now)).await? {
                continue;
            }
            // Some peers give one index to all users. Extending it a little ahead spares most the write.
            let later = ends_at + Duration::from_secs(10);
            let extend = |until: Option<Instant>| {
                Ok(((until < Some(ends_at)).then(|| (later, later.since(now))), ()))
            };
            records.update(&key, extend).await?;
        }
        Ok(())
    }

    /// Whether `logout` has a marked index for which it has `found` no session: one under another
    /// name may be live.
    pub async fn is_misnamed(self, logout: Participation<'_>, found: &Found) -> Result<bool> {
        let unmatched =
            logout.session_indexes.iter().filter(|it| !found.indexes.contains(&short(it)));
        for index in unmatched.take(MAX_INDEXES) {
            if self.0.records().contains(&self.mark_key(logout.peer, index)).await? {
                return Ok(true);
            }
        }
        Ok(found.sessions.is_empty() && found.has_other_format)
    }

    /// Makes `request` refuse the assertions that its issuer sent before it. Call it before
    /// [`find`](Self::find).
    pub async fn remember_request(self, request: &VerifiedLogoutRequest) -> Result<()> {
        self.remember(request.participation(), request.issue_instant(), None).await
    }

    /// Makes a logout of our own refuse the logins that were under way. Call it before
    /// [`find`](Self::find).
    pub async fn remember_own_logout(self, logout: Participation<'_>) -> Result<()> {
        let now = self.0.timing().moment();
        self.remember(logout, now.at() + self.0.timing().clock_skew, Some(now)).await
    }

    /// Core §3.7.3.1: a logout applies to an assertion that it overtook, and this fails with
    /// `logged-out`.
    pub async fn check_not_logged_out(
        self,
        login: Participation<'_>,
        issued: Issued,
    ) -> Result<()> {
        let Some(Index { logouts, .. }) = self.0.records().get(&self.key(login)).await? else {
            return Ok(());
        };
        let format = short(login.name_id.effective_format());
        let indexes: HashSet<_> = login.session_indexes.iter().map(|index| short(index)).collect();
        let overtook = |Tombstone { names, issued_at, own, .. }: &Tombstone| {
            // A user who logs in again right after our logout may get the same session index.
            let began_before = own.is_none_or(|logout| {
                issued
                    .requested
                    .map_or(issued.at < logout.at().whole_seconds(), |begun| begun < logout)
            });
            began_before
                && issued.at <= *issued_at
                && names_format(&names.format, &format)
                && (own.is_some() && issued.has_own_index
                    || overlap(&indexes, &names.session_indexes))
        };
        if logouts.iter().any(overtook) {
            return Err(Error::new(
                ErrorCode::LoggedOut,
                "the user has logged out since this assertion was issued",
            )
            .with_hint("Log in again."));
        }
        Ok(())
    }

    async fn remember(
        self,
        logout: Participation<'_>,
        issued_at: Instant,
        own: Option<Moment>,
    ) -> Result<()> {
        let timing = self.0.timing();
        // By then every assertion that it covers is too old.
        let ends_at = timing.too_old_at(issued_at) + timing.clock_skew;
        let new = Tombstone { names: Names::new(logout), issued_at, ends_at, own };
        let add = |index: Option<Index>| {
            let mut index = index.unwrap_or_default();
            index.logouts.retain(|old| !new.covers(old));
            index.logouts.push(new.clone());
            let ttl = index.prune(timing.now());
            index.logouts.drain(..index.logouts.len().saturating_sub(MAX_LOGOUTS));
            Ok((Some((index, ttl)), ()))
        };
        self.0.records().update(&self.key(logout), add).await
    }

    async fn cut_back(self, key: &RecordKey, listed: Vec<RecordKey>) -> Result<Vec<RecordKey>> {
        let records = self.0.records();
        let is_live = try_join_all(listed.iter().map(|session| records.contains(session))).await?;
        let live =
            listed.iter().zip(is_live).filter_map(|(session, is_live)| is_live.then_some(session));
        let live: Vec<_> = live.collect();
        let (oldest, kept) = live.split_at(live.len().saturating_sub(SESSIONS_AFTER_CUT));
        try_join_all(oldest.iter().map(|session| records.remove(session))).await?;
        let forget = |index: Option<Index>| {
            let mut index = index.unwrap_or_default();
            index
                .sessions
                .retain(|it| kept.contains(&&it.session) || !listed.contains(&it.session));
            let ttl = index.prune(self.0.now());
            Ok((Some((index, ttl)), ()))
        };
        records.update(key, forget).await?;
        Ok(listed.iter().filter(|session| !kept.contains(session)).cloned().collect())
    }

    /// The NameID, but for its format, which each entry has. Core §8.3.7 lets a qualifier be left
    /// out where it is one of the two parties.
    fn key(self, Participation { peer, name_id, .. }: Participation<'_>) -> RecordKey {
        let parties = [self.0.entity_id().as_str(), peer.as_str()];
        let [issuer, audience] =
            [&name_id.name_qualifier, &name_id.sp_name_qualifier].map(|qualifier| {
                qualifier.as_deref().filter(|it| !parties.contains(it)).unwrap_or_default()
            });
        self.0.key("subject", &[peer.as_str(), &name_id.value, issuer, audience])
    }

    fn bucket(self, login: Participation<'_>, session: &RecordKey) -> RecordKey {
        self.key(login).numbered(session.as_str().bytes().map(usize::from).sum::<usize>() % BUCKETS)
    }

    fn mark_key(self, peer: &EntityId, index: &str) -> RecordKey {
        self.0.key("session-index", &[peer.as_str(), index])
    }
}

impl VerifiedLogoutRequest {
    /// The logins that it names.
    pub fn participation(&self) -> Participation<'_> {
        Participation {
            peer: self.issuer(),
            name_id: self.name_id(),
            session_indexes: self.session_indexes(),
        }
    }
}

impl Names {
    fn new(Participation { name_id, session_indexes, .. }: Participation<'_>) -> Self {
        let indexes = if session_indexes.len() <= MAX_INDEXES { session_indexes } else { &[] };
        let session_indexes = indexes.iter().map(|index| short(index)).collect();
        Self { format: short(name_id.effective_format()), session_indexes }
    }
}

impl Tombstone {
    fn covers(&self, other: &Self) -> bool {
        self.names == other.names
            && self.own.is_some() == other.own.is_some()
            && (self.issued_at, self.own) >= (other.issued_at, other.own)
    }
}

impl Index {
    /// Drops what has ended, and returns how long the rest must be kept.
    fn prune(&mut self, now: Instant) -> Duration {
        self.sessions.retain(|entry| now < entry.ends_at);
        self.logouts.retain(|logout| now <= logout.ends_at);
        let ends = self
            .sessions
            .iter()
            .map(|entry| entry.ends_at)
            .chain(self.logouts.iter().map(|logout| logout.ends_at));
        ends.max().unwrap_or(now).since(now)
    }
}

fn short(text: &str) -> String {
    if text.len() <= MAX_TEXT_BYTES { text.to_owned() } else { hash(&[text]) }
}

/// A request without a `SessionIndex` names every session, and any request names a session without one.
fn overlap(one: &HashSet<String>, other: &[String]) -> bool {
    one.is_empty() || other.is_empty() || other.iter().any(|index| one.contains(index))
}

/// Entra ID and OneLogin leave the format out of a logout request, whatever their assertion had.
pub fn names_format(requested: &str, format: &str) -> bool {
    requested == format || requested == NameId::UNSPECIFIED
}
