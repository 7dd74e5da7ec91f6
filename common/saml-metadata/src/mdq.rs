//! The Metadata Query Protocol (draft-young-md-query, and its SAML profile).

use std::collections::HashMap;
use std::convert::Infallible;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use saml_bindings::url::escape;
use saml_model::metadata::EntityDescriptor;
use saml_model::{EntityId, Error, ErrorCode, Instant, Result};

use crate::federation::unknown;
use crate::refresh::{LONGEST_SLEEP, RefreshStatus, Refresher, Source};
use crate::role::Role;

/// More than the identity providers of all research federations together.
const CAPACITY: usize = 8192;
/// An entity that nobody has asked for in this long is forgotten, not refreshed.
const IDLE: Duration = Duration::from_secs(24 * 3600);

/// Asks a federation for each entity when it is first wanted. Clones share one cache.
///
/// Each answer must be signed and must describe the entity that was asked for. It is then kept
/// current as by a [`Refresher`], except that the status 404 withdraws the entity at once.
#[derive(Clone)]
pub struct Mdq(Arc<Shared>);

struct Shared {
    source: Source,
    role: Role,
    entries: Mutex<HashMap<EntityId, Entry>>,
}

struct Entry {
    refresher: Refresher<EntityDescriptor>,
    used: Instant,
}

impl Mdq {
    /// A client for the entities of one role. The source's URL is the base, without `/entities`.
    ///
    /// # Errors
    ///
    /// As [`Refresher::federation`], and `configuration` if the source has a cache or an entity.
    pub fn new(mut source: Source, role: Role) -> Result<Self> {
        source.check()?;
        source.reader = source.reader.for_federation()?;
        if source.cache.is_some()
            || source.shared_cache.is_some()
            || source.reader.filter.entity_id.is_some()
            || source.url.contains(['?', '#'])
        {
            return Err(Error::new(
                ErrorCode::Configuration,
                "a metadata query service takes no cache, no entity, and no query in its URL",
            ));
        }
        Ok(Self(Arc::new(Shared { source, role, entries: Mutex::default() })))
    }

    /// The entity, as [`Refresher::get`] gives it.
    ///
    /// # Errors
    ///
    /// `entity-unknown` if the federation has none, which is believed for a minute; otherwise why
    /// the service gave no good copy.
    pub async fn entity(&self, entity_id: &EntityId) -> Result<Arc<EntityDescriptor>> {
        self.refresher(entity_id)?.get().await
    }

    /// Like [`entity`](Self::entity) after [`Refresher::refresh_early`], for a signature that no
    /// known key verifies.
    ///
    /// # Errors
    ///
    /// As `entity`.
    pub async fn refresh_early(&self, entity_id: &EntityId) -> Result<Arc<EntityDescriptor>> {
        self.refresher(entity_id)?.refresh_early().await
    }

    /// Refreshes the cached entities that are due. Each one's [`status`](Self::status) has its result.
    pub async fn refresh_due(&self) {
        let now = self.now();
        let refreshers: Vec<_> = {
            let mut entries = self.entries();
            entries.retain(|_, entry| now.since(entry.used) < IDLE);
            entries.values().map(|entry| entry.refresher.clone()).collect()
        };
        for refresher in refreshers.iter().filter(|refresher| refresher.current().is_ok()) {
            let _ = refresher.refresh_if_due().await;
        }
    }

    /// Calls [`refresh_due`](Self::refresh_due) until it is dropped, so that look-ups of cached
    /// entities seldom wait.
    pub async fn run<F: Future<Output = ()>>(
        &self,
        mut sleep: impl FnMut(Duration) -> F,
    ) -> Infallible {
        loop {
            self.refresh_due().await;
            sleep(LONGEST_SLEEP).await;
        }
    }

    /// The state of an entity that has been asked for lately.
    pub fn status(&self, entity_id: &EntityId) -> Option<RefreshStatus> {
        self.entries().get(entity_id).map(|entry| entry.refresher.status())
    }

    fn refresher(&self, entity_id: &EntityId) -> Result<Refresher<EntityDescriptor>> {
        let used = self.now();
        let mut entries = self.entries();
        if let Some(entry) = entries.get_mut(entity_id) {
            entry.used = used;
            return Ok(entry.refresher.clone());
        }
        // As a path segment, these two would name another resource, however they are escaped.
        if matches!(entity_id.as_str(), "." | "..") {
            return Err(unknown(entity_id));
        }
        if entries.len() >= CAPACITY {
            evict(&mut entries);
        }
        let mut source = self.0.source.clone().with_entity(entity_id.clone());
        let base = source.url.trim_end_matches('/');
        source.url = format!("{base}/entities/{}", escape(entity_id.as_str()));
        source.withdrawn = Some(unknown(entity_id));
        let refresher = Refresher::entity(source, self.0.role, Ok)?;
        entries.insert(entity_id.clone(), Entry { refresher: refresher.clone(), used });
        Ok(refresher)
    }

    fn entries(&self) -> MutexGuard<'_, HashMap<EntityId, Entry>> {
        self.0.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn now(&self) -> Instant {
        self.0.source.clock.now()
    }
}

/// Anyone can ask for made-up IDs, so those go first and never push out a real entity.
fn evict(entries: &mut HashMap<EntityId, Entry>) {
    entries.retain(|_, entry| entry.refresher.has_succeeded());
    if entries.len() >= CAPACITY {
        let oldest = entries.iter().min_by_key(|(_, entry)| entry.used).map(|(id, _)| id.clone());
        entries.retain(|id, _| Some(id) != oldest.as_ref());
    }
}

impl fmt::Debug for Mdq {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mdq").field("source", &self.0.source).finish_non_exhaustive()
    }
}
