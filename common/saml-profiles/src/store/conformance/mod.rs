//! Tests that any [`Store`] must pass.

mod expiry;
mod races;
mod records;
#[cfg(test)]
mod tests;

use std::fmt::Debug;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use saml_crypto::BoxFuture;
use saml_model::{Error, ErrorCode, Result};

use super::Store;

/// Checks a store against the rules of [`Store`], and names the first one that it breaks.
///
/// This blocks, so call it outside async code. `block_on` runs a future to its end and is called
/// from several threads at once: for tokio, pass `|f| handle.block_on(f)`. `sleep` lets time pass
/// for the store, about five seconds in all: pass [`std::thread::sleep`], or advance its clock.
///
/// The store need not be empty. The keys used are new, and what is left expires in ten minutes.
/// Passing is evidence and no proof, since a race can be missed. To cover several nodes, pass a
/// store that spreads its calls over several connections.
///
/// ```
/// use saml_bindings::FixedClock;
/// use saml_profiles::{MemoryStore, conformance};
/// use saml_crypto::Wait;
///
/// let clock = FixedClock::new("2030-01-01T00:00:00Z".parse()?);
/// let store = MemoryStore::new().with_clock(clock.clone());
/// conformance::check_store(&store, |future| future.wait(), |time| clock.advance(time))?;
/// # Ok::<(), saml_model::Error>(())
/// ```
///
/// # Errors
///
/// `store`, with the rule that was broken, or the store's own failure.
pub fn check_store(
    store: &dyn Store,
    block_on: impl Fn(BoxFuture<'_, ()>) + Sync,
    mut sleep: impl FnMut(Duration),
) -> Result<()> {
    let run = RandomState::new().hash_one(0);
    let check = |rule: &str, test: &mut dyn FnMut(&Subject<'_>) -> Result<()>| {
        test(&Subject {
            store,
            block_on: &block_on,
            prefix: format!("conformance:{run:x}:{rule}:"),
        })
        .map_err(|error| {
            error
                .with_code(ErrorCode::Store)
                .with_context(format_args!("the store breaks the rule `{rule}`"))
        })
    };
    check("insert", &mut records::insert)?;
    check("take", &mut records::take)?;
    check("replace", &mut records::replace)?;
    check("exact-keys", &mut records::exact_keys)?;
    check("exact-values", &mut records::exact_values)?;
    check("huge-ttl", &mut expiry::huge_ttl)?;
    check("expiry", &mut |store| expiry::expiry(store, &mut sleep))?;
    check("atomic-insert", &mut races::insert)?;
    check("atomic-take", &mut races::take)?;
    check("atomic-replace", &mut races::replace)?;
    check("atomic-revival", &mut |store| races::revival(store, &mut sleep))
}

/// Outlasts the suite on the slowest machine.
const LONG: Duration = Duration::from_secs(600);

/// The store under test, made blocking and confined to one rule's keys.
#[derive(Clone)]
struct Subject<'a> {
    store: &'a dyn Store,
    block_on: &'a (dyn Fn(BoxFuture<'_, ()>) + Sync),
    prefix: String,
}

impl Subject<'_> {
    fn insert(&self, key: &str, value: &[u8], ttl: Duration) -> Result<bool> {
        self.run(self.store.insert(&self.key(key), value, ttl))
    }

    fn get(&self, key: &str) -> Result<Option<Vec<u8>>> {
        self.run(self.store.get(&self.key(key)))
    }

    fn take(&self, key: &str) -> Result<Option<Vec<u8>>> {
        self.run(self.store.take(&self.key(key)))
    }

    fn replace(&self, key: &str, current: &[u8], value: &[u8], ttl: Duration) -> Result<bool> {
        self.run(self.store.replace(&self.key(key), current, value, ttl))
    }

    /// Writes a record that must be new.
    fn create(&self, key: &str, value: &[u8], ttl: Duration) -> Result<()> {
        expect(&format!("insert of the new key {key:?}"), self.insert(key, value, ttl)?, true)
    }

    fn key(&self, key: &str) -> String {
        format!("{}{key}", self.prefix)
    }

    fn run<T: Send>(&self, future: BoxFuture<'_, Result<T>>) -> Result<T> {
        let mut output = None;
        (self.block_on)(Box::pin(async { output = Some(future.await) }));
        output.unwrap_or_else(|| {
            Err(Error::new(ErrorCode::Store, "`block_on` did not run the future to its end"))
        })
    }
}

fn expect<T: Debug + PartialEq>(what: &str, found: T, expected: T) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    Err(Error::new(ErrorCode::Store, what)
        .with_expected(format_args!("{expected:?}"))
        .with_found(format_args!("{found:?}")))
}

fn some(value: &[u8]) -> Option<Vec<u8>> {
    Some(value.to_vec())
}
