//! Building a tree. Values go in as data and are escaped only when the tree is serialized.

use std::fmt;

use saml_model::{Error, Result};

use super::arena::{Arena, BindingId, DOCUMENT, NO_NAMESPACE, NodeId, malformed};
use crate::syntax::{check_ncname, forbidden_char, is_char};
use crate::value::any_byte;
use crate::{Name, encode_base64};

/// Offsets in the tree have 32 bits.
const MAX_TEXT_BYTES: usize = 3 << 30;

/// Writes the attributes and then the content of one element.
///
/// Namespaces are declared where they are first needed. The first mistake, such as a character that
/// XML cannot hold, is returned by the call that handed out this writer.
pub struct Writer<'a> {
    pub(super) arena: &'a mut Arena,
    pub(super) parent: NodeId,
    pub(super) previous: Option<NodeId>,
    error: Option<Error>,
}

impl Writer<'_> {
    pub(super) fn run(
        arena: &mut Arena,
        parent: NodeId,
        previous: Option<NodeId>,
        write: impl FnOnce(&mut Writer<'_>),
    ) -> Result<()> {
        let mut writer = Writer { arena, parent, previous, error: None };
        write(&mut writer);
        writer.error.map_or(Ok(()), Err)
    }

    /// Adds a child element, which `write` fills.
    pub fn element(&mut self, name: Name<'_>, write: impl FnOnce(&mut Writer<'_>)) {
        self.attempt(|writer| {
            let node = writer.start_element(name)?;
            Writer::run(writer.arena, node, None, write)
        });
    }

    /// Adds a child element that holds only text.
    pub fn text_element(&mut self, name: Name<'_>, text: &str) {
        self.element(name, |writer| writer.text(text));
    }

    /// Adds a child element that holds only base64.
    pub fn base64_element(&mut self, name: Name<'_>, bytes: &[u8]) {
        self.text_element(name, &encode_base64(bytes));
    }

    /// Adds an attribute, before any content. A plain string names one in no namespace.
    pub fn attribute<'n>(&mut self, name: impl Into<Name<'n>>, value: &str) {
        let name = name.into();
        self.attempt(|writer| {
            check_ncname(name.local)?;
            writer.check_text(value).map_err(|error| error.with_context(name))?;
            let binding = match (name.prefix, name.namespace) {
                ("", "") if name.local != "xmlns" => NO_NAMESPACE,
                ("", _) => {
                    return Err(malformed(format_args!("the attribute {name} needs a prefix")));
                }
                (prefix, namespace) => writer.bind(prefix, namespace)?,
            };
            writer.arena.add_attribute(writer.parent, binding, name.local, value)
        });
    }

    /// Declares a namespace, before any content, unless that prefix already stands for it.
    pub fn namespace(&mut self, prefix: &str, uri: &str) {
        self.attempt(|writer| writer.bind(prefix, uri).map(drop));
    }

    /// Adds text.
    pub fn text(&mut self, text: &str) {
        self.attempt(|writer| {
            let element = writer
                .arena
                .element(writer.parent)
                .ok_or_else(|| malformed("text belongs in an element"))?;
            writer
                .check_text(text)
                .map_err(|error| error.with_context(writer.arena.local(element.name)))?;
            if !text.is_empty() {
                writer.previous =
                    Some(writer.arena.insert_text(writer.parent, writer.previous, text));
            }
            Ok(())
        });
    }

    /// Runs one step, unless an earlier one has failed.
    pub(crate) fn attempt(&mut self, step: impl FnOnce(&mut Self) -> Result<()>) {
        if self.error.is_none()
            && let Err(error) = step(self)
        {
            self.error = Some(error);
        }
    }

    fn start_element(&mut self, name: Name<'_>) -> Result<NodeId> {
        check_ncname(name.local)?;
        if name.prefix == "xml" {
            return Err(malformed("an element cannot have the prefix `xml`"));
        }
        let outer = self.arena.scope(self.parent);
        let (scope, binding) = match self.bound(outer, name.prefix, name.namespace) {
            Some(binding) => (outer, binding),
            None => self
                .declare(outer, name.prefix, name.namespace)
                .map(|binding| (binding, binding))?,
        };
        let node =
            self.arena.insert_element(self.parent, self.previous, scope, binding, name.local);
        self.previous = Some(node);
        Ok(node)
    }

    fn bound(&self, scope: BindingId, prefix: &str, uri: &str) -> Option<BindingId> {
        self.arena.resolve(scope, prefix).filter(|binding| self.arena.uri(*binding) == uri)
    }

    /// The binding of `prefix` to `uri` on the current element, declared there if need be.
    fn bind(&mut self, prefix: &str, uri: &str) -> Result<BindingId> {
        let arena = &*self.arena;
        let scope = arena.scope(self.parent);
        if let Some(binding) = self.bound(scope, prefix, uri) {
            return Ok(binding);
        }
        let node = arena.node(self.parent);
        let Some(element) = arena.element(self.parent).filter(|_| node.first_child == DOCUMENT)
        else {
            return Err(malformed("namespaces are declared on an element, before its content"));
        };
        let attributes =
            arena.attributes(element).iter().map(|a| a.name.binding).filter(|b| *b != NO_NAMESPACE);
        let mut used = arena
            .declarations(scope, arena.scope(node.parent))
            .chain(attributes)
            .chain([element.name.binding]);
        if used.any(|binding| arena.prefix(binding) == prefix) {
            return Err(malformed(format_args!(
                "the prefix `{prefix}` has two meanings on one element"
            )));
        }
        drop(used);
        let binding = self.declare(scope, prefix, uri)?;
        self.arena.set_scope(self.parent, binding)?;
        Ok(binding)
    }

    fn declare(&mut self, outer: BindingId, prefix: &str, uri: &str) -> Result<BindingId> {
        if !prefix.is_empty() {
            check_ncname(prefix)?;
        }
        self.check_text(uri)?;
        self.arena.declare(outer, prefix, uri)
    }

    /// XML 1.0 §2.2. Not even a reference can stand for these characters.
    fn check_text(&self, text: &str) -> Result<()> {
        if self.arena.text_len().saturating_add(text.len()) > MAX_TEXT_BYTES {
            return Err(malformed("the document is too large"));
        }
        // Printable ASCII is the common case.
        if !any_byte(text.as_bytes(), |byte| !(0x20..0x80).contains(&byte)) {
            return Ok(());
        }
        text.chars().find(|c| !is_char(*c)).map_or(Ok(()), |c| Err(forbidden_char(c)))
    }
}

impl fmt::Debug for Writer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").field("error", &self.error).finish_non_exhaustive()
    }
}
