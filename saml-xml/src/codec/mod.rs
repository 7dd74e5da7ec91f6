//! Between the tree and the model.

mod assertion;
mod attribute;
mod authn_request;
mod encrypted;
mod fields;
mod key_info;
mod metadata;
mod protocol;
mod subject;

use saml_model::Result;

pub use self::metadata::lifetime_of;
pub use self::protocol::response_without_assertions;
use crate::{Document, Element, Writer};

/// A type of the model that can be read from its element.
///
/// Reading checks what it reads and no more, and proves nothing about origin: [`validate`](crate::validate)
/// first, and read identities only from an element whose signature has verified.
pub trait FromXml: Sized {
    /// Reads `element`.
    ///
    /// # Errors
    ///
    /// `schema` if it is another element, or lacks or garbles what the type needs.
    fn from_xml(element: Element<'_>) -> Result<Self>;
}

/// A type of the model that can be written as its element.
pub trait ToXml {
    /// Writes one element.
    fn write(&self, writer: &mut Writer<'_>);

    /// A document with that element as its root.
    ///
    /// # Errors
    ///
    /// `xml` if a value would not be read back as it is: it has a character that XML
    /// cannot hold, or is a URI with white space around it.
    fn to_document(&self) -> Result<Document> {
        Document::build(|writer| self.write(writer))
    }
}
