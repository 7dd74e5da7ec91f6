//! Who logged in.

use std::fmt;
use std::ops::Deref;

use saml_model::{
    Attribute, AuthnContext, EntityId, Instant, MessageId, NameId, ProxyRestriction,
    RequestedAuthnContext,
};
use saml_profiles::{Cookie, Issued, Participation, RecordKey};
use serde::{Deserialize, Serialize};

/// A login that has passed every check. Only [`finish_login`](crate::ServiceProvider::finish_login)
/// makes one. It dereferences to the [`Principal`].
///
/// It can be neither built nor deserialized:
///
/// ```compile_fail,E0599
/// let identity = saml_sp::Identity::default();
/// ```
///
/// ```compile_fail,E0277
/// let identity: saml_sp::Identity = serde_json::from_str("{}").unwrap();
/// ```
///
/// ```compile_fail,E0451
/// fn rebuild(identity: saml_sp::Identity, principal: saml_sp::Principal) -> saml_sp::Identity {
///     saml_sp::Identity { principal, ..identity }
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Identity {
    pub(crate) principal: Principal,
    pub(crate) return_to: Option<String>,
    pub(crate) state: Option<String>,
    pub(crate) spent_cookie: Option<Cookie>,
    pub(crate) issued: Issued,
    pub(crate) was_forced: bool,
    pub(crate) requested_context: Option<RequestedAuthnContext>,
    pub(crate) old_session: Option<RecordKey>,
}

impl Identity {
    /// The page that the user wanted. It is on this site or an allowed origin, and safe to redirect to.
    pub fn return_to(&self) -> Option<&str> {
        self.return_to.as_deref()
    }

    /// What the application gave [`LoginOptions::with_state`](crate::LoginOptions::with_state).
    pub fn state(&self) -> Option<&str> {
        self.state.as_deref()
    }

    /// Whether the login demanded that the user authenticate afresh, which they then did.
    pub fn was_forced(&self) -> bool {
        self.was_forced
    }

    /// The way of authenticating that the login demanded, and that was met.
    pub fn requested_context(&self) -> Option<&RequestedAuthnContext> {
        self.requested_context.as_ref()
    }

    /// A cookie that removes the one which the login began with. `None` if the login was unsolicited.
    pub fn spent_cookie(&self) -> Option<&Cookie> {
        self.spent_cookie.as_ref()
    }

    /// Drops the attributes that a session need not keep, such as a photograph.
    pub fn retain_attributes(&mut self, keep: impl FnMut(&Attribute) -> bool) {
        self.principal.0.attributes.retain(keep);
    }
}

impl Deref for Identity {
    type Target = Principal;

    fn deref(&self) -> &Principal {
        &self.principal
    }
}

/// What an identity provider has asserted about a user. `Debug` shows neither name nor attributes.
///
/// A name means something only together with its [`issuer`](Self::issuer): key accounts by both.
#[derive(Clone)]
pub struct Principal(pub(crate) Asserted);

/// Apart from [`Principal`], so that a session can be stored and yet no caller can deserialize one.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Asserted {
    pub(crate) issuer: EntityId,
    pub(crate) assertion_id: MessageId,
    pub(crate) issue_instant: Instant,
    pub(crate) name_id: Option<NameId>,
    #[serde(with = "crate::stored_attributes")]
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) authn_instant: Instant,
    pub(crate) authn_context: AuthnContext,
    pub(crate) session_indexes: Vec<String>,
    pub(crate) session_not_on_or_after: Option<Instant>,
    pub(crate) proxy_restriction: Option<ProxyRestriction>,
}

impl Principal {
    /// The identity provider.
    pub fn issuer(&self) -> &EntityId {
        &self.0.issuer
    }

    /// The user's name there. AD FS sends none when it has no rule for one, and a blank one counts as none.
    pub fn name_id(&self) -> Option<&NameId> {
        self.0.name_id.as_ref()
    }

    /// The attributes, one for each `Name`, with repeated ones merged in order.
    pub fn attributes(&self) -> &[Attribute] {
        &self.0.attributes
    }

    /// The attribute of this `Name`.
    pub fn attribute(&self, name: &str) -> Option<&Attribute> {
        self.attributes().iter().find(|attribute| attribute.name == name)
    }

    /// The text of each value of an attribute, untrimmed.
    pub fn values(&self, name: &str) -> impl Iterator<Item = std::borrow::Cow<'_, str>> + use<'_> {
        self.attribute(name)
            .into_iter()
            .flat_map(|attribute| &attribute.values)
            .map(|value| value.text())
    }

    /// The text of an attribute's value, if it has exactly one.
    pub fn value(&self, name: &str) -> Option<std::borrow::Cow<'_, str>> {
        let mut values = self.values(name);
        values.next().filter(|_| values.next().is_none())
    }

    /// The ID of the assertion, for an audit log.
    pub fn assertion_id(&self) -> &MessageId {
        &self.0.assertion_id
    }

    /// When the assertion was issued, by the identity provider's clock.
    pub fn issue_instant(&self) -> Instant {
        self.0.issue_instant
    }

    /// When the user authenticated, which may be long before this login.
    pub fn authn_instant(&self) -> Instant {
        self.0.authn_instant
    }

    /// How the user authenticated.
    pub fn authn_context(&self) -> &AuthnContext {
        &self.0.authn_context
    }

    /// The identity provider's names for its session; usually one.
    pub fn session_indexes(&self) -> &[String] {
        &self.0.session_indexes
    }

    /// When the identity provider wants the session to end.
    pub fn session_not_on_or_after(&self) -> Option<Instant> {
        self.0.session_not_on_or_after
    }

    /// What binds an application that issues assertions of its own on the strength of this one.
    pub fn proxy_restriction(&self) -> Option<&ProxyRestriction> {
        self.0.proxy_restriction.as_ref()
    }
}

impl Asserted {
    /// How a logout request would name this login. Without a NameID, none can.
    pub(crate) fn participation(&self) -> Option<Participation<'_>> {
        Some(Participation {
            peer: &self.issuer,
            name_id: self.name_id.as_ref()?,
            session_indexes: &self.session_indexes,
        })
    }
}

impl fmt::Debug for Principal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Principal").field("issuer", self.issuer()).finish_non_exhaustive()
    }
}
