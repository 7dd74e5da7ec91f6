//! Randomness.

use ring::rand::SecureRandom;

use crate::{Error, ErrorCode, Result};

/// A source of bytes that nobody can predict. Keys, IVs and IDs are drawn from it.
pub trait Random: Send + Sync {
    /// Fills `bytes`.
    ///
    /// # Errors
    /// `key-unavailable`.
    fn fill(&self, bytes: &mut [u8]) -> Result<()>;
}

/// The operating system's generator.
#[derive(Clone, Copy, Debug, Default)]
pub struct SystemRandom;

impl Random for SystemRandom {
    fn fill(&self, bytes: &mut [u8]) -> Result<()> {
        ring::rand::SystemRandom::new().fill(bytes).map_err(|cause| {
            Error::new(ErrorCode::KeyUnavailable, "the system's random source failed")
                .with_source(cause)
        })
    }
}
