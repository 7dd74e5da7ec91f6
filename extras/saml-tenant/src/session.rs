//! A tenant's sessions, which live only while its settings would admit their users.

use std::fmt;
use std::time::Duration;

use saml_model::{CheckLog, Comparison, Error, ErrorCode, Instant, Result};
use saml_profiles::{RecordKey, Store, hash};
use saml_sp::{Identity, ServiceProvider, Session};
use serde::{Deserialize, Serialize};

use crate::account::{Field, Profile};
use crate::listener::tenant_key;
use crate::login::check_context;
use crate::misconfigured;
use crate::node::{Head, Node};
use crate::settings::SessionSettings;

/// A user with a live session at a tenant.
#[derive(Clone)]
pub struct User {
    session: Session,
    data: Data,
}

#[derive(Clone, Serialize, Deserialize)]
struct Data {
    profile: Profile,
    account: Option<String>,
    /// See [`Head::epoch`].
    #[serde(default)]
    epoch: u64,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    was_forced: bool,
    /// The classes that the login demanded, one of which it met.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    demanded: Vec<String>,
}

impl User {
    /// Who they are, as their login said.
    pub fn profile(&self) -> &Profile {
        &self.data.profile
    }

    /// What [`Accounts`](crate::account::Accounts) calls their account, if the tenant has those.
    pub fn account(&self) -> Option<&str> {
        self.data.account.as_deref()
    }

    /// Their session, with every attribute but the image.
    pub fn session(&self) -> &Session {
        &self.session
    }

    /// When they last proved who they are, by our clock, however far the identity provider's is off.
    pub fn authenticated_at(&self) -> Instant {
        self.session.started_at() - self.session.issue_instant().since(self.session.authn_instant())
    }

    /// Whether their login demanded that they authenticate afresh.
    pub fn was_forced(&self) -> bool {
        self.data.was_forced
    }

    /// Whether they authenticated in one of these ways, or in one that the application accepts for it.
    pub fn has_authn_context(&self, classes: &[String]) -> bool {
        let demanded = &self.data.demanded;
        self.session.authn_context().class_ref.as_ref().is_some_and(|it| classes.contains(it))
            || (!demanded.is_empty() && demanded.iter().all(|it| classes.contains(it)))
    }

    /// Several keys, which stand for this session, its user and its tenant. A logout names one of them,
    /// so an application keeps them all with a session of its own. None is a secret.
    pub fn logout_keys(&self) -> Vec<String> {
        let id = self.profile().id();
        let own = [self.session.logout_key().to_owned(), id.key(), tenant_key(id.tenant())];
        own.into_iter().chain(self.names().map(|name| name_key(id.tenant(), name))).collect()
    }

    /// What an administrator knows the user by.
    fn names(&self) -> impl Iterator<Item = &str> {
        [self.profile().id().value()].into_iter().chain(self.profile().get(Field::Email))
    }
}

impl fmt::Debug for User {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("User").field("id", self.profile().id()).finish_non_exhaustive()
    }
}

pub(crate) async fn start(
    sp: &ServiceProvider,
    head: &Head,
    identity: &Identity,
    profile: &Profile,
    account: Option<String>,
) -> Result<User> {
    let exact = identity.requested_context().filter(|it| it.comparison == Comparison::Exact);
    let data = Data {
        profile: profile.for_session(),
        account,
        epoch: head.epoch,
        was_forced: identity.was_forced(),
        demanded: exact.map(|it| it.class_refs.clone()).unwrap_or_default(),
    };
    let text = serde_json::to_string(&data).expect("every key is a string");
    let session = sp.start_session(identity, text).await?;
    Ok(User { session, data: Data { profile: profile.clone(), ..data } })
}

pub(crate) async fn find(node: &Node, id: &str) -> Result<Option<User>> {
    let head = node.head().await?;
    let setup = &node.state_for_sessions(&head).await?.setup;
    let Some(session) = setup.sp.session(id).await? else { return Ok(None) };
    let mut data: Data = serde_json::from_str(session.data())
        .map_err(|_| Error::new(ErrorCode::Store, "a session's profile cannot be read"))?;
    setup.mapping.read_attributes(&session, &mut data.profile);
    let (access, log) = (&setup.settings.access, &mut CheckLog::off());
    let is_within_policy = node.policy.check(&session, &mut data.profile, setup, log).is_ok();
    let user = User { session, data };
    let is_admitted = is_within_policy
        && access.check(&user.session, user.profile(), &setup.mapping, log).is_ok()
        && check_context(setup, &user.session).is_ok()
        && !was_ended(node, &head, &user).await?
        && setup.trusts(user.session.issuer(), node.now()).await?;
    if !is_admitted {
        // This only frees the record, which would be refused again.
        let _ = setup.sp.end_session(id).await;
    }
    Ok(is_admitted.then_some(user))
}

pub(crate) async fn end_all(node: &Node) -> Result<()> {
    let end = |head: &mut Head| {
        advance(node, head);
        head.first_live_epoch = head.epoch;
    };
    node.change_head(end).await.map(drop)
}

pub(crate) async fn end_those_of(node: &Node, user_key: &str) -> Result<()> {
    if user_key.len() != 64 || !user_key.bytes().all(|it| matches!(it, b'0'..=b'9' | b'a'..=b'f')) {
        return Err(
            misconfigured("the text is not a user's key").with_expected("what `UserId::key` gives")
        );
    }
    let epoch = node.change_head(|head| advance(node, head)).await?.epoch;
    let outlasts_sessions = Duration::from_secs(u64::from(SessionSettings::MAX_MINUTES + 60) * 60);
    let raise = |old: Option<u64>| Ok((Some((epoch.max(old.unwrap_or(0)), outlasts_sessions)), ()));
    node.storage.records.update(&first_live_epoch_key(node, user_key), raise).await
}

/// Stands in for the key of every user whose ID or email address is `name`.
pub(crate) fn name_key(tenant: &str, name: &str) -> String {
    hash(&["name", tenant, &name.trim().to_lowercase()])
}

/// It is at least the time, so that it still grows if the store has lost the last one.
fn advance(node: &Node, head: &mut Head) {
    head.epoch = (head.epoch + 1).max(node.now().unix_seconds().unsigned_abs() * 1000);
}

/// A store that may have lost writes since the login may have lost an ending too.
async fn was_ended(node: &Node, head: &Head, user: &User) -> Result<bool> {
    let User { session, data } = user;
    if data.epoch < head.first_live_epoch || may_be_lost(node, session, &node.head_key()).await? {
        return Ok(true);
    }
    if data.epoch == head.epoch {
        return Ok(false);
    }
    let names: Vec<_> = user.names().map(|name| name_key(&node.parts.name, name)).collect();
    for key in [data.profile.id().key()].iter().chain(&names) {
        let key = first_live_epoch_key(node, key);
        let first_live = node.storage.records.get::<u64>(&key).await?.unwrap_or(0);
        if data.epoch < first_live || may_be_lost(node, session, &key).await? {
            return Ok(true);
        }
    }
    Ok(false)
}

async fn may_be_lost(node: &Node, session: &Session, key: &RecordKey) -> Result<bool> {
    Ok(node.store.intact_for(key.as_str()).await? <= node.now().since(session.started_at()))
}

fn first_live_epoch_key(node: &Node, user_key: &str) -> RecordKey {
    node.storage.key("user-epoch", user_key)
}
