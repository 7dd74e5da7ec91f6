//! Test logins, for troubleshooting and before new settings are saved.

use std::time::Duration;

use saml_bindings::Incoming;
use saml_model::{CheckLog, EntityId, Error, ErrorCode, MessageId, Outcome, Result};
use saml_profiles::{Cookie, RecordKey, Records, hash};
use saml_sp::LoginOptions;
use serde::{Deserialize, Serialize};

use crate::history::{Action, Switch};
use crate::login::{self, Visit};
use crate::node::Node;
use crate::outcome::{LoginOutcome, LoginStep};
use crate::report::{Progress, Report, field};
use crate::settings::Settings;
use crate::setup::{Purpose, Setup};
use crate::trust::Trust;
use crate::{misconfigured, new_reference, new_token};

/// For the login.
const LIFETIME: Duration = Duration::from_secs(15 * 60);
/// For reading its report, and saving.
const REPORT_LIFETIME: Duration = Duration::from_secs(24 * 3600);
/// Each of a browser's tests costs a read, and a stranger could send any number of cookies.
const MAX_OPEN: usize = 16;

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
    /// One more cookie to set, which marks the response as a test's. Set each of its
    /// [`for_all_browsers`](Cookie::for_all_browsers).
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

pub(crate) async fn start(
    node: &Node,
    who: &str,
    mut candidate: Option<Settings>,
    member: Option<&EntityId>,
) -> Result<TrialStart> {
    let state = node.state().await?;
    let current = &state.setup.settings;
    match &mut candidate {
        Some(candidate) => prepare(node, &state.setup, candidate)?,
        None if state.saved.switches.contains(&Switch::Troubleshooting) => {}
        None => return Err(misconfigured("troubleshooting is off")),
    }
    node.budget.check_for_administrator().await?;
    let settings = candidate.as_ref().unwrap_or(current).clone();
    let setup = node.setup(settings, Purpose::Trial)?;
    if setup.trust.choice().is_some() && member.is_none() {
        return Err(misconfigured("a test in a federation needs the entity ID of a member"));
    }
    let step = login::begin_at(&setup, member, LoginOptions::new()).await?;
    let request_id = match &step {
        LoginStep::Send(login) => Some(login.request_id().clone()),
        LoginStep::Link { .. } => None,
    };
    let (who, base) = (who.to_owned(), fingerprint(current));
    let trial = Stored { who, candidate, base, request_id, report: None };
    let secret = new_token()?;
    let id = hash(&[&secret]);
    let cookie = cookie(node, &id[..8], secret, LIFETIME);
    records(node).insert_fresh(&key(&id), &trial, LIFETIME).await?;
    Ok(TrialStart { id, step, cookie })
}

/// Checks what settings alone cannot show, and keeps the IDs of existing users from other users.
pub(crate) fn prepare(node: &Node, current: &Setup, candidate: &mut Settings) -> Result<()> {
    let original = current.mapping.original_id_source();
    if candidate.mapping().original_id_source() != original {
        candidate.account.original_user_id.get_or_insert_with(|| original.to_owned());
    }
    check_candidate(node, candidate)
}

pub(crate) async fn find(node: &Node, who: &str, id: &str) -> Result<Option<Trial>> {
    let trial: Option<Stored> = records(node).get(&key(id)).await?;
    Ok(trial.filter(|trial| trial.who == who).map(Trial))
}

pub(crate) async fn save(node: &Node, who: &str, id: &str) -> Result<()> {
    let trial = find(node, who, id).await?.filter(Trial::has_passed);
    let Some(Trial(Stored { candidate: Some(candidate), base, .. })) = trial else {
        return Err(misconfigured("these settings have not passed a test, or did so too long ago")
            .with_hint("Test them again."));
    };
    check_candidate(node, &candidate)?;
    let application = &node.application;
    node.change(None, |saved| {
        let current = node.policy.bound(saved.merge(application, node.now()).0);
        if current == candidate {
            return Ok(());
        }
        if fingerprint(&current) != base {
            return Err(misconfigured("other settings were saved since this test began")
                .with_hint("Make your changes to those, and test again."));
        }
        saved.set_settings(candidate, application);
        saved.note(node.now(), who, Action::SavedSettings);
        Ok(())
    })
    .await
}

/// Runs the response as a test, if this browser has one open and the response is not another login's.
pub(crate) async fn finish(node: &Node, visit: Visit<'_>) -> Result<Option<LoginOutcome>> {
    let Some((id, trial, spent)) = answered(node, visit).await? else { return Ok(None) };
    let state = node.state().await?;
    let settings = trial.candidate.unwrap_or_else(|| state.setup.settings.clone());
    let setup = node.setup(settings, Purpose::Trial)?;
    let mut progress = Progress::new(CheckLog::new());
    let judged = login::judge(node, &setup, &state.saved, visit, &mut progress).await;
    let error = match judged {
        Ok((identity, profile, log)) => {
            setup.mapping.read_image(identity, node.parts.transport.as_deref(), log).await;
            let (old, new) = (&state.setup, &setup);
            let has_users = !matches!(old.trust, Trust::Unset)
                || state.saved.id_pin(profile.id().issuer()).is_some();
            let warning = if !has_users {
                None
            } else if old.idp().await.is_ok_and(|idp| idp.entity_id() != profile.id().issuer()) {
                Some("the issuer changes, so every user gets a new ID")
            } else if old.mapping.id_source(identity) != new.mapping.id_source(identity) {
                Some("`account.user_id` changes, so every user gets a new ID")
            } else if old.settings.login.name_id_format != new.settings.login.name_id_format {
                Some("`login.name_id_format` changes, so users may get new IDs")
            } else {
                None
            };
            if let Some(warning) = warning {
                log.record("accounts", Outcome::Warning, || warning);
            }
            None
        }
        Err(error) => Some(error),
    };
    let login_cookie = progress.identity.as_ref().and_then(|it| it.spent_cookie().cloned());
    let report = Report::new(new_reference(), node.now(), visit.form, progress, error.as_ref());
    let close = |trial: Option<Stored>| match trial.filter(|trial| trial.report.is_none()) {
        Some(open) => {
            Ok((Some((Stored { report: Some(report.clone()), ..open }, REPORT_LIFETIME)), ()))
        }
        None => Err(Error::new(ErrorCode::Replay, "the test has had its response already")),
    };
    records(node).update(&key(&id), close).await?;
    let cookies = login_cookie.into_iter().chain([spent]).collect();
    Ok(Some(LoginOutcome::Tested { id, cookies }))
}

/// The open test of this browser's that the response claims to answer, with its ID and the cookie
/// that removes its own. A false claim gains nothing, since a test cannot open the cookie of a real
/// login, nor a real login that of a test.
async fn answered(node: &Node, visit: Visit<'_>) -> Result<Option<(String, Stored, Cookie)>> {
    let (model, mut open) = (cookie(node, "", String::new(), Duration::ZERO), Vec::new());
    let ours = visit.cookies.rsplit(';').filter_map(|pair| {
        let (suffix, secret) =
            pair.trim_start_matches(' ').strip_prefix(model.name())?.split_once('=')?;
        suffix.bytes().all(|byte| byte.is_ascii_hexdigit()).then_some((suffix, secret))
    });
    for (suffix, secret) in ours.take(MAX_OPEN).collect::<Vec<_>>() {
        let id = hash(&[secret]);
        let trial: Option<Stored> = records(node).get(&key(&id)).await?;
        let spent = cookie(node, suffix, String::new(), Duration::ZERO);
        open.extend(trial.filter(|trial| trial.report.is_none()).map(|trial| (id, trial, spent)));
    }
    if open.is_empty() {
        return Ok(None);
    }
    let incoming = Incoming::from_form(visit.form, &node.parts.limits).ok();
    let named = incoming.as_ref().and_then(|it| it.message().attribute("InResponseTo"));
    let (named, relay_state) = (named.filter(|id| !id.is_empty()), field(visit.form, "RelayState"));
    Ok(open.into_iter().find(|(_, trial, _)| match &trial.request_id {
        // An artifact names its request only in RelayState, as does a response that cannot be read.
        Some(ours) => named.or(relay_state.as_deref()) == Some(ours.as_str()),
        // The newest such test comes first, since a browser sends its cookie last.
        None => named.is_none(),
    }))
}

fn check_candidate(node: &Node, candidate: &Settings) -> Result<()> {
    if node.parts.archive.is_none() {
        return Err(misconfigured("new settings could not be kept")
            .with_hint("The application must give the tenant an archive."));
    }
    if candidate.sp != node.initial.settings.sp {
        return Err(misconfigured("the section `sp` cannot change at run time")
            .with_hint("Leave it as it is. It belongs to the application's own settings."));
    }
    node.policy.check_settings(candidate)
}

/// Each test has its own, so that several tabs work. Two applications on one host may have tenants of
/// one name, so it includes the ACS URL.
fn cookie(node: &Node, suffix: &str, secret: String, max_age: Duration) -> Cookie {
    let url = &node.storage.acs_url;
    let name = format!("saml-test-{}-{}{suffix}", node.parts.name, &hash(&[url])[..6]);
    Cookie::cross_site(&name, secret, max_age, url)
}

/// Tests count against the tenant's budget.
fn records(node: &Node) -> Records {
    Records::new(node.budget.clone())
}

fn key(id: &str) -> RecordKey {
    RecordKey::new("trial", &[id])
}

fn fingerprint(settings: &Settings) -> String {
    hash(&[&settings.to_json()])
}
