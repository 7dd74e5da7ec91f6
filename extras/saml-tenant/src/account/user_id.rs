//! The lasting name of a user.

use std::fmt;

use saml_model::{CheckLog, EntityId, Error, ErrorCode, NameId, Outcome, Result, ValueContent};
use saml_profiles::hash;
use saml_sp::Principal;
use serde::{Deserialize, Serialize};

use super::preset::SUBJECT_IDS;

/// Stands for the NameID where the settings name an attribute.
pub(super) const NAME_ID: &str = "<NameID>";

/// A user, as one identity provider of one tenant names them. `Debug` hides the name.
///
/// The tenant is part of it because a tenant's administrator can claim any issuer's entity ID.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct UserId {
    tenant: String,
    issuer: EntityId,
    qualifier: Option<String>,
    format: String,
    value: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    source: Option<String>,
}

impl UserId {
    /// The name of the tenant.
    pub fn tenant(&self) -> &str {
        &self.tenant
    }

    /// The identity provider.
    pub fn issuer(&self) -> &EntityId {
        &self.issuer
    }

    /// The `NameQualifier`, where it is not the issuer: a proxy tells its sources apart by it.
    pub fn qualifier(&self) -> Option<&str> {
        self.qualifier.as_deref()
    }

    /// The NameID's format. One value in two formats is two users.
    pub fn format(&self) -> &str {
        &self.format
    }

    /// The NameID or attribute, exactly as it was sent. Alone it is not unique.
    pub fn value(&self) -> &str {
        &self.value
    }

    /// The attribute that it was read from, unless that is the tenant's
    /// [original one](super::Mapping::original_user_id). Equal values of two attributes are two users.
    pub fn source(&self) -> Option<&str> {
        self.source.as_deref()
    }

    /// All the parts as 64 hex digits, for a unique column. It is the same in every release.
    pub fn key(&self) -> String {
        let qualifier = self.qualifier().unwrap_or("");
        let mut parts =
            vec![&*self.tenant, self.issuer.as_str(), qualifier, &self.format, &self.value];
        parts.extend(self.source());
        hash(&parts)
    }

    /// Reads the ID from `from`, which is an attribute's name or [`NAME_ID`].
    pub(super) fn read(
        tenant: &str,
        principal: &Principal,
        from: &str,
        original: &str,
        log: &mut CheckLog,
    ) -> Result<Self> {
        let attribute = Some(from).filter(|from| *from != NAME_ID);
        let source = attribute.unwrap_or("the NameID");
        let name = find(principal, attribute).and_then(check_lasting).map_err(|problem| {
            Error::new(ErrorCode::UserId, format_args!("the user's ID, {source}, {problem}"))
                .with_expected("one value that never changes")
                .with_hint(
                    "Have the identity provider send one, or name another in `account.user_id`.",
                )
        });
        let name = log.check("user-id", name, |_| source)?;
        if is_email(&name) && !SUBJECT_IDS.contains(&source) {
            log.record(
                "user-id",
                Outcome::Warning,
                || "it is an email address, which can change or pass to another person",
            );
        }
        let issuer = principal.issuer().clone();
        let format = name.effective_format().to_owned();
        let qualifier = name.name_qualifier.filter(|q| !q.is_empty() && q != issuer.as_str());
        let source = (from != original).then(|| from.to_owned());
        Ok(Self { tenant: tenant.to_owned(), issuer, qualifier, format, value: name.value, source })
    }
}

impl fmt::Debug for UserId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UserId")
            .field("tenant", &self.tenant)
            .field("issuer", &self.issuer)
            .finish_non_exhaustive()
    }
}

fn find(principal: &Principal, attribute: Option<&str>) -> Result<NameId, &'static str> {
    let Some(attribute) = attribute else {
        return principal.name_id().cloned().ok_or("is missing");
    };
    match principal.attribute(attribute).ok_or("is missing")?.values.as_slice() {
        [] => Err("is empty"),
        [value] => Ok(match &value.content {
            ValueContent::NameId(name) => name.clone(),
            _ => NameId::new(value.text()),
        }),
        _ => Err("has several values"),
    }
}

fn check_lasting(name: NameId) -> Result<NameId, &'static str> {
    if name.value.trim().is_empty() {
        Err("is empty")
    } else if name.effective_format() == NameId::TRANSIENT {
        Err("is transient")
    } else {
        Ok(name)
    }
}

fn is_email(name: &NameId) -> bool {
    name.effective_format() == NameId::EMAIL
        || name.value.split_once('@').is_some_and(|(_, domain)| domain.contains('.'))
}
