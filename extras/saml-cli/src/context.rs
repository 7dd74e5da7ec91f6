//! What the global options set.

use std::sync::Arc;

use saml_bindings::{Clock, FixedClock, SystemClock};
use saml_model::{Dangerous, Error, ErrorCode, Instant, Relaxation, Relaxations};
use saml_profiles::MemoryStore;

use crate::output::Output;

pub(crate) struct Context {
    pub(crate) clock: Arc<dyn Clock>,
    pub(crate) allowed: Relaxations,
    pub(crate) output: Output,
}

impl Context {
    pub(crate) fn new(json: bool, now: Option<Instant>, allowed: Relaxations) -> Self {
        let clock: Arc<dyn Clock> = match now {
            Some(now) => Arc::new(FixedClock::new(now)),
            None => Arc::new(SystemClock),
        };
        Self { clock, allowed, output: Output::new(json) }
    }

    pub(crate) fn now(&self) -> Instant {
        self.clock.now()
    }

    pub(crate) fn store(&self) -> MemoryStore {
        MemoryStore::new().with_clock(self.clock.clone())
    }

    /// Applies those of `--allow` that have an effect on `target`. The option serves a whole command.
    pub(crate) fn relax<T>(&self, target: Dangerous<T>, effective: &[Relaxation]) -> T {
        target.allow_all(self.allowed.among(effective).iter())
    }

    /// Reports an error in the settings.
    pub(crate) fn stop(&mut self, error: &Error) {
        if refuses(error) { self.output.refusal(error) } else { self.output.unusable(error) }
    }
}

/// Whether an error in the settings is a verdict on them, and not a failure to read them.
pub(crate) fn refuses(error: &Error) -> bool {
    error.relaxation().is_some() || error.code() == ErrorCode::MetadataExpired
}
