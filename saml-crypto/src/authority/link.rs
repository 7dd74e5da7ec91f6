//! One step of a path, and what its issuer has said about it.

use std::time::Duration;

use x509_cert::ext::pkix::name::{DistributionPointName, GeneralName};
use x509_cert::ext::pkix::{AuthorityInfoAccessSyntax, CrlDistributionPoints, CrlReason};
use x509_cert::name::{Name, RdnSequence};
use x509_cert::time::Time;

use super::signed::{has_subject, names_issuer};
use crate::certificate::instant;
use crate::{Certificate, Error, ErrorCode, Instant, Result, oid};

/// How far the authority's clock may be ahead of ours.
const CLOCK_SKEW: Duration = Duration::from_secs(300);
/// The life of an answer that names no next update.
const DEFAULT_LIFE: Duration = Duration::from_secs(3600);
/// Certificates name one or two servers of each kind.
const MAX_URLS: usize = 4;

/// A certificate and the CA whose signature on it has verified.
#[derive(Clone)]
pub(super) struct Link {
    pub(super) certificate: Certificate,
    pub(super) issuer: Certificate,
    /// The certificates further up the path in which the same CA has other keys.
    other_keys: Vec<Certificate>,
}

impl Link {
    pub(super) fn new(certificate: &Certificate, issuer: &Certificate) -> Self {
        Self { certificate: certificate.clone(), issuer: issuer.clone(), other_keys: Vec::new() }
    }

    /// The steps of a chain that runs from the leaf to a root.
    pub(super) fn path(chain: &[&Certificate]) -> Vec<Self> {
        let link = |at: usize| {
            let above =
                chain[at + 1..].iter().take_while(|above| names_issuer(chain[at - 1], above));
            Self {
                other_keys: above.copied().cloned().collect(),
                ..Self::new(chain[at - 1], chain[at])
            }
        };
        (1..chain.len()).map(link).collect()
    }

    /// Whose CRLs cover the certificate. After a key rollover, a CA may sign one list with either
    /// key (RFC 5280 §6.3.3 (f)). But Microsoft's CA keeps a list for each key and tells them apart
    /// only by URL, so a certificate that names a URL of any scheme needs its own issuer's.
    pub(super) fn crl_signers(&self) -> impl Iterator<Item = &Certificate> {
        let names_none = self.certificate.extension::<CrlDistributionPoints>().is_none();
        let others = self.other_keys.iter().filter(move |_| names_none);
        [&self.issuer].into_iter().chain(others)
    }

    /// Goes by issuer and serial number: anyone can change the bytes of an ECDSA signature.
    pub(super) fn is_same(&self, other: &Self) -> bool {
        self.certificate.serial() == other.certificate.serial()
            && is_same_authority(&self.issuer, &other.issuer)
    }

    /// The OCSP responders (RFC 5280 §4.2.2.1).
    pub(super) fn ocsp_urls(&self) -> Vec<String> {
        let access = self.certificate.extension::<AuthorityInfoAccessSyntax>().and_then(Result::ok);
        let methods = access.into_iter().flat_map(|access| access.0);
        let responders = methods.filter(|method| method.access_method == oid::ID_AD_OCSP);
        web_urls(responders.map(|method| method.access_location))
    }

    pub(super) fn crl_urls(&self) -> Vec<String> {
        web_urls(self.distribution_points())
    }

    /// The names of the CRL distribution points (RFC 5280 §4.2.1.13) that list revocations of
    /// every reason.
    pub(super) fn distribution_points(&self) -> impl Iterator<Item = GeneralName> {
        let points = self.certificate.extension::<CrlDistributionPoints>().and_then(Result::ok);
        let points = points.into_iter().flat_map(|points| points.0);
        points
            .filter(|point| point.reasons.is_none())
            .filter_map(|point| {
                Some(full_names(point.distribution_point?, self.certificate.fields()?.issuer()))
            })
            .flatten()
    }
}

pub(super) fn is_same_authority(one: &Certificate, other: &Certificate) -> bool {
    one.has_same_key(other)
        && one.fields().is_some_and(|fields| has_subject(other, fields.subject()))
}

pub(super) fn full_names(name: DistributionPointName, issuer: &Name) -> Vec<GeneralName> {
    match name {
        DistributionPointName::FullName(names) => names,
        DistributionPointName::NameRelativeToCRLIssuer(last) => {
            let mut name = RdnSequence::from(issuer.clone());
            name.push(last);
            vec![GeneralName::DirectoryName(Name::hazmat_from_rdn_sequence(name))]
        }
    }
}

fn web_urls(names: impl Iterator<Item = GeneralName>) -> Vec<String> {
    let web_url = |name| {
        let GeneralName::UniformResourceIdentifier(url) = name else { return None };
        let scheme = url.as_str().split_once("://")?.0.to_ascii_lowercase();
        matches!(&*scheme, "http" | "https").then(|| url.to_string())
    };
    names.filter_map(web_url).take(MAX_URLS).collect()
}

/// What one verified CRL or OCSP answer says about a link.
#[derive(Clone, Copy)]
pub(super) struct Answer {
    pub(super) period: Period,
    pub(super) revocation: Option<Revocation>,
}

impl Answer {
    /// Whether no later answer can change it.
    pub(super) fn is_final(&self) -> bool {
        self.revocation.is_some_and(|revocation| !revocation.on_hold)
    }

    /// Of two answers the greater counts: a final one, then the later, then a hold.
    pub(super) fn rank(&self) -> impl Ord + use<> {
        let Period { this_update, next_update } = self.period;
        (self.is_final(), this_update, self.revocation.is_some(), next_update)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Revocation {
    pub(super) at: Instant,
    pub(super) on_hold: bool,
}

impl Revocation {
    pub(super) fn new(at: Time, reason: Option<CrlReason>) -> Self {
        Self { at: instant(at), on_hold: reason == Some(CrlReason::CertificateHold) }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Period {
    pub(super) this_update: Instant,
    pub(super) next_update: Instant,
}

impl Period {
    pub(super) fn new(this_update: Time, next_update: Option<Time>) -> Self {
        let this_update = instant(this_update);
        Self { this_update, next_update: next_update.map_or(this_update + DEFAULT_LIFE, instant) }
    }

    pub(super) fn has_begun(self, now: Instant) -> bool {
        self.this_update <= now + CLOCK_SKEW
    }

    pub(super) fn is_current(self, now: Instant) -> bool {
        self.has_begun(now) && now <= self.next_update
    }

    pub(super) fn check_current(self, now: Instant) -> Result<()> {
        if self.is_current(now) {
            return Ok(());
        }
        Err(self
            .explain(Error::new(ErrorCode::RevocationUnknown, "the answer is not current"), now))
    }

    pub(super) fn explain(self, error: Error, now: Instant) -> Error {
        error
            .with_expected(format_args!("revocation data that is valid at {now}"))
            .with_found(format_args!(
                "data valid from {} to {}",
                self.this_update, self.next_update
            ))
            .with_hint(
                "Check this machine's clock, that the refresh runs, and that the CA publishes.",
            )
    }
}

/// What all answers together say.
pub(super) enum Status {
    Good,
    Revoked(Error),
    Unknown(Error),
}
