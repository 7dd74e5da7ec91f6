//! The tree's storage: a few vectors and one string, with no allocation for each node.

use std::fmt::Display;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use saml_model::{Error, ErrorCode, Result};

use crate::names::xml;
use crate::{Element, Name};

pub(crate) type NodeId = u32;
pub(crate) type BindingId = u32;

/// The document node. No node has it as a child or sibling, so in those links it means "none".
pub(crate) const DOCUMENT: NodeId = 0;
/// The empty prefix, bound to no namespace. Every chain of bindings ends here.
pub(crate) const NO_NAMESPACE: BindingId = 0;
/// The prefix `xml`, which is bound without a declaration.
pub(crate) const XML_NAMESPACE: BindingId = 1;

pub(crate) const XMLNS_URI: &str = "http://www.w3.org/2000/xmlns/";

/// A range of the arena's text or attributes.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Span {
    start: u32,
    end: u32,
}

impl Span {
    fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    fn len(self) -> usize {
        (self.end - self.start) as usize
    }
}

/// One namespace declaration, linked to those already in scope.
#[derive(Clone, Copy, Default)]
struct Binding {
    prefix: Span,
    uri: Span,
    outer: BindingId,
}

/// A name holds its declaration, so the namespace that is read is the one that is digested.
#[derive(Clone, Copy)]
pub(crate) struct QName {
    pub(crate) binding: BindingId,
    /// The name as it is written, with its prefix.
    whole: Span,
    local_start: u32,
}

impl QName {
    fn prefix(self) -> Span {
        Span { end: self.whole.start.max(self.local_start.saturating_sub(1)), ..self.whole }
    }

    fn local(self) -> Span {
        Span { start: self.local_start, ..self.whole }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct AttributeData {
    pub(crate) name: QName,
    pub(crate) value: Span,
}

#[derive(Clone, Copy)]
pub(crate) struct ElementData {
    pub(crate) name: QName,
    /// The innermost declaration in scope.
    pub(crate) scope: BindingId,
    /// In canonical order.
    attributes: Span,
}

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Document,
    Element(ElementData),
    Text(Span),
    Comment(Span),
    Instruction { target: Span, data: Span },
}

#[derive(Clone, Copy)]
pub(crate) struct NodeData {
    pub(crate) parent: NodeId,
    pub(crate) first_child: NodeId,
    pub(crate) next: NodeId,
    pub(crate) kind: Kind,
}

#[derive(Clone)]
pub(crate) struct Arena {
    /// Tells this document and its clones from all others.
    pub(crate) serial: u64,
    nodes: Vec<NodeData>,
    attributes: Vec<AttributeData>,
    bindings: Vec<Binding>,
    text: String,
    /// In a piece of a stream, elements up to this node had their start tags in an earlier piece.
    pub(crate) resumed: NodeId,
    /// In a piece of a stream, the elements whose end tags are in a later piece.
    pub(crate) unfinished: Vec<NodeId>,
}

impl Arena {
    /// An arena with room for a document of about `bytes`.
    pub(crate) fn with_capacity(bytes: usize) -> Self {
        static MADE: AtomicU64 = AtomicU64::new(0);
        let mut arena = Self {
            serial: MADE.fetch_add(1, Ordering::Relaxed),
            nodes: Vec::with_capacity(bytes / 48 + 1),
            attributes: Vec::with_capacity(bytes / 96),
            bindings: Vec::with_capacity(16),
            text: String::with_capacity(bytes),
            resumed: DOCUMENT,
            unfinished: Vec::new(),
        };
        arena.nodes.push(NodeData {
            parent: DOCUMENT,
            first_child: DOCUMENT,
            next: DOCUMENT,
            kind: Kind::Document,
        });
        let xml = Binding {
            prefix: arena.store("xml"),
            uri: arena.store(xml::NAMESPACE),
            outer: NO_NAMESPACE,
        };
        arena.bindings.extend([Binding::default(), xml]);
        arena
    }

    #[inline]
    pub(crate) fn str(&self, span: Span) -> &str {
        &self.text[span.range()]
    }

    /// For comparing, which needs no check that the span is whole characters.
    #[inline]
    fn bytes(&self, span: Span) -> &[u8] {
        &self.text.as_bytes()[span.range()]
    }

    /// Most names differ in length, which shows without a look at the text.
    #[inline]
    fn holds(&self, span: Span, bytes: &[u8]) -> bool {
        span.len() == bytes.len() && (bytes.is_empty() || self.bytes(span) == bytes)
    }

    #[inline]
    fn same(&self, one: Span, other: Span) -> bool {
        one == other || (one.len() == other.len() && self.bytes(one) == self.bytes(other))
    }

    pub(crate) fn text_len(&self) -> usize {
        self.text.len()
    }

    #[inline]
    pub(crate) fn store(&mut self, text: &str) -> Span {
        let start = index(self.text.len());
        self.text.push_str(text);
        Span { start, end: index(self.text.len()) }
    }

    /// Stores a name that has no binding yet.
    #[inline]
    pub(crate) fn store_name(&mut self, prefix: &str, local: &str) -> QName {
        let start = index(self.text.len());
        if !prefix.is_empty() {
            self.text.push_str(prefix);
            self.text.push(':');
        }
        let local = self.store(local);
        QName { binding: NO_NAMESPACE, whole: Span { start, ..local }, local_start: local.start }
    }

    fn store_bound_name(&mut self, binding: BindingId, local: &str) -> QName {
        let (start, prefix) =
            (index(self.text.len()), self.bindings[binding as usize].prefix.range());
        if !prefix.is_empty() {
            self.text.extend_from_within(prefix);
            self.text.push(':');
        }
        let local = self.store(local);
        QName { binding, whole: Span { start, ..local }, local_start: local.start }
    }

    #[inline]
    pub(crate) fn node(&self, id: NodeId) -> &NodeData {
        &self.nodes[id as usize]
    }

    #[inline]
    pub(crate) fn element(&self, id: NodeId) -> Option<&ElementData> {
        match &self.nodes.get(id as usize)?.kind {
            Kind::Element(element) => Some(element),
            _ => None,
        }
    }

    fn element_mut(&mut self, id: NodeId) -> Result<&mut ElementData> {
        match &mut self.nodes[id as usize].kind {
            Kind::Element(element) => Ok(element),
            _ => Err(malformed("attributes and declarations belong on an element")),
        }
    }

    #[inline]
    pub(crate) fn children(
        &self,
        parent: NodeId,
    ) -> impl Iterator<Item = NodeId> + Clone + use<'_> {
        let link = |id| (id != DOCUMENT).then_some(id);
        std::iter::successors(link(self.node(parent).first_child), move |id| {
            link(self.node(*id).next)
        })
    }

    /// The one element in `parent`, which may have nothing else but white space, comments and instructions.
    pub(crate) fn only_element(&self, parent: NodeId) -> Result<NodeId> {
        let mut content = self.children(parent).filter(|id| match self.node(*id).kind {
            Kind::Text(text) => !crate::value::trim(self.str(text)).is_empty(),
            kind => matches!(kind, Kind::Element(_)),
        });
        match (content.next(), content.next()) {
            (Some(id), None) if self.element(id).is_some() => Ok(id),
            _ => Err(malformed("there must be exactly one root element")),
        }
    }

    /// Links a new node into `parent`, after `previous` or else first.
    #[inline]
    pub(crate) fn insert(
        &mut self,
        parent: NodeId,
        previous: Option<NodeId>,
        kind: Kind,
    ) -> NodeId {
        let id = index(self.nodes.len());
        let link = match previous {
            Some(previous) => &mut self.nodes[previous as usize].next,
            None => &mut self.nodes[parent as usize].first_child,
        };
        let next = std::mem::replace(link, id);
        self.nodes.push(NodeData { parent, first_child: DOCUMENT, next, kind });
        id
    }

    /// Inserts text, as part of the text before it where that was the last thing stored.
    #[inline]
    pub(crate) fn insert_text(
        &mut self,
        parent: NodeId,
        previous: Option<NodeId>,
        text: &str,
    ) -> NodeId {
        let span = self.store(text);
        if let Some(previous) = previous
            && let Kind::Text(before) = &mut self.nodes[previous as usize].kind
            && before.end == span.start
        {
            before.end = span.end;
            return previous;
        }
        self.insert(parent, previous, Kind::Text(span))
    }

    /// Inserts an element without attributes, whose name is bound by `binding`.
    pub(crate) fn insert_element(
        &mut self,
        parent: NodeId,
        previous: Option<NodeId>,
        scope: BindingId,
        binding: BindingId,
        local: &str,
    ) -> NodeId {
        let name = self.store_bound_name(binding, local);
        let end = index(self.attributes.len());
        let element = ElementData { name, scope, attributes: Span { start: end, end } };
        self.insert(parent, previous, Kind::Element(element))
    }

    /// Stores an attribute for the next call of [`insert_tag`](Self::insert_tag).
    #[inline]
    pub(crate) fn push_attribute(&mut self, prefix: &str, local: &str, value: &str) {
        let attribute =
            AttributeData { name: self.store_name(prefix, local), value: self.store(value) };
        self.attributes.push(attribute);
    }

    /// Inserts an element with the newest `count` attributes. Binds their names and its own in
    /// `scope`, and puts them in the order of Canonical XML §2.2.
    pub(crate) fn insert_tag(
        &mut self,
        parent: NodeId,
        previous: Option<NodeId>,
        scope: BindingId,
        name: QName,
        count: usize,
    ) -> Result<NodeId> {
        let name = self.bound(scope, name)?;
        let end = self.attributes.len();
        let attributes = Span { start: index(end - count), end: index(end) };
        for at in attributes.range() {
            let name = self.attributes[at].name;
            if name.local_start != name.whole.start {
                self.attributes[at].name = self.bound(scope, name)?;
            }
        }
        if count > 1 {
            self.sort_attributes(attributes)?;
        }
        Ok(self.insert(parent, previous, Kind::Element(ElementData { name, scope, attributes })))
    }

    #[inline]
    fn bound(&self, scope: BindingId, name: QName) -> Result<QName> {
        match self.resolve_bytes(scope, self.bytes(name.prefix())) {
            Some(binding) => Ok(QName { binding, ..name }),
            None => Err(malformed(format_args!(
                "the prefix `{}` is not declared",
                self.str(name.prefix())
            ))),
        }
    }

    fn sort_attributes(&mut self, span: Span) -> Result<()> {
        let Self { attributes, bindings, text, .. } = self;
        let bytes = |span: Span| &text.as_bytes()[span.range()];
        let uri = |name: QName| bytes(bindings[name.binding as usize].uri);
        let order = |one: QName, other: QName| {
            let by_local = || bytes(one.local()).cmp(bytes(other.local()));
            match one.binding == other.binding {
                true => by_local(),
                false => uri(one).cmp(uri(other)).then_with(by_local),
            }
        };
        let attributes = &mut attributes[span.range()];
        attributes.sort_unstable_by(|one, other| order(one.name, other.name));
        match attributes.windows(2).find(|pair| order(pair[0].name, pair[1].name).is_eq()) {
            Some(pair) => Err(repeated(&text[pair[0].name.local().range()])),
            None => Ok(()),
        }
    }

    /// The total length of the namespaces of the newest `count` attributes.
    #[inline]
    pub(crate) fn newest_namespace_bytes(&self, count: usize) -> usize {
        let newest = self.attributes.iter().rev().take(count);
        newest.map(|a| self.bindings[a.name.binding as usize].uri.len()).sum()
    }

    /// Starts a piece of a stream with the start tag of an element of the piece before.
    pub(crate) fn resume(&mut self, parent: NodeId, element: Element<'_>) -> Result<NodeId> {
        let source = element.arena;
        let mut scope = self.scope(parent);
        for own in
            source.declarations(element.data.scope, source.scope(source.node(element.node).parent))
        {
            scope = self.declare(scope, source.prefix(own), source.uri(own))?;
        }
        let bound = |arena: &Self, name: Name<'_>| {
            arena.resolve(scope, name.prefix).unwrap_or(NO_NAMESPACE)
        };
        let node = self.insert_element(
            parent,
            None,
            scope,
            bound(self, element.name()),
            element.name().local,
        );
        for (name, value) in element.attributes() {
            let binding = if name.prefix.is_empty() { NO_NAMESPACE } else { bound(self, name) };
            self.add_attribute(node, binding, name.local, value)?;
        }
        self.resumed = node;
        Ok(node)
    }

    /// Adds an attribute to the newest element, keeping the order of Canonical XML §2.2.
    pub(crate) fn add_attribute(
        &mut self,
        id: NodeId,
        binding: BindingId,
        local: &str,
        value: &str,
    ) -> Result<()> {
        let range = self.element_mut(id)?.attributes.range();
        if range.end != self.attributes.len() {
            return Err(malformed("attributes come before content"));
        }
        let key = (self.uri(binding), local);
        let found = self.attributes[range.clone()].binary_search_by(|other| {
            (self.uri(other.name.binding), self.str(other.name.local())).cmp(&key)
        });
        let Err(place) = found else {
            return Err(repeated(local));
        };
        let name = self.store_bound_name(binding, local);
        let value = self.store(value);
        self.attributes.insert(range.start + place, AttributeData { name, value });
        self.element_mut(id)?.attributes.end += 1;
        Ok(())
    }

    #[inline]
    pub(crate) fn attributes(&self, element: &ElementData) -> &[AttributeData] {
        &self.attributes[element.attributes.range()]
    }

    #[inline]
    pub(crate) fn name(&self, name: QName) -> Name<'_> {
        Name::new(self.uri(name.binding), self.prefix(name.binding), self.local(name))
    }

    #[inline]
    pub(crate) fn local(&self, name: QName) -> &str {
        self.str(name.local())
    }

    /// The name as it is written, with its prefix.
    #[inline]
    pub(crate) fn qualified(&self, name: QName) -> &str {
        self.str(name.whole)
    }

    #[inline]
    pub(crate) fn is(&self, name: QName, other: Name<'_>) -> bool {
        name.local().len() == other.local.len()
            && self.is_spelled(name, other.local, other.namespace)
    }

    /// Apart from [`is`](Self::is), so that the test of the length is inlined into each search.
    #[inline(never)]
    fn is_spelled(&self, name: QName, local: &str, namespace: &str) -> bool {
        self.bytes(name.local()) == local.as_bytes()
            && self.holds(self.bindings[name.binding as usize].uri, namespace.as_bytes())
    }

    #[inline]
    pub(crate) fn same_prefix(&self, one: BindingId, other: BindingId) -> bool {
        self.same(self.bindings[one as usize].prefix, self.bindings[other as usize].prefix)
    }

    #[inline]
    pub(crate) fn same_uri(&self, one: BindingId, other: BindingId) -> bool {
        self.same(self.bindings[one as usize].uri, self.bindings[other as usize].uri)
    }

    #[inline]
    pub(crate) fn prefix(&self, binding: BindingId) -> &str {
        self.str(self.bindings[binding as usize].prefix)
    }

    #[inline]
    pub(crate) fn uri(&self, binding: BindingId) -> &str {
        self.str(self.bindings[binding as usize].uri)
    }

    /// The innermost declaration in scope at a node that is an element or the document.
    #[inline]
    pub(crate) fn scope(&self, id: NodeId) -> BindingId {
        self.element(id).map_or(NO_NAMESPACE, |element| element.scope)
    }

    pub(crate) fn set_scope(&mut self, id: NodeId, scope: BindingId) -> Result<()> {
        self.element_mut(id).map(|element| element.scope = scope)
    }

    /// Declares a prefix inside `outer`, and returns the new scope, which is also its binding.
    pub(crate) fn declare(
        &mut self,
        outer: BindingId,
        prefix: &str,
        uri: &str,
    ) -> Result<BindingId> {
        let (prefix, uri) = (self.store(prefix), self.store(uri));
        self.bind(outer, prefix, uri)
    }

    /// Likewise, for text that has been stored.
    pub(crate) fn bind(&mut self, outer: BindingId, prefix: Span, uri: Span) -> Result<BindingId> {
        let binding = Binding { prefix, uri, outer };
        let (prefix, uri) = (self.str(prefix), self.str(uri));
        // Namespaces in XML §3. A quote is in no URI, and escaping would make it six times as long.
        if matches!(prefix, "xml" | "xmlns")
            || matches!(uri, xml::NAMESPACE | XMLNS_URI)
            || (uri.is_empty() && !prefix.is_empty())
            || uri.contains('"')
            // xml-rs refuses these, so they could be written and not read.
            || (prefix.is_empty() && matches!(uri, "xml" | "xmlns"))
        {
            return Err(malformed(format_args!(
                "the prefix `{prefix}` cannot be bound to `{uri}`"
            )));
        }
        self.bindings.push(binding);
        Ok(index(self.bindings.len() - 1))
    }

    /// The declarations from `scope` outwards, up to but without `outer`.
    pub(crate) fn declarations(
        &self,
        scope: BindingId,
        outer: BindingId,
    ) -> impl Iterator<Item = BindingId> {
        std::iter::successors(Some(scope), |id| Some(self.bindings[*id as usize].outer))
            .take_while(move |id| *id != outer && *id != NO_NAMESPACE)
    }

    /// The declarations in scope that no inner one shadows.
    pub(crate) fn visible(&self, scope: BindingId) -> impl Iterator<Item = BindingId> {
        self.declarations(scope, NO_NAMESPACE)
            .filter(move |id| self.resolve(scope, self.prefix(*id)) == Some(*id))
    }

    pub(crate) fn resolve(&self, scope: BindingId, prefix: &str) -> Option<BindingId> {
        self.resolve_bytes(scope, prefix.as_bytes())
    }

    #[inline]
    fn resolve_bytes(&self, mut scope: BindingId, prefix: &[u8]) -> Option<BindingId> {
        while scope != NO_NAMESPACE {
            let binding = &self.bindings[scope as usize];
            if self.holds(binding.prefix, prefix) {
                return Some(scope);
            }
            scope = binding.outer;
        }
        match prefix {
            b"" => Some(NO_NAMESPACE),
            b"xml" => Some(XML_NAMESPACE),
            _ => None,
        }
    }
}

#[cold]
fn repeated(attribute: &str) -> Error {
    malformed(format_args!("the attribute {attribute} is repeated"))
}

#[expect(clippy::cast_possible_truncation, reason = "the limits keep a tree under 4 GiB")]
#[inline]
fn index(length: usize) -> u32 {
    length as u32
}

#[cold]
pub(crate) fn malformed(problem: impl Display) -> Error {
    Error::new(ErrorCode::Xml, problem)
}
