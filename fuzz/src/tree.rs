//! Small steps on trees that several targets take.

use saml_xml::{
    Canonicalization, Canonicalizer, Document, Element, ErrorCode, Limits, Node, Result,
};

pub(crate) const ALGORITHMS: &[Canonicalization] = Canonicalization::ALL;

pub(crate) fn parse(xml: impl AsRef<[u8]>) -> Result<Document> {
    Document::parse(xml.as_ref(), &Limits::default())
}

/// Parses what we wrote. That may fail only by passing a limit, which writing does not enforce.
pub(crate) fn parse_own(xml: &str) -> Option<Document> {
    parse(xml)
        .inspect_err(|error| assert_eq!(error.code(), ErrorCode::Limit, "{error}: {xml}"))
        .ok()
}

pub(crate) fn form(canonicalizer: &Canonicalizer, element: Element<'_>) -> String {
    canonicalizer.element_to_string(element)
}

/// `element` and everything in it, in document order.
pub(crate) fn descendants(element: Element<'_>) -> Vec<Element<'_>> {
    let mut all = Vec::new();
    let mut pending = vec![element];
    while let Some(next) = pending.pop() {
        all.push(next);
        let first = pending.len();
        pending.extend(next.children());
        pending[first..].reverse();
    }
    all
}

/// Whether both have the same names, attributes and content.
pub(crate) fn is_same(one: Element<'_>, other: Element<'_>) -> bool {
    one.name() == other.name()
        && one.name().prefix() == other.name().prefix()
        && one.attributes().eq(other.attributes())
        && one.nodes().count() == other.nodes().count()
        && one.nodes().zip(other.nodes()).all(|pair| match pair {
            (Node::Element(a), Node::Element(b)) => is_same(a, b),
            (Node::Text(a), Node::Text(b)) | (Node::Comment(a), Node::Comment(b)) => a == b,
            (Node::Instruction(a, b), Node::Instruction(c, d)) => (a, b) == (c, d),
            _ => false,
        })
}

/// Seeds for a target that reads some bytes of settings before a document.
pub(crate) fn prefixed(settings: &[u8], document: impl AsRef<[u8]>) -> Vec<u8> {
    [settings, document.as_ref()].concat()
}
