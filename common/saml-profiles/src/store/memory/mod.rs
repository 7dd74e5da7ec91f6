//! The store for one process.

mod shard;
mod shards;
#[cfg(test)]
mod tests;

use std::fmt;
use std::time::Duration;

use saml_crypto::BoxFuture;
use saml_model::Result;

use self::shards::{Shards, Size};
use super::Store;
use saml_bindings::{Clock, SystemClock};

/// A bounded [`Store`] in this process's memory, for a deployment of one node.
///
/// By default it holds 1,000,000 records and 256 MiB. When live records fill it, a write that would
/// make it grow fails with the code `store`.
///
/// Each call reclaims a few expired records, so there is no background task. Its futures never
/// suspend. A restart forgets everything, including which assertions were used.
pub struct MemoryStore {
    clock: Box<dyn Clock>,
    shards: Shards,
}

impl MemoryStore {
    /// An empty store with the default bounds and the system's clock.
    pub fn new() -> Self {
        Self {
            clock: Box::new(SystemClock),
            shards: Shards::new(Size { records: 1_000_000, bytes: 256 << 20 }),
        }
    }

    /// Bounds the records by number and by the bytes of their keys and values.
    #[must_use]
    pub fn with_limits(mut self, records: usize, bytes: usize) -> Self {
        self.shards.limit = Size { records, bytes };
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
        self.shards.used().records
    }

    /// Whether no record is held.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    fn write(
        &self,
        key: &str,
        current: Option<&[u8]>,
        value: &[u8],
        ttl: Duration,
    ) -> Result<bool> {
        let now = self.clock.now();
        self.shards.write(key, current, value, now, now + ttl.max(Duration::from_secs(1)))
    }
}

impl Default for MemoryStore {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for MemoryStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryStore").field("used", &self.shards.used()).finish_non_exhaustive()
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
        Box::pin(async move { self.shards.get(key, self.clock.now()) })
    }

    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(async move { self.shards.take(key, self.clock.now()) })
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
