//! An application behind a SAML login, with its settings in `saml.toml`.

use axum::{Router, routing::get};
use saml_axum::{HttpClient, MemoryStore, Saml, Settings, Tenant, User};

async fn home(user: User) -> String {
    format!("Hello, {}!", user.profile().name())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let tenant = Tenant::builder("main", Settings::from_file("saml.toml")?, MemoryStore::new())
        .transport(HttpClient::new())
        .build()?;
    let saml = Saml::builder().tenant(tenant).build()?;
    let app = saml.attach(Router::new().route("/", get(home)));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:3000").await?;
    saml_axum::serve(listener, app).await;
    Ok(())
}
