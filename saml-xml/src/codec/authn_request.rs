//! The request for a login (Core §3.4.1).

use saml_model::{AuthnRequest, Comparison, NameIdPolicy, RequestedAuthnContext, Result, Scoping};

use super::protocol::write_header;
use super::{FromXml, ToXml};
use crate::names::{saml, samlp};
use crate::{Element, Writer};

impl FromXml for AuthnRequest {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        let mut request = Self::new(element.named(samlp::AUTHN_REQUEST)?.read()?);
        request.force_authn = element.flag("ForceAuthn")?;
        request.is_passive = element.flag("IsPassive")?;
        request.protocol_binding = element.uri_string("ProtocolBinding");
        request.assertion_consumer_service_index =
            element.parsed("AssertionConsumerServiceIndex")?;
        request.assertion_consumer_service_url = element.uri_string("AssertionConsumerServiceURL");
        request.attribute_consuming_service_index =
            element.parsed("AttributeConsumingServiceIndex")?;
        request.provider_name = element.string("ProviderName");
        request.subject = element.maybe(saml::SUBJECT, Element::read)?;
        request.name_id_policy = element.maybe(samlp::NAME_ID_POLICY, read_policy)?;
        request.conditions = element.maybe(saml::CONDITIONS, Element::read)?;
        request.requested_authn_context =
            element.maybe(samlp::REQUESTED_AUTHN_CONTEXT, read_context)?;
        request.scoping = element.maybe(samlp::SCOPING, read_scoping)?;
        Ok(request)
    }
}

fn read_policy(element: Element<'_>) -> Result<NameIdPolicy> {
    let mut policy = NameIdPolicy::default();
    policy.format = element.uri_string("Format");
    policy.sp_name_qualifier = element.string("SPNameQualifier");
    policy.allow_create = element.boolean("AllowCreate")?;
    Ok(policy)
}

fn read_context(element: Element<'_>) -> Result<RequestedAuthnContext> {
    let comparison = element.parsed("Comparison")?.unwrap_or(Comparison::Exact);
    let mut context = RequestedAuthnContext::new(
        comparison,
        element.each(saml::AUTHN_CONTEXT_CLASS_REF, Element::uri)?,
    );
    context.decl_refs = element.each(saml::AUTHN_CONTEXT_DECL_REF, Element::uri)?;
    Ok(context)
}

fn read_scoping(element: Element<'_>) -> Result<Scoping> {
    let mut scoping = Scoping::default();
    scoping.proxy_count = element.parsed("ProxyCount")?;
    if let Some(list) = element.optional_child(samlp::IDP_LIST)? {
        scoping.idp_list = list.each(samlp::IDP_ENTRY, |entry| entry.required_uri("ProviderID"))?;
    }
    scoping.requester_ids = element.each(samlp::REQUESTER_ID, Element::uri)?;
    Ok(scoping)
}

impl ToXml for AuthnRequest {
    fn write(&self, writer: &mut Writer<'_>) {
        writer.element(samlp::AUTHN_REQUEST, |w| {
            write_header(&self.header, w, |w| {
                w.flag("ForceAuthn", self.force_authn);
                w.flag("IsPassive", self.is_passive);
                w.uri_attribute("ProtocolBinding", self.protocol_binding.as_ref());
                w.displayed("AssertionConsumerServiceIndex", self.assertion_consumer_service_index);
                w.uri_attribute(
                    "AssertionConsumerServiceURL",
                    self.assertion_consumer_service_url.as_ref(),
                );
                w.displayed(
                    "AttributeConsumingServiceIndex",
                    self.attribute_consuming_service_index,
                );
                w.optional("ProviderName", self.provider_name.as_ref());
            });
            w.each(&self.subject);
            self.name_id_policy.iter().for_each(|policy| write_policy(policy, w));
            w.each(&self.conditions);
            self.requested_authn_context.iter().for_each(|context| write_context(context, w));
            self.scoping.iter().for_each(|scoping| write_scoping(scoping, w));
        });
    }
}

fn write_policy(policy: &NameIdPolicy, writer: &mut Writer<'_>) {
    writer.element(samlp::NAME_ID_POLICY, |w| {
        w.uri_attribute("Format", policy.format.as_ref());
        w.optional("SPNameQualifier", policy.sp_name_qualifier.as_ref());
        w.displayed("AllowCreate", policy.allow_create);
    });
}

fn write_context(context: &RequestedAuthnContext, writer: &mut Writer<'_>) {
    writer.element(samlp::REQUESTED_AUTHN_CONTEXT, |w| {
        w.attribute("Comparison", context.comparison.as_str());
        w.uris(saml::AUTHN_CONTEXT_CLASS_REF, &context.class_refs);
        w.uris(saml::AUTHN_CONTEXT_DECL_REF, &context.decl_refs);
    });
}

fn write_scoping(scoping: &Scoping, writer: &mut Writer<'_>) {
    writer.element(samlp::SCOPING, |w| {
        w.displayed("ProxyCount", scoping.proxy_count);
        if !scoping.idp_list.is_empty() {
            w.element(samlp::IDP_LIST, |w| {
                for provider in &scoping.idp_list {
                    w.element(samlp::IDP_ENTRY, |w| w.uri_attribute("ProviderID", Some(provider)));
                }
            });
        }
        w.uris(samlp::REQUESTER_ID, &scoping.requester_ids);
    });
}
