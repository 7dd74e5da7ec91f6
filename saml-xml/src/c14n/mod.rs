//! Canonical XML 1.0 and 1.1, and Exclusive XML Canonicalization 1.0, streamed.

mod inherit;

use crate::tree::arena::{
    Arena, BindingId, DOCUMENT, ElementData, Kind, NO_NAMESPACE, NodeId, QName, XML_NAMESPACE,
};
use crate::value::any_byte;
use crate::{Document, Element, ElementId};

/// A canonicalization algorithm.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Canonicalization {
    /// Exclusive, the one that SAML recommends (Core §5.4.3).
    #[default]
    Exclusive,
    /// Exclusive, with comments.
    ExclusiveWithComments,
    /// Canonical XML 1.0.
    Inclusive,
    /// Canonical XML 1.0, with comments.
    InclusiveWithComments,
    /// Canonical XML 1.1. It differs from 1.0 only in the `xml:` attributes that an element takes
    /// on from its ancestors.
    Inclusive11,
    /// Canonical XML 1.1, with comments.
    Inclusive11WithComments,
}

impl Canonicalization {
    /// Every algorithm.
    pub const ALL: &[Self] = &[
        Self::Exclusive,
        Self::ExclusiveWithComments,
        Self::Inclusive,
        Self::InclusiveWithComments,
        Self::Inclusive11,
        Self::Inclusive11WithComments,
    ];

    /// Its identifier in XML Signature.
    pub fn uri(self) -> &'static str {
        match self {
            Self::Exclusive => "http://www.w3.org/2001/10/xml-exc-c14n#",
            Self::ExclusiveWithComments => "http://www.w3.org/2001/10/xml-exc-c14n#WithComments",
            Self::Inclusive => "http://www.w3.org/TR/2001/REC-xml-c14n-20010315",
            Self::InclusiveWithComments => {
                "http://www.w3.org/TR/2001/REC-xml-c14n-20010315#WithComments"
            }
            Self::Inclusive11 => "http://www.w3.org/2006/12/xml-c14n11",
            Self::Inclusive11WithComments => "http://www.w3.org/2006/12/xml-c14n11#WithComments",
        }
    }

    /// The algorithm that `uri` identifies.
    pub fn from_uri(uri: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|algorithm| algorithm.uri() == uri)
    }

    /// Whether it is one of the exclusive two.
    pub fn is_exclusive(self) -> bool {
        matches!(self, Self::Exclusive | Self::ExclusiveWithComments)
    }

    /// The same algorithm without comments.
    #[must_use]
    pub fn without_comments(self) -> Self {
        match self {
            Self::Exclusive | Self::ExclusiveWithComments => Self::Exclusive,
            Self::Inclusive | Self::InclusiveWithComments => Self::Inclusive,
            Self::Inclusive11 | Self::Inclusive11WithComments => Self::Inclusive11,
        }
    }
}

/// Writes the canonical form of an element or a document into a sink, such as a digest.
///
/// It cannot fail: everything that has no canonical form is refused when a tree is made, so no
/// partial output can be taken for the whole.
#[derive(Clone, Debug)]
pub struct Canonicalizer {
    algorithm: Canonicalization,
    /// Sorted; empty for the default namespace.
    inclusive_prefixes: Vec<String>,
    omitted: Option<ElementId>,
}

impl Canonicalizer {
    /// A canonicalizer for `algorithm`.
    pub fn new(algorithm: Canonicalization) -> Self {
        Self { algorithm, inclusive_prefixes: Vec::new(), omitted: None }
    }

    /// Sets the `PrefixList` of an exclusive algorithm: prefixes, or `#default`, between spaces.
    #[must_use]
    pub fn with_prefix_list(mut self, list: &str) -> Self {
        let mut prefixes: Vec<_> =
            list.split_ascii_whitespace().map(|p| if p == "#default" { "" } else { p }).collect();
        prefixes.sort_unstable();
        prefixes.dedup();
        self.inclusive_prefixes = prefixes.into_iter().map(str::to_owned).collect();
        self
    }

    /// Leaves one element out, as the enveloped-signature transform does. It must be of the document
    /// that is written.
    #[must_use]
    pub fn without(mut self, element: Element<'_>) -> Self {
        self.omitted = Some(element.id());
        self
    }

    /// Writes an element, in the context of its ancestors.
    pub fn write_element(&self, element: Element<'_>, mut sink: impl FnMut(&str)) {
        let mut run = Run::new(self, element.arena, &mut sink);
        run.element(element.node, element.data, true);
        run.flush();
    }

    /// Writes the whole document that holds `element`, with what stands around its root.
    pub fn write_document(&self, element: Element<'_>, mut sink: impl FnMut(&str)) {
        let mut run = Run::new(self, element.arena, &mut sink);
        let mut after_root = false;
        for node in element.arena.children(DOCUMENT) {
            if let Some(root) = element.arena.element(node) {
                run.element(node, root, true);
                after_root = true;
            } else if run.keeps(node) {
                // Canonical XML §2.3: a line feed stands between the root and each of its siblings.
                run.out.push_str(if after_root { "\n" } else { "" });
                run.node(node);
                run.out.push_str(if after_root { "" } else { "\n" });
            }
        }
        run.flush();
    }

    /// The canonical form of a whole document.
    pub fn document_to_string(&self, document: &Document) -> String {
        let mut form = String::new();
        self.write_document(document.root(), |text| form.push_str(text));
        form
    }

    /// The canonical form of an element, in the context of its ancestors.
    pub fn element_to_string(&self, element: Element<'_>) -> String {
        let mut form = String::new();
        self.write_element(element, |text| form.push_str(text));
        form
    }

    fn treats_inclusively(&self, prefix: &str) -> bool {
        !self.algorithm.is_exclusive()
            || self.inclusive_prefixes.binary_search_by(|p| p.as_str().cmp(prefix)).is_ok()
    }
}

/// Large enough that a digest works on whole blocks, small enough to stay in the first cache.
const FLUSH_BYTES: usize = 4096;

struct Run<'a> {
    settings: &'a Canonicalizer,
    arena: &'a Arena,
    sink: &'a mut dyn FnMut(&str),
    out: String,
    /// The declarations written on the open elements.
    rendered: Vec<BindingId>,
}

impl<'a> Run<'a> {
    fn new(settings: &'a Canonicalizer, arena: &'a Arena, sink: &'a mut dyn FnMut(&str)) -> Self {
        Self {
            settings,
            arena,
            sink,
            out: String::with_capacity(2 * FLUSH_BYTES),
            rendered: Vec::with_capacity(16),
        }
    }

    fn flush(&mut self) {
        (self.sink)(&self.out);
        self.out.clear();
    }

    #[inline]
    fn keeps(&self, node: NodeId) -> bool {
        let algorithm = self.settings.algorithm;
        match self.arena.node(node).kind {
            Kind::Comment(_) => algorithm != algorithm.without_comments(),
            _ => self.settings.omitted != Some(ElementId(node, self.arena.serial)),
        }
    }

    fn node(&mut self, node: NodeId) {
        let arena = self.arena;
        match &arena.node(node).kind {
            Kind::Element(element) => self.element(node, element, false),
            Kind::Text(text) => escape_text(arena.str(*text), &mut self.out),
            Kind::Comment(text) => self.out.extend(["<!--", arena.str(*text), "-->"]),
            Kind::Instruction { target, data } => {
                let data = arena.str(*data);
                self.out.extend([
                    "<?",
                    arena.str(*target),
                    if data.is_empty() { "" } else { " " },
                    data,
                    "?>",
                ]);
            }
            Kind::Document => {}
        }
        if self.out.len() >= FLUSH_BYTES {
            self.flush();
        }
    }

    fn element(&mut self, node: NodeId, element: &ElementData, apex: bool) {
        let arena = self.arena;
        let outer = self.rendered.len();
        self.choose_declarations(node, element, apex);
        if node > arena.resumed {
            self.start_tag(node, element, apex, outer);
        }
        for child in arena.children(node) {
            if self.keeps(child) {
                self.node(child);
            }
        }
        if !arena.unfinished.contains(&node) {
            self.out.push_str("</");
            self.name(element.name);
            self.out.push('>');
        }
        self.rendered.truncate(outer);
    }

    /// Canonical XML §2.3 and Exclusive XML Canonicalization §3.
    fn choose_declarations(&mut self, node: NodeId, element: &ElementData, apex: bool) {
        let arena = self.arena;
        let settings = self.settings;
        let outer_scope = arena.scope(arena.node(node).parent);
        let inclusive = |binding: &BindingId| settings.treats_inclusively(arena.prefix(*binding));
        if apex {
            arena.visible(element.scope).filter(inclusive).for_each(|binding| self.render(binding));
        } else if element.scope != outer_scope {
            let own = arena.declarations(element.scope, outer_scope);
            own.filter(inclusive).for_each(|binding| self.render(binding));
        }
        self.render(element.name.binding);
        for attribute in arena.attributes(element) {
            // An attribute without a prefix does not use the default namespace.
            if attribute.name.binding != NO_NAMESPACE {
                self.render(attribute.name.binding);
            }
        }
    }

    /// Marks a declaration for writing, unless its prefix already has that meaning in the output.
    #[inline]
    fn render(&mut self, binding: BindingId) {
        if binding != XML_NAMESPACE && self.rendered.last() != Some(&binding) {
            self.render_if_new(binding);
        }
    }

    fn render_if_new(&mut self, binding: BindingId) {
        let arena = self.arena;
        let current = self
            .rendered
            .iter()
            .rev()
            .find(|other| arena.same_prefix(**other, binding))
            .unwrap_or(&NO_NAMESPACE);
        if !arena.same_uri(*current, binding) {
            self.rendered.push(binding);
        }
    }

    fn start_tag(&mut self, node: NodeId, element: &ElementData, apex: bool, outer: usize) {
        let arena = self.arena;
        self.out.push('<');
        self.name(element.name);
        self.rendered[outer..].sort_unstable_by_key(|binding| arena.prefix(*binding));
        for binding in &self.rendered[outer..] {
            let prefix = arena.prefix(*binding);
            self.out.push_str(" xmlns");
            if !prefix.is_empty() {
                self.out.push(':');
                self.out.push_str(prefix);
            }
            self.out.push_str("=\"");
            escape_attribute(arena.uri(*binding), &mut self.out);
            self.out.push('"');
        }
        if apex && !self.settings.algorithm.is_exclusive() {
            for (name, value) in
                inherit::attributes(Element::new(arena, node), self.settings.algorithm)
            {
                self.attribute(name, &value);
            }
        } else {
            arena
                .attributes(element)
                .iter()
                .for_each(|a| self.attribute(a.name, arena.str(a.value)));
        }
        self.out.push('>');
    }

    fn attribute(&mut self, name: QName, value: &str) {
        self.out.push(' ');
        self.name(name);
        self.out.push_str("=\"");
        escape_attribute(value, &mut self.out);
        self.out.push('"');
    }

    #[inline]
    fn name(&mut self, name: QName) {
        self.out.push_str(self.arena.qualified(name));
    }
}

fn escape_text(text: &str, out: &mut String) {
    escape(text, out, |byte| (byte == b'&') | (byte == b'<') | (byte == b'>') | (byte == b'\r'));
}

/// Appends `value` as it must stand between double quotes.
pub(crate) fn escape_attribute(value: &str, out: &mut String) {
    escape(value, out, |byte| (byte == b'&') | (byte == b'<') | (byte == b'"') | (byte < b' '));
}

#[inline]
fn escape(text: &str, out: &mut String, is_special: impl Fn(u8) -> bool) {
    match any_byte(text.as_bytes(), &is_special) {
        true => escape_each(text, out, is_special),
        false => out.push_str(text),
    }
}

#[cold]
fn escape_each(mut text: &str, out: &mut String, is_special: impl Fn(u8) -> bool) {
    while let Some(index) = text.bytes().position(&is_special) {
        out.push_str(&text[..index]);
        out.push_str(match text.as_bytes()[index] {
            b'&' => "&amp;",
            b'<' => "&lt;",
            b'>' => "&gt;",
            b'"' => "&quot;",
            b'\t' => "&#x9;",
            b'\n' => "&#xA;",
            // A tree holds no other control character.
            _ => "&#xD;",
        });
        text = &text[index + 1..];
    }
    out.push_str(text);
}
