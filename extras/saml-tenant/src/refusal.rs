//! A failure, and what the browser may learn of it.

use saml_model::{Error, ErrorClass, ErrorCode, MessageId};
use url::Url;

use crate::login::Visit;
use crate::node::Node;
use crate::reference::Reference;
use crate::report::{Progress, field};
use crate::{causes, reference};

/// A failure, and what the browser may learn of it.
#[derive(Clone, Debug)]
pub struct Refusal {
    reference: Reference,
    error: Error,
    shows_error: bool,
    can_ask_afresh: bool,
    return_to: Option<String>,
    /// The ACS URL, and then the other origins to which a login may return.
    origins: Vec<String>,
}

/// What a refused user needs to know in order to go on. It gives no detail away.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RefusalKind {
    /// This account or this network is not admitted. Offer to use another account.
    NoAccess,
    /// The login's cookie did not come back.
    CookiesBlocked,
    /// The page was open too long, or was used already. The user may well be logged in.
    Stale,
    /// The identity provider answered with a failure.
    RefusedByIdp,
    /// There is no identity provider yet, the chosen one is not trusted, or our own settings are wrong.
    NotSetUp,
    /// Something that a login needs is out of reach. It may work later.
    Down,
    /// The response was not accepted, for a cause that only an administrator can look up.
    Other,
}

impl Refusal {
    pub(crate) fn new(node: &Node, error: Error) -> Self {
        let setup = node.cached_setup();
        let sp = &setup.settings.sp;
        Self {
            reference: reference::seal(node, &error),
            error,
            shows_error: setup.settings.login.show_errors,
            can_ask_afresh: setup.settings.login.sp_initiated,
            return_to: None,
            origins: [&sp.acs_url].into_iter().chain(&sp.return_origins).cloned().collect(),
        }
    }

    /// Refuses a response, and keeps the cause if a signature has vouched for it.
    pub(crate) async fn of_response(
        node: &Node,
        error: Error,
        visit: Visit<'_>,
        progress: &Progress,
    ) -> Self {
        let refusal = Self::new(node, error);
        // If this fails, the reference still has the code.
        let _ = causes::keep(&node.storage, &refusal.reference, &refusal.error, progress).await;
        let request_id = field(visit.form, "RelayState").and_then(|id| MessageId::new(id).ok());
        let page = match (&progress.identity, request_id) {
            (Some(identity), _) => identity.return_to().map(str::to_owned),
            (None, Some(id)) => {
                node.cached_setup().sp.return_target(&id, visit.cookies).await.unwrap_or_default()
            }
            (None, None) => None,
        };
        refusal.or_return_to(page.as_deref())
    }

    /// A text for the user to quote, which [`Tenant::look_up`](crate::Tenant::look_up) explains. It
    /// names the entry in the log of responses too.
    pub fn reference(&self) -> &str {
        &self.reference.text
    }

    /// What to tell the user.
    pub fn kind(&self) -> RefusalKind {
        self.reference.kind
    }

    /// Whether a login can demand that the user authenticate afresh, and so with another account.
    pub fn can_ask_afresh(&self) -> bool {
        self.can_ask_afresh
    }

    /// The URL of the page that the user wanted, for the next login. It is safe to redirect to.
    pub fn return_to(&self) -> Option<&str> {
        self.return_to.as_deref()
    }

    /// Sets the page that the user wanted, unless one is known or a login could not return to this one.
    #[must_use]
    pub fn or_return_to(mut self, page: Option<&str>) -> Self {
        let origins = || self.origins.iter().flat_map(|origin| Url::parse(origin));
        let page = page.and_then(|page| origins().next()?.join(page).ok()).filter(|page| {
            // A `blob:` URL has the origin of the URL inside it.
            page.has_host() && origins().any(|allowed| allowed.origin() == page.origin())
        });
        self.return_to = self.return_to.take().or(page.map(String::from));
        self
    }

    /// The cause, for the operator's log.
    pub fn error(&self) -> &Error {
        &self.error
    }

    /// The cause, if `login.show_errors` lets the user see it. That of a decryption is never shown.
    pub fn detail(&self) -> Option<&Error> {
        Some(&self.error).filter(|error| self.shows_error && error.code() != ErrorCode::Decryption)
    }
}

impl RefusalKind {
    /// References hold a place in this list, so a new kind goes last.
    pub(crate) const ALL: [Self; 7] = [
        Self::NoAccess,
        Self::CookiesBlocked,
        Self::Stale,
        Self::RefusedByIdp,
        Self::NotSetUp,
        Self::Down,
        Self::Other,
    ];

    /// The kind of an error.
    pub fn of(error: &Error) -> Self {
        use ErrorCode as C;
        match (error.class(), error.code()) {
            (ErrorClass::Unavailable, _) => Self::Down,
            (ErrorClass::Configuration, _) | (_, C::EntityUnknown) => Self::NotSetUp,
            (_, C::AccessDenied | C::SourceAddress) => Self::NoAccess,
            (_, C::Browser) => Self::CookiesBlocked,
            (_, C::InResponseTo | C::Replay | C::Expired | C::LoggedOut | C::Artifact) => {
                Self::Stale
            }
            (_, C::Status) => Self::RefusedByIdp,
            _ => Self::Other,
        }
    }
}
