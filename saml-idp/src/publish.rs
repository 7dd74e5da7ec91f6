//! Our own metadata.

use saml_model::metadata::{
    AttributeAuthorityDescriptor, Endpoint, EntityDescriptor, IdpSsoDescriptor, Scope,
};
use saml_model::{Binding, NameId, Result};
use saml_profiles::Description;

use crate::RegisteredSp;
use crate::config::Config;

pub(crate) fn metadata(idp: &Config) -> EntityDescriptor {
    entity(idp, None)
}

pub(crate) fn metadata_xml(idp: &Config) -> Result<String> {
    Description::to_xml(&metadata(idp))
}

pub(crate) fn metadata_xml_for(idp: &Config, sp: &RegisteredSp) -> Result<String> {
    Description::to_xml(&entity(idp, Some(sp)))
}

fn entity(idp: &Config, sp: Option<&RegisteredSp>) -> EntityDescriptor {
    let settings = &idp.settings;
    let mut role = IdpSsoDescriptor::default();
    role.sso = idp.description.sso_descriptor(&idp.party);
    let scope = settings.scope.clone().map(Scope::new);
    let scope = scope.filter(|scope| !role.sso.extensions.scopes.contains(scope));
    role.sso.extensions.scopes.extend(scope);
    role.sso.name_id_formats = match sp.map(|sp| &sp.settings().name_id_formats) {
        Some(formats) if !formats.is_empty() => formats.clone(),
        _ => {
            let persistent = settings.secret.as_ref().map(|_| NameId::PERSISTENT);
            persistent.into_iter().chain([NameId::TRANSIENT]).map(str::to_owned).collect()
        }
    };
    role.want_authn_requests_signed =
        sp.map_or(settings.verification_required, |sp| idp.requires_verification(sp));
    let url = sp.map_or(idp.party.endpoint(), |sp| idp.sso_url_for(sp));
    let bindings = [Binding::Redirect, Binding::Post, Binding::SimpleSign];
    let artifact = idp.party.settings().transport.as_ref().map(|_| Binding::Artifact);
    role.single_sign_on_services =
        bindings.into_iter().chain(artifact).map(|binding| Endpoint::new(binding, url)).collect();
    let ecp = settings.ecp_url.iter().map(|url| Endpoint::new(Binding::Soap, url));
    role.single_sign_on_services.extend(ecp);
    let logout_url = idp.party.settings().logout_url.iter();
    role.sso
        .single_logout_services
        .extend(logout_url.map(|url| Endpoint::new(Binding::SimpleSign, url)));
    let mut entity = idp.description.entity(&idp.party);
    if let (Some(_), Some(url)) = (&settings.attribute_source, &idp.party.settings().soap_url) {
        let mut authority = AttributeAuthorityDescriptor::default();
        authority.keys = role.sso.keys.clone();
        authority.attribute_services.push(Endpoint::new(Binding::Soap, url));
        entity.attribute_authorities.push(authority);
    }
    entity.idp_roles.push(role);
    entity
}
