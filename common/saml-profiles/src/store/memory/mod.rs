//! The store for one process.

mod pool;
mod shard;
#[cfg(test)]
mod tests;

use std::fmt;
use std::time::Duration;

use saml_crypto::BoxFuture;
use saml_model::Result;

use self::pool::{Pool, Size, WhenFull};
use super::{PENDING_PREFIX, Store};
use saml_bindings::{Clock, SystemClock};

/// A bounded [`Store`] in this process's memory, for a deployment of one node.
///
/// | Records | Default bound | When full of live records |
/// |---|---|---|
/// | Pending logins | 100,000 and 64 MiB | The oldest is evicted. |
/// | All others | 1,000,000 and 256 MiB | The write fails with the code `store`. |
///
/// Each call reclaims a few expired records, so there is no background task. Its futures never
/// suspend. A restart forgets everything, including which assertions were used.
pub struct MemoryStore {
    clock: Box<dyn Clock>,
    pending: Pool,
    others: Pool,
}

impl MemoryStore {
    /// An empty store with the default bounds and the system's clock.
    pub fn new() -> Self {
        Self {
            clock: Box::new(SystemClock),
            pending: Pool::new(Size { records: 100_000, bytes: 64 << 20 }, WhenFull::EvictOldest),
            others: Pool::new(Size { records: 1_000_000, bytes: 256 << 20 }, WhenFull::Fail),
        }
    }

    /// Bounds all records but pending logins, by number and by the bytes of their keys and values.
    #[must_use]
    pub fn with_limits(mut self, records: usize, bytes: usize) -> Self {
        self.others.limit = Size { records, bytes };
        self
    }

    /// Bounds pending logins, by number and by the bytes of their keys and values.
    #[must_use]
    pub fn with_pending_limits(mut self, records: usize, bytes: usize) -> Self {
        self.pending.limit = Size { records, bytes };
        self
    }

    /// Sets the clock by which records expire.
    #[must_use]
    pub fn with_clock(mut self, clock: impl Clock + 'static) -> Self {
        self.clock = Box::new(clock);
        self
    }

    /// The number of records held, including expired ones that are not reclaimed yet.
    pub fn len(&self) -> usize {
        self.pending.used().records + self.others.used().records
    }

    /// Whether no record is held.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    fn pool(&self, key: &str) -> &Pool {
        if key.starts_with(PENDING_PREFIX) { &self.pending } else { &self.others }
    }

    fn write(
        &self,
        key: &str,
        current: Option<&[u8]>,
        value: &[u8],
        ttl: Duration,
    ) -> Result<bool> {
        let now = self.clock.now();
        self.pool(key).write(key, current, value, now, now + ttl.max(Duration::from_secs(1)))
    }
}

impl Default for MemoryStore {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for MemoryStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryStore")
            .field("pending", &self.pending.used())
            .field("others", &self.others.used())
            .finish_non_exhaustive()
    }
}

impl Store for MemoryStore {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async move { self.write(key, None, value, ttl) })
    }

    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(async move { self.pool(key).get(key, self.clock.now()) })
    }

    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(async move { self.pool(key).take(key, self.clock.now()) })
    }

    fn replace<'a>(
        &'a self,
        key: &'a str,
        current: &'a [u8],
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async move { self.write(key, Some(current), value, ttl) })
    }
}
