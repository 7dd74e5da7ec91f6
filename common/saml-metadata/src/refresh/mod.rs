//! Keeping metadata current from its URL.

mod cache;
mod gate;
mod schedule;
mod snapshot;
mod source;
mod status;
mod update;

use std::convert::Infallible;
use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use saml_model::metadata::EntityDescriptor;
use saml_model::{Error, ErrorCode, Instant, Result};

pub use self::cache::{Cache, FileCache};
pub(super) use self::gate::lock;
use self::snapshot::Kind;
pub use self::source::Source;
pub use self::status::{ListedCertificate, RefreshStatus};
use self::update::{Shared, State};
use super::gather::check_current;
use super::{Federation, Role};

/// The longest sleep, so that a suspended machine or a moved schedule is noticed.
pub(super) const TICK: Duration = Duration::from_secs(60);

/// The last good copy of a URL's metadata, as a `T`. Clones share it.
///
/// It has no runtime of its own: spawn [`run`](Self::run), or call
/// [`refresh_if_due`](Self::refresh_if_due) from a timer. A new copy replaces the old at once and
/// whole, and only after it has passed every check. After a failure, the old one serves until its
/// `validUntil`.
pub struct Refresher<T>(Arc<Shared<T>>);

impl Refresher<Federation> {
    /// Follows the entities that have `role` in a signed aggregate.
    ///
    /// This loads the source's cache, which blocks, and fetches nothing. Fails with `insecure-url`,
    /// or with `configuration` if the source has no verifier.
    pub fn federation(source: Source, role: Role) -> Result<Self> {
        source.reader.require_verifier()?;
        Self::new(Kind::federation(&source, role), source)
    }
}

impl<T: Send + Sync + 'static> Refresher<T> {
    /// Follows one entity. A copy is good only if `convert` takes it; pass `Ok` to keep it as it is.
    ///
    /// This loads the source's cache, which blocks, and fetches nothing. Fails with `insecure-url`.
    pub fn entity(
        source: Source,
        role: Role,
        convert: impl Fn(EntityDescriptor) -> Result<T> + Send + Sync + 'static,
    ) -> Result<Self> {
        Self::new(Kind::entity(&source, role, convert), source)
    }

    fn new(kind: Kind<T>, source: Source) -> Result<Self> {
        source.check()?;
        let state = Mutex::new(State::new(source.clock.now()));
        let shared = Shared { source, kind, state, gate: Default::default() };
        shared.load_cache();
        Ok(Self(Arc::new(shared)))
    }

    /// The copy in use, without waiting. Fails with `metadata-expired` if it has lapsed, and with
    /// the last refresh's error if there is none.
    pub fn current(&self) -> Result<Arc<T>> {
        let (now, state) = (self.now(), lock(&self.0.state));
        let last_error = state.status.last_error.as_ref().map(|(_, error)| error);
        let Some((snapshot, _)) = &state.copy else {
            return Err(last_error.cloned().unwrap_or_else(|| {
                Error::new(ErrorCode::Metadata, "the metadata has not been fetched yet")
                    .with_context(self.0.source.place())
            }));
        };
        check_current(snapshot.valid_until, Some(now)).map_err(|lapsed| match last_error {
            Some(error) => lapsed.with_hint(format_args!("The last refresh failed: {error}")),
            None => lapsed,
        })?;
        Ok(snapshot.value.clone())
    }

    /// The copy in use. Only if there is none does it wait, for [`refresh_early`](Self::refresh_early).
    pub async fn get(&self) -> Result<Arc<T>> {
        if let Ok(current) = self.current() {
            return Ok(current);
        }
        let pass = self.0.gate.enter().await;
        match self.current() {
            Ok(current) => Ok(current),
            Err(_) => self.early(pass).await,
        }
    }

    /// Refreshes now, whatever the schedule says.
    pub async fn refresh(&self) -> Result<()> {
        self.0.update(self.0.gate.enter().await).await
    }

    /// Refreshes if [`next_refresh`](Self::next_refresh) has come.
    pub async fn refresh_if_due(&self) -> Result<()> {
        let pass = self.0.gate.enter().await;
        if self.next_refresh() <= self.now() { self.0.update(pass).await } else { Ok(()) }
    }

    /// For a signature that no known key verifies: waits for any refresh under way, refreshes
    /// unless that was done for this reason within [`Source::with_early_interval`], and returns the
    /// copy then in use.
    pub async fn refresh_early(&self) -> Result<Arc<T>> {
        self.early(self.0.gate.enter().await).await
    }

    async fn early(&self, pass: gate::Pass) -> Result<Arc<T>> {
        if self.0.claim_early_refresh() {
            // The status has the error, and the last good copy goes on.
            let _ = self.0.update(pass).await;
        }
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
            sleep(self.next_refresh().since(self.now()).min(TICK)).await;
        }
    }

    /// When the next scheduled refresh is due.
    pub fn next_refresh(&self) -> Instant {
        lock(&self.0.state).status.next_refresh
    }

    /// The state, for monitoring.
    pub fn status(&self) -> RefreshStatus {
        lock(&self.0.state).status.clone()
    }

    fn now(&self) -> Instant {
        self.0.source.clock.now()
    }

    pub(super) fn has_copy(&self) -> bool {
        lock(&self.0.state).copy.is_some()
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
