//! The lasting name of a user.

use std::fmt;

use saml_model::{CheckLog, EntityId, Error, ErrorCode, NameId, Outcome, Result, ValueContent};
use saml_profiles::hash;
use serde::{Deserialize, Serialize};

use saml_sp::Principal;

/// These look like email addresses, and are defined never to change hands.
const LASTING: [&str; 3] = [
    "urn:oasis:names:tc:SAML:attribute:subject-id",
    "urn:oasis:names:tc:SAML:attribute:pairwise-id",
    "urn:oid:1.3.6.1.4.1.5923.1.1.1.13",
];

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

    /// The NameID's format. A user can edit an unsigned request to ask for another, whose value they
    /// may be able to choose, so one value in two formats is two users.
    pub fn format(&self) -> &str {
        &self.format
    }

    /// The NameID or attribute, exactly as it was sent. Alone it is not unique.
    pub fn value(&self) -> &str {
        &self.value
    }

    /// All the parts as 64 hex digits, for a unique column. It is the same in every release.
    pub fn key(&self) -> String {
        hash(&[
            &self.tenant,
            self.issuer.as_str(),
            self.qualifier().unwrap_or(""),
            &self.format,
            &self.value,
        ])
    }

    /// Reads the ID from `attribute`, or without one from the NameID.
    pub(super) fn read(
        tenant: &str,
        principal: &Principal,
        attribute: Option<&str>,
        log: &mut CheckLog,
    ) -> Result<Self> {
        let source = attribute.unwrap_or("the NameID");
        let name = find(principal, attribute).and_then(check_lasting).map_err(|problem| {
            Error::new(ErrorCode::UserId, format_args!("the user's ID, {source}, {problem}"))
                .with_expected("one value that never changes")
                .with_hint(
                    "Have the identity provider send one, or name another in `account.user_id`.",
                )
        });
        let name = log.check("user-id", name, |_| source)?;
        if is_email(&name) && !LASTING.contains(&source) {
            log.record(
                "user-id",
                Outcome::Warning,
                || "it is an email address, which can change or pass to another person",
            );
        }
        let issuer = principal.issuer().clone();
        let format = name.effective_format().to_owned();
        let qualifier = name.name_qualifier.filter(|q| !q.is_empty() && q != issuer.as_str());
        Ok(Self { tenant: tenant.to_owned(), issuer, qualifier, format, value: name.value })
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
