//! The SOAP 1.1 envelope (Bindings §3.2.2).

use saml_model::{Error, ErrorCode, Result};
use saml_xml::names::soap;
use saml_xml::{Document, Element, Name, Writer};

pub(crate) const FAULT_CODE: Name<'_> = Name::new("", "", "faultcode");
pub(crate) const FAULT_STRING: Name<'_> = Name::new("", "", "faultstring");
const ACTOR: Name<'_> = Name::new(soap::NAMESPACE, "soap", "actor");
const NEXT_ACTOR: &str = "http://schemas.xmlsoap.org/soap/actor/next";
/// SOAP 1.1 §4.4.1. It also marks our own error, so that the fault can say the same.
pub(crate) const MUST_UNDERSTAND: &str = "MustUnderstand";

pub(crate) fn envelope(write_body: impl FnOnce(&mut Writer<'_>)) -> Result<String> {
    Ok(Document::build(|writer| {
        writer.element(soap::ENVELOPE, |w| w.element(soap::BODY, write_body))
    })?
    .to_string())
}

/// An envelope with header blocks, around `message`.
pub(crate) fn envelope_with_header(
    write_header: impl FnOnce(&mut Writer<'_>),
    message: &Document,
) -> Result<String> {
    let envelope = Document::build(|writer| {
        writer.element(soap::ENVELOPE, |w| {
            w.element(soap::HEADER, write_header);
            w.element(soap::BODY, |body| body.copy(message.root()));
        });
    });
    Ok(envelope?.to_string())
}

/// A header block that the next receiver must understand.
pub(crate) fn block(writer: &mut Writer<'_>, name: Name<'_>, write: impl FnOnce(&mut Writer<'_>)) {
    writer.element(name, |w| {
        w.attribute(soap::MUST_UNDERSTAND, "1");
        w.attribute(ACTOR, NEXT_ACTOR);
        write(w);
    });
}

/// `understood` names the header blocks that the caller deals with.
pub(crate) fn check_envelope(root: Element<'_>, understood: &[Name<'_>]) -> Result<()> {
    let malformed = |problem: &str| Error::new(ErrorCode::Binding, problem);
    if !root.is(soap::ENVELOPE) {
        let error = malformed("the document is not a SOAP 1.1 envelope")
            .with_found(format_args!("{:#}", root.name()));
        return Err(if root.name().local() == "Envelope" {
            error.with_expected(soap::NAMESPACE)
        } else {
            error
        });
    }
    let mut headers = root.optional_child(soap::HEADER)?.into_iter().flat_map(Element::children);
    if let Some(header) =
        headers.find(|header| must_be_understood(*header) && !understood.contains(&header.name()))
    {
        return Err(malformed(&format!("{MUST_UNDERSTAND} is set on an unknown header"))
            .with_found(header.name()));
    }
    let mut content = root.child(soap::BODY)?.children();
    match (content.next(), content.next()) {
        (Some(fault), None) if fault.is(soap::FAULT) => {
            // An envelope in the default namespace often takes these two along.
            let text = |name: Name<'_>| {
                let child = fault.children().find(|child| child.name().local() == name.local());
                child.and_then(|child| child.text().ok()).unwrap_or_default()
            };
            Err(Error::new(ErrorCode::SoapFault, "the peer answered with a SOAP fault")
                .with_found(format_args!("{}: {}", text(FAULT_CODE), text(FAULT_STRING))))
        }
        (Some(_), None) => Ok(()),
        _ => Err(malformed("a SOAP body must hold exactly one message")),
    }
}

/// SOAP 1.1 §4.2.2, §4.2.3: a header for another actor is not ours to understand.
fn must_be_understood(header: Element<'_>) -> bool {
    matches!(header.attribute(soap::MUST_UNDERSTAND).map(str::trim), Some("1" | "true"))
        && matches!(header.attribute(ACTOR).map(str::trim), None | Some("" | NEXT_ACTOR))
}
