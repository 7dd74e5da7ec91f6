//! Artifacts and logout over SOAP, with each router calling the other.

use std::sync::{Arc, OnceLock};

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::Request;
use saml_axum::idp::{Binding, HttpRequest, HttpResponse, IdentityProvider, Transport};
use saml_axum::*;
use tower_service::Service;

use crate::client::Client;
use crate::world::*;

#[derive(Clone, Default)]
struct Peer(Arc<OnceLock<Router>>);

impl Transport for Peer {
    fn send(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        Box::pin(async move {
            let request = Request::post(request.url()).body(Body::from(request.body().to_vec()));
            let served = tokio::spawn(self.0.get().unwrap().clone().call(request.unwrap()));
            let (head, body) = served.await.unwrap().unwrap().into_parts();
            Ok(HttpResponse::new(
                head.status.as_u16(),
                [],
                to_bytes(body, 1 << 20).await.unwrap().into(),
            ))
        })
    }
}

#[tokio::test]
async fn a_login_by_artifact_is_ended_over_soap() {
    let (to_idp, to_app) = (Peer::default(), Peer::default());
    let idp = IdentityProvider::builder(
        IDP.parse().unwrap(),
        format!("{IDP}/sso"),
        key("idp"),
        MemoryStore::new(),
    )
    .soap_url(format!("{IDP}/soap"))
    .transport(to_app.clone())
    .build()
    .unwrap();
    let mut settings = settings(&format!("{APP}/saml/acs"), &idp);
    settings.idp.response_binding = Binding::Artifact;
    let tenant = tenant("acme", settings).transport(to_idp.clone()).build().unwrap();
    let sp = registered(&tenant).with_logout_binding(Binding::Soap);
    let idp = to_idp.0.get_or_init(|| idp_router(&idp, vec![sp])).clone();
    let app = to_app.0.get_or_init(|| app(&builder().tenant(tenant).build().unwrap())).clone();
    let mut client = Client::new([(IDP, idp), (APP, app)]);

    let form = client.open(APP).await.form("Log in").with("user", "root");
    let redirect = client.post(&form).await;
    assert!(redirect.header("location").unwrap().contains("/saml/acs?SAMLart="));
    client.follow(redirect).await.shows("Hello, root");

    // A test knows its artifact from a real login's.
    let form = client.get(&format!("{APP}/saml/admin?page=test")).await.form("Test with a login");
    let test = client.post(&form).await;
    client.open(&format!("{APP}/saml/login")).await.shows("Hello, root");
    client.follow(test).await.shows("The test login succeeded");

    let form = client.open(&format!("{IDP}/logout")).await.form("Log out");
    assert!(!client.submit(form).await.shows("You are logged out").body.contains("may still"));
    client.get(&format!("{APP}/public")).await.shows("stranger");
}
