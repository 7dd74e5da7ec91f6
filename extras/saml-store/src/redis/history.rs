//! When a shard last may have lost acknowledged writes.
//!
//! Each shard holds a record of the server that last served its data. A snapshot or a replica
//! carries that record along, so a node that finds another server there knows of the change, and
//! writes its conclusion back for all nodes.

use std::fmt;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use saml_model::Result;

use super::info::Info;
use crate::pool::failure;

/// Other nodes may go on writing to the old primary until they learn of a failover. So writes
/// count as lost until this long after it was first seen.
const HANDOVER: Duration = Duration::from_secs(3);

/// Stored as its fields in this order, with spaces between them and the time in milliseconds.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct History {
    /// Since the Unix epoch, by the nodes' clocks. Zero is never.
    pub(super) lost_at: Duration,
    run: String,
    predecessor: String,
    is_durable: bool,
    had_replicas: bool,
}

/// What this process last knew of a shard.
#[derive(Clone)]
pub(super) struct Memory {
    pub(super) history: History,
    pub(super) seen_at: Duration,
    /// Where the history was stored, unless the shard had no room or no slot for it.
    pub(super) key: Option<String>,
}

impl History {
    /// The history of the server that gave `info`, on which `key` holds `stored`.
    pub(super) fn conclude(
        info: &Info,
        key: Option<&str>,
        stored: Option<&Self>,
        memory: Option<&Memory>,
        now: Duration,
    ) -> Self {
        let started = now.saturating_sub(info.uptime());
        let remembered = memory.map(|memory| memory.history.loss(info, now));
        let lost_at = match (stored, memory) {
            // Another node has already dated the loss.
            (Some(stored), Some(memory)) if stored.lost_at > memory.history.lost_at => {
                stored.loss(info, now)
            }
            (Some(stored), _) => stored.loss(info, now).max(remembered.unwrap_or_default()),
            // The record is gone: the server came back empty, or was flushed.
            (None, Some(memory)) if key.is_some() && key == memory.key.as_deref() => {
                let emptied = if started >= memory.seen_at { started } else { now };
                emptied.max(remembered.unwrap_or_default())
            }
            (None, Some(_)) => remembered.unwrap_or_default(),
            (None, None) if info.predecessor().is_some() => now + HANDOVER,
            (None, None) if info.loaded_keys() && !info.is_durable() => started,
            (None, None) => Duration::ZERO,
        };
        let mut earlier = stored.into_iter().chain(memory.map(|memory| &memory.history));
        Self {
            lost_at: Duration::new(lost_at.as_secs(), 0)
                + Duration::from_millis(lost_at.subsec_nanos().div_ceil(1_000_000).into()),
            run: info.run().into(),
            predecessor: info.predecessor().unwrap_or("-").into(),
            is_durable: info.is_durable(),
            had_replicas: info.has_replicas()
                || earlier.any(|it| it.had_replicas && it.run == info.run()),
        }
    }

    /// The latest loss, if the data that this describes is now served by the server of `info`.
    fn loss(&self, info: &Info, now: Duration) -> Duration {
        let is_promoted = info.predecessor().is_some_and(|id| id != self.predecessor);
        let is_new_run = self.run != info.run();
        // A replica that was restarted as a primary shows no sign of its promotion.
        if is_promoted || (is_new_run && self.had_replicas) {
            self.lost_at.max(now + HANDOVER)
        } else if is_new_run && !(self.is_durable && info.is_durable()) {
            self.lost_at.max(now.saturating_sub(info.uptime()))
        } else {
            self.lost_at
        }
    }

    pub(super) fn parse(text: &str) -> Result<Self> {
        let mut fields = text.split_whitespace();
        let mut read = || {
            Some(Self {
                lost_at: Duration::from_millis(fields.next()?.parse().ok()?),
                run: fields.next()?.into(),
                predecessor: fields.next()?.into(),
                is_durable: fields.next()?.parse().ok()?,
                had_replicas: fields.next()?.parse().ok()?,
            })
        };
        read().ok_or_else(|| failure("the store's history in Redis is damaged").with_found(text))
    }
}

impl fmt::Display for History {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { lost_at, run, predecessor, is_durable, had_replicas } = self;
        // Always of one length, so that a full server can still replace it.
        let lost_at = lost_at.as_millis();
        write!(f, "{lost_at:013} {run:40} {predecessor:40} {is_durable:5} {had_replicas:5}")
    }
}

pub(super) fn now() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The second of the loss, at second 1,000, on run `b`, which started at second 900 at the latest.
    fn lost_at(fields: &str, stored: &str, remembered: &str, remembered_key: &str) -> u64 {
        let info = Info(format!("run_id:b uptime_in_seconds:101 {fields}").replace(' ', "\r\n"));
        let memory = History::parse(remembered).ok().map(|history| Memory {
            seen_at: Duration::from_secs(if history.run == "b" { 990 } else { 800 }),
            history,
            key: Some(remembered_key.into()),
        });
        let (stored, now) = (History::parse(stored).ok(), Duration::from_secs(1_000));
        let history = History::conclude(&info, Some("k"), stored.as_ref(), memory.as_ref(), now);
        assert_eq!(History::parse(&history.to_string()).as_ref(), Ok(&history));
        let again = History::conclude(&info, Some("k"), Some(&history), memory.as_ref(), 2 * now);
        assert_eq!(again, history, "a loss is dated once");
        history.lost_at.as_secs()
    }

    #[test]
    fn a_loss_needs_evidence_and_all_evidence_counts() {
        for (case, fields, stored, remembered, expected) in [
            ("new and empty", "master_replid2:0000", "", "", 0),
            ("unchanged", "", "5000 b - false true", "5000 b - false true", 5),
            ("an unmarked snapshot", "rdb_last_load_keys_loaded:1", "", "", 900),
            ("an unmarked log", "rdb_last_load_keys_loaded:1 aof_enabled:1", "", "", 0),
            ("a marked snapshot", "", "0 a - false false", "", 900),
            ("a durable restart", "aof_enabled:1", "5000 a - true false", "5000 a - true false", 5),
            ("durable only since the restart", "aof_enabled:1", "0 a - false false", "", 900),
            ("durable, with its disk lost", "aof_enabled:1", "", "0 a - true false", 900),
            (
                "marked as new by a node that just started",
                "",
                "0 b - false false",
                "0 a - false false",
                900,
            ),
            ("flushed", "", "", "0 b - false false", 1_000),
            ("promoted", "master_replid2:1 aof_enabled:1", "0 a - true false", "", 1_003),
            ("promoted and unmarked", "master_replid2:1", "", "", 1_003),
            ("promoted again", "master_replid2:2", "5000 b 1 false true", "", 1_003),
            ("a replica restarted as primary", "aof_enabled:1", "0 a - true true", "", 1_003),
            (
                "dated by another node",
                "master_replid2:1",
                "950000 b 1 false false",
                "0 a - false true",
                950,
            ),
            ("the predecessor is forgotten", "master_replid2:0", "5000 b 1 false false", "", 5),
        ] {
            assert_eq!(lost_at(fields, stored, remembered, "k"), expected, "{case}");
        }
        assert_eq!(
            lost_at("master_replid2:1", "", "5000 b 1 false false", "moved with its slot"),
            5
        );
    }
}
