//! What the application knows about the user.

use std::fmt;

use saml_model::{Attribute, AuthnContext, Instant, NameId};

/// What ties a [`User`] to their session.
#[derive(Clone)]
pub(crate) struct Link {
    pub(crate) id: String,
    /// What the session's pseudonyms are made from. It stays when the ID changes.
    pub(crate) seed: String,
    pub(crate) ends_at: Instant,
}

/// An authenticated user. A service provider gets only what is released to it, and never the ID.
#[derive(Clone)]
pub struct User {
    pub(crate) id: String,
    pub(crate) authn_instant: Instant,
    pub(crate) contexts: Vec<String>,
    pub(crate) email: Option<String>,
    pub(crate) name_id: Option<NameId>,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) authorities: Vec<String>,
    pub(crate) session: Option<Link>,
}

impl User {
    /// `id` must never change, nor pass to another person. `authn_instant` is when the user last
    /// proved who they are, which is not now if they came with a session.
    pub fn new(id: impl Into<String>, authn_instant: Instant) -> Self {
        Self {
            id: id.into(),
            authn_instant,
            contexts: Vec::new(),
            email: None,
            name_id: None,
            attributes: Vec::new(),
            authorities: Vec::new(),
            session: None,
        }
    }

    /// Adds a class of authentication that the user has passed. Without one it is `unspecified`.
    #[must_use]
    pub fn with_authn_context(mut self, class: impl Into<String>) -> Self {
        self.contexts.push(class.into());
        self
    }

    /// Sets the verified address for service providers that are given email NameIDs.
    #[must_use]
    pub fn with_email(mut self, address: impl Into<String>) -> Self {
        self.email = Some(address.into());
        self
    }

    /// Sends this NameID, in place of one that is made here.
    #[must_use]
    pub fn with_name_id(mut self, name_id: NameId) -> Self {
        self.name_id = Some(name_id);
        self
    }

    /// Adds an attribute, for the service providers to which its name is released.
    #[must_use]
    pub fn with_attribute(mut self, attribute: Attribute) -> Self {
        self.attributes.push(attribute);
        self
    }

    /// Names an identity provider on whose word the application, as a proxy, knows the user.
    #[must_use]
    pub fn with_authenticating_authority(mut self, entity_id: impl Into<String>) -> Self {
        self.authorities.push(entity_id.into());
        self
    }

    pub(crate) fn contexts(&self) -> impl Iterator<Item = &str> {
        let unspecified = self.contexts.is_empty().then_some(AuthnContext::UNSPECIFIED);
        self.contexts.iter().map(String::as_str).chain(unspecified)
    }
}

impl fmt::Debug for User {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("User")
            .field("authn_instant", &self.authn_instant)
            .field("contexts", &self.contexts)
            .finish_non_exhaustive()
    }
}
