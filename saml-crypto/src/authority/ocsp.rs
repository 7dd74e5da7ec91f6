//! OCSP (RFC 6960), with one certificate in a request and no nonce.
//!
//! Many responders serve answers that were signed ahead, and some refuse a nonce. An answer's own
//! dates bound its replay.

use certval::ocsp::{
    CertId, CertStatus, OcspRequest, OcspResponse, OcspResponseStatus, Request, ResponseData,
    SingleResponse, TbsRequest,
};
use der::asn1::OctetString;
use der::oid::db::rfc6960::{ID_PKIX_OCSP_BASIC, ID_PKIX_OCSP_NOCHECK};
use der::{Decode, Encode};
use x509_cert::certificate::Raw;

use super::link::{Answer, Link, Period, Revocation};
use super::signed::{SOUND, SignedDer, is_issued_by};
use crate::{Certificate, DigestAlgorithm, Error, ErrorCode, Instant, KeyRole, Result, oid};

/// A responder sends its own certificate and at most its chain.
const MAX_CERTIFICATES: usize = 8;

pub(super) fn request(link: &Link) -> Option<Vec<u8>> {
    // SHA-1 only names the issuer here, and it is the one hash that every responder knows.
    let req_cert = cert_id(link, DigestAlgorithm::Sha1)?;
    let request_list = vec![Request { req_cert, single_request_extensions: None }];
    let tbs_request = TbsRequest { request_list, ..TbsRequest::default() };
    OcspRequest { tbs_request, optional_signature: None }.to_der().ok()
}

/// What a genuine response says about `link`. Whether that is current is left to the caller.
pub(super) fn verify(
    der: &[u8],
    link: &Link,
    now: Instant,
    is_revoked: impl Fn(&Link) -> bool,
) -> Result<Answer> {
    let basic = successful(der)?;
    let signed = SignedDer::from_der(basic.as_bytes()).map_err(unreadable)?;
    let response: ResponseData = signed.content.decode_as().map_err(unreadable)?;
    let enclosed = signed.certificates.iter().flatten().take(MAX_CERTIFICATES);
    let enclosed: Vec<_> =
        enclosed.filter_map(|item| Certificate::from_der(&item.to_der().ok()?).ok()).collect();
    let is_delegate = |responder: &&Certificate| {
        may_respond(responder, &link.issuer, now)
            && !is_revoked(&Link::new(responder, &link.issuer))
    };
    let mut signers = [&link.issuer].into_iter().chain(enclosed.iter().filter(is_delegate));
    if !signers.any(|signer| signed.is_signed_by(signer)) {
        return Err(failure("the OCSP answer is signed neither by the CA nor by its responder")
            .with_expected(format_args!(
                "a signature with {SOUND}, by {} or a valid certificate that it issued for OCSPSigning",
                link.issuer.subject()
            )));
    }
    let about_link = || response.responses.iter().filter(|single| is_about(single, link));
    let mut extensions = about_link()
        .map(|single| &single.single_extensions)
        .chain([&response.response_extensions])
        .flatten()
        .flatten();
    if let Some(extension) = extensions.find(|extension| extension.critical) {
        return Err(failure("the OCSP answer has an unknown critical extension")
            .with_found(extension.extn_id));
    }
    about_link().filter_map(answer).max_by_key(Answer::rank).ok_or_else(|| {
        failure(match about_link().next() {
            Some(_) => "the OCSP responder does not know the certificate",
            None => "the OCSP answer is about another certificate",
        })
        .with_expected(format_args!(
            "the status of serial number {}",
            link.certificate.serial_number()
        ))
    })
}

/// RFC 6960 §4.2.2.2: the CA itself issued the responder's certificate, for this purpose.
fn may_respond(responder: &Certificate, issuer: &Certificate, now: Instant) -> bool {
    let understood = [
        oid::ID_CE_BASIC_CONSTRAINTS,
        oid::ID_CE_KEY_USAGE,
        oid::ID_CE_EXT_KEY_USAGE,
        ID_PKIX_OCSP_NOCHECK,
    ];
    let mut extensions =
        responder.fields().and_then(|fields| fields.extensions()).into_iter().flatten();
    responder.purposes().is_some_and(|purposes| purposes.contains(&oid::ID_KP_OCSP_SIGNING))
        && responder.check_validity(now).is_ok()
        && responder.check_key_usage(KeyRole::Signing).is_ok()
        && extensions.all(|found| !found.critical || understood.contains(&found.extn_id))
        && is_issued_by(responder, issuer)
}

/// The `BasicOCSPResponse` in an `OCSPResponse`.
fn successful(der: &[u8]) -> Result<OctetString> {
    let response = OcspResponse::from_der(der).map_err(unreadable)?;
    let refusal = match (response.response_status, response.response_bytes) {
        (OcspResponseStatus::Successful, Some(bytes))
            if bytes.response_type == ID_PKIX_OCSP_BASIC =>
        {
            return Ok(bytes.response);
        }
        (OcspResponseStatus::Successful, _) => "an answer of another type",
        (OcspResponseStatus::MalformedRequest, _) => "malformedRequest",
        (OcspResponseStatus::InternalError, _) => "internalError",
        (OcspResponseStatus::TryLater, _) => "tryLater",
        (OcspResponseStatus::SigRequired, _) => "sigRequired",
        (OcspResponseStatus::Unauthorized, _) => "unauthorized",
    };
    Err(failure("the OCSP responder gave no status").with_found(refusal))
}

/// `None` for the status `unknown`.
fn answer(single: &SingleResponse) -> Option<Answer> {
    let revocation = match single.cert_status {
        CertStatus::Good(_) => None,
        CertStatus::Revoked(info) => {
            Some(Revocation::new(info.revocation_time.0.into(), info.revocation_reason))
        }
        CertStatus::Unknown(_) => return None,
    };
    let period =
        Period::new(single.this_update.0.into(), single.next_update.map(|time| time.0.into()));
    Some(Answer { period, revocation })
}

fn is_about(single: &SingleResponse, link: &Link) -> bool {
    let theirs = &single.cert_id;
    let digest = DigestAlgorithm::from_oid(theirs.hash_algorithm.oid);
    digest.and_then(|digest| cert_id(link, digest)).is_some_and(|ours| {
        ours.serial_number.as_bytes() == theirs.serial_number.as_bytes()
            && ours.issuer_name_hash == theirs.issuer_name_hash
            && ours.issuer_key_hash == theirs.issuer_key_hash
    })
}

/// RFC 6960 §4.1.1.
fn cert_id(link: &Link, digest: DigestAlgorithm) -> Option<CertId<Raw>> {
    let (fields, issuer) = (link.certificate.fields()?, link.issuer.fields()?);
    let hash = |bytes: &[u8]| OctetString::new(digest.digest(bytes)).ok();
    Some(CertId {
        hash_algorithm: digest.identifier(),
        issuer_name_hash: hash(&fields.issuer().to_der().ok()?)?,
        issuer_key_hash: hash(issuer.subject_public_key_info().subject_public_key.raw_bytes())?,
        serial_number: fields.serial_number().clone(),
    })
}

fn failure(message: &str) -> Error {
    Error::new(ErrorCode::RevocationUnknown, message)
}

fn unreadable(cause: der::Error) -> Error {
    failure("this is not an OCSP answer").with_source(cause)
}
