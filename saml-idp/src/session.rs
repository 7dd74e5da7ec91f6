//! Sessions in the store, each with the service providers that take part in it.

use std::fmt;

use saml_model::{
    Attribute, EntityId, Error, ErrorCode, Instant, NameId, ProxyRestriction, Result,
};
use saml_profiles::{Participation, SessionIndex, SessionRecord, Sessions, hash};
use serde::{Deserialize, Serialize};

use crate::config::Config;
use crate::user::{Link, User};

/// The record is rewritten at each login, and a participant that it forgot could not be logged out.
const MAX_PARTICIPANTS: usize = 256;

/// A live session. `Debug` hides its ID and its user.
#[derive(Clone)]
pub struct Session {
    link: Link,
    started_at: Instant,
    stored: StoredSession,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct StoredSession {
    user_id: String,
    authn_instant: Instant,
    contexts: Vec<String>,
    authorities: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    email: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    attributes: Vec<Attribute>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    proxy_restriction: Option<ProxyRestriction>,
    data: String,
    /// The ID that the session first had, if it has changed since.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    first_id: Option<String>,
    pub(crate) participants: Vec<Participant>,
}

/// A service provider or an upstream provider, and the names by which a logout request must refer to its session.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Participant {
    pub(crate) sp: EntityId,
    pub(crate) name_id: NameId,
    pub(crate) session_indexes: Vec<String>,
    /// Whether it asked for the name to be encrypted.
    pub(crate) encrypted: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_upstream: bool,
}

impl Participant {
    pub(crate) fn participation(&self) -> Participation<'_> {
        Participation {
            peer: &self.sp,
            name_id: &self.name_id,
            session_indexes: &self.session_indexes,
        }
    }
}

impl Session {
    /// The secret that stands for it. Keep it in an `HttpOnly` cookie.
    pub fn id(&self) -> &str {
        &self.link.id
    }

    /// The ID of its user.
    pub fn user_id(&self) -> &str {
        &self.stored.user_id
    }

    /// Its user, as they were when they last authenticated, without a NameID. Add further attributes, and pass them to
    /// [`respond`](crate::IdentityProvider::respond), which makes the service provider a participant.
    pub fn user(&self) -> User {
        let mut user = User::new(self.user_id(), self.stored.authn_instant);
        user.contexts = self.stored.contexts.clone();
        user.authorities = self.stored.authorities.clone();
        user.email = self.stored.email.clone();
        user.kept_attributes = self.stored.attributes.clone();
        user.proxy_restriction = self.stored.proxy_restriction.clone();
        user.session = Some(self.link.clone());
        user
    }

    /// What the application gave [`start_session`](crate::IdentityProvider::start_session).
    pub fn data(&self) -> &str {
        &self.stored.data
    }

    /// When it ends, unless it goes idle or is logged out before.
    pub fn ends_at(&self) -> Instant {
        self.link.ends_at
    }

    /// The service providers that had been sent an assertion when it was read, once for each NameID.
    pub fn participants(&self) -> impl Iterator<Item = &EntityId> {
        self.stored.participants.iter().map(|participant| &participant.sp)
    }

    fn new(id: String, record: SessionRecord<StoredSession>) -> Self {
        let seed = record.data.first_id.clone().unwrap_or_else(|| id.clone());
        Self {
            link: Link { id, seed, ends_at: record.ends_at() },
            started_at: record.started_at(),
            stored: record.data,
        }
    }
}

impl StoredSession {
    fn new(user: &User, data: String, first_id: Option<String>) -> Self {
        Self {
            user_id: user.id.clone(),
            authn_instant: user.authn_instant,
            contexts: user.contexts.clone(),
            authorities: user.authorities.clone(),
            email: user.email.clone(),
            attributes: user.attributes().cloned().collect(),
            proxy_restriction: user.proxy_restriction.clone(),
            data,
            first_id,
            participants: Vec::new(),
        }
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session").field("ends_at", &self.ends_at()).finish_non_exhaustive()
    }
}

pub(crate) async fn start_session(
    idp: &Config,
    user: &User,
    data: impl Into<String>,
) -> Result<Session> {
    let stored = StoredSession::new(user, data.into(), None);
    let (id, record) = Sessions::new(&idp.party).create(stored, user.session_end).await?;
    join_upstream(idp, Session::new(id, record), user).await
}

async fn join_upstream(idp: &Config, mut session: Session, user: &User) -> Result<Session> {
    if let Some(upstream) = &user.upstream {
        join(idp, &session.user(), upstream.clone()).await?;
        session.stored.participants.push(upstream.clone());
    }
    Ok(session)
}

pub(crate) async fn session(idp: &Config, id: &str) -> Result<Option<Session>> {
    let sessions = Sessions::new(&idp.party);
    let record = sessions.use_session(&sessions.key(id)).await?;
    Ok(record.map(|record| Session::new(id.to_owned(), record)))
}

pub(crate) async fn reauthenticate(
    idp: &Config,
    session: &Session,
    user: &User,
    data: Option<String>,
) -> Result<Session> {
    if session.user_id() != user.id {
        return Err(Error::new(ErrorCode::UserId, "the session is another user's")
            .with_hint("Log that user out, and start a new session."));
    }
    let live = self::session(idp, session.id()).await?.ok_or_else(ended)?;
    let mut stored =
        StoredSession::new(user, data.unwrap_or(live.stored.data), Some(live.link.seed));
    // A second factor at a proxy does not lift what the upstream provider has said.
    if user.upstream.is_none() {
        stored.proxy_restriction = stored.proxy_restriction.or(live.stored.proxy_restriction);
        if stored.authorities.is_empty() && live.stored.participants.iter().any(|it| it.is_upstream)
        {
            stored.authorities = live.stored.authorities;
        }
    }
    let end = user.session_end.into_iter().fold(live.link.ends_at, Instant::min);
    let (id, record) =
        Sessions::new(&idp.party).create_since(stored, live.started_at, Some(end)).await?;
    let renewed = join_upstream(idp, Session::new(id.clone(), record), user).await?;
    // If a logout has taken the old session meanwhile, nobody learns the new ID.
    if !adopt_participants(idp, &renewed, session.id()).await? {
        return Err(ended());
    }
    self::session(idp, &id).await?.ok_or_else(ended)
}

pub(crate) async fn adopt_participants(
    idp: &Config,
    session: &Session,
    previous_id: &str,
) -> Result<bool> {
    let (sessions, user) = (Sessions::new(&idp.party), session.user());
    // A form that was posted twice finds the session that the first one made.
    let (key, own) =
        (sessions.moved_to(&sessions.key(previous_id)).await?, sessions.key(session.id()));
    let previous: Option<SessionRecord<StoredSession>> = idp.party.records().get(&key).await?;
    let previous = previous.filter(|it| it.data.user_id == user.id && key != own);
    let Some(known) = previous.map(|it| it.data.participants) else { return Ok(false) };
    // They join, and the move is noted, before the old session ends. So a logout finds one of the two.
    for participant in &known {
        join(idp, &user, participant.clone()).await?;
    }
    sessions.note_move(&key, &own).await?;
    let Some(last) = sessions.end::<StoredSession>(&key).await? else { return Ok(false) };
    for participant in last.participants.into_iter().filter(|it| !known.contains(it)) {
        join(idp, &user, participant).await?;
    }
    Ok(true)
}

pub(crate) async fn end_session(idp: &Config, id: &str) -> Result<bool> {
    idp.party.records().remove(&Sessions::new(&idp.party).key(id)).await
}

/// Comes after the assertion is dated and before it is sent. So a logout either makes this
/// fail, or goes to the participant with a date that covers the assertion (Core §3.7.3.1).
pub(crate) async fn join(idp: &Config, user: &User, participant: Participant) -> Result<()> {
    let Some(link) = &user.session else {
        if idp.party.settings().logout_url.is_none() {
            return Ok(());
        }
        return Err(Error::new(
            ErrorCode::Configuration,
            "we offer logout, and it could not reach a login without a session",
        )
        .with_hint("Call `start_session`, and respond with the session's user."));
    };
    let sessions = Sessions::new(&idp.party);
    let (key, mut joined) = (sessions.key(&link.id), false);
    let add = |stored: &mut StoredSession| {
        let all = &mut stored.participants;
        if !all.contains(&participant) && all.len() < MAX_PARTICIPANTS {
            all.push(participant.clone());
        }
        joined = all.contains(&participant);
    };
    if !sessions.change(&key, add).await? {
        return Err(ended());
    }
    if !joined {
        return Err(Error::new(ErrorCode::Limit, "the session has too many participants")
            .with_expected(format_args!("at most {MAX_PARTICIPANTS}"))
            .with_hint("Log out, and in again."));
    }
    SessionIndex::new(&idp.party)
        .add(participant.participation(), &key, link.ends_at)
        .await
        .map(drop)
}

/// A value that nobody can guess, or link to another service provider's (Core §2.7.2, §8.3.8).
/// It lasts as long as the session, so that one logout request covers repeated logins.
pub(crate) fn pseudonym(idp: &Config, purpose: &str, sp: &EntityId, user: &User) -> Result<String> {
    Ok(match &user.session {
        Some(link) => format!("_{}", &hash(&[purpose, &link.seed, sp.as_str()])[..40]),
        None => format!("_{}", idp.party.new_token()?),
    })
}

fn ended() -> Error {
    Error::new(ErrorCode::LoggedOut, "the session has ended")
        .with_hint("Have the user log in again.")
}
