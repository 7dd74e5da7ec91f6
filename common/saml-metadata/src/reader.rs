//! Reading metadata as a stream, one entity at a time.

use std::io::Read;

use saml_crypto::Verifier;
use saml_model::metadata::EntityDescriptor;
use saml_model::{EntityId, Error, ErrorCode, Instant, Result};
use saml_xml::{Limits, Piece};

use super::gather::Gathered;
use super::{Metadata, Report, Role, diagnose, pipeline};

/// How many entity IDs an error lists.
const LISTED: usize = 5;

/// Reads the one entity that has `role` from a file that is trusted as it is.
///
/// No signature is checked and no clock is read: the groups' `validUntil` is folded into the
/// entity's, for whoever uses it to enforce. Fails with `metadata` if the document is something
/// else, or if it has no such entity or several.
pub fn read_entity(bytes: &[u8], role: Role) -> Result<EntityDescriptor> {
    Reader::new().with_role(role).one(bytes, None)
}

/// Reads metadata of any size, with either root, holding one entity's XML at a time.
///
/// Each entity is validated alone. In an aggregate, one that is malformed or has lapsed is skipped
/// and reported, and so is one that repeats an earlier entity ID.
#[derive(Clone, Debug, Default)]
pub struct Reader {
    pub(super) verifier: Option<Verifier>,
    pub(super) limits: Limits,
    pub(super) entity_id: Option<EntityId>,
    pub(super) role: Option<Role>,
    pub(super) at_most: Option<usize>,
}

impl Reader {
    /// A reader that keeps every entity and checks no signature.
    pub fn new() -> Self {
        Self::default()
    }

    /// Demands that the root is signed by one of the verifier's keys. Nothing is returned until
    /// the whole document has verified.
    #[must_use]
    pub fn with_verifier(mut self, verifier: Verifier) -> Self {
        self.verifier = Some(verifier);
        self
    }

    /// Sets the limits. Those on a message apply to each entity.
    #[must_use]
    pub fn with_limits(mut self, limits: Limits) -> Self {
        self.limits = limits;
        self
    }

    /// Keeps only this entity.
    #[must_use]
    pub fn with_entity(mut self, entity_id: EntityId) -> Self {
        self.entity_id = Some(entity_id);
        self
    }

    /// Keeps only the entities that have this role in SAML 2.0.
    #[must_use]
    pub fn with_role(mut self, role: Role) -> Self {
        self.role = Some(role);
        self
    }

    /// Keeps only the first `count` entities that pass the other filters, and at least one.
    #[must_use]
    pub fn with_max_entities(mut self, count: usize) -> Self {
        self.at_most = Some(count.max(1));
        self
    }

    /// Reads a document, which needs no buffering.
    ///
    /// Fails with the signature's error, with `metadata-expired` if the root has lapsed, and, if
    /// no entity is left to keep, with the reason for that.
    pub fn read(&self, input: impl Read, now: Instant) -> Result<Metadata> {
        let (entities, report) = self.gather(input, Some(now), |entity| entity)?;
        Ok(Metadata { entities, report })
    }

    /// Like [`read`](Self::read), for a document in which exactly one entity passes the filters.
    pub fn read_one(&self, input: impl Read, now: Instant) -> Result<EntityDescriptor> {
        self.one(input, Some(now))
    }

    fn one(&self, input: impl Read, now: Option<Instant>) -> Result<EntityDescriptor> {
        let (mut entities, report) =
            self.clone().with_max_entities(LISTED + 1).gather(input, now, |e| e)?;
        if entities.len() > 1 {
            let mut ids: Vec<_> = entities.iter().map(|entity| entity.entity_id.as_str()).collect();
            ids.iter_mut().skip(LISTED).for_each(|id| *id = "and more");
            let kind = self.role.map_or("entity".to_owned(), |role| role.to_string());
            return Err(Error::new(
                ErrorCode::Metadata,
                format_args!("the metadata describes more than one {kind}"),
            )
            .with_found(ids.join(", "))
            .with_hint(
                "Choose one by its entity ID (`metadata::Reader::with_entity`), or load the file as a \
                 federation.",
            ));
        }
        let entity = entities.remove(0);
        // There is no report to carry a warning, and either description may be the one meant.
        match report.skipped().iter().find(|s| s.entity_id() == Some(&entity.entity_id)) {
            Some(repeat) => Err(repeat.error().clone()),
            None => Ok(entity),
        }
    }

    /// What a federation says is believed only on its signature, however it arrived.
    pub(super) fn require_verifier(&self) -> Result<()> {
        self.verifier.as_ref().map(drop).ok_or_else(|| {
            Error::new(ErrorCode::Configuration, "a federation's metadata must be verified")
                .with_hint("Give the federation's signing certificate to `with_verifier`.")
        })
    }

    /// Returns at least one entity. `keep` sees entities before the signature has verified, so it
    /// must only convert them.
    pub(super) fn gather<T: Send>(
        &self,
        mut input: impl Read,
        now: Option<Instant>,
        keep: impl Fn(EntityDescriptor) -> T + Sync,
    ) -> Result<(Vec<T>, Report)> {
        let mut head = Vec::new();
        let start = input.by_ref().take(diagnose::HEAD_BYTES as u64).read_to_end(&mut head);
        start.map_err(|cause| unreadable(&cause))?;
        let gathered = pipeline::run(head.as_slice().chain(input), &self.limits, |pieces| {
            let mut pieces =
                pieces.map(|piece| piece.and_then(|p| diagnose::check_root(p.root()).map(|()| p)));
            let mut gathered = Gathered::new(self, now);
            let take = |gathered: &mut Gathered<'_, T>, piece: &Piece| gathered.take(piece, &keep);
            match &self.verifier {
                Some(verifier) => {
                    let now = now.expect("only `read_entity` has no clock, and it has no verifier");
                    verifier.verify_pieces(pieces, now, gathered, take)
                }
                None => {
                    pieces.try_for_each(|piece| take(&mut gathered, &piece?)).map(|()| gathered)
                }
            }
        });
        gathered.map_err(|error| diagnose::explain(error, &head))?.finish()
    }
}

/// A transport's own error travels inside the `io::Error`.
pub(super) fn unreadable(cause: &std::io::Error) -> Error {
    let ours = cause.get_ref().and_then(|inner| inner.downcast_ref::<Error>()).cloned();
    ours.unwrap_or_else(|| {
        Error::new(ErrorCode::File, format_args!("the document cannot be read: {cause}"))
    })
}
