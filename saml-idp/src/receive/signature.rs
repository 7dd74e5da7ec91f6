//! Signed requests, with the rules and the distinct failures of Microsoft Entra ID.

use saml_bindings::Incoming;
use saml_crypto::{Certificate, SignatureAlgorithm, Signed, Verifier};
use saml_model::{
    Binding, CheckLog, Error, ErrorCode, Instant, KeyInfo, Outcome, Relaxation, Result,
};
use saml_profiles::describe_signature;
use saml_xml::names::ds;
use saml_xml::{Element, FromXml};

use crate::config::Config;
use crate::{RegisteredSp, VerificationSummary};

/// How many certificates are tried for a request that names no key.
const RECENT: usize = 2;

pub(crate) fn verification_summary(idp: &Config, sp: &RegisteredSp) -> VerificationSummary {
    sp.summary(idp.requires_verification(sp), idp.party.now())
}

pub(super) fn checks_signatures(idp: &Config, sp: &RegisteredSp) -> bool {
    let has_keys = !sp.certificates().is_empty() || sp.peer().verifier.authority().is_some();
    idp.requires_verification(sp) || (has_keys && !sp.settings().signatures_ignored)
}

/// The verified request, or `None` if it counts as unsigned and may be.
pub(super) fn check_signature<'d>(
    idp: &Config,
    sp: &RegisteredSp,
    incoming: &'d Incoming,
    now: Instant,
    log: &mut CheckLog,
) -> Result<Option<Signed<Element<'d>>>> {
    let by_artifact = incoming.binding() == Binding::Artifact;
    let is_signed = incoming.detached().is_some() || xml_signature(incoming).is_some();
    if is_signed && !by_artifact && !checks_signatures(idp, sp) {
        log.record("signature", Outcome::Warning, || match sp.settings().signatures_ignored {
            true => "not checked: signatures are ignored for this service provider",
            false => "not checked: no certificate is configured",
        });
        return Ok(None);
    }
    let result = match is_signed {
        _ if by_artifact => verify_fetched(sp, incoming, now),
        true => verify(sp, incoming, now),
        false => Ok(None),
    };
    let result = result.and_then(|signed| match signed {
        None if idp.requires_verification(sp) => Err(not_signed()),
        signed => Ok(signed),
    });
    log.check("signature", result, |signed| {
        signed.as_ref().map_or_else(|| "none, and none is required".to_owned(), describe_signature)
    })
}

/// A signature on the `ArtifactResponse` covers the request too. Any of the certificates will do,
/// as for every other message between the two servers.
fn verify_fetched<'d>(
    sp: &RegisteredSp,
    incoming: &'d Incoming,
    now: Instant,
) -> Result<Option<Signed<Element<'d>>>> {
    incoming.verify_if_signed(&sp.peer().verifier, now).map_err(|error| match error.code() {
        ErrorCode::AlgorithmNotAllowed => error.with_code(ErrorCode::RequestAlgorithmNotAllowed),
        ErrorCode::SignatureInvalid if sp.certificates().is_empty() => {
            error.with_code(ErrorCode::RequestNoCertificate)
        }
        ErrorCode::SignatureInvalid => error.with_code(ErrorCode::RequestSignatureInvalid),
        _ => error,
    })
}

pub(crate) fn not_signed() -> Error {
    Error::new(ErrorCode::RequestNotSigned, "the request must be signed and is not")
        .with_hint("Turn request signing on at the service provider.")
}

pub(super) fn check_algorithm_named(incoming: &Incoming) -> Result<()> {
    let enveloped = xml_signature(incoming).map(|signature| {
        let method = signature.select(&[ds::SIGNED_INFO, ds::SIGNATURE_METHOD]).ok();
        method.and_then(|method| method.attribute("Algorithm")).unwrap_or_default()
    });
    let detached = incoming.detached().map(|detached| detached.algorithm());
    if enveloped.into_iter().chain(detached).all(|algorithm| !algorithm.trim().is_empty()) {
        return Ok(());
    }
    Err(Error::new(
        ErrorCode::RequestAlgorithmMissing,
        "the request is signed and names no algorithm",
    )
    .with_expected("SigAlg beside a Signature parameter, or a SignatureMethod with an Algorithm"))
}

fn xml_signature(incoming: &Incoming) -> Option<Element<'_>> {
    incoming.message().children_named(ds::SIGNATURE).next()
}

/// Every signature must verify, the one beside the message and the one in it.
fn verify<'d>(
    sp: &RegisteredSp,
    incoming: &'d Incoming,
    now: Instant,
) -> Result<Option<Signed<Element<'d>>>> {
    let verify_all = || {
        check_algorithm_named(incoming)?;
        let detached = incoming.detached().map(|detached| {
            with_candidates(sp, &KeyInfo::default(), |verifier| {
                verifier.verify_detached(detached, now)
            })
        });
        let enveloped = xml_signature(incoming).map(|signature| {
            let info =
                signature.optional_child(ds::KEY_INFO)?.map(KeyInfo::from_xml).transpose()?;
            with_candidates(sp, &info.unwrap_or_default(), |verifier| {
                verifier.verify(incoming.message(), now)
            })
        });
        let detached = detached.transpose()?;
        Ok(enveloped.transpose()?.or(detached))
    };
    // With an authority, the certificate may come in the request, so having none is judged last.
    verify_all().map_err(|error: Error| match error.code() {
        ErrorCode::RequestAlgorithmMissing
        | ErrorCode::RequestAlgorithmNotAllowed
        | ErrorCode::RequestKeyUnknown
        | ErrorCode::RequestNoRecentCertificateMatches
            if sp.certificates().is_empty() =>
        {
            Error::new(
                ErrorCode::RequestNoCertificate,
                "no certificate is configured to verify the request",
            )
            .with_hint("Add the service provider's signing certificate to its registration.")
        }
        _ => error,
    })
}

/// Runs `verify` with the certificates that `info` names, or else with the newest.
fn with_candidates<T>(
    sp: &RegisteredSp,
    info: &KeyInfo,
    verify: impl FnOnce(&Verifier) -> Result<T>,
) -> Result<T> {
    let all = sp.certificates();
    let candidates: Vec<Certificate> = match info.is_empty() {
        // The order of metadata says nothing of age, and all of its keys are current.
        true if sp.peer().is_from_metadata() => all.to_vec(),
        true => all.iter().rev().take(RECENT).cloned().collect(),
        false => all.iter().filter(|certificate| certificate.is_named_by(info)).cloned().collect(),
    };
    let is_known = !candidates.is_empty();
    let mut verifier = sp.peer().verifier.clone().with_certificates(candidates);
    if sp.settings().entra && !sp.relaxations().allows(Relaxation::Sha1) {
        verifier = verifier.with_algorithms([SignatureAlgorithm::RsaSha256]);
    }
    verify(&verifier).map_err(|error| match error.code() {
        ErrorCode::AlgorithmNotAllowed => error.with_code(ErrorCode::RequestAlgorithmNotAllowed),
        ErrorCode::SignatureInvalid if info.is_empty() => error
            .with_code(ErrorCode::RequestNoRecentCertificateMatches)
            .with_context("the request names no key, so the newest certificates were tried"),
        ErrorCode::SignatureInvalid if is_known => {
            error.with_code(ErrorCode::RequestSignatureInvalid)
        }
        ErrorCode::SignatureInvalid => {
            let configured: Vec<_> = all.iter().map(ToString::to_string).collect();
            Error::new(
                ErrorCode::RequestKeyUnknown,
                "the request names a key that is not configured",
            )
            .with_expected(configured.join(", or "))
            .with_found(error.found().unwrap_or_default())
            .with_hint("If the service provider has a new certificate, add it to its registration.")
        }
        _ => error,
    })
}
