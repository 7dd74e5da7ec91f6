//! Finding the Response's one assertion, under a signature.

use saml_crypto::{Decryption, Signed};
use saml_model::{CheckLog, Error, ErrorCode, Outcome, Result};
use saml_profiles::describe_signature;
use saml_xml::names::saml;
use saml_xml::{Document, Element};

use crate::rules::Rules;
use crate::trusted_idp::RequiredSignature;

impl Rules<'_> {
    /// The Response's one assertion, under its own signature or the Response's. If it was encrypted,
    /// it lives in `plaintext`.
    pub(crate) async fn signed_assertion<'d>(
        &self,
        response: Element<'d>,
        signed_response: Option<&Signed<Element<'d>>>,
        decryption: &mut Decryption<'_>,
        plaintext: &'d mut Option<Signed<Document>>,
        log: &mut CheckLog,
    ) -> Result<Signed<Element<'d>>> {
        let element =
            log.check("assertion", self.only_assertion(response), |element| element.name())?;
        let covered = signed_response.map(|response| response.child(element.name())).transpose()?;
        let (element, covered) = match (element.is(saml::ASSERTION), covered) {
            (true, covered) => (element, covered),
            (false, Some(covered)) => {
                let opened = decryption.decrypt(&covered).await;
                let assertion =
                    plaintext.insert(record_decryption(opened, decryption, log)?).root();
                (*assertion, Some(assertion))
            }
            (false, None) => {
                let opened = decryption.decrypt_and_verify(element, self.now).await;
                let assertion =
                    plaintext.insert(record_decryption(opened, decryption, log)?).root();
                return log.check("assertion-signature", Ok(assertion), describe_signature);
            }
        };
        let required = self.sp.role.want_assertions_signed
            || matches!(
                self.idp.required_signature,
                RequiredSignature::Assertion | RequiredSignature::Both
            );
        let own = self.idp.peer.verifier.verify_if_signed(element, self.now);
        let has_own = matches!(own, Ok(Some(_)));
        let signed = own.and_then(|own| {
            own.or(covered.filter(|_| !required)).ok_or_else(|| unsigned(required))
        });
        log.check("assertion-signature", signed, |signed| match has_own {
            true => describe_signature(signed),
            false => "covered by the Response's".to_owned(),
        })
    }

    /// With two, a later reader could take the one that was not checked.
    fn only_assertion<'d>(&self, response: Element<'d>) -> Result<Element<'d>> {
        let all = response
            .children()
            .filter(|child| child.is(saml::ASSERTION) || child.is(saml::ENCRYPTED_ASSERTION));
        let mut assertions = all.clone();
        match (assertions.next(), assertions.next()) {
            (Some(plain), None) if self.idp.requires_encryption && plain.is(saml::ASSERTION) => {
                Err(Error::new(ErrorCode::EncryptionRequired, "the assertion is not encrypted")
                    .with_hint("Turn encryption on at the identity provider, with our encryption certificate."))
            }
            (Some(assertion), None) => Ok(assertion),
            _ => Err(Error::new(ErrorCode::AssertionCount, "the Response does not hold exactly one assertion")
                .with_expected(1)
                .with_found(all.count())),
        }
    }
}

/// The error is the same for every failure, so only the operator's record names the missing key.
pub(super) fn record_decryption(
    opened: Result<Signed<Document>>,
    decryption: &Decryption<'_>,
    log: &mut CheckLog,
) -> Result<Signed<Document>> {
    if let Some(key) = decryption.unknown_key() {
        log.record("decryption-key", Outcome::Warning, || {
            format!("encrypted to a key that we do not hold: {key}")
        });
    }
    log.check("decryption", opened, |document| document.root().name().to_string())
}

fn unsigned(own_is_required: bool) -> Error {
    let problem = if own_is_required {
        "the assertion has no signature of its own"
    } else {
        "neither the Response nor its assertion is signed"
    };
    Error::new(ErrorCode::SignatureMissing, problem)
        .with_hint("Have the identity provider sign the assertion.")
}
