//! Pieces that several pages show.

use maud::{Markup, html};
use saml_sp::model::Outcome;
use saml_sp::{Certificate, Endpoint, Instant};

/// Under a month's notice, a certificate is due for its rollover.
const WARNING_DAYS: i64 = 30;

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

pub(super) fn head(columns: &[&str]) -> Markup {
    html! { thead { tr { @for column in columns { th scope="col" { (column) } } } } }
}

pub(super) fn certificates<'c>(
    all: impl IntoIterator<Item = (&'c str, &'c Certificate)>,
    now: Instant,
) -> Markup {
    html! {
        h3 { "Certificates" }
        table {
            (head(&["Use", "Subject and SHA-256 fingerprint", "Valid until"]))
            tbody {
                @for (role, certificate) in all {
                    tr {
                        td { (role) }
                        td { (certificate.subject()) br; code.soft { (certificate.fingerprint()) } }
                        td { (time(certificate.not_after())) br; (days_left(certificate, now)) }
                    }
                }
            }
        }
    }
}

fn days_left(certificate: &Certificate, now: Instant) -> Markup {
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
