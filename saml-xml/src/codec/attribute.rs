//! Attributes and their values (Core §2.7.3).

use saml_model::{Attribute, AttributeValue, Result, ValueContent, ValueName, ValueNode};

use super::{FromXml, ToXml};
use crate::names::{saml, xml, xsi};
use crate::{Element, Name, Node, Writer, value};

const XML_SCHEMA: &str = "http://www.w3.org/2001/XMLSchema";

impl FromXml for Attribute {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        read_attribute(element.named(saml::ATTRIBUTE)?)
    }
}

impl ToXml for Attribute {
    fn write(&self, writer: &mut Writer<'_>) {
        writer.element(saml::ATTRIBUTE, |w| write_attribute(self, w));
    }
}

/// Reads any element of `AttributeType`.
pub(super) fn read_attribute(element: Element<'_>) -> Result<Attribute> {
    let mut attribute = Attribute::new(element.required_attribute("Name")?);
    attribute.name_format = element.uri_string("NameFormat");
    attribute.friendly_name = element.string("FriendlyName");
    attribute.values = element.each(saml::ATTRIBUTE_VALUE, |element| {
        let mut value = AttributeValue::from(read_content(element)?);
        value.type_name = element.attribute(xsi::TYPE).map(str::to_owned);
        Ok(value)
    })?;
    Ok(attribute)
}

/// Fills any element of `AttributeType`.
pub(super) fn write_attribute(attribute: &Attribute, writer: &mut Writer<'_>) {
    writer.attribute("Name", &attribute.name);
    writer.uri_attribute("NameFormat", attribute.name_format.as_ref());
    writer.optional("FriendlyName", attribute.friendly_name.as_ref());
    for value in &attribute.values {
        writer.element(saml::ATTRIBUTE_VALUE, |w| write_value(value, w));
    }
}

fn read_content(element: Element<'_>) -> Result<ValueContent> {
    let mut children = element.children();
    let Some(first) = children.next() else {
        let text = element.owned_text()?;
        let nil =
            text.is_empty() && element.attribute(xsi::NIL).and_then(value::boolean) == Some(true);
        return Ok(if nil { ValueContent::Nil } else { ValueContent::Text(text) });
    };
    let nodes = read_nodes(element)?;
    let alone = children.next().is_none()
        && nodes.iter().all(|n| !matches!(n, ValueNode::Text(t) if !value::trim(t).is_empty()));
    if alone && first.is(saml::NAME_ID) {
        return first.read().map(ValueContent::NameId);
    }
    Ok(ValueContent::Structured(nodes))
}

fn read_nodes(element: Element<'_>) -> Result<Vec<ValueNode>> {
    let owned = |name: Name<'_>| ValueName::new(name.namespace, name.local);
    let mut nodes = Vec::new();
    for node in element.nodes() {
        match (node, nodes.last_mut()) {
            (Node::Text(text), Some(ValueNode::Text(before))) => before.push_str(text),
            (Node::Text(text), _) => nodes.push(ValueNode::Text(text.to_owned())),
            (Node::Element(child), _) => nodes.push(ValueNode::Element {
                name: owned(child.name()),
                attributes: child
                    .attributes()
                    .map(|(name, value)| (owned(name), value.to_owned()))
                    .collect(),
                children: read_nodes(child)?,
            }),
            (Node::Comment(_), _) => {}
            (Node::Instruction(..), _) => {
                return Err(element.invalid("must not hold a processing instruction"));
            }
        }
    }
    Ok(nodes)
}

fn write_value(value: &AttributeValue, writer: &mut Writer<'_>) {
    if let Some(type_name) = &value.type_name {
        let prefix = type_name.split_once(':').map(|(prefix, _)| prefix);
        if let Some(prefix @ ("xs" | "xsd")) = prefix {
            writer.namespace(prefix, XML_SCHEMA);
        }
        // The model lacks any other prefix's namespace, and peers that validate refuse an unbound one.
        if matches!(prefix, None | Some("xs" | "xsd" | "saml")) {
            writer.attribute(xsi::TYPE, type_name);
        }
    }
    match &value.content {
        ValueContent::Text(text) => writer.text(text),
        ValueContent::Nil => writer.attribute(xsi::NIL, "true"),
        ValueContent::NameId(name_id) => name_id.write(writer),
        ValueContent::Structured(nodes) => write_nodes(nodes, writer),
        _ => writer.require(false, "this kind of attribute value needs a newer saml-xml"),
    }
}

fn write_nodes(nodes: &[ValueNode], writer: &mut Writer<'_>) {
    for node in nodes {
        match node {
            ValueNode::Text(text) => writer.text(text),
            ValueNode::Element { name, attributes, children } => {
                writer.element(Name::new(&name.namespace, "", &name.local), |w| {
                    for (index, (name, value)) in attributes.iter().enumerate() {
                        let prefix = match name.namespace.as_str() {
                            "" => String::new(),
                            xml::NAMESPACE => "xml".to_owned(),
                            _ => format!("a{index}"),
                        };
                        w.attribute(Name::new(&name.namespace, &prefix, &name.local), value);
                    }
                    write_nodes(children, w);
                });
            }
            _ => writer.require(false, "this kind of attribute value needs a newer saml-xml"),
        }
    }
}
