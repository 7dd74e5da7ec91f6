//! Step 3: a test login.

use maud::{Markup, html};
use saml_sp::model::Outcome;
use saml_sp::{ErrorCode, Relaxation, Result};
use saml_tenant::{ReportedError, Settings, SettingsDraft, Trial};

use super::Admin;
use super::advice::{explain, fix, relaxation_words};
use super::controls::Control;
use super::draft::{Draft, has_user};
use super::fields::{self, Field, Kind, field};
use super::parts::notice;
use super::product::has_source;
use super::report::{details, verdict};
use crate::Response;
use crate::call::Head;
use crate::login::begin;
use crate::reply::{see_other, with_cookies};

/// The draft's name for the error with which its last test could not begin, as JSON.
const NOT_BEGUN: &str = "test";
/// Enough for a few tabs, and for the attributes of a test before some that failed.
const MAX_TRIALS: usize = 6;
const SUCCESS: &str = "The test login succeeded. It made no session and no account.";

const MEMBER: Field = field(
    "member",
    "Member to test with",
    Kind::Text,
    "The entity ID of an identity provider in the federation.",
);

/// The field that a test's form needs, if users choose among the members of a federation.
pub(super) fn member_field(Settings { idp, .. }: &Settings, text: String) -> Markup {
    let is_open = idp.federation_url().is_some() && idp.entity_id.is_none();
    html! { @if is_open { (Control::new(&MEMBER, text).render()) } }
}

impl Admin {
    pub(super) async fn trial(&self) -> Result<Response> {
        let draft = self.draft().await?;
        let Some(id) = self.call.parts.parameter("id") else {
            let newest = self.trials(&draft).await?.into_iter().next();
            return Ok(self.test_step(&draft, newest.as_ref().map(|(_, trial)| trial)));
        };
        let trial = self.tenant().trial(&self.who, &id).await?;
        let Some((trial, report)) = trial.as_ref().and_then(|it| Some((it, it.report()?))) else {
            return Ok(self.missing(
                "The test has expired, has had no response, or is another administrator's.",
            ));
        };
        if trial.candidate().is_none() {
            let content = html! { (verdict(report, SUCCESS)) (details(report)) };
            return Ok(self.page("troubleshooting", "Test login", content).into_response());
        }
        if draft.kept.review_after.contains(&id) && trial.has_passed() {
            return Ok(see_other(&self.url("review")));
        }
        Ok(self.test_step(&draft, Some(trial)))
    }

    pub(super) async fn test(&self) -> Result<Response> {
        let mut draft = self.draft().await?;
        if self.form.has(MEMBER.key) {
            draft.keep_typed(MEMBER.key, &self.form.text(MEMBER.key));
        }
        let relaxation = self.form.text("allow").parse::<Relaxation>().ok();
        if let Some(relaxation) =
            relaxation.filter(|it| !draft.settings.dangerous.allow.contains(it))
        {
            let mut settings = draft.settings.clone();
            settings.dangerous.allow.push(relaxation);
            draft.adopt(&settings, fields::named("dangerous.allow"));
            self.check(&mut draft).await;
        }
        self.test_draft(draft, self.form.has("review")).await
    }

    /// Keeps the draft, and sends the browser to log in with it.
    pub(super) async fn test_draft(&self, mut draft: Draft, then_review: bool) -> Result<Response> {
        draft.forget(NOT_BEGUN);
        self.keep(&draft).await?;
        if !draft.obstacles().is_empty() {
            return Ok(see_other(&self.url("test")));
        }
        match self.start_trial(Some(draft.settings.clone()), &draft.text(&MEMBER)).await {
            Ok((id, response)) => {
                let add = |latest: &mut SettingsDraft| {
                    latest.review_after.retain(|id| latest.trials.contains(id));
                    latest.review_after.extend(then_review.then(|| id.clone()));
                    latest.trials.insert(0, id.clone());
                    latest.trials.truncate(MAX_TRIALS);
                };
                self.tenant().change_draft(&self.who, add).await.map(|()| response)
            }
            Err(error) if error.code() == ErrorCode::Store => Err(error),
            Err(error) => {
                let error = serde_json::to_string(&ReportedError::from(&error)).unwrap_or_default();
                let note = |latest: &mut SettingsDraft| {
                    latest.problems.insert(NOT_BEGUN.to_owned(), error.clone());
                };
                self.tenant()
                    .change_draft(&self.who, note)
                    .await
                    .map(|()| see_other(&self.url("test")))
            }
        }
    }

    /// The test's ID, and the response that begins it.
    pub(super) async fn start_trial(
        &self,
        candidate: Option<Settings>,
        member: &str,
    ) -> Result<(String, Response)> {
        let start = self
            .tenant()
            .start_trial_at(&self.who, candidate, member.parse().ok().as_ref())
            .await?;
        tracing::info!(tenant = self.tenant().name(), who = self.who, "test login");
        Ok((start.id, with_cookies(begin(start.step), start.cookie.for_all_browsers())))
    }

    fn test_step(&self, draft: &Draft, trial: Option<&Trial>) -> Response {
        let not_begun =
            draft.problem(NOT_BEGUN).and_then(|it| serde_json::from_str::<ReportedError>(it).ok());
        let trial =
            trial.filter(|_| not_begun.is_none() || self.call.parts.parameter("id").is_some());
        let (report, tested) = (trial.and_then(Trial::report), trial.and_then(Trial::candidate));
        let error = report.map_or(not_begun.as_ref(), |it| it.error.as_ref());
        let (is_current, can_go_on) =
            (tested == Some(&draft.settings), report.is_some_and(has_user));
        let content = html! {
            p.lead {
                "You log in at the identity provider with your draft, and come back here. That makes no session and no "
                "account. If you do not come back, press Back: your draft is kept."
            }
            (self.obstacles(draft))
            @if let Some(report) = report {
                (verdict(report, SUCCESS))
                @if tested == Some(&draft.current) { (notice(Outcome::Passed, "These settings are saved and in effect.")) }
                @else if !is_current { (notice(Outcome::Warning, "Your draft has changed since this test.")) }
            } @else if let Some(error) = error { (explain(error)) }
            @if let Some(relaxation) = error.and_then(|it| it.relaxation) { (self.remedies(draft, relaxation)) }
            div.actions {
                @if can_go_on { a.button href=(self.url("attributes")) { "Continue" } }
                @if !has_source(&draft.settings.idp) {
                    a.button href=(self.url("metadata")) { "Connect an identity provider first" }
                } @else if draft.obstacles().is_empty() {
                    form method="post" action=(self.url("test")) {
                        (member_field(&draft.settings, draft.text(&MEMBER)))
                        button.quiet[can_go_on] { @if report.is_some() { "Test again" } @else { "Test with a login" } }
                    }
                }
            }
            @if let Some(report) = report { (details(report)) }
        };
        self.step("test", "Test a login", content).into_response()
    }

    fn remedies(&self, draft: &Draft, relaxation: Relaxation) -> Markup {
        let product = draft
            .product()
            .and_then(|it| Some((it.name, it.fixes.iter().find(|it| it.0 == relaxation)?.1)));
        let (place, fix) = product.unwrap_or(("the identity provider", fix(relaxation)));
        let (label, risk) = relaxation_words(relaxation);
        html! {
            section {
                h2 { "Change this in " (place) }
                p { (fix) " Then test again." }
                @if self.tenant().policy().offers(relaxation) {
                    h3 { "If you cannot" }
                    p { "You can relax the check here. " strong { "The risk: " } (risk) }
                    div.actions { (self.button("test", &[("allow", relaxation.as_str())], &format!("{label} and test again"), true)) }
                } @else {
                    p.soft { "This application does not allow relaxing that check." }
                }
            }
        }
    }
}
