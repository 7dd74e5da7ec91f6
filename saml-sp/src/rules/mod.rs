//! The rules of Profiles §4.1.4.2, §4.1.4.3 and §4.1.5, and of Core §2.5. None changes any state.

mod authentication;
mod conditions;
mod confirmation;
mod name_id;
mod response;
mod scope;

use std::time::Duration;

use saml_crypto::Signed;
use saml_model::{Assertion, CheckLog, Instant, MessageId, Relaxation, Response, Result};
use saml_profiles::check_issuer;
use saml_xml::Element;

use crate::config::Config;
use crate::trusted_idp::IdpSettings;

/// An assertion is too old long before this, so a later `NotOnOrAfter` need not fill the store.
const LONGEST_REPLAY_RECORD: Duration = Duration::from_secs(24 * 60 * 60);

/// The two parties of one login, at one instant.
pub(crate) struct Rules<'a> {
    pub(crate) sp: &'a Config,
    pub(crate) idp: &'a IdpSettings,
    pub(crate) now: Instant,
}

/// The terms on which an assertion is acceptable.
pub(crate) struct Terms {
    /// The request that it answers, as a signature vouches for it.
    pub(crate) request_id: Option<MessageId>,
    /// How long its use must be remembered (Profiles §4.1.4.5).
    pub(crate) usable_until: Instant,
}

impl Rules<'_> {
    pub(crate) fn check_assertion(
        &self,
        assertion: &Signed<Assertion>,
        response: &Response,
        signed_response: Option<&Signed<Element<'_>>>,
        log: &mut CheckLog,
    ) -> Result<Terms> {
        let (timing, peer) = (self.sp.party.timing(), &self.idp.peer.entity_id);
        log.check("issuer", check_issuer("assertion", Some(&assertion.issuer), peer), |()| peer)?;
        log.check("audience", self.check_audience(assertion), |audience| *audience)?;
        log.check("conditions", self.check_conditions(assertion), |()| "valid now")?;
        let age = timing.check_age("assertion", assertion.issue_instant, self.now);
        let age = age
            .and_then(|()| timing.check_age("Response", response.header.issue_instant, self.now));
        log.check("age", age, |()| assertion.issue_instant)?;
        let confirmed =
            self.check_confirmation(assertion, response.in_response_to.as_ref(), signed_response);
        let request_id = log.check("subject-confirmation", confirmed, |_| self.sp.acs_url())?;

        let confirmations = assertion.subject.iter().flat_map(|subject| &subject.confirmations);
        let last_delivery = confirmations
            .filter_map(|confirmation| confirmation.data.as_ref()?.not_on_or_after)
            .max();
        let last_delivery =
            last_delivery.map(|end| end.min(self.now + LONGEST_REPLAY_RECORD) + timing.clock_skew);
        let usable_until = last_delivery
            .into_iter()
            .fold(timing.too_old_at(assertion.issue_instant), Instant::max);
        Ok(Terms { request_id, usable_until })
    }

    fn allows(&self, relaxation: Relaxation) -> bool {
        self.idp.peer.relaxations().allows(relaxation)
    }
}
