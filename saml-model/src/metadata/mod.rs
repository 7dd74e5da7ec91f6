//! What providers publish about themselves (Metadata §2).

mod entity;
mod extensions;
mod role;

pub use entity::{ContactPerson, ContactType, EntityDescriptor, Localized, Organization};
pub use extensions::{DiscoHints, Extensions, Logo, Scope, UiInfo};
pub use role::{
    AttributeAuthorityDescriptor, AttributeConsumingService, Endpoint, IdpSsoDescriptor,
    KeyDescriptor, KeyUse, RequestedAttribute, SpSsoDescriptor, SsoDescriptor,
};
