//! The one builder behind both tokenizers. It resolves namespaces, checks and counts.

use saml_model::Result;

use crate::syntax::check_ncname;
use crate::tree::arena::{Arena, BindingId, DOCUMENT, Kind, NodeId, Span, malformed};
use crate::{Document, Element, Limit, Limits, value};

/// What copying one declaration, attribute or element costs beyond its bytes, counted as bytes.
const COPY_WORK: usize = 48;

/// A name whose prefix, unless it is empty, and whose local part are known to be `NCName`s.
#[derive(Clone, Copy)]
pub(super) struct Qualified<'a> {
    pub(super) prefix: &'a str,
    pub(super) local: &'a str,
}

/// An element whose end tag has not come yet.
struct Open {
    node: NodeId,
    load: Load,
}

/// The declarations on an element and its ancestors.
#[derive(Clone, Copy, Default)]
struct Load {
    count: usize,
    bytes: usize,
    work: usize,
}

/// What has come of a start tag. The attributes themselves are in the arena.
#[derive(Default)]
struct Tag {
    attributes: usize,
    /// Each prefix and its namespace.
    declarations: Vec<(Span, Span)>,
    spelled: usize,
}

pub(super) struct Builder {
    limits: Limits,
    arena: Arena,
    open: Vec<Open>,
    /// The newest child of the innermost open element.
    previous: Option<NodeId>,
    has_root: bool,
    tag: Tag,
    elements: usize,
    work: usize,
}

/// Where reading a tag is given up. Up to there, all of its syntax is checked before any limit, so
/// that the error's code does not depend on which flaws a tokenizer finds itself.
pub(super) fn most_attributes(limits: &Limits) -> usize {
    limits.get(Limit::Attributes).saturating_add(256)
}

/// Bounds the `bytes` in which one tag spells its declarations, with room for references.
pub(super) fn check_spelling(bytes: usize, limits: &Limits) -> Result<()> {
    match bytes <= limits.get(Limit::NamespaceBytes).saturating_mul(8).max(64 << 10) {
        true => Ok(()),
        false => Err(limits.exceeded(Limit::NamespaceBytes, "more")),
    }
}

impl Builder {
    pub(super) fn new(limits: &Limits, expected_bytes: usize) -> Self {
        Self {
            limits: limits.clone(),
            arena: Arena::with_capacity(expected_bytes),
            open: Vec::with_capacity(16),
            previous: None,
            has_root: false,
            tag: Tag::default(),
            elements: 0,
            work: 0,
        }
    }

    pub(super) fn element(&self, node: NodeId) -> Element<'_> {
        Element::new(&self.arena, node)
    }

    #[inline]
    pub(super) fn is_outside_root(&self) -> bool {
        self.open.is_empty()
    }

    #[inline]
    fn parent(&self) -> NodeId {
        self.open.last().map_or(DOCUMENT, |open| open.node)
    }

    /// Takes an attribute or a declaration of the start tag that comes next. Its `value` is
    /// normalized, and was `spelled` in that many bytes.
    #[inline]
    pub(super) fn attribute(
        &mut self,
        name: Qualified<'_>,
        value: &str,
        spelled: usize,
    ) -> Result<()> {
        if let ("xmlns", prefix) | (prefix @ "", "xmlns") = (name.prefix, name.local) {
            self.tag.declarations.push((self.arena.store(prefix), self.arena.store(value)));
            self.tag.spelled += "xmlns".len() + prefix.len() + spelled;
            return check_spelling(self.tag.spelled, &self.limits);
        }
        self.tag.attributes += 1;
        if self.tag.attributes > most_attributes(&self.limits) {
            return Err(self.limits.exceeded(Limit::Attributes, "more"));
        }
        self.arena.push_attribute(name.prefix, name.local, value);
        Ok(())
    }

    /// Opens an element, with the attributes that have come since the last one.
    pub(super) fn start(&mut self, name: Qualified<'_>) -> Result<()> {
        if self.is_outside_root() && std::mem::replace(&mut self.has_root, true) {
            return Err(malformed("there must be exactly one root element"));
        }
        if name.prefix == "xml" {
            return Err(malformed("an element cannot have the prefix `xml`"));
        }
        let parent = self.parent();
        let mut scope = self.arena.scope(parent);
        let mut load = self.open.last().map_or_else(Load::default, |open| open.load);
        if !self.tag.declarations.is_empty() {
            scope = self.declare(scope, &mut load)?;
        }
        let count = std::mem::take(&mut self.tag.attributes);
        let name = self.arena.store_name(name.prefix, name.local);
        let node = self.arena.insert_tag(parent, self.previous, scope, name, count)?;
        self.open.push(Open { node, load });
        self.previous = None;

        self.elements += 1;
        self.work += load.work + self.arena.newest_namespace_bytes(count);
        self.limits.check(Limit::Attributes, count)?;
        self.limits.check(Limit::Elements, self.elements)?;
        self.limits.check(Limit::Depth, self.open.len())?;
        self.limits.check(Limit::Namespaces, load.count)?;
        self.limits.check(Limit::NamespaceBytes, load.bytes)?;
        self.limits.check(Limit::NamespaceWork, self.work)
    }

    /// Binds the prefixes of the tag inside `outer`, and returns the new scope.
    fn declare(&mut self, outer: BindingId, load: &mut Load) -> Result<BindingId> {
        let Self { arena, tag: Tag { declarations, spelled, .. }, .. } = self;
        *spelled = 0;
        declarations.sort_unstable_by_key(|(prefix, _)| arena.str(*prefix));
        let (mut scope, mut before) = (outer, None);
        for (prefix_span, uri_span) in declarations.drain(..) {
            let (prefix, uri) = (arena.str(prefix_span), arena.str(uri_span));
            if before.replace(prefix_span).is_some_and(|before| arena.str(before) == prefix) {
                return Err(malformed("an element declares one prefix twice").with_found(prefix));
            }
            // One that repeats an outer one changes nothing, but xml-rs copies it all the same.
            let bytes = prefix.len() + uri.len();
            load.work += "xmlns:".len() + bytes + COPY_WORK;
            if arena.resolve(outer, prefix).is_none_or(|binding| arena.uri(binding) != uri) {
                load.count += 1;
                load.bytes += bytes;
                scope = arena.bind(scope, prefix_span, uri_span)?;
            }
        }
        Ok(scope)
    }

    /// Closes the innermost element, whose name the tokenizer has matched, and returns it.
    #[inline]
    pub(super) fn end(&mut self) -> Result<NodeId> {
        let open = self.open.pop().ok_or_else(|| malformed("an end tag has no start tag"))?;
        self.previous = Some(open.node);
        Ok(open.node)
    }

    /// Takes character data, a reference's character or the content of a CDATA section.
    #[inline]
    pub(super) fn text(&mut self, text: &str) -> Result<()> {
        if self.is_outside_root() {
            return Err(malformed("text stands outside the root element"));
        }
        if !text.is_empty() {
            self.previous = Some(self.arena.insert_text(self.parent(), self.previous, text));
        }
        Ok(())
    }

    /// XML 1.0 §2.5.
    pub(super) fn comment(&mut self, text: &str) -> Result<()> {
        if text.contains("--") || text.ends_with('-') {
            return Err(malformed("a comment holds `--`"));
        }
        let comment = Kind::Comment(self.arena.store(text));
        self.previous = Some(self.arena.insert(self.parent(), self.previous, comment));
        Ok(())
    }

    /// XML 1.0 §2.6. The white space after the target is not data.
    pub(super) fn instruction(&mut self, target: &str, data: &str) -> Result<()> {
        check_ncname(target)?;
        if target.eq_ignore_ascii_case("xml") {
            return Err(malformed("only the start of a document can be an XML declaration"));
        }
        let data = data.trim_start_matches(value::SPACE);
        let kind =
            Kind::Instruction { target: self.arena.store(target), data: self.arena.store(data) };
        self.previous = Some(self.arena.insert(self.parent(), self.previous, kind));
        Ok(())
    }

    /// The tree, at the end of the input.
    pub(super) fn finish(self) -> Result<Document> {
        if let Some(open) = self.open.last() {
            return Err(malformed("the document ends early")
                .with_expected(format_args!("the end tag of {}", self.element(open.node).name())));
        }
        let root = self.arena.only_element(DOCUMENT)?;
        Ok(Document { arena: self.arena, root })
    }

    /// Hands over the tree so far, and goes on in a new one that starts with the open elements.
    /// Also returns the work that the old tree took and the new one starts with.
    pub(super) fn cut(&mut self) -> Result<(Document, usize)> {
        let fresh = Arena::with_capacity((2 * self.arena.text_len()).min(1 << 16));
        let mut arena = std::mem::replace(&mut self.arena, fresh);
        arena.unfinished = self.open.iter().map(|open| open.node).collect();
        let mut parent = DOCUMENT;
        let mut copies = self.open.last().map_or(0, |open| open.load.count);
        for open in &mut self.open {
            let group = Element::new(&arena, open.node);
            copies += 1 + group.attributes().count();
            self.work += group.attributes().map(|(name, _)| name.namespace.len()).sum::<usize>();
            parent = self.arena.resume(parent, group)?;
            open.node = parent;
        }
        self.previous = None;
        self.elements = 0;
        let work = std::mem::take(&mut self.work) + self.arena.text_len() + COPY_WORK * copies;
        Ok((Document { root: arena.only_element(DOCUMENT)?, arena }, work))
    }
}
