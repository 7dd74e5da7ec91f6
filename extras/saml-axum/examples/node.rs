//! One node of an application whose nodes share a store.
//!
//! ```sh
//! cargo run --example node -- saml.toml redis://127.0.0.1 127.0.0.1:3000 [DECRYPTION_KEY]
//! ```
//!
//! The store is `memory`, or the URL of Redis or PostgreSQL. It prints the address that it listens on.

use std::error::Error;
use std::sync::Arc;

use axum::{Router, routing::get};
use saml_axum::sp::{PrivateKey, Store};
use saml_axum::{DecryptionKey, HttpClient, MemoryStore, Saml, Settings, Tenant, User};
use saml_store::{PostgresStore, RedisStore};

fn main() -> Result<(), Box<dyn Error>> {
    run(&std::env::args().skip(1).collect::<Vec<_>>())
}

#[tokio::main]
pub(crate) async fn run(arguments: &[String]) -> Result<(), Box<dyn Error>> {
    let [settings, store, address, keys @ ..] = arguments else {
        return Err("usage: node SETTINGS STORE ADDRESS [DECRYPTION_KEY]".into());
    };
    let store: Arc<dyn Store> = match store.as_str() {
        "memory" => Arc::new(MemoryStore::new()),
        url if url.starts_with("redis") => Arc::new(RedisStore::connect(url).await?),
        url => Arc::new(PostgresStore::connect(url).await?),
    };
    let mut tenant = Tenant::builder("main", Settings::from_file(settings)?, store);
    for path in keys {
        tenant = tenant.decryption_key(DecryptionKey::new(PrivateKey::from_file(path)?)?);
    }
    let saml = Saml::builder().tenant(tenant.transport(HttpClient::new()).build()?).build()?;
    let home = get(async |user: User| format!("Hello, {}!", user.profile().name()));
    let app = saml.attach(Router::new().route("/", home));

    let listener = tokio::net::TcpListener::bind(address).await?;
    println!("listening on {}", listener.local_addr()?);
    saml_axum::serve(listener, app).await;
    Ok(())
}
