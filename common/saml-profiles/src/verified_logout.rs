//! Logout messages that have passed their checks.

use saml_model::{EntityId, Instant, MessageId, NameId, Status};

/// A logout message from a known peer, signed, current and meant for us.
#[derive(Clone, Debug)]
pub enum VerifiedLogout {
    /// A request, seen for the first time.
    Request(VerifiedLogoutRequest),
    /// A response.
    Response(VerifiedLogoutResponse),
}

/// What a verified `LogoutRequest` asks for.
#[derive(Clone, Debug)]
pub struct VerifiedLogoutRequest {
    pub(crate) issuer: EntityId,
    pub(crate) id: MessageId,
    pub(crate) issue_instant: Instant,
    pub(crate) name_id: NameId,
    pub(crate) session_indexes: Vec<String>,
    pub(crate) reason: Option<String>,
    pub(crate) is_asynchronous: bool,
}

impl VerifiedLogoutRequest {
    /// The peer that asks.
    pub fn issuer(&self) -> &EntityId {
        &self.issuer
    }

    /// The request's ID.
    pub fn id(&self) -> &MessageId {
        &self.id
    }

    /// When it was issued.
    pub fn issue_instant(&self) -> Instant {
        self.issue_instant
    }

    /// The user, decrypted if need be.
    pub fn name_id(&self) -> &NameId {
        &self.name_id
    }

    /// The sessions to end; all of the user's if empty.
    pub fn session_indexes(&self) -> &[String] {
        &self.session_indexes
    }

    /// Whether the sender wants no answer, as Shibboleth's service provider does by default.
    pub fn is_asynchronous(&self) -> bool {
        self.is_asynchronous
    }

    /// The stated reason.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }
}

/// What a verified `LogoutResponse` reports.
#[derive(Clone, Debug)]
pub struct VerifiedLogoutResponse {
    pub(crate) issuer: EntityId,
    pub(crate) in_response_to: MessageId,
    pub(crate) status: Status,
}

impl VerifiedLogoutResponse {
    /// The peer that answers.
    pub fn issuer(&self) -> &EntityId {
        &self.issuer
    }

    /// The request that it answers.
    pub fn in_response_to(&self) -> &MessageId {
        &self.in_response_to
    }

    /// How the logout went, which may be badly.
    pub fn status(&self) -> &Status {
        &self.status
    }
}
