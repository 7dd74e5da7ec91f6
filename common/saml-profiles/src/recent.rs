//! What this process has seen lately.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Mutex, PoisonError};

use crate::records::RecordKey;

/// Two generations of this many hashes take about a megabyte.
const GENERATION: usize = 1 << 15;

/// The latest keys that this process was told of, in bounded memory.
///
/// It stands in for the store where a stranger could cause the write. A flood makes it forget, and
/// other nodes never learn, so it may sharpen a refusal but no security check may rest on it.
#[derive(Debug, Default)]
pub struct RecentKeys {
    hasher: RandomState,
    generations: Mutex<[HashSet<u64>; 2]>,
}

impl RecentKeys {
    /// Remembers `key`, and tells whether it is new.
    pub fn insert(&self, key: &RecordKey) -> bool {
        let hash = self.hasher.hash_one(key);
        let [young, old] = &mut *self.generations.lock().unwrap_or_else(PoisonError::into_inner);
        if young.len() == GENERATION {
            *old = std::mem::take(young);
        }
        !old.contains(&hash) && young.insert(hash)
    }

    /// Whether `key` is still remembered.
    pub fn contains(&self, key: &RecordKey) -> bool {
        let hash = self.hasher.hash_one(key);
        let generations = self.generations.lock().unwrap_or_else(PoisonError::into_inner);
        generations.iter().any(|generation| generation.contains(&hash))
    }
}
