//! An administrator's draft: the texts of its fields, and the settings that they make.

use std::collections::BTreeMap;

use saml_profiles::hash;
use saml_sp::Result;
use saml_tenant::{Report, ReportedError, Settings, SettingsDraft, Trial};
use serde_json::Value;

use super::Admin;
use super::advice::{concerned_keys, finding};
use super::fields::{self, Field, Kind};
use super::form::Form;
use super::rules;

/// Several times the longest metadata of one identity provider, which is AD FS's.
pub(super) const MAX_TEXT_BYTES: usize = 512 << 10;

pub(super) struct Draft {
    pub(super) kept: SettingsDraft,
    /// As it was read, before this request changed it.
    loaded: SettingsDraft,
    /// The settings in effect.
    pub(super) current: Settings,
    current_json: Value,
    /// As a test would try them, unless there is a conflict.
    pub(super) settings: Settings,
    pub(super) conflict: Option<Conflict>,
}

/// Why settings cannot be used, although each field is well-formed.
pub(super) struct Conflict {
    pub(super) key: Option<&'static str>,
    pub(super) words: String,
}

impl Admin {
    pub(super) async fn draft(&self) -> Result<Draft> {
        let (current, kept) =
            (self.tenant().settings().await?, self.tenant().draft(&self.who).await?);
        let (current_json, settings) = (json(&current), current.clone());
        let mut draft =
            Draft { loaded: kept.clone(), kept, current, current_json, settings, conflict: None };
        self.check(&mut draft).await;
        Ok(draft)
    }

    /// Brings the settings and the conflict up to date with the edits.
    pub(super) async fn check(&self, draft: &mut Draft) {
        let Draft { kept, current, current_json, .. } = draft;
        kept.edits
            .retain(|key, new| fields::named(key).is_some_and(|it| text(it, current_json) != *new));
        let edits = fields::all().filter_map(|field| Some((field, kept.edits.get(field.key)?)));
        let settings =
            edits.fold(current.clone(), |old, (field, new)| with(&old, field, new).unwrap_or(old));
        (draft.settings, draft.conflict) =
            match self.tenant().check_settings(settings.clone()).await {
                Ok(checked) => (checked, None),
                Err(error) => {
                    let error = ReportedError::from(&error);
                    let keys = concerned_keys(&error);
                    let key =
                        keys.iter().find(|key| kept.edits.contains_key(**key)).or(keys.first());
                    (settings, Some(Conflict { key: key.copied(), words: finding(&error) }))
                }
            };
    }

    /// Writes only what this request has changed, since another tab may have written meanwhile.
    pub(super) async fn keep(
        &self,
        Draft { kept, loaded, current_json, .. }: &Draft,
    ) -> Result<()> {
        let change = |latest: &mut SettingsDraft| {
            merge(&mut latest.edits, &loaded.edits, &kept.edits);
            merge(&mut latest.typed, &loaded.typed, &kept.typed);
            merge(&mut latest.problems, &loaded.problems, &kept.problems);
            latest.replaced.retain(|key, _| latest.edits.contains_key(key));
            for field in fields::all().filter(|it| latest.edits.contains_key(it.key)) {
                latest
                    .replaced
                    .entry(field.key.to_owned())
                    .or_insert_with(|| mark(&text(field, current_json)));
            }
            if kept.product != loaded.product {
                latest.product.clone_from(&kept.product);
            }
        };
        self.tenant().change_draft(&self.who, change).await
    }

    /// The draft's tests that have had their response, with their IDs, the newest first.
    pub(super) async fn trials(&self, draft: &Draft) -> Result<Vec<(String, Trial)>> {
        let mut trials = Vec::new();
        for id in &draft.kept.trials {
            let trial = self.tenant().trial(&self.who, id).await?;
            trials.extend(trial.filter(|it| it.report().is_some()).map(|it| (id.clone(), it)));
        }
        Ok(trials)
    }

    /// The newest report that shows what the draft's identity provider sends.
    pub(super) async fn sample(&self, draft: &Draft) -> Result<Option<Report>> {
        let trials = self.trials(draft).await?;
        let is_same = |tested: &Settings| tested.idp.entity_id == draft.settings.idp.entity_id;
        let trials = trials.iter().filter(|(_, it)| it.candidate().is_some_and(is_same));
        Ok(trials.filter_map(|(_, it)| it.report()).find(|it| has_user(it)).cloned())
    }
}

impl Draft {
    /// What the field shows.
    pub(super) fn text(&self, field: &Field) -> String {
        let entered = self.kept.typed.get(field.key).or(self.kept.edits.get(field.key));
        entered.cloned().unwrap_or_else(|| text(field, &self.current_json))
    }

    pub(super) fn problem(&self, key: &str) -> Option<&str> {
        let conflict = self.conflict.as_ref().filter(|it| it.key == Some(key));
        self.kept.problems.get(key).or(conflict.map(|it| &it.words)).map(String::as_str)
    }

    /// Everything that keeps it from being tested, each with the key of its field if it has one.
    pub(super) fn obstacles(&self) -> Vec<(Option<&'static str>, &str)> {
        let problems = fields::all().filter_map(|it| Some((Some(it.key), self.problem(it.key)?)));
        let general = self.conflict.iter().filter(|it| it.key.is_none());
        problems.chain(general.map(|it| (None, it.words.as_str()))).collect()
    }

    /// The edited fields that someone else has changed since.
    pub(super) fn overtaken(&self) -> impl Iterator<Item = &'static Field> {
        fields::all().filter(|field| {
            let replaced = self
                .kept
                .replaced
                .get(field.key)
                .filter(|_| self.kept.edits.contains_key(field.key));
            replaced.is_some_and(|it| *it != mark(&text(field, &self.current_json)))
        })
    }

    /// Stands in a form for what the field shows. A field that comes back with that was left alone,
    /// and so undoes nothing that another tab or another administrator has done since.
    pub(super) fn mark(&self, field: &Field) -> String {
        mark(&self.text(field))
    }

    /// Takes each field that was changed in the form.
    pub(super) fn take(&mut self, form: &Form) {
        for field in fields::all().filter(|field| form.has(&format!("was.{}", field.key))) {
            let typed =
                if field.kind == Kind::Rules { rules::read(form) } else { form.text(field.key) };
            let taken = with(&self.current, field, &typed);
            let new = taken.as_ref().map_or(typed, |settings| text(field, &json(settings)));
            if mark(&new) == form.text(&format!("was.{}", field.key)) {
                continue;
            }
            self.kept.typed.remove(field.key);
            self.kept.problems.remove(field.key);
            match taken {
                Ok(settings) => self.adopt(&settings, [field]),
                Err(problem) => self.refuse(field.key, &new, problem),
            }
        }
    }

    /// Takes these fields from other settings.
    pub(super) fn adopt(
        &mut self,
        settings: &Settings,
        fields: impl IntoIterator<Item = &'static Field>,
    ) {
        let json = json(settings);
        for field in fields {
            self.kept.edits.remove(field.key);
            let new =
                Some(text(field, &json)).filter(|new| *new != text(field, &self.current_json));
            self.kept.edits.extend(new.map(|new| (field.key.to_owned(), new)));
        }
    }

    /// Keeps a text that could not be taken, to show it again.
    pub(super) fn refuse(&mut self, name: &str, typed: &str, problem: String) {
        self.keep_typed(name, typed);
        self.kept.problems.insert(name.to_owned(), problem);
    }

    pub(super) fn keep_typed(&mut self, name: &str, typed: &str) {
        if typed.len() <= MAX_TEXT_BYTES {
            self.kept.typed.insert(name.to_owned(), typed.to_owned());
        }
    }

    /// Forgets the texts and problems whose names start so.
    pub(super) fn forget(&mut self, prefix: &str) {
        self.kept.typed.retain(|name, _| !name.starts_with(prefix));
        self.kept.problems.retain(|name, _| !name.starts_with(prefix));
    }
}

/// Whether the response was accepted, whatever became of its user.
pub(super) fn has_user(report: &Report) -> bool {
    report.name_id.is_some() || !report.attributes.is_empty()
}

pub(super) fn json(settings: &Settings) -> Value {
    serde_json::to_value(settings).unwrap_or_default()
}

/// A field of these settings, as a form shows it.
pub(super) fn text(field: &Field, settings: &Value) -> String {
    let plain =
        |value: &Value| value.as_str().map_or_else(|| value.to_string(), |it| it.trim().to_owned());
    match (field.key.split('.').fold(settings, |value, name| &value[name]), field.kind) {
        (Value::Null, _) | (Value::Bool(false), Kind::Flag) => String::new(),
        (Value::Array(items), kind) if kind != Kind::Rules => {
            items.iter().map(plain).collect::<Vec<_>>().join("\n")
        }
        (value, _) => plain(value).replace("\r\n", "\n"),
    }
}

/// The settings with a new text in one field, or what is wrong with that text.
pub(super) fn with(settings: &Settings, field: &Field, text: &str) -> Result<Settings, String> {
    if text.len() > MAX_TEXT_BYTES {
        return Err(format!("This is too long. It may have {} KiB.", MAX_TEXT_BYTES >> 10));
    }
    let value = match field.kind {
        Kind::Flag => Some((!text.is_empty()).into()),
        Kind::Number => {
            Some(text.parse::<u32>().map_err(|_| "Enter a whole number, in digits only.")?.into())
        }
        _ if text.is_empty() => None,
        Kind::Text | Kind::Area | Kind::Attribute => Some(text.into()),
        Kind::Lines | Kind::Relaxations => Some(lines(text).collect()),
        Kind::Certificates => Some(vec![text].into()),
        Kind::Choice(_) | Kind::Rules => {
            Some(serde_json::from_str(text).unwrap_or_else(|_| text.into()))
        }
    };
    let mut json = json(settings);
    let (section, name) = match field.key.split_once('.') {
        Some((section, name)) => (json[section].as_object_mut(), name),
        None => (json.as_object_mut(), field.key),
    };
    if let Some(section) = section {
        section.remove(name);
        section.extend(value.map(|value| (name.to_owned(), value)));
    }
    serde_json::from_value(json).map_err(|_| match field.kind {
        Kind::Certificates => {
            "This is not a certificate. Paste each one whole, with its BEGIN and END lines."
                .to_owned()
        }
        Kind::Choice(_) | Kind::Relaxations => "Choose among those that are offered.".to_owned(),
        _ => "This cannot be read. Compare it with the line of help above.".to_owned(),
    })
}

pub(super) fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().map(str::trim).filter(|line| !line.is_empty())
}

/// Does to `latest` what has made `new` of `old`.
fn merge(
    latest: &mut BTreeMap<String, String>,
    old: &BTreeMap<String, String>,
    new: &BTreeMap<String, String>,
) {
    latest.retain(|key, _| new.contains_key(key) || !old.contains_key(key));
    latest.extend(new.clone().into_iter().filter(|(key, text)| old.get(key) != Some(text)));
}

fn mark(text: &str) -> String {
    hash(&[text])[..16].to_owned()
}
