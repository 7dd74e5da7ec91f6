//! The administrator's switches, and the record of who changed what.

use saml_model::{Instant, Result};
use serde::{Deserialize, Serialize};

use super::Tenant;

/// A tool that shows users' data, and so is off until an administrator turns it on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Switch {
    /// Test logins with the settings in effect.
    Troubleshooting,
    /// The log of every response.
    ResponseLog,
}

/// One entry of a tenant's history.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Change {
    /// When.
    pub at: Instant,
    /// The administrator, as the application named them.
    pub who: String,
    /// What they did.
    pub action: Action,
}

/// What an administrator did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Action {
    /// Saved settings that had passed a test.
    SavedSettings,
    /// Turned a switch on.
    SwitchedOn(Switch),
    /// Turned a switch off.
    SwitchedOff(Switch),
    /// Deleted the logged responses.
    ClearedLog,
    /// Had the metadata fetched again.
    RefreshedMetadata,
}

impl Tenant {
    /// Whether a switch is on.
    pub async fn is_on(&self, switch: Switch) -> Result<bool> {
        Ok(self.state().await?.saved.switches.contains(&switch))
    }

    /// Sets a switch on all nodes. `who` names the administrator, whom the caller has authorized.
    pub async fn set_switch(&self, who: &str, switch: Switch, on: bool) -> Result<()> {
        let action = if on { Action::SwitchedOn(switch) } else { Action::SwitchedOff(switch) };
        self.change(who, action, |saved| {
            saved.switches.retain(|other| *other != switch);
            saved.switches.extend(on.then_some(switch));
            Ok(())
        })
        .await
    }

    /// The last 500 changes, the newest first.
    pub async fn history(&self) -> Result<Vec<Change>> {
        Ok(self.state().await?.saved.history.clone())
    }
}
