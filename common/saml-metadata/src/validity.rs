//! How long metadata may be used.

use saml_model::{Error, ErrorCode, Instant, Result};

/// Metadata §4.3.1: lapsed metadata is not to be used.
///
/// # Errors
///
/// `metadata-expired`.
pub fn check_current(valid_until: Option<Instant>, now: Option<Instant>) -> Result<()> {
    match valid_until.zip(now) {
        Some((end, now)) if end <= now => {
            Err(Error::new(ErrorCode::MetadataExpired, "the metadata has lapsed")
                .with_expected(format_args!("a validUntil after {now}"))
                .with_found(end)
                .with_hint("Fetch the current metadata from its publisher."))
        }
        _ => Ok(()),
    }
}

/// The lesser of two bounds, where `None` is no bound.
pub(crate) fn least<T: Ord>(a: Option<T>, b: Option<T>) -> Option<T> {
    a.into_iter().chain(b).min()
}
