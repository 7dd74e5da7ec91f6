//! The forms that edit a draft: step 4, the pages of all settings, and TOML.

use maud::{Markup, html};
use saml_sp::Result;
use saml_tenant::{ReportedError, Settings};

use super::Admin;
use super::advice::finding;
use super::controls::Control;
use super::draft::Draft;
use super::fields::{self, ACCESS, ACCOUNTS, Field, GROUPS, Group, Kind, field};
use super::product::download;
use super::report::account;
use super::rules;
use crate::Response;
use crate::call::with_parameter;
use crate::page::Page;
use crate::reply::see_other;

/// Step 4 shows the user's ID, names, email address and groups at once.
const MAIN_ATTRIBUTES: usize = 6;
const TOML: Field = field(
    "toml",
    "Settings in TOML",
    Kind::Area,
    "They replace your draft, which you then test and save. The section [sp] must be this application's.",
);

impl Admin {
    pub(super) async fn attributes(&self) -> Result<Response> {
        let draft = self.draft().await?;
        let sample = self.sample(&draft).await?;
        let (sample, (main, more)) = (sample.as_ref(), ACCOUNTS.split_at(MAIN_ATTRIBUTES));
        let is_open = more.iter().any(|it| {
            draft.problem(it.key).is_some()
                || (it.kind == Kind::Attribute && !draft.text(it).is_empty())
        });
        let fields = html! {
            section {
                h2 { "Account" }
                div.pairs { (self.controls(&draft, main, sample)) }
                details open[is_open] { summary { "More fields" } div.pairs { (self.controls(&draft, more, sample)) } }
            }
            section { h2 { "Access rules" } (self.controls(&draft, ACCESS, sample)) }
            div.actions {
                button name="action" value="test" { "Check with a login and continue" }
                button.quiet { "Keep in draft" }
            }
        };
        let content = html! {
            p.lead { "Choose among the values that your test login brought. “Automatic” takes the product's usual attribute, if there is one." }
            @if sample.is_none() {
                p.notice.warning { "No test has brought any attributes yet. " a href=(self.url("test")) { "Test a login first" } ", or type their names." }
            }
            (self.obstacles(&draft))
            @if let Some(profile) = sample.and_then(|it| it.profile.as_ref()) {
                section { h2 { "The account in your last test" } (account(profile)) }
            }
            (self.editor("attributes", fields))
        };
        Ok(self
            .step("attributes", "Map attributes and decide who may enter", content)
            .into_response())
    }

    pub(super) async fn settings(&self, group: &Group) -> Result<Response> {
        let (draft, policy) = (self.draft().await?, self.tenant().policy());
        let fields = html! {
            section {
                @if group.page == "sessions" {
                    p.soft {
                        "The application allows sessions of up to " (policy.max_session_minutes()) " minutes, and up to "
                        (policy.max_idle_minutes()) " idle minutes."
                    }
                }
                div.pairs[group.page == "accounts"] { (self.controls(&draft, group.fields, None)) }
            }
            div.actions {
                button name="action" value="review" { "Review and save" }
                button.quiet { "Keep in draft" }
            }
        };
        let content = html! { p.lead { (group.introduction) } (self.editor(group.page, fields)) };
        Ok(self.settings_page(&draft, group.page, group.title, content).into_response())
    }

    /// Takes the form of any of these pages.
    pub(super) async fn edit(&self, page: &str) -> Result<Response> {
        let mut draft = self.draft().await?;
        draft.take(&self.form);
        self.check(&mut draft).await;
        let (action, is_sound) = (self.form.text("action"), draft.obstacles().is_empty());
        if action == "test" && is_sound {
            return self.test_draft(draft, true).await;
        }
        self.keep(&draft).await?;
        let rows = draft
            .kept
            .edits
            .get("access.rules")
            .map_or(draft.current.access.rules.len(), |it| rules::parse(it).len());
        Ok(see_other(&match action.as_str() {
            "review" if is_sound => self.url("review"),
            "add" => format!("{}#rule-{rows}", with_parameter(&self.url(page), "add", "1")),
            "" if is_sound => with_parameter(&self.url(page), "done", "kept"),
            "" | "review" | "test" => self.url(page),
            _ => format!("{}#access.rules", self.url(page)),
        }))
    }

    pub(super) async fn transfer(&self) -> Result<Response> {
        let draft = self.draft().await?;
        let typed = draft.kept.typed.get(TOML.key).cloned().unwrap_or_default();
        let content = html! {
            section {
                h2 { "Export" }
                p { "The settings in effect, as a TOML file. It holds no private key." }
                div.actions { a.button.quiet href=(self.url("export")) { "Download the settings" } }
            }
            section {
                h2 { "Import" }
                form method="post" action=(self.url("transfer")) {
                    (Control { problem: draft.problem(TOML.key), ..Control::new(&TOML, typed) }.render())
                    div.actions { button { "Import into the draft" } }
                }
            }
        };
        Ok(self.settings_page(&draft, "transfer", "Import and export", content).into_response())
    }

    pub(super) async fn export(&self) -> Result<Response> {
        let name = format!("saml-{}.toml", self.tenant().name());
        Ok(download(&name, "application/toml", self.tenant().settings().await?.to_toml()))
    }

    pub(super) async fn import(&self) -> Result<Response> {
        let (mut draft, text) = (self.draft().await?, self.form.text(TOML.key));
        let read = Settings::from_toml(&text).map_err(|error| {
            let error = ReportedError::from(&error);
            match error
                .finding
                .split_once(": unknown field `")
                .and_then(|(line, rest)| Some((line, rest.split_once('`')?.0)))
            {
                Some((line, key)) => {
                    format!("In {line}, “{key}” is not a setting of the section that it stands in.")
                }
                None => finding(&error),
            }
        });
        let page = match read {
            Ok(settings) if settings.sp == draft.current.sp => {
                draft.forget("");
                draft.adopt(&settings, fields::all());
                "review"
            }
            other => {
                let foreign = || {
                    "The section [sp] is not this application's. Copy it from an export of these settings.".to_owned()
                };
                draft.refuse(TOML.key, &text, other.err().unwrap_or_else(foreign));
                "transfer"
            }
        };
        self.keep(&draft).await?;
        Ok(see_other(&self.url(page)))
    }

    /// Reminds of changes that are not saved.
    pub(super) fn unsaved(&self, draft: &Draft) -> Markup {
        html! {
            @if !draft.kept.edits.is_empty() {
                p.notice { "Your draft has changes that are not in effect yet. " a href=(self.url("review")) { "Review them" } }
            }
        }
    }

    /// Enter presses a form's first button, which must not be one that removes a rule.
    fn editor(&self, page: &str, fields: Markup) -> Markup {
        html! {
            form method="post" action=(self.url(page)) {
                button.unseen tabindex="-1" aria-hidden="true" { "Keep" }
                (fields)
            }
        }
    }

    fn settings_page(&self, draft: &Draft, page: &str, title: &str, content: Markup) -> Page {
        let groups = GROUPS.iter().map(|group| (group.page, group.title));
        let all = [("metadata", "Identity provider")]
            .into_iter()
            .chain(groups)
            .chain([("transfer", "Import and export")]);
        let content = html! { (self.obstacles(draft)) (self.unsaved(draft)) (content) };
        self.page(GROUPS[0].page, title, content).above(html! {
            nav.pills aria-label="Settings" {
                @for (other, label) in all { a href=(self.url(other)) aria-current=[(other == page).then_some("page")] { (label) } }
            }
        })
    }
}
