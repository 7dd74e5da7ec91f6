//! What is known about revocation, and what to ask next.

use std::time::Duration;

use super::link::{Answer, Link, Status};
use super::{Crl, ocsp};
use crate::{Certificate, Error, ErrorCode, Instant, Result};

/// One peer has a few current certificates, and only its CA can make more.
const MAX_WATCHED: usize = 64;

/// A request for a CRL or an OCSP answer, to be sent over HTTP.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RevocationQuery {
    pub(super) url: String,
    pub(super) body: Option<Vec<u8>>,
}

impl RevocationQuery {
    /// An `http` or `https` URL from a trusted certificate. The answer is signed, so either will do.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// What to `POST`. Without a body the request is a `GET`.
    pub fn body(&self) -> Option<&[u8]> {
        self.body.as_deref()
    }

    /// The media type of the body, if there is one.
    pub fn content_type(&self) -> Option<&'static str> {
        self.body.as_ref().map(|_| "application/ocsp-request")
    }

    /// The media type of the answer.
    pub fn accept(&self) -> &'static str {
        if self.body.is_some() { "application/ocsp-response" } else { "application/pkix-crl" }
    }
}

pub(super) struct Cache {
    crls: Vec<Crl>,
    watched: Vec<Watched>,
}

struct Watched {
    link: Link,
    /// OCSP first, since its answers are small.
    queries: Vec<RevocationQuery>,
    registered: bool,
    ocsp: Option<Answer>,
    /// When the last current answer should be renewed.
    rests_until: Option<Instant>,
}

impl Cache {
    pub(super) fn new(crls: Vec<Crl>) -> Self {
        Self { crls, watched: Vec::new() }
    }

    pub(super) fn is_watching(&self, link: &Link) -> bool {
        self.watched.iter().any(|watched| watched.link.is_same(link))
    }

    pub(super) fn watch(&mut self, link: &Link, registered: bool, now: Instant) {
        if let Some(watched) = self.watched.iter_mut().find(|watched| watched.link.is_same(link)) {
            watched.registered |= registered;
            return;
        }
        self.watched.retain(|watched| watched.link.certificate.not_after() >= now.whole_seconds());
        // A revocation is never forgotten, and neither is what the deployer registered.
        let is_spare = |watched: &Watched| {
            !watched.registered && watched.ocsp.is_none_or(|answer| answer.revocation.is_none())
        };
        if self.watched.iter().filter(|watched| is_spare(watched)).count() >= MAX_WATCHED
            && let Some(oldest) = self.watched.iter().position(is_spare)
        {
            self.watched.remove(oldest);
        }
        let query = |url, body| RevocationQuery { url, body };
        let responders = link
            .ocsp_urls()
            .into_iter()
            .filter_map(|url| Some(query(url, Some(ocsp::request(link)?))));
        let queries =
            responders.chain(link.crl_urls().into_iter().map(|url| query(url, None))).collect();
        let link = link.clone();
        self.watched.push(Watched { link, queries, registered, ocsp: None, rests_until: None });
    }

    pub(super) fn issuers(&self) -> Vec<Certificate> {
        self.watched.iter().map(|watched| watched.link.issuer.clone()).collect()
    }

    pub(super) fn status(&self, link: &Link, now: Instant) -> Status {
        let certificate = &link.certificate;
        let counts = |answer: &Answer| answer.is_final() || answer.period.has_begun(now);
        let best = self.answers(link).filter(counts).max_by_key(Answer::rank);
        if let Some(revocation) = best.and_then(|answer| answer.revocation) {
            let what = if revocation.on_hold { "put on hold" } else { "revoked" };
            let problem =
                format_args!("was {what} at {} by {}", revocation.at, certificate.issuer());
            let error = certificate.error(ErrorCode::CertificateRevoked, problem);
            return Status::Revoked(error.with_hint("The peer must sign with a new certificate."));
        }
        if self
            .answers(link)
            .any(|answer| answer.revocation.is_none() && answer.period.is_current(now))
        {
            return Status::Good;
        }
        let error =
            certificate.error(ErrorCode::RevocationUnknown, "has no current revocation status");
        let urls = [link.ocsp_urls(), link.crl_urls()].concat();
        Status::Unknown(match best.or_else(|| self.answers(link).next()) {
            Some(answer) => answer.period.explain(error, now),
            None if self.crls.iter().any(|crl| crl.names(&link.issuer)) && urls.is_empty() => error
                .with_found(format_args!("only CRLs of {} that do not count for it", certificate.issuer()))
                .with_hint(
                    "A CRL must cover the certificate and verify under its issuer's key. A separate \
                     key for signing CRLs is not supported.",
                ),
            None if urls.is_empty() => error
                .with_expected(format_args!("a CRL signed by {}", certificate.issuer()))
                .with_hint(
                    "It names no server. Give its issuer's CRL, or accept an unknown status.",
                ),
            None => {
                error.with_expected(format_args!("an answer from {}", urls.join(" or "))).with_hint(
                    "Run the refresh. Register the certificate to cover its first login too.",
                )
            }
        })
    }

    pub(super) fn due(&self, now: Instant) -> Vec<RevocationQuery> {
        let is_due = |watched: &&Watched| {
            watched.rests_until.is_none_or(|until| now >= until)
                && now.whole_seconds() <= watched.link.certificate.not_after()
                && !self.answers(&watched.link).any(|answer| answer.is_final())
                && !self.has_revoked_issuer(&watched.link)
        };
        let mut queries = Vec::new();
        for query in self.watched.iter().filter(is_due).flat_map(|watched| &watched.queries) {
            if !queries.contains(query) {
                queries.push(query.clone());
            }
        }
        queries
    }

    pub(super) fn supply_ocsp(
        &mut self,
        query: &RevocationQuery,
        der: &[u8],
        now: Instant,
    ) -> Result<()> {
        let asked = self.watched.iter().position(|watched| watched.queries.contains(query));
        let asked = asked.ok_or_else(|| unrelated("this authority did not make that query"))?;
        let is_revoked = |link: &Link| matches!(self.status(link, now), Status::Revoked(_));
        let answer = ocsp::verify(der, &self.watched[asked].link, now, is_revoked)?;
        let watched = &mut self.watched[asked];
        // An answer from the future would outrank the true ones until then.
        if answer.is_final() || answer.period.has_begun(now) {
            watched.ocsp = watched.ocsp.into_iter().chain([answer]).max_by_key(Answer::rank);
        }
        watched.rest(answer, now)
    }

    pub(super) fn supply_crl(
        &mut self,
        query: &RevocationQuery,
        crl: Crl,
        now: Instant,
    ) -> Result<()> {
        // A list from the future would keep the true ones out until then.
        if !crl.period().has_begun(now) {
            return crl.period().check_current(now);
        }
        let mut results = Vec::new();
        for watched in self.watched.iter_mut().filter(|watched| watched.queries.contains(query)) {
            results.extend(crl.answer(&watched.link).map(|answer| watched.rest(answer, now)));
        }
        let result = results.into_iter().reduce(Result::or);
        let result = result.ok_or_else(|| unrelated("the CRL is about other certificates"))?;
        // A stale list vouches for nothing, but what it revokes is revoked.
        self.store_crl(crl);
        result
    }

    /// Keeps the newest verified list of each scope, so that an old one cannot undo a revocation.
    pub(super) fn store_crl(&mut self, crl: Crl) {
        let is_newer = |known: &Crl| known.this_update() > crl.this_update();
        if self.crls.iter().any(|known| known.has_same_scope(&crl) && is_newer(known)) {
            return;
        }
        // Dates have whole seconds, so of two lists of one second either may be the later.
        let is_twin = |known: &Crl| known.this_update() == crl.this_update() && *known != crl;
        self.crls.retain(|known| !known.has_same_scope(&crl) || is_twin(known));
        self.crls.push(crl);
    }

    fn answers(&self, link: &Link) -> impl Iterator<Item = Answer> {
        let watched = self.watched.iter().find(|watched| watched.link.is_same(link));
        let listed = self.crls.iter().filter_map(|crl| crl.answer(link));
        watched.and_then(|watched| watched.ocsp).into_iter().chain(listed)
    }

    /// Whether every noted certificate of the issuing CA is revoked. A root has none.
    fn has_revoked_issuer(&self, link: &Link) -> bool {
        let links = self.watched.iter().map(|watched| &watched.link);
        let mut above =
            links.filter(|above| above.certificate.has_same_key(&link.issuer)).peekable();
        above.peek().is_some()
            && above.all(|above| self.answers(above).any(|answer| answer.is_final()))
    }
}

impl Watched {
    /// Waits until halfway to the next update, which leaves the other half for outages.
    fn rest(&mut self, answer: Answer, now: Instant) -> Result<()> {
        if !answer.is_final() {
            answer.period.check_current(now)?;
        }
        let half = answer.period.next_update.since(now) / 2;
        self.rests_until = Some(now + half.max(Duration::from_secs(1)));
        Ok(())
    }
}

fn unrelated(message: &str) -> Error {
    Error::new(ErrorCode::RevocationUnknown, message)
}
