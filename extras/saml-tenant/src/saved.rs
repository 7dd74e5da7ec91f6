//! The text that the archive keeps for a tenant.

use std::time::Duration;

use saml_model::{Error, ErrorCode, Result};
use saml_profiles::{RecordKey, version_of};
use serde::{Deserialize, Serialize};

use super::{Change, Settings, Switch, Tenant};

const VERSION: u32 = 1;
/// Without an archive, the switches live in the store. If it loses them, they are off.
const SWITCH_LIFETIME: Duration = Duration::from_secs(365 * 24 * 3600);

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Saved {
    version: u32,
    pub(crate) settings: Option<Settings>,
    pub(crate) switches: Vec<Switch>,
    /// Counts the requests to refresh the metadata, which each node follows.
    pub(crate) refreshes: u64,
    pub(crate) history: Vec<Change>,
}

impl Default for Saved {
    fn default() -> Self {
        let (switches, history) = Default::default();
        Self { version: VERSION, settings: None, switches, refreshes: 0, history }
    }
}

impl Tenant {
    pub(crate) async fn load(&self) -> Result<Saved> {
        let text = match &self.0.parts.archive {
            Some(archive) => archive.load(self.name()).await?,
            None => self.records().get(&switches_key()).await?,
        };
        let Some(text) = text else { return Ok(Saved::default()) };
        let read = match version_of(text.as_bytes()) {
            Some(version) if version != VERSION => Err(format!("format {version}")),
            _ => serde_json::from_str(&text).map_err(|error| error.to_string()),
        };
        read.map_err(|found| {
            Error::new(ErrorCode::Store, "the tenant's archive cannot be read")
                .with_expected(format_args!("a text of format {VERSION}"))
                .with_found(found)
        })
    }

    pub(crate) async fn save(&self, saved: &Saved) -> Result<()> {
        let text = serde_json::to_string_pretty(saved).expect("every key is a string");
        if let Some(archive) = &self.0.parts.archive {
            return archive.save(self.name(), &text).await;
        }
        let replace = |_: Option<String>| Ok((Some((text.clone(), SWITCH_LIFETIME)), ()));
        self.records().update(&switches_key(), replace).await
    }
}

fn switches_key() -> RecordKey {
    RecordKey::new("tenant-switches", &[])
}
