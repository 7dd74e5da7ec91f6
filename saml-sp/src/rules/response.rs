//! The rules for the Response around the assertion.

use saml_bindings::Incoming;
use saml_crypto::{KeyRole, Severity, Signed};
use saml_model::{CheckLog, Error, ErrorCode, Outcome, Relaxation, Response, Result, Status};
use saml_profiles::{check_destination, check_issuer};
use saml_xml::Element;
use saml_xml::names::saml;

use super::Rules;
use crate::trusted_idp::RequiredSignature;

impl Rules<'_> {
    /// Warns of what will soon be wrong with a certificate.
    pub(crate) fn warn_of_certificates(&self, log: &mut CheckLog) {
        let peer = &self.idp.peer;
        if log.is_on() {
            let findings = |certificate: &_| {
                saml_crypto::Certificate::findings(
                    certificate,
                    KeyRole::Signing,
                    peer.verifier.policy(),
                    self.now,
                )
            };
            for finding in peer.verifier.certificates().iter().flat_map(findings) {
                if finding.severity() == Severity::Warning {
                    log.record("certificate", Outcome::Warning, || finding.details().message());
                }
            }
        }
    }

    /// This comes before the signature: for a Response from another tenant, the wrong issuer is the
    /// cause and the unknown key only a symptom.
    pub(crate) fn check_claimed_issuer(
        &self,
        response: &Response,
        element: Element<'_>,
        log: &mut CheckLog,
    ) -> Result<()> {
        let is_signed = element.children_named(saml_xml::names::ds::SIGNATURE).next().is_some();
        let is_encrypted = element.children_named(saml::ENCRYPTED_ASSERTION).next().is_some();
        // Profiles §4.1.4.2, as amended by erratum E17.
        if response.header.issuer.is_none() && !is_signed && !is_encrypted {
            return Ok(());
        }
        let peer = &self.idp.peer.entity_id;
        log.check(
            "response-issuer",
            check_issuer("Response", response.header.issuer.as_ref(), peer),
            |()| peer,
        )
    }

    pub(crate) fn check_response(
        &self,
        response: &Response,
        signed: Option<&Signed<Element<'_>>>,
        incoming: &Incoming,
        log: &mut CheckLog,
    ) -> Result<()> {
        log.check("status", check_status(&response.status, signed), |()| "Success")?;
        if signed.is_none()
            && matches!(
                self.idp.required_signature,
                RequiredSignature::Response | RequiredSignature::Both
            )
        {
            let error = Error::new(ErrorCode::SignatureMissing, "the Response is not signed")
                .with_hint("Have the identity provider sign the whole Response.");
            return log.check("response-signature", Err(error), |()| "");
        }
        let destination = response.header.destination.as_deref();
        let is_required = signed.is_some() && incoming.came_through_browser();
        let directed = check_destination(destination, self.sp.acs_url(), is_required);
        log.check("destination", directed, |()| destination.unwrap_or("none"))
    }

    /// Profiles §4.1.5. Nothing ties such a login to the browser, so anyone can log a victim into
    /// an account of their own.
    pub(crate) fn check_unsolicited(&self) -> Result<()> {
        if self.allows(Relaxation::Unsolicited) {
            return Ok(());
        }
        Err(Error::new(ErrorCode::Unsolicited, "the Response answers no request")
            .with_hint("Start the login here: point the identity provider's tile for this application at our login page.")
            .with_relaxation(Relaxation::Unsolicited))
    }
}

fn check_status(status: &Status, signed: Option<&Signed<Element<'_>>>) -> Result<()> {
    if status.is_success() {
        return Ok(());
    }
    const HINTS: [(&str, &str); 5] = [
        (
            Status::NO_PASSIVE,
            "The user has no session there. Start the login again without IsPassive.",
        ),
        (
            Status::NO_AUTHN_CONTEXT,
            "Ask for an authentication context that the identity provider offers, or for none.",
        ),
        (
            Status::INVALID_NAME_ID_POLICY,
            "Ask for a NameID format that the identity provider issues, or for none.",
        ),
        (
            Status::REQUEST_DENIED,
            "Check that the user is assigned to this application, and whether requests must be signed.",
        ),
        (Status::AUTHN_FAILED, "The user failed to authenticate, or gave up."),
    ];
    let hint = HINTS
        .iter()
        .find(|(code, _)| status.has_code(code))
        .map_or("The identity provider's log has the reason.", |(_, hint)| hint);
    let problem = if signed.is_some() {
        "the identity provider refused the login"
    } else {
        "an unsigned Response says that the login was refused"
    };
    Err(Error::new(ErrorCode::Status, problem)
        .with_expected(Status::SUCCESS)
        .with_found(status)
        .with_hint(hint)
        .with_status(status.clone()))
}
