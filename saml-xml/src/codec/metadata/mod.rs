//! An entity's metadata (Metadata §2.3).

mod extensions;
mod role;

use std::time::Duration;

use saml_model::metadata::{ContactPerson, Endpoint, EntityDescriptor, Localized, Organization};
use saml_model::{Instant, Result};

use super::{FromXml, ToXml};
use crate::names::{auth, fed, md, xml};
use crate::{Element, Name, Writer, value};

impl FromXml for EntityDescriptor {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        let mut entity = Self::new(element.named(md::ENTITY_DESCRIPTOR)?.required("entityID")?);
        entity.id = element.parsed("ID")?;
        (entity.valid_until, entity.cache_duration) = lifetime_of(element)?;
        entity.extensions = element.maybe(md::EXTENSIONS, Element::read)?.unwrap_or_default();
        entity.idp_roles = element.each(md::IDP_SSO_DESCRIPTOR, Element::read)?;
        entity.sp_roles = element.each(md::SP_SSO_DESCRIPTOR, Element::read)?;
        entity.claim_types = element
            .children_named(md::ROLE_DESCRIPTOR)
            .flat_map(|role| role.children_named(fed::CLAIM_TYPES_OFFERED))
            .flat_map(|offered| offered.children_named(auth::CLAIM_TYPE))
            .filter_map(|claim| claim.string("Uri"))
            .collect();
        entity.organization = element.maybe(md::ORGANIZATION, read_organization)?;
        entity.contacts = element.each(md::CONTACT_PERSON, read_contact)?;
        Ok(entity)
    }
}

impl ToXml for EntityDescriptor {
    fn write(&self, writer: &mut Writer<'_>) {
        writer.element(md::ENTITY_DESCRIPTOR, |w| {
            w.attribute("entityID", self.entity_id.as_str());
            w.optional("ID", self.id.as_ref());
            write_lifetime(self.valid_until, self.cache_duration, w);
            extensions::write(&self.extensions, w);
            w.each(&self.idp_roles);
            w.each(&self.sp_roles);
            self.organization.iter().for_each(|organization| write_organization(organization, w));
            self.contacts.iter().for_each(|contact| write_contact(contact, w));
        });
    }
}

/// The `validUntil` and `cacheDuration` of a group, an entity or a role in metadata.
///
/// # Errors
///
/// `schema` if either is malformed.
pub fn lifetime_of(element: Element<'_>) -> Result<(Option<Instant>, Option<Duration>)> {
    Ok((element.parsed("validUntil")?, element.duration("cacheDuration")?))
}

fn write_lifetime(
    valid_until: Option<Instant>,
    cache_duration: Option<Duration>,
    writer: &mut Writer<'_>,
) {
    writer.displayed("validUntil", valid_until);
    writer.optional("cacheDuration", cache_duration.map(value::format_duration));
}

fn read_organization(element: Element<'_>) -> Result<Organization> {
    let mut organization = Organization::default();
    organization.names = element.each(md::ORGANIZATION_NAME, read_localized)?;
    organization.display_names = element.each(md::ORGANIZATION_DISPLAY_NAME, read_localized)?;
    organization.urls = element.each(md::ORGANIZATION_URL, read_localized)?;
    Ok(organization)
}

fn write_organization(organization: &Organization, writer: &mut Writer<'_>) {
    writer.element(md::ORGANIZATION, |w| {
        write_localized(md::ORGANIZATION_NAME, &organization.names, w);
        write_localized(md::ORGANIZATION_DISPLAY_NAME, &organization.display_names, w);
        write_localized(md::ORGANIZATION_URL, &organization.urls, w);
    });
}

fn read_contact(element: Element<'_>) -> Result<ContactPerson> {
    let mut contact = ContactPerson::new(element.required("contactType")?);
    contact.company = element.maybe(md::COMPANY, Element::owned_text)?;
    contact.given_name = element.maybe(md::GIVEN_NAME, Element::owned_text)?;
    contact.surname = element.maybe(md::SUR_NAME, Element::owned_text)?;
    contact.email_addresses = element.each(md::EMAIL_ADDRESS, Element::uri)?;
    contact.telephone_numbers = element.each(md::TELEPHONE_NUMBER, Element::owned_text)?;
    Ok(contact)
}

fn write_contact(contact: &ContactPerson, writer: &mut Writer<'_>) {
    writer.element(md::CONTACT_PERSON, |w| {
        w.attribute("contactType", contact.contact_type.as_str());
        w.texts(md::COMPANY, &contact.company);
        w.texts(md::GIVEN_NAME, &contact.given_name);
        w.texts(md::SUR_NAME, &contact.surname);
        w.uris(md::EMAIL_ADDRESS, &contact.email_addresses);
        w.texts(md::TELEPHONE_NUMBER, &contact.telephone_numbers);
    });
}

fn read_localized(element: Element<'_>) -> Result<Localized> {
    Ok(Localized::new(element.attribute(xml::LANG).unwrap_or_default(), element.text()?))
}

fn write_localized(name: Name<'_>, texts: &[Localized], writer: &mut Writer<'_>) {
    for localized in texts {
        writer.element(name, |w| {
            w.attribute(xml::LANG, &localized.language);
            w.text(&localized.text);
        });
    }
}

/// URLs that people paste often bring a space along.
fn read_endpoint(element: Element<'_>) -> Result<Endpoint> {
    let uri = |name| element.required_attribute(name).map(value::trim);
    let mut endpoint = Endpoint::from_binding_uri(uri("Binding")?, uri("Location")?);
    endpoint.response_location =
        element.attribute("ResponseLocation").map(|url| value::trim(url).to_owned());
    endpoint.index = element.parsed("index")?;
    endpoint.is_default = element.boolean("isDefault")?;
    Ok(endpoint)
}

fn write_endpoints(name: Name<'_>, endpoints: &[Endpoint], writer: &mut Writer<'_>) {
    for endpoint in endpoints {
        writer.element(name, |w| {
            let mut uris = [&endpoint.binding, &endpoint.location]
                .into_iter()
                .chain(&endpoint.response_location);
            w.require(
                uris.all(|uri| value::trim(uri) == uri),
                "an endpoint has white space around it",
            );
            w.attribute("Binding", &endpoint.binding);
            w.attribute("Location", &endpoint.location);
            w.optional("ResponseLocation", endpoint.response_location.as_ref());
            w.displayed("index", endpoint.index);
            w.displayed("isDefault", endpoint.is_default);
        });
    }
}
