//! A login that awaits its answer.

use std::fmt;

use saml_crypto::Certificate;
use saml_model::{Binding, Instant, MessageId, NameId, RequestedAuthnContext, Scoping};
use saml_profiles::Cookie;
use serde::{Deserialize, Serialize};

use crate::RegisteredSp;

/// Where a request sets no limit, this one ends a circle of proxies.
const MAX_PROXIES: u32 = 10;

/// A request that has passed every check. It is not `Clone`, since it is answered once.
///
/// Unless [`is_signed`](Self::is_signed), anyone may have written what it asks for.
pub struct LoginRequest {
    pub(crate) sp: RegisteredSp,
    pub(crate) terms: Terms,
    /// What removes its cookie, if it was resumed.
    pub(crate) spent_cookie: Option<Cookie>,
}

/// What is sealed of a request while the user logs in.
#[derive(Serialize, Deserialize)]
pub(crate) struct Terms {
    pub(crate) id: Option<MessageId>,
    /// Marks a login that began here, and stands in for its ID, so that it too is answered once.
    pub(crate) own_id: Option<MessageId>,
    pub(crate) acs_url: String,
    pub(crate) binding: Binding,
    pub(crate) relay_state: Option<String>,
    pub(crate) received: Instant,
    pub(crate) signed: bool,
    pub(crate) options: RequestOptions,
}

/// What a request asks of the authentication and the assertion.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct RequestOptions {
    pub(crate) force_authn: bool,
    pub(crate) is_passive: bool,
    pub(crate) one_time_use: bool,
    pub(crate) subject: Option<NameId>,
    /// `None` leaves the choice to us.
    pub(crate) name_id_format: Option<String>,
    pub(crate) encrypt_name_id: bool,
    pub(crate) context: Option<RequestedAuthnContext>,
    pub(crate) acceptable_contexts: Vec<String>,
    pub(crate) scoping: Option<Scoping>,
    pub(crate) attribute_service: Option<u16>,
}

impl LoginRequest {
    /// The service provider that asks.
    pub fn sp(&self) -> &RegisteredSp {
        &self.sp
    }

    /// The request's ID. A login that began here has none.
    pub fn id(&self) -> Option<&MessageId> {
        self.terms.id.as_ref()
    }

    /// A cookie that removes the one with which it was resumed. Set it when the request is answered,
    /// or kept anew.
    pub fn spent_cookie(&self) -> Option<&Cookie> {
        self.spent_cookie.as_ref()
    }

    /// The registered endpoint that the answer goes to.
    pub fn acs_url(&self) -> &str {
        &self.terms.acs_url
    }

    /// How the answer travels.
    pub fn response_binding(&self) -> Binding {
        self.terms.binding
    }

    /// RelayState, which goes back unchanged.
    pub fn relay_state(&self) -> Option<&str> {
        self.terms.relay_state.as_deref()
    }

    /// Whether it had a signature that verified.
    pub fn is_signed(&self) -> bool {
        self.terms.signed
    }

    /// Whether the user must authenticate afresh.
    pub fn force_authn(&self) -> bool {
        self.terms.options.force_authn
    }

    /// Whether the user must not be shown anything.
    pub fn is_passive(&self) -> bool {
        self.terms.options.is_passive
    }

    /// The user who must log in, if it names one.
    pub fn subject(&self) -> Option<&NameId> {
        self.terms.options.subject.as_ref()
    }

    /// The NameID format that it asks for, if any.
    pub fn name_id_format(&self) -> Option<&str> {
        self.terms.options.name_id_format.as_deref()
    }

    /// The authentication that it asks for, if any.
    pub fn requested_authn_context(&self) -> Option<&RequestedAuthnContext> {
        self.terms.options.context.as_ref()
    }

    /// Those of [our contexts](crate::IdentityProviderBuilder::authn_contexts) that would do, the one
    /// to offer first.
    pub fn acceptable_contexts(&self) -> &[String] {
        &self.terms.options.acceptable_contexts
    }

    /// Its limits on proxying, if any.
    pub fn scoping(&self) -> Option<&Scoping> {
        self.terms.options.scoping.as_ref()
    }

    /// The `Scoping` of the request by which a proxy passes this one on (Core §3.4.1.5.1): one
    /// proxy fewer, the same list, and one more requester. `None` if it may not be passed on.
    pub fn upstream_scoping(&self) -> Option<Scoping> {
        let mut scoping = self.scoping().cloned().unwrap_or_default();
        scoping.proxy_count = Some(scoping.proxy_count.unwrap_or(MAX_PROXIES).checked_sub(1)?);
        scoping.requester_ids.push(self.sp.entity_id().to_string());
        Some(scoping)
    }
}

impl fmt::Debug for LoginRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LoginRequest")
            .field("sp", self.sp.entity_id())
            .field("id", &self.id())
            .field("acs_url", &self.acs_url())
            .finish_non_exhaustive()
    }
}

/// What is known of a request so far, and goes into its refusal.
#[derive(Debug, Default)]
pub(crate) struct Progress {
    pub(crate) sp: Option<RegisteredSp>,
    pub(crate) signer: Option<Certificate>,
    /// Set once an error has a registered endpoint to go to.
    pub(crate) request: Option<LoginRequest>,
}
