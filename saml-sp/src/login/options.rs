//! What one login asks for.

use std::fmt;

use saml_model::{NameIdPolicy, RequestedAuthnContext, Scoping};

/// What to ask of one login. By default every choice is left to the identity provider: asking for an
/// authentication context, in particular, breaks logins by passkey or Kerberos at Entra ID and AD FS.
#[derive(Clone, Default)]
pub struct LoginOptions {
    pub(super) return_to: Option<String>,
    pub(super) state: Option<String>,
    pub(super) login_hint: Option<String>,
    pub(super) cookies: Option<String>,
    pub(super) old_session: Option<String>,
    pub(super) force_authn: bool,
    pub(super) is_passive: bool,
    pub(super) name_id_policy: Option<NameIdPolicy>,
    pub(super) authn_context: Option<RequestedAuthnContext>,
    pub(super) attribute_consuming_service: Option<u16>,
    pub(super) scoping: Option<Scoping>,
}

impl LoginOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the page to return to: a path on this site, or a URL on an allowed origin. It comes
    /// back as [`Identity::return_to`](crate::Identity::return_to), unless it is too long for a cookie.
    #[must_use]
    pub fn with_return_to(mut self, target: impl Into<String>) -> Self {
        self.return_to = Some(target.into());
        self
    }

    /// Keeps a short text of the application's with the login, unseen by the browser and the peer.
    #[must_use]
    pub fn with_state(mut self, state: impl Into<String>) -> Self {
        self.state = Some(state.into());
        self
    }

    /// Shows the request's `Cookie` header. The login then gets a cookie name of its own, and removes the
    /// browser's oldest logins as far as it must. Without it, logins take a few names in turn, so on a
    /// busy site one tab's login may displace another's.
    #[must_use]
    pub fn with_cookies(mut self, header: impl Into<String>) -> Self {
        self.cookies = Some(header.into());
        self
    }

    /// Names the session that the browser has now. Starting a session from this login ends that one,
    /// whose cookie would not come with the response.
    #[must_use]
    pub fn with_old_session(mut self, id: impl Into<String>) -> Self {
        self.old_session = Some(id.into());
        self
    }

    /// Suggests a user name for the login page, as the URL parameter `login_hint` that Entra ID
    /// reads. It is no part of SAML, and someone else may log in.
    #[must_use]
    pub fn with_login_hint(mut self, name: impl Into<String>) -> Self {
        self.login_hint = Some(name.into());
        self
    }

    /// Demands that the user authenticate afresh, and refuses the login if that did not happen.
    #[must_use]
    pub fn with_force_authn(mut self, forced: bool) -> Self {
        self.force_authn = forced;
        self
    }

    /// Forbids the identity provider to interact with the user. It answers `NoPassive` if it would have to.
    #[must_use]
    pub fn with_passive(mut self, passive: bool) -> Self {
        self.is_passive = passive;
        self
    }

    /// Demands a kind of NameID, and refuses the login if it has another format or `SPNameQualifier`.
    #[must_use]
    pub fn with_name_id_policy(mut self, policy: NameIdPolicy) -> Self {
        self.name_id_policy = Some(policy);
        self
    }

    /// Demands a way of authenticating, and refuses the login if another was used.
    #[must_use]
    pub fn with_authn_context(mut self, context: RequestedAuthnContext) -> Self {
        self.authn_context = Some(context);
        self
    }

    /// The page to return to, not yet checked.
    pub fn return_to(&self) -> Option<&str> {
        self.return_to.as_deref()
    }

    /// Whether it demands a fresh authentication.
    pub fn force_authn(&self) -> bool {
        self.force_authn
    }

    /// The way of authenticating that it demands.
    pub fn authn_context(&self) -> Option<&RequestedAuthnContext> {
        self.authn_context.as_ref()
    }

    /// Limits proxying, suggests identity providers to a proxy, or names those for whom we are one.
    #[must_use]
    pub fn with_scoping(mut self, scoping: Scoping) -> Self {
        self.scoping = Some(scoping);
        self
    }

    /// Asks for the set of attributes that has this index in our metadata.
    #[must_use]
    pub fn with_attribute_consuming_service(mut self, index: u16) -> Self {
        self.attribute_consuming_service = Some(index);
        self
    }
}

impl fmt::Debug for LoginOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LoginOptions")
            .field("force_authn", &self.force_authn)
            .field("is_passive", &self.is_passive)
            .field("authn_context", &self.authn_context)
            .finish_non_exhaustive()
    }
}
