//! The log of responses: an index, and a record for each.

use std::fmt;
use std::time::Duration;

use saml_model::{ErrorCode, Instant, Result};
use saml_profiles::RecordKey;
use serde::{Deserialize, Serialize};

use super::report::shorten;
use super::{Action, LogSettings, Report, Tenant};

/// One line of the log. `Debug` hides the user.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LogEntry {
    /// The reference of its [`Report`].
    pub reference: String,
    /// When it came.
    pub at: Instant,
    /// When it is deleted.
    pub until: Instant,
    /// Why the login failed, if it did.
    pub code: Option<ErrorCode>,
    /// The user's name, if the login got that far.
    pub user: Option<String>,
}

impl fmt::Debug for LogEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LogEntry")
            .field("reference", &self.reference)
            .field("code", &self.code)
            .finish_non_exhaustive()
    }
}

#[derive(Default, Serialize, Deserialize)]
struct Index {
    entries: Vec<LogEntry>,
}

impl Tenant {
    /// The logged responses, the newest first.
    pub async fn logged_responses(&self) -> Result<Vec<LogEntry>> {
        let Index { mut entries } = self.records().get(&index_key()).await?.unwrap_or_default();
        entries.retain(|entry| self.now() < entry.until);
        Ok(entries)
    }

    /// One logged response.
    pub async fn logged_response(&self, reference: &str) -> Result<Option<Report>> {
        self.records().get(&report_key(reference)).await
    }

    /// Deletes the logged responses.
    pub async fn clear_log(&self, who: &str) -> Result<()> {
        self.change(who, Action::ClearedLog, |_| Ok(())).await?;
        let Index { entries } = self.records().take(&index_key()).await?.unwrap_or_default();
        self.forget(entries).await
    }

    pub(crate) async fn log_response(&self, bounds: &LogSettings, report: Report) -> Result<()> {
        let retention = Duration::from_secs(u64::from(bounds.hours) * 3600);
        let entry = LogEntry {
            reference: report.reference.clone(),
            at: report.at,
            until: report.at + retention,
            code: report.error.as_ref().map(|error| error.code),
            user: report.profile.as_ref().map(|profile| shorten(profile.name(), 100).to_owned()),
        };
        // The report comes first, so that whoever drops its entry finds it there to delete.
        self.records().insert_fresh(&report_key(&report.reference), &report, retention).await?;
        let add = |index: Option<Index>| {
            let all = [entry.clone()].into_iter().chain(index.unwrap_or_default().entries);
            let (mut kept, mut dropped): (Vec<_>, _) =
                all.partition(|other| entry.at < other.at + retention);
            dropped.extend(kept.drain(kept.len().min(bounds.entries as usize)..));
            Ok((Some((Index { entries: kept }, retention)), dropped))
        };
        let dropped = self.records().update(&index_key(), add).await;
        self.forget(dropped.unwrap_or_else(|_| vec![entry])).await
    }

    async fn forget(&self, entries: Vec<LogEntry>) -> Result<()> {
        for entry in entries {
            self.records().remove(&report_key(&entry.reference)).await?;
        }
        Ok(())
    }
}

fn index_key() -> RecordKey {
    RecordKey::new("log-index", &[])
}

fn report_key(reference: &str) -> RecordKey {
    RecordKey::new("log", &[reference])
}
