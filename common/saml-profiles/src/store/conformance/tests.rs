//! The suite must catch each way of getting a store wrong.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard};
use std::thread;

use saml_crypto::Wait;
use saml_model::Instant;

use super::*;
use saml_bindings::{Clock, FixedClock};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    InsertOverwrites,
    TakeKeeps,
    ReplaceCreates,
    ReplaceComparesPrefix,
    FoldsCase,
    CutsKeys,
    ValuesAreText,
    CutsValues,
    TtlWraps,
    TtlRoundsDown,
    ZeroTtlIsGone,
    ZeroTtlIsForever,
    SeesExpired(&'static str),
    ReplaceKeepsTtl,
    RefusedInsertSetsTtl,
    Racy(&'static str),
    RacyOverExpired,
}

type Map = HashMap<String, (Vec<u8>, Instant)>;

struct Faulty {
    fault: Option<Fault>,
    clock: FixedClock,
    map: Mutex<Map>,
}

impl Faulty {
    fn has(&self, fault: Fault) -> bool {
        self.fault == Some(fault)
    }

    /// Reads the live value, and returns the lock under which the operation goes on.
    fn read(
        &self,
        operation: &'static str,
        key: &str,
    ) -> (MutexGuard<'_, Map>, String, Option<Vec<u8>>) {
        let key = match self.fault {
            Some(Fault::FoldsCase) => key.to_lowercase(),
            Some(Fault::CutsKeys) => key.chars().take(191).collect(),
            _ => key.to_owned(),
        };
        let mut map = self.map.lock().unwrap();
        let expired = map.get(&key).is_some_and(|(_, expires)| *expires <= self.clock.now());
        let visible = !expired || self.has(Fault::SeesExpired(operation));
        let value = map.get(&key).filter(|_| visible).map(|(value, _)| value.clone());
        if self.has(Fault::Racy(operation)) || (expired && self.has(Fault::RacyOverExpired)) {
            drop(map);
            thread::sleep(Duration::from_millis(2));
            map = self.map.lock().unwrap();
        }
        (map, key, value)
    }

    fn record(&self, value: &[u8], ttl: Duration) -> (Vec<u8>, Instant) {
        let value = match self.fault {
            Some(Fault::ValuesAreText) => String::from_utf8_lossy(value).as_bytes().to_vec(),
            Some(Fault::CutsValues) => value.iter().copied().take(65_535).collect(),
            _ => value.to_vec(),
        };
        let ttl = match self.fault {
            Some(Fault::TtlWraps) if ttl.as_secs() as i32 <= 0 && !ttl.is_zero() => Duration::ZERO,
            Some(Fault::TtlRoundsDown) => Duration::from_secs(ttl.as_secs().max(1)),
            Some(Fault::ZeroTtlIsGone) => ttl,
            Some(Fault::ZeroTtlIsForever) if ttl.is_zero() => Duration::MAX,
            _ => ttl.max(Duration::from_secs(1)),
        };
        (value, self.clock.now() + ttl)
    }
}

fn ready<T: Send + 'static>(value: T) -> BoxFuture<'static, Result<T>> {
    Box::pin(async { Ok(value) })
}

impl Store for Faulty {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        let (mut map, key, old) = self.read("insert", key);
        match &old {
            Some(old) if self.has(Fault::RefusedInsertSetsTtl) => {
                map.insert(key, self.record(old, ttl))
            }
            Some(_) if !self.has(Fault::InsertOverwrites) => None,
            _ => map.insert(key, self.record(value, ttl)),
        };
        ready(old.is_none())
    }

    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        ready(self.read("get", key).2)
    }

    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        let (mut map, key, old) = self.read("take", key);
        if !self.has(Fault::TakeKeeps) {
            map.remove(&key);
        }
        ready(old)
    }

    fn replace<'a>(
        &'a self,
        key: &'a str,
        current: &'a [u8],
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        let (mut map, key, old) = self.read("replace", key);
        let matches = match old {
            Some(old) if self.has(Fault::ReplaceComparesPrefix) => old.starts_with(current),
            Some(old) => old == current,
            None => self.has(Fault::ReplaceCreates),
        };
        if matches {
            let (value, expires) = self.record(value, ttl);
            let expires = if self.has(Fault::ReplaceKeepsTtl) { map[&key].1 } else { expires };
            map.insert(key, (value, expires));
        }
        ready(matches)
    }
}

fn check(fault: Option<Fault>) -> Result<()> {
    let clock = FixedClock::new(Instant::from_unix_seconds(1_800_000_000));
    let store = Faulty { fault, clock: clock.clone(), map: Mutex::default() };
    check_store(&store, |future| future.wait(), |time| clock.advance(time))
}

#[test]
fn the_store_passes_without_a_fault() {
    check(None).unwrap();
}

#[test]
fn each_fault_is_named_by_its_rule() {
    for (fault, rule) in [
        (Fault::InsertOverwrites, "insert"),
        (Fault::TakeKeeps, "take"),
        (Fault::ReplaceCreates, "replace"),
        (Fault::ReplaceComparesPrefix, "replace"),
        (Fault::FoldsCase, "exact-keys"),
        (Fault::CutsKeys, "exact-keys"),
        (Fault::ValuesAreText, "exact-values"),
        (Fault::CutsValues, "exact-values"),
        (Fault::TtlWraps, "huge-ttl"),
        (Fault::TtlRoundsDown, "expiry"),
        (Fault::ZeroTtlIsGone, "expiry"),
        (Fault::ZeroTtlIsForever, "expiry"),
        (Fault::SeesExpired("insert"), "expiry"),
        (Fault::SeesExpired("get"), "expiry"),
        (Fault::SeesExpired("take"), "expiry"),
        (Fault::SeesExpired("replace"), "expiry"),
        (Fault::ReplaceKeepsTtl, "expiry"),
        (Fault::RefusedInsertSetsTtl, "expiry"),
        (Fault::Racy("insert"), "atomic-insert"),
        (Fault::Racy("take"), "atomic-take"),
        (Fault::Racy("replace"), "atomic-replace"),
        (Fault::RacyOverExpired, "atomic-revival"),
    ] {
        let error = check(Some(fault)).expect_err(&format!("{fault:?} passed"));
        assert_eq!(error.code(), ErrorCode::Store);
        assert!(error.message().contains(&format!("`{rule}`")), "{fault:?}: {error}");
    }
}
