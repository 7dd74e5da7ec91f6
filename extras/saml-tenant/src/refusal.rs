//! A failure, and what the browser may learn of it.

use saml_model::{Error, ErrorCode};

/// A failure, and what the browser may learn of it.
#[derive(Clone, Debug)]
pub struct Refusal {
    pub(crate) reference: String,
    pub(crate) error: Error,
    pub(crate) shows_error: bool,
}

impl Refusal {
    /// A random text for the user to quote. It names the entry in the log of responses too.
    pub fn reference(&self) -> &str {
        &self.reference
    }

    /// The cause, for the operator's log.
    pub fn error(&self) -> &Error {
        &self.error
    }

    /// The cause, if `login.show_errors` lets the user see it. That of a decryption is never shown.
    pub fn detail(&self) -> Option<&Error> {
        Some(&self.error).filter(|error| self.shows_error && error.code() != ErrorCode::Decryption)
    }
}
