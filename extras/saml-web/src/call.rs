//! What a request says.

use std::net::IpAddr;

use bytes::Bytes;
use http::request::Parts;
use http::{Method, StatusCode, Uri, header};
use saml_sp::Payload;
use saml_tenant::Proxies;
use url::form_urlencoded;

use crate::body::{BODIES, HttpBody};

/// A message of 4 MiB, in base64 and escaped.
pub(crate) const MESSAGE_BYTES: usize = 6 << 20;
/// For forms that carry no message.
pub(crate) const FORM_BYTES: usize = 64 << 10;
/// A request with one of these has come through a proxy.
const FORWARDING_HEADERS: [&str; 5] =
    ["forwarded", "via", "x-forwarded-for", "x-forwarded-proto", "x-real-ip"];

/// What the server knows of a request beyond its head. Put it in the request's extensions.
#[derive(Clone, Debug, Default)]
pub struct Received {
    /// The address at the other end of the socket. `login.source_addresses` needs it.
    pub peer: Option<IpAddr>,
    /// The URI that the browser asked for, if a router has changed the request's.
    pub original_uri: Option<Uri>,
}

/// A request with its whole body.
pub(crate) struct Call {
    pub(crate) parts: Parts,
    pub(crate) body: Bytes,
}

impl Call {
    /// Only a POST's body is read, and no more than `limit` of it.
    pub(crate) async fn read(
        parts: Parts,
        body: impl HttpBody,
        limit: usize,
    ) -> Result<Self, StatusCode> {
        if parts.method != Method::POST {
            return Ok(Self { parts, body: Bytes::new() });
        }
        Ok(Self { parts, body: BODIES.read(body, limit).await? })
    }

    pub(crate) fn is_post(&self) -> bool {
        self.parts.method == Method::POST
    }

    pub(crate) fn payload(&self) -> Payload<'_> {
        if self.is_post() { Payload::Form(&self.body) } else { Payload::Query(self.parts.query()) }
    }

    /// A field of the body.
    pub(crate) fn field(&self, name: &str) -> Option<String> {
        value(&self.body, name)
    }
}

pub(crate) trait Head {
    fn parts(&self) -> &Parts;

    /// As the browser asked for it, whatever router it is nested in.
    fn original_uri(&self) -> &Uri {
        self.parts()
            .extensions
            .get::<Received>()
            .and_then(|it| it.original_uri.as_ref())
            .unwrap_or(&self.parts().uri)
    }

    fn query(&self) -> &str {
        self.parts().uri.query().unwrap_or_default()
    }

    fn parameter(&self, name: &str) -> Option<String> {
        value(self.query().as_bytes(), name)
    }

    fn header(&self, name: &str) -> Option<&str> {
        self.parts().headers.get(name).map(|value| value.to_str().unwrap_or_default())
    }

    /// Another application's cookie may not be ASCII, and must not hide ours.
    fn joined(&self, name: &str, separator: &str) -> String {
        let values = self.parts().headers.get_all(name).iter();
        values.map(|it| String::from_utf8_lossy(it.as_bytes())).collect::<Vec<_>>().join(separator)
    }

    fn cookies(&self) -> String {
        self.joined(header::COOKIE.as_str(), "; ")
    }

    fn host(&self) -> String {
        let authority = self.parts().uri.authority().map(|authority| authority.as_str());
        authority.or(self.header("host")).unwrap_or_default().to_ascii_lowercase()
    }

    fn client_address(&self, proxies: &Proxies) -> Option<IpAddr> {
        let peer = self.parts().extensions.get::<Received>()?.peer?;
        let is_proxy = proxies.addresses.iter().any(|range| range.contains(peer));
        // The address of a proxy that is not listed would stand for all of its clients.
        if !is_proxy && FORWARDING_HEADERS.iter().any(|name| self.header(name).is_some()) {
            return None;
        }
        proxies.client_address(peer, &self.joined(proxies.header.name(), ","))
    }

    /// The defence against CSRF: no page can set or remove these headers, and a browser sends at least
    /// one with every POST. A sibling domain, which `SameSite` would trust, does not pass.
    fn comes_from(&self, origin: &str) -> bool {
        match self.header("sec-fetch-site") {
            Some(site) => site == "same-origin",
            None => self.header("origin") == Some(origin),
        }
    }

    /// Whether the browser would show the answer as a whole page. A login for each script, image or
    /// frame would fill the browser with cookies, and could not be finished.
    fn is_navigation(&self) -> bool {
        self.parts().method == Method::GET
            && self.header("sec-fetch-dest").is_none_or(|destination| destination == "document")
    }
}

impl Head for Parts {
    fn parts(&self) -> &Parts {
        self
    }
}

fn value(encoded: &[u8], name: &str) -> Option<String> {
    form_urlencoded::parse(encoded).find(|(other, _)| other == name).map(|(_, value)| value.into())
}

pub(crate) fn with_parameter(url: &str, name: &str, value: &str) -> String {
    let pair = form_urlencoded::Serializer::new(String::new()).append_pair(name, value).finish();
    saml_bindings::url::with_query(url, &pair)
}

pub(crate) fn parse_web_url(text: &str) -> saml_sp::Result<url::Url> {
    url::Url::parse(text).map_err(|error| {
        saml_sp::Error::new(saml_sp::ErrorCode::InsecureUrl, "the endpoint is not a web address")
            .with_found(text)
            .with_source(error)
    })
}
