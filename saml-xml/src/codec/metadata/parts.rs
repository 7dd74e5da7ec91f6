//! The parts that entities, roles and extensions share.

use std::time::Duration;

use saml_model::metadata::{Endpoint, Localized};
use saml_model::{Instant, Result};

use super::tolerant::flag;
use crate::names::xml;
use crate::{Element, Name, Writer, value};

pub(super) fn write_lifetime(
    valid_until: Option<Instant>,
    cache_duration: Option<Duration>,
    writer: &mut Writer<'_>,
) {
    writer.displayed("validUntil", valid_until);
    writer.optional("cacheDuration", cache_duration.map(value::format_duration));
}

pub(super) fn read_localized(element: Element<'_>) -> Result<Localized> {
    Ok(Localized::new(element.attribute(xml::LANG).unwrap_or_default(), element.text()?))
}

pub(super) fn write_localized(name: Name<'_>, texts: &[Localized], writer: &mut Writer<'_>) {
    for localized in texts {
        writer.element(name, |w| {
            w.attribute(xml::LANG, &localized.language);
            w.text(&localized.text);
        });
    }
}

/// URLs that people paste often bring a space along.
pub(super) fn read_endpoint(element: Element<'_>) -> Result<Endpoint> {
    let uri = |name| element.required_attribute(name).map(value::trim);
    let mut endpoint = Endpoint::from_binding_uri(uri("Binding")?, uri("Location")?);
    endpoint.response_location =
        element.uri_string("ResponseLocation").filter(|url| !url.is_empty());
    endpoint.index = element.parsed("index").unwrap_or_default();
    endpoint.is_default = flag(element, "isDefault");
    Ok(endpoint)
}

pub(super) fn write_endpoints(name: Name<'_>, endpoints: &[Endpoint], writer: &mut Writer<'_>) {
    for endpoint in endpoints {
        writer.element(name, |w| {
            let mut uris = [&endpoint.binding, &endpoint.location]
                .into_iter()
                .chain(&endpoint.response_location);
            w.require(
                uris.all(|uri| value::trim(uri) == uri),
                "an endpoint has white space around it",
            );
            w.require(
                endpoint.response_location.as_deref() != Some(""),
                "a ResponseLocation is empty",
            );
            w.attribute("Binding", &endpoint.binding);
            w.attribute("Location", &endpoint.location);
            w.optional("ResponseLocation", endpoint.response_location.as_ref());
            w.displayed("index", endpoint.index);
            w.displayed("isDefault", endpoint.is_default);
        });
    }
}
