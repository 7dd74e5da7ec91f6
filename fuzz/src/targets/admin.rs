//! Any request for the administrator's pages, as a form or an upload: what is entered stays text, no
//! setting takes effect without a test, and a stranger writes nothing. No text but a reference itself
//! opens with its code.
//!
//! The input is a byte of flags, a query, a line break and a body.

use std::sync::{Arc, LazyLock};

use http_body_util::{BodyExt, Full};
use saml_sp::{BoxFuture, Error, ErrorCode, FixedClock, MemoryStore, Result};
use saml_web::http::Request;
use saml_web::tenant::Archive;
use saml_web::{Saml, Settings, Tenant};
use tokio::runtime::{Builder, Runtime};

use crate::keys::{IDP_P256, now};
use crate::messages::{IDP, SP};

const POST: u8 = 1;
const UPLOAD: u8 = 2;
const STRANGER: u8 = 4;
/// No page has this element, so it shows a text that was not escaped.
pub(super) const MARKUP: &str = "<u>";

pub(super) static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_time().build().unwrap());

/// No test can pass here, so it must never be given settings.
struct Empty;

impl Archive for Empty {
    fn load<'a>(&'a self, _: &'a str) -> BoxFuture<'a, Result<Option<String>>> {
        Box::pin(async { Ok(None) })
    }

    fn save<'a>(&'a self, _: &'a str, text: &'a str) -> BoxFuture<'a, Result<()>> {
        assert!(text.contains("\"settings\": null"), "settings were saved without a test");
        Box::pin(async { Ok(()) })
    }
}

pub(super) fn run(input: &[u8]) -> bool {
    let [flags, rest @ ..] = input else { return false };
    let mut lines = rest.splitn(2, |byte| *byte == b'\n');
    let Ok(query) = str::from_utf8(lines.next().unwrap_or_default()) else { return false };
    RUNTIME.block_on(visit(*flags, query, lines.next().unwrap_or_default()))
}

async fn visit(flags: u8, query: &str, body: &[u8]) -> bool {
    let (tenant, store) = tenant();
    let admin = move |_| std::future::ready((flags & STRANGER == 0).then(|| "root".to_owned()));
    let saml = Saml::builder().tenant(tenant.clone()).admin(admin).build().unwrap();
    let send = async |url: &str, body: Option<&[u8]>| {
        let content_type = match flags & UPLOAD {
            0 => "application/x-www-form-urlencoded",
            _ => "multipart/form-data; boundary=B",
        };
        let request =
            Request::builder().method(if body.is_some() { "POST" } else { "GET" }).uri(url);
        let request =
            request.header("sec-fetch-site", "same-origin").header("content-type", content_type);
        let request = request.body(Full::from(body.unwrap_or_default().to_vec())).ok()?;
        let (head, body) = saml.serve(request).await.into_parts();
        let page = body.collect().await.unwrap().to_bytes();
        assert!(!head.status.is_server_error() && !str::from_utf8(&page).unwrap().contains(MARKUP));
        Some(head)
    };
    let url = format!("{SP}/saml/admin?{query}");
    let Some(head) = send(&url, (flags & POST != 0).then_some(body)).await else { return false };
    assert!(flags & STRANGER == 0 || store.is_empty(), "a stranger has written");
    if let Some(next) = head.headers.get("location").map(|it| it.to_str().unwrap()) {
        assert!(next.starts_with(SP));
        send(next, None).await;
        send(&format!("{SP}/saml/admin?page=review"), None).await;
    }

    let reference = tenant.refusal(Error::new(ErrorCode::Audience, "")).reference().to_owned();
    let mut changed = reference.clone().into_bytes();
    changed.iter_mut().zip(body).for_each(|(byte, change)| *byte ^= change & 0x1f);
    if let Some(incident) = tenant.look_up(str::from_utf8(&changed).unwrap()).await.unwrap() {
        assert_eq!(incident.code == Some(ErrorCode::Audience), incident.reference == reference);
    }
    head.status.as_u16() < 400 && tenant.draft("root").await.unwrap().problems.is_empty()
}

fn tenant() -> (Tenant, Arc<MemoryStore>) {
    let clock = FixedClock::new(now());
    let store = Arc::new(MemoryStore::new().with_clock(clock.clone()));
    let tenant = Tenant::builder("acme", Settings::new(format!("{SP}/saml/acs")), store.clone());
    (tenant.clock(clock).archive(Empty).build().unwrap(), store)
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let certificate = saml_xml::encode_base64(IDP_P256.certificate().der());
    let metadata = format!(
        r#"<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="{IDP}">
<IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"><KeyDescriptor>
<KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>{certificate}</X509Certificate></X509Data></KeyInfo>
</KeyDescriptor><SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="{IDP}/sso"/>
</IDPSSODescriptor></EntityDescriptor>"#
    );
    let part = |name: &str, text: &str| {
        format!("--B\r\nContent-Disposition: form-data; name={name}\r\n\r\n{text}\r\n")
    };
    let (toml, file) =
        (Settings::new(format!("{SP}/saml/acs")).to_toml(), "\"file\"; filename=\"a\"");
    let uploads = [
        ("metadata", part("way", "upload") + &part(file, &metadata)),
        ("metadata", part("way", "paste") + &part("idp.metadata", &metadata)),
        ("transfer", part("toml", &toml)),
    ];
    let forms = [
        (
            "metadata",
            format!(
                "way=hand&idp.entity_id={IDP}&idp.sso_url={IDP}&idp.certificates={}",
                certificate.replace('+', "%2B")
            ),
        ),
        ("product", "product=entra".into()),
        (
            "login",
            format!(
                "was.login.source_addresses=&login.source_addresses=::1&was.login.message=&login.message={MARKUP}"
            ),
        ),
        (
            "attributes",
            format!(
                "was.access.rules=&rule.0.effect=deny&rule.0.name={MARKUP}&rule.0.attribute=a&rule.0.values=b&action=add"
            ),
        ),
        ("sessions", "was.session.idle_minutes=&session.idle_minutes=7&action=review".into()),
        ("review", "id=0&sessions=end".into()),
    ];
    let uploads = uploads.map(|(page, body)| format!("\x03page={page}\n{body}--B--\r\n"));
    let forms = forms.map(|(page, body)| format!("\x01page={page}\n{body}"));
    let look_up = "\0page=troubleshooting&reference=%3Cu%3E".to_owned();
    uploads.into_iter().chain(forms).chain([look_up]).map(String::into_bytes).collect()
}
