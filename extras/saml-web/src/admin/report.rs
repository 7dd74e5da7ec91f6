//! One response, in full.

use maud::{Markup, html};
use saml_sp::model::Outcome;
use saml_tenant::account::{Field, Profile};
use saml_tenant::{Report, ReportedAttribute};

use super::parts::{head, notice, state};

pub(super) fn verdict(report: &Report, success: &str) -> Markup {
    html! {
        @match &report.error {
            Some(error) => p.notice.failed role="alert" {
                "The login failed with " strong { (error.code) } ": " (error.message)
            },
            None => (notice(Outcome::Passed, success)),
        }
        @if report.is_cut { (notice(Outcome::Warning, "Some of this was too long to keep whole.")) }
    }
}

pub(super) fn details(report: &Report) -> Markup {
    html! {
        @if let Some(profile) = &report.profile { section { h2 { "Account" } (account(profile)) } }
        section #checks {
            h2 { "Checks and access rules" }
            table {
                (head(&["Check", "Outcome", "Detail"]))
                tbody {
                    @for check in &report.checks {
                        tr {
                            td { (check.name) }
                            td { (state(check.outcome, check.outcome.as_str())) }
                            td { (check.detail) }
                        }
                    }
                }
            }
        }
        @if report.name_id.is_some() || !report.attributes.is_empty() {
            section #attributes { h2 { "Attributes" } (attributes(report)) }
        }
        @if let Some(xml) = report.xml() { (block("XML", &xml)) }
        @if !report.base64.is_empty() { (block("Base64", &report.base64)) }
    }
}

fn account(profile: &Profile) -> Markup {
    html! {
        dl {
            dt { "User ID" } dd { code { (profile.id().value()) } }
            @for (field, value) in profile.fields() { dt { (label(field)) } dd { (value) } }
            dt { "Groups" }
            dd {
                @match profile.groups() {
                    Ok([]) => span.soft { "None" },
                    Ok(groups) => (groups.join(", ")),
                    Err(error) => { (state(Outcome::Warning, "Unknown:")) " " (error) }
                }
            }
        }
    }
}

fn attributes(report: &Report) -> Markup {
    html! {
        table {
            (head(&["Name", "Values"]))
            tbody {
                @if let Some(name) = &report.name_id {
                    tr { td { "NameID" } td { (name.value) br; code.soft { (name.effective_format()) } } }
                }
                @for ReportedAttribute { name, values, .. } in &report.attributes {
                    tr { td { code { (name) } } td { ul { @for value in values { li { (value) } } } } }
                }
            }
        }
    }
}

/// It scrolls, so the keyboard must be able to reach it.
fn block(title: &str, text: &str) -> Markup {
    html! { section { h2 { (title) } pre tabindex="0" role="region" aria-label=(title) { (text) } } }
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
