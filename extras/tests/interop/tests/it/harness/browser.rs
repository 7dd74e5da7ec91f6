//! A scripted browser. Each port is a site of its own, and frames get no cookies.

use std::collections::BTreeMap;
use std::fmt;
use std::io::{Read, Write};
use std::net::TcpStream;

use saml_bindings::Incoming;
use saml_bindings::model::AuthnRequest;
use saml_xml::FromXml;
use url::{Position, Url, form_urlencoded};

use super::PATIENCE;
use super::html::{self, Frame};

const MAX_HOPS: usize = 40;
/// A form with one of these submits itself.
const AUTOMATIC: [&str; 4] = ["SAMLRequest", "SAMLResponse", "SAMLart", "LogoutState"];

type Fields = Vec<(String, String)>;

#[derive(Clone, Default)]
pub(crate) struct Browser {
    cookies: BTreeMap<(u16, String), String>,
    /// Every request, with the fields of a POST.
    trail: Vec<(Url, Option<Fields>)>,
}

pub(crate) struct Page {
    pub(crate) url: Url,
    pub(crate) status: u16,
    pub(crate) body: String,
    location: Option<String>,
}

impl Browser {
    /// Goes to `url`, and on until a page waits for the user.
    pub(crate) fn open(&mut self, url: &str) -> Page {
        let page = self.fetch(url.parse().unwrap(), None);
        self.settle(page)
    }

    /// Goes to `url`, which must lead to a login form, and fills that in.
    #[track_caller]
    pub(crate) fn log_in(&mut self, url: &str, username: &str) -> Page {
        let page = self.open(url);
        assert!(page.asks_for_password(), "no login form: {page}");
        let mut form = html::form(&page.body).unwrap();
        let typed = [("username", username), ("password", "secret")];
        form.hidden.extend(typed.map(|(name, value)| (name.to_owned(), value.to_owned())));
        let page = self.fetch(page.url.join(&form.action).unwrap(), Some(form.hidden));
        self.settle(page)
    }

    /// The method and value of the last parameter of this name that was carried to `site`.
    pub(crate) fn carried(&self, site: &str, name: &str) -> Option<(&'static str, String)> {
        let port = site.parse::<Url>().unwrap().port();
        let mut requests = self.trail.iter().rev().filter(|(url, _)| url.port() == port);
        requests.find_map(|(url, posted)| {
            let method = if posted.is_some() { "POST" } else { "GET" };
            let fields = posted.clone().unwrap_or_else(|| url.query_pairs().into_owned().collect());
            fields.into_iter().find(|(key, _)| key == name).map(|(_, value)| (method, value))
        })
    }

    /// The XML of the last response that was posted to `site`.
    pub(crate) fn posted_response(&self, site: &str) -> String {
        let (_, encoded) = self.carried(site, "SAMLResponse").expect("no response was carried");
        String::from_utf8(saml_xml::decode_base64(encoded.as_bytes()).unwrap()).unwrap()
    }

    /// The last request for a login that was redirected to `site`.
    pub(crate) fn redirected_request(&self, site: &str) -> AuthnRequest {
        let (_, encoded) = self.carried(site, "SAMLRequest").expect("no request was carried");
        let query = format!("SAMLRequest={}", saml_bindings::url::escape(&encoded));
        let incoming = Incoming::from_query(&query, &Default::default()).unwrap();
        AuthnRequest::from_xml(incoming.message()).unwrap()
    }

    pub(crate) fn forget(&mut self, cookie: &str) {
        self.cookies.retain(|(_, name), _| name != cookie);
    }

    /// The same cookies without the history. It shows whether a session has ended on its server,
    /// and not only in the browser.
    pub(crate) fn copy(&self) -> Self {
        Self { cookies: self.cookies.clone(), trail: Vec::new() }
    }

    fn settle(&mut self, mut page: Page) -> Page {
        for _ in 0..MAX_HOPS {
            if let Some(location) = &page.location {
                page = self.fetch(page.url.join(location).unwrap(), None);
                continue;
            }
            html::frames(&page.body).for_each(|frame| self.load(&page, frame));
            match html::form(&page.body) {
                Some(form) if form.hidden.iter().any(|(name, _)| AUTOMATIC.contains(&&**name)) => {
                    page = self.fetch(page.url.join(&form.action).unwrap(), Some(form.hidden));
                }
                _ => return page,
            }
        }
        panic!("the browser goes in circles: {page}");
    }

    fn load(&mut self, parent: &Page, frame: Frame) {
        let mut inner = Self::default();
        let page = match frame {
            Frame::Url(url) => inner.fetch(parent.url.join(&url).unwrap(), None),
            Frame::Inline(body) => {
                Page { url: parent.url.clone(), status: 200, body, location: None }
            }
        };
        eprintln!("frame: {}", inner.settle(page));
        self.trail.append(&mut inner.trail);
    }

    /// HTTP/1.0, so that an answer ends with its connection.
    fn fetch(&mut self, url: Url, fields: Option<Fields>) -> Page {
        assert_eq!(url.host_str(), Some("127.0.0.1"), "{url} is not on loopback");
        let port = url.port().unwrap();
        let method = if fields.is_some() { "POST" } else { "GET" };
        let target = &url[Position::BeforePath..Position::AfterQuery];
        let mut request = format!("{method} {target} HTTP/1.0\r\nHost: 127.0.0.1:{port}\r\n");
        let own = self.cookies.iter().filter(|((site, _), _)| *site == port);
        let own: Vec<_> = own.map(|((_, name), value)| format!("{name}={value}")).collect();
        if !own.is_empty() {
            request += &format!("Cookie: {}\r\n", own.join("; "));
        }
        let mut body = String::new();
        if let Some(fields) = &fields {
            form_urlencoded::Serializer::new(&mut body).extend_pairs(fields);
            request += "Content-Type: application/x-www-form-urlencoded\r\n";
            request += &format!("Content-Length: {}\r\n", body.len());
        }

        let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(format!("{request}\r\n{body}").as_bytes()).unwrap();
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes).unwrap();

        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut head = httparse::Response::new(&mut headers);
        let end = head.parse(&bytes).unwrap().unwrap();
        let (status, mut location) = (head.code.unwrap(), None);
        for header in head.headers {
            let value = String::from_utf8_lossy(header.value);
            match &*header.name.to_ascii_lowercase() {
                "location" => location = Some(value.into_owned()),
                "set-cookie" => self.set_cookie(port, &value),
                _ => {}
            }
        }
        eprintln!("{status} {method} {}", &url[..Position::AfterPath]);
        self.trail.push((url.clone(), fields));
        Page { url, status, body: String::from_utf8_lossy(&bytes[end..]).into_owned(), location }
    }

    fn set_cookie(&mut self, port: u16, header: &str) {
        let (name, value) = header.split(';').next().unwrap().split_once('=').unwrap();
        if value.is_empty() || header.contains("Max-Age=0") {
            self.cookies.remove(&(port, name.to_owned()));
        } else {
            self.cookies.insert((port, name.to_owned()), value.to_owned());
        }
    }
}

impl Page {
    /// What another client has printed of a page.
    pub(crate) fn printed(url: &str, body: String) -> Self {
        Self { url: url.parse().unwrap(), status: 0, body, location: None }
    }

    /// The rest of the line that starts with `name=`, or nothing.
    pub(crate) fn value(&self, name: &str) -> &str {
        let mut lines = self.body.lines();
        lines.find_map(|line| line.strip_prefix(name)?.strip_prefix('=')).unwrap_or_default()
    }

    #[track_caller]
    pub(crate) fn assert_value(&self, name: &str, expected: &str) {
        assert_eq!(self.value(name), expected, "{self}");
    }

    #[track_caller]
    pub(crate) fn assert_says(&self, text: &str) {
        assert!(self.body.contains(text), "no {text:?} in {self}");
    }

    pub(crate) fn asks_for_password(&self) -> bool {
        self.body.contains("name=\"password\"")
    }
}

impl fmt::Display for Page {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} from {}\n{:.4000}", self.status, &self.url[..Position::AfterPath], self.body)
    }
}
