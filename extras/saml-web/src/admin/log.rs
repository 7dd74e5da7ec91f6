//! The log of responses.

use maud::html;
use saml_sp::Result;
use saml_sp::model::Outcome;
use saml_tenant::Switch;

use super::parts::{state, table, time};
use super::report::{details, verdict};
use super::troubleshooting::on_or_off;
use super::{Admin, patiently};
use crate::Response;
use crate::call::Head;

impl Admin {
    pub(super) async fn log(&self) -> Result<Response> {
        let tenant = self.tenant();
        let (is_on, bounds) =
            (tenant.is_on(Switch::ResponseLog).await?, tenant.settings().await?.log);
        let entries = tenant.logged_responses().await?;
        let rows = entries.iter().map(|entry| {
            let outcome = match entry.code {
                Some(code) => state(Outcome::Failed, code.as_str()),
                None => state(Outcome::Passed, "logged in"),
            };
            let user = html! { (entry.user.as_deref().unwrap_or("Unknown")) };
            [self.link(&entry.reference), time(entry.at), user, outcome]
        });
        let content = html! {
            section {
                h2 { "Logging is " (on_or_off(is_on)) }
                p {
                    "While it is on, the last " (bounds.entries) " logins and as many failures are kept for "
                    (bounds.hours) " hours. They hold users' personal data."
                }
                div.actions {
                    (self.switch_button("log", is_on))
                    @if !entries.is_empty() { a.button.quiet href=(self.url("clear")) { "Delete the logged responses" } }
                }
            }
            @if !entries.is_empty() {
                section { h2 { "Responses" } (table(["Reference", "When", "User", "Outcome"], rows)) }
            }
        };
        Ok(self.page("log", "Response log", content).into_response())
    }

    pub(super) async fn logged_response(&self) -> Result<Response> {
        let reference = self.call.parts.parameter("reference").unwrap_or_default();
        let Some(report) = self.tenant().logged_response(reference.trim()).await? else {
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
        patiently(|| self.tenant().clear_log(&self.who)).await?;
        self.done("cleared", "log")
    }
}
