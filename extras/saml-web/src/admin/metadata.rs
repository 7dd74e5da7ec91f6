//! Reading an identity provider's metadata, from a URL or from pasted text.

use crate::Response;
use http::StatusCode;
use maud::{Markup, html};
use saml_metadata::{EntityDescriptor, KeyUse, Role, read_entity, warnings};
use saml_sp::model::Outcome;
use saml_sp::{Certificate, Result};

use super::Admin;
use super::parts::{certificates, endpoints, notice};
use super::settings::without_private_keys;
use crate::page::explanation;

impl Admin {
    pub(super) fn metadata_form(&self) -> Response {
        self.page("metadata", "Read metadata", self.source_form()).into_response()
    }

    pub(super) async fn read_metadata(&self) -> Response {
        let entity = self.entity().await;
        let status = if entity.is_ok() { StatusCode::OK } else { StatusCode::UNPROCESSABLE_ENTITY };
        let result =
            entity.map_or_else(|error| explanation(&error), |entity| self.summary(&entity));
        let content = html! { (result) (self.source_form()) };
        self.page("metadata", "Read metadata", content).status(status).into_response()
    }

    /// Opens the editor with this identity provider in place of the current one. It saves nothing.
    pub(super) async fn use_metadata(&self) -> Result<Response> {
        let (entity, (url, xml)) = (self.entity().await?, self.source());
        let mut settings = self.tenant().settings().await?;
        // The same URL keeps the certificates that must have signed what it serves.
        if settings.idp.metadata_url.as_ref() != Some(&url) {
            settings.idp.clear_source();
        }
        settings.idp.entity_id = Some(entity.entity_id);
        match url.is_empty() {
            true => settings.idp.metadata = Some(xml),
            false => settings.idp.metadata_url = Some(url),
        }
        self.open_editor(&settings).await
    }

    /// The URL and the text of the form.
    fn source(&self) -> (String, String) {
        let field = |name| without_private_keys(self.call.field(name).unwrap_or_default().trim());
        (field("url"), field("xml").replace("\r\n", "\n"))
    }

    async fn entity(&self) -> Result<EntityDescriptor> {
        match self.source() {
            (url, xml) if url.is_empty() => read_entity(xml.as_bytes(), Role::Idp),
            (url, _) => self.tenant().fetch_metadata(&url).await,
        }
    }

    fn source_form(&self) -> Markup {
        let (url, xml) = self.source();
        html! {
            section {
                form method="post" action=(self.url("metadata")) {
                    label for="url" { "The URL of the identity provider's metadata" }
                    input #url name="url" type="url" value=(url);
                    label for="xml" { "Or its XML" }
                    textarea #xml name="xml" rows="10" spellcheck="false" { (xml) }
                    button { "Read it" }
                }
            }
        }
    }

    fn summary(&self, entity: &EntityDescriptor) -> Markup {
        let (now, (url, xml)) = (self.tenant().now(), self.source());
        let Some(idp) = entity.idp() else { return html! {} };
        let keys = idp.sso.keys.iter().flat_map(|key| {
            let role = key.key_use.map_or("any", KeyUse::as_str);
            let parsed = Certificate::from_key_info(&key.key_info).into_iter().flatten();
            parsed.map(move |certificate| (role, certificate))
        });
        let keys: Vec<_> = keys.collect();
        html! {
            @for warning in warnings(entity, now) { (notice(Outcome::Warning, &warning.to_string())) }
            section #entity {
                h2 { "Identity provider" }
                dl {
                    dt { "Entity ID" } dd { code { (entity.entity_id) } }
                    (endpoints("Login", &idp.single_sign_on_services))
                    (endpoints("Logout", &idp.sso.single_logout_services))
                    dt { "Signed requests" } dd { @if idp.want_authn_requests_signed { "Wanted" } @else { "Optional" } }
                    @if !idp.sso.name_id_formats.is_empty() {
                        dt { "NameID formats" }
                        dd { @for format in &idp.sso.name_id_formats { div { code { (format) } } } }
                    }
                }
                (certificates(keys.iter().map(|(role, it)| (*role, it)), now))
                (self.button("use", &[("url", &url), ("xml", &xml)], "Use it in the settings", false))
            }
        }
    }
}
