//! The state of one logout, which waits in the store while the browser is away.

use std::collections::HashSet;

use saml_model::{EntityId, Error, ErrorCode, MessageId, Result, Status};
use saml_profiles::VerifiedLogoutRequest;
use saml_profiles::{Reply, names_format};
use serde::{Deserialize, Serialize};

use super::step::LogoutReport;
use crate::session::{Participant, StoredSession};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Run {
    pub(super) requester: Option<Requester>,
    /// Those who have not been told yet.
    pub(super) remaining: Vec<Participant>,
    /// The requests that the browser is carrying.
    pub(super) awaited: Vec<Awaited>,
    logged_out: Vec<EntityId>,
    failed: Vec<Failure>,
    #[serde(default)]
    pub(super) return_to: Option<String>,
    /// Whether we knew no session to end. Such a run is over at once, so it is never stored.
    #[serde(skip)]
    is_unknown: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Awaited {
    pub(super) sp: EntityId,
    pub(super) request_id: MessageId,
}

#[derive(Serialize, Deserialize)]
struct Failure {
    sp: EntityId,
    code: ErrorCode,
    message: String,
}

/// The service provider that asked through the browser, and is answered at the end.
#[derive(Serialize, Deserialize)]
pub(super) struct Requester {
    pub(super) sp: EntityId,
    #[serde(flatten)]
    pub(super) reply: Reply,
}

impl Run {
    /// A participant in several of the `ended` sessions gets one request for them all.
    pub(super) fn new(ended: Vec<StoredSession>) -> Self {
        let is_unknown = ended.is_empty();
        let mut remaining: Vec<Participant> = Vec::new();
        for new in ended.into_iter().flat_map(|session| session.participants) {
            match remaining.iter_mut().find(|old| old.sp == new.sp && old.name_id == new.name_id) {
                Some(old) => {
                    old.session_indexes.extend(new.session_indexes);
                    old.session_indexes.dedup();
                    old.encrypted |= new.encrypted;
                }
                None => remaining.push(new),
            }
        }
        Self { remaining, is_unknown, ..Self::default() }
    }

    /// The sender has ended the sessions that it names, but none under another name or index.
    pub(super) fn without(mut self, request: &VerifiedLogoutRequest) -> Self {
        let named: HashSet<_> = request.session_indexes().iter().collect();
        self.remaining.retain_mut(|participant| {
            let (asked, own) = (request.name_id(), &participant.name_id);
            if participant.sp != *request.issuer()
                || own.value != asked.value
                || !names_format(asked.effective_format(), own.effective_format())
            {
                return true;
            }
            participant.session_indexes.retain(|index| !named.contains(index));
            !named.is_empty() && !participant.session_indexes.is_empty()
        });
        self
    }

    /// Notes a participant's answer, or why there is none.
    pub(super) fn record(&mut self, sp: EntityId, answer: Result<Status>) {
        let error = match answer {
            // A proxy may have participants of its own.
            Ok(status) if status.is_success() && !status.has_code(Status::PARTIAL_LOGOUT) => {
                return self.logged_out.push(sp);
            }
            Ok(status) => Error::new(ErrorCode::Status, "the participant did not log the user out")
                .with_found(status),
            Err(error) => error,
        };
        self.failed.push(Failure { sp, code: error.code(), message: error.to_string() });
    }

    /// Core §3.7.3.2: `Success` speaks of our own session, and the nested code of the others. Of a
    /// session that we no longer know, we cannot say who else took part.
    pub(super) fn status(&self) -> Status {
        if self.failed.is_empty() && !self.is_unknown {
            return Status::success();
        }
        Status::success().with_nested_code(Status::PARTIAL_LOGOUT)
    }

    pub(super) fn report(self) -> LogoutReport {
        let failed = self.failed.into_iter().map(|it| (it.sp, Error::new(it.code, it.message)));
        let Self { logged_out, is_unknown, return_to, .. } = self;
        LogoutReport { logged_out, failed: failed.collect(), is_unknown, return_to }
    }
}

pub(super) fn lapsed() -> Error {
    Error::new(ErrorCode::Expired, "the logout took too long, or is over already")
}
