//! What the application knows about the user.

use std::collections::HashSet;
use std::fmt;

use saml_model::{Attribute, AuthnContext, EntityId, Instant, NameId, ProxyRestriction};

use crate::session::Participant;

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
    /// Those that the session has kept. An attribute of the same name replaces one.
    pub(crate) kept_attributes: Vec<Attribute>,
    pub(crate) authorities: Vec<String>,
    pub(crate) proxy_restriction: Option<ProxyRestriction>,
    pub(crate) upstream: Option<Participant>,
    pub(crate) session_end: Option<Instant>,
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
            kept_attributes: Vec::new(),
            authorities: Vec::new(),
            proxy_restriction: None,
            upstream: None,
            session_end: None,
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

    /// Sends this NameID, in place of one that is made here. A session does not keep it, since every
    /// service provider would then get it.
    #[must_use]
    pub fn with_name_id(mut self, name_id: NameId) -> Self {
        self.name_id = Some(name_id);
        self
    }

    /// Adds an attribute, for the service providers to which its name is released. It replaces any
    /// of that name that the session has kept.
    #[must_use]
    pub fn with_attribute(mut self, attribute: Attribute) -> Self {
        self.attributes.push(attribute);
        self
    }

    /// Leaves an attribute out, such as a role that the session has kept and the user has since lost.
    #[must_use]
    pub fn without_attribute(mut self, name: &str) -> Self {
        self.attributes.retain(|attribute| attribute.name != name);
        self.kept_attributes.retain(|attribute| attribute.name != name);
        self
    }

    /// Names an identity provider on whose word the application, as a proxy, knows the user.
    #[must_use]
    pub fn with_authenticating_authority(mut self, entity_id: impl Into<String>) -> Self {
        self.authorities.push(entity_id.into());
        self
    }

    /// Holds the user's assertions to the `ProxyRestriction` of the one on whose word a proxy knows
    /// them (Core §2.5.1.6).
    #[must_use]
    pub fn with_proxy_restriction(mut self, restriction: Option<ProxyRestriction>) -> Self {
        self.proxy_restriction = restriction;
        self
    }

    /// Makes the [upstream provider](crate::RegisteredSp::upstream) take part in the session that
    /// is started for this user, under the names that its assertion gave. A logout then goes both
    /// ways. The session ends by `not_on_or_after`, the assertion's `SessionNotOnOrAfter`.
    #[must_use]
    pub fn with_upstream_session(
        mut self,
        issuer: EntityId,
        name_id: NameId,
        session_indexes: &[String],
        not_on_or_after: Option<Instant>,
    ) -> Self {
        let session_indexes = session_indexes.to_vec();
        self.upstream = Some(Participant {
            sp: issuer,
            name_id,
            session_indexes,
            encrypted: false,
            is_upstream: true,
        });
        self.session_end = not_on_or_after;
        self
    }

    pub(crate) fn attributes(&self) -> impl Iterator<Item = &Attribute> {
        let added: HashSet<_> = self.attributes.iter().map(|attribute| &attribute.name).collect();
        let kept = self.kept_attributes.iter().filter(move |kept| !added.contains(&kept.name));
        kept.chain(&self.attributes)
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
