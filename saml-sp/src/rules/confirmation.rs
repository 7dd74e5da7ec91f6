//! The bearer confirmation, and which request an assertion answers (Profiles §4.1.4.2, §4.1.4.3).

use saml_crypto::Signed;
use saml_model::{Assertion, Error, ErrorCode, MessageId, Relaxation, Result, SubjectConfirmation};
use saml_profiles::check_in_response_to;
use saml_xml::Element;

use super::Rules;

impl Rules<'_> {
    /// One confirmation must meet every rule by itself (Core §2.4.1). `claimed` is the Response's
    /// `InResponseTo`. Returns the request's ID, if it stands in a signed part.
    pub(super) fn check_confirmation(
        &self,
        assertion: &Signed<Assertion>,
        claimed: Option<&MessageId>,
        signed_response: Option<&Signed<Element<'_>>>,
    ) -> Result<Option<MessageId>> {
        let all = assertion.subject.as_ref().map_or(&[][..], |subject| &subject.confirmations);
        let stated = all.iter().filter_map(|confirmation| confirmation.data.as_ref());
        let bearers =
            all.iter().filter(|confirmation| confirmation.method == SubjectConfirmation::BEARER);
        let Err(error) = any(bearers, |bearer| self.check_bearer(bearer, claimed))
            .unwrap_or_else(|| Err(no_bearer(all)))
        else {
            // Profiles §4.1.5. Else the browser could drop the Response's InResponseTo, and with it
            // whatever the request demanded, if one confirmation of several names no request.
            return match (claimed, stated.filter_map(|data| data.in_response_to.as_ref()).next()) {
                (None, Some(request_id)) => check_in_response_to(None, request_id).map(|()| None),
                _ => Ok(claimed.cloned()),
            };
        };
        if !self.allows(Relaxation::SubjectConfirmation) {
            return Err(error);
        }
        // The relaxation forgives what is missing or misaddressed, and never a stated time or request.
        let mut vouched = signed_response.and(claimed);
        for data in stated {
            self.check_period("the confirmation's", data.not_before, data.not_on_or_after)?;
            if let Some(request_id) = &data.in_response_to {
                check_in_response_to(claimed, request_id)?;
                vouched = claimed;
            }
        }
        Ok(vouched.cloned())
    }

    fn check_bearer(
        &self,
        bearer: &SubjectConfirmation,
        claimed: Option<&MessageId>,
    ) -> Result<()> {
        let data = bearer.data.as_ref().ok_or_else(|| lacks("SubjectConfirmationData"))?;
        if data.recipient.as_deref() != Some(self.sp.acs_url()) {
            return Err(Error::new(ErrorCode::Recipient, "the assertion is to be delivered elsewhere")
                .with_expected(self.sp.acs_url())
                .with_found(data.recipient.as_deref().unwrap_or("no Recipient"))
                .with_hint("Set the ACS (also called reply or recipient) URL at the identity provider to exactly the expected value.")
                .with_relaxation(Relaxation::SubjectConfirmation));
        }
        let end = data.not_on_or_after.ok_or_else(|| lacks("NotOnOrAfter"))?;
        // The profile forbids NotBefore here. Some send it all the same, and then it is enforced.
        self.check_period("the confirmation's", data.not_before, Some(end))?;
        match (&data.in_response_to, claimed) {
            (Some(request_id), _) => check_in_response_to(claimed, request_id),
            (None, Some(claimed)) => {
                Err(lacks("InResponseTo").with_code(ErrorCode::InResponseTo).with_expected(claimed))
            }
            (None, None) => Ok(()),
        }
    }
}

/// Success if any item passes; else the first failure; or `None` if there is no item.
fn any<T>(items: impl Iterator<Item = T>, check: impl Fn(T) -> Result<()>) -> Option<Result<()>> {
    let mut results = items.map(check);
    let first = results.next()?;
    Some(first.or_else(|error| results.find(Result::is_ok).unwrap_or(Err(error))))
}

fn lacks(what: &str) -> Error {
    Error::new(ErrorCode::SubjectConfirmation, format_args!("the bearer confirmation lacks {what}"))
        .with_relaxation(Relaxation::SubjectConfirmation)
}

fn no_bearer(confirmations: &[SubjectConfirmation]) -> Error {
    Error::new(ErrorCode::SubjectConfirmation, "the assertion has no bearer confirmation")
        .with_expected(SubjectConfirmation::BEARER)
        .with_found(
            confirmations
                .first()
                .map_or("no SubjectConfirmation", |confirmation| &confirmation.method),
        )
        .with_relaxation(Relaxation::SubjectConfirmation)
}
