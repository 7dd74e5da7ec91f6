//! Collecting the entities of a document, piece by piece.

use std::collections::HashSet;

use saml_crypto::DigestAlgorithm;
use saml_model::metadata::EntityDescriptor;
use saml_model::{EntityId, Error, ErrorCode, Instant, Result};
use saml_xml::names::{ds, md};
use saml_xml::{Element, FromXml, Name, Piece, flaws_of, lifetime_of};

use crate::diagnose;
use crate::report::Report;
use crate::role::Role;
use crate::validity::{check_current, least};

/// How much text about flaws a document may cause, since it can be far longer than they are.
const FLAW_BYTES: usize = 1 << 20;
const PUBLICATION_INFO: Name<'_> =
    Name::new("urn:oasis:names:tc:SAML:metadata:rpi", "mdrpi", "PublicationInfo");

/// Which entities to keep.
#[derive(Clone, Debug, Default)]
pub(super) struct Filter {
    pub(super) entity_id: Option<EntityId>,
    pub(super) role: Option<Role>,
    pub(super) at_most: Option<usize>,
}

/// What has been read so far, and is not yet known to be genuine.
pub(super) struct Gathered<'r, T> {
    filter: &'r Filter,
    now: Option<Instant>,
    kept: Vec<T>,
    /// Short hashes, so that long IDs cannot make a filtered read hold the whole document.
    seen: HashSet<[u8; 16]>,
    first_seen: Option<EntityId>,
    report: Report,
    /// Why the whole is refused. It waits until the signature has had its say.
    refusal: Option<Error>,
    /// The first reasons why an entity that may have been the wanted one was not kept.
    first_skipped: Option<Error>,
    first_without_role: Option<Error>,
    /// The flaws outside the entities, which each of them is given.
    document_flaws: Vec<String>,
    flaw_bytes: usize,
}

impl<'r, T> Gathered<'r, T> {
    pub(super) fn new(filter: &'r Filter, now: Option<Instant>, flaw: Option<&str>) -> Self {
        Self {
            filter,
            now,
            kept: Vec::new(),
            seen: HashSet::new(),
            first_seen: None,
            report: Report::default(),
            refusal: None,
            first_skipped: None,
            first_without_role: None,
            document_flaws: flaw.into_iter().map(str::to_owned).collect(),
            flaw_bytes: 0,
        }
    }

    pub(super) fn take(
        &mut self,
        piece: &Piece,
        keep: impl Fn(EntityDescriptor) -> T,
    ) -> Result<()> {
        self.report.has_signature |= piece.root().children_named(ds::SIGNATURE).next().is_some();
        if piece.is_last() {
            self.refusal = self.read_root(piece.root()).err();
        }
        self.report.created = self.report.created.or_else(|| creation_instant(piece));
        // The digest leaves the signature out, so anyone can put anything inside it.
        let member = piece.member().filter(|m| !m.is(ds::SIGNATURE) && !m.is(md::EXTENSIONS));
        let Some(member) = member else { return Ok(()) };
        if self.seen.is_empty() && self.report.skipped_count() == 0 && !member.is_root() {
            self.document_flaws.extend(flaws_of(piece.root()).iter().map(Error::to_string));
        }
        let entity_id = member.attribute("entityID").and_then(|id| EntityId::new(id).ok());
        let wanted = self.filter.entity_id.is_none() || self.filter.entity_id == entity_id;
        match self.read_member(member, entity_id.as_ref()) {
            Ok(mut entity) => {
                self.report.entity_count += 1;
                match self.filter.role {
                    _ if !wanted => {}
                    Some(role) if role.of(&entity).is_none() => {
                        if self.first_without_role.is_none() {
                            self.add_flaws(&mut entity, member);
                            self.first_without_role = Some(role.missing_from(&entity));
                        }
                    }
                    _ if self.filter.at_most == Some(self.kept.len()) => {}
                    _ => {
                        self.add_flaws(&mut entity, member);
                        self.kept.push(keep(entity));
                    }
                }
            }
            Err(mut error) => {
                if let Some(id) = &entity_id {
                    error = error.with_context(id);
                }
                if member.is_root() || wanted {
                    self.first_skipped.get_or_insert_with(|| error.clone());
                }
                self.report.skip(entity_id, error);
            }
        }
        Ok(())
    }

    /// The last piece has the root's attributes, and none of a group's members.
    fn read_root(&mut self, root: Element<'_>) -> Result<()> {
        if root.is(md::ENTITIES_DESCRIPTOR) {
            self.report.name = root.attribute("Name").map(str::to_owned);
        }
        (self.report.valid_until, self.report.cache_duration) = lifetime_of(root)?;
        check_current(self.report.valid_until, self.now)
    }

    fn read_member(
        &mut self,
        member: Element<'_>,
        id: Option<&EntityId>,
    ) -> Result<EntityDescriptor> {
        let member = member.named(md::ENTITY_DESCRIPTOR)?;
        // Even a malformed entity keeps its ID, or breaking it would hand the ID to a later one.
        if id.is_some_and(|id| !self.is_new(id)) {
            return Err(Error::new(
                ErrorCode::EntityDuplicate,
                "the entity ID occurs more than once",
            )
            .with_hint("Remove one of the descriptions. A later one never replaces the first."));
        }
        let mut entity = EntityDescriptor::from_xml(member)?;
        diagnose::check_entity_id(&entity.entity_id)?;
        // Metadata §2.3.1: a group's lifetime bounds everything in it.
        for group in std::iter::successors(member.parent(), |group| group.parent()) {
            let (valid_until, cache_duration) = lifetime_of(group)?;
            entity.valid_until = least(entity.valid_until, valid_until);
            entity.cache_duration = least(entity.cache_duration, cache_duration);
        }
        check_current(entity.valid_until, self.now).map(|()| entity)
    }

    fn add_flaws(&mut self, entity: &mut EntityDescriptor, member: Element<'_>) {
        let flaws = &mut entity.flaws;
        flaws.extend(flaws_of(member).iter().map(Error::to_string));
        if self.flaw_bytes < FLAW_BYTES {
            flaws.extend_from_slice(&self.document_flaws);
            self.flaw_bytes += flaws.iter().map(String::len).sum::<usize>();
        } else if !flaws.is_empty() {
            *flaws = vec!["it has flaws; read it alone to list them".to_owned()];
        }
    }

    fn is_new(&mut self, id: &EntityId) -> bool {
        self.first_seen.get_or_insert_with(|| id.clone());
        let digest = DigestAlgorithm::Sha256.digest(id.as_str().as_bytes());
        self.seen.insert(std::array::from_fn(|index| digest[index]))
    }

    pub(super) fn finish(self) -> Result<(Vec<T>, Report)> {
        if let Some(refusal) = self.refusal {
            return Err(refusal);
        }
        if !self.kept.is_empty() {
            return Ok((self.kept, self.report));
        }
        Err(self.first_skipped.or(self.first_without_role).unwrap_or_else(|| {
            let Some(wanted) = &self.filter.entity_id else {
                return Error::new(ErrorCode::Metadata, "the metadata describes no entity");
            };
            let found = match &self.first_seen {
                Some(only) if self.seen.len() == 1 => only.to_string(),
                _ => format!("{} others", self.seen.len()),
            };
            Error::new(ErrorCode::EntityUnknown, "the metadata does not describe this entity")
                .with_expected(wanted)
                .with_found(found)
                .with_hint("Entity IDs are compared exactly, with their case and any final slash.")
        }))
    }
}

/// A group's `Extensions` come as a piece of their own.
fn creation_instant(piece: &Piece) -> Option<Instant> {
    let extensions = piece.root().children_named(md::EXTENSIONS);
    let mut infos = extensions.flat_map(|extensions| extensions.children_named(PUBLICATION_INFO));
    infos.next()?.attribute("creationInstant")?.trim().parse().ok()
}
