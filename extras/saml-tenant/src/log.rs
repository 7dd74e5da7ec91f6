//! The log of responses: a ring of entries for logins and another for failures, so that the many do
//! not push the few out, and a record for each report. A response rewrites only two counters and one
//! entry, however many arrive at once.

use std::cmp::Reverse;
use std::fmt;
use std::time::Duration;

use futures_util::future::try_join_all;
use saml_model::{ErrorCode, Instant, Result};
use saml_profiles::{RecordKey, Records};
use serde::{Deserialize, Serialize};

use crate::report::{Report, shorten};
use crate::saved::{FOR_EVER, Storage};
use crate::settings::LogSettings;

/// The kinds of record in the ring of logins, and in that of failures.
const RINGS: [&str; 2] = ["log-entry", "log-failure"];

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

#[derive(Serialize, Deserialize)]
struct Slot {
    number: u64,
    entry: LogEntry,
}

/// Format 1 has all entries in one record, which applications with one tenant name share.
#[derive(Default, Serialize, Deserialize)]
struct FirstIndex {
    entries: Vec<LogEntry>,
}

/// One tenant's log.
#[derive(Clone, Copy)]
pub(crate) struct Log<'a>(pub(crate) &'a Storage);

impl<'a> Log<'a> {
    /// The newest first. What `bounds` no longer allow is deleted.
    pub(crate) async fn entries(self, bounds: &LogSettings) -> Result<Vec<LogEntry>> {
        let (mut kept, mut counts, now) = (Vec::new(), [0; 2], self.0.now());
        for (entry, report) in self.all().await? {
            let count = &mut counts[usize::from(entry.code.is_some())];
            if now < entry.until.min(entry.at + retention(bounds)) && *count < bounds.entries {
                *count += 1;
                kept.push(entry);
            } else {
                self.records().remove(&report).await?;
            }
        }
        Ok(kept)
    }

    pub(crate) async fn report(self, reference: &str) -> Result<Option<Report>> {
        match self.records().get(&self.report_key(reference)).await? {
            None => self.first_report(reference).await,
            report => Ok(report),
        }
    }

    pub(crate) async fn clear(self) -> Result<()> {
        for (_, report) in self.all().await? {
            self.records().remove(&report).await?;
        }
        let slots: Vec<_> = self.slot_keys().collect();
        try_join_all(slots.iter().map(|slot| self.records().remove(slot))).await?;
        // What is left of format 1 is another application's, unless nothing is.
        let first: FirstIndex = self.records().get(&first_index_key()).await?.unwrap_or_default();
        for entry in first.entries {
            if self.records().contains(&first_report_key(&entry.reference)).await? {
                return Ok(());
            }
        }
        self.records().remove(&first_index_key()).await.map(drop)
    }

    pub(crate) async fn add(self, bounds: &LogSettings, report: Report) -> Result<()> {
        let (records, retention) = (self.records(), retention(bounds));
        let entry = LogEntry {
            reference: report.reference.clone(),
            at: report.at,
            until: report.at + retention,
            code: report.error.as_ref().map(|error| error.code),
            user: report.profile.as_ref().map(|profile| shorten(profile.name(), 100).to_owned()),
        };
        let count = |last: Option<u64>| {
            let number = last.unwrap_or_default() + 1;
            Ok((Some((number, FOR_EVER)), number))
        };
        let number = records.update(&self.0.key("log-count", ""), count).await?;
        let ring = RINGS[usize::from(entry.code.is_some())];
        let turn = records.update(&self.0.key("log-count", ring), count).await?;
        // The report comes before its entry, so that whoever displaces the entry can delete it.
        records.insert_fresh(&self.report_key(&entry.reference), &report, retention).await?;
        let displace = |old: Option<Slot>| {
            Ok(match old {
                Some(old) if old.number > number && old.entry.at >= entry.at => {
                    (None, Some(entry.clone()))
                }
                old => (
                    Some((Slot { number, entry: entry.clone() }, retention)),
                    old.map(|it| it.entry),
                ),
            })
        };
        let slot = self.slot_key(ring, turn % u64::from(bounds.entries));
        let displaced = records.update(&slot, displace).await.unwrap_or(Some(entry));
        let Some(displaced) = displaced else { return Ok(()) };
        records.remove(&self.report_key(&displaced.reference)).await.map(drop)
    }

    /// Each entry with the key of its report, the newest first.
    async fn all(self) -> Result<Vec<(LogEntry, RecordKey)>> {
        let keys: Vec<_> = self.slot_keys().collect();
        let slots = try_join_all(keys.iter().map(|key| self.records().get::<Slot>(key))).await?;
        let mut slots: Vec<_> = slots.into_iter().flatten().collect();
        slots.sort_by_key(|slot| Reverse(slot.number));
        let mut all = Vec::new();
        for Slot { entry, .. } in slots {
            let key = self.report_key(&entry.reference);
            all.push((entry, key));
        }
        let first: FirstIndex = self.records().get(&first_index_key()).await?.unwrap_or_default();
        for entry in first.entries {
            if self.first_report(&entry.reference).await?.is_some() {
                let key = first_report_key(&entry.reference);
                all.push((entry, key));
            }
        }
        Ok(all)
    }

    async fn first_report(self, reference: &str) -> Result<Option<Report>> {
        let report: Option<Report> = self.records().get(&first_report_key(reference)).await?;
        Ok(report.filter(|report| !report.is_for_other_than(&self.0.acs_url)))
    }

    fn records(self) -> &'a Records {
        &self.0.records
    }

    fn slot_keys(self) -> impl Iterator<Item = RecordKey> {
        let slots = move |ring| {
            (0..LogSettings::MAX_ENTRIES).map(move |index| self.slot_key(ring, index.into()))
        };
        RINGS.into_iter().flat_map(slots)
    }

    fn slot_key(self, ring: &str, index: u64) -> RecordKey {
        self.0.key(ring, &index.to_string())
    }

    fn report_key(self, reference: &str) -> RecordKey {
        self.0.key("log", reference)
    }
}

fn retention(bounds: &LogSettings) -> Duration {
    Duration::from_secs(u64::from(bounds.hours) * 3600)
}

fn first_index_key() -> RecordKey {
    RecordKey::new("log-index", &[])
}

fn first_report_key(reference: &str) -> RecordKey {
    RecordKey::new("log", &[reference])
}
