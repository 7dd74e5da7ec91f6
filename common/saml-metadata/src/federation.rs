//! A verified aggregate, packed for look-up.

use std::fmt;
use std::io::Read;

use saml_model::metadata::EntityDescriptor;
use saml_model::{EntityId, Error, ErrorCode, Instant, Result};

use crate::reader::Reader;
use crate::report::Report;
use crate::validity::check_current;

/// The entities of a signed aggregate, each packed into one allocation.
#[derive(Clone)]
pub struct Federation {
    /// Sorted by entity ID.
    members: Vec<Member>,
    report: Report,
}

/// The packed form never leaves the process, so it has no version.
#[derive(Clone)]
struct Member {
    entity_id: EntityId,
    packed: Box<[u8]>,
}

impl Federation {
    /// Verifies and loads the entities that pass the reader's filters.
    ///
    /// # Errors
    ///
    /// As [`Reader::read`], and `configuration` if the reader has no verifier.
    pub fn read(reader: &Reader, input: impl Read, now: Instant) -> Result<Self> {
        reader.relaxations.check_effective(Reader::RELAXATIONS, "a metadata reader")?;
        Self::load(reader, input, now)
    }

    /// For a source's reader, which also holds the relaxations of the URL.
    pub(super) fn load(reader: &Reader, input: impl Read, now: Instant) -> Result<Self> {
        let (mut members, report) =
            reader.for_federation()?.gather(input, Some(now), Member::pack)?;
        members.sort_unstable_by(|a, b| a.entity_id.cmp(&b.entity_id));
        Ok(Self { members, report })
    }

    /// One entity.
    ///
    /// # Errors
    ///
    /// `entity-unknown`, `metadata-expired`, or why it was skipped.
    pub fn entity(&self, entity_id: &EntityId, now: Instant) -> Result<EntityDescriptor> {
        let Ok(index) = self.members.binary_search_by(|m| m.entity_id.cmp(entity_id)) else {
            let skipped = self.report.skipped().iter().find(|s| s.entity_id() == Some(entity_id));
            return Err(skipped.map_or_else(|| unknown(entity_id), |s| s.error().clone()));
        };
        let entity = self.members[index].unpack()?;
        check_current(entity.valid_until, Some(now)).map_err(|e| e.with_context(entity_id))?;
        Ok(entity)
    }

    /// The entity IDs, sorted.
    pub fn entity_ids(&self) -> impl ExactSizeIterator<Item = &EntityId> {
        self.members.iter().map(|member| &member.entity_id)
    }

    /// Unpacks in turn each entity that has not lapsed, such as for a list to choose from.
    pub fn entities(&self, now: Instant) -> impl Iterator<Item = EntityDescriptor> {
        let entities = self.members.iter().flat_map(Member::unpack);
        entities.filter(move |entity| check_current(entity.valid_until, Some(now)).is_ok())
    }

    /// Facts about the document, with the members that were skipped.
    pub fn report(&self) -> &Report {
        &self.report
    }
}

impl fmt::Debug for Federation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Federation")
            .field("name", &self.report.name())
            .field("entities", &self.members.len())
            .finish_non_exhaustive()
    }
}

impl Member {
    fn pack(entity: EntityDescriptor) -> Self {
        // An entity that cannot be packed stays empty, and is an error when it is looked up.
        let packed = postcard::to_allocvec(&entity).unwrap_or_default();
        // Copying gives an exact allocation; shrinking would leave holes between the members.
        Self { entity_id: entity.entity_id, packed: packed.as_slice().into() }
    }

    fn unpack(&self) -> Result<EntityDescriptor> {
        postcard::from_bytes(&self.packed).map_err(|cause| {
            Error::new(ErrorCode::Metadata, format_args!("the entity cannot be unpacked: {cause}"))
                .with_context(&self.entity_id)
        })
    }
}

pub(super) fn unknown(entity_id: &EntityId) -> Error {
    Error::new(ErrorCode::EntityUnknown, "the federation does not list this entity")
        .with_found(entity_id)
        .with_hint("Check that it is a member in the role that is wanted, under exactly this ID.")
}
