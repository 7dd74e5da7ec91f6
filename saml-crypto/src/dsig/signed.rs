//! The proof that a signature covers a value.

use std::fmt;
use std::ops::Deref;

use saml_xml::names::ds;
use saml_xml::{Document, Element, FromXml, Name};

use crate::{Certificate, Error, ErrorCode, Result, SignatureAlgorithm};

/// A value that a trusted key has signed. Only a [`Verifier`](crate::Verifier) makes one, and only
/// what lies inside it can be reached as `Signed` again.
///
/// ```compile_fail,E0599
/// fn forge(element: saml_xml::Element<'_>) -> saml_crypto::Signed<saml_xml::Element<'_>> {
///     saml_crypto::Signed::default()
/// }
/// ```
///
/// Nor can the value in one be replaced:
///
/// ```compile_fail,E0594
/// fn swap<'d>(signed: &mut saml_crypto::Signed<saml_xml::Element<'d>>, other: saml_xml::Element<'d>) {
///     **signed = other;
/// }
/// ```
///
/// ```compile_fail,E0451
/// fn rebuild(signed: saml_crypto::Signed<u8>) -> saml_crypto::Signed<u8> {
///     saml_crypto::Signed { value: 7, ..signed }
/// }
/// ```
#[derive(Clone)]
pub struct Signed<T> {
    value: T,
    certificate: Certificate,
    algorithm: SignatureAlgorithm,
}

impl<T> Signed<T> {
    pub(super) fn new(value: T, certificate: Certificate, algorithm: SignatureAlgorithm) -> Self {
        Self { value, certificate, algorithm }
    }

    /// The certificate whose key signed.
    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    /// The algorithm of the signature.
    pub fn algorithm(&self) -> SignatureAlgorithm {
        self.algorithm
    }

    /// The value, without the proof.
    pub fn into_inner(self) -> T {
        self.value
    }

    /// Extends the proof to a value that the caller derived from this one alone.
    pub(crate) fn covering<U>(&self, value: U) -> Signed<U> {
        Signed::new(value, self.certificate.clone(), self.algorithm)
    }
}

impl<'d> Signed<Element<'d>> {
    /// The one child of this name.
    ///
    /// # Errors
    /// `schema` unless there is exactly one.
    pub fn child(&self, name: Name<'_>) -> Result<Self> {
        self.optional_child(name)?.ok_or_else(|| {
            Error::new(ErrorCode::Schema, format_args!("the signed {} lacks {name}", self.name()))
        })
    }

    /// The child of this name, if any.
    ///
    /// # Errors
    /// `schema` if there are several.
    pub fn optional_child(&self, name: Name<'_>) -> Result<Option<Self>> {
        Ok(self.value.optional_child(name)?.filter(is_covered).map(|child| self.covering(child)))
    }

    /// The child elements that the signature covers.
    pub fn children(&self) -> impl Iterator<Item = Self> + use<'_, 'd> {
        self.value.children().filter(is_covered).map(|child| self.covering(child))
    }

    /// Reads the element into the model.
    ///
    /// # Errors
    /// `schema` if the element is not a `T`.
    pub fn read<T: FromXml>(&self) -> Result<Signed<T>> {
        T::from_xml(self.value).map(|model| self.covering(model))
    }
}

/// An enveloped signature leaves itself out, so anyone can change its `KeyInfo`.
fn is_covered(child: &Element<'_>) -> bool {
    !child.is(ds::SIGNATURE)
}

impl Signed<Document> {
    /// The root element.
    pub fn root(&self) -> Signed<Element<'_>> {
        self.covering(self.value.root())
    }
}

impl<T> Deref for Signed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: fmt::Debug> fmt::Debug for Signed<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Signed").field(&self.value).finish()
    }
}
