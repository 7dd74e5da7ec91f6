//! What a login says about the person.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use saml_model::{Attribute, Error, ErrorCode, Result};
use serde::{Deserialize, Serialize};

use super::user_id::UserId;

/// A text of the profile.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Field {
    /// The name to show.
    DisplayName,
    /// The email address, which is only the identity provider's claim. See [`Profile::verified_email`].
    Email,
    /// The job title.
    JobTitle,
    /// The department.
    Department,
    /// The user's ID in another system, such as an employee number.
    ExternalId,
}

impl Field {
    /// Every field.
    pub const ALL: &'static [Self] =
        &[Self::DisplayName, Self::Email, Self::JobTitle, Self::Department, Self::ExternalId];

    /// Its key in the settings, such as `job_title`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::DisplayName => "display_name",
            Self::Email => "email",
            Self::JobTitle => "job_title",
            Self::Department => "department",
            Self::ExternalId => "external_id",
        }
    }
}

/// The user as one login described them. Its texts are the peer's, so escape them. `Debug` hides them.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Profile {
    pub(super) id: UserId,
    pub(super) fields: BTreeMap<Field, String>,
    /// The fields that the identity provider rewrites at each login.
    pub(super) managed: BTreeSet<Field>,
    /// The fields whose attribute is named in the settings and was not sent.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(super) missing: BTreeSet<Field>,
    /// `None` if they were not sent, or a link came in their place.
    pub(super) groups: Option<Vec<String>>,
    /// Whether there were neither groups nor a link.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) lacks_groups: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) given_name: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) surname: Option<String>,
    /// A session holds them already.
    #[serde(skip)]
    pub(super) attributes: Vec<Attribute>,
    /// It is judged by the policy of the day, and so is not stored.
    #[serde(skip)]
    is_email_verified: bool,
}

impl Profile {
    pub(super) fn new(id: UserId) -> Self {
        Self {
            id,
            fields: BTreeMap::new(),
            managed: BTreeSet::new(),
            missing: BTreeSet::new(),
            groups: None,
            lacks_groups: true,
            given_name: None,
            surname: None,
            attributes: Vec::new(),
            is_email_verified: false,
        }
    }

    /// A copy for a session, whose attributes hold the groups already.
    pub(crate) fn for_session(&self) -> Self {
        Self {
            fields: self.fields.clone(),
            managed: self.managed.clone(),
            missing: self.missing.clone(),
            given_name: self.given_name.clone(),
            surname: self.surname.clone(),
            ..Self::new(self.id.clone())
        }
    }

    pub(crate) fn mark_email_verified(&mut self) {
        self.is_email_verified = true;
    }

    /// The user's lasting name.
    pub fn id(&self) -> &UserId {
        &self.id
    }

    /// One field, trimmed, if it was sent and is not empty.
    pub fn get(&self, field: Field) -> Option<&str> {
        self.fields.get(&field).map(String::as_str)
    }

    /// The email address, if it is at a domain that the application has
    /// [verified](crate::Policy::with_email_domains) for this tenant. Link accounts by no other.
    pub fn verified_email(&self) -> Option<&str> {
        self.get(Field::Email).filter(|_| self.is_email_verified)
    }

    /// The given name, if it was sent.
    pub fn given_name(&self) -> Option<&str> {
        self.given_name.as_deref()
    }

    /// The surname, if it was sent.
    pub fn surname(&self) -> Option<&str> {
        self.surname.as_deref()
    }

    /// Every attribute but the image, as it was sent.
    pub fn attributes(&self) -> &[Attribute] {
        &self.attributes
    }

    /// The attribute of this `Name`, or `None` if it was not sent.
    pub fn attribute(&self, name: &str) -> Option<&Attribute> {
        self.attributes.iter().find(|attribute| attribute.name == name)
    }

    /// The display name, or else the email address, or else the ID's value.
    pub fn name(&self) -> &str {
        self.get(Field::DisplayName).or(self.get(Field::Email)).unwrap_or(self.id.value())
    }

    /// Every field that was sent, for a new account.
    pub fn fields(&self) -> impl Iterator<Item = (Field, &str)> {
        self.fields.iter().map(|(field, value)| (*field, value.as_str()))
    }

    /// What to write to an existing account. `None` clears a field whose attribute was sent empty,
    /// which never happens to the display name or the email address.
    pub fn updates(&self) -> impl Iterator<Item = (Field, Option<&str>)> {
        let all = self.managed.difference(&self.missing).map(|field| (*field, self.get(*field)));
        all.filter(|(field, value)| {
            value.is_some() || !matches!(field, Field::DisplayName | Field::Email)
        })
    }

    /// Whether the user may edit a field: they may not if the next login would overwrite it.
    pub fn may_edit(&self, field: Field) -> bool {
        !self.managed.contains(&field)
    }

    /// The user's groups. An error means that they are unknown, so keep those that are stored.
    ///
    /// # Errors
    ///
    /// `groups-overage` if Entra ID sent a link in their place, and `access-denied` if they are not
    /// mapped or were not sent.
    pub fn groups(&self) -> Result<&[String]> {
        self.groups.as_deref().ok_or_else(|| match self.lacks_groups {
            true => Error::new(
                ErrorCode::AccessDenied,
                "the user's groups are not mapped or were not sent",
            ),
            false => overage(),
        })
    }
}

impl fmt::Debug for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Profile").field("id", &self.id).finish_non_exhaustive()
    }
}

pub(super) fn overage() -> Error {
    Error::new(ErrorCode::GroupsOverage, "a link was sent in place of the user's groups").with_hint(
        "Entra ID sends at most 150. Have it send only the groups assigned to the application, or use roles.",
    )
}
