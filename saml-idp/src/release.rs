//! Which of a user's attributes a service provider gets, and under which names.

use std::collections::HashSet;

use saml_model::metadata::{AttributeConsumingService, EntityDescriptor, RequestedAttribute};
use saml_model::{Attribute, AttributeValue, Result};
use serde::{Deserialize, Serialize};

use crate::config::Config;
use crate::issue::names::{PAIRWISE_ID, SUBJECT_ID, scoped_identifier};
use crate::preset::SLACK_EMAIL;
use crate::{Preset, RegisteredSp, User};

const ENTITY_CATEGORY: &str = "http://macedir.org/entity-category";

/// Releases attributes to the service providers whose metadata meets all of its conditions. It is
/// only as good as that metadata, so use it where a federation vouches for what each entity says.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[must_use]
pub struct ReleaseRule {
    names: Vec<String>,
    entity_attributes: Vec<(String, String)>,
    registration_authority: Option<String>,
    need: Need,
}

/// How much the service provider's metadata must ask for an attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Need {
    None,
    Requested,
    Required,
}

impl ReleaseRule {
    /// Releases the attributes of these names, so far without any condition.
    pub fn new(names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let names = names.into_iter().map(Into::into).collect();
        Self {
            names,
            entity_attributes: Vec::new(),
            registration_authority: None,
            need: Need::None,
        }
    }

    /// Only to an entity of this category, such as `http://refeds.org/category/research-and-scholarship`.
    pub fn in_category(self, category: impl Into<String>) -> Self {
        self.with_entity_attribute(ENTITY_CATEGORY, category)
    }

    /// Only to an entity that has this value of an entity attribute.
    pub fn with_entity_attribute(
        mut self,
        name: impl Into<String>,
        value: impl Into<String>,
    ) -> Self {
        self.entity_attributes.push((name.into(), value.into()));
        self
    }

    /// Only to an entity that this federation has registered.
    pub fn registered_by(self, authority: impl Into<String>) -> Self {
        Self { registration_authority: Some(authority.into()), ..self }
    }

    /// Only those that its metadata requests, and if that lists values, only those values.
    pub fn if_requested(self) -> Self {
        Self { need: Need::Requested, ..self }
    }

    /// Like [`if_requested`](Self::if_requested), and only those that are marked `isRequired`.
    pub fn if_required(self) -> Self {
        Self { need: Need::Required, ..self }
    }

    fn applies_to(&self, entity: Option<&EntityDescriptor>) -> bool {
        let extensions = entity.map(|entity| &entity.extensions);
        let has = |(name, value): &(String, String)| {
            let all = extensions.into_iter().flat_map(|it| &it.entity_attributes);
            let mut values = all.filter(|it| it.name == *name).flat_map(|it| &it.values);
            values.any(|found| found.text().trim() == value)
        };
        let registrar = extensions.and_then(|it| it.registration_authority.as_ref());
        self.entity_attributes.iter().all(has)
            && self.registration_authority.as_ref().is_none_or(|wanted| Some(wanted) == registrar)
    }
}

/// What one service provider is released for one request.
struct Release<'a> {
    sp: &'a RegisteredSp,
    rules: Vec<&'a ReleaseRule>,
    requested: &'a [RequestedAttribute],
    /// Whether the request has named its set of attributes, which can only narrow them.
    is_narrowed: bool,
}

/// The attributes of `user` that `sp` gets. `service` is the request's `AttributeConsumingServiceIndex`.
pub(crate) fn released_attributes(
    idp: &Config,
    sp: &RegisteredSp,
    user: &User,
    service: Option<u16>,
) -> Result<Vec<Attribute>> {
    let release = Release::new(sp, service);
    let lacks = |name: &str| user.attributes().all(|attribute| attribute.name != name);
    let mut derived = Vec::new();
    for name in [SUBJECT_ID, PAIRWISE_ID] {
        if release.names_of(name).any(|name| release.values(name).is_some()) && lacks(name) {
            derived.push(scoped_identifier(idp, name, sp, user)?);
        }
    }
    if sp.settings().preset == Some(Preset::Slack) && lacks(SLACK_EMAIL) {
        derived
            .extend(user.email.as_deref().map(|it| Attribute::new(SLACK_EMAIL).with_values([it])));
    }
    let all = user.attributes().chain(&derived);
    Ok(all.flat_map(|attribute| release.copies_of(attribute)).collect())
}

/// `attribute` with those of its values that are `wanted`, or with all if that is empty. `None` if
/// no value is left (Core §3.3.2.3, Metadata §2.4.4.2).
pub(crate) fn narrowed(mut attribute: Attribute, wanted: &[AttributeValue]) -> Option<Attribute> {
    if wanted.is_empty() {
        return Some(attribute);
    }
    let wanted: HashSet<_> = wanted.iter().map(AttributeValue::text).collect();
    attribute.values.retain(|value| wanted.contains(&value.text()));
    Some(attribute).filter(|attribute| !attribute.values.is_empty())
}

impl<'a> Release<'a> {
    fn new(sp: &'a RegisteredSp, index: Option<u16>) -> Self {
        let services = sp.attribute_services();
        let named = services.iter().find(|service| Some(service.index) == index);
        // The default is chosen as among endpoints (Metadata §2.2.3).
        let rank = |service: &&AttributeConsumingService| match service.is_default {
            Some(true) => 0,
            None => 1,
            Some(false) => 2,
        };
        let service = named.or_else(|| services.iter().min_by_key(rank));
        let rules = sp.settings().release_rules.iter();
        Self {
            sp,
            rules: rules.filter(|rule| rule.applies_to(sp.metadata())).collect(),
            requested: service.map_or(&[], |service| &service.requested_attributes),
            is_narrowed: named.is_some(),
        }
    }

    fn copies_of(&self, attribute: &Attribute) -> Vec<Attribute> {
        let copy = |name: &str| {
            let wanted = self.values(name)?;
            if name == attribute.name {
                return narrowed(attribute.clone(), wanted);
            }
            let mut renamed = Attribute::new(name).with_values(attribute.values.iter().cloned());
            renamed.name_format = name.contains(':').then(|| Attribute::URI.to_owned());
            narrowed(renamed, wanted)
        };
        self.names_of(&attribute.name).filter_map(copy).collect()
    }

    /// The names under which the service provider knows our attribute.
    fn names_of<'n>(&'n self, ours: &'n str) -> impl Iterator<Item = &'n str> {
        let renamed = &self.sp.settings().renamed_attributes;
        let is_untouched = renamed.iter().all(|(from, to)| from != ours && to != ours);
        let theirs = renamed.iter().filter(move |(from, _)| from == ours);
        theirs.map(|(_, to)| to.as_str()).chain(is_untouched.then_some(ours))
    }

    /// The values that are released under `name`, where none stands for all.
    fn values(&self, name: &str) -> Option<&'a [AttributeValue]> {
        let settings = self.sp.settings();
        let requested = self.requested.iter().find(|it| it.attribute.name == name);
        if self.is_narrowed {
            requested?;
        }
        let lists = |names: &[String]| names.iter().any(|listed| listed == name);
        let has_rule = |need| self.rules.iter().any(|rule| rule.need == need && lists(&rule.names));
        if lists(&settings.released_attributes)
            || settings.preset.is_some_and(|preset| preset.releases(name))
            || has_rule(Need::None)
        {
            return Some(&[]);
        }
        requested
            .filter(|it| has_rule(Need::Requested) || (it.is_required && has_rule(Need::Required)))
            .map(|it| it.attribute.values.as_slice())
    }
}
