//! The log of responses.

use crate::Response;
use maud::{Markup, html};
use saml_sp::Result;
use saml_sp::model::Outcome;
use saml_tenant::{LogEntry, Switch};

use super::Admin;
use super::parts::{head, state, time};
use super::report::{details, verdict};
use super::trial::on_or_off;
use crate::call::{Head, with_parameter};

impl Admin {
    pub(super) async fn log(&self) -> Result<Response> {
        let tenant = self.tenant();
        let (is_on, bounds) =
            (tenant.is_on(Switch::ResponseLog).await?, tenant.settings().await?.log);
        let entries = tenant.logged_responses().await?;
        let content = html! {
            section {
                h2 { "Logging is " (on_or_off(is_on)) }
                p {
                    "While it is on, the last " (bounds.entries) " responses are kept for " (bounds.hours)
                    " hours. They hold users' personal data."
                }
                div.actions {
                    (self.switch_button("log", is_on))
                    @if !entries.is_empty() { (self.button("clear", &[], "Delete the logged responses", true)) }
                }
            }
            @if !entries.is_empty() {
                section {
                    h2 { "Responses" }
                    table {
                        (head(&["Reference", "When", "User", "Outcome"]))
                        tbody { @for entry in &entries { (self.row(entry)) } }
                    }
                }
            }
        };
        Ok(self.page("log", "Response log", content).into_response())
    }

    pub(super) async fn logged_response(&self) -> Result<Response> {
        let reference = self.call.parts.parameter("reference").unwrap_or_default();
        let Some(report) = self.tenant().logged_response(&reference).await? else {
            return Ok(self.missing("The log has no response with this reference."));
        };
        let content = html! {
            p.soft { "Received " (time(report.at)) }
            (verdict(&report, "The login succeeded."))
            (details(&report))
        };
        Ok(self.page("log", &format!("Response {}", report.reference), content).into_response())
    }

    pub(super) async fn clear_log(&self) -> Result<Response> {
        self.tenant().clear_log(&self.who).await?;
        self.done("cleared", "log")
    }

    fn row(&self, entry: &LogEntry) -> Markup {
        let url = with_parameter(&self.url("response"), "reference", &entry.reference);
        html! {
            tr {
                td { a href=(url) { code { (entry.reference) } } }
                td { (time(entry.at)) }
                td { (entry.user.as_deref().unwrap_or_default()) }
                td {
                    @match entry.code {
                        Some(code) => (state(Outcome::Failed, code.as_str())),
                        None => (state(Outcome::Passed, "logged in")),
                    }
                }
            }
        }
    }
}
