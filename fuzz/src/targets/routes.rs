//! A stranger's request for any route of an application whose tenants come from a source: it starts no
//! session, it is sent nowhere but to us or an identity provider, and its text stays text.
//!
//! The input is a path with its query, a line break, a `Cookie` header, a line break and any body.

use std::sync::LazyLock;
use std::time::Duration;

use http_body_util::{BodyExt, Full};
use saml_crypto::SignatureOptions;
use saml_sp::{FixedClock, Limits, MemoryStore};
use saml_web::http::Request;
use saml_web::{Policy, Route, Saml, Tenant, TenantBuilder, TenantQuery};
use saml_xml::{Document, encode_base64};

use super::admin::{MARKUP, RUNTIME};
use crate::keys::{IDP_P256, now};
use crate::messages::{IDP, SP, sign_root};
use crate::sp::Answer;

static SAML: LazyLock<Saml> = LazyLock::new(|| {
    let builder = Saml::builder().source(async |query| Ok(tenant(&query))).email_login("/login");
    builder.route(Route::Acs, "/sso/{tenant}").build().unwrap()
});

/// `acme` has one identity provider, and `wiki` a federation of it.
fn tenant(query: &TenantQuery) -> Option<TenantBuilder> {
    let name = query.name().or_else(|| query.email_domain()?.strip_suffix(".example"));
    let name = name.filter(|name| ["acme", "wiki"].contains(name))?;
    let (mut settings, certificate) = (query.settings(SP, name), IDP_P256.certificate());
    let entity = format!(
        r#"<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" ID="_1" entityID="{IDP}" validUntil="{}">
<IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"><KeyDescriptor>
<KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>{}</X509Certificate></X509Data></KeyInfo>
</KeyDescriptor><SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="{IDP}/sso"/>
</IDPSSODescriptor></EntityDescriptor>"#,
        now() + Duration::from_secs(3600),
        encode_base64(certificate.der()),
    );
    match name {
        "acme" => settings.idp.metadata = Some(entity.clone()),
        _ => {
            settings.idp.aggregate_url = Some(format!("{IDP}/all"));
            settings.idp.metadata_certificates.push(certificate.clone());
        }
    }
    let document = Document::parse(entity.as_bytes(), &Limits::default());
    let signed = sign_root(document.unwrap(), &IDP_P256, &SignatureOptions::new()).to_string();
    let clock = FixedClock::new(now());
    let tenant = Tenant::builder(name, settings, MemoryStore::new().with_clock(clock.clone()));
    let policy = Policy::new().with_email_domains([format!("{name}.example")]);
    Some(tenant.clock(clock).transport(Answer(signed.into())).policy(policy))
}

pub(super) fn run(input: &[u8]) -> bool {
    let mut lines = input.splitn(3, |byte| *byte == b'\n');
    let Ok(target) = str::from_utf8(lines.next().unwrap_or_default()) else { return false };
    if let Some(domain) = Policy::domain_of(target) {
        assert!(domain.is_ascii() && target.matches('@').count() == 1);
        assert!(!target.contains(|c: char| c.is_whitespace() || "<>,;\"".contains(c)));
    }
    let (cookies, body) = (lines.next().unwrap_or_default(), lines.next());
    let request = Request::builder().method(if body.is_some() { "POST" } else { "GET" });
    let request = request.uri(format!("{SP}/{target}")).header("cookie", cookies);
    let request = request.header("sec-fetch-site", "same-origin");
    let Ok(request) = request.body(Full::from(body.unwrap_or_default().to_vec())) else {
        return false;
    };
    RUNTIME.block_on(async {
        let (head, body) = SAML.serve(request).await.into_parts();
        let page = body.collect().await.unwrap().to_bytes();
        assert!(!head.status.is_server_error() && !str::from_utf8(&page).unwrap().contains(MARKUP));
        for cookie in head.headers.get_all("set-cookie").iter().map(|it| it.to_str().unwrap()) {
            let name = cookie.split('=').next().unwrap();
            assert!(
                !name.contains("session") || name.contains('.') || cookie.ends_with("Max-Age=0")
            );
        }
        if let Some(next) = head.headers.get("location").map(|it| it.to_str().unwrap()) {
            let is_path = next.starts_with('/') && !next[1..].starts_with(['/', '\\']);
            let is_on = |site: &str| {
                let rest = next.to_ascii_lowercase().strip_prefix(site).map(str::to_owned);
                rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '?', '#', ':']))
            };
            assert!(is_path || is_on(SP) || is_on(IDP), "{next}");
        }
        head.status.as_u16() < 400
    })
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let seeds = [
        "login?return_to=%3Cu%3E".to_owned(),
        "login\n\nemail=a@acme.example&return_to=/a".to_owned(),
        "saml/acme/login?return_to=/a&login_hint=%3Cu%3E&fresh=1&context=urn:a+urn:b".to_owned(),
        "saml/acme/login?portal=1\n__Host-saml-session-acme.portal=1".to_owned(),
        "saml/acme/logout\n__Host-saml-session-acme=a\nreturn_to=/a".to_owned(),
        "saml/wiki/login?q=%3Cu%3E+a@idp.example".to_owned(),
        format!("saml/wiki/login?entityID={IDP}"),
        "saml/wiki/metadata".to_owned(),
    ];
    seeds.map(String::into_bytes).into()
}
