//! A `Store` of the application's own, held to the conformance suite.
//!
//! Run it with `cargo run -p saml-sp --example own_store`. It takes about five seconds.
//!
//! A lock makes each operation atomic here. In a database, each must be one statement or
//! transaction. A real store also has a bound, and reclaims expired records without a scan on
//! each call.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use saml_sp::{BoxFuture, Error, ErrorCode, Result, Store, Wait, conformance};

const SECOND: Duration = Duration::from_secs(1);
const CENTURY: Duration = Duration::from_secs(36_525 * 86_400);

struct Record {
    value: Vec<u8>,
    expires: Instant,
}

impl Record {
    fn new(value: &[u8], ttl: Duration) -> Self {
        Self { value: value.to_vec(), expires: Instant::now() + ttl.clamp(SECOND, CENTURY) }
    }
}

#[derive(Default)]
struct MapStore(Mutex<HashMap<String, Record>>);

impl MapStore {
    /// Runs `operation` on the live records, with no other caller in between.
    fn atomically<'a, T>(
        &'a self,
        operation: impl FnOnce(&mut HashMap<String, Record>) -> T + Send + 'a,
    ) -> BoxFuture<'a, Result<T>> {
        Box::pin(async move {
            // A failure must never pass for an absent record.
            let mut records = self.0.lock().map_err(|error| Error::new(ErrorCode::Store, error))?;
            let now = Instant::now();
            records.retain(|_, record| record.expires > now);
            Ok(operation(&mut records))
        })
    }
}

impl Store for MapStore {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        self.atomically(move |records| {
            let vacant = !records.contains_key(key);
            if vacant {
                records.insert(key.to_owned(), Record::new(value, ttl));
            }
            vacant
        })
    }

    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.atomically(move |records| records.get(key).map(|record| record.value.clone()))
    }

    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.atomically(move |records| records.remove(key).map(|record| record.value))
    }

    fn replace<'a>(
        &'a self,
        key: &'a str,
        current: &'a [u8],
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        self.atomically(move |records| match records.get_mut(key) {
            Some(record) if record.value == current => {
                *record = Record::new(value, ttl);
                true
            }
            _ => false,
        })
    }
}

fn main() -> Result<()> {
    conformance::check_store(&MapStore::default(), |future| future.wait(), std::thread::sleep)?;
    println!("The store passes the conformance suite.");
    Ok(())
}
