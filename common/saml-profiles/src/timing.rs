//! The clock, and the periods that are judged by it.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use saml_bindings::{Clock, SystemClock};
use saml_model::{Error, ErrorCode, Instant, Result};
use serde::{Deserialize, Serialize};

const MINUTE: Duration = Duration::from_secs(60);

/// The clock, and how long things last. [`Timing::default`] is the one place that has the defaults.
#[derive(Clone)]
#[non_exhaustive]
pub struct Timing {
    /// The source of time.
    pub clock: Arc<dyn Clock>,
    /// How far a peer's clock may differ from ours, either way: 3 minutes.
    pub clock_skew: Duration,
    /// How old a message may be, beyond the skew: 5 minutes.
    pub message_age: Duration,
    /// How long a login or logout may take: 15 minutes.
    pub pending_lifetime: Duration,
    /// How long a session may last: 8 hours.
    pub session_lifetime: Duration,
    /// How long a session may go unused: 1 hour.
    pub idle_timeout: Duration,
}

/// A reading of our own clock. Two from one process are in order even if the clock has not moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Moment {
    at: Instant,
    count: u64,
}

impl Moment {
    /// The time.
    pub fn at(self) -> Instant {
        self.at
    }
}

impl Default for Timing {
    fn default() -> Self {
        Self {
            clock: Arc::new(SystemClock),
            clock_skew: 3 * MINUTE,
            message_age: 5 * MINUTE,
            pending_lifetime: 15 * MINUTE,
            session_lifetime: 8 * 60 * MINUTE,
            idle_timeout: 60 * MINUTE,
        }
    }
}

impl fmt::Debug for Timing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Timing").field("clock_skew", &self.clock_skew).finish_non_exhaustive()
    }
}

impl Timing {
    /// The current time.
    pub fn now(&self) -> Instant {
        self.clock.now()
    }

    /// The current time, for telling which of two events of ours came first.
    pub fn moment(&self) -> Moment {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        Moment { at: self.now(), count: COUNT.fetch_add(1, Ordering::Relaxed) }
    }

    /// Refuses a message from the future, or one older than the limit.
    ///
    /// # Errors
    ///
    /// `not-yet-valid` or `expired`.
    pub fn check_age(&self, what: &str, issue_instant: Instant, now: Instant) -> Result<()> {
        self.check_started(format_args!("the {what}'s IssueInstant"), Some(issue_instant), now)?;
        if now <= self.too_old_at(issue_instant) {
            return Ok(());
        }
        Err(Error::new(ErrorCode::Expired, format_args!("the {what} is too old"))
            .with_expected(format_args!(
                "an IssueInstant from {} on, since it is {now}",
                now - self.message_age - self.clock_skew
            ))
            .with_found(issue_instant)
            .with_hint(self.clock_hint(now.since(issue_instant), "behind")))
    }

    /// The last instant at which a message of this `IssueInstant` passes [`check_age`](Self::check_age).
    pub fn too_old_at(&self, issue_instant: Instant) -> Instant {
        issue_instant + self.message_age + self.clock_skew
    }

    /// Refuses a period that has not begun.
    ///
    /// # Errors
    ///
    /// `not-yet-valid`.
    pub fn check_started(
        &self,
        what: impl fmt::Display,
        not_before: Option<Instant>,
        now: Instant,
    ) -> Result<()> {
        match not_before {
            Some(start) if now + self.clock_skew < start => {
                Err(Error::new(ErrorCode::NotYetValid, format_args!("{what} is in the future"))
                    .with_expected(format_args!(
                        "at most {}, since it is {now}",
                        now + self.clock_skew
                    ))
                    .with_found(start)
                    .with_hint(self.clock_hint(start.since(now), "ahead of")))
            }
            _ => Ok(()),
        }
    }

    /// Refuses a period that is over.
    ///
    /// # Errors
    ///
    /// `expired`.
    pub fn check_not_ended(
        &self,
        what: impl fmt::Display,
        not_on_or_after: Option<Instant>,
        now: Instant,
    ) -> Result<()> {
        match not_on_or_after {
            Some(end) if end + self.clock_skew <= now => {
                Err(Error::new(ErrorCode::Expired, format_args!("{what} has passed"))
                    .with_expected(format_args!(
                        "a time after {}, since it is {now}",
                        now - self.clock_skew
                    ))
                    .with_found(end)
                    .with_hint(self.clock_hint(now.since(end), "behind")))
            }
            _ => Ok(()),
        }
    }

    fn clock_hint(&self, difference: Duration, direction: &str) -> String {
        format!(
            "That is {} s {direction} our clock, and {} s of skew are allowed. Try again; if it \
             happens each time, synchronize both clocks by NTP.",
            difference.as_secs(),
            self.clock_skew.as_secs()
        )
    }
}
