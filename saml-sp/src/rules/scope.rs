//! Scoped attributes: `alice@example.org` may come only from an identity provider for that domain.

use saml_model::{Attribute, CheckLog, Outcome};

use super::Rules;

/// The attributes whose values end in `@scope`, by their SAML 2.0, SAML 1 and short names.
const SCOPED: [&str; 16] = [
    "urn:oasis:names:tc:SAML:attribute:subject-id",
    "urn:oasis:names:tc:SAML:attribute:pairwise-id",
    "urn:oid:1.3.6.1.4.1.5923.1.1.1.6",
    "urn:oid:1.3.6.1.4.1.5923.1.1.1.9",
    "urn:oid:1.3.6.1.4.1.5923.1.1.1.12",
    "urn:oid:1.3.6.1.4.1.5923.1.1.1.13",
    "urn:mace:dir:attribute-def:eduPersonPrincipalName",
    "urn:mace:dir:attribute-def:eduPersonScopedAffiliation",
    "urn:mace:dir:attribute-def:eduPersonPrincipalNamePrior",
    "urn:mace:dir:attribute-def:eduPersonUniqueId",
    "subject-id",
    "pairwise-id",
    "eduPersonPrincipalName",
    "eduPersonScopedAffiliation",
    "eduPersonPrincipalNamePrior",
    "eduPersonUniqueId",
];

/// The attributes whose whole value is a scope.
const HOME_ORGANIZATION: [&str; 3] = [
    "urn:oid:1.3.6.1.4.1.25178.1.2.9",
    "urn:mace:terena.org:attribute-def:schacHomeOrganization",
    "schacHomeOrganization",
];

impl Rules<'_> {
    pub(crate) fn drop_foreign_scopes(&self, attributes: &mut Vec<Attribute>, log: &mut CheckLog) {
        let (published, configured) = (&self.idp.published_scopes, &self.idp.configured_scopes);
        if !self.idp.scope_checks.unwrap_or(!published.is_empty() || !configured.is_empty()) {
            return;
        }
        let is_ours =
            |scope: &str| !scope.contains('@') && (published.has(scope) || configured.has(scope));
        attributes.retain_mut(|attribute| {
            let (name, before) = (attribute.name.as_str(), attribute.values.len());
            if SCOPED.contains(&name) {
                attribute.values.retain(|value| {
                    value.text().split_once('@').is_some_and(|(_, scope)| is_ours(scope))
                });
            } else if HOME_ORGANIZATION.contains(&name) {
                attribute.values.retain(|value| is_ours(&value.text()));
            }
            let dropped = before - attribute.values.len();
            if dropped > 0 {
                log.record("scope", Outcome::Warning, || {
                    format!("dropped {dropped} of {name}: the scope is not the issuer's")
                });
            }
            dropped == 0 || dropped < before
        });
    }
}
