//! The part of a browser's request that holds a message.

use saml_model::Result;
use saml_xml::Limits;

use crate::http::artifact::Artifact;
use crate::http::parameters::Parameters;
use crate::incoming::Incoming;

/// What a browser's request carries, exactly as it was received.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Payload<'a> {
    /// The query of a GET, after the `?`. Frameworks that decode it first break its signature.
    Query(&'a str),
    /// The body of a POST.
    Form(&'a [u8]),
}

impl Payload<'_> {
    /// Decodes the message, by Redirect from a query and by POST or SimpleSign from a form.
    ///
    /// # Errors
    ///
    /// `binding`, `limit`, `xml` or `xml-doctype`.
    pub fn decode(self, limits: &Limits) -> Result<Incoming> {
        match self {
            Self::Query(query) => Incoming::from_query(query, limits),
            Self::Form(body) => Incoming::from_form(body, limits),
        }
    }

    /// The artifact, if it carries one in place of a message.
    ///
    /// # Errors
    ///
    /// `artifact`, `binding` or `limit`.
    pub fn artifact(self, limits: &Limits) -> Result<Option<Artifact>> {
        let bytes = match self {
            Self::Query(query) => query.as_bytes(),
            Self::Form(body) => body,
        };
        Artifact::from_parameters(&Parameters::split(bytes, limits)?)
    }
}

impl std::fmt::Debug for Payload<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if matches!(self, Self::Query(_)) { "Query(..)" } else { "Form(..)" })
    }
}
