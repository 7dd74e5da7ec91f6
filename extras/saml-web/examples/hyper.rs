//! An application on plain hyper behind a SAML login, with its settings in `saml.toml`.

use std::convert::Infallible;
use std::net::IpAddr;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use saml_web::http::{Request, Response, header};
use saml_web::{Demand, HttpBody, HttpClient, MemoryStore, Received, Saml, Settings, Tenant};

async fn answer(
    saml: &Saml,
    peer: IpAddr,
    mut request: Request<impl HttpBody>,
) -> saml_web::Response {
    request.extensions_mut().insert(Received { peer: Some(peer), original_uri: None });
    if saml.serves(request.uri().path()) {
        return saml.serve(request).await;
    }
    let user = match saml.require_user(&request.into_parts().0, &Demand::new()).await {
        Ok(user) => user,
        Err(login) => return login,
    };
    let page = Response::builder()
        .header(header::CONTENT_TYPE, "text/plain; charset=utf-8")
        .header(header::CACHE_CONTROL, "no-store")
        .body(format!("Hello, {}!", user.profile().name()));
    saml_web::boxed(page.expect("the headers are valid"))
}

#[tokio::main]
pub(crate) async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let tenant = Tenant::builder("main", Settings::from_file("saml.toml")?, MemoryStore::new())
        .transport(HttpClient::new())
        .build()?;
    let saml = Saml::builder().tenant(tenant).build()?;
    let address = std::env::var("ADDRESS").unwrap_or("127.0.0.1:3000".into());
    let listener = tokio::net::TcpListener::bind(address).await?;
    println!("listening on {}", listener.local_addr()?);
    loop {
        let Ok((stream, peer)) = listener.accept().await else {
            // File descriptors have run out, and come back as connections end.
            tokio::time::sleep(std::time::Duration::from_secs(1)).await;
            continue;
        };
        let saml = saml.clone();
        let service = service_fn(move |request| {
            let saml = saml.clone();
            async move { Ok::<_, Infallible>(answer(&saml, peer.ip(), request).await) }
        });
        // With a timer, hyper closes a connection whose headers take over 30 seconds.
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .serve_connection(TokioIo::new(stream), service);
        tokio::spawn(connection);
    }
}
