//! Why logins were refused that a signature had vouched for. It holds no message and no attribute, so
//! it needs no switch. Each code has its own record, so a flood of one cause pushes no other out.

use std::cmp::Reverse;
use std::time::Duration;

use futures_util::future::try_join_all;
use saml_model::{Error, ErrorCode, Instant, Result};
use saml_profiles::RecordKey;
use serde::{Deserialize, Serialize};

use crate::reference::Reference;
use crate::report::{ReportedError, shorten};
use crate::saved::Storage;

const LIFETIME: Duration = Duration::from_secs(30 * 24 * 3600);
const MOST_OF_ONE_CODE: usize = 50;
const MAX_TEXT_BYTES: usize = 512;

/// Why one login was refused.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cause {
    /// The reference that its user was shown.
    pub reference: String,
    /// When.
    pub at: Instant,
    /// The error.
    pub error: ReportedError,
}

#[derive(Default, Serialize, Deserialize)]
struct Record {
    /// The newest first.
    causes: Vec<Cause>,
}

pub(crate) async fn keep(storage: &Storage, reference: &Reference, error: &Error) -> Result<()> {
    // Whoever has seen a response can cause these, and their code says all.
    if matches!(error.code(), ErrorCode::Replay | ErrorCode::Browser | ErrorCode::Unsolicited) {
        return Ok(());
    }
    let mut error = ReportedError::from(error);
    for text in [&mut error.message, &mut error.finding] {
        text.truncate(shorten(text, MAX_TEXT_BYTES).len());
    }
    let cause = Cause { reference: reference.text.clone(), at: reference.at, error };
    let add = |record: Option<Record>| {
        let mut causes = record.unwrap_or_default().causes;
        causes.retain(|old| cause.at < old.at + LIFETIME);
        causes.insert(0, cause.clone());
        causes.truncate(MOST_OF_ONE_CODE);
        Ok((Some((Record { causes }, LIFETIME)), ()))
    };
    storage.records.update(&key(storage, cause.error.code), add).await
}

/// Those with one of these codes, the newest first.
pub(crate) async fn of(storage: &Storage, codes: &[ErrorCode]) -> Result<Vec<Cause>> {
    let keys: Vec<_> = codes.iter().map(|code| key(storage, *code)).collect();
    let records = try_join_all(keys.iter().map(|key| storage.records.get::<Record>(key))).await?;
    let causes = records.into_iter().flatten().flat_map(|record| record.causes);
    let mut causes: Vec<_> = causes.filter(|cause| storage.now() < cause.at + LIFETIME).collect();
    causes.sort_by_key(|cause| Reverse(cause.at));
    Ok(causes)
}

fn key(storage: &Storage, code: ErrorCode) -> RecordKey {
    storage.key("causes", code.as_str())
}
