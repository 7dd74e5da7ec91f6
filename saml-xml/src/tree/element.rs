//! Reading the tree, child by child. There is no search by descent or by ID, on purpose: a forged
//! element can hide anywhere except at the one place where the real one must stand.

use std::borrow::Cow;
use std::fmt;

use saml_model::{Error, ErrorCode, Result};

use super::arena::{Arena, DOCUMENT, ElementData, Kind, NodeId};
use crate::Name;

/// An element of a [`Document`](crate::Document). `Debug` shows only its name.
#[derive(Clone, Copy)]
pub struct Element<'d> {
    pub(crate) arena: &'d Arena,
    pub(crate) node: NodeId,
    pub(crate) data: &'d ElementData,
}

/// A handle to an element that stays valid while its document is added to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ElementId(pub(crate) NodeId, pub(crate) u64);

/// Anything that an element can hold.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Node<'d> {
    /// An element.
    Element(Element<'d>),
    /// Text, from characters, references and CDATA.
    Text(&'d str),
    /// A comment.
    Comment(&'d str),
    /// A processing instruction's target and data.
    Instruction(&'d str, &'d str),
}

impl<'d> Element<'d> {
    pub(crate) fn new(arena: &'d Arena, node: NodeId) -> Self {
        Self::at(arena, node).expect("callers pass the ID of an element that they inserted")
    }

    #[inline]
    pub(crate) fn at(arena: &'d Arena, node: NodeId) -> Option<Self> {
        arena.element(node).map(|data| Self { arena, node, data })
    }

    /// A handle for adding to the document.
    pub fn id(self) -> ElementId {
        ElementId(self.node, self.arena.serial)
    }

    /// The name.
    #[inline]
    pub fn name(self) -> Name<'d> {
        self.arena.name(self.data.name)
    }

    /// Whether it has this namespace and local name.
    #[inline]
    pub fn is(self, name: Name<'_>) -> bool {
        self.arena.is(self.data.name, name)
    }

    /// This element if it is named `name`.
    ///
    /// # Errors
    ///
    /// `schema` if it has another name, or that name in another namespace or none.
    pub fn named(self, name: Name<'_>) -> Result<Self> {
        if self.is(name) {
            return Ok(self);
        }
        if self.name().local == name.local {
            return Err(self.wrong_namespace(name));
        }
        Err(Error::new(ErrorCode::Schema, "the element is of another kind")
            .with_expected(format_args!("{name:#}"))
            .with_found(format_args!("{:#}", self.name())))
    }

    /// Whether it is the root of a whole document, which a parsed fragment is not.
    pub fn is_root(self) -> bool {
        self.arena.node(self.node).parent == DOCUMENT
    }

    /// The enclosing element.
    pub fn parent(self) -> Option<Self> {
        Self::at(self.arena, self.arena.node(self.node).parent)
    }

    /// The value of an attribute. A plain string names one in no namespace.
    #[inline]
    pub fn attribute<'n>(self, name: impl Into<Name<'n>>) -> Option<&'d str> {
        let name = name.into();
        let attribute =
            self.arena.attributes(self.data).iter().find(|a| self.arena.is(a.name, name))?;
        Some(self.arena.str(attribute.value))
    }

    /// The value of an attribute of the type `xs:anyURI`, such as `Destination`, without the white
    /// space around it that XML Schema ignores.
    pub fn uri_attribute(self, name: &str) -> Option<&'d str> {
        self.attribute(name).map(crate::value::trim)
    }

    /// The value of an attribute that must be there.
    ///
    /// # Errors
    ///
    /// `schema` if it is absent.
    pub fn required_attribute(self, name: &str) -> Result<&'d str> {
        self.attribute(name).ok_or_else(|| self.invalid(format_args!("lacks the attribute {name}")))
    }

    /// All attributes, sorted by namespace and local name.
    #[inline]
    pub fn attributes(self) -> impl Iterator<Item = (Name<'d>, &'d str)> {
        self.arena
            .attributes(self.data)
            .iter()
            .map(|a| (self.arena.name(a.name), self.arena.str(a.value)))
    }

    /// The prefixes in scope and their namespaces.
    pub fn namespaces(self) -> impl Iterator<Item = (&'d str, &'d str)> {
        self.arena.visible(self.data.scope).map(|id| (self.arena.prefix(id), self.arena.uri(id)))
    }

    /// Everything that it holds, in order.
    #[inline]
    pub fn nodes(self) -> impl Iterator<Item = Node<'d>> + Clone {
        let arena = self.arena;
        arena.children(self.node).filter_map(move |node| match &arena.node(node).kind {
            Kind::Element(data) => Some(Node::Element(Self { arena, node, data })),
            Kind::Text(text) => Some(Node::Text(arena.str(*text))),
            Kind::Comment(text) => Some(Node::Comment(arena.str(*text))),
            Kind::Instruction { target, data } => {
                Some(Node::Instruction(arena.str(*target), arena.str(*data)))
            }
            Kind::Document => None,
        })
    }

    /// The child elements, in order.
    #[inline]
    pub fn children(self) -> impl Iterator<Item = Self> + Clone {
        self.arena.children(self.node).filter_map(move |node| Self::at(self.arena, node))
    }

    /// The child elements of one name.
    #[inline]
    pub fn children_named(self, name: Name<'_>) -> impl Iterator<Item = Self> + Clone {
        self.children().filter(move |child| child.is(name))
    }

    /// The child of this name, if any.
    ///
    /// # Errors
    ///
    /// `schema` if there are two.
    pub fn optional_child(self, name: Name<'_>) -> Result<Option<Self>> {
        let mut children = self.children_named(name);
        match (children.next(), children.next()) {
            (child, None) => Ok(child),
            _ => Err(self.invalid(format_args!("has more than one {name}"))),
        }
    }

    /// The one child of this name.
    ///
    /// # Errors
    ///
    /// `schema` if there is none, or two.
    pub fn child(self, name: Name<'_>) -> Result<Self> {
        self.optional_child(name)?.ok_or_else(|| self.invalid(format_args!("lacks {name}")))
    }

    /// The element at the end of `path`, where each step must match exactly one child.
    ///
    /// # Errors
    ///
    /// `schema` if a step matches none, or two.
    pub fn select(self, path: &[Name<'_>]) -> Result<Self> {
        path.iter().try_fold(self, |element, name| element.child(*name))
    }

    /// All of its text. A comment does not end it, since signatures skip comments.
    ///
    /// # Errors
    ///
    /// `schema` if it holds an element or a processing instruction.
    pub fn text(self) -> Result<Cow<'d, str>> {
        let mut all = Cow::Borrowed("");
        for node in self.nodes() {
            match node {
                Node::Text(text) if all.is_empty() => all = text.into(),
                Node::Text(text) => all.to_mut().push_str(text),
                Node::Comment(_) => {}
                Node::Element(_) | Node::Instruction(..) => {
                    return Err(self.invalid("must hold only text"));
                }
            }
        }
        Ok(all)
    }

    /// Its text, decoded from base64 that may be wrapped.
    ///
    /// # Errors
    ///
    /// `schema` if it holds anything else.
    pub fn base64(self) -> Result<Vec<u8>> {
        crate::decode_base64(self.text()?.as_bytes()).ok_or_else(|| self.invalid("is not base64"))
    }

    /// The `schema` error for an element that has only the local name of `wanted`.
    #[cold]
    pub(crate) fn wrong_namespace(self, wanted: Name<'_>) -> Error {
        let error = match self.name().namespace {
            "" => self.invalid("has no namespace").with_hint(format_args!(
                "Its declaration may have been lost in copying. It needs xmlns=\"{}\".",
                wanted.namespace
            )),
            _ => self.invalid("is in the wrong namespace").with_hint(
                "Namespaces are compared exactly. SAML 1.1 has other ones, and is not supported.",
            ),
        };
        error
            .with_expected(format_args!("{wanted:#}"))
            .with_found(format_args!("{:#}", self.name()))
    }

    /// A `schema` error that begins with this element's path.
    #[cold]
    pub(crate) fn invalid(self, problem: impl fmt::Display) -> Error {
        // Names have no limit, and a caller may drop many of these errors.
        let start = |name: &'d str| name.char_indices().nth(64).map_or(name, |(at, _)| &name[..at]);
        let ancestors = std::iter::successors(Some(self), |e| e.parent());
        let mut path: Vec<_> = ancestors.map(|e| start(e.name().local)).collect();
        path.reverse();
        Error::new(ErrorCode::Schema, format_args!("/{} {problem}", path.join("/")))
    }
}

impl PartialEq for Element<'_> {
    /// Whether both are the same node of the same document.
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.data, other.data)
    }
}

impl Eq for Element<'_> {}

impl fmt::Debug for Element<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{}>", self.name())
    }
}

impl fmt::Debug for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Element(element) => element.fmt(f),
            Self::Text(_) => f.write_str("Text(..)"),
            Self::Comment(_) => f.write_str("Comment(..)"),
            Self::Instruction(..) => f.write_str("Instruction(..)"),
        }
    }
}
