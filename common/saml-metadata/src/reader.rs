//! Reading metadata as a stream, one entity at a time.

use std::io::Read;

use saml_crypto::Verifier;
use saml_model::metadata::EntityDescriptor;
use saml_model::{Dangerous, EntityId, Error, ErrorCode, Instant, Relaxation, Relaxations, Result};
use saml_xml::{Limits, Piece};

use crate::gather::{Filter, Gathered};
use crate::report::{Metadata, Report};
use crate::role::Role;
use crate::{diagnose, pipeline, preamble};

/// How many entity IDs an error lists.
const LISTED: usize = 5;

/// Reads the one entity that has `role` from a file that is trusted as it is.
///
/// No signature is checked and no clock is read: the groups' `validUntil` is folded into the
/// entity's, for whoever uses it to enforce.
///
/// # Errors
///
/// `xml`, `schema` or `limit`; `metadata` if the document is something else, or if it has no such
/// entity or several.
pub fn read_entity(bytes: &[u8], role: Role) -> Result<EntityDescriptor> {
    Reader::new().with_role(role).one(bytes, None).map(|(entity, _)| entity)
}

/// Reads metadata of any size, with either root, holding one entity's XML at a time.
///
/// A flaw that can safely be passed over becomes one of the entity's [`warnings`](crate::warnings).
/// In an aggregate, a member that is unusable, has lapsed or repeats an entity ID is skipped and reported.
#[derive(Clone, Debug, Default)]
pub struct Reader {
    pub(super) verifier: Option<Verifier>,
    pub(super) limits: Limits,
    pub(super) filter: Filter,
    pub(super) relaxations: Relaxations,
    /// Whether even a document with one entity is a federation's.
    federation: bool,
}

impl Reader {
    /// The relaxations that have an effect here. Those of the signature belong on its verifier.
    pub const RELAXATIONS: &[Relaxation] = &[Relaxation::NoValidUntil];

    /// A reader that keeps every entity and checks no signature.
    pub fn new() -> Self {
        Self::default()
    }

    /// Demands that the root is signed by one of the verifier's keys. Nothing is returned until
    /// the whole document has verified. An aggregate must then have a `validUntil`.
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
        self.filter.entity_id = Some(entity_id);
        self
    }

    /// Keeps only the entities that have this role in SAML 2.0.
    #[must_use]
    pub fn with_role(mut self, role: Role) -> Self {
        self.filter.role = Some(role);
        self
    }

    /// Keeps only the first `count` entities that pass the other filters, and at least one.
    #[must_use]
    pub fn with_max_entities(mut self, count: usize) -> Self {
        self.filter.at_most = Some(count.max(1));
        self
    }

    /// The [relaxations](Self::RELAXATIONS).
    pub fn dangerous(self) -> Dangerous<Self> {
        Dangerous::new(self, |reader, relaxation| Self {
            relaxations: reader.relaxations.with(relaxation),
            ..reader
        })
    }

    /// Reads a document, which needs no buffering.
    ///
    /// # Errors
    ///
    /// The signature's error; `metadata-expired` if the root has lapsed; `metadata` for a verified
    /// aggregate without `validUntil`; `configuration` for a relaxation that has no effect; and, if
    /// no entity is left to keep, the reason for that.
    pub fn read(&self, input: impl Read, now: Instant) -> Result<Metadata> {
        self.relaxations.check_effective(Self::RELAXATIONS, "a metadata reader")?;
        let (entities, report) = self.gather(input, Some(now), |entity| entity)?;
        Ok(Metadata { entities, report })
    }

    /// Like [`read`](Self::read), for a document in which exactly one entity passes the filters.
    ///
    /// # Errors
    ///
    /// As `read`; `metadata` if several pass; `entity-duplicate` if the one is described twice.
    pub fn read_one(&self, input: impl Read, now: Instant) -> Result<EntityDescriptor> {
        self.relaxations.check_effective(Self::RELAXATIONS, "a metadata reader")?;
        self.one(input, Some(now)).map(|(entity, _)| entity)
    }

    pub(super) fn one(
        &self,
        input: impl Read,
        now: Option<Instant>,
    ) -> Result<(EntityDescriptor, Report)> {
        let (mut entities, report) =
            self.clone().with_max_entities(LISTED + 1).gather(input, now, |e| e)?;
        if entities.len() > 1 {
            let mut ids: Vec<_> = entities.iter().map(|entity| entity.entity_id.as_str()).collect();
            ids.iter_mut().skip(LISTED).for_each(|id| *id = "and more");
            let kind = self.filter.role.map_or("entity".to_owned(), |role| role.to_string());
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
            None => Ok((entity, report)),
        }
    }

    /// What a federation says is believed only on its signature, however it arrived.
    pub(super) fn for_federation(&self) -> Result<Self> {
        if self.verifier.is_none() {
            return Err(Error::new(
                ErrorCode::Configuration,
                "a federation's metadata must be verified",
            )
            .with_hint("Give the federation's signing certificate to `with_verifier`."));
        }
        Ok(Self { federation: true, ..self.clone() })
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
        let read = input.by_ref().take(diagnose::HEAD_BYTES as u64).read_to_end(&mut head);
        read.map_err(unreadable)?;
        let mut start = head.clone();
        let flaw = preamble::strip(&mut start);
        let gathered = pipeline::run(start.as_slice().chain(input), &self.limits, |pieces| {
            let mut pieces =
                pieces.map(|piece| piece.and_then(|p| diagnose::check_root(p.root()).map(|()| p)));
            let mut gathered = Gathered::new(&self.filter, now, flaw);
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
        let (kept, report) = gathered.map_err(|error| diagnose::explain(error, &head))?.finish()?;
        self.check_lapses(&report).map(|()| (kept, report))
    }

    /// Only `validUntil` ends the life of a federation's signature (Metadata §4.3.1).
    fn check_lapses(&self, report: &Report) -> Result<()> {
        let is_aggregate = report.entity_count() + report.skipped_count() > 1;
        let must_lapse = self.verifier.is_some() && (self.federation || is_aggregate);
        if must_lapse
            && report.valid_until.is_none()
            && !self.relaxations.allows(Relaxation::NoValidUntil)
        {
            return Err(Error::new(ErrorCode::Metadata, "the federation's metadata has no validUntil")
                .with_hint("An old copy, with its withdrawn keys, would be trusted for ever. Ask the federation to add one.")
                .with_relaxation(Relaxation::NoValidUntil));
        }
        Ok(())
    }
}

/// A transport's own error travels inside the `io::Error`.
fn unreadable(cause: std::io::Error) -> Error {
    cause.downcast::<Error>().unwrap_or_else(|cause| {
        Error::new(ErrorCode::File, format_args!("the document cannot be read: {cause}"))
            .with_source(cause)
    })
}
