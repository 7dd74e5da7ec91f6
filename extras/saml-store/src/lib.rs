//! A [`Store`] that several nodes share, on Redis or on PostgreSQL.
//!
//! | Feature | Type |
//! |---|---|
//! | `redis` | `RedisStore` |
//! | `postgres` | `PostgresStore` |
//!
//! Connect inside a tokio runtime that has I/O and time enabled. For as long as that runtime runs,
//! the store's futures may be awaited anywhere. `docs/stores.md` says what each server needs and
//! what a failover can lose.

#[cfg(any(feature = "postgres", feature = "redis"))]
mod link;
#[cfg(any(feature = "postgres", feature = "redis"))]
mod options;
#[cfg(feature = "postgres")]
mod postgres;
#[cfg(feature = "redis")]
mod redis;

pub use saml_bindings::{Error, ErrorCode, Result};
pub use saml_profiles::Store;

#[cfg(any(feature = "postgres", feature = "redis"))]
pub use self::options::StoreOptions;
#[cfg(feature = "postgres")]
pub use self::postgres::PostgresStore;
#[cfg(feature = "redis")]
pub use self::redis::RedisStore;
