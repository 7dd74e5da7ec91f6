//! The administrator's switches, and the record of who changed what.

use saml_model::Instant;
use serde::{Deserialize, Serialize};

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

/// What an administrator or the application did.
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
    /// Ended every user's sessions.
    EndedAllSessions,
    /// Ended one user's sessions.
    EndedUserSessions,
    /// The application changed this section of its own settings, which replaced the saved one.
    ReplacedSection(Section),
}

/// A section of the [`Settings`](crate::Settings) that an administrator can change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
#[expect(missing_docs, reason = "each is the key of that name")]
pub enum Section {
    Idp,
    Login,
    Session,
    Account,
    Access,
    Log,
    Dangerous,
}
