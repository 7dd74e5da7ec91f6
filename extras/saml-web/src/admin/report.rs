//! One response, in full.

use maud::{Markup, html};
use saml_sp::ErrorCode;
use saml_sp::model::Outcome;
use saml_tenant::account::{Field, Profile};
use saml_tenant::{Report, ReportedAttribute};

use super::advice::explain;
use super::draft::has_user;
use super::parts::{notice, state, table};

pub(super) fn verdict(report: &Report, success: &str) -> Markup {
    html! {
        @match &report.error {
            Some(error) => (explain(error)),
            None => (notice(Outcome::Passed, success)),
        }
        @if report.is_cut { (notice(Outcome::Warning, "Some of this was too long to keep whole.")) }
    }
}

pub(super) fn details(report: &Report) -> Markup {
    let checks = report.checks.iter().map(|check| {
        [
            html! { span.whole { (check.name) } },
            state(check.outcome, check.outcome.as_str()),
            html! { (check.detail) },
        ]
    });
    html! {
        @if let Some(profile) = &report.profile { section { h2 { "Account" } (account(profile)) } }
        @if has_user(report) { section #attributes { h2 { "Attributes" } (attributes(report)) } }
        details.card #checks open[report.error.is_some() && !has_user(report)] {
            summary { "Checks and access rules" }
            (table(["Check", "Outcome", "Detail"], checks))
        }
        @if let Some(xml) = report.xml() { (block("XML", &xml)) }
        @if !report.base64.is_empty() { (block("Base64", &report.base64)) }
    }
}

pub(super) fn account(profile: &Profile) -> Markup {
    html! {
        dl {
            dt { "User ID" } dd { code { (profile.id().value()) } }
            @for (field, value) in profile.fields() { dt { (label(field)) } dd { (value) } }
            dt { "Groups" }
            dd {
                @match profile.groups() {
                    Ok([]) => span.soft { "None" },
                    Ok(groups) => (groups.join(", ")),
                    Err(error) if error.code() == ErrorCode::GroupsOverage => (state(Outcome::Warning, "Too many to be sent")),
                    Err(_) => span.soft { "Not mapped, or not sent" },
                }
            }
        }
    }
}

fn attributes(report: &Report) -> Markup {
    let name_id = report.name_id.iter().map(|name| {
        [html! { "NameID" }, html! { (name.value) br; code.soft { (name.effective_format()) } }]
    });
    let others = report.attributes.iter().map(|ReportedAttribute { name, values, .. }| {
        [html! { code { (name) } }, html! { @for value in values { div { (value) } } }]
    });
    table(["Name", "Values"], name_id.chain(others))
}

/// It scrolls, so the keyboard must be able to reach it.
fn block(title: &str, text: &str) -> Markup {
    html! { details.card { summary { (title) } pre tabindex="0" role="region" aria-label=(title) { (text) } } }
}

fn label(field: Field) -> &'static str {
    match field {
        Field::DisplayName => "Display name",
        Field::Email => "Email",
        Field::JobTitle => "Job title",
        Field::Department => "Department",
        Field::ExternalId => "External ID",
        other => other.as_str(),
    }
}
