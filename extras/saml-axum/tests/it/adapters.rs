//! The suite's application on actix-web and on saml-web alone. Each hides behind a router that only
//! passes requests on, so that every test runs against it unchanged.

use std::net::SocketAddr;

use actix_web::web::{self as actix, Bytes};
use actix_web::{App, HttpResponse, test};
use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{ConnectInfo, Request};
use axum::response::Response;
use saml_axum::web::{Received, boxed};
use saml_axum::{Demand, Saml};

use crate::world::greeting;

pub(crate) const VARIABLE: &str = "SAML_TEST_ADAPTER";

pub(crate) fn chosen(saml: &Saml) -> Option<Router> {
    let saml = saml_axum::web::Saml::clone(saml);
    Some(match &*std::env::var(VARIABLE).ok()? {
        "actix" => Router::new().fallback(move |request| on_actix(saml.clone().into(), request)),
        "http" => Router::new()
            .fallback(async move |request| on_http(&saml, request).await.map(Body::new)),
        other => panic!("there is no adapter {other}"),
    })
}

fn peer(request: &Request) -> Option<SocketAddr> {
    request.extensions().get::<ConnectInfo<SocketAddr>>().map(|peer| peer.0)
}

async fn on_http(saml: &saml_axum::web::Saml, mut request: Request) -> saml_axum::web::Response {
    let received = Received { peer: peer(&request).map(|it| it.ip()), original_uri: None };
    request.extensions_mut().insert(received);
    if saml.serves(request.uri().path()) {
        return saml.serve(request).await;
    }
    let parts = request.into_parts().0;
    let (path, is_post) = (parts.uri.path(), parts.method == "POST");
    let user = match path {
        "/public" => saml.user(&parts, None).await,
        _ => saml.require_user(&parts, &Demand::new()).await.map(Some),
    };
    let page = Response::builder().header("content-type", "text/html; charset=utf-8");
    let text = match user {
        Err(response) => return response,
        Ok(None) => return boxed(page.body("stranger".to_owned()).unwrap()),
        Ok(Some(_)) if path == "/public" => "known".to_owned(),
        Ok(Some(_)) if path.starts_with("/files/") => {
            if is_post { "changed" } else { "guarded" }.to_owned()
        }
        Ok(Some(user)) => greeting(&user),
    };
    boxed(page.header("cache-control", "no-store").body(text).unwrap())
}

async fn on_actix(saml: saml_actix::Saml, request: Request) -> Response {
    use saml_actix::{MaybeUser, User};

    let (peer, (parts, body)) = (peer(&request), request.into_parts());
    let body = to_bytes(body, usize::MAX).await.unwrap();
    let call = async move || {
        let page =
            async |user: User| HttpResponse::Ok().content_type("text/html").body(greeting(&user));
        let public = async |user: MaybeUser| if user.0.is_some() { "known" } else { "stranger" };
        let app = App::new()
            .route("/", actix::get().to(page))
            .route("/pages/{name}", actix::get().to(page))
            .route("/public", actix::get().to(public))
            .route("/files/{name}", actix::get().to(async |_: User| "guarded"))
            .route("/files/{name}", actix::post().to(async |_: User| "changed"));
        let app = test::init_service(app.wrap(saml)).await;
        let request = test::TestRequest::with_uri(&parts.uri.to_string())
            .method(parts.method.as_str().parse().unwrap());
        let request = peer.into_iter().fold(request, test::TestRequest::peer_addr);
        let headers = parts.headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes()));
        let request = headers.fold(request, test::TestRequest::append_header).set_payload(body);
        let answer = test::call_service(&app, request.to_request()).await;
        let response = Response::builder().status(answer.status().as_u16());
        let headers = answer.headers().iter();
        let response =
            headers.fold(response, |it, (name, value)| it.header(name.as_str(), value.as_bytes()));
        let body: Bytes = test::read_body(answer).await;
        response.body(Body::from(body)).unwrap()
    };
    // actix-web's futures stay on one thread.
    let runtime = tokio::runtime::Handle::current();
    let run = move || runtime.block_on(tokio::task::LocalSet::new().run_until(call()));
    tokio::task::spawn_blocking(run).await.unwrap()
}
