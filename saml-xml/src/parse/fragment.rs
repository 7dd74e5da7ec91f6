//! Decrypted XML, read in the place where it stood (XML Encryption §4.5).

use saml_model::Result;

use super::{Encoding, build, prolog};
use crate::c14n::escape_attribute;
use crate::names::{ds, saml, xsi};
use crate::tree::arena::{BindingId, XML_NAMESPACE};
use crate::{Document, Element, Limit, Limits};

pub(crate) fn fragment(bytes: &[u8], context: Element<'_>, limits: &Limits) -> Result<Document> {
    limits.check(Limit::MessageBytes, bytes.len())?;
    // Only UTF-8. In UTF-16 most garbled blocks are text, so a peer could cheaply wrap the CBC
    // ciphertext of another in an element of its own, and have it read back.
    let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let text = prolog::without_declaration(prolog::skip_space(text));
    prolog::refuse_doctype(text)?;
    let limits = &share(limits, context, text.len());
    let document = within(context.namespaces(), text, limits)?;

    // An exclusive signature over the ciphertext leaves out the declarations that only the plaintext
    // uses, so anyone can change them. The schema fixes every name but those in attribute values.
    let root = document.root();
    let fixed = [context.name().prefix, root.name().prefix];
    let is_safe = |name: &(&str, &str)| fixed.contains(&name.0) || *name == ("xsi", xsi::NAMESPACE);
    let inherited = XML_NAMESPACE + 1..=root.parent().map_or(0, |place| place.data.scope);
    let is_open = |binding| {
        inherited.contains(&binding)
            && !is_safe(&(root.arena.prefix(binding), root.arena.uri(binding)))
    };
    let is_signed = root.children_named(ds::SIGNATURE).next().is_some();
    if is_signed || !attribute_values(root).any(|value| reads_through(value, &is_open)) {
        return Ok(document);
    }
    let safe: Vec<_> = context.namespaces().filter(is_safe).collect();
    drop(document);
    within(safe, text, limits)
}

fn within<'a>(
    namespaces: impl IntoIterator<Item = (&'a str, &'a str)>,
    text: &[u8],
    limits: &Limits,
) -> Result<Document> {
    // A tokenizer cannot be given namespaces in any other way. Text that closed this element early
    // would leave a second root or a stray end tag, and both are errors.
    let mut start_tag = String::from("<plaintext");
    for (prefix, uri) in namespaces {
        start_tag.extend([if prefix.is_empty() { " xmlns" } else { " xmlns:" }, prefix, "=\""]);
        escape_attribute(uri, &mut start_tag);
        start_tag.push('"');
    }
    let Document { arena, root } = build(
        &[start_tag.as_bytes(), b">", text, b"</plaintext>"].concat(),
        Encoding::utf8(),
        limits,
    )?;
    let root = arena.only_element(root)?;
    Ok(Document { arena, root })
}

/// Those of an `Assertion` or an `Attribute`.
fn attribute_values(root: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    let attributes = root.children_named(saml::ATTRIBUTE_STATEMENT).flat_map(Element::children);
    attributes.chain([root]).flat_map(|attribute| attribute.children_named(saml::ATTRIBUTE_VALUE))
}

/// Whether a name that is read from `element` has a binding that is `wanted`. Of a value's own
/// names, the schema fixes one, and only `xsi:type` and `xsi:nil` are read.
fn reads_through(element: Element<'_>, wanted: &impl Fn(BindingId) -> bool) -> bool {
    fn inside(element: Element<'_>, wanted: &impl Fn(BindingId) -> bool) -> bool {
        wanted(element.data.name.binding)
            || element.arena.attributes(element.data).iter().any(|a| wanted(a.name.binding))
            || element.children().any(|child| inside(child, wanted))
    }
    let mut names = element.arena.attributes(element.data).iter().map(|attribute| attribute.name);
    names.any(|name| wanted(name.binding) && matches!(element.arena.local(name), "type" | "nil"))
        || element.children().any(|child| inside(child, wanted))
}

/// A message may hold many encrypted attributes, so each gets the part of the namespace work that
/// its size would have in a message of 4 MiB. Else 64 small ones could fill gigabytes.
fn share(limits: &Limits, context: Element<'_>, bytes: usize) -> Limits {
    const WHOLE: usize = 4 << 20;
    const LEAST: usize = 16 << 10;
    let mut work = limits.get(Limit::NamespaceWork);
    if context.is(saml::ENCRYPTED_ATTRIBUTE) {
        let part = work as u128 * (bytes + LEAST).min(WHOLE) as u128 / WHOLE as u128;
        work = part.try_into().unwrap_or(work);
    }
    limits.clone().with(Limit::NamespaceWork, work)
}
