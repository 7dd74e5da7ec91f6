//! Who serves which slots of a cluster. The client library routes by a copy that it does not show.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use redis::Value;
use redis::cluster_routing::Slot;

use super::parse;

/// The reply to `CLUSTER SLOTS`. It is empty outside a cluster.
#[derive(Default)]
pub(super) struct Slots {
    /// With the ID of their primary.
    ranges: Vec<(RangeInclusive<u16>, String)>,
    pub(super) members: BTreeSet<(String, u16)>,
}

impl Slots {
    pub(super) fn new(reply: &Value) -> Self {
        let mut slots = Self::default();
        for range in reply.as_sequence().unwrap_or_default() {
            let Some([first, last, members @ ..]) = range.as_sequence() else { continue };
            for (index, member) in members.iter().enumerate() {
                let Some([host, port, id, ..]) = member.as_sequence() else { continue };
                let fields = Value::Array([first, last, host, port, id].map(Value::clone).into());
                let Ok((first, last, host, port, id)) =
                    parse::<(_, _, Option<String>, _, _)>(fields)
                else {
                    continue;
                };
                // Without a host, it means the one that we came by.
                let host = host.filter(|host| !matches!(host.as_str(), "" | "?"));
                slots.members.extend(host.map(|host| (host, port)));
                slots.ranges.extend((index == 0).then_some((first..=last, id)));
            }
        }
        slots
    }

    pub(super) fn is_cluster(&self) -> bool {
        !self.ranges.is_empty()
    }

    pub(super) fn primaries(&self) -> BTreeSet<&str> {
        self.ranges.iter().map(|(_, id)| id.as_str()).collect()
    }

    /// The first of `prefix:ID:0`, `prefix:ID:1` and so on that lives on the primary `id`.
    pub(super) fn key_on(&self, id: &str, prefix: &str) -> Option<String> {
        let ranges = self.ranges.iter().filter(|(_, owner)| owner == id);
        let owned =
            Vec::from_iter(ranges.flat_map(|(range, _)| range.clone()).filter_map(Slot::new));
        // Sixty times the tries that a primary with one slot needs on average.
        let tries = if owned.is_empty() { 0 } else { 1_000_000 };
        (0..tries)
            .map(|n| format!("{prefix}:{id}:{n}"))
            .find(|key| owned.contains(&Slot::for_key(key)))
    }
}
