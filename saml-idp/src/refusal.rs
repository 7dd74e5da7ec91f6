//! The ways in which a login does not happen.

use std::fmt;

use saml_crypto::Certificate;
use saml_model::{Error, ErrorCode, Status};

use crate::registered::RegisteredSp;
use crate::request::Progress;

/// A request that was refused, or that a user could not satisfy.
///
/// Log its [`error`](Self::error). Then either show a page, or tell the service provider through
/// [`answer_refusal`](crate::IdentityProvider::answer_refusal).
#[derive(Debug)]
pub struct Refusal {
    pub(crate) error: Error,
    pub(crate) progress: Box<Progress>,
}

/// Why the application turns a request down: the second-level status (Core §3.2.2.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Denial {
    /// The user could not be authenticated, or gave up.
    AuthnFailed,
    /// The user may not use this service provider.
    RequestDenied,
    /// The request is passive, and the user would have to act.
    NoPassive,
    /// The user cannot authenticate in a way that the request accepts.
    NoAuthnContext,
    /// The user has no name of the kind that the request asks for.
    InvalidNameIdPolicy,
    /// The user is not the one whom the request names.
    UnknownPrincipal,
    /// The request would have to be passed on, and allows no further proxy.
    ProxyCountExceeded,
}

impl Refusal {
    /// Why.
    pub fn error(&self) -> &Error {
        &self.error
    }

    /// The error's code.
    pub fn code(&self) -> ErrorCode {
        self.error.code()
    }

    /// Whether there is a registered endpoint that an error response can go to.
    pub fn can_be_answered(&self) -> bool {
        self.progress.request.is_some()
    }

    /// The service provider that the request claims to be from, if it is a registered one.
    pub fn sp(&self) -> Option<&RegisteredSp> {
        self.progress.sp.as_ref()
    }

    /// The certificate that verified the request's signature, if `receive_request` got that far.
    pub fn signer(&self) -> Option<&Certificate> {
        self.progress.signer.as_ref()
    }

    pub(crate) fn status(&self) -> Status {
        status_of(&self.error)
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}

impl std::error::Error for Refusal {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.error.source()
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        refusal.error
    }
}

impl From<Error> for Refusal {
    /// A refusal that can only be shown.
    fn from(error: Error) -> Self {
        Self { error, progress: Box::default() }
    }
}

impl Denial {
    pub(crate) fn status(self) -> Status {
        match self {
            Self::AuthnFailed => responder(Status::AUTHN_FAILED),
            Self::RequestDenied => responder(Status::REQUEST_DENIED),
            Self::NoPassive => responder(Status::NO_PASSIVE),
            Self::NoAuthnContext => responder(Status::NO_AUTHN_CONTEXT),
            Self::InvalidNameIdPolicy => requester(Status::INVALID_NAME_ID_POLICY),
            Self::UnknownPrincipal => responder(Status::UNKNOWN_PRINCIPAL),
            Self::ProxyCountExceeded => responder(Status::PROXY_COUNT_EXCEEDED),
        }
    }
}

/// The error's own status, or else the nearest. The message is the stable code, and no more.
pub(crate) fn status_of(error: &Error) -> Status {
    let status = error.status().cloned().unwrap_or_else(|| match error.code() {
        ErrorCode::LoggedOut => Denial::AuthnFailed.status(),
        _ => error.class().saml_status(),
    });
    status.with_message(error.code().as_str())
}

pub(crate) fn requester(nested: &str) -> Status {
    Status::new(Status::REQUESTER).with_nested_code(nested)
}

pub(crate) fn responder(nested: &str) -> Status {
    Status::new(Status::RESPONDER).with_nested_code(nested)
}

pub(crate) fn format_not_allowed(sp: &RegisteredSp, format: &str) -> Error {
    let listed = &sp.settings().name_id_formats;
    Error::new(ErrorCode::NameId, "the service provider may not have a NameID of this format")
        .with_expected(if listed.is_empty() {
            "persistent or transient".to_owned()
        } else {
            listed.join(" or ")
        })
        .with_found(format)
        .with_hint("List the format in its registration, with `with_name_id_formats`.")
        .with_status(Denial::InvalidNameIdPolicy.status())
}
