//! The signature around a certificate, a CRL or an OCSP answer.

use der::asn1::BitStringRef;
use der::{AnyRef, Decode, Encode, Sequence};
use spki::AlgorithmIdentifierOwned;

use crate::certificate::pss_hash;
use crate::{Certificate, PublicKeyAlgorithm, SignatureAlgorithm, oid};

/// What an error says that a signature must be.
pub(super) const SOUND: &str =
    "SHA-256 or stronger, by RSA of at least 2048 bits, P-256, P-384 or P-521";

/// The shape that all three share, with the content left as the bytes that were signed.
#[derive(Sequence)]
pub(super) struct SignedDer<'a> {
    pub(super) content: AnyRef<'a>,
    algorithm: AlgorithmIdentifierOwned,
    signature: BitStringRef<'a>,
    /// Only an OCSP answer has these.
    #[asn1(context_specific = "0", optional = "true")]
    pub(super) certificates: Option<Vec<AnyRef<'a>>>,
}

impl SignedDer<'_> {
    pub(super) fn is_signed_by(&self, signer: &Certificate) -> bool {
        let parts =
            (sound_algorithm(&self.algorithm), self.content.to_der(), self.signature.as_bytes());
        let (Some(algorithm), Ok(content), Some(signature)) = parts else { return false };
        is_sound_key(signer) && signer.verify_detached(algorithm, &content, signature).is_ok()
    }
}

/// `None` if it is weak or unknown.
pub(super) fn sound_algorithm(id: &AlgorithmIdentifierOwned) -> Option<SignatureAlgorithm> {
    Some(match (id.oid, pss_hash(id)) {
        (oid::SHA_256_WITH_RSA_ENCRYPTION, _) => SignatureAlgorithm::RsaSha256,
        (oid::SHA_384_WITH_RSA_ENCRYPTION, _) => SignatureAlgorithm::RsaSha384,
        (oid::SHA_512_WITH_RSA_ENCRYPTION, _) => SignatureAlgorithm::RsaSha512,
        (oid::ID_RSASSA_PSS, Some(oid::ID_SHA_256)) => SignatureAlgorithm::RsaPssSha256,
        (oid::ID_RSASSA_PSS, Some(oid::ID_SHA_384)) => SignatureAlgorithm::RsaPssSha384,
        (oid::ID_RSASSA_PSS, Some(oid::ID_SHA_512)) => SignatureAlgorithm::RsaPssSha512,
        (oid::ECDSA_WITH_SHA_256, _) => SignatureAlgorithm::EcdsaSha256,
        (oid::ECDSA_WITH_SHA_384, _) => SignatureAlgorithm::EcdsaSha384,
        (oid::ECDSA_WITH_SHA_512, _) => SignatureAlgorithm::EcdsaSha512,
        _ => return None,
    })
}

pub(super) fn is_sound_key(signer: &Certificate) -> bool {
    let key = signer.key_algorithm();
    key.is_usable() && !matches!(key, PublicKeyAlgorithm::Rsa { bits: ..2048 })
}

/// Whether `certificate` names `issuer`, as RFC 5280 §7.1 compares names.
pub(super) fn names_issuer(certificate: &Certificate, issuer: &Certificate) -> bool {
    certificate.fields().is_some_and(|fields| has_subject(issuer, fields.issuer()))
}

pub(super) fn has_subject(certificate: &Certificate, name: &x509_cert::name::Name) -> bool {
    certificate.fields().is_some_and(|fields| certval::compare_names(fields.subject(), name))
}

pub(super) fn is_issued_by(certificate: &Certificate, issuer: &Certificate) -> bool {
    // RFC 5280 §4.1.1.2: the algorithm beside the signature is not signed, so it must be repeated.
    let is_signed = |signed: SignedDer<'_>| {
        certificate.fields().is_some_and(|fields| *fields.signature() == signed.algorithm)
            && signed.is_signed_by(issuer)
    };
    names_issuer(certificate, issuer) && SignedDer::from_der(certificate.der()).is_ok_and(is_signed)
}
