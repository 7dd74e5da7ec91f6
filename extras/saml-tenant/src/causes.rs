//! Why logins were refused that a signature had vouched for. It holds no message and no attribute, so
//! it needs no switch. Each code has its own record, so a flood of one cause pushes no other out.

use std::cmp::Reverse;
use std::time::Duration;

use futures_util::future::try_join_all;
use saml_model::{Error, ErrorCode, Instant, Outcome, Result};
use saml_profiles::{RecordKey, hash};
use serde::{Deserialize, Serialize};

use crate::reference::Reference;
use crate::report::{Progress, ReportedError, shorten};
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
    /// A hash of the signed ID. A message that is posted again and again is kept once.
    #[serde(default)]
    message: String,
}

#[derive(Default, Serialize, Deserialize)]
struct Record {
    /// The newest first.
    causes: Vec<Cause>,
}

pub(crate) async fn keep(
    storage: &Storage,
    reference: &Reference,
    error: &Error,
    progress: &Progress,
) -> Result<()> {
    let signed =
        progress.identity.as_ref().map(|it| it.assertion_id()).or(progress.log.signed_id());
    let Some(message) = signed.map(|id| hash(&[id.as_str()])) else { return Ok(()) };
    // Whoever has seen a response can cause these, and their code says all.
    if matches!(error.code(), ErrorCode::Replay | ErrorCode::Browser | ErrorCode::Unsolicited) {
        return Ok(());
    }
    let mut error = ReportedError::from(&impersonal(error, progress));
    for text in [&mut error.message, &mut error.finding] {
        text.truncate(shorten(text, MAX_TEXT_BYTES).len());
    }
    let cause = Cause { reference: reference.text.clone(), at: reference.at, error, message };
    let add = |record: Option<Record>| {
        let mut causes = record.unwrap_or_default().causes;
        if causes.iter().any(|old| old.message == cause.message) {
            return Ok((None, ()));
        }
        causes.retain(|old| cause.at < old.at + LIFETIME);
        causes.insert(0, cause.clone());
        causes.truncate(MOST_OF_ONE_CODE);
        Ok((Some((Record { causes }, LIFETIME)), ()))
    };
    storage.records.update(&key(storage, cause.error.code), add).await
}

/// Our own texts name no user. The application's may, and so may the identity provider's.
fn impersonal(error: &Error, progress: &Progress) -> Error {
    if progress
        .log
        .checks()
        .last()
        .is_some_and(|it| it.name == "account" && it.outcome == Outcome::Failed)
    {
        return Error::new(
            error.code(),
            "the application did not provide an account, and its log says why",
        );
    }
    let Some(mut status) = error.status().filter(|it| it.message.is_some()).cloned() else {
        return error.clone();
    };
    status.message = None;
    Error::new(error.code(), error.message()).with_found(status)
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
