//! The one tree: what is digested and what is read are the same nodes.

pub(crate) mod arena;
mod copy;
mod element;
mod writer;

use std::fmt;

use saml_model::Result;

use self::arena::{Arena, DOCUMENT, NodeId};
pub use self::element::{Element, ElementId, Node};
pub use self::writer::Writer;
use crate::{Canonicalization, Canonicalizer, Limits, parse};

/// An XML document. `Display` serializes it, without a declaration, in a form that parses back to
/// the same tree; `Debug` shows none of its content.
#[derive(Clone)]
pub struct Document {
    pub(crate) arena: Arena,
    pub(crate) root: NodeId,
}

impl Document {
    /// Parses a document in UTF-8, UTF-16, ISO-8859-1 or Windows-1252.
    ///
    /// # Errors
    ///
    /// `xml` if it is not well-formed XML 1.0 with namespaces, `xml-doctype` if it has a `DOCTYPE`,
    /// and `limit`.
    pub fn parse(bytes: &[u8], limits: &Limits) -> Result<Self> {
        parse::document(bytes, limits)
    }

    /// Parses exactly one element in UTF-8 as if it stood inside `context`, whose namespaces it may
    /// use. That is how decrypted XML is read (XML Encryption §4.5).
    ///
    /// Unless the element has a signature, its attribute values inherit only `xsi`, its own prefix
    /// and that of `context`: a signature over the ciphertext need not cover the others.
    ///
    /// # Errors
    ///
    /// As [`parse`](Self::parse).
    pub fn parse_fragment(bytes: &[u8], context: Element<'_>, limits: &Limits) -> Result<Self> {
        parse::fragment(bytes, context, limits)
    }

    /// Builds a document from the one element that `write` writes.
    ///
    /// # Errors
    ///
    /// `xml` on a name or a character that XML cannot hold.
    pub fn build(write: impl FnOnce(&mut Writer<'_>)) -> Result<Self> {
        let mut arena = Arena::with_capacity(2048);
        Writer::run(&mut arena, DOCUMENT, None, write)?;
        let root = arena.only_element(DOCUMENT)?;
        Ok(Self { arena, root })
    }

    /// The root element.
    pub fn root(&self) -> Element<'_> {
        Element::new(&self.arena, self.root)
    }

    /// Adds what `write` writes at the end of an element of this document.
    ///
    /// # Errors
    ///
    /// `xml`, as [`build`](Self::build) and [`element`](Self::element).
    pub fn append(self, parent: ElementId, write: impl FnOnce(&mut Writer<'_>)) -> Result<Self> {
        let last = self.arena.children(self.element(parent)?.node).last();
        self.write(parent.0, last, write)
    }

    /// Adds what `write` writes at the start of an element of this document.
    ///
    /// # Errors
    ///
    /// `xml`, as [`build`](Self::build) and [`element`](Self::element).
    pub fn prepend(self, parent: ElementId, write: impl FnOnce(&mut Writer<'_>)) -> Result<Self> {
        self.element(parent)?;
        self.write(parent.0, None, write)
    }

    /// Adds what `write` writes after an element of this document other than the root.
    ///
    /// # Errors
    ///
    /// `xml` after the root, and as [`append`](Self::append).
    pub fn insert_after(
        self,
        sibling: ElementId,
        write: impl FnOnce(&mut Writer<'_>),
    ) -> Result<Self> {
        let parent = self
            .element(sibling)?
            .parent()
            .ok_or_else(|| arena::malformed("a document has one root"))?
            .node;
        self.write(parent, Some(sibling.0), write)
    }

    /// The element that [`Element::id`] stood for.
    ///
    /// # Errors
    ///
    /// `xml` if that was of another document.
    pub fn element(&self, id: ElementId) -> Result<Element<'_>> {
        Element::at(&self.arena, id.0)
            .filter(|_| id.1 == self.arena.serial)
            .ok_or_else(|| arena::malformed("the element is not of this document"))
    }

    /// A copy with one element on each line, for people. It breaks any signature in the document.
    ///
    /// # Errors
    ///
    /// `xml` if the copy would pass 3 GiB.
    pub fn indented(&self) -> Result<Self> {
        Self::build(|writer| writer.copy_indented(self.root(), Some(0)))
    }

    fn write(
        mut self,
        parent: NodeId,
        after: Option<NodeId>,
        write: impl FnOnce(&mut Writer<'_>),
    ) -> Result<Self> {
        Writer::run(&mut self.arena, parent, after, write)?;
        Ok(self)
    }
}

impl fmt::Display for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut result = Ok(());
        let sink = |text: &str| result = result.and_then(|()| f.write_str(text));
        let canonicalizer = Canonicalizer::new(Canonicalization::InclusiveWithComments);
        match self.root().is_root() {
            true => canonicalizer.write_document(self.root(), sink),
            false => canonicalizer.write_element(self.root(), sink),
        }
        result
    }
}

impl fmt::Debug for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Document").field(&self.root()).finish()
    }
}
