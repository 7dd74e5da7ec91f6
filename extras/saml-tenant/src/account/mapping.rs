//! Which attribute fills which field.

use saml_model::{CheckLog, Outcome, Result};
use serde::{Deserialize, Serialize};

use super::preset::GROUPS_LINK;
use super::profile::overage;
use super::{Field, Preset, Profile, UserId};
use saml_sp::Principal;

/// The `Name` of the attribute for each part of an account. A name that is set outranks the preset.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Mapping {
    /// The names to use for the fields and groups that are not named here.
    pub preset: Option<Preset>,
    /// The user's ID. Without it, that is the NameID.
    pub user_id: Option<String>,
    /// The name to show.
    pub display_name: Option<String>,
    /// The email address.
    pub email: Option<String>,
    /// The job title.
    pub job_title: Option<String>,
    /// The department.
    pub department: Option<String>,
    /// The user's ID in another system.
    pub external_id: Option<String>,
    /// The groups, one in each value.
    pub groups: Option<String>,
    /// An image in base64.
    pub image: Option<String>,
    /// The URL of an image, used if the other yields none.
    pub image_url: Option<String>,
    /// Whether each login rewrites the display name, and not only the first.
    pub update_display_name: bool,
    /// Whether each login rewrites the email address, and not only the first.
    pub update_email: bool,
}

impl Mapping {
    /// Reads the profile of a user of `tenant`. Fails with `user-id`.
    pub fn profile(
        &self,
        tenant: &str,
        principal: &Principal,
        log: &mut CheckLog,
    ) -> Result<Profile> {
        let mut profile = Profile {
            id: UserId::read(tenant, principal, self.user_id.as_deref(), log)?,
            fields: Default::default(),
            managed: Default::default(),
            groups: self.read_groups(principal, log),
        };
        for &field in Field::ALL {
            let (named, value) = (self.named(field), self.read(principal, field));
            if let (Some(name), None) = (named, &value) {
                log.record("mapping", Outcome::Warning, || {
                    format!("{} has no value: {name} is missing or empty", field.as_str())
                });
            }
            // A preset only guesses, so a field that did not come stays the user's own.
            if self.updates(field) && (named.is_some() || value.is_some()) {
                profile.managed.insert(field);
            }
            profile.fields.extend(value.map(|value| (field, value)));
        }
        Ok(profile)
    }

    pub(crate) fn groups_attribute(&self) -> Option<&str> {
        self.groups.as_deref().or(self.preset.map(Preset::groups))
    }

    fn named(&self, field: Field) -> Option<&str> {
        match field {
            Field::DisplayName => &self.display_name,
            Field::Email => &self.email,
            Field::JobTitle => &self.job_title,
            Field::Department => &self.department,
            Field::ExternalId => &self.external_id,
        }
        .as_deref()
    }

    fn updates(&self, field: Field) -> bool {
        match field {
            Field::DisplayName => self.update_display_name,
            Field::Email => self.update_email,
            Field::JobTitle | Field::Department | Field::ExternalId => true,
        }
    }

    fn read(&self, principal: &Principal, field: Field) -> Option<String> {
        let first = |name: &str| texts(principal, name).next();
        if let Some(name) = self.named(field) {
            return first(name);
        }
        let preset = self.preset?;
        let value = preset.names(field).iter().copied().find_map(first);
        if value.is_some() || field != Field::DisplayName {
            return value;
        }
        preset.name_parts().into_iter().filter_map(first).reduce(|a, b| format!("{a} {b}"))
    }

    fn read_groups(&self, principal: &Principal, log: &mut CheckLog) -> Option<Vec<String>> {
        let name = self.groups_attribute();
        let groups: Vec<_> = name.into_iter().flat_map(|name| texts(principal, name)).collect();
        if groups.is_empty() && principal.attribute(GROUPS_LINK).is_some() {
            log.record("groups-overage", Outcome::Warning, overage);
            return None;
        }
        Some(groups)
    }
}

/// The values of an attribute, trimmed, without the empty ones.
pub(super) fn texts<'p>(
    principal: &'p Principal,
    name: &str,
) -> impl Iterator<Item = String> + use<'p> {
    principal.values(name).map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}
