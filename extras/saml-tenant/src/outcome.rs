//! What the steps of a tenant's login give the application.

use saml_model::Check;
use saml_profiles::Cookie;
use saml_sp::Login;

use crate::refusal::Refusal;
use crate::session::User;

/// How a login begins.
#[derive(Clone, Debug)]
pub enum LoginStep {
    /// Send the browser the login's message and cookies.
    Send(Login),
    /// Logins begin at the identity provider, so show a link to it.
    #[non_exhaustive]
    Link {
        /// Its address.
        url: String,
        /// Plain text to show.
        message: Option<String>,
        /// Whether the browser should go there by itself.
        automatic: bool,
    },
}

/// What came of a response.
#[derive(Clone, Debug)]
pub enum LoginOutcome {
    /// The user has a new session.
    Admitted(Box<Admission>),
    /// The login failed.
    Refused(Refusal),
    /// It answered an administrator's test, and has made no session and no account.
    #[non_exhaustive]
    Tested {
        /// The ID of the [`Trial`](crate::Trial).
        id: String,
        /// The cookies to set, which remove the test's.
        cookies: Vec<Cookie>,
    },
}

/// A login that has succeeded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Admission {
    /// The user. Put the ID of their session in a cookie.
    pub user: User,
    /// The page that they wanted, which is safe to redirect to.
    pub return_to: Option<String>,
    /// What the application gave [`LoginOptions::with_state`](saml_sp::LoginOptions::with_state).
    pub state: Option<String>,
    /// The cookie to set, which removes the login's.
    pub spent_cookie: Option<Cookie>,
    /// What an operator should know about the user's ID, fields, groups and image.
    pub warnings: Vec<Check>,
}
