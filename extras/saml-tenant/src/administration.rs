//! The calls that an administrator's pages make.

use saml_metadata::{RefreshStatus, Refresher, Role};
use saml_model::metadata::EntityDescriptor;
use saml_model::{EntityId, ErrorCode, Result};
use saml_sp::TrustedIdp;

use crate::causes::{self, Cause};
use crate::draft::{self, SettingsDraft};
use crate::history::{Action, Change, Switch};
use crate::log::{Log, LogEntry};
use crate::reference::{self, Incident};
use crate::report::Report;
use crate::saved::Saved;
use crate::settings::Settings;
use crate::setup::Purpose;
use crate::tenant::Tenant;
use crate::trial::{self, Trial, TrialStart};
use crate::trust::source;
use crate::{misconfigured, session};

/// # Administration
///
/// `who` names an administrator whom the caller has authorized.
impl Tenant {
    /// The identity provider in effect. Its metadata is fetched if that is due.
    pub async fn idp(&self) -> Result<TrustedIdp> {
        self.0.state().await?.setup.idp().await
    }

    /// How this node's refreshes have gone, if there is a metadata URL.
    pub async fn refresh_status(&self) -> Result<Option<RefreshStatus>> {
        Ok(self.0.state().await?.setup.trust.status())
    }

    /// Fetches the metadata now. Every other node does so at its next request.
    pub async fn refresh_metadata(&self, who: &str) -> Result<()> {
        if self.refresh_status().await?.is_none() {
            return Err(misconfigured("there is no `idp.metadata_url` to refresh from"));
        }
        let count = |saved: &mut Saved| {
            saved.refreshes += 1;
            Ok(())
        };
        self.0.change(Some((who, Action::RefreshedMetadata)), count).await?;
        let failure = self.refresh_status().await?.and_then(|status| status.last_error);
        failure.map_or(Ok(()), |(_, error)| Err(error))
    }

    /// Fetches an identity provider's metadata, only to look at it.
    pub async fn fetch_metadata(&self, url: &str) -> Result<EntityDescriptor> {
        self.fetch_metadata_with(url, &self.settings().await?).await
    }

    /// As [`fetch_metadata`](Self::fetch_metadata), with those relaxations of other settings that the
    /// policy offers.
    pub async fn fetch_metadata_with(
        &self,
        url: &str,
        settings: &Settings,
    ) -> Result<EntityDescriptor> {
        let source = source(&self.0.parts, &self.0.policy.bound(settings.clone()), url)?;
        let entity = Refresher::entity(source, Role::Idp, Ok)?.get().await?;
        Ok(EntityDescriptor::clone(&entity))
    }

    /// What `who` has entered and not saved. It is kept for 30 days after its last change.
    pub async fn draft(&self, who: &str) -> Result<SettingsDraft> {
        draft::find(&self.0, who).await
    }

    /// Changes the draft of `who` atomically, so `change` may run several times. It fails with `limit` beyond 2 MiB.
    pub async fn change_draft(&self, who: &str, change: impl Fn(&mut SettingsDraft)) -> Result<()> {
        draft::change(&self.0, who, change).await
    }

    /// Checks all that can be known of new settings without a login or the network, and gives them as
    /// a test would try them.
    pub async fn check_settings(&self, mut candidate: Settings) -> Result<Settings> {
        trial::prepare(&self.0, &self.0.state().await?.setup, &mut candidate)?;
        Ok(self.0.setup(candidate, Purpose::Trial)?.settings)
    }

    /// Begins a login that makes no session and no account. It uses `candidate`, or if
    /// [`Switch::Troubleshooting`] is on, the settings in effect.
    pub async fn start_trial(&self, who: &str, candidate: Option<Settings>) -> Result<TrialStart> {
        trial::start(&self.0, who, candidate, None).await
    }

    /// As [`start_trial`](Self::start_trial), at this member if the settings trust a federation.
    pub async fn start_trial_at(
        &self,
        who: &str,
        candidate: Option<Settings>,
        member: Option<&EntityId>,
    ) -> Result<TrialStart> {
        trial::start(&self.0, who, candidate, member).await
    }

    /// A test that `who` has begun, until it expires.
    pub async fn trial(&self, who: &str, id: &str) -> Result<Option<Trial>> {
        trial::find(&self.0, who, id).await
    }

    /// Puts the settings of a test that has passed into effect, on all nodes. If they are in
    /// effect already, it does nothing.
    pub async fn save_trial(&self, who: &str, id: &str) -> Result<()> {
        trial::save(&self.0, who, id).await
    }

    /// Whether a switch is on.
    pub async fn is_on(&self, switch: Switch) -> Result<bool> {
        Ok(self.0.state().await?.saved.switches.contains(&switch))
    }

    /// Sets a switch on all nodes.
    pub async fn set_switch(&self, who: &str, switch: Switch, on: bool) -> Result<()> {
        let action = if on { Action::SwitchedOn(switch) } else { Action::SwitchedOff(switch) };
        let set = |saved: &mut Saved| {
            saved.switches.retain(|other| *other != switch);
            saved.switches.extend(on.then_some(switch));
            Ok(())
        };
        self.0.change(Some((who, action)), set).await
    }

    /// The last 500 changes, the newest first.
    pub async fn history(&self) -> Result<Vec<Change>> {
        Ok(self.0.state().await?.saved.history.clone())
    }

    /// Explains a reference that a user was shown, whether or not the log was on. Case, spaces and
    /// hyphens do not matter. `None` if it is mistyped, or another tenant's.
    pub async fn look_up(&self, reference: &str) -> Result<Option<Incident>> {
        reference::look_up(&self.0, reference).await
    }

    /// Why logins were refused that a signature had vouched for, the newest first: for each code, the
    /// last 50 within 30 days.
    pub async fn recent_causes(&self) -> Result<Vec<Cause>> {
        causes::of(&self.0.storage, ErrorCode::ALL).await
    }

    /// Ends the sessions of every user whose ID or email address is `name`, in any case. It cannot
    /// tell whether there were any.
    pub async fn end_sessions_named(&self, who: &str, name: &str) -> Result<()> {
        self.end_sessions_of(&session::name_key(self.name(), name)).await?;
        // The sessions have ended even if the archive is down.
        let _ = self.0.change(Some((who, Action::EndedUserSessions)), |_| Ok(())).await;
        Ok(())
    }

    /// The logged responses, the newest first.
    pub async fn logged_responses(&self) -> Result<Vec<LogEntry>> {
        Log(&self.0.storage).entries(&self.0.state().await?.setup.settings.log).await
    }

    /// One logged response.
    pub async fn logged_response(&self, reference: &str) -> Result<Option<Report>> {
        Log(&self.0.storage).report(reference).await
    }

    /// Deletes the logged responses.
    pub async fn clear_log(&self, who: &str) -> Result<()> {
        self.0.change(Some((who, Action::ClearedLog)), |_| Ok(())).await?;
        Log(&self.0.storage).clear().await
    }
}
