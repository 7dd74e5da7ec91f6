//! Step 5: what will change, and saving it. Only settings that have passed a test can be saved.

use maud::{Markup, html};
use saml_sp::model::Outcome;
use saml_sp::{Certificate, ErrorCode, Result, TrustedIdp};
use saml_tenant::{IdpSettings, SettingsDraft};

use super::advice::{relaxation_words, sentence};
use super::draft::{Draft, json, lines, text};
use super::fields::{self, Field, Kind};
use super::parts::{notice, shortened, table};
use super::product::has_source;
use super::{Admin, patiently, rules};
use crate::Response;

impl Admin {
    pub(super) async fn review(&self) -> Result<Response> {
        let draft = self.draft().await?;
        let trials = self.trials(&draft).await?;
        let passed = trials
            .iter()
            .find(|(_, it)| it.has_passed() && it.candidate() == Some(&draft.settings));
        let (old, new) = (json(&draft.current), json(&draft.settings));
        let changes = fields::all().filter_map(|field| {
            let (old, new) = (text(field, &old), text(field, &new));
            (old != new).then(|| [html! { (field.label) }, shown(field, &old), shown(field, &new)])
        });
        let changes: Vec<_> = changes.collect();
        let has_changes = !changes.is_empty();
        let content = html! {
            (self.obstacles(&draft))
            @for field in draft.overtaken() {
                p.notice.warning {
                    "“" (field.label) "” was changed and saved after you edited it. Saving your draft replaces that change."
                }
            }
            @if has_changes {
                section { h2 { "What will change" } (table(["Setting", "Now", "After saving"], changes)) }
            } @else {
                p.lead { "Your draft is the same as the settings in effect, so there is nothing to save." }
            }
            @if let Some((id, trial)) = passed.filter(|_| has_changes && draft.obstacles().is_empty()) {
                p.notice.passed { "A test login with these very settings has succeeded. " a href=(self.url("test")) { "See the report" } }
                @for check in trial.report().iter().flat_map(|it| &it.checks).filter(|it| it.outcome == Outcome::Warning) {
                    @let subject = if check.name == "user-id" { "The user ID: " } else { "" };
                    (notice(Outcome::Warning, &sentence(&[subject, &check.detail].concat())))
                }
                form method="post" action=(self.url("review")) {
                    input type="hidden" name="id" value=(id);
                    (self.sessions_question(&draft).await)
                    div.actions { button { "Save these settings" } (self.discard_link()) }
                }
            } @else if has_changes && draft.obstacles().is_empty() {
                p.notice { "Settings are saved only after a login with them has succeeded, so that a slip cannot lock everyone out." }
                div.actions { (self.button("test", &[("review", "")], "Check with a login", false)) (self.discard_link()) }
            } @else if has_changes || !draft.kept.problems.is_empty() {
                div.actions { (self.discard_link()) }
            }
        };
        Ok(self.step("review", "Review and save", content).into_response())
    }

    /// A second click finds the settings in effect, and so succeeds too.
    pub(super) async fn save(&self) -> Result<Response> {
        let id = self.form.text("id");
        match patiently(|| self.tenant().save_trial(&self.who, &id)).await {
            Err(error) if error.code() == ErrorCode::Configuration => {
                // Otherwise the page would offer the same test for saving again.
                self.tenant()
                    .change_draft(&self.who, |it| it.trials.retain(|other| *other != id))
                    .await?;
                return self.done("not-saved", "review");
            }
            saved => saved?,
        }
        let ends_sessions = self.form.text("sessions") == "end";
        let ended =
            if ends_sessions { self.tenant().end_all_sessions(&self.who).await } else { Ok(()) };
        // Loading drops the edits that are in effect now. The settings are saved even if this fails.
        if let Ok(mut draft) = self.draft().await {
            draft.forget("source.");
            let _ = self.keep(&draft).await;
        }
        match ended {
            Ok(()) => {
                self.done(if ends_sessions { "saved-and-ended" } else { "saved" }, "overview")
            }
            Err(_) => self.done("saved-but-not-ended", "overview"),
        }
    }

    pub(super) async fn discard(&self) -> Result<Response> {
        self.tenant().change_draft(&self.who, |it| *it = SettingsDraft::default()).await?;
        self.done("discarded", "overview")
    }

    fn discard_link(&self) -> Markup {
        html! { a.button.quiet href=(self.url("discard")) { "Discard the draft" } }
    }

    /// A certificate may be removed because its key was stolen, and then its sessions must end.
    async fn sessions_question(&self, draft: &Draft) -> Markup {
        let (old, new) = (json(&draft.current), json(&draft.settings));
        if !has_source(&draft.current.idp)
            || fields::SOURCE.iter().all(|it| text(it, &old) == text(it, &new))
        {
            return html! {};
        }
        let idp = self.tenant().idp().await.ok();
        if idp
            .as_ref()
            .zip(draft.settings.idp.entity_id.as_ref())
            .is_some_and(|(old, new)| old.entity_id() != new)
        {
            return html! {
                input type="hidden" name="sessions" value="end";
                (notice(Outcome::Warning, "All sessions end, since this is another identity provider."))
            };
        }
        let new = self.trusted_certificates(&draft.settings).await.unwrap_or_default();
        // Those in effect may be of an older copy than the URL serves now.
        let old = match idp {
            Some(idp) if !idp.certificates().is_empty() => {
                let IdpSettings { certificate_authorities, metadata_certificates, .. } =
                    &draft.current.idp;
                Some([idp.certificates(), certificate_authorities, metadata_certificates].concat())
            }
            _ => self.trusted_certificates(&draft.current).await,
        };
        let removed =
            old.map(|old| old.into_iter().filter(|it| !new.contains(it)).collect::<Vec<_>>());
        let choices = [
            ("keep", "Keep users logged in", "Right for a planned change of certificate."),
            (
                "end",
                "End all sessions",
                "Right if its key may have been stolen. Everyone has to log in again, perhaps you too.",
            ),
        ];
        html! {
            @if removed.as_ref().is_none_or(|it| !it.is_empty()) {
                section { fieldset {
                    legend { @if removed.is_some() { "A certificate is removed" } @else { "A certificate may be removed" } }
                    @for certificate in removed.iter().flatten() { p { (named(certificate)) } }
                    @for (value, label, help) in choices {
                        div.field.check {
                            input #(value) type="radio" name="sessions" value=(value) required aria-describedby={ (value) "-help" };
                            label for=(value) { (label) }
                            div id={ (value) "-help" } { p.help { (help) } }
                        }
                    }
                } }
            }
        }
    }
}

fn named(certificate: &Certificate) -> Markup {
    html! { (certificate.subject()) br; code.fingerprint { (certificate.fingerprint()) } }
}

/// A field's text, for reading.
fn shown(field: &Field, text: &str) -> Markup {
    html! {
        @match field.kind {
            Kind::Flag => @if text.is_empty() { "Off" } @else { "On" },
            Kind::Choice(all) => (all.iter().find(|it| it.0 == text).map_or(text, |it| it.1)),
            _ if text.is_empty() => span.soft { "Not set" },
            Kind::Certificates => @for it in Certificate::parse_all(text.as_bytes()).iter().flatten() { div { (named(it)) } },
            Kind::Rules => @for rule in rules::parse(text) { div { (rules::describe(&rule)) } },
            Kind::Relaxations => @for it in lines(text).flat_map(str::parse) {
                div { (relaxation_words(it).0) ". " span.soft { (relaxation_words(it).1) } }
            },
            _ if field.key == "idp.metadata" => @if let Ok(idp) = TrustedIdp::from_metadata(text.as_bytes()) {
                @for endpoint in idp.sso_services().iter().take(1) { div { "Login at " code { (endpoint.location) } } }
                @for certificate in idp.certificates() { div { "Signs as " (named(certificate)) } }
            } @else { "A document that cannot be read" },
            Kind::Area | Kind::Number => (shortened(text, 300)),
            _ => @for line in lines(text) { div { code { (line) } } },
        }
    }
}
