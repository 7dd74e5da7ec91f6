//! Editing the settings. They are saved only from the report of a test that has passed.

use crate::Response;
use http::StatusCode;
use maud::html;
use saml_profiles::hash;
use saml_sp::{Error, ErrorCode, Result};
use saml_tenant::Settings;

use super::Admin;
use crate::page::explanation;

/// TOML leaves out a key that has no value, so the editor lists them.
const OPTIONAL_KEYS: [(&str, &str); 4] = [
    (
        "[idp]",
        "entity_id, metadata_url, metadata_certificates, metadata, certificates, sso_url, logout_url, binding, \
         sign_requests",
    ),
    ("[login]", "name_id_format, idp_url, message"),
    (
        "[account]",
        "preset (entra, adfs, okta, google or eduperson), user_id, original_user_id, name_id_formats, \
         display_name, email, job_title, department, external_id, groups, image, image_url",
    ),
    (
        "[[access.rules]]",
        "name, effect (allow or deny), groups, attribute, values, domains, ignore_case, may_be_missing",
    ),
];

impl Admin {
    pub(super) async fn settings(&self) -> Result<Response> {
        self.open_editor(&self.tenant().settings().await?).await
    }

    pub(super) async fn test_settings(&self) -> Result<Response> {
        let text = self.call.field("settings").unwrap_or_default().replace("\r\n", "\n");
        let (base, current) = (self.call.field("base"), self.base().await?);
        let started = async {
            if base.as_ref().is_some_and(|base| *base != current) {
                return Err(Error::new(
                    ErrorCode::Configuration,
                    "other settings were saved since this page was opened",
                )
                .with_hint("Open the settings again, and make your changes to those."));
            }
            self.start_trial(Some(Settings::from_toml(&text)?)).await
        };
        Ok(started.await.unwrap_or_else(|error| {
            self.editor(&text, base.as_ref().unwrap_or(&current), Some(&error))
        }))
    }

    /// Returns to the editor with the settings of a test.
    pub(super) async fn edit_trial(&self) -> Result<Response> {
        let trial =
            self.tenant().trial(&self.who, &self.call.field("id").unwrap_or_default()).await?;
        match trial.as_ref().and_then(|trial| trial.candidate()) {
            Some(candidate) => self.open_editor(candidate).await,
            None => self.settings().await,
        }
    }

    pub(super) async fn save(&self) -> Result<Response> {
        self.tenant().save_trial(&self.who, &self.call.field("id").unwrap_or_default()).await?;
        self.done("saved", "overview")
    }

    pub(super) async fn open_editor(&self, settings: &Settings) -> Result<Response> {
        Ok(self.editor(&settings.to_toml(), &self.base().await?, None))
    }

    /// Stands for the settings in effect, so that a stale page cannot undo another's changes.
    async fn base(&self) -> Result<String> {
        Ok(hash(&[&self.tenant().settings().await?.to_json()]))
    }

    fn editor(&self, text: &str, base: &str, error: Option<&Error>) -> Response {
        let content = html! {
            @if let Some(error) = error { (explanation(error)) }
            p #help {
                "New settings are first tried in a login of your own, which makes no session and no account. "
                "You can save them once that has succeeded. Until then the old ones serve, and nobody is logged out."
            }
            section {
                form method="post" action=(self.url("settings")) {
                    input type="hidden" name="base" value=(base);
                    label for="settings" { "Settings, in TOML" }
                    textarea #settings name="settings" rows="24" spellcheck="false" aria-describedby="help" {
                        (without_private_keys(text))
                    }
                    button { "Test with a login" }
                }
            }
            section {
                h2 { "More keys" }
                dl { @for (section, keys) in OPTIONAL_KEYS { dt { code { (section) } } dd { (keys) } } }
            }
        };
        let status = error.map_or(StatusCode::OK, |_| StatusCode::UNPROCESSABLE_ENTITY);
        self.page("settings", "Settings", content).status(status).leads_away().into_response()
    }
}

/// A refused text is shown again for correcting, but not a key that was pasted into it. Everything
/// from the first marker to the last goes, or to the end if the last one opens a key.
pub(super) fn without_private_keys(text: &str) -> String {
    const MARKER: &str = "PRIVATE KEY";
    let (Some(first), Some(last)) = (text.find(MARKER), text.rfind(MARKER)) else {
        return text.to_owned();
    };
    let opening = text[..first].rfind("-----BEGIN").unwrap_or(0);
    let is_closed = text[..last].rfind("-----END") > text[..last].rfind("-----BEGIN");
    let rest = if is_closed { text[last + MARKER.len()..].trim_start_matches('-') } else { "" };
    [&text[..opening], rest].concat()
}
