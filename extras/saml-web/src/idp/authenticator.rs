//! The application's part of a login.

use std::fmt;

use crate::Response;
use http::request::Parts;
use saml_idp::{BoxFuture, Denial, Error, ErrorCode, LoginRequest, Result, Session, User};

use crate::call::{Call, Head};

/// The application's login page and its knowledge of users.
pub trait Authenticator: Send + Sync {
    /// Called when the user must prove who they are: first for a GET, and then for each POST of the
    /// page's form to [`Attempt::url`]. A POST from another origin never gets here.
    fn authenticate<'a>(&'a self, attempt: Attempt<'a>) -> BoxFuture<'a, Result<Verdict>>;

    /// Called for each request to the [ECP URL](saml_idp::IdentityProviderBuilder::ecp_url), from a
    /// client that can show no page. Check its [`basic_credentials`](Attempt::basic_credentials) or
    /// another header. An application that has turned ECP on must implement this.
    fn authenticate_client<'a>(&'a self, attempt: Attempt<'a>) -> BoxFuture<'a, Result<Verdict>> {
        attempt.unsupported()
    }

    /// Called before each assertion, also for a user who came with a session. Add further attributes to
    /// [`Session::user`], or give `None` if the user may not use this service provider.
    fn describe<'a>(
        &'a self,
        session: &'a Session,
        request: &'a LoginRequest,
    ) -> BoxFuture<'a, Result<Option<User>>>;
}

/// One request to the login page, or to the ECP URL.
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
    /// This user has authenticated just now. The session keeps their attributes.
    Authenticated(Box<User>),
    /// The same, with the session's [data](Session::data).
    AuthenticatedWithData(Box<User>, String),
    /// Answer 401, which asks for a name and a password by HTTP Basic.
    Unauthorized,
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
            Self::AuthenticatedWithData(user, data) => Verdict::AuthenticatedWithData(user, data),
            Self::Unauthorized => Verdict::Unauthorized,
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

    /// The name and the password that came by HTTP Basic (RFC 7617), in UTF-8 or else ISO 8859-1.
    pub fn basic_credentials(&self) -> Option<(String, String)> {
        let (scheme, encoded) = self.call.parts.header("authorization")?.split_once(' ')?;
        let bytes = saml_xml::decode_base64(encoded.as_bytes())
            .filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
        // Python's `requests` sends ISO 8859-1, whatever the challenge says.
        let text = String::from_utf8(bytes)
            .unwrap_or_else(|other| other.into_bytes().into_iter().map(char::from).collect());
        text.split_once(':').map(|(name, password)| (name.to_owned(), password.to_owned()))
    }

    /// What [`Authenticator::authenticate_client`] gives by default, for an adapter.
    pub fn unsupported<R: 'static>(self) -> BoxFuture<'static, Result<Verdict<R>>> {
        let error = Error::new(
            ErrorCode::Configuration,
            "ECP is on, and nothing checks a client's credentials",
        );
        Box::pin(async { Err(error.with_hint("Implement `Authenticator::authenticate_client`.")) })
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
