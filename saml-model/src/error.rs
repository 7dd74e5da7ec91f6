//! The one error type of every layer.

use std::fmt::{self, Display};
use std::sync::Arc;

use crate::{ErrorClass, ErrorCode, Relaxation, Status};

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure: a stable code, what was expected and found, and what to do.
///
/// The text is for the operator, not for the browser. It may quote a peer, so it is cut to a
/// readable length and its control characters are escaped. It never holds keys or attribute values.
#[derive(Clone, PartialEq, Eq)]
pub struct Error(Box<Details>);

#[derive(Clone, PartialEq, Eq)]
struct Details {
    code: ErrorCode,
    message: String,
    expected: Option<String>,
    found: Option<String>,
    hint: Option<String>,
    relaxation: Option<Relaxation>,
    status: Option<Status>,
    class: Option<ErrorClass>,
    source: Option<Source>,
}

/// The failure of a lower layer. Two are equal if they read the same.
#[derive(Clone)]
struct Source(Arc<dyn std::error::Error + Send + Sync>);

impl PartialEq for Source {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_string() == other.0.to_string()
    }
}

impl Eq for Source {}

impl Error {
    /// An error with a message in lower case and without a full stop.
    pub fn new(code: ErrorCode, message: impl Display) -> Self {
        Self(Box::new(Details {
            code,
            message: printable(message),
            expected: None,
            found: None,
            hint: None,
            relaxation: None,
            status: None,
            class: None,
            source: None,
        }))
    }

    /// The one error for every failure to read something encrypted. Telling bad padding from bad
    /// XML would let an attacker decrypt by trial.
    pub fn decryption() -> Self {
        Self::new(ErrorCode::Decryption, "an encrypted element could not be read").with_hint(
            "Check that the peer encrypts to the certificate of one of our decryption keys, \
             and signs with a key that we trust.",
        )
    }

    /// Replaces the code and keeps the rest.
    #[must_use]
    pub fn with_code(mut self, code: ErrorCode) -> Self {
        self.0.code = code;
        self
    }

    /// Says where the failure arose, such as in which file or entity.
    #[must_use]
    pub fn with_context(mut self, context: impl Display) -> Self {
        self.0.message = format!("{}: {}", printable(context), self.0.message);
        self
    }

    /// Adds the value that would have passed.
    #[must_use]
    pub fn with_expected(mut self, expected: impl Display) -> Self {
        self.0.expected = Some(visible(expected));
        self
    }

    /// Adds the value that failed.
    #[must_use]
    pub fn with_found(mut self, found: impl Display) -> Self {
        self.0.found = Some(visible(found));
        self
    }

    /// Adds what to do, in whole sentences.
    #[must_use]
    pub fn with_hint(mut self, hint: impl Display) -> Self {
        self.0.hint = Some(printable(hint));
        self
    }

    /// Names the relaxation that would lift this refusal.
    #[must_use]
    pub fn with_relaxation(mut self, relaxation: Relaxation) -> Self {
        self.0.relaxation = Some(relaxation);
        self
    }

    /// Attaches the SAML status that a peer sent, or that a peer should be sent.
    #[must_use]
    pub fn with_status(mut self, status: Status) -> Self {
        self.0.status = Some(status);
        self
    }

    /// Keeps the failure of a lower layer, for [`source`](std::error::Error::source).
    #[must_use]
    pub fn with_source(mut self, source: impl std::error::Error + Send + Sync + 'static) -> Self {
        self.0.source = Some(Source(Arc::new(source)));
        self
    }

    /// Overrides the class that the code implies. Malformed XML is the message's fault in a login,
    /// but an outage when a metadata server sends it.
    #[must_use]
    pub fn with_class(mut self, class: ErrorClass) -> Self {
        self.0.class = Some(class);
        self
    }

    /// Whose fault it is. HTTP and SAML statuses follow from this.
    pub fn class(&self) -> ErrorClass {
        self.0.class.unwrap_or_else(|| ErrorClass::of(self.code()))
    }

    /// The stable code.
    pub fn code(&self) -> ErrorCode {
        self.0.code
    }

    /// What went wrong, without the values and the hint that `Display` adds.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The value that would have passed.
    pub fn expected(&self) -> Option<&str> {
        self.0.expected.as_deref()
    }

    /// The value that failed.
    pub fn found(&self) -> Option<&str> {
        self.0.found.as_deref()
    }

    /// What to do.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    /// The relaxation that would lift this refusal.
    pub fn relaxation(&self) -> Option<Relaxation> {
        self.0.relaxation
    }

    /// The SAML status that goes with this error, such as `NoPassive`.
    pub fn status(&self) -> Option<&Status> {
        self.0.status.as_ref()
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())?;
        match (self.expected(), self.found()) {
            (Some(expected), Some(found)) => write!(f, " (expected {expected}; found {found})")?,
            (Some(expected), None) => write!(f, " (expected {expected})")?,
            (None, Some(found)) => write!(f, " (found {found})")?,
            (None, None) => {}
        }
        if let Some(hint) = self.hint() {
            write!(f, ". {hint}")?;
        } else if self.relaxation().is_some() {
            f.write_str(".")?;
        }
        if let Some(relaxation) = self.relaxation() {
            write!(f, " The relaxation `{relaxation}` would allow this.")?;
        }
        Ok(())
    }
}

/// The code and the text, since this is what a `main` that fails prints.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {self}", self.code())
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(&*self.0.source.as_ref()?.0)
    }
}

/// Room for a dozen certificate fingerprints with their dates.
const MAX_TEXT_BYTES: usize = 2048;

/// Quotes a value that would otherwise print as nothing, or look like one without its white space.
fn visible(value: impl Display) -> String {
    let text = printable(value);
    if text.is_empty() || text.trim() != text { format!("\"{text}\"") } else { text }
}

/// Bounds a text and escapes what would move a terminal's cursor, forge a log line or reorder text.
pub(crate) fn printable(value: impl Display) -> String {
    let mut text = String::new();
    for c in value.to_string().chars() {
        if text.len() >= MAX_TEXT_BYTES {
            text.push('…');
            break;
        }
        if c.is_control()
            || matches!(c, '\u{200b}'..='\u{200f}' | '\u{feff}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        {
            text.extend(c.escape_default());
        } else {
            text.push(c);
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn display_gives_values_hint_and_relaxation() {
        let error = Error::new(ErrorCode::AlgorithmNotAllowed, "weak digest")
            .with_expected("SHA-256")
            .with_found("SHA-1")
            .with_hint("Switch the peer.")
            .with_relaxation(Relaxation::Sha1);
        assert_eq!(
            error.to_string(),
            "weak digest (expected SHA-256; found SHA-1). Switch the peer. \
             The relaxation `sha1` would allow this."
        );
    }

    #[test]
    fn the_cause_is_kept_and_the_class_follows_the_code_unless_it_is_set() {
        let cause = std::io::Error::from(std::io::ErrorKind::TimedOut);
        let error = Error::new(ErrorCode::KeyUnavailable, "x").with_source(cause);
        let source = std::error::Error::source(&error).unwrap();
        assert!(source.is::<std::io::Error>());
        assert_eq!(error.class().http_status(), 503);

        let error = Error::new(ErrorCode::Xml, "x");
        assert_eq!(error.class().http_status(), 403);
        assert_eq!(error.with_class(ErrorClass::Unavailable).class().http_status(), 503);
    }

    #[test]
    fn an_empty_or_padded_value_can_be_seen() {
        let found = |value: &str| Error::new(ErrorCode::Issuer, "x").with_found(value).to_string();
        assert_eq!(found(""), "x (found \"\")");
        assert_eq!(found("idp "), "x (found \"idp \")");
        assert_eq!(found("\u{200b}idp"), "x (found \\u{200b}idp)");
    }

    #[test]
    fn a_peers_text_cannot_drive_the_terminal_or_fill_the_log() {
        let error = Error::new(ErrorCode::Issuer, "x").with_found("a\x1b[2J\nb\u{202e}");
        assert_eq!(error.found(), Some("a\\u{1b}[2J\\nb\\u{202e}"));
        let error = error.with_found("é".repeat(100_000));
        assert!(error.found().unwrap().len() < MAX_TEXT_BYTES + 8);
    }
}
