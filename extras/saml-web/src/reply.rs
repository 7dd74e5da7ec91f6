//! Responses other than our own pages.

use std::fmt::Display;

use bytes::Bytes;
use http::{HeaderName, HeaderValue, Method, StatusCode, header};
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Full};
use saml_sp::{BrowserMessage, DigestAlgorithm, SoapResponse};

use crate::page::Page;

/// Any error of the application's.
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// The body of a [`Response`].
pub type Body = UnsyncBoxBody<Bytes, BoxError>;
/// What a route answers. hyper can send it as it is.
pub type Response = http::Response<Body>;

/// Makes a [`Response`] of one with any other body, such as a `String` or axum's.
pub fn boxed<B>(response: http::Response<B>) -> Response
where
    B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    response.map(|body| body.map_err(Into::into).boxed_unsync())
}

/// A response that no cache keeps, and whose URL no `Referer` gives away.
pub(crate) fn reply<'h>(
    status: u16,
    headers: impl IntoIterator<Item = (&'static str, &'h str)>,
    body: impl Into<Bytes>,
) -> Response {
    let mut response = boxed(http::Response::new(Full::new(body.into())));
    *response.status_mut() = StatusCode::from_u16(status).unwrap_or_default();
    let standard = [
        ("Cache-Control", "no-store"),
        ("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'"),
        ("Referrer-Policy", "strict-origin"),
        ("X-Content-Type-Options", "nosniff"),
    ];
    for (name, value) in standard.into_iter().chain(headers) {
        match (HeaderName::try_from(name), HeaderValue::try_from(value)) {
            (Ok(name), Ok(value)) => _ = response.headers_mut().insert(name, value),
            _ => *response.status_mut() = StatusCode::INTERNAL_SERVER_ERROR,
        }
    }
    response
}

pub(crate) fn see_other(location: &str) -> Response {
    reply(303, [("Location", location)], "")
}

/// Who may show a response in a frame.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Frames {
    Refused,
    /// Identity providers log several applications out at once, each in a frame.
    Allowed,
}

/// There is no `form-action`, which browsers apply to the peer's own redirects too.
pub(crate) fn send(message: &BrowserMessage, frames: Frames) -> Response {
    let policy = format!(
        "default-src 'none'; base-uri 'none'; script-src {}{}",
        hash_source(BrowserMessage::SCRIPT),
        if frames == Frames::Refused { "; frame-ancestors 'none'" } else { "" },
    );
    let headers = message.headers().chain([("Content-Security-Policy", policy.as_str())]);
    reply(message.status(), headers, message.body())
}

pub(crate) fn soap(answer: &SoapResponse) -> Response {
    reply(answer.status(), answer.headers(), answer.body().to_owned())
}

pub(crate) fn metadata(xml: String) -> Response {
    let headers = [
        ("Content-Type", "application/samlmetadata+xml"),
        ("Content-Disposition", "attachment; filename=\"metadata.xml\""),
    ];
    reply(200, headers, xml)
}

pub(crate) fn hash_source(text: &str) -> String {
    format!(
        "'sha256-{}'",
        saml_xml::encode_base64(&DigestAlgorithm::Sha256.digest(text.as_bytes()))
    )
}

pub(crate) fn with_cookies(
    mut response: Response,
    cookies: impl IntoIterator<Item = impl Display>,
) -> Response {
    for cookie in cookies.into_iter().flat_map(|cookie| HeaderValue::try_from(cookie.to_string())) {
        response.headers_mut().append(header::SET_COOKIE, cookie);
    }
    response
}

pub(crate) fn wrong_method(method: &Method, allowed: &'static str) -> Option<Response> {
    if allowed.split(", ").any(|name| name == method.as_str()) {
        return None;
    }
    let mut response = Page::plain(StatusCode::METHOD_NOT_ALLOWED).into_response();
    response.headers_mut().insert(header::ALLOW, HeaderValue::from_static(allowed));
    Some(response)
}
