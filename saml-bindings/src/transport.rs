//! Requests from this server to a peer: metadata, SOAP, revocation data and images.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use saml_crypto::BoxFuture;
use saml_model::Result;

/// An HTTP client.
///
/// URLs may come from a tenant's administrator or from a peer, so an implementation should refuse
/// those that reach into the server's own network. The `saml-http` crate has one that does.
pub trait Transport: Send + Sync {
    /// Sends the request and reads the whole response.
    ///
    /// Any HTTP status is a response. A network failure, a truncated body, a refused URL and a
    /// timeout have the code `transport`; a body over the request's size limit has `limit`.
    fn send(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>>;
}

impl<T: Transport + ?Sized> Transport for Arc<T> {
    fn send(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        (**self).send(request)
    }
}

/// A request and the limits on its response. `Debug` shows neither header values nor the body.
#[derive(Clone)]
pub struct HttpRequest {
    method: &'static str,
    url: String,
    headers: Headers,
    body: Vec<u8>,
    timeout: Duration,
    max_bytes: usize,
}

impl HttpRequest {
    /// A `GET` request.
    pub fn get(url: impl Into<String>) -> Self {
        Self {
            method: "GET",
            url: url.into(),
            headers: Headers(Vec::new()),
            body: Vec::new(),
            timeout: Duration::from_secs(10),
            max_bytes: 4 << 20,
        }
    }

    /// A `POST` request. The content type becomes its `Content-Type` header.
    pub fn post(
        url: impl Into<String>,
        content_type: impl Into<String>,
        body: impl Into<Vec<u8>>,
    ) -> Self {
        Self { method: "POST", body: body.into(), ..Self::get(url) }
            .with_header("Content-Type", content_type)
    }

    /// Sets a header, in place of any earlier one of that name.
    #[must_use]
    pub fn with_header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        let name = name.into();
        self.headers.0.retain(|(other, _)| !other.eq_ignore_ascii_case(&name));
        self.headers.0.push((name, value.into()));
        self
    }

    /// Limits the whole exchange, from resolving the name to the last byte. The default is 10 s.
    #[must_use]
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    /// Limits the response's body, counted after decompression. The default is 4 MiB.
    #[must_use]
    pub fn with_max_bytes(mut self, max_bytes: usize) -> Self {
        self.max_bytes = max_bytes;
        self
    }

    /// `GET` or `POST`.
    pub fn method(&self) -> &str {
        self.method
    }

    /// The URL as it was given.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Every header's name and value.
    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.headers.iter()
    }

    /// The header of this name, in any case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)
    }

    /// The body, which is empty for `GET`.
    pub fn body(&self) -> &[u8] {
        &self.body
    }

    /// The time allowed for the whole exchange.
    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    /// The largest allowed body of the response.
    pub fn max_bytes(&self) -> usize {
        self.max_bytes
    }
}

impl fmt::Debug for HttpRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HttpRequest")
            .field("method", &self.method)
            .field("url", &self.url)
            .field("headers", &self.headers)
            .field("body_bytes", &self.body.len())
            .field("timeout", &self.timeout)
            .field("max_bytes", &self.max_bytes)
            .finish()
    }
}

/// A complete response of any status. `Debug` shows neither header values nor the body.
#[derive(Clone)]
pub struct HttpResponse {
    status: u16,
    headers: Headers,
    body: Vec<u8>,
}

impl HttpResponse {
    /// A response with headers as pairs of name and value, and its body decompressed.
    pub fn new(
        status: u16,
        headers: impl IntoIterator<Item = (String, String)>,
        body: Vec<u8>,
    ) -> Self {
        Self { status, headers: Headers(headers.into_iter().collect()), body }
    }

    /// The status code.
    pub fn status(&self) -> u16 {
        self.status
    }

    /// Every header's name and value.
    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.headers.iter()
    }

    /// The first header of this name, in any case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)
    }

    /// The body.
    pub fn body(&self) -> &[u8] {
        &self.body
    }

    /// The body, without a copy.
    pub fn into_body(self) -> Vec<u8> {
        self.body
    }
}

impl fmt::Debug for HttpResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HttpResponse")
            .field("status", &self.status)
            .field("headers", &self.headers)
            .field("body_bytes", &self.body.len())
            .finish()
    }
}

#[derive(Clone)]
struct Headers(Vec<(String, String)>);

impl Headers {
    fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.iter().find(|(other, _)| other.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }
}

impl fmt::Debug for Headers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter().map(|(name, _)| name)).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn header_names_have_no_case() {
        let request = HttpRequest::post("https://idp.example/", "text/xml", "<a/>")
            .with_header("content-type", "a/b");
        assert_eq!(request.headers().collect::<Vec<_>>(), [("content-type", "a/b")]);
        let response = HttpResponse::new(304, [("ETag".into(), "\"1\"".into())], Vec::new());
        assert_eq!(response.header("etag"), Some("\"1\""));
        assert_eq!(response.header("age"), None);
    }

    #[test]
    fn debug_hides_bodies_and_header_values() {
        let request = HttpRequest::post("https://idp.example/", "text/xml", "~")
            .with_header("Authorization", "~");
        let response = HttpResponse::new(200, [("Set-Cookie".into(), "~".into())], b"~".to_vec());
        let shown = format!("{request:?} {response:?}");
        assert!(!shown.contains('~') && !shown.contains("126"), "{shown}");
    }
}
