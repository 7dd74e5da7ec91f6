//! The role for which an entity is wanted.

use std::fmt;

use saml_model::metadata::{EntityDescriptor, SsoDescriptor};
use saml_model::{Error, ErrorCode};

/// A role of Web Browser SSO.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Identity provider.
    Idp,
    /// Service provider.
    Sp,
}

impl Role {
    /// The entity's SAML 2.0 role of this kind.
    pub fn of(self, entity: &EntityDescriptor) -> Option<&SsoDescriptor> {
        match self {
            Self::Idp => entity.idp().map(|role| &role.sso),
            Self::Sp => entity.sp().map(|role| &role.sso),
        }
    }

    /// Says what `entity`, which lacks this role, is instead.
    pub(super) fn missing_from(self, entity: &EntityDescriptor) -> Error {
        let (other, element, only_saml1) = match self {
            Self::Idp => (Self::Sp, "IDPSSODescriptor", !entity.idp_roles.is_empty()),
            Self::Sp => (Self::Idp, "SPSSODescriptor", !entity.sp_roles.is_empty()),
        };
        let id = &entity.entity_id;
        let message = if only_saml1 {
            format!("the {self} {id} does not list SAML 2.0 in its protocolSupportEnumeration")
        } else if other.of(entity).is_some() {
            format!("this is the metadata of the {other} {id}, and it describes no {self}")
        } else {
            format!("the metadata of {id} describes no SAML 2.0 {self}")
        };
        let error = Error::new(ErrorCode::Metadata, message)
            .with_expected(format_args!("an {element} for SAML 2.0"));
        // The flaw that lists every kind of role says nothing new.
        let concerns_it =
            |flaw: &&String| flaw.contains(element) && !flaw.contains("PDPDescriptor");
        error.with_hint(match entity.flaws.iter().find(concerns_it) {
            Some(flaw) => format!("The cause may be that {flaw}."),
            None => format!("Use the SAML 2.0 metadata that the {self} publishes."),
        })
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Idp => "identity provider (IdP)",
            Self::Sp => "service provider (SP)",
        })
    }
}
