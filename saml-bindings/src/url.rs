//! The URLs of endpoints.

use std::net::IpAddr;

use iri_string::types::IriStr;
use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode};
use saml_model::{Error, ErrorCode, Relaxation, Relaxations, Result};

/// All but the unreserved characters of RFC 3986, which is what peers that encode again expect.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

/// The scheme, host and port of an `http` or `https` URL (RFC 6454).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    is_https: bool,
    host: String,
    port: u16,
}

impl Origin {
    /// The origin of an absolute web URL.
    ///
    /// # Errors
    ///
    /// `insecure-url` for any other text, and for the spellings on which browsers and parsers differ.
    pub fn of(url: &str) -> Result<Self> {
        Self::parse(url).ok_or_else(|| {
            Error::new(ErrorCode::InsecureUrl, "the endpoint is not a web address")
                .with_expected("an https URL")
                .with_found(url)
        })
    }

    /// Whether the scheme is `https`.
    pub fn is_https(&self) -> bool {
        self.is_https
    }

    /// Whether the URL itself names this machine, with no look-up.
    pub fn is_loopback(&self) -> bool {
        let address = self.host.trim_matches(['[', ']']).parse::<IpAddr>();
        self.host == "localhost" || address.is_ok_and(|address| address.is_loopback())
    }

    fn parse(url: &str) -> Option<Self> {
        if url.contains(|c: char| c.is_control() || c.is_whitespace() || c == '\\') {
            return None;
        }
        // Real queries hold characters that RFC 3987 forbids, such as brackets, so they are not parsed.
        let start = url.find("://")? + 3;
        let end = url[start..].find(['/', '?', '#']).map_or(url.len(), |end| start + end);
        let iri = IriStr::new(&url[..end]).ok()?;
        let is_https = iri.scheme_str().eq_ignore_ascii_case("https");
        let is_web = is_https || iri.scheme_str().eq_ignore_ascii_case("http");
        let authority = iri.authority_components().filter(|it| is_web && !it.host().is_empty())?;
        let port = match authority.port() {
            None | Some("") => default_port(is_https),
            Some(port) => port.parse().ok()?,
        };
        Some(Self { is_https, host: authority.host().to_ascii_lowercase(), port })
    }
}

impl std::fmt::Display for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}://{}", if self.is_https { "https" } else { "http" }, self.host)?;
        if self.port == default_port(self.is_https) { Ok(()) } else { write!(f, ":{}", self.port) }
    }
}

fn default_port(is_https: bool) -> u16 {
    if is_https { 443 } else { 80 }
}

/// Checks that an endpoint is `https`, or `http` on loopback or under the relaxation `http`.
///
/// # Errors
///
/// `insecure-url`.
pub fn check_url(url: &str, relaxations: Relaxations) -> Result<()> {
    let origin = Origin::of(url)?;
    if origin.is_https() || origin.is_loopback() || relaxations.allows(Relaxation::Http) {
        return Ok(());
    }
    Err(Error::new(ErrorCode::InsecureUrl, "the endpoint does not use TLS")
        .with_expected("an https URL")
        .with_found(url)
        .with_hint("Behind a proxy that ends TLS, configure the public https URL.")
        .with_relaxation(Relaxation::Http))
}

/// Percent-encodes the value of a parameter.
pub fn escape(value: &str) -> String {
    utf8_percent_encode(value, ESCAPED).to_string()
}

/// `endpoint` with more parameters, fit for a `Location` header.
pub fn with_query(endpoint: &str, query: &str) -> String {
    let endpoint = utf8_percent_encode(endpoint, CONTROLS).to_string();
    let (base, fragment) = endpoint.split_at(endpoint.find('#').unwrap_or(endpoint.len()));
    let separator = match base.contains('?') {
        true if base.ends_with(['?', '&']) => "",
        true => "&",
        false => "?",
    };
    format!("{base}{separator}{query}{fragment}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_origin_is_the_one_that_a_browser_would_go_to() {
        for (url, origin) in [
            ("HTTPS://App.Example:443/a?b[]={c}", Some("https://app.example")),
            ("https://app.example@evil.example/", Some("https://evil.example")),
            ("https://evil.example#@app.example/", Some("https://evil.example")),
            ("http://[::1]:8080", Some("http://[::1]:8080")),
            ("https://bücher.example/", Some("https://bücher.example")),
            ("https://evil.example\\@app.example/", None),
            ("https://a@b@app.example/", None),
            ("https:///app.example", None),
            ("https://app.example:65536/", None),
            ("javascript://app.example/", None),
            ("https:evil.example/?://app.example", None),
            ("https://app.example/\n", None),
        ] {
            assert_eq!(Origin::of(url).ok().map(|it| it.to_string()).as_deref(), origin, "{url}");
        }
    }
}
