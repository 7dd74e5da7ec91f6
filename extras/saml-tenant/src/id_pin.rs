//! How a tenant's users have got their IDs so far, which a later login must keep to.

use saml_model::{Error, ErrorCode, Result};
use saml_sp::Principal;
use serde::{Deserialize, Serialize};

use crate::account::{Mapping, UserId};
use crate::misconfigured;

/// What the first login at an identity provider has settled. It only ever refuses a login: an ID
/// depends on the settings alone, so losing this changes none.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct IdPin {
    original_user_id: String,
    /// The `login.name_id_format` of that time.
    requested_format: Option<String>,
    /// The NameID's format, if the NameID is the ID and the settings list no formats.
    format: Option<String>,
    /// The attribute that was the ID, if a preset chose it from several.
    chosen: Option<String>,
}

impl IdPin {
    pub(crate) fn new(
        mapping: &Mapping,
        requested_format: Option<&str>,
        principal: &Principal,
        id: &UserId,
    ) -> Self {
        let is_open =
            mapping.id_source(principal) == Mapping::NAME_ID && mapping.name_id_formats.is_empty();
        Self {
            original_user_id: mapping.original_id_source().to_owned(),
            requested_format: requested_format.map(str::to_owned),
            chosen: Some(mapping.id_source(principal).to_owned())
                .filter(|it| mapping.user_id.is_none() && it != Mapping::NAME_ID),
            format: is_open.then(|| id.format().to_owned()),
        }
    }

    /// Refuses a login that could open another user's account, or a second one for this user.
    pub(crate) fn check_against(&self, first: &Self) -> Result<()> {
        if self.original_user_id != first.original_user_id {
            return Err(misconfigured("the users' IDs have come from another source so far")
                .with_expected(&first.original_user_id)
                .with_found(&self.original_user_id)
                .with_hint(format_args!(
                    "Add `original_user_id = \"{}\"` to `account`, so that nobody gets another's account.",
                    first.original_user_id
                )));
        }
        if let Some((chosen, settled)) = self.chosen.as_ref().zip(first.chosen.as_ref())
            && chosen != settled
        {
            return Err(Error::new(
                ErrorCode::UserId,
                "the login has another identifier than this tenant's users have",
            )
            .with_expected(settled)
            .with_found(chosen)
            .with_hint(format_args!(
                "Add `user_id = \"{settled}\"` to `account`, so that nobody gets a second account."
            )));
        }
        match (&self.format, &first.format) {
            (Some(format), Some(settled)) if self.requested_format == first.requested_format => {
                check_format(format, std::slice::from_ref(settled))
            }
            _ => Ok(()),
        }
    }
}

/// A user can edit an unsigned request to ask for another format, and would get another account.
pub(crate) fn check_format(format: &str, allowed: &[String]) -> Result<()> {
    if allowed.is_empty() || allowed.iter().any(|it| it == format) {
        return Ok(());
    }
    Err(Error::new(
        ErrorCode::UserId,
        "the NameID has another format than this tenant's users have",
    )
    .with_expected(allowed.join(" or "))
    .with_found(format)
    .with_hint("If users really have this format, list it in `account.name_id_formats`."))
}
