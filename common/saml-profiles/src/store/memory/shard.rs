//! The records under one lock, indexed by key, by expiry and by age.

use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard};

use saml_model::{Error, ErrorCode, Instant, Result};

/// Aligned so that two cores never contend for a cache line while they hold different locks.
#[repr(align(128))]
pub(super) struct Shard {
    records: Mutex<Records>,
    // The heads of two indexes, so that a full store finds room without taking every lock.
    first_expiry: AtomicI64,
    oldest: AtomicU64,
}

impl Shard {
    pub(super) fn new(ordered_by_age: bool) -> Self {
        let records = Records { by_age: ordered_by_age.then(BTreeMap::new), ..Records::default() };
        Self {
            records: Mutex::new(records),
            first_expiry: i64::MAX.into(),
            oldest: u64::MAX.into(),
        }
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

    /// The serial number of the oldest record, if ages are kept.
    pub(super) fn oldest(&self) -> Option<u64> {
        Some(self.oldest.load(Relaxed)).filter(|&serial| serial != u64::MAX)
    }
}

/// Publishes the heads of the indexes as it unlocks.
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
            self.by_expiry.keys().next().map_or(i64::MAX, |(expires, _)| expires.unix_seconds());
        self.shard.first_expiry.store(first_expiry, Relaxed);
        self.shard.oldest.store(self.oldest().map_or(u64::MAX, |(serial, _)| serial), Relaxed);
    }
}

pub(super) struct Record {
    pub(super) value: Vec<u8>,
    /// The last instant at which the record is live.
    pub(super) expires: Instant,
    /// Unique, and rising with each write.
    pub(super) serial: u64,
}

#[derive(Default)]
pub(super) struct Records {
    /// Not a hash table, which doubles under steady turnover and keeps the size of its peak.
    by_key: BTreeMap<Arc<str>, Record>,
    by_expiry: BTreeMap<(Instant, u64), Arc<str>>,
    by_age: Option<BTreeMap<u64, Arc<str>>>,
}

impl Records {
    pub(super) fn get(&self, key: &str) -> Option<&Record> {
        self.by_key.get(key)
    }

    pub(super) fn put(&mut self, key: &str, record: Record) {
        self.remove(key);
        let key = Arc::<str>::from(key);
        self.by_expiry.insert((record.expires, record.serial), key.clone());
        if let Some(by_age) = &mut self.by_age {
            by_age.insert(record.serial, key.clone());
        }
        self.by_key.insert(key, record);
    }

    pub(super) fn remove(&mut self, key: &str) -> Option<Record> {
        let record = self.by_key.remove(key)?;
        self.by_expiry.remove(&(record.expires, record.serial));
        if let Some(by_age) = &mut self.by_age {
            by_age.remove(&record.serial);
        }
        Some(record)
    }

    pub(super) fn first_expired(&self, now: Instant) -> Option<Arc<str>> {
        let ((expires, _), key) = self.by_expiry.first_key_value()?;
        (*expires < now).then(|| key.clone())
    }

    pub(super) fn oldest(&self) -> Option<(u64, &Arc<str>)> {
        self.by_age.as_ref()?.first_key_value().map(|(serial, key)| (*serial, key))
    }
}
