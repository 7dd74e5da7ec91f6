//! The records under one lock, indexed by key and by expiry.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard};

use saml_model::{Error, ErrorCode, Instant, Result};

/// Aligned so that two cores never contend for a cache line while they hold different locks.
#[repr(align(128))]
pub(super) struct Shard {
    records: Mutex<Records>,
    /// In Unix seconds, so that a full store finds room without taking every lock.
    first_expiry: AtomicI64,
}

impl Shard {
    pub(super) fn new() -> Self {
        Self { records: Mutex::default(), first_expiry: i64::MAX.into() }
    }

    pub(super) fn lock(&self) -> Result<Locked<'_>> {
        match self.records.lock() {
            Ok(records) => Ok(Locked { shard: self, records }),
            Err(_) => {
                Err(Error::new(ErrorCode::Store, "a thread panicked inside the in-memory store"))
            }
        }
    }

    pub(super) fn may_hold_expired(&self, now: Instant) -> bool {
        self.first_expiry.load(Relaxed) <= now.unix_seconds()
    }
}

/// Publishes the first expiry as it unlocks.
pub(super) struct Locked<'a> {
    shard: &'a Shard,
    records: MutexGuard<'a, Records>,
}

impl Deref for Locked<'_> {
    type Target = Records;

    fn deref(&self) -> &Records {
        &self.records
    }
}

impl DerefMut for Locked<'_> {
    fn deref_mut(&mut self) -> &mut Records {
        &mut self.records
    }
}

impl Drop for Locked<'_> {
    fn drop(&mut self) {
        let first_expiry =
            self.by_expiry.first().map_or(i64::MAX, |(expires, _)| expires.unix_seconds());
        self.shard.first_expiry.store(first_expiry, Relaxed);
    }
}

pub(super) struct Record {
    pub(super) value: Vec<u8>,
    /// The last instant at which the record is live.
    pub(super) expires: Instant,
}

#[derive(Default)]
pub(super) struct Records {
    /// Not a hash table, which doubles under steady turnover and keeps the size of its peak.
    by_key: BTreeMap<Arc<str>, Record>,
    by_expiry: BTreeSet<(Instant, Arc<str>)>,
}

impl Records {
    pub(super) fn get(&self, key: &str) -> Option<&Record> {
        self.by_key.get(key)
    }

    pub(super) fn put(&mut self, key: &str, record: Record) {
        self.remove(key);
        let key = Arc::<str>::from(key);
        self.by_expiry.insert((record.expires, key.clone()));
        self.by_key.insert(key, record);
    }

    pub(super) fn remove(&mut self, key: &str) -> Option<Record> {
        let (key, record) = self.by_key.remove_entry(key)?;
        self.by_expiry.remove(&(record.expires, key));
        Some(record)
    }

    pub(super) fn first_expired(&self, now: Instant) -> Option<Arc<str>> {
        let (expires, key) = self.by_expiry.first()?;
        (*expires < now).then(|| key.clone())
    }
}
