#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(any(feature = "postgres", feature = "redis"))]
mod options;
#[cfg(any(feature = "postgres", feature = "redis"))]
mod pool;
#[cfg(feature = "postgres")]
mod postgres;
#[cfg(feature = "redis")]
mod redis;

pub use saml_bindings::{Error, ErrorCode, Result};
pub use saml_profiles::Store;

#[cfg(any(feature = "postgres", feature = "redis"))]
pub use self::options::StoreOptions;
#[cfg(feature = "archive")]
pub use self::postgres::PostgresArchive;
#[cfg(feature = "postgres")]
pub use self::postgres::PostgresStore;
#[cfg(feature = "redis")]
pub use self::redis::RedisStore;
