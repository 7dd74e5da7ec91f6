//! How long records live.

use std::time::{Duration, Instant};

use saml_model::{Error, ErrorCode, Result};

use super::{LONG, Subject, expect, some};

/// Just under a whole second, so that a store which rounds down loses the record early.
const SHORT: Duration = Duration::from_millis(1_950);

pub(super) fn huge_ttl(store: &Subject<'_>) -> Result<()> {
    // Each overflows some count of seconds or milliseconds.
    let seconds = [1 << 31, 1 << 32, 1 << 61, i64::MAX as u64].map(Duration::from_secs);
    for ttl in seconds.into_iter().chain([Duration::MAX]) {
        store.create("k", b"a", ttl)?;
        expect(
            &format!("replace with a ttl of {ttl:?}"),
            store.replace("k", b"a", b"b", ttl)?,
            true,
        )?;
        expect(&format!("take of a record with a ttl of {ttl:?}"), store.take("k")?, some(b"b"))?;
    }
    Ok(())
}

pub(super) fn expiry(store: &Subject<'_>, sleep: &mut dyn FnMut(Duration)) -> Result<()> {
    // A stall of the machine can let a record expire rightly, which is no verdict on the store.
    for attempt in 0..5 {
        let store = Subject { prefix: format!("{}{attempt}:", store.prefix), ..store.clone() };
        if within(Duration::from_secs(1), || zero_ttl(&store))?
            && within(SHORT, || before_expiry(&store, sleep))?
        {
            sleep(Duration::from_millis(1_900));
            return after_expiry(&store);
        }
    }
    Err(Error::new(ErrorCode::Store, "the store answers too slowly for lifetimes to be checked"))
}

/// Runs a test that holds only for `time`. It is `false` if the test failed after that.
fn within(time: Duration, test: impl FnOnce() -> Result<()>) -> Result<bool> {
    let start = Instant::now();
    match test() {
        Err(_) if start.elapsed() >= time => Ok(false),
        result => result.map(|()| true),
    }
}

fn zero_ttl(store: &Subject<'_>) -> Result<()> {
    store.create("zero", b"a", Duration::ZERO)?;
    expect(
        "replace of a record with a ttl of zero",
        store.replace("zero", b"a", b"b", Duration::ZERO)?,
        true,
    )?;
    expect("get of a record with a ttl of zero", store.get("zero")?, some(b"b"))
}

fn before_expiry(store: &Subject<'_>, sleep: &mut dyn FnMut(Duration)) -> Result<()> {
    for key in ["get", "take", "replace", "insert", "extended"] {
        store.create(key, b"a", SHORT)?;
    }
    store.create("shortened", b"a", LONG)?;
    store.create("kept", b"a", LONG)?;
    expect("replace with a longer ttl", store.replace("extended", b"a", b"b", LONG)?, true)?;
    expect("replace with a shorter ttl", store.replace("shortened", b"a", b"b", SHORT)?, true)?;
    // A refused write must leave the lifetime alone.
    for (key, ttl) in [("get", LONG), ("kept", SHORT)] {
        expect("a second insert", store.insert(key, b"b", ttl)?, false)?;
        expect("replace of another value", store.replace(key, b"b", b"c", ttl)?, false)?;
    }
    sleep(Duration::from_millis(1_100));
    expect("get before the ttl of insert has passed", store.get("get")?, some(b"a"))?;
    expect("get before the ttl of replace has passed", store.get("shortened")?, some(b"b"))
}

/// Each operation gets a record of its own, since one may clear away what another would have seen.
fn after_expiry(store: &Subject<'_>) -> Result<()> {
    expect("get of an expired record", store.get("get")?, None)?;
    expect("take of an expired record", store.take("take")?, None)?;
    expect("replace of an expired record", store.replace("replace", b"a", b"b", LONG)?, false)?;
    expect("insert over an expired record", store.insert("insert", b"b", LONG)?, true)?;
    expect("get after insert over an expired record", store.get("insert")?, some(b"b"))?;
    expect("get of an expired record with a ttl of zero", store.get("zero")?, None)?;
    expect("get after the shorter ttl of replace", store.get("shortened")?, None)?;
    expect("get within the longer ttl of replace", store.get("extended")?, some(b"b"))?;
    expect("get after refused writes with a shorter ttl", store.get("kept")?, some(b"a"))
}
