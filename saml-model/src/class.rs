//! Whose fault an error is.

use crate::{ErrorCode, Status};

named_enum! {
    /// Whose fault an [`Error`](crate::Error) is, and so who can mend it.
    pub enum ErrorClass("error class") {
        /// This message is malformed, forged, late or misdirected, or its user is not admitted.
        Message = "message",
        /// The peer's settings and ours disagree, so all of its messages fail alike.
        Peer = "peer",
        /// Our own settings, keys or calls are wrong.
        Configuration = "configuration",
        /// Something that we depend on is down. The same call may succeed later.
        Unavailable = "unavailable",
    }
}

impl ErrorClass {
    /// The HTTP status for a browser. Every refusal has the same one, which tells a forger nothing.
    pub fn http_status(self) -> u16 {
        match self {
            Self::Message | Self::Peer => 403,
            Self::Configuration => 500,
            Self::Unavailable => 503,
        }
    }

    /// The SAML status for a peer whose request failed (Core §3.2.2.2).
    pub fn saml_status(self) -> Status {
        match self {
            Self::Message | Self::Peer => {
                Status::new(Status::REQUESTER).with_nested_code(Status::REQUEST_DENIED)
            }
            Self::Configuration | Self::Unavailable => Status::new(Status::RESPONDER),
        }
    }

    pub(crate) fn of(code: ErrorCode) -> Self {
        use ErrorCode as C;
        match code {
            C::Store
            | C::Transport
            | C::File
            | C::KeyUnavailable
            | C::RevocationUnknown
            | C::MetadataExpired
            | C::Account => Self::Unavailable,
            C::Configuration
            | C::KeyInvalid
            | C::KeyIsCertificate
            | C::KeyMismatch
            | C::KeyPassword
            | C::KeyUnsupported
            | C::KeyShared => Self::Configuration,
            C::AlgorithmNotAllowed
            | C::EncryptionRequired
            | C::CertificateExpired
            | C::CertificateExpiring
            | C::CertificateRevoked
            | C::CertificateUntrusted
            | C::CertificateLifetime
            | C::CertificateHash
            | C::KeyUsage
            | C::ExtendedKeyUsage
            | C::KeySize
            | C::InsecureUrl
            | C::RequestNotSigned
            | C::RequestNoCertificate
            | C::RequestAlgorithmNotAllowed
            | C::AcsNotRegistered
            | C::Metadata
            | C::EntityDuplicate
            | C::UserId
            | C::GroupsOverage => Self::Peer,
            _ => Self::Message,
        }
    }
}
