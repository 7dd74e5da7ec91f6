//! Both sides at a glance, and who changed what.

use crate::Response;
use maud::{Markup, html};
use saml_sp::metadata::RefreshStatus;
use saml_sp::model::Outcome;
use saml_sp::{Result, TrustedIdp};
use saml_tenant::{Action, Route, Switch};

use super::Admin;
use super::parts::{certificates, endpoints, head, notice, time};
use crate::call::Head;
use crate::page::explanation;

impl Admin {
    pub(super) async fn overview(&self) -> Result<Response> {
        let tenant = self.tenant();
        let relaxed: Vec<_> =
            tenant.settings().await?.dangerous.allow.iter().map(|it| it.as_str()).collect();
        let (idp, status) = (tenant.idp().await, tenant.refresh_status().await?);
        let content = html! {
            @match self.call.parts.parameter("done").as_deref() {
                Some("saved") => (notice(Outcome::Passed, "The settings are saved and in effect.")),
                Some("refreshed") => (notice(Outcome::Passed, "The certificates are refreshed.")),
                _ => {}
            }
            @if !relaxed.is_empty() {
                (notice(Outcome::Warning, &format!("Safety checks are relaxed: {}.", relaxed.join(", "))))
            }
            section {
                h2 { "Identity provider" }
                @match &idp {
                    Ok(idp) => (self.describe(idp)),
                    Err(error) => (explanation(error)),
                }
                @if let Some(status) = &status { (self.refreshes(status)) }
            }
            section { h2 { "This application" } (self.ourselves()) }
        };
        Ok(self.page("overview", "Overview", content).into_response())
    }

    pub(super) async fn refresh(&self) -> Result<Response> {
        self.tenant().refresh_metadata(&self.who).await?;
        self.done("refreshed", "overview")
    }

    pub(super) async fn history(&self) -> Result<Response> {
        let history = self.tenant().history().await?;
        let content = html! {
            section {
                @if history.is_empty() { p { "Nothing has been changed." } } @else {
                    table {
                        (head(&["When", "Who", "What"]))
                        tbody {
                            @for change in history {
                                tr { td { (time(change.at)) } td { (change.who) } td { (words(change.action)) } }
                            }
                        }
                    }
                }
            }
        };
        Ok(self.page("history", "History", content).into_response())
    }

    fn describe(&self, idp: &TrustedIdp) -> Markup {
        html! {
            dl {
                dt { "Entity ID" } dd { code { (idp.entity_id()) } }
                (endpoints("Login", idp.sso_services()))
            }
            (certificates(idp.certificates().iter().map(|it| ("signing", it)), self.tenant().now()))
        }
    }

    fn refreshes(&self, status: &RefreshStatus) -> Markup {
        html! {
            h3 { "Metadata" }
            dl {
                @if let Some(at) = status.last_success { dt { "Last fetched" } dd { (time(at)) } }
                @if let Some(at) = status.certificates_changed { dt { "Certificates changed" } dd { (time(at)) } }
                dt { "Next refresh due" } dd { (time(status.next_refresh)) }
            }
            @if let (Some((_, error)), Some(_)) = (&status.last_error, status.last_success) { (explanation(error)) }
            (self.button("refresh", &[], "Refresh certificates now", true))
        }
    }

    fn ourselves(&self) -> Markup {
        let tenant = self.tenant();
        let own: Vec<_> = tenant.certificates().map(|(role, it)| (role.as_str(), it)).collect();
        html! {
            dl {
                dt { "Entity ID" } dd { code { (tenant.entity_id()) } }
                dt { "ACS URL" } dd { code { (tenant.url(Route::Acs)) } }
                dt { "Login URL" } dd { code { (tenant.url(Route::Login)) } }
                dt { "Metadata" } dd { a href=(tenant.url(Route::Metadata)) { "Download it for the identity provider" } }
            }
            @if !own.is_empty() { (certificates(own, tenant.now())) }
        }
    }
}

fn words(action: Action) -> String {
    let words = match action {
        Action::SavedSettings => "Saved new settings",
        Action::SwitchedOn(Switch::ResponseLog) => "Turned the response log on",
        Action::SwitchedOff(Switch::ResponseLog) => "Turned the response log off",
        Action::SwitchedOn(Switch::Troubleshooting) => "Turned troubleshooting on",
        Action::SwitchedOff(Switch::Troubleshooting) => "Turned troubleshooting off",
        Action::ClearedLog => "Deleted the logged responses",
        Action::RefreshedMetadata => "Refreshed the certificates",
        Action::EndedAllSessions => "Ended all sessions",
        Action::ReplacedSection(section) => {
            let key = format!("{section:?}").to_lowercase();
            return format!("Replaced the saved section [{key}] with its own, which had changed");
        }
        _ => "Made a change",
    };
    words.to_owned()
}
