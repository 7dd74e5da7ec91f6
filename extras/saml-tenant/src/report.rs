//! All that is known of one response, for an administrator's eyes.

use std::fmt;

use saml_model::{CheckLog, Error, ErrorCode, Instant, NameId, Outcome, Relaxation};
use saml_sp::Identity;
use saml_xml::{Document, Limits, decode_base64};
use serde::{Deserialize, Serialize};

use crate::account::Profile;

/// Anyone can have a response logged, so a report keeps only this much of it, and of its attributes.
const MAX_BYTES: usize = 128 << 10;
const MAX_VALUE_BYTES: usize = 2048;
const MAX_CHECKS: usize = 128;

/// A response and what became of it. Its texts are a stranger's, so escape them. `Debug` hides them.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The reference that a refused user was shown.
    pub reference: String,
    /// When it came.
    pub at: Instant,
    /// The `SAMLResponse` field, as it came.
    pub base64: String,
    /// Why the login failed, if it did.
    pub error: Option<ReportedError>,
    /// The checks and access rules, in order.
    pub checks: Vec<ReportedCheck>,
    /// The NameID, if the response was accepted.
    pub name_id: Option<NameId>,
    /// The attributes, if the response was accepted.
    pub attributes: Vec<ReportedAttribute>,
    /// What the mapping made of them.
    pub profile: Option<Profile>,
    /// Whether anything was too long to keep whole.
    pub is_cut: bool,
}

/// An [`Error`] that was stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReportedError {
    /// Its code.
    pub code: ErrorCode,
    /// Its whole text.
    pub message: String,
    /// What went wrong, with the expected and found values, and without the hint for programmers.
    #[serde(default)]
    pub finding: String,
    /// The relaxation that would have lifted it.
    #[serde(default)]
    pub relaxation: Option<Relaxation>,
}

impl From<&Error> for ReportedError {
    fn from(error: &Error) -> Self {
        let bare = Error::new(error.code(), error.message());
        let bare = error.expected().into_iter().fold(bare, Error::with_expected);
        Self {
            code: error.code(),
            message: error.to_string(),
            finding: error.found().into_iter().fold(bare, Error::with_found).to_string(),
            relaxation: error.relaxation(),
        }
    }
}

/// An attribute that was stored. `Debug` hides its values.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReportedAttribute {
    /// Its `Name`.
    pub name: String,
    /// The text of each value.
    pub values: Vec<String>,
}

impl fmt::Debug for ReportedAttribute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReportedAttribute").field("name", &self.name).finish_non_exhaustive()
    }
}

/// A [`Check`](saml_model::Check) that was stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReportedCheck {
    /// The rule.
    pub name: String,
    /// How it ended.
    pub outcome: Outcome,
    /// What was seen.
    pub detail: String,
}

/// How far a login has got.
pub(crate) struct Progress {
    pub(crate) log: CheckLog,
    pub(crate) identity: Option<Identity>,
    pub(crate) profile: Option<Profile>,
}

impl Progress {
    pub(crate) fn new(log: CheckLog) -> Self {
        Self { log, identity: None, profile: None }
    }
}

impl Report {
    /// The XML that the base64 holds, unverified, and indented if it is well-formed. What was
    /// encrypted stays so.
    pub fn xml(&self) -> Option<String> {
        let bytes = decode_base64(self.base64.as_bytes()).filter(|bytes| !bytes.is_empty())?;
        let indented = Document::parse(&bytes, &Limits::default()).and_then(|xml| xml.indented());
        Some(
            indented.map_or_else(|_| String::from_utf8_lossy(&bytes).into(), |xml| xml.to_string()),
        )
    }

    /// Whether the response says that it is for another URL than `acs_url`.
    pub(crate) fn is_for_other_than(&self, acs_url: &str) -> bool {
        let bytes = decode_base64(self.base64.as_bytes()).unwrap_or_default();
        Document::parse(&bytes, &Limits::default()).is_ok_and(|xml| {
            xml.root().uri_attribute("Destination").is_some_and(|it| it != acs_url)
        })
    }

    pub(crate) fn new(
        reference: String,
        at: Instant,
        form: &[u8],
        progress: Progress,
        error: Option<&Error>,
    ) -> Self {
        let Progress { log, identity, profile } = progress;
        // The last ones say why it failed.
        let checks = log.checks()[log.checks().len().saturating_sub(MAX_CHECKS)..].iter();
        let checks = checks.map(|check| ReportedCheck {
            name: check.name.to_owned(),
            outcome: check.outcome,
            detail: check.detail.clone(),
        });
        let mut budget = Budget { left: MAX_BYTES, is_cut: false };
        let mut attributes = Vec::new();
        for attribute in identity.iter().flat_map(|identity| identity.attributes()) {
            let Some(name) = budget.take(&attribute.name, MAX_VALUE_BYTES) else { break };
            let values = attribute.values.iter();
            let values = values.map_while(|value| budget.take(&value.text(), MAX_VALUE_BYTES));
            attributes.push(ReportedAttribute { name, values: values.collect() });
        }
        let name_id = identity.and_then(|identity| identity.name_id().cloned());
        let (name_id, profile) = (budget.whole(name_id), budget.whole(profile));
        budget.left = MAX_BYTES;
        let base64 = field(form, "SAMLResponse").and_then(|text| budget.take(&text, MAX_BYTES));
        Self {
            reference,
            at,
            base64: base64.unwrap_or_default(),
            error: error.map(ReportedError::from),
            checks: checks.collect(),
            name_id,
            attributes,
            profile,
            is_cut: budget.is_cut,
        }
    }
}

impl fmt::Debug for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Report")
            .field("reference", &self.reference)
            .field("error", &self.error)
            .finish_non_exhaustive()
    }
}

struct Budget {
    left: usize,
    is_cut: bool,
}

impl Budget {
    /// As much of `text` as fits, unless nothing is left.
    fn take(&mut self, text: &str, most: usize) -> Option<String> {
        let kept = shorten(text, most.min(self.left));
        self.is_cut |= kept.len() < text.len() || self.left == 0;
        let any = self.left > 0;
        self.left = self.left.saturating_sub(kept.len() + 4);
        any.then(|| kept.to_owned())
    }

    fn whole<T: Serialize>(&mut self, value: Option<T>) -> Option<T> {
        let fits = serde_json::to_vec(&value).is_ok_and(|json| json.len() <= MAX_BYTES);
        self.is_cut |= !fits;
        value.filter(|_| fits)
    }
}

pub(crate) fn shorten(text: &str, bytes: usize) -> &str {
    let end = (0..=bytes.min(text.len())).rev().find(|end| text.is_char_boundary(*end));
    &text[..end.unwrap_or(0)]
}

pub(crate) fn field(form: &[u8], name: &str) -> Option<String> {
    url::form_urlencoded::parse(form)
        .find(|(other, _)| other == name)
        .map(|(_, value)| value.into())
}
