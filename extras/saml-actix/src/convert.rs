//! Between actix-web's types and those of `http` 1, which it does not use.

use actix_web::error::{ErrorBadRequest, ErrorInternalServerError};
use actix_web::http::StatusCode;
use actix_web::{HttpMessage, HttpRequest, HttpResponse, Result};
use http_body_util::BodyExt;
use saml_web::http::Request;
use saml_web::http::request::Parts;
use saml_web::{Received, Response};

pub(crate) fn parts(request: &HttpRequest) -> Result<Parts> {
    let received = Received { peer: request.peer_addr().map(|it| it.ip()), original_uri: None };
    let head = Request::builder().method(request.method().as_str()).uri(request.uri().to_string());
    let headers = request.headers().iter();
    let head =
        headers.fold(head, |head, (name, value)| head.header(name.as_str(), value.as_bytes()));
    let user = request.extensions().get::<saml_web::User>().cloned();
    let head = user.into_iter().fold(head, |head, user| head.extension(user));
    Ok(head.extension(received).body(()).map_err(ErrorBadRequest)?.into_parts().0)
}

pub(crate) async fn response(response: Response) -> Result<HttpResponse> {
    let (head, body) = response.into_parts();
    let status = StatusCode::from_u16(head.status.as_u16()).map_err(ErrorInternalServerError)?;
    let mut response = HttpResponse::build(status);
    for (name, value) in &head.headers {
        response.append_header((name.as_str(), value.as_bytes()));
    }
    Ok(response.body(body.collect().await.map_err(ErrorInternalServerError)?.to_bytes()))
}
