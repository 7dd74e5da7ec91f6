//! The application's part of a login.

use std::fmt;

use crate::Response;
use http::request::Parts;
use saml_idp::{BoxFuture, Denial, LoginRequest, Result, Session, User};

use crate::call::Call;

/// The application's login page and its knowledge of users.
pub trait Authenticator: Send + Sync {
    /// Called when the user must prove who they are: first for a GET, and then for each POST of the
    /// page's form to [`Attempt::url`]. A POST from another origin never gets here.
    fn authenticate<'a>(&'a self, attempt: Attempt<'a>) -> BoxFuture<'a, Result<Verdict>>;

    /// Called before each assertion, also for a user who came with a session. Add the attributes to
    /// [`Session::user`], or give `None` if the user may not use this service provider.
    fn describe<'a>(
        &'a self,
        session: &'a Session,
        request: &'a LoginRequest,
    ) -> BoxFuture<'a, Result<Option<User>>>;
}

/// One request to the login page.
pub struct Attempt<'a> {
    pub(super) call: &'a Call,
    pub(super) url: String,
    pub(super) request: &'a LoginRequest,
    pub(super) session: Option<&'a Session>,
}

/// What comes of an [`Attempt`].
#[derive(Debug)]
#[non_exhaustive]
pub enum Verdict<R = Response> {
    /// Show this: the login form, perhaps with an error, or a redirect that will come back to the attempt's URL.
    Show(R),
    /// This user has authenticated just now.
    Authenticated(Box<User>),
    /// Tell the service provider that there will be no login. This locks nobody out: the user can
    /// begin again, so count failed attempts for each account.
    Deny(Denial),
}

impl<R> Verdict<R> {
    /// The same verdict with another type of response, for an adapter.
    pub fn map<T>(self, convert: impl FnOnce(R) -> T) -> Verdict<T> {
        match self {
            Self::Show(response) => Verdict::Show(convert(response)),
            Self::Authenticated(user) => Verdict::Authenticated(user),
            Self::Deny(denial) => Verdict::Deny(denial),
        }
    }
}

impl Attempt<'_> {
    /// Where the form must be posted.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// A field of the posted form. A GET has none.
    pub fn field(&self, name: &str) -> Option<String> {
        self.call.field(name)
    }

    /// The HTTP request, without its body.
    pub fn parts(&self) -> &Parts {
        &self.call.parts
    }

    /// What the service provider asks for.
    pub fn request(&self) -> &LoginRequest {
        self.request
    }

    /// The browser's session, which is not enough for this request.
    pub fn session(&self) -> Option<&Session> {
        self.session
    }
}

impl fmt::Debug for Attempt<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Attempt").field("request", self.request).finish_non_exhaustive()
    }
}
