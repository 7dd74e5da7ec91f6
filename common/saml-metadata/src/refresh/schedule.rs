//! When to refresh next.

use std::time::Duration;

use saml_crypto::Random;
use saml_model::Instant;

/// However short a `cacheDuration` is, a publisher is not asked more often than this.
pub(super) const SHORTEST: Duration = Duration::from_secs(60);

/// The wait after a success. Half the remaining validity leaves time for retries.
pub(super) fn period(
    interval: Duration,
    cache_duration: Option<Duration>,
    valid_until: Option<Instant>,
    now: Instant,
) -> Duration {
    let half_left = valid_until.filter(|end| *end > now).map(|end| end.since(now) / 2);
    cache_duration.into_iter().chain(half_left).fold(interval, Duration::min).max(SHORTEST)
}

/// The wait after `failures` in a row: a minute, doubling up to the usual `period`.
pub(super) fn back_off(failures: u32, period: Duration) -> Duration {
    (SHORTEST * (1 << failures.saturating_sub(1).min(16))).min(period)
}

/// Takes up to a quarter off, so that servers that started together drift apart.
pub(super) fn jitter(wait: Duration, random: &dyn Random) -> Duration {
    let mut byte = [0];
    // Without randomness the refresh is merely punctual.
    let _ = random.fill(&mut byte);
    wait - wait / 1024 * u32::from(byte[0])
}
