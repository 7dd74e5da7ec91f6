//! Test logins.

use crate::Response;
use maud::html;
use saml_sp::Result;
use saml_sp::model::Outcome;
use saml_tenant::{Settings, Switch};

use super::Admin;
use super::parts::{notice, state};
use super::report::{details, verdict};
use crate::call::Head;
use crate::login::begin;
use crate::reply::with_cookies;

impl Admin {
    pub(super) async fn troubleshooting(&self) -> Result<Response> {
        let is_on = self.tenant().is_on(Switch::Troubleshooting).await?;
        let content = html! {
            section {
                h2 { "Troubleshooting is " (on_or_off(is_on)) }
                p {
                    "A test login uses the settings in effect, and shows the response, every check and every "
                    "attribute. It makes no session and no account."
                }
                div.actions {
                    @if is_on { (self.button("troubleshooting", &[], "Run a test login", false)) }
                    (self.switch_button("troubleshooting", is_on))
                }
            }
        };
        Ok(self.page("troubleshooting", "Troubleshooting", content).leads_away().into_response())
    }

    pub(super) async fn start_trial(&self, candidate: Option<Settings>) -> Result<Response> {
        let start = self.tenant().start_trial(&self.who, candidate).await?;
        tracing::info!(tenant = self.tenant().name(), who = self.who, "test login");
        Ok(with_cookies(begin(start.step), start.cookie.for_all_browsers()))
    }

    pub(super) async fn trial(&self) -> Result<Response> {
        let id = self.call.parts.parameter("id").unwrap_or_default();
        let trial = self.tenant().trial(&self.who, &id).await?;
        let Some((trial, report)) = trial.as_ref().and_then(|trial| Some((trial, trial.report()?)))
        else {
            return Ok(self.missing(
                "The test has expired, has had no response, or is another administrator's.",
            ));
        };
        let is_candidate = trial.candidate().is_some();
        let content = html! {
            (verdict(report, "The test login succeeded. It made no session and no account."))
            @if is_candidate {
                (notice(Outcome::Warning, "These settings are not saved yet."))
                div.actions {
                    @if trial.has_passed() { (self.button("save", &[("id", &id)], "Save these settings", false)) }
                    (self.button("edit", &[("id", &id)], "Edit them", true))
                }
            }
            (details(report))
        };
        let current = if is_candidate { "settings" } else { "troubleshooting" };
        Ok(self.page(current, "Test login", content).into_response())
    }

    pub(super) async fn switch(&self) -> Result<Response> {
        let (switch, page) = match self.call.field("switch").as_deref() {
            Some("troubleshooting") => (Switch::Troubleshooting, "troubleshooting"),
            Some("log") => (Switch::ResponseLog, "log"),
            _ => return Ok(self.missing("There is no such switch.")),
        };
        let on = self.call.field("to").as_deref() == Some("on");
        self.tenant().set_switch(&self.who, switch, on).await?;
        self.done(&format!("{page}-{}", if on { "on" } else { "off" }), page)
    }

    pub(super) fn switch_button(&self, switch: &str, is_on: bool) -> maud::Markup {
        let to = if is_on { "off" } else { "on" };
        self.button("switch", &[("switch", switch), ("to", to)], &format!("Turn it {to}"), is_on)
    }
}

/// On is the state that shows users' data.
pub(super) fn on_or_off(is_on: bool) -> maud::Markup {
    if is_on { state(Outcome::Warning, "on") } else { state(Outcome::Passed, "off") }
}
