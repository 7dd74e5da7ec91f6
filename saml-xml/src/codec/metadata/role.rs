//! The two SSO roles and the attribute authority (Metadata §2.4).

use saml_model::metadata::{
    AttributeAuthorityDescriptor, AttributeConsumingService, IdpSsoDescriptor, KeyDescriptor,
    RequestedAttribute, SpSsoDescriptor, SsoDescriptor,
};
use saml_model::{KeyInfo, Result};

use super::extensions;
use super::parts::{
    read_endpoint, read_localized, write_endpoints, write_lifetime, write_localized,
};
use super::tolerant::{Flaws, demand, flag, is_like, key_use, lifetime_of, readable};
use crate::codec::attribute::{read_attribute, write_attribute};
use crate::names::{ds, md, saml, samlp};
use crate::{Element, FromXml, Name, ToXml, Writer, value};

const PROTOCOLS: &str = "protocolSupportEnumeration";

impl FromXml for IdpSsoDescriptor {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        read_idp(element.named(md::IDP_SSO_DESCRIPTOR)?, &mut Flaws::default())
    }
}

impl ToXml for IdpSsoDescriptor {
    fn write(&self, writer: &mut Writer<'_>) {
        writer.element(md::IDP_SSO_DESCRIPTOR, |w| {
            w.displayed("WantAuthnRequestsSigned", Some(self.want_authn_requests_signed));
            write_sso(&self.sso, w);
            write_endpoints(md::SINGLE_SIGN_ON_SERVICE, &self.single_sign_on_services, w);
            w.each(&self.attributes);
        });
    }
}

impl FromXml for SpSsoDescriptor {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        read_sp(element.named(md::SP_SSO_DESCRIPTOR)?, &mut Flaws::default())
    }
}

impl ToXml for SpSsoDescriptor {
    fn write(&self, writer: &mut Writer<'_>) {
        writer.element(md::SP_SSO_DESCRIPTOR, |w| {
            // SimpleSAMLphp takes a stated `false` as an order not to sign or verify.
            w.flag("AuthnRequestsSigned", self.authn_requests_signed);
            w.flag("WantAssertionsSigned", self.want_assertions_signed);
            write_sso(&self.sso, w);
            write_endpoints(md::ASSERTION_CONSUMER_SERVICE, &self.assertion_consumer_services, w);
            self.attribute_consuming_services.iter().for_each(|service| write_service(service, w));
        });
    }
}

impl ToXml for AttributeAuthorityDescriptor {
    fn write(&self, writer: &mut Writer<'_>) {
        writer.element(md::ATTRIBUTE_AUTHORITY_DESCRIPTOR, |w| {
            w.attribute(PROTOCOLS, samlp::NAMESPACE);
            write_lifetime(self.valid_until, None, w);
            self.keys.iter().for_each(|key| write_key(key, w));
            write_endpoints(md::ATTRIBUTE_SERVICE, &self.attribute_services, w);
        });
    }
}

/// No login depends on these roles, so their flaws are not the entity's.
pub(super) fn read_authorities(entity: Element<'_>) -> Vec<AttributeAuthorityDescriptor> {
    let read = |element: Element<'_>| {
        let mut protocols = element.attribute(PROTOCOLS)?.split_ascii_whitespace();
        protocols.find(|protocol| *protocol == samlp::NAMESPACE)?;
        let mut role = AttributeAuthorityDescriptor::default();
        role.valid_until = lifetime_of(element).ok()?.0;
        role.keys =
            readable(element, md::KEY_DESCRIPTOR, |key| read_key(key, &mut Flaws::default()));
        role.attribute_services = readable(element, md::ATTRIBUTE_SERVICE, read_endpoint);
        Some(role)
    };
    entity.children_named(md::ATTRIBUTE_AUTHORITY_DESCRIPTOR).filter_map(read).collect()
}

pub(super) fn read_idp(element: Element<'_>, flaws: &mut Flaws) -> Result<IdpSsoDescriptor> {
    let mut role = IdpSsoDescriptor::default();
    role.sso = read_sso(element, flaws)?;
    role.want_authn_requests_signed = demand(element, "WantAuthnRequestsSigned");
    role.single_sign_on_services = readable(element, md::SINGLE_SIGN_ON_SERVICE, read_endpoint);
    role.attributes = readable(element, saml::ATTRIBUTE, read_attribute);
    Ok(role)
}

pub(super) fn read_sp(element: Element<'_>, flaws: &mut Flaws) -> Result<SpSsoDescriptor> {
    let mut role = SpSsoDescriptor::default();
    role.sso = read_sso(element, flaws)?;
    role.authn_requests_signed = demand(element, "AuthnRequestsSigned");
    role.want_assertions_signed = demand(element, "WantAssertionsSigned");
    role.assertion_consumer_services =
        readable(element, md::ASSERTION_CONSUMER_SERVICE, read_endpoint);
    // A service narrows the attributes that are released, so a flawed one still counts.
    let is_service =
        |child: &Element<'_>| is_like(child.name().local, md::ATTRIBUTE_CONSUMING_SERVICE.local);
    role.attribute_consuming_services =
        element.children().filter(is_service).map(read_service).collect();
    Ok(role)
}

/// The only role of its kind in SAML 2.0 metadata is meant for SAML 2.0, unless it says otherwise.
pub(super) fn assume_saml2(entity: Element<'_>, name: Name<'_>, role: Option<&mut SsoDescriptor>) {
    if let Some(role) = role
        && let Ok(only) = entity.child(name)
        && only.attribute(PROTOCOLS).is_none()
    {
        role.protocols = SsoDescriptor::default().protocols;
    }
}

fn read_sso(element: Element<'_>, flaws: &mut Flaws) -> Result<SsoDescriptor> {
    let mut sso = SsoDescriptor::default();
    let protocols = element.attribute(PROTOCOLS).unwrap_or_default();
    sso.protocols = protocols.split_ascii_whitespace().map(str::to_owned).collect();
    (sso.valid_until, sso.cache_duration) = lifetime_of(element)?;
    sso.error_url = element.string("errorURL");
    sso.extensions = extensions::read_all(element, flaws)?;
    sso.keys =
        element.children_named(md::KEY_DESCRIPTOR).flat_map(|key| read_key(key, flaws)).collect();
    sso.artifact_resolution_services =
        readable(element, md::ARTIFACT_RESOLUTION_SERVICE, read_endpoint);
    sso.single_logout_services = readable(element, md::SINGLE_LOGOUT_SERVICE, read_endpoint);
    sso.name_id_formats = readable(element, md::NAME_ID_FORMAT, Element::uri);
    Ok(sso)
}

fn write_sso(sso: &SsoDescriptor, writer: &mut Writer<'_>) {
    let is_token = |protocol: &String| !protocol.is_empty() && !protocol.contains(value::SPACE);
    writer.require(sso.protocols.iter().all(is_token), "a protocol is empty or holds white space");
    writer.attribute(PROTOCOLS, &sso.protocols.join(" "));
    write_lifetime(sso.valid_until, sso.cache_duration, writer);
    writer.optional("errorURL", sso.error_url.as_ref());
    extensions::write(&sso.extensions, writer);
    sso.keys.iter().for_each(|key| write_key(key, writer));
    write_endpoints(md::ARTIFACT_RESOLUTION_SERVICE, &sso.artifact_resolution_services, writer);
    write_endpoints(md::SINGLE_LOGOUT_SERVICE, &sso.single_logout_services, writer);
    writer.uris(md::NAME_ID_FORMAT, &sso.name_id_formats);
}

fn read_key(element: Element<'_>, flaws: &mut Flaws) -> Result<KeyDescriptor> {
    let mut key = KeyDescriptor::default();
    key.key_use = key_use(element)?;
    let info = element.child(ds::KEY_INFO)?;
    key.key_info = flaws.note(info.read()).unwrap_or_else(|| certificates_alone(info));
    key.encryption_methods =
        readable(element, md::ENCRYPTION_METHOD, |method| method.required_string("Algorithm"));
    Ok(key)
}

/// A flaw in one of the names of a key does not lose its certificate.
fn certificates_alone(element: Element<'_>) -> KeyInfo {
    let mut info = KeyInfo::default();
    for data in element.children_named(ds::X509_DATA) {
        info.certificates.extend(readable(data, ds::X509_CERTIFICATE, Element::base64));
    }
    info
}

fn write_key(key: &KeyDescriptor, writer: &mut Writer<'_>) {
    writer.element(md::KEY_DESCRIPTOR, |w| {
        w.displayed("use", key.key_use);
        key.key_info.write(w);
        for algorithm in &key.encryption_methods {
            w.element(md::ENCRYPTION_METHOD, |w| w.attribute("Algorithm", algorithm));
        }
    });
}

fn read_service(element: Element<'_>) -> AttributeConsumingService {
    let mut service = AttributeConsumingService::default();
    service.index = element.required("index").unwrap_or(u16::MAX);
    service.is_default = flag(element, "isDefault");
    service.names = readable(element, md::SERVICE_NAME, read_localized);
    service.descriptions = readable(element, md::SERVICE_DESCRIPTION, read_localized);
    service.requested_attributes = readable(element, md::REQUESTED_ATTRIBUTE, |requested| {
        Ok(RequestedAttribute::new(
            read_attribute(requested)?,
            flag(requested, "isRequired") == Some(true),
        ))
    });
    service
}

fn write_service(service: &AttributeConsumingService, writer: &mut Writer<'_>) {
    writer.element(md::ATTRIBUTE_CONSUMING_SERVICE, |w| {
        w.displayed("index", Some(service.index));
        w.displayed("isDefault", service.is_default);
        write_localized(md::SERVICE_NAME, &service.names, w);
        write_localized(md::SERVICE_DESCRIPTION, &service.descriptions, w);
        for requested in &service.requested_attributes {
            w.element(md::REQUESTED_ATTRIBUTE, |w| {
                w.flag("isRequired", requested.is_required);
                write_attribute(&requested.attribute, w);
            });
        }
    });
}
