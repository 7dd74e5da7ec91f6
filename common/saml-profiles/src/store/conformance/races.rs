//! Atomicity: threads meet on one key, and exactly one may win.

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use saml_model::{Error, ErrorCode, Result};

use super::{LONG, Subject, expect, some};

const THREADS: u8 = 8;
const ROUNDS: usize = 40;

pub(super) fn insert(store: &Subject<'_>) -> Result<()> {
    keys().try_for_each(|key| {
        let winner = race("inserts of one key", |thread| store.insert(&key, &[thread], LONG))?;
        expect("the value after racing inserts", store.take(&key)?, some(&[winner]))
    })
}

pub(super) fn take(store: &Subject<'_>) -> Result<()> {
    keys().try_for_each(|key| {
        store.create(&key, b"first", LONG)?;
        race("takes of one record", |_| Ok(store.take(&key)?.is_some())).map(drop)
    })
}

pub(super) fn replace(store: &Subject<'_>) -> Result<()> {
    keys().try_for_each(|key| {
        store.create(&key, b"first", LONG)?;
        let winner =
            race("replaces of one value", |thread| store.replace(&key, b"first", &[thread], LONG))?;
        expect("the value after racing replaces", store.get(&key)?, some(&[winner]))?;

        // A logout against a session's renewal: whichever is first, the record must end up taken.
        race("takes among replaces", |thread| match thread {
            0 => Ok(store.take(&key)?.is_some()),
            _ => store.replace(&key, &[winner], b"renewed", LONG).map(|_| false),
        })?;
        expect("the value after a take raced with replaces", store.get(&key)?, None)
    })
}

/// Inserts over an expired record, which many stores handle on a path of its own.
pub(super) fn revival(store: &Subject<'_>, sleep: &mut dyn FnMut(Duration)) -> Result<()> {
    keys().try_for_each(|key| store.create(&key, b"first", Duration::from_secs(1)))?;
    sleep(Duration::from_millis(2_050));
    insert(store)
}

fn keys() -> impl Iterator<Item = String> {
    (0..ROUNDS).map(|round| round.to_string())
}

/// Starts the threads together, and returns the number of the only one that succeeded.
fn race(what: &str, attempt: impl Fn(u8) -> Result<bool> + Sync) -> Result<u8> {
    let start = Barrier::new(THREADS.into());
    let run = |thread| {
        start.wait();
        attempt(thread)
    };
    let outcomes: Vec<_> = thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS).map(|thread| scope.spawn(move || run(thread))).collect();
        threads.into_iter().map(|thread| thread.join()).collect()
    });
    let mut winners = Vec::new();
    for (thread, outcome) in (0..).zip(outcomes) {
        if outcome.map_err(|_| Error::new(ErrorCode::Store, "the store panicked"))?? {
            winners.push(thread);
        }
    }
    expect(&format!("successes among simultaneous {what}"), winners.len(), 1)?;
    Ok(winners[0])
}
