//! An administrator's unfinished work, which outlasts their session and any test.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use saml_model::{Error, ErrorCode, Result};
use saml_profiles::{RecordKey, Records};
use serde::{Deserialize, Serialize};

use crate::node::Node;

const LIFETIME: Duration = Duration::from_secs(30 * 24 * 3600);
/// Room for one identity provider's metadata many times over. All tenants share the store.
const MAX_BYTES: usize = 2 << 20;

/// What one administrator has entered and not saved. It holds only the fields that they have
/// changed, so the others follow what is saved meanwhile. `Debug` hides its texts.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SettingsDraft {
    /// The product that the identity provider runs.
    pub product: Option<String>,
    /// The new text of each setting that has changed, by its key, such as `session.idle_minutes`.
    pub edits: BTreeMap<String, String>,
    /// A hash of the text that each edit replaced, which shows whether another has changed it since.
    pub replaced: BTreeMap<String, String>,
    /// What was entered and could not be taken, by field, to be shown again.
    pub typed: BTreeMap<String, String>,
    /// What is wrong with it, by field.
    pub problems: BTreeMap<String, String>,
    /// The IDs of its latest [tests](crate::Trial), the newest first.
    pub trials: Vec<String>,
    /// Those of them after which its changes are to be reviewed.
    pub review_after: Vec<String>,
}

impl fmt::Debug for SettingsDraft {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SettingsDraft").field("edits", &self.edits.keys()).finish_non_exhaustive()
    }
}

pub(crate) async fn find(node: &Node, who: &str) -> Result<SettingsDraft> {
    Ok(records(node).get(&key(node, who)).await?.unwrap_or_default())
}

pub(crate) async fn change(
    node: &Node,
    who: &str,
    change: impl Fn(&mut SettingsDraft),
) -> Result<()> {
    node.budget.check_for_administrator().await?;
    let change = |draft: Option<SettingsDraft>| {
        let mut draft = draft.unwrap_or_default();
        change(&mut draft);
        check_size(&draft).map(|()| (Some((draft, LIFETIME)), ()))
    };
    records(node).update(&key(node, who), change).await
}

fn check_size(draft: &SettingsDraft) -> Result<()> {
    let texts = draft.edits.values().chain(draft.typed.values());
    if texts.map(String::len).sum::<usize>() > MAX_BYTES {
        return Err(Error::new(ErrorCode::Limit, "the draft is too long to keep")
            .with_expected(format_args!("at most {} MiB", MAX_BYTES >> 20)));
    }
    Ok(())
}

/// Drafts count against the tenant's budget.
fn records(node: &Node) -> Records {
    Records::new(node.budget.clone())
}

fn key(node: &Node, who: &str) -> RecordKey {
    node.storage.key("draft", who)
}
