//! How much of a shared store one tenant may fill.
//!
//! Each node counts the bytes that it writes, by the time at which they expire, and now and then
//! adds its count to one record. So a record stops counting by itself, and few logins pay for a write.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use saml_crypto::BoxFuture;
use saml_model::{Error, ErrorClass, ErrorCode, Instant, Result};
use saml_profiles::Store;
use serde::{Deserialize, Serialize};

use crate::saved::Storage;

/// A quarter of a `MemoryStore`.
const DEFAULT_BYTES: i64 = 64 << 20;
/// About what a store spends on a record beside its value.
const RECORD_OVERHEAD: usize = 192;
/// Records that expire within this many seconds of each other are counted together.
const STEP_SECONDS: i64 = 600;
const SYNC_INTERVAL: Duration = Duration::from_secs(5);
/// A node also shares its count when that has reached this fraction of the budget.
const SYNC_FRACTION: i64 = 64;

/// A lone tenant has nobody to crowd out, so the default applies only once there is a second name.
static FIRST_NAME: OnceLock<String> = OnceLock::new();
static HAS_SEVERAL: AtomicBool = AtomicBool::new(false);

/// A tenant's store, which counts what is written to it. It never refuses a write itself.
pub(crate) struct Budget {
    store: Arc<dyn Store>,
    storage: Storage,
    given: Option<i64>,
    counts: Mutex<Counts>,
}

#[derive(Default)]
struct Counts {
    /// The bytes of all nodes, as far as this one knows.
    known: Ledger,
    unshared: Ledger,
    synced_at: Option<Instant>,
}

/// Bytes, by the step of time in which they expire.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Ledger {
    bytes: BTreeMap<i64, i64>,
}

impl Ledger {
    fn add(&mut self, other: &Self, now: Instant) {
        for (step, bytes) in &other.bytes {
            *self.bytes.entry(*step).or_default() += bytes;
        }
        self.bytes.retain(|at, bytes| *at >= step(now) && *bytes != 0);
    }

    /// A step is negative if a session has ended that was never counted.
    fn total(&self, now: Instant) -> i64 {
        self.bytes.range(step(now)..).map(|(_, bytes)| (*bytes).max(0)).sum()
    }
}

impl Budget {
    pub(crate) fn new(store: Arc<dyn Store>, storage: Storage, bytes: Option<u64>) -> Self {
        if *FIRST_NAME.get_or_init(|| storage.name.clone()) != storage.name {
            HAS_SEVERAL.store(true, Ordering::Relaxed);
        }
        let given = bytes.map(|bytes| bytes.try_into().unwrap_or(i64::MAX));
        Self { store, storage, given, counts: Mutex::default() }
    }

    /// Refuses a new session if the budget is used up.
    pub(crate) async fn check(&self) -> Result<()> {
        self.check_within(self.limit()).await
    }

    /// An administrator may go further, to be able to test shorter lifetimes.
    pub(crate) async fn check_for_administrator(&self) -> Result<()> {
        self.check_within(self.limit().map(|limit| limit.saturating_add(limit / 4 + (1 << 20))))
            .await
    }

    /// Exchanges counts with the other nodes, if that is due.
    pub(crate) async fn share(&self) {
        let (Some(limit), now) = (self.limit(), self.storage.now()) else { return };
        let unshared = {
            let mut counts = self.counts();
            let is_recent =
                counts.synced_at.is_some_and(|at| at <= now && now < at + SYNC_INTERVAL);
            let moved: i64 = counts.unshared.bytes.values().map(|bytes| bytes.abs()).sum();
            if is_recent && moved < limit / SYNC_FRACTION && counts.known.total(now) < limit {
                return;
            }
            counts.synced_at = Some(now);
            std::mem::take(&mut counts.unshared)
        };
        let add = |shared: Option<Ledger>| {
            let mut shared = shared.unwrap_or_default();
            shared.add(&unshared, now);
            let last = shared.bytes.last_key_value().map_or(0, |(step, _)| *step);
            let ttl = Instant::from_unix_seconds((last + 1) * STEP_SECONDS).since(now);
            Ok(((!unshared.bytes.is_empty()).then(|| (shared.clone(), ttl)), shared))
        };
        let shared = self.storage.records.update(&self.storage.key("tenant-usage", ""), add).await;
        let counts = &mut *self.counts();
        match shared {
            Ok(shared) => {
                counts.known = shared;
                counts.known.add(&counts.unshared, now);
            }
            Err(_) => counts.unshared.add(&unshared, now),
        }
    }

    async fn check_within(&self, limit: Option<i64>) -> Result<()> {
        let Some(limit) = limit else { return Ok(()) };
        self.share().await;
        let used = self.counts().known.total(self.storage.now());
        if used < limit {
            return Ok(());
        }
        Err(Error::new(ErrorCode::Limit, "the tenant has used up its budget in the store")
            .with_class(ErrorClass::Unavailable)
            .with_expected(format_args!("less than {limit} bytes"))
            .with_found(used)
            .with_hint("Raise `store_budget`, send fewer attributes, or shorten the sessions."))
    }

    fn limit(&self) -> Option<i64> {
        self.given.or(HAS_SEVERAL.load(Ordering::Relaxed).then_some(DEFAULT_BYTES))
    }

    fn count(&self, until: Instant, added: usize, removed: usize) {
        if self.limit().is_some() && added != removed {
            let counts = &mut *self.counts();
            for ledger in [&mut counts.known, &mut counts.unshared] {
                *ledger.bytes.entry(step(until)).or_default() += added as i64 - removed as i64;
            }
        }
    }

    fn counts(&self) -> MutexGuard<'_, Counts> {
        self.counts.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Store for Budget {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async move {
            let until = self.storage.now() + ttl;
            let is_written = self.store.insert(key, value, ttl).await?;
            if is_written {
                self.count(until, value.len() + RECORD_OVERHEAD, 0);
            }
            Ok(is_written)
        })
    }

    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.store.get(key)
    }

    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(async move {
            let value = self.store.take(key).await?;
            // Only a session says when it would have expired. The others are small or short-lived.
            if let Some(value) = &value
                && let Ok(StoredSession { record }) = serde_json::from_slice(value)
            {
                self.count(record.ends_at(), 0, value.len() + RECORD_OVERHEAD);
            }
            Ok(value)
        })
    }

    fn replace<'a>(
        &'a self,
        key: &'a str,
        current: &'a [u8],
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async move {
            let is_written = self.store.replace(key, current, value, ttl).await?;
            if is_written {
                self.count(self.storage.now() + ttl, value.len(), current.len());
            }
            Ok(is_written)
        })
    }

    fn intact_for<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Duration>> {
        self.store.intact_for(key)
    }
}

#[derive(Deserialize)]
struct StoredSession {
    record: saml_profiles::SessionRecord<serde::de::IgnoredAny>,
}

fn step(at: Instant) -> i64 {
    at.unix_seconds().div_euclid(STEP_SECONDS)
}
