//! What a logout asks of the application.

use saml_bindings::BrowserMessage;
use saml_model::{EntityId, Error};

use super::page::LogoutPage;

/// What to do with the browser next. The session here has ended, unless the request was refused.
#[derive(Clone, Debug)]
pub enum LogoutStep {
    /// Send it this, on its way to a participant.
    Send(BrowserMessage),
    /// Send it this page.
    Page(LogoutPage),
    /// The logout is over. Send the browser this answer to the service provider that asked for it.
    Answer(BrowserMessage, LogoutReport),
    /// The logout is over. Tell the user how it went.
    Done(LogoutReport),
}

/// Which participants a logout has reached. The one that asked for it is in neither list, unless
/// it could not be answered or its request was refused.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LogoutReport {
    /// Those that have confirmed it.
    pub logged_out: Vec<EntityId>,
    /// Those at which the user may still be logged in, and why.
    pub failed: Vec<(EntityId, Error)>,
    /// Whether the session had lapsed or was unknown. Whoever took part in it has not been told.
    pub is_unknown: bool,
    /// What was given to [`start_logout_then`](crate::IdentityProvider::start_logout_then).
    pub return_to: Option<String>,
}

impl LogoutReport {
    /// Whether we knew the session, and every participant has confirmed its end.
    pub fn is_complete(&self) -> bool {
        self.failed.is_empty() && !self.is_unknown
    }
}
