//! Certificate revocation lists (RFC 5280 §5).

use std::fmt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use der::{Decode, Sequence};
use spki::AlgorithmIdentifierOwned;
use x509_cert::certificate::Raw;
use x509_cert::crl::RevokedCert;
use x509_cert::ext::Extensions;
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{CrlReason, IssuingDistributionPoint, KeyUsages};
use x509_cert::time::Time;

use super::link::{Answer, Link, Period, Revocation, full_names, is_same_authority};
use super::signed::{SOUND, SignedDer, has_subject};
use crate::certificate::Name;
use crate::{Certificate, Error, ErrorCode, Instant, Result, oid, pem};

/// A complete certificate revocation list of version 1 or 2. Clones share it.
///
/// It counts only once its signature has verified under a CA on a certificate's path.
#[derive(Clone)]
pub struct Crl(Arc<List>);

struct List {
    der: Vec<u8>,
    issuer: x509_cert::name::Name,
    period: Period,
    scope: Scope,
    /// Sorted by serial number, which keeps its sign.
    revoked: Vec<(Box<[u8]>, Revocation)>,
    /// The CA that the signature has verified under, so that no login hashes the list again.
    signer: OnceLock<Certificate>,
}

/// Which of the issuer's certificates the list is about (RFC 5280 §5.2.5).
#[derive(Default, PartialEq)]
struct Scope {
    names: Option<Vec<GeneralName>>,
    only_leaves: bool,
    only_authorities: bool,
}

/// RFC 5280 §5.1. The type of `x509-cert` demands a version, which OpenSSL omits for version 1.
#[derive(Sequence)]
struct TbsCertList {
    version: Option<u8>,
    signature: AlgorithmIdentifierOwned,
    issuer: x509_cert::name::Name,
    this_update: Time,
    next_update: Option<Time>,
    revoked: Option<Vec<RevokedCert<Raw>>>,
    #[asn1(context_specific = "0", optional = "true")]
    extensions: Option<Extensions>,
}

impl Crl {
    /// Reads a CRL from PEM or DER, the first of several.
    ///
    /// # Errors
    /// As [`parse_all`](Self::parse_all).
    pub fn parse(input: &[u8]) -> Result<Self> {
        Ok(Self::parse_all(input)?.swap_remove(0))
    }

    /// Reads one or more CRLs from PEM or DER.
    ///
    /// # Errors
    /// `configuration`, also for a delta CRL, an indirect one, or one for some reasons.
    pub fn parse_all(input: &[u8]) -> Result<Vec<Self>> {
        let read = |block: &pem::Block| {
            Ok(Self(Arc::new(List::read(block.der.as_ref().ok_or_else(unreadable)?)?)))
        };
        let blocks = pem::blocks(input);
        let lists = blocks.iter().filter(|block| matches!(&*block.label, "" | "X509 CRL"));
        let lists = lists.map(read).collect::<Result<Vec<_>>>()?;
        if lists.is_empty() { Err(unreadable()) } else { Ok(lists) }
    }

    /// [`parse_all`](Self::parse_all) of a file's content.
    ///
    /// # Errors
    /// `file` or `configuration`.
    pub fn all_from_file(path: impl AsRef<Path>) -> Result<Vec<Self>> {
        pem::parse_file(path.as_ref(), Self::parse_all)
    }

    /// The issuer that the list names, as RFC 4514 text.
    pub fn issuer(&self) -> String {
        Name::from(&self.0.issuer).to_string()
    }

    /// When it was issued.
    pub fn this_update(&self) -> Instant {
        self.0.period.this_update
    }

    /// When it stops vouching for anything: an hour after its issue, if it does not say.
    pub fn next_update(&self) -> Instant {
        self.0.period.next_update
    }

    pub(super) fn period(&self) -> Period {
        self.0.period
    }

    pub(super) fn names(&self, issuer: &Certificate) -> bool {
        has_subject(issuer, &self.0.issuer)
    }

    pub(super) fn check_issuer<'a>(
        &self,
        issuers: impl IntoIterator<Item = &'a Certificate>,
    ) -> Result<()> {
        if issuers.into_iter().any(|issuer| self.is_from(issuer)) {
            return Ok(());
        }
        Err(Error::new(
            ErrorCode::CertificateUntrusted,
            "the CRL is not signed by a CA of the peer",
        )
        .with_expected(format_args!("a signature with {SOUND}, whose key usage has cRLSign"))
        .with_found(format_args!("a CRL in the name of {}", self.issuer()))
        .with_hint("A separate key for signing CRLs is not supported."))
    }

    /// Whether both have verified under one CA and are about the same certificates.
    pub(super) fn has_same_scope(&self, other: &Self) -> bool {
        let signers = self.0.signer.get().zip(other.0.signer.get());
        signers.is_some_and(|(a, b)| is_same_authority(a, b)) && self.0.scope == other.0.scope
    }

    /// What the list says about `link`, if it is genuine and about that certificate.
    pub(super) fn answer(&self, link: &Link) -> Option<Answer> {
        (self.0.scope.covers(link) && link.crl_signers().any(|signer| self.is_from(signer))).then(
            || {
                let serial = link.certificate.serial();
                let found = self.0.revoked.binary_search_by(|(listed, _)| (**listed).cmp(serial));
                Answer {
                    period: self.0.period,
                    revocation: found.ok().map(|at| self.0.revoked[at].1),
                }
            },
        )
    }

    fn is_from(&self, issuer: &Certificate) -> bool {
        let verify = || {
            let verified =
                SignedDer::from_der(&self.0.der).is_ok_and(|list| list.is_signed_by(issuer));
            if verified {
                self.0.signer.get_or_init(|| issuer.clone());
            }
            verified
        };
        self.names(issuer)
            && issuer.allows(KeyUsages::CRLSign)
            && self.0.signer.get().map_or_else(verify, |signer| signer.has_same_key(issuer))
    }
}

/// Lists are equal if their signed content is.
impl PartialEq for Crl {
    fn eq(&self, other: &Self) -> bool {
        let [one, other] =
            [self, other].map(|crl| SignedDer::from_der(&crl.0.der).map(|list| list.content));
        one == other
    }
}

impl Eq for Crl {}

impl fmt::Debug for Crl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (issuer, from, to) = (self.issuer(), self.this_update(), self.next_update());
        write!(f, "Crl({issuer}, {} entries, valid {from} to {to})", self.0.revoked.len())
    }
}

impl List {
    fn read(der: &[u8]) -> Result<Self> {
        let malformed = |cause| unreadable().with_source(cause);
        let der = pem::split_element(der).map_err(malformed)?.0;
        let content = SignedDer::from_der(der).and_then(|signed| signed.content.decode_as());
        let list: TbsCertList = content.map_err(malformed)?;

        let mut scope = Scope::default();
        for extension in list.extensions.iter().flatten() {
            match extension.extn_id {
                oid::ID_CE_DELTA_CRL_INDICATOR => return Err(unsupported("a delta CRL")),
                oid::ID_CE_ISSUING_DISTRIBUTION_POINT => {
                    let point = IssuingDistributionPoint::from_der(extension.extn_value.as_bytes());
                    scope = Scope::new(point.map_err(malformed)?, &list.issuer)?;
                }
                id if extension.critical => {
                    return Err(unsupported(format!("the critical extension {id}")));
                }
                _ => {}
            }
        }
        let entries = list.revoked.into_iter().flatten().map(read_entry);
        let mut revoked = entries.collect::<Result<Vec<_>>>()?;
        revoked.sort_by(|a, b| Ord::cmp(&a.0, &b.0));
        let period = Period::new(list.this_update, list.next_update);
        Ok(Self {
            der: der.to_vec(),
            issuer: list.issuer,
            period,
            scope,
            revoked,
            signer: OnceLock::new(),
        })
    }
}

fn read_entry(entry: RevokedCert<Raw>) -> Result<(Box<[u8]>, Revocation)> {
    let mut reason = None;
    for extension in entry.crl_entry_extensions.iter().flatten() {
        match extension.extn_id {
            oid::ID_CE_CRL_REASONS => {
                reason = CrlReason::from_der(extension.extn_value.as_bytes()).ok()
            }
            id if extension.critical => {
                return Err(unsupported(format!("the critical entry extension {id}")));
            }
            _ => {}
        }
    }
    Ok((entry.serial_number.as_bytes().into(), Revocation::new(entry.revocation_date, reason)))
}

impl Scope {
    fn new(point: IssuingDistributionPoint, issuer: &x509_cert::name::Name) -> Result<Self> {
        match point {
            _ if point.indirect_crl => Err(unsupported("an indirect CRL")),
            _ if point.only_some_reasons.is_some() => {
                Err(unsupported("a CRL for some reasons only"))
            }
            _ if point.only_contains_attribute_certs => {
                Err(unsupported("a CRL of attribute certificates"))
            }
            _ => Ok(Self {
                names: point.distribution_point.map(|name| full_names(name, issuer)),
                only_leaves: point.only_contains_user_certs,
                only_authorities: point.only_contains_ca_certs,
            }),
        }
    }

    /// RFC 5280 §6.3.3 (b): otherwise the list of another partition could hide a revocation.
    fn covers(&self, link: &Link) -> bool {
        let is_named =
            |names: &Vec<_>| link.distribution_points().any(|point| names.contains(&point));
        !(if link.certificate.is_authority() { self.only_leaves } else { self.only_authorities })
            && self.names.as_ref().is_none_or(is_named)
    }
}

fn unreadable() -> Error {
    Error::new(ErrorCode::Configuration, "this is not a certificate revocation list")
        .with_expected("a CRL as PEM or DER")
}

fn unsupported(found: impl fmt::Display) -> Error {
    Error::new(ErrorCode::Configuration, "this kind of CRL is not supported")
        .with_expected("a complete CRL, signed by the certificates' own issuer")
        .with_found(found)
}
