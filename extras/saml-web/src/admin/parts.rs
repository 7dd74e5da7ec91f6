//! Pieces that several pages show.

use maud::{Markup, html};
use saml_sp::model::Outcome;
use saml_sp::{Certificate, Endpoint, Instant};

/// Under a month's notice, a certificate is due for its rollover.
pub(super) const WARNING_DAYS: i64 = 30;

pub(super) fn time(at: Instant) -> Markup {
    let text = at.whole_seconds().to_string();
    html! { time datetime=(text) { (text.replace('T', " ").replace('Z', " UTC")) } }
}

/// The words say it, and the colour only helps.
pub(super) fn state(outcome: Outcome, words: &str) -> Markup {
    html! { span class={ "state " (outcome.as_str()) } { (words) } }
}

pub(super) fn notice(outcome: Outcome, text: &str) -> Markup {
    html! { p class={ "notice " (outcome.as_str()) } role="status" { (text) } }
}

/// On a narrow screen each row becomes a block, whose cells show their column's name.
pub(super) fn table<const N: usize>(
    columns: [&str; N],
    rows: impl IntoIterator<Item = [Markup; N]>,
) -> Markup {
    html! {
        table {
            thead { tr { @for column in columns { th scope="col" { (column) } } } }
            tbody {
                @for row in rows { tr { @for (cell, column) in row.into_iter().zip(columns) { td data-column=(column) { div { (cell) } } } } }
            }
        }
    }
}

pub(super) fn shortened(text: &str, characters: usize) -> String {
    text.char_indices()
        .nth(characters)
        .map_or_else(|| text.to_owned(), |(end, _)| format!("{}…", &text[..end]))
}

pub(super) fn certificates<'c>(
    all: impl IntoIterator<Item = (&'c str, &'c Certificate)>,
    now: Instant,
) -> Markup {
    let row = |(role, certificate): (&str, &Certificate)| {
        [
            html! { span.whole { (role) } },
            html! { (certificate.subject()) br; code.fingerprint { (certificate.fingerprint()) } },
            html! { (time(certificate.not_after())) br; (days_left(certificate, now)) },
        ]
    };
    let rows: Vec<_> = all.into_iter().map(row).collect();
    html! {
        @if !rows.is_empty() { h3 { "Certificates" } (table(["Use", "Subject and SHA-256", "Valid until"], rows)) }
    }
}

pub(super) fn days_left(certificate: &Certificate, now: Instant) -> Markup {
    let days = certificate.days_left(now);
    let outcome = if days < WARNING_DAYS { Outcome::Warning } else { Outcome::Passed };
    match certificate.not_after() < now {
        true => state(Outcome::Failed, "Expired"),
        false => state(outcome, &format!("{days} days left")),
    }
}

/// Entries of a description list. A peer's URLs are text, and never links.
pub(super) fn endpoints(label: &str, all: &[Endpoint]) -> Markup {
    html! {
        @if !all.is_empty() {
            dt { (label) }
            dd {
                @for endpoint in all {
                    div {
                        code { (endpoint.location) } " "
                        span.soft { (endpoint.binding.rsplit(':').next().unwrap_or_default()) }
                    }
                }
            }
        }
    }
}
