//! That the user authenticated, and in the way that was asked for (Core §2.7.2, §3.4.1).

use saml_crypto::Signed;
use saml_model::{
    Assertion, AuthnStatement, CheckLog, Error, ErrorCode, RequestedAuthnContext, Result,
};

use super::Rules;
use crate::pending::Pending;

impl Rules<'_> {
    /// The first statement that meets the whole request by itself.
    pub(crate) fn check_authentication(
        &self,
        assertion: &Signed<Assertion>,
        pending: Option<&Pending>,
        log: &mut CheckLog,
    ) -> Result<AuthnStatement> {
        let statement = self.choose_statement(&assertion.authn_statements, pending);
        log.check("authentication", statement.cloned(), |statement| {
            format!("{}, at {}", context_of(statement), statement.authn_instant)
        })
    }

    fn choose_statement<'s>(
        &self,
        statements: &'s [AuthnStatement],
        pending: Option<&Pending>,
    ) -> Result<&'s AuthnStatement> {
        let session_end =
            statements.iter().filter_map(|statement| statement.session_not_on_or_after).min();
        self.sp.party.timing().check_not_ended(
            "the session's SessionNotOnOrAfter",
            session_end,
            self.now,
        )?;
        let mut refusal = None;
        for statement in statements {
            match pending.map_or(Ok(()), |pending| self.check_request_met(statement, pending)) {
                Ok(()) => return Ok(statement),
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
        Err(refusal.unwrap_or_else(|| {
            Error::new(
                ErrorCode::AuthnStatement,
                "the assertion does not say that the user authenticated",
            )
            .with_expected("an AuthnStatement")
            .with_hint("In Keycloak, turn on the client's setting \"Include AuthnStatement\".")
        }))
    }

    /// The browser can edit an unsigned request, so only the answer shows that a demand was met.
    fn check_request_met(&self, statement: &AuthnStatement, pending: &Pending) -> Result<()> {
        let earliest = pending.started.at().whole_seconds() - self.sp.party.timing().clock_skew;
        if pending.force_authn && statement.authn_instant < earliest {
            return Err(Error::new(ErrorCode::ForceAuthn, "the user did not authenticate afresh")
                .with_expected(format_args!("an AuthnInstant from {earliest} on"))
                .with_found(statement.authn_instant)
                .with_hint("Have the identity provider honour ForceAuthn."));
        }
        pending
            .authn_context
            .as_ref()
            .map_or(Ok(()), |requested| self.check_context(statement, requested))
    }

    fn check_context(
        &self,
        statement: &AuthnStatement,
        requested: &RequestedAuthnContext,
    ) -> Result<()> {
        let (listed, actual) = match requested.class_refs.is_empty() {
            true => (&requested.decl_refs, &statement.context.decl_ref),
            false => (&requested.class_refs, &statement.context.class_ref),
        };
        let is_met_by = |class: &str| requested.is_met_by(class, &self.idp.authn_context_order);
        let is_accepted = |actual: &String| {
            let mut pairs = self.idp.accepted_contexts.iter();
            is_met_by(actual)
                || pairs.any(|(asked, accepted)| accepted == actual && is_met_by(asked))
        };
        if actual.as_ref().is_some_and(is_accepted) {
            return Ok(());
        }
        Err(Error::new(ErrorCode::AuthnContext, "the user authenticated in another way than was asked for")
            .with_expected(format_args!("{}: {}", requested.comparison, listed.join(" or ")))
            .with_found(context_of(statement))
            .with_hint("If that way is good enough, list it in the request, or accept it with `with_accepted_authn_context`."))
    }
}

fn context_of(statement: &AuthnStatement) -> &str {
    statement
        .context
        .class_ref
        .as_deref()
        .or(statement.context.decl_ref.as_deref())
        .unwrap_or("no context")
}
