//! The conditions of an assertion (Core §2.5.1).

use saml_crypto::Signed;
use saml_model::{Assertion, Error, ErrorCode, Instant, Result};

use super::Rules;

impl<'a> Rules<'a> {
    /// Core §2.5.1.4: every restriction must list us, alone or among others. Profiles §4.1.4.2: there
    /// must be one. Returns the name under which the last one does.
    pub(crate) fn check_audience(&self, assertion: &Signed<Assertion>) -> Result<&'a str> {
        let ours = &self.sp.audiences;
        let refusal = |found: &str| {
            Error::new(ErrorCode::Audience, "the assertion is not addressed to this service provider")
                .with_expected(ours.join(" or "))
                .with_found(found)
                .with_hint("Set the audience (also called identifier or SP entity ID) at the identity provider to exactly the expected value.")
        };
        let mut matched = None;
        for restriction in
            assertion.conditions.iter().flat_map(|conditions| &conditions.audience_restrictions)
        {
            let listed = ours.iter().find(|audience| restriction.audiences.contains(audience));
            matched =
                Some(listed.ok_or_else(|| refusal(&restriction.audiences.join(", ")))?.as_str());
        }
        matched.ok_or_else(|| refusal("no Audience"))
    }

    /// `ProxyRestriction` binds only those who issue assertions in turn (Core §2.5.1.6), so it is passed on.
    pub(crate) fn check_conditions(&self, assertion: &Signed<Assertion>) -> Result<()> {
        let Some(conditions) = &assertion.conditions else {
            return Ok(());
        };
        // Core §2.5.1.1: what is not understood is not valid.
        if let Some(unknown) = conditions.unknown.first() {
            return Err(Error::new(
                ErrorCode::Condition,
                "the assertion has a condition that is not understood",
            )
            .with_found(unknown));
        }
        self.check_period("the assertion's", conditions.not_before, conditions.not_on_or_after)
    }

    /// Core §2.5.1.2, §2.4.1.2. The skew must not make a period out of one that is empty.
    pub(super) fn check_period(
        &self,
        whose: &str,
        not_before: Option<Instant>,
        not_on_or_after: Option<Instant>,
    ) -> Result<()> {
        self.sp.party.timing().check_not_ended(
            format_args!("{whose} NotOnOrAfter"),
            not_on_or_after,
            self.now,
        )?;
        self.sp.party.timing().check_started(
            format_args!("{whose} NotBefore"),
            not_before,
            self.now,
        )?;
        match not_before.zip(not_on_or_after) {
            Some((start, end)) if end <= start => Err(Error::new(
                ErrorCode::Expired,
                format_args!("{whose} period ends before it starts"),
            )
            .with_expected(format_args!("a NotOnOrAfter after {start}"))
            .with_found(end)),
            _ => Ok(()),
        }
    }
}
