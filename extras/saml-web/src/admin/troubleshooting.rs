//! Finding out why a user was refused.

use maud::{Markup, html};
use saml_sp::Result;
use saml_sp::model::Outcome;
use saml_tenant::{Incident, Route, Switch};

use super::advice::{advice, explain, finding, fix};
use super::controls::Control;
use super::fields::{Field, Kind, field};
use super::parts::{state, table, time};
use super::report::details;
use super::trial::member_field;
use super::{Admin, patiently};
use crate::Response;
use crate::call::{Head, with_parameter};
use crate::refusal::words;

const REFERENCE: Field = field(
    "reference",
    "Reference",
    Kind::Text,
    "Every refused user is shown one. It can be looked up whether or not the response log was on.",
);
const MAX_LISTED: usize = 25;

impl Admin {
    pub(super) async fn troubleshooting(&self) -> Result<Response> {
        let (tenant, typed) = (self.tenant(), self.call.parts.parameter(REFERENCE.key));
        if let Some(typed) = &typed
            && let Some(incident) = tenant.look_up(typed).await?
        {
            return Ok(self.incident(&incident));
        }
        // The log also has logins that succeeded, and the references of earlier releases.
        if let Some(typed) = &typed
            && tenant.logged_response(typed.trim()).await?.is_some()
        {
            return self.logged_response().await;
        }
        let (is_on, causes) =
            (tenant.is_on(Switch::Troubleshooting).await?, tenant.recent_causes().await?);
        let problem = typed.as_ref().map(|_| "This is not a reference of this login. Compare it with what the user saw: four groups of six letters and digits.");
        let rows = causes
            .iter()
            .take(MAX_LISTED)
            .map(|it| [self.link(&it.reference), time(it.at), html! { (finding(&it.error)) }]);
        let content = html! {
            section {
                h2 { "Look up a reference" }
                form method="get" action=(tenant.url(Route::Admin)) {
                    input type="hidden" name="page" value="troubleshooting";
                    (Control { problem, ..Control::new(&REFERENCE, typed.clone().unwrap_or_default()) }.render())
                    div.actions { button { "Look it up" } }
                }
            }
            @if !causes.is_empty() {
                section {
                    h2 { "Recent refusals" }
                    p.soft { "Those that the identity provider had signed. Neither the response nor any attribute is kept." }
                    (table(["Reference", "When", "Cause"], rows))
                }
            }
            section {
                h2 { "Test logins are " (on_or_off(is_on)) }
                p {
                    "A test login uses the settings in effect, and shows the response, every check and every "
                    "attribute. It makes no session and no account."
                }
                div.actions {
                    @if is_on {
                        form method="post" action=(self.url("troubleshooting")) {
                            (member_field(&tenant.settings().await?, String::new()))
                            button { "Run a test login" }
                        }
                    }
                    (self.switch_button("troubleshooting", is_on))
                }
            }
        };
        Ok(self.page("troubleshooting", "Troubleshooting", content).leads_away().into_response())
    }

    pub(super) async fn switch(&self) -> Result<Response> {
        let (switch, page) = match self.form.text("switch").as_str() {
            "troubleshooting" => (Switch::Troubleshooting, "troubleshooting"),
            "log" => (Switch::ResponseLog, "log"),
            _ => return Ok(self.missing("There is no such switch.")),
        };
        let on = self.form.text("to") == "on";
        patiently(|| self.tenant().set_switch(&self.who, switch, on)).await?;
        self.done(&format!("{page}-{}", if on { "on" } else { "off" }), page)
    }

    pub(super) fn switch_button(&self, switch: &str, is_on: bool) -> Markup {
        let to = if is_on { "off" } else { "on" };
        self.button("switch", &[("switch", switch), ("to", to)], &format!("Turn {to}"), true)
    }

    pub(super) fn link(&self, reference: &str) -> Markup {
        let url = with_parameter(&self.url("troubleshooting"), REFERENCE.key, reference);
        html! { a href=(url) { code.whole { (reference) } } }
    }

    fn incident(&self, incident: &Incident) -> Response {
        let content = html! {
            @match (&incident.cause, incident.code) {
                (Some(cause), _) => (explain(cause)),
                (None, Some(code)) => p.notice.failed { strong { (advice(code)) } " " code.soft.whole { (code) } },
                (None, None) => p.notice.warning {
                    "This reference cannot be confirmed, since this server does not have the key that sealed it. If it is genuine, "
                    "the application's own log has its cause."
                },
            }
            section {
                dl {
                    dt { "Reference" } dd { code { (incident.reference) } }
                    dt { "When" } dd { (time(incident.at)) }
                    dt { "Kind of refusal" } dd { (words(incident.kind).0) }
                    @if let Some(relaxation) = incident.cause.as_ref().and_then(|it| it.relaxation) {
                        dt { "At the identity provider" } dd { (fix(relaxation)) }
                    }
                }
                @if incident.report.is_none() {
                    p.soft { "To see a whole response, turn the " a href=(self.url("log")) { "response log" } " on and have the user try again." }
                }
            }
            @if let Some(report) = &incident.report { (details(report)) }
        };
        self.page("troubleshooting", "Why this user was refused", content).into_response()
    }
}

/// On is the state that shows users' data.
pub(super) fn on_or_off(is_on: bool) -> Markup {
    if is_on { state(Outcome::Warning, "on") } else { state(Outcome::Passed, "off") }
}
