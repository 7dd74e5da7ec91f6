//! Health, sessions and both sides at a glance, and who changed what.

use maud::{Markup, html};
use saml_sp::Result;
use saml_sp::metadata::RefreshStatus;
use saml_sp::model::Outcome;
use saml_tenant::{Action, CertificateOwner, Health, Switch};

use super::advice::{explain_error, relaxation_words};
use super::controls::Control;
use super::fields::{Field, Kind, field};
use super::parts::{WARNING_DAYS, certificates, endpoints, state, table, time};
use super::product::has_source;
use super::products::OTHER;
use super::{Admin, patiently};
use crate::Response;
use crate::reply::see_other;

const USER: Field = field(
    "user",
    "Email address or user ID",
    Kind::Text,
    "The user is logged out on every device. They can log in again unless the identity provider or a rule stops them.",
);

impl Admin {
    pub(super) async fn overview(&self) -> Result<Response> {
        // This page must show an outage, and so does without what it cannot read.
        let (health, draft) = (self.tenant().health().await, self.draft().await.ok());
        if let Some(draft) = draft.as_ref().filter(|it| !has_source(&it.current.idp)) {
            let is_begun = draft.kept.product.is_some() || !draft.kept.edits.is_empty();
            let content = html! {
                section.welcome {
                    h2 { "Login is not set up yet" }
                    p {
                        "Let your users log in with the account they already have at your organization. You need to be able "
                        "to add an application at your identity provider. Five steps lead you through it, and nothing "
                        "changes until a test has succeeded and you save."
                    }
                    div.actions { a.button href=(self.url("product")) { @if is_begun { "Continue the set-up" } @else { "Set up login" } } }
                }
            };
            return Ok(self.page("overview", "Overview", content).into_response());
        }
        let idp = self.tenant().idp().await.ok();
        let relaxed = draft.as_ref().map_or(&[][..], |it| &it.current.dangerous.allow);
        let content = html! {
            @if let Some(draft) = &draft { (self.unsaved(draft)) }
            (tiles(&health))
            // Without the saved settings, what is known of the identity provider may be false.
            @if let Some(error) = [&health.store_error, &health.settings_error, &health.idp_error].into_iter().flatten().next() { (explain_error(error)) }
            @if !relaxed.is_empty() {
                div.notice.warning {
                    strong { "Safety checks are relaxed." }
                    ul { @for it in relaxed { li { (relaxation_words(*it).0) ". " span.soft { (relaxation_words(*it).1) } } } }
                }
            }
            section {
                h2 { "Identity provider" }
                dl {
                    @if let Some(idp) = &idp {
                        dt { "Entity ID" } dd { code { (idp.entity_id()) } }
                        (endpoints("Login", idp.sso_services()))
                    }
                    @if let Some(status) = &health.metadata { (refreshes(status)) }
                }
                @if let Some((_, error)) = health.metadata.as_ref().and_then(|it| it.last_error.as_ref()).filter(|_| health.is_up()) {
                    (explain_error(error))
                }
                (certificates(health.certificates.iter().filter_map(|it| Some((role(it.owner)?, &it.certificate))), self.tenant().now()))
                div.actions {
                    @if health.metadata.is_some() { (self.button("refresh", &[], "Refresh certificates now", true)) }
                    a.button.quiet href=(self.url("metadata")) { "Change the identity provider" }
                }
            }
            section {
                h2 { "Sessions" }
                form method="post" action=(self.url("end-user")) {
                    (Control::new(&USER, String::new()).render())
                    div.actions {
                        button.quiet { "End this user's sessions" }
                        a.button.quiet href=(self.url("end-all")) { "End all sessions" }
                    }
                }
            }
            section {
                h2 { "This application" }
                (self.our_values(draft.as_ref().and_then(|it| it.product()).unwrap_or(&OTHER)))
            }
        };
        Ok(self.page("overview", "Overview", content).into_response())
    }

    pub(super) async fn refresh(&self) -> Result<Response> {
        match patiently(|| self.tenant().refresh_metadata(&self.who)).await {
            Ok(()) => self.done("refreshed", "overview"),
            // The overview shows why.
            Err(_)
                if self
                    .tenant()
                    .refresh_status()
                    .await?
                    .is_some_and(|it| it.last_error.is_some()) =>
            {
                self.done("not-refreshed", "overview")
            }
            Err(error) => Err(error),
        }
    }

    pub(super) async fn end_user(&self) -> Result<Response> {
        let name = self.form.text(USER.key);
        if name.is_empty() {
            return Ok(see_other(&format!("{}&done=nobody", self.url("overview"))));
        }
        self.tenant().end_sessions_named(&self.who, &name).await?;
        self.done("ended-user", "overview")
    }

    pub(super) async fn end_all(&self) -> Result<Response> {
        self.tenant().end_all_sessions(&self.who).await?;
        self.done("ended-all", "overview")
    }

    pub(super) async fn history(&self) -> Result<Response> {
        let history = self.tenant().history().await?;
        let rows = history
            .iter()
            .map(|it| [time(it.at), html! { (it.who) }, html! { (words(it.action)) }]);
        let content = html! {
            section {
                @if history.is_empty() { p { "Nothing has been changed." } } @else { (table(["When", "Who", "What"], rows)) }
            }
        };
        Ok(self.page("history", "History", content).into_response())
    }
}

fn tiles(health: &Health) -> Markup {
    let either = |is_well, well, unwell| {
        if is_well { state(Outcome::Passed, well) } else { state(Outcome::Failed, unwell) }
    };
    let is_stored = health.store_error.is_none() && health.settings_error.is_none();
    let days = health.certificates.iter().map(|it| it.days_left).min();
    html! {
        dl.health {
            div { dt { "Login" } dd { (either(health.is_up(), "Ready", "Not possible")) } }
            div {
                dt { "Certificates" }
                dd {
                    @match days {
                        None => "None",
                        Some(..0) => (state(Outcome::Failed, "Expired")),
                        Some(days @ ..WARNING_DAYS) => (state(Outcome::Warning, &format!("{days} days left"))),
                        Some(days) => (state(Outcome::Passed, &format!("{days} days left"))),
                    }
                }
            }
            div {
                dt { "Metadata" }
                dd {
                    @match &health.metadata {
                        _ if !is_stored => "Unknown",
                        None => "Fixed copy",
                        Some(status) => (either(status.last_error.is_none(), "Current", "Failing")),
                    }
                }
            }
            div { dt { "Storage" } dd { (either(is_stored, "Working", "Failing")) } }
        }
    }
}

fn refreshes(status: &RefreshStatus) -> Markup {
    html! {
        @if let Some(at) = status.last_success { dt { "Metadata fetched" } dd { (time(at)) } }
        @if let Some(at) = status.certificates_changed { dt { "Certificates changed" } dd { (time(at)) } }
        dt { "Next refresh due" } dd { (time(status.next_refresh)) }
    }
}

/// Our own certificates stand with our other values.
fn role(owner: CertificateOwner) -> Option<&'static str> {
    match owner {
        CertificateOwner::Us(_) => None,
        CertificateOwner::MetadataSigner => Some("Metadata"),
        CertificateOwner::Authority => Some("Authority"),
        _ => Some("Signing"),
    }
}

fn words(action: Action) -> String {
    let words = match action {
        Action::SavedSettings => "Saved new settings",
        Action::SwitchedOn(Switch::ResponseLog) => "Turned the response log on",
        Action::SwitchedOff(Switch::ResponseLog) => "Turned the response log off",
        Action::SwitchedOn(Switch::Troubleshooting) => "Turned test logins on",
        Action::SwitchedOff(Switch::Troubleshooting) => "Turned test logins off",
        Action::ClearedLog => "Deleted the logged responses",
        Action::RefreshedMetadata => "Refreshed the certificates",
        Action::EndedAllSessions => "Ended all sessions",
        Action::EndedUserSessions => "Ended a user's sessions",
        Action::ReplacedSection(section) => {
            let key = format!("{section:?}").to_lowercase();
            return format!("Replaced the saved section [{key}] with its own, which had changed");
        }
        _ => "Made a change",
    };
    words.to_owned()
}
