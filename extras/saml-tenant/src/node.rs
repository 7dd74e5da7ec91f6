//! A tenant on one node, and how it learns what has changed on the others.
//!
//! The archive has the truth, and the store a random revision of it. A writer saves and then
//! replaces the revision; a reader reads the revision and then loads. So no node keeps an old text
//! under the current revision, and a reader writes nothing.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use saml_model::{Error, Instant, Result};
use saml_profiles::{RecordKey, Records, Store};
use serde::{Deserialize, Serialize};

use crate::budget::Budget;
use crate::history::Action;
use crate::new_token;
use crate::policy::Policy;
use crate::saved::{FOR_EVER, Saved, Storage};
use crate::scoped_store::ScopedStore;
use crate::settings::Settings;
use crate::setup::{Parts, Purpose, Setup};

/// Bounds the delay if a writer dies between its two steps, or the archive is edited by hand.
const RELOAD_INTERVAL: Duration = Duration::from_secs(60);
/// While the archive is down, only one look-up of a session in this time waits for it.
const RETRY_INTERVAL: Duration = Duration::from_secs(5);

pub(crate) struct Node {
    pub(crate) parts: Arc<Parts>,
    /// The application's settings, as it gave them.
    pub(crate) application: Settings,
    /// The application's, which also allows the federation of those settings.
    pub(crate) policy: Policy,
    pub(crate) store: Arc<ScopedStore>,
    pub(crate) budget: Arc<Budget>,
    pub(crate) storage: Storage,
    /// From the application's settings alone.
    pub(crate) initial: Arc<Setup>,
    cache: Mutex<Cache>,
    /// Held while loading. It has the last failure, which the requests that waited share.
    loading: async_lock::Mutex<Option<Error>>,
    failures: AtomicU64,
}

#[derive(Default)]
struct Cache {
    state: Option<Arc<State>>,
    retried_at: Option<Instant>,
}

/// What was loaded at one revision.
pub(crate) struct State {
    revision: String,
    loaded_at: Instant,
    pub(crate) saved: Saved,
    pub(crate) setup: Arc<Setup>,
}

/// The small record that every request reads.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Head {
    revision: String,
    /// Grows whenever sessions are ended. A session keeps the value from its login, so no two
    /// clocks are compared.
    pub(crate) epoch: u64,
    /// The sessions of earlier epochs have ended.
    pub(crate) first_live_epoch: u64,
}

impl Node {
    pub(crate) fn new(parts: Parts, application: Settings, store: Arc<dyn Store>) -> Result<Self> {
        let federation = application.idp.federation_url().into_iter();
        let policy = federation.fold(parts.policy.clone(), Policy::with_federation);
        let (parts, settings) = (Arc::new(parts), policy.bound(application.clone()));
        let store = Arc::new(ScopedStore::new(store, &parts.name));
        let storage = Storage {
            name: parts.name.clone(),
            acs_url: settings.sp.acs_url.clone(),
            clock: parts.clock.clone(),
            archive: parts.archive.clone(),
            records: Records::new(store.clone()),
        };
        let budget = Arc::new(Budget::new(store.clone(), storage.clone(), parts.store_budget));
        let initial =
            Arc::new(Setup::new(&parts, &budget, settings, Purpose::Live(&storage), None)?);
        let (cache, loading, failures) = Default::default();
        Ok(Self {
            parts,
            application,
            policy,
            store,
            budget,
            storage,
            initial,
            cache,
            loading,
            failures,
        })
    }

    pub(crate) fn now(&self) -> Instant {
        self.storage.now()
    }

    pub(crate) fn setup(&self, settings: Settings, purpose: Purpose<'_>) -> Result<Setup> {
        Setup::new(&self.parts, &self.budget, settings, purpose, Some(&self.cached_setup()))
    }

    pub(crate) fn head_key(&self) -> RecordKey {
        self.storage.key("tenant-head", "")
    }

    pub(crate) async fn head(&self) -> Result<Head> {
        Ok(self.storage.records.get(&self.head_key()).await?.unwrap_or_default())
    }

    pub(crate) async fn change_head(&self, change: impl Fn(&mut Head)) -> Result<Head> {
        let change = |head: Option<Head>| {
            let mut head = head.unwrap_or_default();
            change(&mut head);
            Ok((Some((head.clone(), FOR_EVER)), head))
        };
        self.storage.records.update(&self.head_key(), change).await
    }

    /// The current state. Failing is safer than trusting a certificate that was just removed.
    pub(crate) async fn state(&self) -> Result<Arc<State>> {
        self.state_at(&self.head().await?).await
    }

    /// The current state, or else the last that this node has loaded.
    pub(crate) async fn last_known_state(&self) -> Result<Arc<State>> {
        self.state().await.or_else(|error| self.cache().state.clone().ok_or(error))
    }

    /// The last state that this node has loaded.
    pub(crate) fn cached_state(&self) -> Option<Arc<State>> {
        self.cache().state.clone()
    }

    /// The last settings that this node has loaded, or else the application's.
    pub(crate) fn cached_setup(&self) -> Arc<Setup> {
        self.cache().state.as_ref().map_or(&self.initial, |state| &state.setup).clone()
    }

    /// The state for judging a session, which outlasts the archive as long as the revision is the same.
    pub(crate) async fn state_for_sessions(&self, head: &Head) -> Result<Arc<State>> {
        let known = self.cache().state.clone().filter(|state| state.revision == head.revision);
        let Some(known) = known else { return self.state_at(head).await };
        {
            let retried_at = &mut self.cache().retried_at;
            if self.is_within(known.loaded_at, RELOAD_INTERVAL)
                || retried_at.is_some_and(|at| self.is_within(at, RETRY_INTERVAL))
            {
                return Ok(known);
            }
            *retried_at = Some(self.now());
        }
        Ok(self.state_at(head).await.unwrap_or(known))
    }

    pub(crate) async fn state_at(&self, head: &Head) -> Result<Arc<State>> {
        let current = || {
            self.cache().state.clone().filter(|state| {
                state.revision == head.revision && self.is_within(state.loaded_at, RELOAD_INTERVAL)
            })
        };
        if let Some(state) = current() {
            return Ok(state);
        }
        let failures = self.failures.load(Ordering::Relaxed);
        let mut failure = self.loading.lock().await;
        if let Some(state) = current() {
            return Ok(state);
        }
        if let Some(error) =
            failure.as_ref().filter(|_| self.failures.load(Ordering::Relaxed) != failures)
        {
            return Err(error.clone());
        }
        let state = self.load(head).await.inspect_err(|error| {
            *failure = Some(error.clone());
            self.failures.fetch_add(1, Ordering::Relaxed);
        })?;
        // Only the request that first sees a new count downloads the metadata. If it is cancelled, the
        // copy stays overdue, and the next login does.
        let before = self.cache().state.as_ref().map(|before| before.saved.refreshes);
        let is_asked = before.is_some_and(|it| it != state.saved.refreshes);
        if is_asked {
            state.setup.trust.mark_overdue();
        }
        self.cache().state = Some(state.clone());
        drop(failure);
        if is_asked {
            // The status has any error, and the last good copy goes on.
            let _ = state.setup.trust.check_ready().await;
        }
        Ok(state)
    }

    /// Changes the saved text for all nodes, with an entry for the history if there is one.
    pub(crate) async fn change(
        &self,
        entry: Option<(&str, Action)>,
        change: impl FnOnce(&mut Saved) -> Result<()>,
    ) -> Result<()> {
        let change_and_note = |saved: &mut Saved| {
            change(saved)?;
            if let Some((who, action)) = entry {
                saved.note(self.now(), who, action);
            }
            Ok(())
        };
        self.storage.change(change_and_note).await?;
        let revision = new_token()?;
        let head = self.change_head(|head| head.revision.clone_from(&revision)).await?;
        // The change stands even if this node cannot load it yet.
        let _ = self.state_at(&head).await;
        Ok(())
    }

    async fn load(&self, head: &Head) -> Result<Arc<State>> {
        let (application, loaded_at) = (&self.application, self.now());
        let mut saved = self.storage.load().await?;
        let (settings, has_changed) = saved.merge(application, loaded_at);
        let settings = self.policy.bound(settings);
        // Settings that have not changed keep their parsed keys and their metadata.
        let mut setup = self.cached_setup();
        if settings != setup.settings {
            let new = self.setup(settings, Purpose::Live(&self.storage));
            setup = Arc::new(new.map_err(|error| {
                error.with_context("the saved settings, with the application's changes")
            })?);
        }
        // This comes last, so that undoing a change that conflicts with a saved section loses nothing.
        if has_changed {
            let merge = |saved: &mut Saved| {
                saved.merge(application, loaded_at);
                Ok(())
            };
            // If this fails, the next load comes to the same result and tries again.
            let _ = self.storage.change(merge).await;
        }
        Ok(Arc::new(State { revision: head.revision.clone(), loaded_at, saved, setup }))
    }

    fn is_within(&self, since: Instant, period: Duration) -> bool {
        (since..since + period).contains(&self.now())
    }

    fn cache(&self) -> MutexGuard<'_, Cache> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
