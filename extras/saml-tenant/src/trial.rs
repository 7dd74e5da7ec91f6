//! Test logins, for troubleshooting and before new settings are saved.

use std::time::Duration;

use saml_bindings::Incoming;
use saml_model::{CheckLog, Error, ErrorCode, MessageId, Outcome, Result};
use saml_profiles::Cookie;
use saml_profiles::{RecordKey, hash};
use serde::{Deserialize, Serialize};

use super::login::{Progress, Visit};
use super::report::field;
use super::scoped_store::Purpose;
use super::setup::Setup;
use super::{Action, LoginOutcome, LoginStep, Report, Settings, Switch, Tenant, misconfigured};

/// For the login, and as long again for reading its report and saving.
const LIFETIME: Duration = Duration::from_secs(15 * 60);

/// An administrator's test login.
#[derive(Clone, Debug)]
pub struct Trial(Stored);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Stored {
    who: String,
    candidate: Option<Settings>,
    /// A hash of the settings that were in effect when it began.
    base: String,
    request_id: Option<MessageId>,
    report: Option<Report>,
}

/// A test login that has begun.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TrialStart {
    /// The ID of the [`Trial`].
    pub id: String,
    /// What to send the browser, as for any login.
    pub step: LoginStep,
    /// One more cookie to set, which marks the response as a test's.
    pub cookie: Cookie,
}

impl Trial {
    /// The settings under test, unless they are those in effect.
    pub fn candidate(&self) -> Option<&Settings> {
        self.0.candidate.as_ref()
    }

    /// The result, once the response has come.
    pub fn report(&self) -> Option<&Report> {
        self.0.report.as_ref()
    }

    /// Whether the whole login has succeeded.
    pub fn has_passed(&self) -> bool {
        self.report().is_some_and(|report| report.error.is_none())
    }
}

impl Tenant {
    /// Begins a login that makes no session and no account, for an administrator whom the caller has
    /// authorized. It uses `candidate`, or if [`Switch::Troubleshooting`] is on, the settings in effect.
    pub async fn start_trial(&self, who: &str, candidate: Option<Settings>) -> Result<TrialStart> {
        let state = self.state().await?;
        match &candidate {
            Some(candidate) => self.check_candidate(candidate)?,
            None if state.saved.switches.contains(&Switch::Troubleshooting) => {}
            None => return Err(misconfigured("troubleshooting is off")),
        }
        let current = &state.setup.settings;
        let settings = candidate.as_ref().unwrap_or(current).clone();
        let step =
            Setup::new(&self.0.parts, settings, Purpose::Trial)?.start_login(None, None).await?;
        let request_id = match &step {
            LoginStep::Send(login) => Some(login.request_id().clone()),
            LoginStep::Link { .. } => None,
        };
        let (who, base) = (who.to_owned(), fingerprint(current));
        let trial = Stored { who, candidate, base, request_id, report: None };
        let secret = self.new_token()?;
        let id = hash(&[&secret]);
        self.records().insert_fresh(&key(&id), &trial, LIFETIME).await?;
        Ok(TrialStart { id, step, cookie: self.trial_cookie(secret, LIFETIME) })
    }

    /// A test that `who` has begun, until it expires.
    pub async fn trial(&self, who: &str, id: &str) -> Result<Option<Trial>> {
        Ok(self
            .records()
            .get::<Stored>(&key(id))
            .await?
            .filter(|trial| trial.who == who)
            .map(Trial))
    }

    /// Puts the settings of a test that has passed into effect, on all nodes. Sessions stay.
    pub async fn save_trial(&self, who: &str, id: &str) -> Result<()> {
        let trial = self.trial(who, id).await?.filter(Trial::has_passed);
        let Some(Trial(Stored { candidate: Some(candidate), base, .. })) = trial else {
            return Err(misconfigured(
                "these settings have not passed a test, or did so too long ago",
            )
            .with_hint("Test them again."));
        };
        self.check_candidate(&candidate)?;
        self.change(who, Action::SavedSettings, |saved| {
            if fingerprint(&self.effective(saved)) != base {
                return Err(misconfigured("other settings were saved since this test began")
                    .with_hint("Make your changes to those, and test again."));
            }
            saved.settings = Some(candidate);
            Ok(())
        })
        .await
    }

    /// Runs the response as a test, if this browser has one open and the response is not another login's.
    pub(crate) async fn finish_trial(&self, visit: Visit<'_>) -> Result<Option<LoginOutcome>> {
        let spent = self.trial_cookie(String::new(), Duration::ZERO);
        let Some(id) = Cookie::find(visit.cookies, spent.name()).map(|secret| hash(&[secret]))
        else {
            return Ok(None);
        };
        let trial: Option<Stored> = self.records().get(&key(&id)).await?;
        let is_open = |trial: &Stored| trial.report.is_none() && self.answers(trial, visit.form);
        let Some(trial) = trial.filter(is_open) else { return Ok(None) };

        let current = &self.state().await?.setup.settings;
        let settings = trial.candidate.unwrap_or_else(|| current.clone());
        let setup = Setup::new(&self.0.parts, settings, Purpose::Trial)?;
        let mut progress = Progress::new(CheckLog::new());
        let error = self.rehearse(&setup, visit, &mut progress).await.err();
        let login_cookie = progress.identity.as_ref().and_then(|it| it.spent_cookie().cloned());
        let report =
            Report::new(self.new_reference(), self.now(), visit.form, progress, error.as_ref());
        let close = |trial: Option<Stored>| match trial.filter(|trial| trial.report.is_none()) {
            Some(open) => {
                Ok((Some((Stored { report: Some(report.clone()), ..open }, LIFETIME)), ()))
            }
            None => Err(Error::new(ErrorCode::Replay, "the test has had its response already")),
        };
        self.records().update(&key(&id), close).await?;
        let cookies = login_cookie.into_iter().chain([spent]).collect();
        Ok(Some(LoginOutcome::Tested { id, cookies }))
    }

    async fn rehearse(
        &self,
        setup: &Setup,
        visit: Visit<'_>,
        progress: &mut Progress,
    ) -> Result<()> {
        let (identity, profile, log) = self.judge(setup, visit, progress).await?;
        let mapping = &setup.settings.account;
        mapping.read_image(identity, self.0.parts.transport.as_deref(), log).await;
        let live = &self.0.cache.state().setup;
        if live.idp().await.is_ok_and(|idp| idp.entity_id() != profile.id().issuer()) {
            log.record(
                "accounts",
                Outcome::Warning,
                || "the issuer changes, so every user gets a new ID",
            );
        } else if live.settings.login.name_id_format != setup.settings.login.name_id_format {
            log.record(
                "accounts",
                Outcome::Warning,
                || "`login.name_id_format` changes, so users may get new IDs",
            );
        } else if live.settings.account.user_id != mapping.user_id {
            log.record(
                "accounts",
                Outcome::Warning,
                || "`account.user_id` changes, so users may get new accounts, or each other's",
            );
        }
        Ok(())
    }

    /// This only chooses the path. Each has its own pending logins, so neither takes the other's response.
    fn answers(&self, trial: &Stored, form: &[u8]) -> bool {
        let request_id = match Incoming::from_form(form, &self.0.parts.limits) {
            Ok(incoming) => incoming.message().attribute("InResponseTo").map(str::to_owned),
            // An artifact names its request only in RelayState.
            Err(_) => {
                field(form, "SAMLart").and(trial.request_id.as_ref()).and(field(form, "RelayState"))
            }
        };
        let ours = trial.request_id.as_ref().map(MessageId::as_str);
        request_id.is_none_or(|id| id.is_empty() || Some(id.as_str()) == ours)
    }

    fn check_candidate(&self, candidate: &Settings) -> Result<()> {
        if self.0.parts.archive.is_none() {
            return Err(misconfigured("new settings could not be kept")
                .with_hint("The application must give the tenant an archive."));
        }
        if candidate.sp != *self.sp_settings() {
            return Err(misconfigured("the section `sp` cannot change at run time")
                .with_hint("Leave it as it is. It belongs to the application's own settings."));
        }
        Ok(())
    }

    fn trial_cookie(&self, secret: String, max_age: Duration) -> Cookie {
        let (name, url) = (["saml-test-", self.name()].concat(), &self.sp_settings().acs_url);
        Cookie::cross_site(&name, secret, max_age, url)
    }
}

fn key(id: &str) -> RecordKey {
    RecordKey::new("trial", &[id])
}

fn fingerprint(settings: &Settings) -> String {
    hash(&[&settings.to_json()])
}
