//! The named exceptions to the safe defaults.

use std::fmt;

use crate::{Error, ErrorCode, Result};

named_enum! {
    /// Something that is refused by default and can be allowed for one peer.
    pub enum Relaxation("relaxation") {
        /// SHA-1 signatures and digests.
        Sha1 = "sha1",
        /// RSA keys of 1024 to 2047 bits.
        Rsa1024 = "rsa1024",
        /// A Response that answers no request.
        Unsolicited = "unsolicited",
        /// A certificate outside its validity period.
        ExpiredCert = "expired-cert",
        /// AES-CBC ciphertext that no verified signature covers.
        Cbc = "cbc",
        /// RSA PKCS#1 v1.5 key transport.
        Rsa15 = "rsa-1_5",
        /// Triple DES.
        TripleDes = "3des",
        /// `http://` endpoints other than loopback.
        Http = "http",
        /// A missing or wrong bearer `SubjectConfirmation`.
        SubjectConfirmation = "subject-confirmation",
        /// One key for signing and decryption, or one decryption key for two tenants.
        SharedKey = "shared-key",
        /// A `Signature` that is a child of its message but out of schema order.
        SignaturePosition = "signature-position",
        /// A federation's metadata without `validUntil`, whose signature would never lapse.
        NoValidUntil = "no-valid-until",
    }
}

/// A set of [`Relaxation`]s, empty by default.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Relaxations(u32);

impl Relaxations {
    /// This set and `relaxation`.
    #[must_use]
    pub fn with(self, relaxation: Relaxation) -> Self {
        Self(self.0 | 1 << relaxation as u32)
    }

    /// Whether `relaxation` is in the set.
    pub fn allows(self, relaxation: Relaxation) -> bool {
        self.with(relaxation) == self
    }

    /// The members that are among `these`.
    #[must_use]
    pub fn among(self, these: &[Relaxation]) -> Self {
        these.iter().copied().filter(|relaxation| self.allows(*relaxation)).collect()
    }

    /// Checks that each member has an effect in `place`, which only those in `effective` have.
    ///
    /// # Errors
    ///
    /// `configuration`, so that nobody believes a relaxation to be in force that is not.
    pub fn check_effective(self, effective: &[Relaxation], place: &str) -> Result<()> {
        if self.among(effective) == self {
            return Ok(());
        }
        let names = |these: &mut dyn Iterator<Item = Relaxation>| {
            these.map(Relaxation::as_str).collect::<Vec<_>>().join(", ")
        };
        Err(Error::new(
            ErrorCode::Configuration,
            format_args!("a relaxation has no effect on {place}"),
        )
        .with_expected(format_args!("one of {}", names(&mut effective.iter().copied())))
        .with_found(names(&mut self.iter().filter(|it| !effective.contains(it))))
        .with_hint(
            "Allow what concerns a peer on that peer, what concerns our own keys and URLs on \
                 the builder, and what concerns a metadata document on its source.",
        ))
    }

    /// The members.
    pub fn iter(self) -> impl Iterator<Item = Relaxation> {
        Relaxation::ALL.iter().copied().filter(move |r| self.allows(*r))
    }
}

impl FromIterator<Relaxation> for Relaxations {
    fn from_iter<I: IntoIterator<Item = Relaxation>>(relaxations: I) -> Self {
        relaxations.into_iter().fold(Self::default(), Self::with)
    }
}

impl fmt::Debug for Relaxations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}

/// The gate to the relaxations of a `T`, which makes each of them easy to find in review.
#[derive(Debug)]
#[must_use]
pub struct Dangerous<T> {
    target: T,
    relax: fn(T, Relaxation) -> T,
}

impl<T> Dangerous<T> {
    /// For a type's `dangerous()` method: `relax` applies one relaxation to `target`.
    pub fn new(target: T, relax: fn(T, Relaxation) -> T) -> Self {
        Self { target, relax }
    }

    /// Allows one thing that is refused by default.
    pub fn allow(self, relaxation: Relaxation) -> T {
        self.allow_all([relaxation])
    }

    /// Allows several.
    pub fn allow_all(self, relaxations: impl IntoIterator<Item = Relaxation>) -> T {
        relaxations.into_iter().fold(self.target, self.relax)
    }
}
