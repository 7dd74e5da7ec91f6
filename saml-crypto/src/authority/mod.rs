//! Trust in a peer through a private certificate authority.

mod cache;
mod crl;
mod link;
mod ocsp;
mod path;
mod signed;
#[cfg(all(test, feature = "keygen"))]
mod tests;

use std::fmt;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use cache::Cache;
pub use cache::RevocationQuery;
pub use crl::Crl;
use link::{Link, Status};
use path::Anchors;

use crate::certificate::Name;
use crate::{Certificate, Error, ErrorCode, Finding, Instant, KeyRole, Result, Severity, oid};

/// What to do with a certificate that no current CRL or OCSP answer covers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum UnknownRevocation {
    /// Refuse it with `revocation-unknown`.
    #[default]
    Refuse,
    /// Accept it. Whoever can block the authority's servers can then hide a new revocation.
    Accept,
}

/// A private CA that vouches for one peer's signing certificates. Clones share one cache.
///
/// A certificate is trusted if it has the peer's subject, a valid path leads from it to a root, it
/// may sign documents, and nothing on the path is revoked. Checking never uses the network:
/// [`due`](Self::due) and [`supply`](Self::supply) keep the cache current from elsewhere.
#[derive(Clone)]
pub struct CertificateAuthority(Arc<Shared>, UnknownRevocation);

struct Shared {
    anchors: Anchors,
    subject: Name,
    cache: RwLock<Cache>,
}

/// The settings of a [`CertificateAuthority`].
#[derive(Clone, Debug)]
#[must_use]
pub struct CertificateAuthorityBuilder {
    roots: Vec<Certificate>,
    intermediates: Vec<Certificate>,
    crls: Vec<Crl>,
    unknown: UnknownRevocation,
}

impl CertificateAuthority {
    /// Begins with the CA certificates at which a path may end. They need not be self-signed.
    pub fn builder(roots: impl IntoIterator<Item = Certificate>) -> CertificateAuthorityBuilder {
        CertificateAuthorityBuilder {
            roots: roots.into_iter().collect(),
            intermediates: Vec::new(),
            crls: Vec::new(),
            unknown: UnknownRevocation::default(),
        }
    }

    /// Checks that `leaf` may sign for the peer. Both it and `intermediates` may come from a message.
    ///
    /// A valid path is noted, so that the next refresh fetches its status. The leaf's key size and
    /// the policy are left to [`Certificate::check`].
    ///
    /// # Errors
    /// `certificate-untrusted`, `certificate-expired`, `key-usage`, `extended-key-usage`,
    /// `certificate-revoked` or `revocation-unknown`.
    pub fn check(
        &self,
        leaf: &Certificate,
        intermediates: &[Certificate],
        now: Instant,
    ) -> Result<()> {
        self.check_with(leaf, intermediates, now, false)
    }

    /// Notes a certificate of the peer ahead of its first login, so that a refresh covers it.
    ///
    /// # Errors
    /// As [`check`](Self::check), except for an unknown status.
    pub fn register(
        &self,
        leaf: &Certificate,
        intermediates: &[Certificate],
        now: Instant,
    ) -> Result<()> {
        self.check_with(leaf, intermediates, now, true)
    }

    /// What to fetch now, in order of preference. Only URLs from valid paths are ever named.
    ///
    /// A certificate is due until one of its queries is answered, and again halfway to that
    /// answer's next update. So ask anew after each answer, and skip what was tried.
    pub fn due(&self, now: Instant) -> Vec<RevocationQuery> {
        self.read().due(now)
    }

    /// Verifies the body of the answer to `query`, and caches it.
    ///
    /// # Errors
    /// `revocation-unknown` if it is unreadable, forged, stale or about something else.
    /// What was known before then stays.
    pub fn supply(&self, query: &RevocationQuery, answer: &[u8], now: Instant) -> Result<()> {
        let supplied = if query.body().is_some() {
            self.write().supply_ocsp(query, answer, now)
        } else {
            Crl::parse(answer).and_then(|crl| {
                // A large list is verified before logins are locked out of the cache.
                let issuers = self.read().issuers();
                crl.check_issuer(&issuers)?;
                self.write().supply_crl(query, crl, now)
            })
        };
        supplied.map_err(|error| {
            error.with_code(ErrorCode::RevocationUnknown).with_context(query.url())
        })
    }

    /// Loads a newer CRL that came another way. Its issuer must be configured or on a noted path.
    ///
    /// # Errors
    /// `certificate-untrusted` unless such an issuer signed it.
    pub fn add_crl(&self, crl: Crl) -> Result<()> {
        let issuers: Vec<_> = self.certificates().cloned().chain(self.read().issuers()).collect();
        crl.check_issuer(&issuers)?;
        self.write().store_crl(crl);
        Ok(())
    }

    /// The peer's subject, as RFC 4514 text.
    pub fn subject(&self) -> String {
        self.0.subject.to_string()
    }

    /// The configured roots and intermediates, for watching their expiry.
    pub fn certificates(&self) -> impl Iterator<Item = &Certificate> {
        self.0.anchors.certificates()
    }

    /// The same authority and cache, with another meaning of an unknown status. A caller can so refuse a
    /// certificate that it has not asked about yet, and accept it once the CA has failed to answer.
    #[must_use]
    pub fn with_unknown_revocation(&self, unknown: UnknownRevocation) -> Self {
        Self(self.0.clone(), unknown)
    }

    fn check_with(
        &self,
        leaf: &Certificate,
        intermediates: &[Certificate],
        now: Instant,
        registering: bool,
    ) -> Result<()> {
        self.check_subject(leaf)?;
        check_end_entity(leaf)?;
        leaf.check_key_usage(KeyRole::Signing)?;
        self.0.anchors.find_path(leaf, intermediates, now, |path| {
            path.iter().try_for_each(|link| check_purpose(&link.certificate))?;
            let mut unknown = None;
            // From the root down, so that no URL is taken from below a revoked CA.
            for link in path.iter().rev() {
                if registering || !self.read().is_watching(link) {
                    self.write().watch(link, registering, now);
                }
                match self.read().status(link, now) {
                    Status::Good => {}
                    Status::Revoked(error) => return Err(error),
                    Status::Unknown(error) => unknown = Some(error),
                }
            }
            let refuses = self.1 == UnknownRevocation::Refuse && !registering;
            unknown.filter(|_| refuses).map_or(Ok(()), Err)
        })
    }

    fn check_subject(&self, leaf: &Certificate) -> Result<()> {
        let subject = leaf.subject_name();
        if subject == self.0.subject {
            return Ok(());
        }
        let hint = if subject.resembles(&self.subject()) {
            "Only order, case or spacing differ. Configure the subject exactly as found."
        } else {
            "If the peer was given a new name, configure that."
        };
        Err(leaf
            .error(ErrorCode::CertificateUntrusted, "does not have the peer's subject")
            .with_expected(&self.0.subject)
            .with_found(leaf.subject())
            .with_hint(hint))
    }

    fn read(&self) -> RwLockReadGuard<'_, Cache> {
        self.0.cache.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn write(&self) -> RwLockWriteGuard<'_, Cache> {
        self.0.cache.write().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for CertificateAuthority {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CertificateAuthority")
            .field("subject", &self.subject())
            .field("certificates", &self.certificates().collect::<Vec<_>>())
            .field("unknown", &self.1)
            .finish_non_exhaustive()
    }
}

impl CertificateAuthorityBuilder {
    /// Adds CA certificates below a root, for a peer that does not send them. They gain no trust.
    pub fn intermediates(mut self, certificates: impl IntoIterator<Item = Certificate>) -> Self {
        self.intermediates.extend(certificates);
        self
    }

    /// Adds CRLs of any CA on the path.
    pub fn crls(mut self, crls: impl IntoIterator<Item = Crl>) -> Self {
        self.crls.extend(crls);
        self
    }

    /// Sets what an unknown revocation status means. By default it refuses.
    pub fn unknown_revocation(mut self, unknown: UnknownRevocation) -> Self {
        self.unknown = unknown;
        self
    }

    /// Trusts the CA for the peer whose certificates have exactly this subject, given as RFC 4514
    /// text (`CN=idp.example.com,O=Example`) or as OpenSSL takes it (`/O=Example/CN=idp.example.com`).
    ///
    /// # Errors
    /// `configuration` if that is no name, there is no root or a root is no CA, and
    /// `certificate-untrusted` if a CRL is forged.
    pub fn build(self, subject: &str) -> Result<CertificateAuthority> {
        let subject = Name::parse(subject).ok_or_else(|| {
            Error::new(ErrorCode::Configuration, "the peer's subject is not a distinguished name")
                .with_expected("the form CN=idp.example.com,O=Example")
                .with_found(subject)
                .with_hint("`openssl x509 -noout -subject -nameopt RFC2253` prints it.")
        })?;
        let anchors = Anchors::new(self.roots, self.intermediates)?;
        for crl in &self.crls {
            if anchors.certificates().any(|issuer| crl.names(issuer)) {
                crl.check_issuer(anchors.certificates())?;
            }
        }
        let cache = RwLock::new(Cache::new(self.crls));
        Ok(CertificateAuthority(Arc::new(Shared { anchors, subject, cache }), self.unknown))
    }

    /// Audits any certificate's path, and its revocation if CRLs were given. It grants no trust.
    ///
    /// The certificate's own dates and usages are left to [`Certificate::findings`]. An unknown
    /// status is an error for the certificate itself, by default, and a warning for a CA above it.
    /// Without any CRL, one warning says that revocation was not checked.
    pub fn findings(
        &self,
        leaf: &Certificate,
        intermediates: &[Certificate],
        now: Instant,
    ) -> Vec<Finding> {
        let cache = Cache::new(self.crls.clone());
        let in_validity = now.max(leaf.not_before()).min(leaf.not_after());
        let unknown = |(depth, link): (usize, &Link)| match cache.status(link, now) {
            Status::Revoked(error) => Some(Err(error)),
            Status::Unknown(error) if !self.crls.is_empty() => {
                let refuses = depth == 0 && self.unknown == UnknownRevocation::Refuse;
                Some(Ok(Finding::new(
                    if refuses { Severity::Error } else { Severity::Warning },
                    error,
                )))
            }
            _ => None,
        };
        Anchors::new(self.roots.clone(), self.intermediates.clone())
            .map_err(|error| error.with_code(ErrorCode::CertificateUntrusted))
            .and_then(|anchors| {
                anchors.find_path(leaf, intermediates, in_validity, |path| {
                    let warning = |error| Ok(Finding::new(Severity::Warning, error));
                    let unchecked = self.crls.is_empty().then(|| {
                        leaf.error(
                            ErrorCode::RevocationUnknown,
                            "may be revoked: revocation was not checked",
                        )
                        .with_hint("Give the CRL of each CA on its path.")
                    });
                    let warnings = check_end_entity(leaf).err().into_iter().chain(unchecked);
                    path.iter()
                        .enumerate()
                        .filter_map(unknown)
                        .chain(warnings.map(warning))
                        .collect()
                })
            })
            .unwrap_or_else(|error| vec![Finding::new(Severity::Error, error)])
    }
}

fn check_end_entity(leaf: &Certificate) -> Result<()> {
    if !leaf.is_authority() {
        return Ok(());
    }
    Err(leaf
        .error(ErrorCode::CertificateUntrusted, "is a CA's own, so it cannot sign for a peer")
        .with_hint("Have the CA issue a certificate with CA:FALSE."))
}

/// A certificate that lists its purposes, or a CA that lists those of its issue, must allow ours.
fn check_purpose(certificate: &Certificate) -> Result<()> {
    let is_ours =
        |id: &oid::Oid| matches!(*id, oid::ID_KP_DOCUMENT_SIGNING | oid::ANY_EXTENDED_KEY_USAGE);
    match certificate.purposes() {
        Some(purposes) if !purposes.iter().any(is_ours) => Err(certificate
            .error(ErrorCode::ExtendedKeyUsage, "was issued for another purpose than SAML")
            .with_expected("documentSigning (1.3.6.1.5.5.7.3.36), or no extended key usage")
            .with_found(purposes.iter().map(ToString::to_string).collect::<Vec<_>>().join(", "))
            .with_hint("Have the CA issue a certificate for document signing.")),
        _ => Ok(()),
    }
}
