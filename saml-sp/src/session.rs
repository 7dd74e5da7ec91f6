//! Sessions in the store, so that any node can honour or end them.

use std::fmt;
use std::ops::Deref;

use saml_model::{EntityId, Instant, NameId, Result};
use saml_profiles::{Found, Participation, RecordKey, SessionIndex, SessionRecord, Sessions};
use serde::{Deserialize, Serialize};

use crate::config::Config;
use crate::identity::{Asserted, Identity, Principal};

/// A live session. It dereferences to the [`Principal`] who logged in. `Debug` hides its ID.
#[derive(Clone)]
pub struct Session {
    id: String,
    key: RecordKey,
    principal: Principal,
    data: String,
    started_at: Instant,
    ends_at: Instant,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredSession {
    pub(crate) asserted: Asserted,
    data: String,
}

impl Session {
    /// The secret that stands for it, new at each login. Keep it in an `HttpOnly` cookie.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// What a [`LogoutListener`](crate::LogoutListener) gets for it. It is no secret, and admits nobody.
    pub fn logout_key(&self) -> &str {
        self.key.as_str()
    }

    /// What the application gave [`start_session`](crate::ServiceProvider::start_session).
    pub fn data(&self) -> &str {
        &self.data
    }

    /// When it began, by our clock.
    pub fn started_at(&self) -> Instant {
        self.started_at
    }

    /// When it ends, unless it goes idle or is logged out before.
    pub fn ends_at(&self) -> Instant {
        self.ends_at
    }

    fn new(id: String, key: RecordKey, record: SessionRecord<StoredSession>) -> Self {
        Self {
            id,
            key,
            started_at: record.started_at(),
            ends_at: record.ends_at(),
            principal: Principal(record.data.asserted),
            data: record.data.data,
        }
    }
}

pub(crate) async fn start_session(
    sp: &Config,
    identity: &Identity,
    data: impl Into<String>,
) -> Result<Session> {
    let (sessions, index, asserted) =
        (Sessions::new(&sp.party), SessionIndex::new(&sp.party), &identity.principal.0);
    let stored = StoredSession { asserted: asserted.clone(), data: data.into() };
    let (id, record) = sessions.create(stored, asserted.session_not_on_or_after).await?;
    let key = sessions.key(&id);
    // If a later step fails, nobody learns the ID, so the record is out of reach until it expires.
    index.mark_indexes(&asserted.issuer, &asserted.session_indexes, record.ends_at()).await?;
    if let Some(login) = asserted.participation() {
        tell(sp, &index.add(login, &key, record.ends_at()).await?).await?;
        index.check_not_logged_out(login, identity.issued).await?;
    }
    if let Some(old_session) = &identity.old_session {
        sp.party.records().remove(old_session).await?;
        tell(sp, std::slice::from_ref(old_session)).await?;
    }
    Ok(Session::new(id, key, record))
}

pub(crate) async fn session(sp: &Config, id: &str) -> Result<Option<Session>> {
    let sessions = Sessions::new(&sp.party);
    let key = sessions.key(id);
    let Some(record) = sessions.use_session::<StoredSession>(&key).await? else { return Ok(None) };
    // A session whose entry in the index may be lost could escape its logout.
    if let Some(login) = record.data.asserted.participation()
        && !SessionIndex::new(&sp.party).is_intact_since(login, &key, record.started_at()).await?
    {
        return sp.party.records().remove(&key).await.map(|_| None);
    }
    Ok(Some(Session::new(id.to_owned(), key, record)))
}

pub(crate) async fn end_session(sp: &Config, id: &str) -> Result<bool> {
    let sessions = Sessions::new(&sp.party);
    let ended: Option<StoredSession> = sessions.end(&sessions.key(id)).await?;
    if let Some(login) = ended.as_ref().and_then(|ended| ended.asserted.participation()) {
        // A full store must not undo the logout.
        let _ = SessionIndex::new(&sp.party).remember_own_logout(login).await;
    }
    tell(sp, ended.as_ref().map(|_| sessions.key(id)).as_slice()).await?;
    Ok(ended.is_some())
}

pub(crate) async fn end_sessions_of(
    sp: &Config,
    issuer: &EntityId,
    name_id: &NameId,
) -> Result<()> {
    log_out_here(sp, Participation { peer: issuer, name_id, session_indexes: &[] }).await
}

/// Ends the sessions that `logout` names, and refuses the logins that are under way.
pub(crate) async fn log_out_here(sp: &Config, logout: Participation<'_>) -> Result<()> {
    // A full store must not undo the logout.
    let _ = SessionIndex::new(&sp.party).remember_own_logout(logout).await;
    end_named_sessions(sp, logout).await.map(drop)
}

pub(crate) async fn end_named_sessions(sp: &Config, logout: Participation<'_>) -> Result<Found> {
    let found = SessionIndex::new(&sp.party).find(logout).await?;
    for key in &found.sessions {
        sp.party.records().remove(key).await?;
    }
    tell(sp, &found.sessions).await.map(|()| found)
}

/// It comes after the records have gone. An application that stores its session and then finds ours
/// live thus cannot miss a logout.
pub(crate) async fn tell(sp: &Config, ended: &[RecordKey]) -> Result<()> {
    let keys: Vec<_> = ended.iter().map(|key| key.as_str().to_owned()).collect();
    for listener in sp.logout_listeners.iter().filter(|_| !keys.is_empty()) {
        listener.logged_out(&keys).await?;
    }
    Ok(())
}

impl Deref for Session {
    type Target = Principal;

    fn deref(&self) -> &Principal {
        &self.principal
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session")
            .field("issuer", self.issuer())
            .field("ends_at", &self.ends_at)
            .finish_non_exhaustive()
    }
}
