//! As much of a browser as a login needs.

use std::collections::BTreeMap;
use std::fmt::{self, Debug};
use std::future::poll_fn;
use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;
use http::{HeaderMap, Request, Response, StatusCode, header};
use http_body_util::{BodyExt, Full};
use hyper_util::rt::TokioIo;
use saml_sp::BoxFuture;
use saml_sp::model::{LogoutRequest, LogoutResponse};
use saml_sp::xml::FromXml;
use tokio::net::TcpStream;
use tower_service::Service;
use url::{Position, Url};

use crate::{Form, TestUser};

const MAX_REDIRECTS: usize = 20;

type Call = dyn Fn(Request<Full<Bytes>>) -> BoxFuture<'static, Response<Bytes>> + Send + Sync;

/// One browser with its cookies. Every URL goes to the application, but for those of the provider at
/// which it has last logged in. A clone starts with the same cookies.
#[derive(Clone)]
pub struct Browser {
    call: Arc<Call>,
    /// Each whole `Set-Cookie` value, by host and name.
    cookies: BTreeMap<(String, String), String>,
    login: Option<LastLogin>,
}

#[derive(Clone)]
struct LastLogin {
    user: TestUser,
    sp: String,
    session_index: String,
}

/// A response of the application.
#[derive(Clone, Debug)]
pub struct Page {
    url: Url,
    /// Whether the browser has come from the provider's site, by any number of redirects.
    is_from_idp: bool,
    response: Response<String>,
}

impl Browser {
    /// Calls a `tower` service, such as axum's `Router`, with no socket.
    pub fn new<S, B>(app: S) -> Self
    where
        S: Service<Request<Full<Bytes>>, Response = Response<B>, Error: Debug, Future: Send>,
        S: Clone + Send + Sync + 'static,
        B: http_body::Body<Data: Send, Error: Debug> + Send,
    {
        Self::with(Arc::new(move |request| {
            let mut app = app.clone();
            Box::pin(async move {
                poll_fn(|context| app.poll_ready(context)).await.expect("the application is ready");
                let response = app.call(request).await.expect("the application answers");
                whole(response).await
            })
        }))
    }

    /// Speaks plain HTTP to a server, as a proxy in front of it would. Any framework can be tested so.
    pub fn at(server: SocketAddr) -> Self {
        Self::with(Arc::new(move |request| {
            Box::pin(async move {
                let stream = TcpStream::connect(server).await.expect("the server listens");
                let connected = hyper::client::conn::http1::handshake(TokioIo::new(stream)).await;
                let (mut sender, connection) = connected.expect("the server speaks HTTP");
                tokio::spawn(connection);
                whole(sender.send_request(request).await.expect("the server answers")).await
            })
        }))
    }

    /// Keeps the cookies, and from now on reaches what `other` does: another node, or the same after a restart.
    pub fn move_to(&mut self, other: &Self) {
        self.call = other.call.clone();
    }

    /// Opens `url`, logs in as `user` when the application sends the browser to their provider, and
    /// gives the page at the end.
    pub async fn log_in(&mut self, url: &str, user: &TestUser) -> Page {
        let page = self.get(url).await;
        self.log_in_from(page, user).await
    }

    /// As [`log_in`](Self::log_in), from a response that the browser has got already.
    pub async fn log_in_from(&mut self, page: Page, user: &TestUser) -> Page {
        let form = self.answer(page, user).await;
        let page = self.post_from_idp(&form).await;
        self.follow(page).await
    }

    /// Follows `page` to the provider, and gives the form with its response, not yet posted.
    pub async fn answer(&mut self, mut page: Page, user: &TestUser) -> Form {
        for _ in 0..MAX_REDIRECTS {
            let location =
                page.location().unwrap_or_else(|| panic!("no login has begun: {page:?}"));
            if let Some(to) = user.addressee(&location) {
                let (form, session_index) = user.respond(&to);
                self.login = Some(LastLogin { user: user.clone(), sp: to.sp, session_index });
                return form;
            }
            page = self.get(&location).await;
        }
        panic!("the redirects never reach the user's provider: {page:?}")
    }

    /// Posts to the application's logout route, such as `https://app.example/saml/logout`, and goes
    /// through the provider if it is sent there.
    pub async fn log_out(&mut self, logout_url: &str) -> Page {
        let page = self.post(logout_url, &[]).await;
        self.follow(page).await
    }

    /// Logs out at the provider of the last login, and gives the status with which the application
    /// answers the provider's request.
    pub async fn log_out_at_idp(&mut self) -> saml_sp::Status {
        let LastLogin { user, sp, session_index } = self.registered().await;
        let page = self
            .send(&user.idp.logout_request(&sp, user.name_id(), session_index), None, true)
            .await;
        let answer = page.location().and_then(|url| user.idp.receive(&url));
        let answer = answer.unwrap_or_else(|| panic!("the provider gets no answer: {page:?}"));
        LogoutResponse::from_xml(answer.message()).expect("it is an answer").status
    }

    /// One GET, with no redirect followed.
    pub async fn get(&mut self, url: &str) -> Page {
        self.send(url, None, false).await
    }

    /// One POST from a page of the application's own, with no redirect followed.
    pub async fn post(&mut self, url: &str, fields: &[(&str, &str)]) -> Page {
        let body =
            url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        self.send(url, Some(body), false).await
    }

    /// One POST from the provider's site, which brings only the cookies with `SameSite=None`.
    pub async fn post_from_idp(&mut self, form: &Form) -> Page {
        self.send(&form.url, Some(form.body.clone()), true).await
    }

    /// Follows redirects up to a page, or up to one that asks the last provider for a login.
    pub async fn follow(&mut self, mut page: Page) -> Page {
        for _ in 0..MAX_REDIRECTS {
            let Some(mut url) = page.location() else { return page };
            if let Some(incoming) = self.login.as_ref().and_then(|it| it.user.idp.receive(&url)) {
                let Ok(request) = LogoutRequest::from_xml(incoming.message()) else { return page };
                let LastLogin { user, sp, .. } = self.registered().await;
                url = user.idp.logout_response(&request, &sp, incoming.relay_state());
                page.is_from_idp = true;
            }
            page = self.send(&url, None, page.is_from_idp).await;
        }
        panic!("the redirects do not end: {page:?}")
    }

    /// The names of the cookies that it keeps.
    pub fn cookie_names(&self) -> impl Iterator<Item = &str> {
        self.cookies.keys().map(|(_, name)| name.as_str())
    }

    /// Forgets every cookie.
    pub fn clear_cookies(&mut self) {
        self.cookies.clear();
    }

    fn with(call: Arc<Call>) -> Self {
        Self { call, cookies: BTreeMap::new(), login: None }
    }

    async fn registered(&mut self) -> LastLogin {
        let login = self.login.clone().expect("the browser has logged in");
        if !login.user.idp.knows(&login.sp) {
            login.user.idp.register(self.get(&login.sp).await.text());
        }
        login
    }

    async fn send(&mut self, url: &str, form: Option<String>, is_cross_site: bool) -> Page {
        let url = Url::parse(url).expect("the URL has a scheme and a host");
        let host = url.host_str().unwrap_or_default().to_owned();
        let sent = self.cookies.iter().filter(|((own, _), cookie)| {
            *own == host
                && match attribute(cookie, "samesite").as_deref() {
                    Some("none") => true,
                    Some("strict") => !is_cross_site,
                    _ => !is_cross_site || form.is_none(),
                }
        });
        let sent: Vec<_> = sent.filter_map(|(_, cookie)| cookie.split(';').next()).collect();
        let mut request = Request::builder()
            .uri(&url[Position::BeforePath..Position::AfterQuery])
            .header(header::HOST, url.authority())
            .header(header::COOKIE, sent.join("; "));
        if form.is_some() {
            request = request
                .method("POST")
                .header(header::CONTENT_TYPE, "application/x-www-form-urlencoded")
                .header("sec-fetch-site", if is_cross_site { "cross-site" } else { "same-origin" });
        }
        let request = request.body(form.unwrap_or_default().into()).expect("the request is valid");
        let response = (self.call)(request).await;
        for cookie in
            response.headers().get_all(header::SET_COOKIE).iter().flat_map(|it| it.to_str())
        {
            let key = (host.clone(), cookie.split('=').next().unwrap_or_default().to_owned());
            match attribute(cookie, "max-age").as_deref() {
                Some("0") => self.cookies.remove(&key),
                _ => self.cookies.insert(key, cookie.to_owned()),
            };
        }
        Page {
            url,
            is_from_idp: is_cross_site,
            response: response.map(|body| String::from_utf8_lossy(&body).into_owned()),
        }
    }
}

impl Page {
    /// The URL that was asked for.
    pub fn url(&self) -> &str {
        self.url.as_str()
    }

    /// The status.
    pub fn status(&self) -> StatusCode {
        self.response.status()
    }

    /// The headers.
    pub fn headers(&self) -> &HeaderMap {
        self.response.headers()
    }

    /// The body.
    pub fn text(&self) -> &str {
        self.response.body()
    }

    /// The whole URL that it redirects to.
    pub fn location(&self) -> Option<String> {
        let location = self.headers().get(header::LOCATION)?.to_str().ok()?;
        self.url.join(location).ok().map(String::from)
    }
}

impl Debug for Browser {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Browser").field("cookies", &self.cookies).finish_non_exhaustive()
    }
}

async fn whole<B: http_body::Body<Error: Debug>>(response: Response<B>) -> Response<Bytes> {
    let (head, body) = response.into_parts();
    Response::from_parts(head, body.collect().await.expect("the body arrives").to_bytes())
}

fn attribute(cookie: &str, name: &str) -> Option<String> {
    let mut attributes = cookie.split(';').skip(1).filter_map(|it| it.trim().split_once('='));
    attributes
        .find(|(own, _)| own.eq_ignore_ascii_case(name))
        .map(|(_, it)| it.to_ascii_lowercase())
}
