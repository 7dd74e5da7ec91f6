//! What an issuer says about a user (Core §2.7.3).

use std::borrow::Cow;
use std::fmt;

use crate::{Encryptable, NameId};

const XML_ENCRYPTION: &str = "http://www.w3.org/2001/04/xmlenc#";

data! {
    /// `<AttributeStatement>` (Core §2.7.3).
    #[derive(Debug, Default)]
    pub struct AttributeStatement {
        /// The attributes in order. A name may repeat.
        pub attributes: Vec<Encryptable<Attribute>>,
    }

    /// `<Attribute>` (Core §2.7.3.1).
    #[derive(Debug)]
    pub struct Attribute {
        /// The name.
        pub name: String,
        /// How to read the name.
        pub name_format: Option<String>,
        /// A name for people, on which nothing may depend.
        pub friendly_name: Option<String>,
        /// The values in order.
        pub values: Vec<AttributeValue>,
    }

    /// `<AttributeValue>` (Core §2.7.3.1.1). `Debug` hides the content.
    #[derive(Debug)]
    pub struct AttributeValue {
        /// `xsi:type` as written, such as `xs:string`. Its prefix is left unresolved, since an
        /// exclusive signature need not cover the prefix's declaration. So it is written only if that
        /// prefix is `xs`, `xsd` or `saml`, or there is none.
        pub type_name: Option<String>,
        /// The content.
        pub content: ValueContent,
    }

    /// What an [`AttributeValue`] holds.
    #[cfg_attr(feature = "serde", serde(rename_all = "snake_case"))]
    pub enum ValueContent {
        /// Text, exactly as sent.
        Text(String),
        /// `xsi:nil`.
        Nil,
        /// A `<NameID>`, as in `eduPersonTargetedID`.
        NameId(NameId),
        /// Other elements, with the text around them.
        Structured(Vec<ValueNode>),
    }

    /// A part of a structured value.
    #[cfg_attr(feature = "serde", serde(rename_all = "snake_case"))]
    pub enum ValueNode {
        /// Text.
        Text(String),
        /// An element.
        Element {
            /// Its name.
            name: ValueName,
            /// Its attributes, sorted by name.
            attributes: Vec<(ValueName, String)>,
            /// Its content.
            children: Vec<ValueNode>,
        },
    }

    /// The name of an element or attribute in a structured value.
    #[derive(Debug)]
    pub struct ValueName {
        /// The namespace, or empty.
        pub namespace: String,
        /// The local name.
        pub local: String,
    }
}

impl Attribute {
    /// The name format for names that are URIs (Core §8.2.2).
    pub const URI: &'static str = "urn:oasis:names:tc:SAML:2.0:attrname-format:uri";
    /// The name format for simple names (Core §8.2.3).
    pub const BASIC: &'static str = "urn:oasis:names:tc:SAML:2.0:attrname-format:basic";

    /// An attribute without values.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), name_format: None, friendly_name: None, values: Vec::new() }
    }

    /// Adds values.
    #[must_use]
    pub fn with_values(
        mut self,
        values: impl IntoIterator<Item = impl Into<AttributeValue>>,
    ) -> Self {
        self.values.extend(values.into_iter().map(Into::into));
        self
    }
}

impl AttributeValue {
    /// The value as text: empty if nil, a NameID's value, or all the text of a structured value.
    /// Ciphertext is left out: it differs at each login, and must not pass for an identifier.
    pub fn text(&self) -> Cow<'_, str> {
        match &self.content {
            ValueContent::Text(text) => text.into(),
            ValueContent::Nil => "".into(),
            ValueContent::NameId(name_id) => (&name_id.value).into(),
            ValueContent::Structured(nodes) => {
                let mut text = String::new();
                append_text(nodes, &mut text);
                text.into()
            }
        }
    }
}

fn append_text(nodes: &[ValueNode], out: &mut String) {
    for node in nodes {
        match node {
            ValueNode::Text(text) => out.push_str(text),
            ValueNode::Element { name, .. } if name.namespace == XML_ENCRYPTION => {}
            ValueNode::Element { children, .. } => append_text(children, out),
        }
    }
}

impl ValueName {
    /// The name `local` in `namespace`.
    pub fn new(namespace: impl Into<String>, local: impl Into<String>) -> Self {
        Self { namespace: namespace.into(), local: local.into() }
    }
}

impl From<ValueContent> for AttributeValue {
    fn from(content: ValueContent) -> Self {
        Self { type_name: None, content }
    }
}

impl From<String> for AttributeValue {
    fn from(text: String) -> Self {
        ValueContent::Text(text).into()
    }
}

impl From<&str> for AttributeValue {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<NameId> for AttributeValue {
    fn from(name_id: NameId) -> Self {
        ValueContent::NameId(name_id).into()
    }
}

impl fmt::Debug for ValueContent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Text(_) => "Text(..)",
            Self::Nil => "Nil",
            Self::NameId(_) => "NameId(..)",
            Self::Structured(_) => "Structured(..)",
        })
    }
}

impl fmt::Debug for ValueNode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Text(_) => "Text(..)",
            Self::Element { .. } => "Element { .. }",
        })
    }
}
