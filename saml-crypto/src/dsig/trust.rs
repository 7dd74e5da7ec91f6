//! Which trusted key made a signature.

use saml_model::KeyInfo;
use saml_xml::names::ds;
use saml_xml::{Element, FromXml};

use super::Verifier;
use super::key_info::{certificates_in, describe};
use crate::{Certificate, Error, ErrorCode, Instant, KeyRole, Result};

impl Verifier {
    /// The trusted certificate that `verifies` and passes the policy. `signature` may hold a
    /// `KeyInfo`, which is read only when it can save work or explain a failure.
    pub(super) fn find_signer(
        &self,
        signature: Option<Element<'_>>,
        now: Instant,
        verifies: impl Fn(&Certificate) -> bool,
    ) -> Result<Certificate> {
        #[cfg(feature = "authority")]
        let has_authority = self.authority.is_some();
        #[cfg(not(feature = "authority"))]
        let has_authority = false;
        let has_choice = self.certificates.len() > 1 || has_authority;
        let info = if has_choice { key_info(signature) } else { KeyInfo::default() };
        let offered = if has_authority { certificates_in(&info).collect() } else { Vec::new() };
        let mut configured: Vec<_> = self.certificates.iter().collect();
        configured.sort_by_key(|ours| !info.certificates.iter().any(|der| der == ours.der()));

        // A search for a path is costly, so of the sender's own certificates only one gets it.
        let verifies = |candidate: &&Certificate| verifies(candidate);
        let vouched = offered.iter().filter(verifies).take(1);
        // A renewed certificate may hold the same key as an expired one, so a refusal is not final.
        let mut refusal = None;
        for candidate in configured.into_iter().filter(verifies).chain(vouched) {
            match self.check_certificate(candidate, &offered, now) {
                Ok(()) => return Ok(candidate.clone()),
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
        Err(refusal.unwrap_or_else(|| self.no_key_verifies(&key_info(signature))))
    }

    #[cfg_attr(not(feature = "authority"), expect(unused_variables))]
    fn check_certificate(
        &self,
        certificate: &Certificate,
        intermediates: &[Certificate],
        now: Instant,
    ) -> Result<()> {
        #[cfg(feature = "authority")]
        if let Some(authority) = &self.authority {
            authority.check(certificate, intermediates, now)?;
        }
        certificate.check(KeyRole::Signing, self.policy, self.relaxations, now)
    }

    fn no_key_verifies(&self, info: &KeyInfo) -> Error {
        let named = self.certificates.iter().find(|certificate| certificate.is_named_by(info));
        if let Some(key) = named.map(Certificate::key_algorithm).filter(|key| !key.is_usable()) {
            return key.unsupported().with_code(ErrorCode::AlgorithmNotAllowed);
        }
        if let Some(Err(error)) = named.map(Certificate::check_exponent) {
            return error.with_code(ErrorCode::AlgorithmNotAllowed);
        }
        let trusted: Vec<_> = self.certificates.iter().map(ToString::to_string).collect();
        let error =
            Error::new(ErrorCode::SignatureInvalid, "no trusted key verifies the signature")
                .with_expected(if trusted.is_empty() {
                    "a certificate, and none is configured".to_owned()
                } else {
                    trusted.join(", or ")
                })
                .with_found(describe(info));
        error.with_hint(if cfg!(not(feature = "more-algorithms")) {
            "The message was changed, the peer has rotated its certificate, or its algorithm needs the \
             feature `more-algorithms`."
        } else if named.is_some() {
            "The signature names a trusted key, so the message was changed or forged."
        } else if info.is_empty() {
            "The signature names no key. Either the message was changed or encoded anew on its way, or \
             the peer has rotated its certificate: then load its current metadata."
        } else {
            "If the peer has rotated its certificate, load its current metadata or add the new certificate, \
             after comparing the fingerprint with the one that the peer shows."
        })
    }
}

fn key_info(signature: Option<Element<'_>>) -> KeyInfo {
    let element = signature.and_then(|signature| signature.child(ds::KEY_INFO).ok());
    element.and_then(|element| KeyInfo::from_xml(element).ok()).unwrap_or_default()
}
