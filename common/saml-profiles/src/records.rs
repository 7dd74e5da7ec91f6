//! Typed, versioned records in a [`Store`].

use std::fmt;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;
use std::time::Duration;

use saml_model::{Error, ErrorCode, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::format::{decode, encode};
use crate::hash::hash;
use crate::store::Store;

/// Each lost race means that another writer has won, so only extreme contention gets this far.
const MAX_RACES: usize = 256;

/// A writer that has lost a race queues here, so that a burst on one key costs each writer of this
/// process about two attempts, and not one for every rival.
static QUEUES: [async_lock::Mutex<()>; 64] = [const { async_lock::Mutex::new(()) }; 64];

/// A kind of record, and a hash of what tells it from the others of its kind.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RecordKey(String);

impl RecordKey {
    /// Hashing keeps peers' text and session secrets out of the store's keys.
    pub fn new(kind: &str, parts: &[&str]) -> Self {
        Self([kind, ":", &hash(parts)].concat())
    }

    /// The key as the store sees it.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The key of the record `number` of a set that belongs to this one.
    pub(crate) fn numbered(&self, number: usize) -> Self {
        Self(format!("{}:{number}", self.0))
    }
}

/// Keeps `serde` values in a store. Each call fails with `store` if the store does, or if a record
/// cannot be read.
#[derive(Clone)]
pub struct Records(Arc<dyn Store>);

#[expect(clippy::missing_errors_doc, reason = "the type says it once")]
impl Records {
    /// The records in `store`.
    pub fn new(store: Arc<dyn Store>) -> Self {
        Self(store)
    }

    /// Writes a record unless one has this key, and tells whether it did.
    pub async fn insert(
        &self,
        key: &RecordKey,
        record: &impl Serialize,
        ttl: Duration,
    ) -> Result<bool> {
        self.0.insert(&key.0, &encode(record)?, ttl).await
    }

    /// Writes a record under a key that was just drawn at random.
    pub async fn insert_fresh(
        &self,
        key: &RecordKey,
        record: &impl Serialize,
        ttl: Duration,
    ) -> Result<()> {
        self.insert_encoded(key, &encode(record)?, ttl).await
    }

    /// Reads a record.
    pub async fn get<T: DeserializeOwned>(&self, key: &RecordKey) -> Result<Option<T>> {
        self.0.get(&key.0).await?.as_deref().map(decode).transpose()
    }

    /// Whether there is a record, whatever it holds.
    pub async fn contains(&self, key: &RecordKey) -> Result<bool> {
        Ok(self.0.get(&key.0).await?.is_some())
    }

    /// Reads and removes a record. Of several callers, only one gets it.
    pub async fn take<T: DeserializeOwned>(&self, key: &RecordKey) -> Result<Option<T>> {
        self.0.take(&key.0).await?.as_deref().map(decode).transpose()
    }

    /// Removes a record, and tells whether this call was the one that did.
    pub async fn remove(&self, key: &RecordKey) -> Result<bool> {
        Ok(self.0.take(&key.0).await?.is_some())
    }

    /// Changes a record atomically. `change` gets the current one and may run several times. It
    /// returns what to write and for how long, if anything, and the result of the call.
    pub async fn update<T: Serialize + DeserializeOwned, R>(
        &self,
        key: &RecordKey,
        mut change: impl FnMut(Option<T>) -> Result<(Option<(T, Duration)>, R)>,
    ) -> Result<R> {
        let mut turn = None;
        for _ in 0..MAX_RACES {
            let current = self.0.get(&key.0).await?;
            let (write, result) = change(current.as_deref().map(decode).transpose()?)?;
            let Some((value, ttl)) = write.map(|(record, ttl)| (encode(&record), ttl)) else {
                return Ok(result);
            };
            let written = match &current {
                Some(current) => self.0.replace(&key.0, current, &value?, ttl).await?,
                None => self.0.insert(&key.0, &value?, ttl).await?,
            };
            if written {
                return Ok(result);
            }
            if turn.is_none() {
                let queue =
                    BuildHasherDefault::<DefaultHasher>::new().hash_one(key).to_le_bytes()[0];
                turn = Some(QUEUES[usize::from(queue) % QUEUES.len()].lock().await);
            }
        }
        Err(Error::new(ErrorCode::Store, "a record is changed by too many writers at once"))
    }

    pub(crate) async fn insert_encoded(
        &self,
        key: &RecordKey,
        bytes: &[u8],
        ttl: Duration,
    ) -> Result<()> {
        if self.0.insert(&key.0, bytes, ttl).await? {
            return Ok(());
        }
        Err(Error::new(ErrorCode::Store, "a random key is in use already")
            .with_hint("Check the random source."))
    }
}

impl fmt::Debug for Records {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Records").finish_non_exhaustive()
    }
}
