//! Shards that share one bound.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use saml_model::{Error, ErrorCode, Instant, Result};

use super::shard::{Locked, Record, Shard};

/// A login holds a lock for well under a hundredth of its time, so this serves hundreds of cores.
const SHARDS: usize = 64;

/// More than the one record that a call can add, so that reclaiming outruns writing.
const RECLAIMED_PER_CALL: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Size {
    pub(super) records: usize,
    pub(super) bytes: usize,
}

pub(super) struct Shards {
    pub(super) limit: Size,
    shards: Box<[Shard]>,
    hasher: RandomState,
    counters: Box<Counters>,
}

/// Apart from the fields that are only read, which would otherwise bounce between cores with them.
#[derive(Default)]
#[repr(align(128))]
struct Counters {
    records: AtomicUsize,
    bytes: AtomicUsize,
}

impl Shards {
    pub(super) fn new(limit: Size) -> Self {
        let shards = (0..SHARDS).map(|_| Shard::new()).collect();
        Self { limit, shards, hasher: RandomState::new(), counters: Box::default() }
    }

    pub(super) fn used(&self) -> Size {
        Size {
            records: self.counters.records.load(Relaxed),
            bytes: self.counters.bytes.load(Relaxed),
        }
    }

    pub(super) fn get(&self, key: &str, now: Instant) -> Result<Option<Vec<u8>>> {
        Ok(self.lock_live(key, now)?.get(key).map(|record| record.value.clone()))
    }

    pub(super) fn take(&self, key: &str, now: Instant) -> Result<Option<Vec<u8>>> {
        Ok(self.remove(&mut self.lock_live(key, now)?, key))
    }

    /// Writes the record if the key holds `current`, where `None` is "no live record".
    pub(super) fn write(
        &self,
        key: &str,
        current: Option<&[u8]>,
        value: &[u8],
        now: Instant,
        expires: Instant,
    ) -> Result<bool> {
        let bytes = key.len() + value.len();
        let mut last_try = false;
        loop {
            let mut records = self.lock_live(key, now)?;
            if records.get(key).map(|record| record.value.as_slice()) != current {
                return Ok(false);
            }
            if self.reserve(current.map(|current| key.len() + current.len()), bytes) {
                records.put(key, Record { value: value.to_vec(), expires });
                return Ok(true);
            }
            // Two locks are never held at once.
            drop(records);
            if bytes <= self.limit.bytes && self.make_room(now)? {
                last_try = false;
            } else if last_try {
                return Err(self.full(bytes));
            } else {
                // Another thread may just have made the room that this one did not find.
                last_try = true;
            }
        }
    }

    /// Locks the key's shard, in which the key then has a live record or none.
    fn lock_live(&self, key: &str, now: Instant) -> Result<Locked<'_>> {
        let mut records =
            self.shards[usize::from(self.hasher.hash_one(key).to_le_bytes()[0]) % SHARDS].lock()?;
        self.reclaim(&mut records, now);
        if records.get(key).is_some_and(|record| record.expires < now) {
            self.remove(&mut records, key);
        }
        Ok(records)
    }

    /// Counts a record of `new` bytes in place of one of `old` bytes, if the bound allows it.
    fn reserve(&self, old: Option<usize>, new: usize) -> bool {
        let Counters { records, bytes } = &*self.counters;
        let one_more = |used: usize| (used < self.limit.records).then(|| used + 1);
        if old.is_none() && records.fetch_update(Relaxed, Relaxed, one_more).is_err() {
            return false;
        }
        let resized = |used: usize| {
            (used - old.unwrap_or(0)).checked_add(new).filter(|&sum| sum <= self.limit.bytes)
        };
        let fits = bytes.fetch_update(Relaxed, Relaxed, resized).is_ok();
        if old.is_none() && !fits {
            records.fetch_sub(1, Relaxed);
        }
        fits
    }

    fn remove(&self, records: &mut Locked<'_>, key: &str) -> Option<Vec<u8>> {
        let value = records.remove(key)?.value;
        self.counters.records.fetch_sub(1, Relaxed);
        self.counters.bytes.fetch_sub(key.len() + value.len(), Relaxed);
        Some(value)
    }

    /// Removes a few expired records, and tells whether there were any.
    fn reclaim(&self, records: &mut Locked<'_>, now: Instant) -> bool {
        for reclaimed in 0..RECLAIMED_PER_CALL {
            let Some(key) = records.first_expired(now) else { return reclaimed > 0 };
            self.remove(records, &key);
        }
        true
    }

    /// Removes a few expired records from any shard, and tells whether there were any.
    fn make_room(&self, now: Instant) -> Result<bool> {
        for shard in self.shards.iter().filter(|shard| shard.may_hold_expired(now)) {
            if self.reclaim(&mut shard.lock()?, now) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn full(&self, bytes: usize) -> Error {
        let (limit, used) = (self.limit, self.used());
        Error::new(
            ErrorCode::Store,
            format_args!("the in-memory store has no room for a record of {bytes} bytes"),
        )
        .with_expected(format_args!("at most {} records and {} bytes", limit.records, limit.bytes))
        .with_found(format_args!("{} records and {} bytes", used.records, used.bytes))
        .with_hint(
            "Raise the limits of the MemoryStore, shorten sessions, or use Redis or PostgreSQL.",
        )
    }
}
