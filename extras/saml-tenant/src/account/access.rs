//! Who may enter.

use std::borrow::Cow;
use std::collections::HashSet;

use saml_model::{CheckLog, Error, ErrorCode, Result};
use saml_sp::Principal;
use serde::{Deserialize, Serialize};

use super::mapping::{Mapping, texts};
use super::preset::{ENTRA_GROUPS, GROUPS_LINK};
use super::profile::{Profile, overage};

/// Rules in order, of which the first that matches decides.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AccessRules {
    /// What holds if none matches. By default that is `deny` if any rule allows, and else `allow`.
    pub otherwise: Option<Effect>,
    /// The rules.
    // In TOML, `rules = []` would clash with the first `[[access.rules]]` that is added.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rules: Vec<AccessRule>,
}

/// What a rule decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Effect {
    /// The login goes on.
    Allow,
    /// The login is refused.
    Deny,
}

/// A rule over groups, an attribute, or both at once. Values are trimmed before they are compared.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AccessRule {
    /// What the record of checks calls it.
    pub name: String,
    /// What it decides.
    pub effect: Effect,
    /// The user must be in one of these groups.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<String>,
    /// The user must have a value of this attribute: any, or one that `values` or `domains` lists.
    pub attribute: Option<String>,
    /// Whole values.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub values: Vec<String>,
    /// What may follow the last `@` of a value, in any case. A subdomain does not count.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub domains: Vec<String>,
    /// Whether a rule that allows ignores the case of ASCII letters in groups and values. A rule that
    /// denies always ignores case.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ignore_case: bool,
    /// Whether a rule that denies passes over a user whose attribute or groups were not sent. By
    /// default such a user is refused.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub may_be_missing: bool,
}

impl AccessRules {
    /// Decides, and records which rule did.
    ///
    /// # Errors
    ///
    /// `access-denied`, or `groups-overage` if the decision depends on groups that a link replaced.
    pub fn check(
        &self,
        principal: &Principal,
        profile: &Profile,
        mapping: &Mapping,
        log: &mut CheckLog,
    ) -> Result<()> {
        let decision =
            self.decide(principal, profile, mapping).and_then(|(effect, by)| match effect {
                Effect::Allow => Ok(by),
                Effect::Deny => {
                    Err(Error::new(ErrorCode::AccessDenied, format_args!("denied {by}")))
                }
            });
        log.check("access", decision, |by| format!("allowed {by}")).map(drop)
    }

    fn decide(
        &self,
        principal: &Principal,
        profile: &Profile,
        mapping: &Mapping,
    ) -> Result<(Effect, String)> {
        for (index, rule) in self.rules.iter().enumerate() {
            let name = || format!("rule {}, \"{}\"", index + 1, rule.name);
            if rule
                .matches(principal, profile, mapping)
                .map_err(|error| error.with_context(name()))?
            {
                return Ok((rule.effect, format!("by {}", name())));
            }
        }
        let is_allowlist = self.rules.iter().any(|rule| rule.effect == Effect::Allow);
        let default = if is_allowlist { Effect::Deny } else { Effect::Allow };
        Ok((self.otherwise.unwrap_or(default), "since no rule matches".to_owned()))
    }

    /// Refuses a rule that would match everyone or no one, as after a slip in editing.
    pub(crate) fn validate(&self, mapping: &Mapping) -> Result<()> {
        for rule in &self.rules {
            let mut listed = rule.groups.iter().chain(&rule.values).chain(&rule.domains);
            let problem = if rule.attribute.is_none() && rule.groups.is_empty() {
                "has neither `groups` nor an `attribute`"
            } else if rule.attribute.is_none() && rule.values.len() + rule.domains.len() > 0 {
                "has `values` or `domains` without an `attribute`"
            } else if !rule.groups.is_empty() && mapping.groups_attribute().is_none() {
                "has `groups`, and `account` has neither `groups` nor a `preset`"
            } else if listed.any(|text| text.is_empty() || text.trim() != text) {
                "lists a text that is empty or has space around it"
            } else if rule.domains.iter().any(|domain| domain.contains(['@', '*'])) {
                "has a domain with `@` or `*`"
            } else if rule.may_be_missing && rule.effect == Effect::Allow {
                "has `may_be_missing`, which is only for a rule that denies"
            } else {
                continue;
            };
            let message = format!("the access rule \"{}\" {problem}", rule.name);
            return Err(Error::new(ErrorCode::Configuration, message));
        }
        Ok(())
    }

    pub(crate) fn validate_for_use(&self) -> Result<()> {
        self.rules.iter().find(|rule| rule.denies_everyone()).map_or(Ok(()), |rule| {
            let message = format!(
                "the access rule \"{}\" denies users with and without its attribute",
                rule.name
            );
            Err(Error::new(ErrorCode::Configuration, message)
                .with_hint("Add `may_be_missing = true` to it."))
        })
    }
}

impl AccessRule {
    /// A rule that has no condition yet.
    pub fn new(name: impl Into<String>, effect: Effect) -> Self {
        Self {
            name: name.into(),
            effect,
            groups: Vec::new(),
            attribute: None,
            values: Vec::new(),
            domains: Vec::new(),
            ignore_case: false,
            may_be_missing: false,
        }
    }

    pub(crate) fn denies_everyone(&self) -> bool {
        let lists = [&self.groups, &self.values, &self.domains];
        self.refuses_missing() && lists.iter().all(|list| list.is_empty())
    }

    fn refuses_missing(&self) -> bool {
        self.effect == Effect::Deny && !self.may_be_missing
    }

    /// A condition that is known to fail settles it, even if the other cannot be judged.
    fn matches(&self, principal: &Principal, profile: &Profile, mapping: &Mapping) -> Result<bool> {
        match (self.has_value(principal, mapping), self.has_group(profile, mapping)) {
            (Ok(false), _) | (_, Ok(false)) => Ok(false),
            (value, group) => value.and(group),
        }
    }

    fn has_value(&self, principal: &Principal, mapping: &Mapping) -> Result<bool> {
        let Some(name) = &self.attribute else { return Ok(true) };
        let is_groups = name == ENTRA_GROUPS || mapping.groups_attribute() == Some(name);
        let is_empty = texts(principal, name).next().is_none();
        if is_groups && is_empty && principal.attribute(GROUPS_LINK).is_some() {
            return Err(overage());
        }
        if principal.attribute(name).is_none() {
            return self.when_missing(name);
        }
        let (is_value, is_domain) =
            (self.among(&self.values, self.ignore_case), self.among(&self.domains, true));
        Ok(texts(principal, name).any(|value| {
            (self.values.is_empty() && self.domains.is_empty())
                || is_value(&value)
                || value.rsplit_once('@').is_some_and(|(_, domain)| is_domain(domain))
        }))
    }

    fn has_group(&self, profile: &Profile, mapping: &Mapping) -> Result<bool> {
        if self.groups.is_empty() {
            return Ok(true);
        }
        if profile.lacks_groups {
            return self.when_missing(mapping.groups_attribute().unwrap_or("for groups"));
        }
        let is_listed = self.among(&self.groups, self.ignore_case);
        Ok(profile.groups()?.iter().any(|group| is_listed(group)))
    }

    fn when_missing(&self, attribute: &str) -> Result<bool> {
        if !self.refuses_missing() {
            return Ok(false);
        }
        Err(Error::new(
            ErrorCode::AccessDenied,
            format_args!("the attribute {attribute} was not sent"),
        )
        .with_hint(
            "Have the identity provider send it, or add `may_be_missing = true` to the rule.",
        ))
    }

    /// A test for membership of `list`. Only a rule that denies folds case beyond ASCII, which makes
    /// look-alikes such as the Kelvin sign equal to letters.
    fn among<'r>(&self, list: &'r [String], ignore_case: bool) -> impl Fn(&str) -> bool + use<'r> {
        let fold: fn(&str) -> Cow<'_, str> = match (self.effect, ignore_case) {
            (Effect::Deny, _) => |text| text.to_lowercase().to_uppercase().into(),
            (Effect::Allow, true) => |text| text.to_ascii_uppercase().into(),
            (Effect::Allow, false) => |text| text.into(),
        };
        let listed: HashSet<_> = list.iter().map(|text| fold(text)).collect();
        move |text| listed.contains(&*fold(text))
    }
}
