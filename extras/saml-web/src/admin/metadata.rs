//! Step 2: which identity provider it is. Each way of saying so has its own form, and the last
//! one that could be read counts.

use maud::{Markup, html};
use saml_metadata::{EntityDescriptor, KeyUse, Role, read_entity, warnings};
use saml_sp::model::Outcome;
use saml_sp::{Certificate, Error, ErrorCode, Result};
use saml_tenant::{IdpSettings, ReportedError, Settings};
use saml_xml::{Document, Limits};

use super::Admin;
use super::advice::{concerned_keys, finding};
use super::controls::Control;
use super::draft::{Draft, json, text, with};
use super::fields::{self, Field, Kind, SOURCE, field};
use super::parts::{certificates, endpoints, notice};
use super::product::has_source;
use super::products::OTHER;
use crate::Response;
use crate::reply::see_other;

/// Starts the draft's names for what these forms could not take.
const REFUSED: &str = "source.";

struct Way {
    id: &'static str,
    title: &'static str,
    button: &'static str,
    /// The fields that are shown at once, and those that are folded away.
    keys: [&'static [&'static str]; 2],
    file: Option<Field>,
}

const WAYS: [Way; 5] = [
    Way {
        id: "url",
        title: "From a URL",
        button: "Fetch it",
        keys: [&["idp.metadata_url"], &["idp.metadata_certificates"]],
        file: None,
    },
    Way {
        id: "upload",
        title: "Upload a file",
        button: "Upload it",
        keys: [&[], &[]],
        file: Some(field(
            "file",
            "Metadata file",
            Kind::Text,
            "The XML file that the identity provider gave you.",
        )),
    },
    Way {
        id: "paste",
        title: "Paste the XML",
        button: "Read it",
        keys: [&["idp.metadata"], &[]],
        file: None,
    },
    Way {
        id: "hand",
        title: "Enter it by hand",
        button: "Use these values",
        keys: [
            &["idp.entity_id", "idp.sso_url", "idp.logout_url", "idp.certificates"],
            &[
                "idp.certificate_authorities",
                "idp.certificate_subject",
                "idp.accept_unknown_revocation",
            ],
        ],
        file: Some(field(
            "file",
            "Certificate file",
            Kind::Text,
            "Optional. It is added to those that are pasted above.",
        )),
    },
    Way {
        id: "federation",
        title: "Trust a federation",
        button: "Use this federation",
        keys: [
            &["idp.aggregate_url", "idp.metadata_certificates", "idp.entity_categories"],
            &["idp.mdq_url", "idp.discovery_url", "idp.entity_id"],
        ],
        file: None,
    },
];

/// The key of a field, and what is wrong with it.
type Problem = (&'static str, String);

impl Way {
    fn fields(&self) -> impl Iterator<Item = &'static Field> {
        self.keys.into_iter().flatten().filter_map(|key| fields::named(key))
    }

    fn name(&self, key: &str) -> String {
        format!("{REFUSED}{}.{key}", self.id)
    }

    fn is_used_by(&self, idp: &IdpSettings) -> bool {
        match self.id {
            "url" => idp.metadata_url.is_some(),
            "paste" => idp.metadata.is_some(),
            "hand" => !idp.certificates.is_empty() || !idp.certificate_authorities.is_empty(),
            "federation" => idp.federation_url().is_some(),
            _ => false,
        }
    }
}

impl Admin {
    pub(super) async fn metadata(&self) -> Result<Response> {
        let draft = self.draft().await?;
        let (is_known, product) =
            (has_source(&draft.settings.idp), draft.product().unwrap_or(&OTHER));
        let refused =
            |way: &Way| draft.kept.problems.keys().any(|it| it.starts_with(&way.name("")));
        let has_failed = WAYS.iter().any(refused);
        let content = html! {
            p.lead { (product.metadata) }
            (self.obstacles(&draft))
            @if has_failed {
                p.notice.failed role="alert" {
                    "What you entered last could not be used. " a href="#refused" { "See why, and correct it." }
                    @if is_known { " Until then, this identity provider stays in your draft." }
                }
            }
            @if is_known {
                (self.understood(&draft.settings).await)
                div.actions { a.button href=(self.url("test")) { "Continue" } }
                h2.apart { "Change it" }
            }
            @for way in &WAYS {
                @let is_first = !is_known && !has_failed && way.id == if product.id == "google" { "upload" } else { "url" };
                @let has_conflict = way.is_used_by(&draft.settings.idp) && way.fields().any(|it| draft.problem(it.key).is_some());
                details.card id=[refused(way).then_some("refused")] open[refused(way) || is_first || has_conflict] {
                    summary { (way.title) }
                    (self.way(&draft, way))
                }
            }
        };
        Ok(self.step("metadata", "Connect your identity provider", content).into_response())
    }

    pub(super) async fn take_source(&self) -> Result<Response> {
        let Some(way) = WAYS.iter().find(|way| way.id == self.form.text("way")) else {
            return Ok(self.missing("There is no such form."));
        };
        let mut draft = self.draft().await?;
        let read = self.read_source(way, draft.settings.clone()).await;
        draft.kept.problems.retain(|name, _| !name.starts_with(REFUSED));
        draft.forget(&way.name(""));
        let place = match read {
            Ok(settings) => {
                draft.adopt(&settings, SOURCE);
                ""
            }
            Err((key, problem)) => {
                for field in way.fields() {
                    draft.keep_typed(
                        &way.name(field.key),
                        &self.entered(field).unwrap_or_else(|typed| typed),
                    );
                }
                draft.kept.problems.insert(way.name(key), problem);
                "#refused"
            }
        };
        self.keep(&draft).await?;
        Ok(see_other(&[&self.url("metadata"), place].concat()))
    }

    /// The signing certificates that these settings trust, unless those cannot be known now.
    pub(super) async fn trusted_certificates(
        &self,
        settings: &Settings,
    ) -> Option<Vec<Certificate>> {
        let idp = &settings.idp;
        let listed = self.entity(settings).await.ok()?.iter().flat_map(keys).collect::<Vec<_>>();
        let listed = listed.into_iter().filter(|(role, _)| *role != Some(KeyUse::Encryption));
        let given = [&idp.certificates, &idp.certificate_authorities, &idp.metadata_certificates];
        Some(listed.map(|(_, it)| it).chain(given.into_iter().flatten().cloned()).collect())
    }

    /// The field's text, with that of a certificate file. If that file is none, it fails with the text alone.
    fn entered(&self, field: &Field) -> Result<String, String> {
        let (typed, file) = (self.form.text(field.key), self.form.file("file"));
        match field.key {
            "idp.certificates" if !file.is_empty() => match Certificate::parse_all(&file) {
                Ok(all) => {
                    Ok(all.iter().fold(typed, |text, it| format!("{text}\n{}", it.to_pem())))
                }
                Err(_) => Err(typed),
            },
            // It is text by now, whatever encoding its declaration names.
            "idp.metadata" => {
                let xml = typed.trim_start_matches('\u{feff}');
                let after = xml.strip_prefix("<?xml ").and_then(|rest| rest.split_once("?>"));
                Ok(after.map_or(xml, |(_, rest)| rest.trim_start()).to_owned())
            }
            _ => Ok(typed),
        }
    }

    async fn read_source(&self, way: &Way, mut settings: Settings) -> Result<Settings, Problem> {
        settings.idp.clear_source();
        for field in way.fields() {
            let text = self
                .entered(field)
                .map_err(|_| ("file", "This file is not a certificate.".to_owned()))?;
            settings = with(&settings, field, &text).map_err(|problem| (field.key, problem))?;
        }
        let first = way.fields().next().map_or("file", |field| field.key);
        let unusable = |error: Error| (first, unusable(&error));
        if let Some(field) = fields::named("idp.metadata").filter(|_| way.id == "upload") {
            let file = self.form.file("file");
            if file.is_empty() {
                return Err((first, "Choose a file that holds the metadata.".to_owned()));
            }
            // The parser knows the file's encoding, and the settings hold text.
            let xml = Document::parse(&file, &Limits::default()).map_err(unusable)?.to_string();
            settings = with(&settings, field, &xml).map_err(|problem| (first, problem))?;
        } else if !way.is_used_by(&settings.idp) {
            let key = if way.id == "hand" { "idp.certificates" } else { first };
            return Err((key, "Fill this in.".to_owned()));
        }
        if let Err(error) = self.tenant().check_settings(settings.clone()).await {
            let error = ReportedError::from(&error);
            let keys = concerned_keys(&error);
            // Of "this needs that", the empty one is the one to fill in.
            let own = way.fields().filter(|it| keys.contains(&it.key) && it.key != "idp.metadata");
            if let Some(field) = own.min_by_key(|it| self.form.text(it.key).len()) {
                let needs_https = error.code == ErrorCode::InsecureUrl;
                let words = "Enter a whole address that starts with https://.";
                return Err((
                    field.key,
                    if needs_https { words.to_owned() } else { finding(&error) },
                ));
            }
        }
        if let Some(entity) = self.entity(&settings).await.map_err(unusable)? {
            saml_sp::TrustedIdp::from_entity(&entity).map_err(unusable)?;
            settings.idp.entity_id = Some(entity.entity_id);
        }
        Ok(settings)
    }

    /// The metadata of the one identity provider, if the settings have any.
    async fn entity(&self, settings: &Settings) -> Result<Option<EntityDescriptor>> {
        match (&settings.idp.metadata_url, &settings.idp.metadata) {
            (Some(url), _) => self.tenant().fetch_metadata_with(url, settings).await.map(Some),
            (_, Some(xml)) => read_entity(xml.as_bytes(), Role::Idp).map(Some),
            _ => Ok(None),
        }
    }

    fn way(&self, draft: &Draft, way: &Way) -> Markup {
        let (json, is_used) = (json(&draft.settings), way.is_used_by(&draft.settings.idp));
        let control = |field| {
            let field: &Field = field;
            let id = way.name(field.key);
            let taken = || if is_used { text(field, &json) } else { String::new() };
            let text = draft.kept.typed.get(&id).cloned().unwrap_or_else(taken);
            let problem = draft.problem(&id).or(draft.problem(field.key).filter(|_| is_used));
            Control { problem, id, ..Control::new(field, text) }
        };
        let [shown, folded] = way.keys.map(|keys| {
            keys.iter().filter_map(|key| fields::named(key)).map(control).collect::<Vec<_>>()
        });
        html! {
            form method="post" action=(self.url("metadata")) enctype=[way.file.as_ref().map(|_| "multipart/form-data")] {
                input type="hidden" name="way" value=(way.id);
                @for control in shown { (control.render()) }
                @if let Some(field) = &way.file { (control(field).file()) }
                @if !folded.is_empty() {
                    details open[folded.iter().any(|it| !it.text.is_empty() || it.problem.is_some())] {
                        summary { "More options" }
                        @for control in &folded { (control.render()) }
                    }
                }
                div.actions { button { (way.button) } }
            }
        }
    }

    fn understood_by_hand(&self, settings: &Settings) -> Markup {
        let (json, idp) = (json(settings), &settings.idp);
        let given = [
            ("Signing", &idp.certificates),
            ("Authority", &idp.certificate_authorities),
            ("Metadata", &idp.metadata_certificates),
        ];
        let given = given.into_iter().flat_map(|(role, all)| all.iter().map(move |it| (role, it)));
        html! {
            dl {
                @for field in SOURCE.iter().filter(|it| matches!(it.kind, Kind::Text | Kind::Lines)) {
                    @let text = text(field, &json);
                    @if !text.is_empty() { dt { (field.label) } dd { code { (text) } } }
                }
            }
            (certificates(given, self.tenant().now()))
        }
    }

    fn understood_of(&self, entity: &EntityDescriptor, url: Option<&String>) -> Markup {
        let (now, keys) = (self.tenant().now(), keys(entity));
        let role = |role| if role == Some(KeyUse::Encryption) { "Encryption" } else { "Signing" };
        html! {
            // The table of certificates shows the days that are left.
            @for warning in warnings(entity, now).iter().filter(|it| it.code() != ErrorCode::CertificateExpiring) {
                (notice(Outcome::Warning, &finding(&warning.into())))
            }
            dl {
                dt { "Source" } dd { @if let Some(url) = url { code { (url) } } @else { "A copy of its metadata" } }
                dt { "Entity ID" } dd { code { (entity.entity_id) } }
                @if let Some(idp) = entity.idp() {
                    (endpoints("Login", &idp.single_sign_on_services))
                    (endpoints("Logout", &idp.sso.single_logout_services))
                    dt { "Signed requests" } dd { @if idp.want_authn_requests_signed { "Wanted" } @else { "Optional" } }
                }
            }
            (certificates(keys.iter().map(|(key_use, it)| (role(*key_use), it)), now))
        }
    }

    async fn understood(&self, settings: &Settings) -> Markup {
        let entity = self.entity(settings).await;
        html! {
            section #entity {
                h2 { "What we understood" }
                @match entity {
                    Ok(Some(entity)) => (self.understood_of(&entity, settings.idp.metadata_url.as_ref())),
                    Ok(None) => (self.understood_by_hand(settings)),
                    Err(error) => { (notice(Outcome::Failed, &unusable(&error))) (self.understood_by_hand(settings)) }
                }
            }
        }
    }
}

fn keys(entity: &EntityDescriptor) -> Vec<(Option<KeyUse>, Certificate)> {
    let keys = entity.idp().into_iter().flat_map(|idp| &idp.sso.keys).flat_map(|key| {
        let parsed = Certificate::from_key_info(&key.key_info).into_iter().flatten();
        parsed.map(|certificate| (key.key_use, certificate))
    });
    keys.collect()
}

fn unusable(error: &Error) -> String {
    let words = match error.code() {
        ErrorCode::Transport => {
            "We could not fetch this. It must be open to the internet, without a login. If it is not, download the file and upload it."
        }
        ErrorCode::Configuration | ErrorCode::MetadataExpired | ErrorCode::Limit => {
            "This cannot be used."
        }
        _ => "This is not the metadata of an identity provider.",
    };
    format!("{words} {}", finding(&error.into()))
}
