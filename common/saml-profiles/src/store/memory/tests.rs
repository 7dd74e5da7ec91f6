use std::thread;

use saml_crypto::Wait;
use saml_model::{ErrorCode, Instant};

use super::*;
use crate::conformance::check_store;
use saml_bindings::FixedClock;

const MINUTE: Duration = Duration::from_secs(60);

fn store() -> (MemoryStore, FixedClock) {
    let clock = FixedClock::new(Instant::from_unix_seconds(1_800_000_000));
    (MemoryStore::new().with_clock(clock.clone()), clock)
}

fn insert(store: &MemoryStore, key: &str, bytes: usize) -> Result<bool, ErrorCode> {
    store.insert(key, &vec![7; bytes], MINUTE).wait().map_err(|error| error.code())
}

fn has(store: &MemoryStore, key: &str) -> bool {
    store.get(key).wait().unwrap().is_some()
}

#[test]
fn conforms() {
    let (store, clock) = store();
    check_store(&store, |future| future.wait(), |time| clock.advance(time)).unwrap();
}

#[test]
fn a_record_is_live_through_its_last_instant() {
    let (store, clock) = store();
    insert(&store, "a", 1).unwrap();
    clock.advance(MINUTE);
    assert!(has(&store, "a"));
    clock.advance(Duration::from_nanos(1));
    assert!(!has(&store, "a"));
}

#[test]
fn an_expired_record_is_absent_while_others_wait_to_be_reclaimed() {
    let (store, clock) = store();
    (0..5_000).for_each(|n| assert_eq!(insert(&store, &n.to_string(), 1), Ok(true)));
    clock.advance(2 * MINUTE);
    assert!(!has(&store, "4999"));
    assert!(store.len() > 4_900, "one call does a bounded amount of work");
}

#[test]
fn a_full_store_fails_and_keeps_every_live_record() {
    let (store, clock) = store();
    let store = store.with_limits(3, 1_000);
    ["a", "b", "c"].iter().for_each(|key| assert_eq!(insert(&store, key, 1), Ok(true)));
    assert_eq!(insert(&store, "d", 1), Err(ErrorCode::Store));
    for key in ["a", "b", "c"] {
        assert_eq!(insert(&store, key, 1), Ok(false), "a replay is still named as one");
    }
    assert!(store.replace("a", &[7], b"longer", MINUTE).wait().unwrap());

    clock.advance(2 * MINUTE);
    ["d", "e", "f"].iter().for_each(|key| assert_eq!(insert(&store, key, 1), Ok(true)));
}

#[test]
fn the_bound_on_bytes_follows_every_write() {
    let store = store().0.with_limits(100, 100);
    assert_eq!(insert(&store, "a", 59), Ok(true));
    assert_eq!(insert(&store, "b", 40), Err(ErrorCode::Store));
    assert_eq!(
        store.replace("a", &[7; 59], &[7; 100], MINUTE).wait().unwrap_err().code(),
        ErrorCode::Store
    );
    assert!(store.replace("a", &[7; 59], &[7; 58], MINUTE).wait().unwrap());
    assert_eq!(insert(&store, "b", 40), Ok(true));
    assert_eq!(store.shards.used(), Size { records: 2, bytes: 100 });
    assert!(store.replace("b", &[7; 40], &[8; 40], MINUTE).wait().unwrap(), "full, and no larger");
    store.take("a").wait().unwrap();
    assert_eq!(store.shards.used(), Size { records: 1, bytes: 41 });
}

#[test]
fn records_that_are_never_read_again_are_reclaimed() {
    let (store, clock) = store();
    for n in 0..20_000 {
        insert(&store, &format!("replay:{n}"), 1).unwrap();
        clock.advance(Duration::from_millis(100));
    }
    assert!((600..900).contains(&store.len()), "600 are live, and {} are held", store.len());
}

#[test]
fn the_bounds_are_exact_among_threads() {
    let store = store().0.with_limits(500, usize::MAX);
    let fill = |thread| {
        let written =
            (0..500).filter(|n| insert(&store, &format!("replay:{thread}:{n}"), 1).is_ok());
        written.count()
    };
    let written: usize = thread::scope(|scope| {
        let threads: Vec<_> = (0..8).map(|thread| scope.spawn(move || fill(thread))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    assert_eq!(written, 500);
}
