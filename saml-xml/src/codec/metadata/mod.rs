//! An entity's metadata (Metadata §2.3). Reading skips what is flawed and can safely be done without.

mod extensions;
mod parts;
mod role;
mod tolerant;

use saml_model::Result;
use saml_model::metadata::{ContactPerson, ContactType, EntityDescriptor, Organization};

use self::parts::{read_localized, write_lifetime, write_localized};
pub use self::tolerant::lifetime_of;
use self::tolerant::{Flaws, readable};
use super::{FromXml, ToXml};
use crate::names::{auth, fed, md, remd};
use crate::{Element, Writer};

impl FromXml for EntityDescriptor {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        let mut entity = Self::new(element.named(md::ENTITY_DESCRIPTOR)?.required("entityID")?);
        let mut flaws = Flaws::default();
        entity.id = element.parsed("ID").unwrap_or_default();
        (entity.valid_until, entity.cache_duration) = lifetime_of(element)?;
        entity.extensions = extensions::read_all(element, &mut flaws)?;
        let idps = element.each(md::IDP_SSO_DESCRIPTOR, |it| role::read_idp(it, &mut flaws));
        let sps = element.each(md::SP_SSO_DESCRIPTOR, |it| role::read_sp(it, &mut flaws));
        // The roles of one kind fail together, or a later one would take a broken one's place. That is
        // only a flaw as long as the entity has a role of the other kind.
        (entity.idp_roles, entity.sp_roles) = match (idps, sps) {
            (Err(error), sps) if !sps.as_ref().is_ok_and(|sps| !sps.is_empty()) => {
                return Err(error);
            }
            (Ok(idps), Err(error)) if idps.is_empty() => return Err(error),
            (idps, sps) => {
                (flaws.note(idps).unwrap_or_default(), flaws.note(sps).unwrap_or_default())
            }
        };
        let idp = entity.idp_roles.first_mut().map(|role| &mut role.sso);
        role::assume_saml2(element, md::IDP_SSO_DESCRIPTOR, idp);
        let sp = entity.sp_roles.first_mut().map(|role| &mut role.sso);
        role::assume_saml2(element, md::SP_SSO_DESCRIPTOR, sp);
        entity.attribute_authorities = role::read_authorities(element);
        entity.claim_types = element
            .children_named(md::ROLE_DESCRIPTOR)
            .flat_map(|role| role.children_named(fed::CLAIM_TYPES_OFFERED))
            .flat_map(|offered| offered.children_named(auth::CLAIM_TYPE))
            .filter_map(|claim| claim.string("Uri"))
            .collect();
        entity.organization =
            element.children_named(md::ORGANIZATION).next().map(read_organization);
        entity.contacts = element.children_named(md::CONTACT_PERSON).map(read_contact).collect();
        entity.flaws = flaws.0;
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
            w.each(&self.attribute_authorities);
            self.organization.iter().for_each(|organization| write_organization(organization, w));
            self.contacts.iter().for_each(|contact| write_contact(contact, w));
        });
    }
}

fn read_organization(element: Element<'_>) -> Organization {
    let mut organization = Organization::default();
    organization.names = readable(element, md::ORGANIZATION_NAME, read_localized);
    organization.display_names = readable(element, md::ORGANIZATION_DISPLAY_NAME, read_localized);
    organization.urls = readable(element, md::ORGANIZATION_URL, read_localized);
    organization
}

fn write_organization(organization: &Organization, writer: &mut Writer<'_>) {
    writer.element(md::ORGANIZATION, |w| {
        write_localized(md::ORGANIZATION_NAME, &organization.names, w);
        write_localized(md::ORGANIZATION_DISPLAY_NAME, &organization.display_names, w);
        write_localized(md::ORGANIZATION_URL, &organization.urls, w);
    });
}

fn read_contact(element: Element<'_>) -> ContactPerson {
    let mut contact =
        ContactPerson::new(element.required("contactType").unwrap_or(ContactType::Other));
    let first = |name| readable(element, name, Element::owned_text).into_iter().next();
    contact.refeds_type = element.attribute(remd::CONTACT_TYPE).map(|it| it.trim().to_owned());
    contact.company = first(md::COMPANY);
    contact.given_name = first(md::GIVEN_NAME);
    contact.surname = first(md::SUR_NAME);
    contact.email_addresses = readable(element, md::EMAIL_ADDRESS, Element::uri);
    contact.telephone_numbers = readable(element, md::TELEPHONE_NUMBER, Element::owned_text);
    contact
}

fn write_contact(contact: &ContactPerson, writer: &mut Writer<'_>) {
    writer.element(md::CONTACT_PERSON, |w| {
        w.attribute("contactType", contact.contact_type.as_str());
        if let Some(uri) = &contact.refeds_type {
            w.require(uri.trim() == uri, "a URI has white space around it");
            w.attribute(remd::CONTACT_TYPE, uri);
        }
        w.texts(md::COMPANY, &contact.company);
        w.texts(md::GIVEN_NAME, &contact.given_name);
        w.texts(md::SUR_NAME, &contact.surname);
        w.uris(md::EMAIL_ADDRESS, &contact.email_addresses);
        w.texts(md::TELEPHONE_NUMBER, &contact.telephone_numbers);
    });
}
