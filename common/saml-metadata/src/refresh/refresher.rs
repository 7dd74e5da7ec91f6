//! Deciding who refreshes, and who waits for it.

use std::convert::Infallible;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use saml_model::metadata::EntityDescriptor;
use saml_model::{Error, ErrorClass, ErrorCode, Instant, Result};

use super::schedule::LONGEST_SLEEP;
use super::snapshot::Kind;
use super::source::Source;
use super::status::RefreshStatus;
use super::update::{Guard, Updater};
use crate::federation::Federation;
use crate::role::Role;
use crate::validity::check_current;

/// The last good copy of a URL's metadata, as a `T`. Clones share it.
///
/// [`get`](Self::get) refreshes it when that is due, so it needs no background task. Spawning
/// [`run`](Self::run) spares logins the wait. A new copy replaces the old at once and whole, and only
/// after it has passed every check. While the URL fails, the old one serves until its `validUntil`.
pub struct Refresher<T>(Arc<Updater<T>>);

impl Refresher<Federation> {
    /// Follows the entities that have `role` in a signed aggregate. This loads the source's
    /// [`Cache`](crate::Cache), which blocks, and fetches nothing.
    ///
    /// # Errors
    ///
    /// `insecure-url`; `configuration` without a verifier, or for a relaxation that has no effect.
    pub fn federation(source: Source, role: Role) -> Result<Self> {
        source.reader.for_federation()?;
        Updater::new(Kind::federation(&source, role), source).map(Self)
    }
}

impl<T: Send + Sync + 'static> Refresher<T> {
    /// Follows one entity. A copy is good only if `convert` takes it; pass `Ok` to keep it as it is.
    /// This loads the source's [`Cache`](crate::Cache), which blocks, and fetches nothing.
    ///
    /// # Errors
    ///
    /// `insecure-url`; `configuration` for a relaxation that has no effect.
    pub fn entity(
        source: Source,
        role: Role,
        convert: impl Fn(EntityDescriptor) -> Result<T> + Send + Sync + 'static,
    ) -> Result<Self> {
        Updater::new(Kind::entity(&source, role, convert), source).map(Self)
    }

    /// The copy to use, after a refresh if one is due.
    ///
    /// One caller makes that refresh. The others wait for it only if it is long overdue.
    ///
    /// # Errors
    ///
    /// As [`current`](Self::current).
    pub async fn get(&self) -> Result<Arc<T>> {
        if self.is_due() {
            let guard = match self.0.refreshing.try_lock_arc() {
                Some(guard) => guard,
                None if !self.0.state().schedule.is_overdue(self.now()) => return self.current(),
                None => self.0.refreshing.lock_arc().await,
            };
            // The status has any error, and the last good copy goes on.
            let _ = self.update_if_due(guard).await;
        }
        self.current()
    }

    /// The last good copy, even if a refresh is due. Logins use [`get`](Self::get).
    ///
    /// # Errors
    ///
    /// `metadata-expired` if it has lapsed, and the last refresh's error if there is none.
    pub fn current(&self) -> Result<Arc<T>> {
        let (now, state) = (self.now(), self.0.state());
        let last_error = state.status.last_error.as_ref().map(|(_, error)| error);
        let Some((snapshot, _)) = &state.copy else {
            return Err(last_error.cloned().unwrap_or_else(|| {
                Error::new(ErrorCode::Metadata, "the metadata has not been fetched yet")
                    .with_context(self.0.source.place())
                    .with_class(ErrorClass::Unavailable)
            }));
        };
        check_current(snapshot.valid_until, Some(now)).map_err(|lapsed| match last_error {
            Some(error) => lapsed
                .with_hint(format_args!("The last refresh failed: {error}"))
                .with_source(error.clone()),
            None => lapsed,
        })?;
        Ok(snapshot.value.clone())
    }

    /// Makes the next use wait for a refresh, as when the publisher is known to have withdrawn a key.
    pub fn mark_overdue(&self) {
        self.0.state().schedule.mark_overdue();
    }

    /// Refreshes now, whatever the schedule says.
    ///
    /// # Errors
    ///
    /// Why the URL gave no good copy, with the class `unavailable`.
    pub async fn refresh(&self) -> Result<()> {
        self.0.update(self.0.refreshing.lock_arc().await).await
    }

    /// Refreshes if [`is_due`](Self::is_due).
    ///
    /// # Errors
    ///
    /// As [`refresh`](Self::refresh).
    pub async fn refresh_if_due(&self) -> Result<()> {
        self.update_if_due(self.0.refreshing.lock_arc().await).await
    }

    /// For a signature that no known key verifies: waits for any refresh under way, refreshes
    /// unless that was done for this reason within [`Source::with_early_interval`], and returns the
    /// copy then in use.
    ///
    /// # Errors
    ///
    /// As [`current`](Self::current).
    pub async fn refresh_early(&self) -> Result<Arc<T>> {
        let guard = self.0.refreshing.lock_arc().await;
        self.0.state().schedule.bring_forward(self.0.kind.early_interval, self.now());
        let _ = self.update_if_due(guard).await;
        self.current()
    }

    /// Refreshes on schedule until it is dropped. `sleep` is the runtime's, such as
    /// `tokio::time::sleep`. Failures go to the [`status`](Self::status).
    pub async fn run<F: Future<Output = ()>>(
        &self,
        mut sleep: impl FnMut(Duration) -> F,
    ) -> Infallible {
        loop {
            let _ = self.refresh_if_due().await;
            sleep(self.next_refresh().since(self.now()).min(LONGEST_SLEEP)).await;
        }
    }

    /// When the next scheduled refresh is due.
    pub fn next_refresh(&self) -> Instant {
        self.0.state().schedule.next(self.now())
    }

    /// Whether [`next_refresh`](Self::next_refresh) has come.
    pub fn is_due(&self) -> bool {
        self.next_refresh() <= self.now()
    }

    /// The state, for monitoring.
    pub fn status(&self) -> RefreshStatus {
        let next_refresh = self.next_refresh();
        RefreshStatus { next_refresh, ..self.0.state().status.clone() }
    }

    /// Whether the URL has ever given a good copy.
    pub(crate) fn has_succeeded(&self) -> bool {
        self.0.state().status.last_success.is_some()
    }

    async fn update_if_due(&self, guard: Guard) -> Result<()> {
        if self.is_due() { self.0.update(guard).await } else { Ok(()) }
    }

    fn now(&self) -> Instant {
        self.0.source.clock.now()
    }
}

impl<T> Clone for Refresher<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> fmt::Debug for Refresher<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Refresher").field("source", &self.0.source).finish_non_exhaustive()
    }
}
