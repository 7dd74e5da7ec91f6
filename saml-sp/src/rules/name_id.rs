//! That the NameID is of the kind that was asked for (Core §3.4.1.1, with erratum E15).

use saml_model::{CheckLog, Error, ErrorCode, NameId, NameIdPolicy, Result};

use super::Rules;

impl Rules<'_> {
    /// The browser can edit an unsigned request, so only the answer shows that its policy was met.
    pub(crate) fn check_name_id(
        &self,
        name_id: Option<&NameId>,
        policy: Option<&NameIdPolicy>,
        log: &mut CheckLog,
    ) -> Result<()> {
        let Some(policy) = policy else { return Ok(()) };
        let is_open = |format: &&str| [NameId::UNSPECIFIED, NameId::ENCRYPTED].contains(format);
        let format = policy.format.as_deref().filter(|format| !is_open(format));
        // Core §8.3.7: a qualifier that is left out is the recipient.
        let ours = self.sp.party.entity_id().as_str();
        let qualifier = name_id.map(|name| name.sp_name_qualifier.as_deref().unwrap_or(ours));
        for (what, asked, found) in [
            ("format", format, name_id.map(NameId::effective_format)),
            ("SPNameQualifier", policy.sp_name_qualifier.as_deref(), qualifier),
        ] {
            if let Some(asked) = asked {
                log.check("name-id", check(what, asked, found), |()| asked)?;
            }
        }
        Ok(())
    }
}

fn check(what: &str, asked: &str, found: Option<&str>) -> Result<()> {
    if found == Some(asked) {
        return Ok(());
    }
    Err(Error::new(
        ErrorCode::NameId,
        format_args!("the NameID lacks the {what} that was asked for"),
    )
    .with_expected(asked)
    .with_found(found.unwrap_or("no NameID"))
    .with_hint("Have the identity provider issue it, or ask for none."))
}
