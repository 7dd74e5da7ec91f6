//! Reading a document that is too large to hold, one child at a time.

use std::fmt;
use std::io::Read;

use saml_model::Result;

use super::{Builder, Chosen, Source, Tokenizer};
use crate::tree::arena::NodeId;
use crate::{Document, Element, Limit, Limits, Name};

/// The namespace work that each byte of a stream earns. Real aggregates use about 20.
const WORK_PER_BYTE: usize = 256;
/// What starting a piece costs, so that members of under 16 bytes cannot go on for long.
const PIECE_WORK: usize = 4096;

/// A document as a sequence of [`Piece`]s, cut after each element that is a child of a group. A
/// group is the root or a child of a group that has the group's name, such as `EntitiesDescriptor`.
///
/// The limits on a message apply to each piece. After an error there are no more pieces.
pub struct Pieces<R: Read> {
    tokens: Chosen<'static, R>,
    /// Taken for the last piece, and by an error.
    builder: Option<Builder>,
    group: Name<'static>,
    limits: Limits,
    work: usize,
}

/// A stretch of a document, inside copies of the groups that enclose it.
///
/// Canonicalizing the [`root`](Self::root) of each piece in turn gives the canonical form of the
/// whole document.
#[derive(Debug)]
pub struct Piece {
    document: Document,
    member: Option<NodeId>,
}

impl<R: Read> Pieces<R> {
    /// Starts to read `input`, which needs no buffering.
    ///
    /// # Errors
    ///
    /// This and each piece fail as [`Document::parse`] does, and with `file` if `input` does.
    pub fn new(input: R, group: Name<'static>, limits: &Limits) -> Result<Self> {
        let tokens = Chosen::new(Source::stream(input, limits)?, limits);
        let builder = Some(Builder::new(limits, 8 << 10));
        Ok(Self { tokens, builder, group, limits: limits.clone(), work: 0 })
    }

    fn read(&mut self, mut builder: Builder) -> Result<Piece> {
        let member = loop {
            let Some(node) = self.tokens.read_to_next_end_tag(&mut builder)? else {
                let document = builder.finish()?;
                self.tokens.source().end_piece()?;
                let member = (!document.root().is(self.group)).then_some(document.root);
                return Ok(Piece { document, member });
            };
            let element = builder.element(node);
            let mut ancestors =
                std::iter::successors(element.parent(), |ancestor| ancestor.parent());
            if ancestors.all(|ancestor| ancestor.is(self.group))
                && !element.is_root()
                && !element.is(self.group)
            {
                break node;
            }
        };
        let (document, work) = builder.cut()?;
        let source = self.tokens.source();
        source.end_piece()?;
        self.work = self.work.saturating_add(work + PIECE_WORK);
        let earned = source.position().saturating_mul(WORK_PER_BYTE);
        self.limits.check(Limit::NamespaceWork, self.work.saturating_sub(earned))?;
        self.builder = Some(builder);
        Ok(Piece { document, member: Some(member) })
    }
}

impl<R: Read> Iterator for Pieces<R> {
    type Item = Result<Piece>;

    fn next(&mut self) -> Option<Result<Piece>> {
        self.builder.take().map(|builder| self.read(builder))
    }
}

impl<R: Read> fmt::Debug for Pieces<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pieces").field("group", &self.group).finish_non_exhaustive()
    }
}

impl Piece {
    /// The document's root, holding only what this piece has of it.
    pub fn root(&self) -> Element<'_> {
        self.document.root()
    }

    /// The whole element that this piece ends with; its ancestors are its groups. The last piece of
    /// a group has none. A root that is no group is the member of the only piece.
    pub fn member(&self) -> Option<Element<'_>> {
        Element::at(&self.document.arena, self.member?)
    }

    /// Whether the document ends with this piece.
    pub fn is_last(&self) -> bool {
        self.document.arena.unfinished.is_empty()
    }
}
