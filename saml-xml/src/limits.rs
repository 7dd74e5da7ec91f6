//! Bounds on the work that an input can cause.

use std::fmt::Display;

use saml_model::{Error, ErrorCode};

/// One bound on input. Passing it is an error with the code `limit` that names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// Bytes of a decoded message, or of one entity in an aggregate: 4 MiB.
    MessageBytes,
    /// Bytes of an inflated Redirect message: 1 MiB.
    InflatedBytes,
    /// Bytes of a streamed metadata aggregate: 1 GiB.
    AggregateBytes,
    /// Nested elements: 64, and never more than 512, which any thread's stack can hold.
    Depth,
    /// Elements in a message or in one entity: 100,000.
    Elements,
    /// Attributes on one element: 256.
    Attributes,
    /// Namespace declarations in scope, shadowed ones included: 64.
    Namespaces,
    /// Total bytes of those declarations: 8 KiB.
    NamespaceBytes,
    /// Bytes of the declarations in scope, summed over all elements and attributes: 64 MiB.
    ///
    /// xml-rs copies them for each element and exclusive canonicalization may repeat them on
    /// each, so the other limits alone would let 400 KB of input cost 800 MB of work.
    NamespaceWork,
    /// Encrypted elements in a message: 64.
    EncryptedElements,
    /// Private-key operations for a message: 64.
    KeyOperations,
    /// Bytes of a session in the store, with its attributes: 4 MiB, as for a message.
    SessionBytes,
}

const TABLE: [(&str, usize, usize); 12] = [
    // Offsets in the tree have 32 bits, and transcoding can triple the bytes.
    ("message size", 4 << 20, 1 << 30),
    ("inflated size", 1 << 20, 1 << 30),
    ("aggregate size", 1 << 30, usize::MAX),
    ("depth", 64, 512),
    ("elements", 100_000, usize::MAX),
    ("attributes", 256, usize::MAX),
    ("namespaces", 64, usize::MAX),
    ("namespace length", 8 << 10, usize::MAX),
    ("namespace work", 64 << 20, usize::MAX),
    ("encrypted elements", 64, usize::MAX),
    ("private-key operations", 64, usize::MAX),
    ("session size", 4 << 20, usize::MAX),
];

/// A value for each [`Limit`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Limits([usize; TABLE.len()]);

impl Default for Limits {
    fn default() -> Self {
        Self(TABLE.map(|(_, default, _)| default))
    }
}

impl Limits {
    /// Sets one limit. A message's size cannot be set above 1 GiB.
    #[must_use]
    pub fn with(mut self, limit: Limit, value: usize) -> Self {
        self.0[limit as usize] = value.min(TABLE[limit as usize].2);
        self
    }

    /// The value of one limit.
    pub fn get(&self, limit: Limit) -> usize {
        self.0[limit as usize]
    }

    /// Refuses an `amount` above the limit.
    ///
    /// # Errors
    ///
    /// `limit`, with a hint that names it.
    #[inline]
    pub fn check(&self, limit: Limit, amount: usize) -> Result<(), Error> {
        if amount <= self.get(limit) { Ok(()) } else { Err(self.exceeded(limit, amount)) }
    }

    /// The error for input that has passed `limit`.
    #[cold]
    pub fn exceeded(&self, limit: Limit, found: impl Display) -> Error {
        Error::new(
            ErrorCode::Limit,
            format_args!("the input passes the limit on {}", TABLE[limit as usize].0),
        )
        .with_expected(format_args!("at most {}", self.get(limit)))
        .with_found(found)
        .with_hint(format_args!("If the peer really sends this much, raise `Limit::{limit:?}`."))
    }
}
