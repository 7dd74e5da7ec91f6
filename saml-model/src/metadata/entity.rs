//! An entity and the people behind it.

use std::time::Duration;

use super::{AttributeAuthorityDescriptor, Extensions, IdpSsoDescriptor, SpSsoDescriptor};
use crate::{EntityId, Instant, MessageId};

data! {
    /// `<EntityDescriptor>` (Metadata §2.3.2), without the roles that are not supported.
    #[derive(Debug)]
    pub struct EntityDescriptor {
        /// The entity.
        pub entity_id: EntityId,
        /// The ID that a signature refers to.
        pub id: Option<MessageId>,
        /// When this description lapses.
        pub valid_until: Option<Instant>,
        /// How long it may be cached.
        pub cache_duration: Option<Duration>,
        /// The extensions that apply to every role.
        pub extensions: Extensions,
        /// Its identity provider roles, of any protocol version.
        pub idp_roles: Vec<IdpSsoDescriptor>,
        /// Its service provider roles, of any protocol version.
        pub sp_roles: Vec<SpSsoDescriptor>,
        /// Its SAML 2.0 attribute authority roles.
        #[cfg_attr(feature = "serde", serde(default))]
        pub attribute_authorities: Vec<AttributeAuthorityDescriptor>,
        /// The claim types that its WS-Federation roles offer. They are read and never written.
        pub claim_types: Vec<String>,
        /// Who runs it.
        pub organization: Option<Organization>,
        /// Whom to ask.
        pub contacts: Vec<ContactPerson>,
        /// The flaws of its document that did not stop it from being read. They are never written.
        #[cfg_attr(feature = "serde", serde(default))]
        #[cfg_attr(feature = "arbitrary", arbitrary(default))]
        pub flaws: Vec<String>,
    }

    /// `<Organization>` (Metadata §2.3.2.1).
    #[derive(Debug, Default)]
    pub struct Organization {
        /// Its names.
        pub names: Vec<Localized>,
        /// Its names for people.
        pub display_names: Vec<Localized>,
        /// Its web pages.
        pub urls: Vec<Localized>,
    }

    /// `<ContactPerson>` (Metadata §2.3.2.2).
    #[derive(Debug)]
    pub struct ContactPerson {
        /// What to ask them about.
        pub contact_type: ContactType,
        /// The REFEDS contact type, such as [`SECURITY`](Self::SECURITY).
        pub refeds_type: Option<String>,
        /// Their company.
        pub company: Option<String>,
        /// Their given name.
        pub given_name: Option<String>,
        /// Their surname.
        pub surname: Option<String>,
        /// Their `mailto:` addresses.
        pub email_addresses: Vec<String>,
        /// Their telephone numbers.
        pub telephone_numbers: Vec<String>,
    }

    /// A text in one language (Metadata §2.2.4).
    #[derive(Debug)]
    pub struct Localized {
        /// `xml:lang`, or empty if the publisher left it out.
        pub language: String,
        /// The text.
        pub text: String,
    }
}

named_enum! {
    /// What a [`ContactPerson`] is responsible for.
    pub enum ContactType("contact type") {
        /// Running the service.
        Technical = "technical",
        /// Helping its users.
        Support = "support",
        /// Its administration.
        Administrative = "administrative",
        /// Its bills.
        Billing = "billing",
        /// Anything else.
        Other = "other",
    }
}

impl EntityDescriptor {
    /// An entity without roles.
    pub fn new(entity_id: EntityId) -> Self {
        Self {
            entity_id,
            id: None,
            valid_until: None,
            cache_duration: None,
            extensions: Extensions::default(),
            idp_roles: Vec::new(),
            sp_roles: Vec::new(),
            attribute_authorities: Vec::new(),
            claim_types: Vec::new(),
            organization: None,
            contacts: Vec::new(),
            flaws: Vec::new(),
        }
    }

    /// The first identity provider role that supports SAML 2.0.
    pub fn idp(&self) -> Option<&IdpSsoDescriptor> {
        self.idp_roles.iter().find(|role| role.sso.supports_saml2())
    }

    /// The first service provider role that supports SAML 2.0.
    pub fn sp(&self) -> Option<&SpSsoDescriptor> {
        self.sp_roles.iter().find(|role| role.sso.supports_saml2())
    }
}

impl Organization {
    /// An organization with one name and one web page, in `language`.
    pub fn new(language: &str, name: &str, url: &str) -> Self {
        let one = |text| vec![Localized::new(language, text)];
        Self { names: one(name), display_names: one(name), urls: one(url) }
    }
}

impl ContactPerson {
    /// The REFEDS type of the contact for security incidents, which Sirtfi demands.
    pub const SECURITY: &'static str = "http://refeds.org/metadata/contactType/security";

    /// The contact for security incidents, with a team's or a person's name and a plain address.
    pub fn security(name: impl Into<String>, email: &str) -> Self {
        Self {
            refeds_type: Some(Self::SECURITY.to_owned()),
            given_name: Some(name.into()),
            email_addresses: vec![format!("mailto:{}", email.trim_start_matches("mailto:"))],
            ..Self::new(ContactType::Other)
        }
    }

    /// A contact without details.
    pub fn new(contact_type: ContactType) -> Self {
        Self {
            contact_type,
            refeds_type: None,
            company: None,
            given_name: None,
            surname: None,
            email_addresses: Vec::new(),
            telephone_numbers: Vec::new(),
        }
    }
}

impl Localized {
    /// `text` in `language`.
    pub fn new(language: impl Into<String>, text: impl Into<String>) -> Self {
        Self { language: language.into(), text: text.into() }
    }
}
