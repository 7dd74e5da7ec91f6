//! A tenant's settings, and reading and writing them.

mod proxies;
mod sections;
mod text;
mod validate;

use std::path::Path;

use saml_model::{Error, ErrorCode, Result};
use serde::{Deserialize, Serialize};

pub use self::proxies::{ForwardingHeader, Proxies};
pub use self::sections::{
    DangerousSettings, IdpSettings, LogSettings, LoginSettings, SessionSettings, SpSettings,
};
use crate::account::{AccessRules, Mapping};
use crate::misconfigured;

/// Version 2 has the keys of version 1, and other defaults for the user's ID.
const LATEST: u32 = 2;

/// What to do about the parser's messages for the usual slips.
#[cfg(feature = "toml")]
const TOML_HINTS: [(&str, &str); 7] = [
    ("missing field `version`", "Put `version = 2` on the first line."),
    ("missing field `sp`", "Add `sp.acs_url`, the public URL of the assertion consumer service."),
    ("duplicate key", "Write each key once, and a section either as `[idp]` or as `idp.key = …`."),
    ("map, expected a sequence", "Begin each rule with `[[access.rules]]`, in double brackets."),
    ("expected u32", "Give a whole number, without quotes or a unit."),
    (
        "_key`, expected",
        "Settings hold no key. The application gives its keys to the tenant's builder.",
    ),
    ("_file`, expected", "Settings name no file. Put the text itself in them."),
];

/// One tenant's settings, as data. They hold no private key and name no file, so they can be shown
/// to the tenant's administrator and edited by them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    pub(crate) version: Version,
    /// Our own side. Only the application can change it.
    pub sp: SpSettings,
    /// The identity provider. While it is empty, nobody can log in.
    #[serde(default)]
    pub idp: IdpSettings,
    /// How a login begins and fails.
    #[serde(default)]
    pub login: LoginSettings,
    /// How a session ends.
    #[serde(default)]
    pub session: SessionSettings,
    /// Which attribute fills which field.
    #[serde(default)]
    pub account: Mapping,
    /// Who may enter.
    #[serde(default)]
    pub access: AccessRules,
    /// How much the log of responses keeps, while it is on.
    #[serde(default)]
    pub log: LogSettings,
    /// The relaxations.
    #[serde(default)]
    pub dangerous: DangerousSettings,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "u32")]
pub(crate) struct Version(u32);

impl TryFrom<u32> for Version {
    type Error = String;

    fn try_from(version: u32) -> Result<Self, String> {
        match version {
            1..=LATEST => Ok(Self(version)),
            _ => Err(format!("version {version} is unknown, and this release reads 1 to {LATEST}")),
        }
    }
}

/// Read first, so that a later format is refused for its version and not for a new key.
#[derive(Deserialize)]
struct Envelope {
    #[serde(rename = "version")]
    _version: Version,
}

impl Settings {
    /// The defaults, with no identity provider yet. They are of version 1, so that the IDs of a
    /// program's users stay the same.
    pub fn new(acs_url: impl Into<String>) -> Self {
        Self {
            version: Version(1),
            sp: SpSettings::new(acs_url.into()),
            idp: Default::default(),
            login: Default::default(),
            session: Default::default(),
            account: Default::default(),
            access: Default::default(),
            log: Default::default(),
            dangerous: Default::default(),
        }
    }

    /// The same keys as version 2, in which a preset chooses the user's ID and an ID from an
    /// attribute includes the attribute's name. A tenant that has users also needs
    /// [`Mapping::original_user_id`].
    #[must_use]
    pub fn with_version_2(self) -> Self {
        Self { version: Version(2), ..self }
    }

    /// Reads a `.json` file, or with the feature `toml` a `.toml` file.
    ///
    /// # Errors
    ///
    /// `file` or `configuration`.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let extension = path.extension().map(|it| it.to_string_lossy().to_ascii_lowercase());
        read_text(path)
            .and_then(|text| match extension.as_deref() {
                Some("json") => Self::from_json(&text),
                #[cfg(feature = "toml")]
                Some("toml") => Self::from_toml(&text),
                _ => Err(misconfigured("the file's format is unknown").with_expected(
                    "a name that ends in .json, or with the feature `toml` in .toml",
                )),
            })
            .map_err(|error| error.with_context(path.display()))
    }

    /// Reads JSON.
    ///
    /// # Errors
    ///
    /// `configuration`, which names any unknown key.
    pub fn from_json(text: &str) -> Result<Self> {
        let text = prepare(text)?;
        let read = serde_json::from_str::<Envelope>(text).and_then(|_| serde_json::from_str(text));
        read.map_err(misconfigured).and_then(Self::validated)
    }

    /// The settings as JSON.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("every key is a string")
    }

    /// Reads TOML.
    ///
    /// # Errors
    ///
    /// `configuration`, which names any unknown key.
    #[cfg(feature = "toml")]
    pub fn from_toml(text: &str) -> Result<Self> {
        let text = prepare(text)?;
        let read = toml::from_str::<Envelope>(text).and_then(|_| toml::from_str(text));
        let explain = |error: toml::de::Error| {
            let before = text.bytes().take(error.span().map_or(0, |span| span.start));
            let line = before.filter(|byte| *byte == b'\n').count() + 1;
            let hint = TOML_HINTS.iter().find(|(words, _)| error.message().contains(words));
            let explained = misconfigured(format_args!("line {line}: {}", error.message()));
            hint.into_iter().fold(explained, |error, (_, hint)| error.with_hint(hint))
        };
        read.map_err(explain).and_then(Self::validated)
    }

    /// The settings as TOML.
    #[cfg(feature = "toml")]
    pub fn to_toml(&self) -> String {
        toml::to_string_pretty(self).expect("every value is a table, list, text, flag or u32")
    }

    /// The section `account`, with the defaults of this version.
    pub(crate) fn mapping(&self) -> Mapping {
        let mut mapping = self.account.clone();
        if !self.is_version_1() {
            mapping.original_user_id.get_or_insert_with(|| Mapping::NAME_ID.to_owned());
        }
        mapping
    }

    fn is_version_1(&self) -> bool {
        self.version == Version(1)
    }

    fn validated(self) -> Result<Self> {
        self.validate().map(|()| self)
    }
}

/// UTF-8, or UTF-16 with a byte order mark.
fn read_text(path: &Path) -> Result<String> {
    let bytes = std::fs::read(path).map_err(|e| Error::new(ErrorCode::File, &e).with_source(e))?;
    let (text, encoding, is_malformed) = encoding_rs::UTF_8.decode(&bytes);
    // UTF-16 without the mark is valid UTF-8 with many NULs.
    let Some(at) = text.find(|c| c == '\0' || (is_malformed && c == '\u{fffd}')) else {
        return Ok(text.into_owned());
    };
    let line = text[..at].matches('\n').count() + 1;
    Err(misconfigured(format_args!("line {line} is not text in {}", encoding.name()))
        .with_hint("Save the file as UTF-8."))
}

/// A parser's message could quote a key that was pasted by mistake, so none gets that far.
fn prepare(text: &str) -> Result<&str> {
    if text.contains("PRIVATE KEY") {
        return Err(misconfigured("the settings hold a private key").with_hint(
            "Give only certificates here. The application gives our keys to the tenant.",
        ));
    }
    Ok(text.trim_start_matches('\u{feff}'))
}
