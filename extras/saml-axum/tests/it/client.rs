//! A stand-in for a browser, which calls routers directly. It keeps cookies by host and honours `SameSite`.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::ConnectInfo;
use axum::http::{HeaderMap, Request};
use saml_axum::sp::BrowserMessage;
use tower_service::Service;
use url::{Position, Url, form_urlencoded};

#[derive(Clone)]
pub(crate) struct Client {
    sites: HashMap<String, Router>,
    /// Each whole `Set-Cookie` value, by host and name.
    pub(crate) cookies: BTreeMap<(String, String), String>,
    pub(crate) address: SocketAddr,
    /// Safari drops a `Secure` cookie that comes over plain http, and has no default for `SameSite`.
    pub(crate) is_safari: bool,
    /// Sent with each request. An empty value removes a header.
    pub(crate) headers: Vec<(&'static str, &'static str)>,
}

#[derive(Debug)]
pub(crate) struct Page {
    pub(crate) url: Url,
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) body: String,
}

/// A POST, and the origin of the page that makes it.
#[derive(Clone)]
pub(crate) struct Form {
    pub(crate) origin: String,
    pub(crate) url: Url,
    pub(crate) fields: Vec<(String, String)>,
}

impl Client {
    pub(crate) fn new<'s>(sites: impl IntoIterator<Item = (&'s str, Router)>) -> Self {
        let sites = sites.into_iter().map(|(origin, router)| (origin.to_owned(), router)).collect();
        Self {
            sites,
            cookies: BTreeMap::new(),
            address: ([192, 0, 2, 7], 1).into(),
            is_safari: false,
            headers: Vec::new(),
        }
    }

    /// One request, with no redirect followed.
    pub(crate) async fn get(&mut self, url: &str) -> Page {
        self.send(&url.parse().unwrap(), None).await
    }

    pub(crate) async fn post(&mut self, form: &Form) -> Page {
        self.send(&form.url, Some(form)).await
    }

    /// Goes on up to a page for the user.
    pub(crate) async fn open(&mut self, url: &str) -> Page {
        let page = self.get(url).await;
        self.follow(page).await
    }

    pub(crate) async fn submit(&mut self, form: Form) -> Page {
        let page = self.post(&form).await;
        self.follow(page).await
    }

    pub(crate) async fn log_in(&mut self, url: &str, user: &str) -> Page {
        let form = self.open(url).await.form("Log in").with("user", user);
        self.submit(form).await
    }

    /// Logs in as far as the form that carries the Response.
    pub(crate) async fn response(&mut self, url: &str, user: &str) -> Form {
        let form = self.open(url).await.form("Log in").with("user", user);
        self.post(&form).await.form("Continue")
    }

    pub(crate) async fn follow(&mut self, mut page: Page) -> Page {
        for _ in 0..12 {
            page = if let Some(location) = page.header("location") {
                self.send(&page.url.join(location).unwrap(), None).await
            } else if page.body.contains(BrowserMessage::SCRIPT) && !page.body.contains("<iframe") {
                self.post(&page.form("Continue")).await
            } else {
                return page;
            };
        }
        panic!("too many redirects, the last to {}", page.url)
    }

    async fn send(&mut self, url: &Url, form: Option<&Form>) -> Page {
        let (origin, host) = (url.origin().ascii_serialization(), url.host_str().unwrap());
        let is_cross_site = form.is_some_and(|form| form.origin != origin);
        let cookies = self.cookies.iter().filter(|((other, _), cookie)| {
            let is_unmarked = self.is_safari && !cookie.contains("SameSite");
            other == host && (!is_cross_site || is_unmarked || cookie.contains("SameSite=None"))
        });
        let cookies: Vec<_> =
            cookies.map(|(_, cookie)| cookie.split(';').next().unwrap()).collect();
        let mut request = Request::builder()
            .uri(&url[Position::BeforePath..])
            .header("host", url.authority())
            .header("cookie", cookies.join("; "))
            .extension(ConnectInfo(self.address));
        let mut body = form_urlencoded::Serializer::new(String::new());
        if let Some(form) = form {
            let site = if is_cross_site { "cross-site" } else { "same-origin" };
            request = request
                .method("POST")
                .header("origin", &form.origin)
                .header("sec-fetch-site", site);
            body.extend_pairs(&form.fields);
        }
        let mut request = request.body(Body::from(body.finish())).unwrap();
        for (name, value) in &self.headers {
            request.headers_mut().remove(*name);
            request.headers_mut().extend((!value.is_empty()).then(|| {
                ((*name).parse::<axum::http::HeaderName>().unwrap(), value.parse().unwrap())
            }));
        }
        let router = self.sites.get_mut(&origin).unwrap_or_else(|| panic!("sent to {url}"));
        let (head, body) = router.call(request).await.unwrap().into_parts();
        for cookie in head.headers.get_all("set-cookie").iter().map(|it| it.to_str().unwrap()) {
            if self.is_safari && url.scheme() == "http" && cookie.contains("; Secure") {
                continue;
            }
            let key = (host.to_owned(), cookie.split('=').next().unwrap().to_owned());
            self.cookies.remove(&key);
            self.cookies.extend((!cookie.contains("Max-Age=0")).then(|| (key, cookie.to_owned())));
        }
        let body = String::from_utf8(to_bytes(body, usize::MAX).await.unwrap().into()).unwrap();
        Page { url: url.clone(), status: head.status.as_u16(), headers: head.headers, body }
    }

    pub(crate) fn cookies_of(&self, host: &str) -> Vec<&str> {
        let own = self.cookies.iter().filter(|((other, _), _)| other == host);
        own.map(|(_, cookie)| cookie.as_str()).collect()
    }
}

impl Page {
    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    #[track_caller]
    pub(crate) fn shows(&self, text: &str) -> &Self {
        let content = self.body.rsplit("</style>").next().unwrap();
        assert!(content.contains(text), "no {text:?} in {} {}: {content}", self.status, self.url);
        self
    }

    /// The form that has this button, as it is filled in.
    #[track_caller]
    pub(crate) fn form(&self, button: &str) -> Form {
        let button = format!(">{button}</button>");
        let form =
            self.shows(&button).body.split("<form").find(|form| form.contains(&button)).unwrap();
        let form = form.split("</form>").next().unwrap();
        let is_sent = |tag: &&str| {
            let has = |text| tag.split('>').next().unwrap().contains(text);
            has(" checked") || !["\"checkbox\"", "\"radio\"", "\"file\""].into_iter().any(has)
        };
        let inputs = form.split("<input").skip(1).filter(is_sent);
        let inputs = inputs.map(|tag| (attribute(tag, "name"), attribute(tag, "value")));
        let choices = form.split("<select").skip(1).map(|tag| {
            let mut options = tag.split("</select>").next().unwrap().split("<option").skip(1);
            let chosen = options.clone().find(|it| it.contains(" selected>")).or(options.next());
            (attribute(tag, "name"), attribute(chosen.unwrap(), "value"))
        });
        let areas = form
            .split("<textarea")
            .skip(1)
            .map(|tag| (attribute(tag, "name"), unescape(between(tag, ">", "</textarea>"))));
        Form {
            origin: self.url.origin().ascii_serialization(),
            url: self.url.join(&attribute(form, "action")).unwrap(),
            fields: inputs.chain(choices).chain(areas).collect(),
        }
    }
}

impl Form {
    pub(crate) fn new(origin: &str, url: &str) -> Self {
        Self { origin: origin.into(), url: url.parse().unwrap(), fields: Vec::new() }
    }

    pub(crate) fn with(mut self, name: &str, value: &str) -> Self {
        self.fields.retain(|(other, _)| other != name);
        self.fields.push((name.into(), value.into()));
        self
    }
}

pub(crate) fn between<'t>(text: &'t str, from: &str, to: &str) -> &'t str {
    text.split_once(from).unwrap().1.split_once(to).unwrap().0
}

fn attribute(tag: &str, name: &str) -> String {
    unescape(between(tag, &format!(" {name}=\""), "\""))
}

fn unescape(text: &str) -> String {
    text.replace("&quot;", "\"").replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")
}
