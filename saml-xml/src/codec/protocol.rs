//! Responses, queries, and logout and artifact messages (Core §3).

use saml_model::{
    ArtifactResolve, ArtifactResponse, AttributeQuery, Header, LogoutRequest, LogoutResponse,
    MessageId, NameId, Response, Result, Status,
};

use super::encrypted::encryptables;
use super::subject::identifier;
use super::{FromXml, ToXml};
use crate::names::{saml, samlp};
use crate::{Element, Name, Writer};

impl FromXml for Header {
    /// Reads the common fields of any protocol message.
    fn from_xml(element: Element<'_>) -> Result<Self> {
        let mut header = Self::new(element.required("ID")?, element.required("IssueInstant")?);
        header.issuer = element.maybe(saml::ISSUER, Element::read)?;
        header.destination = element.uri_string("Destination");
        header.consent = element.uri_string("Consent");
        Ok(header)
    }
}

/// Writes the common attributes, which may be followed by more, and then `Issuer`.
pub(super) fn write_header(
    header: &Header,
    writer: &mut Writer<'_>,
    attributes: impl FnOnce(&mut Writer<'_>),
) {
    writer.namespace("saml", saml::NAMESPACE);
    writer.attribute("ID", header.id.as_str());
    writer.attribute("Version", "2.0");
    writer.attribute("IssueInstant", &header.issue_instant.to_string());
    writer.uri_attribute("Destination", header.destination.as_ref());
    writer.uri_attribute("Consent", header.consent.as_ref());
    attributes(writer);
    writer.each(&header.issuer);
}

impl FromXml for Status {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        let mut code = element.named(samlp::STATUS)?.child(samlp::STATUS_CODE)?;
        let mut status = Self::new(code.required_uri("Value")?);
        while let Some(nested) = code.optional_child(samlp::STATUS_CODE)? {
            status.nested_codes.push(nested.required_uri("Value")?);
            code = nested;
        }
        status.message = element.maybe(samlp::STATUS_MESSAGE, Element::owned_text)?;
        Ok(status)
    }
}

impl ToXml for Status {
    fn write(&self, writer: &mut Writer<'_>) {
        writer.element(samlp::STATUS, |w| {
            write_status_code(&self.code, &self.nested_codes, w);
            w.texts(samlp::STATUS_MESSAGE, &self.message);
        });
    }
}

fn write_status_code(code: &str, nested: &[String], writer: &mut Writer<'_>) {
    writer.element(samlp::STATUS_CODE, |w| {
        w.uri_attribute("Value", Some(code));
        if let [next, rest @ ..] = nested {
            write_status_code(next, rest, w);
        }
    });
}

/// Reads `StatusResponseType` (Core §3.2.2) into the type that `new` makes.
fn read_response<T>(
    element: Element<'_>,
    name: Name<'_>,
    new: fn(Header, Option<MessageId>, Status) -> T,
) -> Result<T> {
    Ok(new(
        element.named(name)?.read()?,
        element.in_response_to()?,
        element.child(samlp::STATUS)?.read()?,
    ))
}

fn write_response(
    header: &Header,
    in_response_to: Option<&MessageId>,
    status: &Status,
    writer: &mut Writer<'_>,
) {
    write_header(header, writer, |w| w.optional("InResponseTo", in_response_to));
    status.write(writer);
}

impl FromXml for Response {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        let mut response = response_without_assertions(element)?;
        response.assertions = encryptables(element, saml::ASSERTION, saml::ENCRYPTED_ASSERTION)?;
        Ok(response)
    }
}

/// Reads a `Response` and leaves its assertions in the tree, to be verified before they are read.
///
/// # Errors
///
/// `schema`, as [`FromXml::from_xml`].
pub fn response_without_assertions(element: Element<'_>) -> Result<Response> {
    read_response(element, samlp::RESPONSE, Response::new)
}

impl ToXml for Response {
    fn write(&self, writer: &mut Writer<'_>) {
        writer.element(samlp::RESPONSE, |w| {
            write_response(&self.header, self.in_response_to.as_ref(), &self.status, w);
            w.each(&self.assertions);
        });
    }
}

macro_rules! status_response {
    ($model:ident, $name:expr) => {
        impl FromXml for $model {
            fn from_xml(element: Element<'_>) -> Result<Self> {
                read_response(element, $name, Self::new)
            }
        }

        impl ToXml for $model {
            fn write(&self, writer: &mut Writer<'_>) {
                writer.element($name, |w| {
                    write_response(&self.header, self.in_response_to.as_ref(), &self.status, w)
                });
            }
        }
    };
}

status_response!(LogoutResponse, samlp::LOGOUT_RESPONSE);
status_response!(ArtifactResponse, samlp::ARTIFACT_RESPONSE);

impl FromXml for AttributeQuery {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        let mut query = Self::new(element.named(samlp::ATTRIBUTE_QUERY)?.read()?, NameId::new(""));
        query.subject = element.child(saml::SUBJECT)?.read()?;
        query.attributes = element.each(saml::ATTRIBUTE, Element::read)?;
        Ok(query)
    }
}

impl ToXml for AttributeQuery {
    fn write(&self, writer: &mut Writer<'_>) {
        writer.element(samlp::ATTRIBUTE_QUERY, |w| {
            write_header(&self.header, w, |_| {});
            self.subject.write(w);
            w.each(&self.attributes);
        });
    }
}

impl FromXml for LogoutRequest {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        let header = element.named(samlp::LOGOUT_REQUEST)?.read()?;
        let mut request =
            Self::new(header, identifier(element)?.ok_or_else(|| element.invalid("lacks NameID"))?);
        request.not_on_or_after = element.parsed("NotOnOrAfter")?;
        request.reason = element.string("Reason");
        request.session_indexes = element.each(samlp::SESSION_INDEX, Element::owned_text)?;
        Ok(request)
    }
}

impl ToXml for LogoutRequest {
    fn write(&self, writer: &mut Writer<'_>) {
        writer.element(samlp::LOGOUT_REQUEST, |w| {
            write_header(&self.header, w, |w| {
                w.displayed("NotOnOrAfter", self.not_on_or_after);
                w.optional("Reason", self.reason.as_ref());
            });
            self.name_id.write(w);
            w.texts(samlp::SESSION_INDEX, &self.session_indexes);
        });
    }
}

impl FromXml for ArtifactResolve {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        Ok(Self::new(
            element.named(samlp::ARTIFACT_RESOLVE)?.read()?,
            element.child(samlp::ARTIFACT)?.text()?,
        ))
    }
}

impl ToXml for ArtifactResolve {
    fn write(&self, writer: &mut Writer<'_>) {
        writer.element(samlp::ARTIFACT_RESOLVE, |w| {
            write_header(&self.header, w, |_| {});
            w.text_element(samlp::ARTIFACT, &self.artifact);
        });
    }
}
