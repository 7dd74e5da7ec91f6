//! Which attribute fills which field.

use saml_model::{CheckLog, NameId, Outcome, Result};
use saml_sp::Principal;
use serde::{Deserialize, Serialize};

use super::preset::{GROUPS_LINK, Preset};
use super::profile::{Field, Profile, overage};
use super::user_id::{NAME_ID, UserId};

/// The `Name` of the attribute for each part of an account. A name that is set outranks the preset.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Mapping {
    /// The names to use for the fields and groups that are not named here.
    pub preset: Option<Preset>,
    /// The user's ID, or [`NAME_ID`](Self::NAME_ID). By default that is the preset's lasting ID if
    /// it has one, and otherwise the NameID.
    pub user_id: Option<String>,
    /// The `user_id` under which the tenant's first accounts were made. An ID from any other source
    /// includes the name of that source, so a change of `user_id` opens nobody else's account. By
    /// default it is the NameID in settings of version 2, and `user_id` itself in version 1.
    pub original_user_id: Option<String>,
    /// The formats that a NameID may have if it is the user's ID. Each is another account. By
    /// default the tenant keeps to the format of its first login.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub name_id_formats: Vec<String>,
    /// The name to show.
    pub display_name: Option<String>,
    /// The given name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub given_name: Option<String>,
    /// The surname.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub surname: Option<String>,
    /// The email address, or [`NAME_ID`](Self::NAME_ID). By default it is the preset's attribute, or
    /// else a NameID that has the format of an email address.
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
    /// `<NameID>`, which stands for the NameID in `user_id`, `original_user_id` and `email`.
    pub const NAME_ID: &'static str = NAME_ID;

    /// Reads the profile of a user of `tenant`.
    ///
    /// # Errors
    ///
    /// `user-id`.
    pub fn profile(
        &self,
        tenant: &str,
        principal: &Principal,
        log: &mut CheckLog,
    ) -> Result<Profile> {
        let (source, original) = (self.id_source(principal), self.original_id_source());
        let mut profile = Profile::new(UserId::read(tenant, principal, source, original, log)?);
        self.read_attributes(principal, &mut profile);
        [profile.given_name, profile.surname] = self.name_parts(principal);
        if profile.groups.is_none() && !profile.lacks_groups {
            log.record("groups-overage", Outcome::Warning, overage);
        }
        for &field in Field::ALL {
            let (named, value) = (self.named(field), self.read(principal, field));
            if let (Some(name), None) = (named, &value) {
                log.record("mapping", Outcome::Warning, || {
                    format!("{} has no value: {name} is missing or empty", field.as_str())
                });
                profile.missing.extend(principal.attribute(name).is_none().then_some(field));
            }
            // A preset only guesses, so a field that did not come stays the user's own.
            if self.updates(field) && (named.is_some() || value.is_some()) {
                profile.managed.insert(field);
            }
            profile.fields.extend(value.map(|value| (field, value)));
        }
        Ok(profile)
    }

    /// Where this login's ID comes from.
    pub(crate) fn id_source(&self, principal: &Principal) -> &str {
        // Without `original_user_id`, a lasting ID could equal an existing user's NameID.
        let preset = self.preset.filter(|_| self.original_user_id.is_some());
        let lasting = preset.map_or(&[][..], Preset::lasting_ids);
        let sent = lasting.iter().find(|name| principal.attribute(name).is_some());
        self.user_id.as_deref().or(sent.or(lasting.first()).copied()).unwrap_or(NAME_ID)
    }

    /// The one source whose name is not part of an ID.
    pub(crate) fn original_id_source(&self) -> &str {
        self.original_user_id.as_deref().or(self.user_id.as_deref()).unwrap_or(NAME_ID)
    }

    /// The preset's lasting ID, if nothing says whether existing accounts rest on the NameID.
    pub(crate) fn undecided_id(&self) -> Option<&'static str> {
        let is_open = self.user_id.is_none() && self.original_user_id.is_none();
        self.preset.filter(|_| is_open)?.lasting_ids().first().copied()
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
        let name_id = principal.name_id().filter(|_| field == Field::Email);
        let text = |name_id: &NameId| name_id.value.trim().to_owned();
        match self.named(field) {
            Some(NAME_ID) => return name_id.map(text),
            Some(name) => return first(name),
            None => {}
        }
        let names = self.preset.map_or(&[][..], |preset| preset.names(field));
        names.iter().copied().find_map(first).or_else(|| match field {
            Field::DisplayName => {
                self.name_parts(principal).into_iter().flatten().reduce(|a, b| format!("{a} {b}"))
            }
            _ => name_id.filter(|it| it.effective_format() == NameId::EMAIL).map(text),
        })
    }

    /// The given name and the surname.
    fn name_parts(&self, principal: &Principal) -> [Option<String>; 2] {
        let [given_name, surname] = self.preset.map_or([None; 2], |it| it.name_parts().map(Some));
        [self.given_name.as_deref().or(given_name), self.surname.as_deref().or(surname)]
            .map(|name| texts(principal, name?).next())
    }

    /// Reads the parts of a profile that a session does not store twice.
    pub(crate) fn read_attributes(&self, principal: &Principal, profile: &mut Profile) {
        let attributes = principal.attributes().iter();
        profile.attributes =
            attributes.filter(|it| self.image.as_ref() != Some(&it.name)).cloned().collect();
        let sent = self.groups_attribute().filter(|name| principal.attribute(name).is_some());
        let groups: Option<Vec<_>> = sent.map(|name| texts(principal, name).collect());
        let is_link =
            groups.as_ref().is_none_or(Vec::is_empty) && principal.attribute(GROUPS_LINK).is_some();
        profile.lacks_groups = groups.is_none() && !is_link;
        profile.groups = groups.filter(|_| !is_link);
    }
}

/// The values of an attribute, trimmed, without the empty ones.
pub(super) fn texts<'p>(
    principal: &'p Principal,
    name: &str,
) -> impl Iterator<Item = String> + use<'p> {
    principal.values(name).map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}
