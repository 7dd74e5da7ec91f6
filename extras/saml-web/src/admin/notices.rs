//! Asking before what cannot be undone, and saying afterwards what was done.

use maud::{Markup, html};
use saml_sp::model::Outcome;

use super::Admin;
use super::parts::notice;
use crate::Response;
use crate::call::Head;

impl Admin {
    /// The page whose one button does what a POST to `page` does.
    pub(super) fn question(&self, page: &str) -> Response {
        let (back, action, text) = match page {
            "clear" => (
                "log",
                "Delete the logged responses",
                "They cannot be brought back. References can still be looked up.",
            ),
            "end-all" => (
                "overview",
                "End all sessions",
                "Everyone has to log in again, perhaps you too. The identity provider is not told.",
            ),
            "discard" => (
                "review",
                "Discard the draft",
                "What you have entered since you last saved is lost. The settings in effect stay as they are.",
            ),
            _ => return self.missing("There is no such page."),
        };
        let content = html! {
            section {
                p { (text) }
                form.actions method="post" action=(self.url(page)) {
                    button.danger { (action) }
                    a.button.quiet href=(self.url(back)) { "Cancel" }
                }
            }
        };
        self.page(back, &format!("{action}?"), content).into_response()
    }

    /// What came of the POST that has led to this page.
    pub(super) fn outcome(&self) -> Markup {
        use Outcome::{Failed, Passed};
        let (outcome, text) = match self.call.parts.parameter("done").unwrap_or_default().as_str() {
            "saved" => (Passed, "The settings are saved and in effect."),
            "saved-and-ended" => {
                (Passed, "The settings are saved and in effect, and all sessions have ended.")
            }
            "saved-but-not-ended" => (
                Failed,
                "The settings are saved, but the sessions could not be ended. End them below.",
            ),
            "not-saved" => (
                Failed,
                "Nothing was saved, since the test is too old or other settings were saved after it. Your draft is kept.",
            ),
            "discarded" => (Passed, "Your draft is discarded."),
            "refreshed" => (Passed, "The certificates are refreshed."),
            "not-refreshed" => (Failed, "The certificates could not be refreshed."),
            "ended-user" => {
                (Passed, "Any session of a user with that email address or ID has ended.")
            }
            "ended-all" => (Passed, "All sessions have ended."),
            "nobody" => {
                (Failed, "No session was ended. Enter the user's email address or ID first.")
            }
            "cleared" => (Passed, "The logged responses are deleted."),
            "kept" => (Passed, "Your draft is kept."),
            _ => return html! {},
        };
        notice(outcome, text)
    }
}
