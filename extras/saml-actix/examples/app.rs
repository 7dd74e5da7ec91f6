//! An actix-web application behind a SAML login, with its settings in `saml.toml`.

use actix_web::{App, HttpServer, web};
use saml_actix::{HttpClient, MemoryStore, Saml, Settings, Tenant, User};

async fn home(user: User) -> String {
    format!("Hello, {}!", user.profile().name())
}

#[actix_web::main]
pub(crate) async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let tenant = Tenant::builder("main", Settings::from_file("saml.toml")?, MemoryStore::new())
        .transport(HttpClient::new())
        .build()?;
    let saml = Saml::builder().tenant(tenant).build()?;
    let app = move || App::new().route("/", web::get().to(home)).wrap(saml.clone());
    let address = std::env::var("ADDRESS").unwrap_or("127.0.0.1:3000".into());
    let server = HttpServer::new(app).bind(address)?;
    println!("listening on {}", server.addrs()[0]);
    Ok(server.run().await?)
}
