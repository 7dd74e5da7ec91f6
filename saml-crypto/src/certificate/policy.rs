//! Whether a certificate is fit to rely on.

use std::fmt;
use std::str::FromStr;

use der::flagset::FlagSet;
use spki::AlgorithmIdentifierOwned;
use x509_cert::ext::pkix::KeyUsages::{
    DigitalSignature, KeyAgreement, KeyEncipherment, NonRepudiation,
};
use x509_cert::ext::pkix::{ExtendedKeyUsage, KeyUsage, KeyUsages};

use super::Certificate;
use crate::algorithm::by_name;
use crate::oid::{self, Oid};
use crate::{Error, ErrorCode, Instant, PublicKeyAlgorithm, Relaxation, Relaxations, Result};

const DAY: i64 = 86_400;
/// Two years, one of them a leap year.
const MAX_LIFETIME_DAYS: i64 = 731;
/// Time enough to have a peer's administrator load a new certificate.
const WARNING_DAYS: i64 = 30;

/// How much is asked of a certificate. Its name in text is `default`, `strict` or `federation`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CertificatePolicy {
    /// The key must be strong and the certificate valid. The rest are warnings.
    #[default]
    Default,
    /// A long lifetime, a weak certificate signature and unfit usages are errors too.
    Strict,
    /// Only the key counts, as the Metadata Interoperability Profile demands for signed metadata.
    Federation,
}

/// What a key is for. Its name in text is `signing` or `encryption`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeyRole {
    /// Signing messages and metadata.
    Signing,
    /// Receiving encrypted elements.
    Encryption,
}

/// Whether a [`Finding`] refuses the certificate. Its name in text is `warning` or `error`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// The certificate is accepted.
    Warning,
    /// The certificate is refused.
    Error,
}

macro_rules! names {
    ($name:ident($what:literal): $($variant:ident = $text:literal),*) => {
        impl $name {
            /// The name in text.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                by_name($what, &[$(Self::$variant),*], Self::as_str, text)
            }
        }
    };
}

names!(CertificatePolicy("policy"): Default = "default", Strict = "strict", Federation = "federation");
names!(KeyRole("key use"): Signing = "signing", Encryption = "encryption");
names!(Severity("severity"): Warning = "warning", Error = "error");

/// Something about a certificate that an auditor would note.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    severity: Severity,
    details: Error,
}

impl Finding {
    /// A finding from an error, such as that of a certificate authority's check.
    pub fn new(severity: Severity, details: Error) -> Self {
        Self { severity, details }
    }

    /// The stable code.
    pub fn code(&self) -> ErrorCode {
        self.details.code()
    }

    /// Whether it refuses the certificate.
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// What is wrong, with the expected and found values and what to do.
    pub fn message(&self) -> String {
        self.details.to_string()
    }

    /// The parts of the message.
    pub fn details(&self) -> &Error {
        &self.details
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}: {}", self.severity, self.code(), self.details)
    }
}

impl Certificate {
    /// Everything that `policy` has to say about this certificate in `role`, errors first.
    pub fn findings(&self, role: KeyRole, policy: CertificatePolicy, now: Instant) -> Vec<Finding> {
        let mut results = vec![(Severity::Error, self.check_key(role, Relaxations::default()))];
        if policy != CertificatePolicy::Federation {
            let strict = policy == CertificatePolicy::Strict;
            let severity = if strict { Severity::Error } else { Severity::Warning };
            results.push((Severity::Error, self.check_validity(now)));
            results.extend(self.check_profile(role).map(|result| (severity, result)));
            results.push((Severity::Warning, self.check_time_left(now)));
        }
        let finding =
            |(severity, result): (_, Result<()>)| Some(Finding::new(severity, result.err()?));
        results.into_iter().filter_map(finding).collect()
    }

    /// Whole days until the certificate expires: 0 on its last day, and negative afterwards.
    pub fn days_left(&self, now: Instant) -> i64 {
        (self.not_after().unix_seconds() - now.unix_seconds()).div_euclid(DAY)
    }

    /// The role to check for where none is given: encryption if the key usage allows only that.
    pub fn intended_role(&self) -> KeyRole {
        if self.allows(KeyEncipherment | KeyAgreement)
            && !self.allows(DigitalSignature | NonRepudiation)
        {
            KeyRole::Encryption
        } else {
            KeyRole::Signing
        }
    }

    /// Checks that `policy` allows this certificate in `role`.
    ///
    /// # Errors
    /// The first of the [`findings`](Self::findings) that is an error and not relaxed. A weak or
    /// unusable key has the code `algorithm-not-allowed` here.
    pub fn check(
        &self,
        role: KeyRole,
        policy: CertificatePolicy,
        relaxations: Relaxations,
        now: Instant,
    ) -> Result<()> {
        self.check_key(role, relaxations)
            .map_err(|error| error.with_code(ErrorCode::AlgorithmNotAllowed))?;
        if policy != CertificatePolicy::Federation && !relaxations.allows(Relaxation::ExpiredCert) {
            self.check_validity(now)?;
        }
        if policy == CertificatePolicy::Strict {
            self.check_profile(role).into_iter().collect::<Result<()>>()?;
        }
        Ok(())
    }

    /// Whether the key usage has any of `usages`. Without the extension, all are allowed.
    pub(crate) fn allows(&self, usages: impl Into<FlagSet<KeyUsages>>) -> bool {
        self.extension::<KeyUsage>()
            .is_none_or(|found| found.is_ok_and(|found| !found.0.is_disjoint(usages)))
    }

    /// The extended key usages, if they are restricted. A malformed list allows none.
    pub(crate) fn purposes(&self) -> Option<Vec<Oid>> {
        Some(self.extension::<ExtendedKeyUsage>()?.map(|list| list.0).unwrap_or_default())
    }

    /// An error that says which certificate it is about.
    pub(crate) fn error(&self, code: ErrorCode, problem: impl fmt::Display) -> Error {
        if self.is_bare_key() {
            return Error::new(code, format_args!("{self} {problem}"));
        }
        let (subject, fingerprint) = (self.subject(), self.fingerprint());
        let subject: String = subject.chars().take(256).collect();
        Error::new(
            code,
            format_args!("the certificate {subject} (SHA-256 {fingerprint}) {problem}"),
        )
    }

    fn check_key(&self, role: KeyRole, relaxations: Relaxations) -> Result<()> {
        let key = self.key_algorithm();
        let too_short = || {
            self.error(ErrorCode::KeySize, "has too short a key")
                .with_expected("RSA of at least 2048 bits or a curve of at least 256")
                .with_found(key)
                .with_hint("Have its owner make a new key.")
        };
        match key {
            PublicKeyAlgorithm::Rsa { bits: ..1024 }
            | PublicKeyAlgorithm::OtherCurve { bits: ..256 } => Err(too_short()),
            PublicKeyAlgorithm::Rsa { bits: ..2048 }
                if !relaxations.allows(Relaxation::Rsa1024) =>
            {
                Err(too_short().with_relaxation(Relaxation::Rsa1024))
            }
            _ if !key.is_usable() => {
                Err(key.unsupported().with_context(format_args!("certificate {self}")))
            }
            _ if role == KeyRole::Encryption && key.encryption_usage().is_err() => Err(self
                .error(ErrorCode::KeyUnsupported, "has a key that cannot be encrypted to")
                .with_expected("RSA, P-256, P-384 or P-521")
                .with_found(key)),
            _ if role == KeyRole::Encryption && self.has_pss_key() => Err(self
                .error(ErrorCode::KeyUnsupported, "has a key that cannot be encrypted to")
                .with_expected("RSA")
                .with_found("RSA that is limited to PSS signatures")),
            _ => self.check_exponent(),
        }
    }

    /// RFC 4055 §1.2: a key of this type is only for signatures.
    fn has_pss_key(&self) -> bool {
        let info = self.fields().map(|fields| fields.subject_public_key_info());
        info.is_some_and(|info| info.algorithm.oid == oid::ID_RSASSA_PSS)
    }

    /// ring verifies nothing under any other exponent.
    pub(crate) fn check_exponent(&self) -> Result<()> {
        let key = self.public_key();
        match key.is_rsa().then_some(&*key.exponent) {
            Some([] | [1] | [2..=255, _, _, _, _] | [_, _, _, _, _, _, ..]) => {}
            Some([.., last]) if last % 2 == 0 => {}
            _ => return Ok(()),
        }
        Err(self
            .error(ErrorCode::KeyUnsupported, "has an RSA exponent that cannot be used")
            .with_expected("an odd number from 3 to 2^33, such as 65537")
            .with_hint("Have its owner make a new key."))
    }

    /// RFC 5280 §4.1.2.5: both bounds are inclusive.
    pub(crate) fn check_validity(&self, now: Instant) -> Result<()> {
        let (problem, hint) = if now < self.not_before() {
            (format!("is not valid before {}", self.not_before()), "Check this machine's clock.")
        } else if now.whole_seconds() > self.not_after() {
            let hint = "Have its owner renew it, then load the new certificate or metadata.";
            (format!("expired at {}", self.not_after()), hint)
        } else {
            return Ok(());
        };
        Err(self
            .error(ErrorCode::CertificateExpired, problem)
            .with_expected(format_args!(
                "a time from {} to {}",
                self.not_before(),
                self.not_after()
            ))
            .with_found(now)
            .with_hint(hint)
            .with_relaxation(Relaxation::ExpiredCert))
    }

    fn check_time_left(&self, now: Instant) -> Result<()> {
        let days = self.days_left(now);
        if !(0..WARNING_DAYS).contains(&days) {
            return Ok(());
        }
        Err(self
            .error(ErrorCode::CertificateExpiring, format_args!("expires at {}", self.not_after()))
            .with_found(format_args!("{days} whole days left"))
            .with_hint("Publish its successor beside it now, so that peers know both."))
    }

    /// The rules that are warnings by default and errors under the strict policy.
    fn check_profile(&self, role: KeyRole) -> [Result<()>; 4] {
        [
            self.check_lifetime(),
            self.check_hash(),
            self.check_key_usage(role),
            self.check_purposes(role),
        ]
    }

    fn check_lifetime(&self) -> Result<()> {
        if self.is_bare_key() {
            return Err(self
                .error(ErrorCode::CertificateLifetime, "has no certificate, so it never expires")
                .with_hint(
                    "Ask its owner for a certificate, or remove the key when they replace it.",
                ));
        }
        let seconds = self.not_after().unix_seconds() - self.not_before().unix_seconds();
        if seconds <= MAX_LIFETIME_DAYS * DAY {
            return Ok(());
        }
        Err(self
            .error(ErrorCode::CertificateLifetime, "is valid for more than two years")
            .with_expected(format_args!("at most {MAX_LIFETIME_DAYS} days"))
            .with_found(format_args!("{} days", (seconds + DAY - 1) / DAY))
            .with_hint("Issue certificates for one or two years."))
    }

    fn check_hash(&self) -> Result<()> {
        let Some(algorithm) = self.fields().map(|fields| fields.signature()) else { return Ok(()) };
        let hash = match algorithm.oid {
            oid::MD_2_WITH_RSA_ENCRYPTION => "MD2",
            oid::MD_4_WITH_RSA_ENCRYPTION => "MD4",
            oid::MD_5_WITH_RSA_ENCRYPTION | oid::OIW_MD_5_WITH_RSA => "MD5",
            oid::SHA_1_WITH_RSA_ENCRYPTION | oid::OIW_SHA_1_WITH_RSA | oid::ECDSA_WITH_SHA_1 => {
                "SHA-1"
            }
            oid::DSA_WITH_SHA_1 | oid::OIW_DSA_WITH_SHA_1 => "SHA-1",
            oid::ID_RSASSA_PSS if pss_hash(algorithm) == Some(oid::ID_SHA_1) => "SHA-1",
            _ => return Ok(()),
        };
        Err(self
            .error(ErrorCode::CertificateHash, "is itself signed with a broken hash")
            .with_expected("SHA-256 or stronger")
            .with_found(hash)
            .with_hint("Issue it again with SHA-256."))
    }

    pub(crate) fn check_key_usage(&self, role: KeyRole) -> Result<()> {
        let (usages, name) = match role {
            KeyRole::Signing => (DigitalSignature | NonRepudiation, "digitalSignature"),
            _ if self.public_key().is_rsa() => (KeyEncipherment.into(), "keyEncipherment"),
            KeyRole::Encryption => (KeyAgreement.into(), "keyAgreement"),
        };
        if self.allows(usages) {
            return Ok(());
        }
        Err(self
            .error(ErrorCode::KeyUsage, format_args!("has a key usage that rules out {role}"))
            .with_expected(name)
            .with_hint("Use the certificate that was issued for this role."))
    }

    fn check_purposes(&self, role: KeyRole) -> Result<()> {
        let Some(purposes) = self.purposes() else {
            return Ok(());
        };
        let foreign = |purpose: &Oid| match *purpose {
            oid::ID_KP_SERVER_AUTH => Some("serverAuth"),
            oid::ID_KP_CLIENT_AUTH => Some("clientAuth"),
            oid::ID_KP_CODE_SIGNING => Some("codeSigning"),
            oid::ANY_EXTENDED_KEY_USAGE => Some("anyExtendedKeyUsage"),
            _ => None,
        };
        let (has_own, expected) = match role {
            KeyRole::Signing => (
                purposes.contains(&oid::ID_KP_DOCUMENT_SIGNING),
                "documentSigning (1.3.6.1.5.5.7.3.36), without TLS or code signing",
            ),
            KeyRole::Encryption => (true, "neither TLS nor code signing"),
        };
        if has_own && !purposes.iter().any(|purpose| foreign(purpose).is_some()) {
            return Ok(());
        }
        let name = |id: &Oid| foreign(id).map_or_else(|| id.to_string(), str::to_owned);
        Err(self
            .error(ErrorCode::ExtendedKeyUsage, "was issued for another purpose than SAML")
            .with_expected(expected)
            .with_found(purposes.iter().map(name).collect::<Vec<_>>().join(", "))
            .with_hint("Give SAML a key and certificate of its own."))
    }
}

/// The hash in `RSASSA-PSS-params` (RFC 4055 §3.1).
pub(crate) fn pss_hash(algorithm: &AlgorithmIdentifierOwned) -> Option<Oid> {
    let parameters = algorithm.parameters.as_ref()?.decode_as::<pkcs1::RsaPssParamsOwned>();
    Some(parameters.ok()?.hash.oid)
}
