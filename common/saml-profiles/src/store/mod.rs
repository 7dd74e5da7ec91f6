//! The storage that all nodes of a deployment share.

pub mod conformance;
mod memory;

use std::sync::Arc;
use std::time::Duration;

use saml_crypto::BoxFuture;
use saml_model::Result;

pub use memory::MemoryStore;

/// Expiring records with atomic operations: sessions, and the IDs of messages that were used.
///
/// Replay protection rests on these rules. [`check_store`](crate::conformance::check_store) tests them.
///
/// - Each operation is atomic among all nodes. An expired record is absent for every operation.
/// - Keys are short ASCII and compared exactly. Values are any bytes, or none.
/// - A record lives for at least `ttl`, and for at least one second. It may live up to a second
///   longer. Any `ttl` is accepted, and one of more than a century may be cut to a century.
/// - A failure has the code `store` and refuses the login. An operation whose outcome is unknown
///   fails: it is never reported as `true`, nor as "absent".
/// - No live record is evicted. A store that is full refuses to grow, and still reads and removes.
pub trait Store: Send + Sync {
    /// Writes the record unless a live one has this key, and tells whether it did.
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>>;

    /// Reads a live record.
    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>>;

    /// Reads and removes a live record. Of several callers, only one gets it.
    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>>;

    /// Gives a live record a new value and lifetime if it holds `current`, and tells whether it did.
    fn replace<'a>(
        &'a self,
        key: &'a str,
        current: &'a [u8],
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>>;

    /// For how long no write to `key` can have been lost. A store that may come back from an older
    /// snapshot overrides this, and sessions and logins that are older are then distrusted.
    ///
    /// It is asked right after an operation on `key`, and should need no round trip.
    fn intact_for<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Duration>> {
        let _ = key;
        Box::pin(async { Ok(Duration::MAX) })
    }
}

impl<S: Store + ?Sized> Store for Arc<S> {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        (**self).insert(key, value, ttl)
    }

    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        (**self).get(key)
    }

    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        (**self).take(key)
    }

    fn replace<'a>(
        &'a self,
        key: &'a str,
        current: &'a [u8],
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        (**self).replace(key, current, value, ttl)
    }

    fn intact_for<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Duration>> {
        (**self).intact_for(key)
    }
}
