//! When to refresh next.

use std::ops::Range;
use std::time::Duration;

use saml_crypto::Random;
use saml_model::Instant;

/// However short a `cacheDuration` is, a publisher is not asked more often than this.
pub(super) const SHORTEST: Duration = Duration::from_secs(60);
/// The first wait after a failure that leaves no copy to use.
pub(super) const FIRST_RETRY: Duration = Duration::from_secs(2);
/// A background task wakes this often, so that it notices a suspended machine or a moved schedule.
pub(crate) const LONGEST_SLEEP: Duration = Duration::from_secs(60);
/// How long after a refresh is due other callers go on without waiting for it.
const GRACE: Duration = Duration::from_secs(120);

/// Only the end of a refresh postpones the next, so a cancelled one stays due. Times are ranges,
/// so that a clock which was set back falls outside them and locks nothing out.
#[derive(Default)]
pub(super) struct Schedule {
    /// From the last refresh to the next.
    wait: Option<Range<Instant>>,
    /// Whether a refresh is wanted before the wait is over.
    wanted: bool,
    no_early_refresh: Option<Range<Instant>>,
}

impl Schedule {
    pub(super) fn plan(&mut self, last: Instant, wait: Duration) {
        (self.wait, self.wanted) = (Some(last..last + wait), false);
    }

    /// Makes a refresh due, unless that was done within `interval`.
    pub(super) fn bring_forward(&mut self, interval: Duration, now: Instant) {
        if !self.no_early_refresh.as_ref().is_some_and(|range| range.contains(&now)) {
            (self.no_early_refresh, self.wanted) = (Some(now..now + interval), true);
        }
    }

    pub(super) fn mark_overdue(&mut self) {
        self.wait = None;
    }

    /// For a copy from a cache, which may serve while it is being confirmed.
    pub(super) fn resume(&mut self, fetched: Instant, wait: Duration) {
        (self.wait, self.wanted) = (Some(fetched..fetched + wait), true);
    }

    pub(super) fn next(&self, now: Instant) -> Instant {
        self.wait.as_ref().filter(|wait| !self.wanted && wait.start <= now).map_or(now, |w| w.end)
    }

    /// Whether the last refresh is too long ago to say anything about the URL.
    pub(super) fn is_overdue(&self, now: Instant) -> bool {
        self.wait.as_ref().is_none_or(|wait| !(wait.start..wait.end + GRACE).contains(&now))
    }
}

/// The wait after `failures` in a row: `first`, doubling up to `longest`.
pub(super) fn back_off(failures: u32, first: Duration, longest: Duration) -> Duration {
    (first * (1 << failures.saturating_sub(1).min(16))).min(longest)
}

/// Takes up to a quarter off, so that servers that started together drift apart.
pub(super) fn jitter(wait: Duration, random: &dyn Random) -> Duration {
    let mut byte = [0];
    // Without randomness the refresh is merely punctual.
    let _ = random.fill(&mut byte);
    wait - wait / 1024 * u32::from(byte[0])
}
