//! What a binding's decoder yields.

use saml_crypto::Detached;
use saml_xml::Document;

/// A document, alone or with the signature that came beside it.
#[derive(Clone)]
pub(crate) enum Decoded {
    Document(Document),
    Detached(Detached),
}
