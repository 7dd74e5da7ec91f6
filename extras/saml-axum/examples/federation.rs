//! A service of a research federation, whose users search for their own organization.
//!
//! `sp.key` and `sp.crt` sign its messages, and `saml.toml` names the federation:
//!
//! ```toml
//! version = 2
//! sp.acs_url = "https://wiki.example.org/saml/acs"
//! idp.aggregate_url = "https://federation.example.org/aggregate.xml"
//! idp.metadata_certificates = ["MIIC…"]
//! idp.entity_categories = ["http://refeds.org/category/research-and-scholarship"]
//! account.preset = "eduperson"
//! ```

use axum::{Router, routing::get};
use saml_axum::sp::metadata::{ContactPerson, Extensions, Localized, Organization, UiInfo};
use saml_axum::sp::{Certificate, PrivateKey, ServiceProviderBuilder, Transport};
use saml_axum::{HttpClient, MemoryStore, Result, Saml, Settings, SigningKey, Tenant, User};

/// What the federation's registrar asks to see in our metadata.
fn describe(sp: ServiceProviderBuilder) -> ServiceProviderBuilder {
    let (mut info, mut extensions) = (UiInfo::default(), Extensions::default());
    info.display_names.push(Localized::new("en", "Example Wiki"));
    info.privacy_statement_urls.push(Localized::new("en", "https://wiki.example.org/privacy"));
    extensions.ui_info = Some(info);
    sp.metadata_extensions(extensions)
        .organization(Organization::new("en", "Example Institute", "https://example.org"))
        .contact(ContactPerson::security("Security team", "security@example.org"))
}

async fn home(user: User) -> String {
    format!("Hello, {} of {}!", user.profile().name(), user.session().issuer())
}

pub(crate) fn app(
    settings: Settings,
    key: SigningKey,
    http: impl Transport + 'static,
) -> Result<Router> {
    let tenant = Tenant::builder("wiki", settings, MemoryStore::new())
        .signing_key(key)
        .transport(http)
        .service_provider(describe)
        .build()?;
    let saml = Saml::builder().tenant(tenant).name("Example Wiki").build()?;
    saml.try_attach(Router::new().route("/", get(home)))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let key = SigningKey::new(PrivateKey::from_file("sp.key")?, Certificate::from_file("sp.crt")?)?;
    let app = app(Settings::from_file("saml.toml")?, key, HttpClient::new())?;
    saml_axum::serve(tokio::net::TcpListener::bind("127.0.0.1:3000").await?, app).await;
    Ok(())
}
