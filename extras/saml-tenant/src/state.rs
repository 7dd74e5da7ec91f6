//! What changes at run time, and how every node learns of it.
//!
//! The archive has the truth, and the store only a random revision of it. A writer saves and then
//! removes the revision; a reader reads the revision and then loads. So no node keeps an old text
//! under the current revision, and a store that forgets only causes a load.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use saml_model::{Error, ErrorCode, Instant, Result};
use saml_profiles::RecordKey;

use super::saved::Saved;
use super::scoped_store::Purpose;
use super::setup::Setup;
use super::{Action, Change, Settings, Tenant};

/// Bounds the delay if a writer dies between its two steps.
const REVISION_LIFETIME: Duration = Duration::from_secs(60);
/// How long the look-up of a session goes without asking for the revision.
const SESSION_STALENESS: Duration = Duration::from_secs(5);
const LOCK_LIFETIME: Duration = Duration::from_secs(60);
const MAX_HISTORY: usize = 500;

/// The state at one revision.
pub(crate) struct State {
    revision: Option<String>,
    pub(crate) saved: Saved,
    pub(crate) setup: Arc<Setup>,
}

/// This node's latest state, and when a session's look-up last checked it.
pub(crate) struct Cache(Mutex<(Arc<State>, Option<Instant>)>);

impl Cache {
    pub(crate) fn new(setup: Arc<Setup>) -> Self {
        let state = State { revision: None, saved: Saved::default(), setup };
        Self(Mutex::new((Arc::new(state), None)))
    }

    pub(crate) fn state(&self) -> Arc<State> {
        self.lock().0.clone()
    }

    fn lock(&self) -> MutexGuard<'_, (Arc<State>, Option<Instant>)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Tenant {
    /// The settings in effect: the saved ones, or else the application's.
    pub async fn settings(&self) -> Result<Settings> {
        Ok(self.state().await?.setup.settings.clone())
    }

    /// The current state. Failing is safer than trusting a certificate that was just removed.
    pub(crate) async fn state(&self) -> Result<Arc<State>> {
        let revision = Some(self.revision().await?);
        let old = self.0.cache.state();
        if old.revision == revision {
            return Ok(old);
        }
        let saved = self.load().await?;
        let setup = self.setup_for(&saved, &old.setup)?;
        let state = Arc::new(State { revision, saved, setup });
        // Of concurrent requests, only the one that brings the news downloads.
        let before = std::mem::replace(&mut self.0.cache.lock().0, state.clone());
        if let Some(refresher) = state.setup.refresher()
            && state.saved.refreshes != before.saved.refreshes
        {
            // The status has any error, and the last good copy goes on.
            let _ = refresher.refresh().await;
        }
        Ok(state)
    }

    /// A recent state, for sessions, which depend on the settings only for their timeouts.
    pub(crate) async fn recent_state(&self) -> Arc<State> {
        let now = self.now();
        let is_due = {
            let checked = &mut self.0.cache.lock().1;
            let is_recent = checked.is_some_and(|at| at <= now && now < at + SESSION_STALENESS);
            *checked = if is_recent { *checked } else { Some(now) };
            !is_recent
        };
        let fresh = if is_due { self.state().await.ok() } else { None };
        fresh.unwrap_or_else(|| self.0.cache.state())
    }

    /// Changes the state for all nodes, and records who did.
    pub(crate) async fn change(
        &self,
        who: &str,
        action: Action,
        change: impl FnOnce(&mut Saved) -> Result<()>,
    ) -> Result<()> {
        let (records, lock) = (self.records(), RecordKey::new("tenant-lock", &[]));
        if !records.insert(&lock, &(), LOCK_LIFETIME).await? {
            return Err(Error::new(ErrorCode::Store, "another change is being saved")
                .with_hint("Try again in a moment."));
        }
        let changed = async {
            let mut saved = self.load().await?;
            change(&mut saved)?;
            saved.history.insert(0, Change { at: self.now(), who: who.to_owned(), action });
            saved.history.truncate(MAX_HISTORY);
            self.save(&saved).await?;
            records.remove(&revision_key()).await.map(drop)
        };
        let result = changed.await;
        // If this fails, the lock expires.
        let _ = records.remove(&lock).await;
        result
    }

    /// The application's `sp` holds over a saved copy of it.
    pub(crate) fn effective(&self, saved: &Saved) -> Settings {
        let mut settings = saved.settings.as_ref().unwrap_or(&self.0.initial.settings).clone();
        settings.sp = self.sp_settings().clone();
        settings
    }

    /// Settings that have not changed keep their parsed keys and their metadata.
    fn setup_for(&self, saved: &Saved, old: &Arc<Setup>) -> Result<Arc<Setup>> {
        let settings = self.effective(saved);
        if settings == old.settings {
            return Ok(old.clone());
        }
        let setup = Setup::new(&self.0.parts, settings, Purpose::Live);
        setup.map(Arc::new).map_err(|error| error.with_context("the saved settings"))
    }

    async fn revision(&self) -> Result<String> {
        let records = self.records();
        let read_or_draw = |revision: Option<String>| match revision {
            Some(revision) => Ok((None, revision)),
            None => self.new_token().map(|new| (Some((new.clone(), REVISION_LIFETIME)), new)),
        };
        records.update(&revision_key(), read_or_draw).await
    }
}

fn revision_key() -> RecordKey {
    RecordKey::new("tenant-revision", &[])
}
