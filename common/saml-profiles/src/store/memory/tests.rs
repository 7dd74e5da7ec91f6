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
    assert_eq!(store.others.used(), Size { records: 2, bytes: 100 });
    store.take("a").wait().unwrap();
    assert_eq!(store.others.used(), Size { records: 1, bytes: 41 });
}

#[test]
fn a_flood_of_pending_logins_evicts_only_the_oldest_of_them() {
    let store = store().0.with_limits(2, 1_000).with_pending_limits(100, 100_000);
    insert(&store, "replay:1", 1).unwrap();
    (0..1_000).for_each(|n| assert_eq!(insert(&store, &format!("pending:{n}"), 1), Ok(true)));
    (0..1_000).for_each(|n| assert_eq!(has(&store, &format!("pending:{n}")), n >= 900, "{n}"));
    assert!(has(&store, "replay:1"));
    assert_eq!(insert(&store, "replay:2", 1), Ok(true));
}

#[test]
fn expired_pending_logins_go_before_live_ones() {
    let (store, clock) = store();
    let store = store.with_pending_limits(2, 1_000);
    store.insert("pending:old", b"", 10 * MINUTE).wait().unwrap();
    insert(&store, "pending:short", 1).unwrap();
    clock.advance(2 * MINUTE);
    insert(&store, "pending:new", 1).unwrap();
    assert!(has(&store, "pending:old"));
}

#[test]
fn a_pending_login_that_can_never_fit_evicts_nothing() {
    let store = store().0.with_pending_limits(10, 100);
    insert(&store, "pending:a", 1).unwrap();
    assert_eq!(insert(&store, "pending:b", 100), Err(ErrorCode::Store));
    assert!(has(&store, "pending:a"));
    assert_eq!(insert(&store.with_pending_limits(0, 100), "pending:c", 1), Err(ErrorCode::Store));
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
    let store = store().0.with_limits(500, usize::MAX).with_pending_limits(50, usize::MAX);
    let fill = |thread| {
        let written = (0..500).filter(|n| {
            assert_eq!(insert(&store, &format!("pending:{thread}:{n}"), 1), Ok(true));
            insert(&store, &format!("replay:{thread}:{n}"), 1).is_ok()
        });
        written.count()
    };
    let written: usize = thread::scope(|scope| {
        let threads: Vec<_> = (0..8).map(|thread| scope.spawn(move || fill(thread))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    assert_eq!(written, 500);
    assert!(store.pending.used().records <= 50);
}
