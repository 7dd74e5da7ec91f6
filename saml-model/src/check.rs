//! The record of what was checked, for the person whose login fails.

use std::fmt::Display;

use crate::error::printable;
use crate::{MessageId, Result};

named_enum! {
    /// How a check ended.
    pub enum Outcome("outcome") {
        /// The rule holds.
        Passed = "passed",
        /// The message goes on, but an operator should look.
        Warning = "warning",
        /// The rule refused the message.
        Failed = "failed",
    }
}

/// One line of a [`CheckLog`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Check {
    /// The rule.
    pub name: &'static str,
    /// How it ended.
    pub outcome: Outcome,
    /// What was seen, safe to print on a terminal.
    pub detail: String,
}

/// The checks that a message went through, in order.
#[derive(Clone, Debug)]
pub struct CheckLog {
    checks: Option<Vec<Check>>,
    signed: Option<MessageId>,
}

impl CheckLog {
    /// A log that records.
    pub fn new() -> Self {
        Self { checks: Some(Vec::new()), signed: None }
    }

    /// A log that records nothing and costs nothing.
    pub fn off() -> Self {
        Self { checks: None, signed: None }
    }

    /// Whether this log records.
    pub fn is_on(&self) -> bool {
        self.checks.is_some()
    }

    /// What was recorded.
    pub fn checks(&self) -> &[Check] {
        self.checks.as_deref().unwrap_or_default()
    }

    /// Notes, even if the log is off, that a trusted key has signed the element with this ID.
    pub fn note_signed(&mut self, id: &MessageId) {
        self.signed = Some(id.clone());
    }

    /// The ID that was noted last. Without one, the message may be any stranger's.
    pub fn signed_id(&self) -> Option<&MessageId> {
        self.signed.as_ref()
    }

    /// Records `result` and hands it back. `detail` describes a success, and runs only if the log is on.
    ///
    /// # Errors
    ///
    /// `result`'s own.
    pub fn check<T, D: Display>(
        &mut self,
        name: &'static str,
        result: Result<T>,
        detail: impl FnOnce(&T) -> D,
    ) -> Result<T> {
        match &result {
            Ok(value) => self.record(name, Outcome::Passed, || detail(value)),
            Err(error) => self.record(name, Outcome::Failed, || error.message()),
        }
        result
    }

    /// Adds a line. `detail` runs only if the log is on.
    pub fn record<D: Display>(
        &mut self,
        name: &'static str,
        outcome: Outcome,
        detail: impl FnOnce() -> D,
    ) {
        if let Some(checks) = &mut self.checks {
            checks.push(Check { name, outcome, detail: printable(detail()) });
        }
    }
}

impl Default for CheckLog {
    fn default() -> Self {
        Self::new()
    }
}
