//! What reading a document yields.

use std::time::Duration;

use saml_model::metadata::EntityDescriptor;
use saml_model::{EntityId, Error, Instant};

/// Enough to act on, and few enough that a file of rubbish cannot fill the memory.
const MAX_SKIPPED: usize = 1000;

/// The entities that a [`Reader`](super::Reader) kept, and its report on the document.
#[derive(Clone, Debug)]
pub struct Metadata {
    pub(super) entities: Vec<EntityDescriptor>,
    pub(super) report: Report,
}

impl Metadata {
    /// The entities in the document's order: at least one. Each has the earliest `validUntil` and
    /// the shortest `cacheDuration` of itself and its groups.
    pub fn entities(&self) -> &[EntityDescriptor] {
        &self.entities
    }

    /// The same, by value.
    pub fn into_entities(self) -> Vec<EntityDescriptor> {
        self.entities
    }

    /// Facts about the whole document.
    pub fn report(&self) -> &Report {
        &self.report
    }
}

/// Facts about a whole document, whichever of its entities were kept.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub(super) name: Option<String>,
    pub(super) valid_until: Option<Instant>,
    pub(super) cache_duration: Option<Duration>,
    /// The `creationInstant` of the root's `mdrpi:PublicationInfo`.
    pub(super) created: Option<Instant>,
    pub(super) has_signature: bool,
    pub(super) entity_count: usize,
    skipped: Vec<Skipped>,
    skipped_count: usize,
}

impl Report {
    /// The `Name` of the root group.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The root's `validUntil`.
    pub fn valid_until(&self) -> Option<Instant> {
        self.valid_until
    }

    /// The root's `cacheDuration`.
    pub fn cache_duration(&self) -> Option<Duration> {
        self.cache_duration
    }

    /// Whether the root has a signature. Only a reader with a verifier checks it.
    pub fn has_signature(&self) -> bool {
        self.has_signature
    }

    /// How many entities the document has, not counting the skipped ones.
    pub fn entity_count(&self) -> usize {
        self.entity_count
    }

    /// The first thousand members that were left out as malformed, lapsed or repeated.
    pub fn skipped(&self) -> &[Skipped] {
        &self.skipped
    }

    /// How many members were left out.
    pub fn skipped_count(&self) -> usize {
        self.skipped_count
    }

    pub(super) fn skip(&mut self, entity_id: Option<EntityId>, error: Error) {
        self.skipped_count += 1;
        if self.skipped.len() < MAX_SKIPPED {
            self.skipped.push(Skipped { entity_id, error });
        }
    }
}

/// A member of an aggregate that was left out.
#[derive(Clone, Debug)]
pub struct Skipped {
    entity_id: Option<EntityId>,
    error: Error,
}

impl Skipped {
    /// Its entity ID, if it has a usable one.
    pub fn entity_id(&self) -> Option<&EntityId> {
        self.entity_id.as_ref()
    }

    /// Why: `schema`, `metadata`, `metadata-expired` or `entity-duplicate`.
    pub fn error(&self) -> &Error {
        &self.error
    }
}
