//! Each test changes one thing in a valid certificate, CRL or OCSP answer.

mod crls;
mod forge;
mod paths;
mod responses;

use forge::*;

use super::*;
use crate::ErrorCode::*;

fn code(result: Result<()>) -> Option<ErrorCode> {
    result.err().map(|error| error.code())
}

fn builder(root: &Party) -> CertificateAuthorityBuilder {
    CertificateAuthority::builder([root.certificate.clone()])
}

/// A root, the peer's certificate with the serial number 7, and an authority that watches it.
struct Setup {
    root: Party,
    leaf: Party,
    authority: CertificateAuthority,
}

impl Setup {
    fn new() -> Self {
        Self::with(UnknownRevocation::Refuse)
    }

    fn with(unknown: UnknownRevocation) -> Self {
        let root = Party::root();
        let leaf = root.issue(Template::leaf());
        let authority = builder(&root).unknown_revocation(unknown).build("CN=idp").unwrap();
        authority.register(&leaf.certificate, &[], hour(0)).unwrap();
        Self { root, leaf, authority }
    }

    fn check(&self, now: Instant) -> Option<ErrorCode> {
        code(self.authority.check(&self.leaf.certificate, &[], now))
    }

    fn supply_ocsp(&self, answer: &[u8], now: Instant) -> Result<()> {
        let body = ocsp::request(&Link::new(&self.leaf.certificate, &self.root.certificate));
        self.authority.supply(&RevocationQuery { url: OCSP_URL.into(), body }, answer, now)
    }

    fn supply_crl(&self, answer: &[u8], now: Instant) -> Result<()> {
        self.authority.supply(&RevocationQuery { url: CRL_URL.into(), body: None }, answer, now)
    }

    /// Asserts that an answer was refused for this reason and vouches for nothing.
    #[track_caller]
    fn assert_ignored(&self, supplied: Result<()>, reason: &str) {
        let error = supplied.unwrap_err();
        assert_eq!(error.code(), RevocationUnknown);
        assert!(error.to_string().contains(reason), "{error}");
        assert_eq!(self.check(hour(0)), Some(RevocationUnknown));
    }
}
