//! What a server says of itself in `INFO`. Hosted servers leave fields out.

use std::time::Duration;

use saml_model::Result;

use crate::pool::failure;

pub(super) struct Info(pub(super) String);

impl Info {
    pub(super) fn field(&self, name: &str) -> Option<&str> {
        self.0.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))
    }

    fn count(&self, name: &str) -> u64 {
        self.field(name).and_then(|text| text.parse().ok()).unwrap_or(0)
    }

    /// Names this run of the server's process.
    pub(super) fn run(&self) -> &str {
        self.field("run_id").unwrap_or("-")
    }

    /// Names the history that this server took over when it was promoted.
    pub(super) fn predecessor(&self) -> Option<&str> {
        self.field("master_replid2").filter(|id| id.bytes().any(|digit| digit != b'0'))
    }

    /// Changes with each restart and promotion. A replica has none.
    pub(super) fn term(&self) -> Option<String> {
        let is_primary = self.field("role").is_none_or(|role| role == "master");
        is_primary.then(|| format!("{} {}", self.run(), self.predecessor().unwrap_or_default()))
    }

    /// The least time that the server has been running. It subtracts one whole second from another.
    pub(super) fn uptime(&self) -> Duration {
        Duration::from_secs(self.count("uptime_in_seconds").saturating_sub(1))
    }

    pub(super) fn is_durable(&self) -> bool {
        self.count("aof_enabled") > 0
    }

    pub(super) fn has_replicas(&self) -> bool {
        self.count("connected_slaves") > 0
    }

    pub(super) fn loaded_keys(&self) -> bool {
        self.count("rdb_last_load_keys_loaded") > 0 || self.count("rdb_last_load_keys_expired") > 0
    }

    pub(super) fn is_sentinel(&self) -> bool {
        self.field("sentinel_masters").is_some()
    }

    /// `configured` is the policy that `CONFIG GET` gave, where `INFO` has none.
    pub(super) fn check_eviction(&self, configured: Option<&str>) -> Result<()> {
        let found = match self.field("maxmemory_policy").or(configured) {
            Some("noeviction") => return Ok(()),
            // The `volatile-` policies are no safer: every record has a lifetime.
            Some(policy) => policy,
            None if self.count("evicted_keys") == 0 => return Ok(()),
            None => "a server that has evicted keys",
        };
        Err(failure("Redis may evict live records, which would allow replays")
            .with_expected("maxmemory-policy noeviction")
            .with_found(found)
            .with_hint("Set `maxmemory-policy noeviction`, on a server that is not a cache."))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eviction_is_refused_on_any_sign_of_it() {
        for (text, configured, passes) in [
            ("maxmemory_policy:noeviction\r\nevicted_keys:5\r\n", None, true),
            ("maxmemory_policy:volatile-lru\r\n", None, false),
            ("evicted_keys:0\r\n", None, true),
            ("evicted_keys:0\r\n", Some("allkeys-lru"), false),
            ("evicted_keys:5\r\n", None, false),
        ] {
            assert_eq!(Info(text.into()).check_eviction(configured).is_ok(), passes, "{text}");
        }
    }
}
