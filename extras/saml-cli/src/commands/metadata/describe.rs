//! An entity, for scripts and for people.

use std::collections::HashSet;

use saml_crypto::Certificate;
use saml_metadata::{
    Endpoint, EntityDescriptor, IdpSsoDescriptor, KeyUse, SpSsoDescriptor, SsoDescriptor,
};
use saml_model::Instant;
use serde_json::{Value, json};

use crate::commands::cert::{certificate_object, validity};
use crate::output::Output;

pub(super) fn object(entity: &EntityDescriptor, now: Instant) -> Value {
    let idp = idp_of(entity).map(|idp| {
        let mut role = role_object(&idp.sso, now);
        role["single_sign_on_services"] = json!(idp.single_sign_on_services);
        role["want_authn_requests_signed"] = idp.want_authn_requests_signed.into();
        role["scopes"] = scopes(entity, idp).collect();
        role["attributes"] = idp.attributes.iter().map(|attribute| &*attribute.name).collect();
        role
    });
    let sp = sp_of(entity).map(|sp| {
        let mut role = role_object(&sp.sso, now);
        role["assertion_consumer_services"] = json!(sp.assertion_consumer_services);
        role["authn_requests_signed"] = sp.authn_requests_signed.into();
        role["want_assertions_signed"] = sp.want_assertions_signed.into();
        role["requested_attributes"] = requested(sp).collect();
        role
    });
    json!({
        "entity_id": entity.entity_id,
        "display_name": display_name(entity),
        "valid_until": entity.valid_until,
        "cache_seconds": entity.cache_duration.map(|duration| duration.as_secs()),
        "claim_types": entity.claim_types,
        "idp": idp,
        "sp": sp,
    })
}

fn role_object(role: &SsoDescriptor, now: Instant) -> Value {
    let listed = |key_use| -> Value {
        certificates(role, key_use)
            .map(|certificate| certificate_object(&certificate, now))
            .collect()
    };
    json!({
        "protocols": role.protocols,
        "signing_certificates": listed(KeyUse::Signing),
        "encryption_certificates": listed(KeyUse::Encryption),
        "single_logout_services": role.single_logout_services,
        "artifact_resolution_services": role.artifact_resolution_services,
        "name_id_formats": role.name_id_formats,
    })
}

pub(super) fn print(entity: &EntityDescriptor, now: Instant, output: &mut Output) {
    output.line(format_args!("entity {}", entity.entity_id));
    display_name(entity).into_iter().for_each(|name| output.field("name", name));
    entity.valid_until.iter().for_each(|end| output.field("valid until", end));
    entity
        .cache_duration
        .iter()
        .for_each(|time| output.field("cache for", format_args!("{} s", time.as_secs())));
    entity.claim_types.iter().for_each(|claim| output.field("claim type", claim));
    if let Some(idp) = idp_of(entity) {
        output.line("identity provider");
        print_endpoints("sign-on", &idp.single_sign_on_services, output);
        print_role(&idp.sso, now, output);
        output.field("requests", signed_or_not(idp.want_authn_requests_signed));
        scopes(entity, idp).for_each(|scope| output.field("scope", scope));
        idp.attributes.iter().for_each(|attribute| output.field("attribute", &attribute.name));
    }
    if let Some(sp) = sp_of(entity) {
        output.line("service provider");
        print_endpoints("consumer", &sp.assertion_consumer_services, output);
        print_role(&sp.sso, now, output);
        output.field("requests", signed_or_not(sp.authn_requests_signed));
        output.field("assertions", signed_or_not(sp.want_assertions_signed));
        requested(sp).for_each(|name| output.field("attribute", name));
    }
}

fn print_role(role: &SsoDescriptor, now: Instant, output: &mut Output) {
    print_endpoints("logout", &role.single_logout_services, output);
    print_endpoints("artifacts", &role.artifact_resolution_services, output);
    for key_use in [KeyUse::Signing, KeyUse::Encryption] {
        for certificate in certificates(role, key_use) {
            let (subject, key) = (certificate.subject(), certificate.key_algorithm());
            let subject =
                if certificate.is_bare_key() { "a bare key".into() } else { subject.to_string() };
            output.field(key_use.as_str(), format_args!("{subject}, {key}"));
            output.field("", format_args!("SHA-256 {}", certificate.fingerprint()));
            if !certificate.is_bare_key() {
                output.field("", validity(&certificate, now));
            }
        }
    }
    role.name_id_formats.iter().for_each(|format| output.field("NameID", format));
}

fn print_endpoints(label: &str, endpoints: &[Endpoint], output: &mut Output) {
    for Endpoint { binding, location, response_location, .. } in endpoints {
        let binding =
            binding.strip_prefix("urn:oasis:names:tc:SAML:2.0:bindings:").unwrap_or(binding);
        output.field(label, format_args!("{location} ({binding})"));
        response_location.iter().for_each(|url| output.field("", format_args!("responses: {url}")));
    }
}

fn signed_or_not(signed: bool) -> &'static str {
    if signed { "must be signed" } else { "need not be signed" }
}

/// A role that speaks only SAML 1 is shown too, and gets a warning.
fn idp_of(entity: &EntityDescriptor) -> Option<&IdpSsoDescriptor> {
    entity.idp().or(entity.idp_roles.first())
}

fn sp_of(entity: &EntityDescriptor) -> Option<&SpSsoDescriptor> {
    entity.sp().or(entity.sp_roles.first())
}

/// The readable certificates, each once. The others are warnings.
fn certificates(role: &SsoDescriptor, key_use: KeyUse) -> impl Iterator<Item = Certificate> {
    let mut seen = HashSet::new();
    let listed = role.keys_for(key_use).flat_map(|key| Certificate::from_key_info(&key.key_info));
    listed.flatten().filter(move |certificate| seen.insert(certificate.fingerprint()))
}

fn scopes<'e>(
    entity: &'e EntityDescriptor,
    idp: &'e IdpSsoDescriptor,
) -> impl Iterator<Item = &'e str> {
    entity.extensions.scopes.iter().chain(&idp.sso.extensions.scopes).map(|scope| &*scope.value)
}

fn requested(sp: &SpSsoDescriptor) -> impl Iterator<Item = &str> {
    let services = sp.attribute_consuming_services.iter();
    services.flat_map(|service| &service.requested_attributes).map(|asked| &*asked.attribute.name)
}

fn display_name(entity: &EntityDescriptor) -> Option<&str> {
    let roles =
        idp_of(entity).map(|idp| &idp.sso).into_iter().chain(sp_of(entity).map(|sp| &sp.sso));
    let names = roles.flat_map(|role| &role.extensions.ui_info).map(|ui| &ui.display_names);
    let mut names = names.chain(entity.organization.iter().map(|o| &o.display_names));
    let names = names.find(|names| !names.is_empty())?;
    Some(names.iter().find(|name| name.language == "en").unwrap_or(&names[0]).text.trim())
}
