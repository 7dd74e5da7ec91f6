//! What in an entity's metadata may stop a login, now or soon.

use std::collections::HashSet;
use std::time::Duration;

use saml_bindings::url::check_url;
use saml_crypto::{Certificate, CertificatePolicy, KeyRole};
use saml_model::metadata::{Endpoint, EntityDescriptor, KeyUse, SsoDescriptor};
use saml_model::{Error, ErrorCode, Instant, Relaxations};

use crate::role::Role;
use crate::validity::{check_current, least};

/// Less than a weekend's notice.
const LAPSES_SOON: Duration = Duration::from_secs(3 * 24 * 3600);

/// What an operator should know about an entity: weak, expired or unreadable certificates, endpoints
/// without TLS, missing parts, and flaws in its document. None of it stops the metadata from loading.
pub fn warnings(entity: &EntityDescriptor, now: Instant) -> Vec<Error> {
    let flaw = |flaw| {
        Error::new(ErrorCode::Schema, flaw)
            .with_hint("The rest was read. Ask its publisher to correct this.")
    };
    let mut all: Vec<_> = entity.flaws.iter().map(flaw).collect();
    if let Some(idp) = entity.idp() {
        role_warnings(entity, &idp.sso, &idp.single_sign_on_services, now, &mut all);
        let keys = idp.sso.keys_for(KeyUse::Signing);
        if !keys.flat_map(|key| Certificate::from_key_info(&key.key_info)).any(|key| key.is_ok()) {
            all.push(unfit("the IdP lists no readable signing certificate"));
        }
        if idp.single_sign_on_services.is_empty() {
            all.push(unfit("the IdP lists no SingleSignOnService"));
        }
    } else if !entity.idp_roles.is_empty() {
        all.push(Role::Idp.missing_from(entity));
    }
    if let Some(sp) = entity.sp() {
        role_warnings(entity, &sp.sso, &sp.assertion_consumer_services, now, &mut all);
    } else if !entity.sp_roles.is_empty() {
        all.push(Role::Sp.missing_from(entity));
    }
    if entity.idp_roles.is_empty() && entity.sp_roles.is_empty() {
        all.push(unfit("the entity is neither a SAML identity provider nor a service provider"));
    }
    // Products list one certificate or URL under several uses, bindings and roles.
    let mut seen = HashSet::new();
    all.retain(|warning| seen.insert(warning.to_string()));
    all
}

fn role_warnings(
    entity: &EntityDescriptor,
    role: &SsoDescriptor,
    services: &[Endpoint],
    now: Instant,
    all: &mut Vec<Error>,
) {
    let valid_until = least(entity.valid_until, role.valid_until);
    match (check_current(valid_until, Some(now)), valid_until) {
        (Err(lapsed), _) => all.push(lapsed),
        (_, Some(end)) if end < now + LAPSES_SOON => all.push(
            unfit(format_args!("the metadata lapses at {end}"))
                .with_hint("Load it from its URL, so that it is refreshed in time."),
        ),
        _ => {}
    }
    for key in &role.keys {
        let encrypts = key.key_use == Some(KeyUse::Encryption);
        let key_role = if encrypts { KeyRole::Encryption } else { KeyRole::Signing };
        for certificate in Certificate::from_key_info(&key.key_info) {
            match certificate {
                Ok(certificate) => {
                    let findings = certificate.findings(key_role, CertificatePolicy::Default, now);
                    all.extend(findings.iter().map(|finding| finding.details().clone()));
                }
                Err(error) => all.push(error.with_context(format_args!("a key for {key_role}"))),
            }
        }
    }
    let others = role.single_logout_services.iter().chain(&role.artifact_resolution_services);
    for endpoint in services.iter().chain(others) {
        let urls = std::iter::once(&endpoint.location).chain(&endpoint.response_location);
        all.extend(urls.filter_map(|url| check_url(url, Relaxations::default()).err()));
    }
}

fn unfit(problem: impl std::fmt::Display) -> Error {
    Error::new(ErrorCode::Metadata, problem)
}
