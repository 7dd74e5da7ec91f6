//! The names that common identity providers give their attributes.

use serde::{Deserialize, Serialize};

use super::Field;

/// Entra ID sends this in place of more than 150 groups.
pub(super) const GROUPS_LINK: &str = "http://schemas.microsoft.com/claims/groups.link";
pub(super) const ENTRA_GROUPS: &str =
    "http://schemas.microsoft.com/ws/2008/06/identity/claims/groups";

const EMAIL_CLAIM: &str = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress";
const NAME_CLAIMS: [&str; 2] = [
    "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/givenname",
    "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/surname",
];

/// These look like email addresses, and are defined never to change hands.
pub(super) const SUBJECT_IDS: [&str; 3] = [
    "urn:oasis:names:tc:SAML:attribute:subject-id",
    "urn:oasis:names:tc:SAML:attribute:pairwise-id",
    "urn:oid:1.3.6.1.4.1.5923.1.1.1.13",
];

/// A family of attribute names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Preset {
    /// Microsoft Entra ID's claims.
    Entra,
    /// The claim types that AD FS offers.
    Adfs,
    /// The names of Okta's user profile, which its administrator gives the attribute statements.
    Okta,
    /// The customary names for Google Workspace, whose administrator chooses them.
    Google,
    /// The OIDs of eduPerson and inetOrgPerson, as Shibboleth sends them.
    EduPerson,
}

impl Preset {
    /// The attributes that may hold an ID that never passes to another person, the preferred first.
    pub(super) fn lasting_ids(self) -> &'static [&'static str] {
        match self {
            Self::Entra => &["http://schemas.microsoft.com/identity/claims/objectidentifier"],
            Self::EduPerson => &SUBJECT_IDS,
            Self::Adfs | Self::Okta | Self::Google => &[],
        }
    }

    /// The attributes that may hold a field, the preferred first.
    pub(super) fn names(self, field: Field) -> &'static [&'static str] {
        match (self, field) {
            (Self::Entra, Field::DisplayName) => {
                &["http://schemas.microsoft.com/identity/claims/displayname"]
            }
            (Self::Entra, Field::Email) => &[EMAIL_CLAIM],
            (Self::Entra, Field::ExternalId) => {
                &["http://schemas.xmlsoap.org/ws/2005/05/identity/claims/employeeid"]
            }
            (Self::Adfs, Field::DisplayName) => &["http://schemas.xmlsoap.org/claims/CommonName"],
            (Self::Adfs, Field::Email) => {
                &[EMAIL_CLAIM, "http://schemas.xmlsoap.org/claims/EmailAddress"]
            }
            (Self::Entra | Self::Adfs, _) => &[],
            (Self::Okta | Self::Google, Field::DisplayName) => &["displayName"],
            (Self::Okta | Self::Google, Field::Email) => &["email"],
            (Self::Okta | Self::Google, Field::JobTitle) => &["title"],
            (Self::Okta | Self::Google, Field::Department) => &["department"],
            (Self::Okta, Field::ExternalId) => &["employeeNumber"],
            (Self::Google, Field::ExternalId) => &["employeeId"],
            (Self::EduPerson, Field::DisplayName) => {
                &["urn:oid:2.16.840.1.113730.3.1.241", "urn:oid:2.5.4.3"]
            }
            (Self::EduPerson, Field::Email) => &["urn:oid:0.9.2342.19200300.100.1.3"],
            (Self::EduPerson, Field::JobTitle) => &["urn:oid:2.5.4.12"],
            (Self::EduPerson, Field::Department) => &["urn:oid:2.5.4.11"],
            (Self::EduPerson, Field::ExternalId) => &["urn:oid:2.16.840.1.113730.3.1.3"],
        }
    }

    /// The given name and the surname, which stand in for a missing display name.
    pub(super) fn name_parts(self) -> [&'static str; 2] {
        match self {
            Self::Entra | Self::Adfs => NAME_CLAIMS,
            Self::Okta | Self::Google => ["firstName", "lastName"],
            Self::EduPerson => ["urn:oid:2.5.4.42", "urn:oid:2.5.4.4"],
        }
    }

    pub(super) fn groups(self) -> &'static str {
        match self {
            Self::Entra => ENTRA_GROUPS,
            Self::Adfs => "http://schemas.xmlsoap.org/claims/Group",
            Self::Okta | Self::Google => "groups",
            Self::EduPerson => "urn:oid:1.3.6.1.4.1.5923.1.5.1.1",
        }
    }
}
