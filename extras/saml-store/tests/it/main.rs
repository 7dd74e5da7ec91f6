//! Both stores against real servers, which each test starts for itself.

#![cfg(all(unix, any(feature = "postgres", feature = "redis")))]

mod common;
#[cfg(feature = "redis")]
mod losses;
#[cfg(feature = "postgres")]
mod postgres;
#[cfg(feature = "redis")]
mod redis;
mod relay;
#[path = "../../../tests/fixtures/servers.rs"]
mod servers;
