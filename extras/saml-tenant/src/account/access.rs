//! Who may enter.

use saml_model::{CheckLog, Error, ErrorCode, Result};
use serde::{Deserialize, Serialize};

use super::mapping::texts;
use super::preset::{ENTRA_GROUPS, GROUPS_LINK};
use super::profile::overage;
use super::{Mapping, Profile};
use saml_sp::Principal;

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
    /// Whether groups and values are compared without regard to the case of ASCII letters.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ignore_case: bool,
}

impl AccessRules {
    /// Decides, and records which rule did. Fails with `access-denied`, or with `groups-overage` if
    /// the decision depends on groups that were not sent.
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
            } else {
                continue;
            };
            let message = format!("the access rule \"{}\" {problem}", rule.name);
            return Err(Error::new(ErrorCode::Configuration, message));
        }
        Ok(())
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
        }
    }

    fn matches(&self, principal: &Principal, profile: &Profile, mapping: &Mapping) -> Result<bool> {
        if let Some(name) = &self.attribute {
            let is_groups = name == ENTRA_GROUPS || mapping.groups_attribute() == Some(name);
            let is_replaced = texts(principal, name).next().is_none()
                && principal.attribute(GROUPS_LINK).is_some();
            if is_groups && is_replaced {
                return Err(overage());
            }
            if !texts(principal, name).any(|value| self.takes(&value)) {
                return Ok(false);
            }
        }
        Ok(self.groups.is_empty()
            || profile.groups()?.iter().any(|group| self.lists(&self.groups, group)))
    }

    fn takes(&self, value: &str) -> bool {
        let is_ours = |(_, domain): (_, &str)| {
            self.domains.iter().any(|listed| listed.eq_ignore_ascii_case(domain))
        };
        (self.values.is_empty() && self.domains.is_empty())
            || self.lists(&self.values, value)
            || value.rsplit_once('@').is_some_and(is_ours)
    }

    fn lists(&self, list: &[String], text: &str) -> bool {
        list.iter().any(|it| it == text || (self.ignore_case && it.eq_ignore_ascii_case(text)))
    }
}
