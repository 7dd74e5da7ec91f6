//! The cookie that holds a session's ID.

use http::request::Parts;
use saml_profiles::Cookie;
use url::Url;

use crate::call::Head;

/// The cookie of a session. `Lax` suffices: the cross-site POST that sets it is answered by a 303, and
/// browsers send it with the GET that follows, as they would not a `Strict` one.
#[derive(Debug)]
pub(crate) struct SessionCookie {
    name: String,
    attributes: &'static str,
}

impl SessionCookie {
    /// `__Host-` keeps a sibling domain from planting one, and needs https. Safari drops a `Secure`
    /// cookie that comes over plain http, even from loopback.
    pub(crate) fn new(name: &str, url: &Url) -> Self {
        let is_https = url.scheme() == "https";
        Self {
            name: [if is_https { "__Host-" } else { "" }, name].concat(),
            attributes: match is_https {
                true => "Path=/; Secure; HttpOnly; SameSite=Lax",
                false => "Path=/; HttpOnly; SameSite=Lax",
            },
        }
    }

    pub(crate) fn set(&self, id: &str) -> String {
        format!("{}={id}; {}", self.name, self.attributes)
    }

    pub(crate) fn set_for(&self, value: &str, seconds: u32) -> String {
        format!("{}; Max-Age={seconds}", self.set(value))
    }

    pub(crate) fn remove(&self) -> String {
        self.set_for("", 0)
    }

    /// Another cookie of the same tenant. No tenant's name has a dot.
    pub(crate) fn sibling(&self, purpose: &str) -> Self {
        Self { name: format!("{}.{purpose}", self.name), attributes: self.attributes }
    }

    pub(crate) fn read(&self, parts: &Parts) -> Option<String> {
        cookie(parts, &self.name)
    }
}

/// The value of a cookie, from any of the request's `Cookie` headers.
pub fn cookie(parts: &Parts, name: &str) -> Option<String> {
    Cookie::find(&parts.cookies(), name).map(str::to_owned)
}

#[cfg(test)]
mod tests {
    use http::{HeaderValue, Request};

    use super::*;

    #[test]
    fn a_name_after_other_white_space_is_not_our_cookies() {
        let cookie = SessionCookie { name: "__Host-id".into(), attributes: Default::default() };
        let header =
            HeaderValue::from_bytes("\u{2000}__Host-id=planted; __Host-id=ours".as_bytes())
                .unwrap();
        let (parts, ()) =
            Request::builder().header("cookie", header).body(()).unwrap().into_parts();
        assert_eq!(cookie.read(&parts).as_deref(), Some("ours"));
    }
}
