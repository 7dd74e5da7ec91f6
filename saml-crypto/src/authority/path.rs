//! The path from a certificate to a root. This file finds the chains whose signatures verify, and
//! `certval` holds each to the constraints of RFC 5280 §6.1.

use std::sync::{PoisonError, RwLock};

use certval::{
    CertificationPath, CertificationPathResults, CertificationPathSettings, PDVCertificate,
    PDVTrustAnchorChoice, PathValidationStatus, PkiEnvironment,
};
use der::{Tag, Tagged};
use x509_cert::Version;
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{KeyUsages, NameConstraints, SubjectAltName};

use super::link::{Link, is_same_authority};
use super::signed::{SOUND, is_issued_by, is_sound_key, names_issuer, sound_algorithm};
use crate::{Certificate, Error, ErrorCode, Instant, Result, oid};

/// Real chains have one or two, and each further one lets a stranger cause more work.
const MAX_SENT_INTERMEDIATES: usize = 8;
/// Enough for a CA that has changed its key several times. Without a bound, certificates that all
/// sign each other would take exponential time.
const MAX_SIGNATURE_CHECKS: usize = 64;

pub(super) struct Anchors {
    roots: Vec<Certificate>,
    intermediates: Vec<Certificate>,
    /// The last chain whose signatures and constraints held, which time does not change. Nearly
    /// every login brings the same one.
    recent: RwLock<Vec<Certificate>>,
}

impl Anchors {
    pub(super) fn new(roots: Vec<Certificate>, intermediates: Vec<Certificate>) -> Result<Self> {
        if roots.is_empty() {
            return Err(Error::new(
                ErrorCode::Configuration,
                "the certificate authority has no root",
            ));
        }
        for root in &roots {
            // Version 1 has no extensions in which to say so.
            let is_version_1 = root.fields().is_some_and(|fields| fields.version() == Version::V1);
            if !(is_version_1 || root.is_authority()) || !root.allows(KeyUsages::KeyCertSign) {
                return Err(root
                    .error(ErrorCode::Configuration, "is not a CA's")
                    .with_expected("CA:TRUE and the key usage keyCertSign")
                    .with_hint("Give the CA's certificate, or pin this one as the peer's own."));
            }
        }
        Ok(Self { roots, intermediates, recent: RwLock::default() })
    }

    pub(super) fn certificates(&self) -> impl Iterator<Item = &Certificate> {
        self.roots.iter().chain(&self.intermediates)
    }

    /// Offers `accept` each valid path, leaf first, until it takes one.
    pub(super) fn find_path<T>(
        &self,
        leaf: &Certificate,
        sent: &[Certificate],
        now: Instant,
        accept: impl Fn(&[Link]) -> Result<T>,
    ) -> Result<T> {
        check_dates(leaf, now)?;
        let sent = &sent[..sent.len().min(MAX_SENT_INTERMEDIATES)];
        let accept = |chain: &[&Certificate]| {
            chain[1..].iter().try_for_each(|issuer| check_dates(issuer, now))?;
            accept(&Link::path(chain))
        };
        let recent = self.recent.read().unwrap_or_else(PoisonError::into_inner).clone();
        if let [first, issuers @ ..] = &recent[..]
            && first == leaf
            && issuers
                .iter()
                .all(|issuer| self.certificates().chain(sent).any(|known| known == issuer))
            && let Ok(accepted) = accept(&Vec::from_iter(&recent))
        {
            return Ok(accepted);
        }
        let mut outcome = None::<Result<T>>;
        let mut offer = |chain: &[&Certificate]| {
            let result = validate(chain).and_then(|()| accept(chain));
            let accepted = result.is_ok();
            if accepted {
                *self.recent.write().unwrap_or_else(PoisonError::into_inner) =
                    chain.iter().copied().cloned().collect();
            }
            let revoked =
                matches!(&outcome, Some(Err(e)) if e.code() == ErrorCode::CertificateRevoked);
            if accepted || !revoked {
                outcome = Some(result);
            }
            accepted
        };
        let mut search =
            Search { anchors: self, sent, checks_left: MAX_SIGNATURE_CHECKS, offer: &mut offer };
        let dead_end = search.extend(&[leaf]).err().unwrap_or_default();
        outcome.unwrap_or_else(|| {
            let roots: Vec<_> = self.roots.iter().map(Certificate::subject).collect();
            Err(untrusted(leaf, dead_end)
                .with_expected(format_args!("a path to {}", roots.join(" or ")))
                .with_found(format_args!("the issuer {}", leaf.issuer()))
                .with_hint(
                    "Check the root, and add the intermediates that the peer does not send.",
                ))
        })
    }
}

/// A depth-first search from the leaf upwards.
struct Search<'a> {
    anchors: &'a Anchors,
    sent: &'a [Certificate],
    checks_left: usize,
    /// Takes a chain that ends at a root, and says whether the search is over.
    offer: &'a mut dyn FnMut(&[&Certificate]) -> bool,
}

impl Search<'_> {
    /// Tries each issuer of the last certificate of `chain`. The error says where that led.
    fn extend(&mut self, chain: &[&Certificate]) -> Result<(), String> {
        let last = chain[chain.len() - 1];
        let (mut problem, mut further_up) =
            (format!("no known CA issued {}", last.subject()), None);
        for (index, issuer) in self.anchors.certificates().chain(self.sent).enumerate() {
            let is_root = index < self.anchors.roots.len();
            let is_loop = !is_root && chain.iter().any(|below| is_same_authority(below, issuer));
            if is_loop || !names_issuer(last, issuer) {
                continue;
            }
            self.checks_left = self
                .checks_left
                .checked_sub(1)
                .ok_or("too many certificates could be on its path")?;
            if !is_issued_by(last, issuer) {
                problem = not_issued(last, issuer);
                continue;
            }
            let chain = [chain, &[issuer]].concat();
            if is_root {
                if (self.offer)(&chain) {
                    return Ok(());
                }
            } else if let Err(problem) = self.extend(&chain) {
                further_up = Some(problem);
            } else {
                return Ok(());
            }
        }
        Err(further_up.unwrap_or(problem))
    }
}

fn not_issued(certificate: &Certificate, issuer: &Certificate) -> String {
    let (name, issuer_name) = (certificate.subject(), issuer.subject());
    let algorithm = certificate.fields().and_then(|fields| sound_algorithm(fields.signature()));
    if algorithm.is_none() || !is_sound_key(issuer) {
        format!(
            "{issuer_name} used an algorithm or key that is not supported; a path needs {SOUND}"
        )
    } else {
        format!("the signature on {name} does not verify under the key of {issuer_name}")
    }
}

/// `chain` runs from the leaf to a root, and its signatures have verified.
fn validate(chain: &[&Certificate]) -> Result<()> {
    for issuer in &chain[1..] {
        // §6.1.4 (n). `certval` also demands the extension, which OpenSSL leaves out by default.
        if !issuer.allows(KeyUsages::KeyCertSign) {
            return Err(issuer
                .error(ErrorCode::CertificateUntrusted, "may not issue certificates")
                .with_expected("the key usage keyCertSign"));
        }
    }
    if (1..chain.len()).any(|at| has_unreadable_exclusion(chain[at], &chain[..at])) {
        return Err(untrusted(
            chain[0],
            "a CA excludes names, and the exclusion or a name below it is in a form that is not supported",
        ));
    }
    check_constraints(chain).map_err(|cause| {
        use PathValidationStatus::*;
        use certval::Error::{PathValidation, Unrecognized};
        let problem = match cause {
            PathValidation(MissingBasicConstraints | InvalidBasicConstraints) => "one of its issuers is no CA",
            PathValidation(InvalidPathLength) => "a CA has more CAs below it than it allows",
            PathValidation(NameConstraintsViolation) => {
                "a name on its path is outside a CA's name constraints, or those are written in a form \
                 that is not supported, such as a DNS name with a leading dot"
            }
            PathValidation(NullPolicySet | InvalidPolicyMapping) => {
                "its path does not have the certificate policy that a CA demands"
            }
            PathValidation(UnprocessedCriticalExtension) | Unrecognized => {
                "its path has a critical extension that is not supported"
            }
            _ => return untrusted(chain[0], format_args!("its path is not valid ({cause})")),
        };
        untrusted(chain[0], problem)
    })
}

/// Whether `issuer` excludes a name in a way that `certval` would pass over: it matches no DNS name
/// that is empty or has a dot at an end, and reads only three kinds of string in a directory name.
fn has_unreadable_exclusion(issuer: &Certificate, below: &[&Certificate]) -> bool {
    let constraints = issuer.extension::<NameConstraints>().and_then(Result::ok);
    let is_unreadable = |name: &x509_cert::name::Name| {
        let readable = [Tag::PrintableString, Tag::Utf8String, Tag::Ia5String];
        name.iter().any(|part| !readable.contains(&part.value.tag()))
    };
    let has_dns_name = |certificate: &&Certificate| {
        let names = certificate.extension::<SubjectAltName>().and_then(Result::ok);
        names
            .is_some_and(|names| names.0.iter().any(|name| matches!(name, GeneralName::DnsName(_))))
    };
    let mut excluded = constraints.and_then(|it| it.excluded_subtrees).into_iter().flatten();
    excluded.any(|subtree| match subtree.base {
        GeneralName::DnsName(name) => {
            name.as_str().split('.').any(str::is_empty) && below.iter().any(has_dns_name)
        }
        GeneralName::DirectoryName(name) => {
            let mut subjects = below.iter().filter_map(|it| Some(it.fields()?.subject()));
            is_unreadable(&name) || subjects.any(is_unreadable)
        }
        _ => false,
    })
}

/// With the default inputs of §6.1.1, narrowed by the root's own constraints (RFC 5937).
fn check_constraints(chain: &[&Certificate]) -> certval::Result<()> {
    let [leaf, between @ .., root] = chain else { return Err(certval::Error::NotFound) };
    let read = |certificate: &&Certificate| PDVCertificate::try_from(certificate.der());
    let root = PDVTrustAnchorChoice::try_from(root.der())?;
    let mut settings = CertificationPathSettings::new();
    settings.set_enforce_trust_anchor_constraints(true);
    let settings = certval::enforce_trust_anchor_constraints(&settings, &root)?;
    let between = between.iter().rev().map(read).collect::<Result<_, _>>()?;
    let path = CertificationPath::new(root, between, read(leaf)?);

    let mut results = CertificationPathResults::new();
    let read_by_us =
        [oid::ID_CE_KEY_USAGE, oid::ID_CE_EXT_KEY_USAGE, oid::ID_CE_CRL_DISTRIBUTION_POINTS];
    results.set_processed_extensions(read_by_us.into());
    let environment = PkiEnvironment::new();
    certval::check_basic_constraints(&environment, &settings, &path, &mut results)?;
    certval::check_names(&environment, &settings, &path, &mut results)?;
    certval::policy_graph::check_certificate_policies_graph(
        &environment,
        &settings,
        &path,
        &mut results,
    )?;
    certval::check_critical_extensions(&environment, &settings, &path, &mut results)
}

/// No relaxation applies, since a CA stops listing a revoked certificate once it has expired.
fn check_dates(certificate: &Certificate, now: Instant) -> Result<()> {
    certificate.check_validity(now).map_err(|error| {
        Error::new(error.code(), error.message())
            .with_expected(error.expected().unwrap_or_default())
            .with_found(now)
            .with_hint(error.hint().unwrap_or_default())
    })
}

fn untrusted(leaf: &Certificate, problem: impl std::fmt::Display) -> Error {
    leaf.error(ErrorCode::CertificateUntrusted, format_args!("is not trusted: {problem}"))
}
