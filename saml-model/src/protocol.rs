//! What all protocol messages share, and those that are little more (Core §3).

use crate::{
    Assertion, Attribute, Encryptable, Instant, Issuer, MessageId, NameId, Status, Subject,
};

data! {
    /// The fields of every request and response (Core §3.2.1, §3.2.2).
    #[derive(Debug)]
    pub struct Header {
        /// The ID.
        pub id: MessageId,
        /// When the message was issued.
        pub issue_instant: Instant,
        /// Who issued it.
        pub issuer: Option<Issuer>,
        /// The endpoint that it was sent to.
        pub destination: Option<String>,
        /// Whether and how the user consented.
        pub consent: Option<String>,
    }

    /// `<Response>` (Core §3.3.3).
    #[derive(Debug)]
    pub struct Response {
        /// The common fields.
        pub header: Header,
        /// The request that this answers.
        pub in_response_to: Option<MessageId>,
        /// The result.
        pub status: Status,
        /// The assertions.
        pub assertions: Vec<Encryptable<Assertion>>,
    }

    /// `<AttributeQuery>` (Core §3.3.2.3).
    #[derive(Debug)]
    pub struct AttributeQuery {
        /// The common fields.
        pub header: Header,
        /// Whom it is about.
        pub subject: Subject,
        /// The wanted attributes, or all if empty. One that has values asks only for those.
        pub attributes: Vec<Attribute>,
    }

    /// `<LogoutRequest>` (Core §3.7.1).
    #[derive(Debug)]
    pub struct LogoutRequest {
        /// The common fields.
        pub header: Header,
        /// When the request lapses.
        pub not_on_or_after: Option<Instant>,
        /// Why the sessions end.
        pub reason: Option<String>,
        /// Whose sessions end.
        pub name_id: Encryptable<NameId>,
        /// Which of them end; all if empty.
        pub session_indexes: Vec<String>,
    }

    /// `<LogoutResponse>` (Core §3.7.2).
    #[derive(Debug)]
    pub struct LogoutResponse {
        /// The common fields.
        pub header: Header,
        /// The request that this answers.
        pub in_response_to: Option<MessageId>,
        /// The result.
        pub status: Status,
    }

    /// `<ArtifactResolve>` (Core §3.5.1).
    #[derive(Debug)]
    pub struct ArtifactResolve {
        /// The common fields.
        pub header: Header,
        /// The artifact, in base64.
        pub artifact: String,
    }

    /// `<ArtifactResponse>` (Core §3.5.2), without the enclosed message: that may be signed, so it
    /// stays in the tree.
    #[derive(Debug)]
    pub struct ArtifactResponse {
        /// The common fields.
        pub header: Header,
        /// The request that this answers.
        pub in_response_to: Option<MessageId>,
        /// The result.
        pub status: Status,
    }
}

impl Header {
    /// A header without issuer or destination.
    pub fn new(id: MessageId, issue_instant: Instant) -> Self {
        Self { id, issue_instant, issuer: None, destination: None, consent: None }
    }

    /// Sets the issuer.
    #[must_use]
    pub fn with_issuer(mut self, issuer: impl Into<Issuer>) -> Self {
        self.issuer = Some(issuer.into());
        self
    }

    /// Sets the destination.
    #[must_use]
    pub fn with_destination(mut self, destination: impl Into<String>) -> Self {
        self.destination = Some(destination.into());
        self
    }
}

impl Response {
    /// A response without assertions.
    pub fn new(header: Header, in_response_to: Option<MessageId>, status: Status) -> Self {
        Self { header, in_response_to, status, assertions: Vec::new() }
    }
}

impl AttributeQuery {
    /// A query for all attributes of a user.
    pub fn new(header: Header, name_id: impl Into<Encryptable<NameId>>) -> Self {
        let subject = Subject { name_id: Some(name_id.into()), ..Subject::default() };
        Self { header, subject, attributes: Vec::new() }
    }
}

impl LogoutRequest {
    /// A request to end all of a user's sessions.
    pub fn new(header: Header, name_id: impl Into<Encryptable<NameId>>) -> Self {
        Self {
            header,
            not_on_or_after: None,
            reason: None,
            name_id: name_id.into(),
            session_indexes: Vec::new(),
        }
    }
}

impl LogoutResponse {
    /// The answer to a logout request.
    pub fn new(header: Header, in_response_to: Option<MessageId>, status: Status) -> Self {
        Self { header, in_response_to, status }
    }
}

impl ArtifactResolve {
    /// A request for the message that `artifact` stands for.
    pub fn new(header: Header, artifact: impl Into<String>) -> Self {
        Self { header, artifact: artifact.into() }
    }
}

impl ArtifactResponse {
    /// The answer to an artifact request.
    pub fn new(header: Header, in_response_to: Option<MessageId>, status: Status) -> Self {
        Self { header, in_response_to, status }
    }
}
