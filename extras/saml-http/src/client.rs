//! A request from its URL to its last redirect.

use std::fmt;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_lock::Semaphore;
use base64ct::{Base64, Encoding};
use futures_channel::oneshot;
use futures_timer::Delay;
use futures_util::future::{Either, select};
use percent_encoding::percent_decode_str;
use saml_bindings::{BoxFuture, HttpRequest, HttpResponse, Transport, Wait};
use saml_model::Result;
use ureq::http::{HeaderName, HeaderValue, Request, Response, header};
use url::{Position, Url};

use crate::connect::{Budget, MAX_HEAD_BYTES, Route, spawn};
use crate::{Download, HttpClientBuilder, failure};

const MAX_REDIRECTS: usize = 5;

/// Set by the client alone, since they decide where a request goes and where it ends.
const RESERVED_HEADERS: [&str; 6] =
    ["host", "connection", "content-length", "transfer-encoding", "expect", "upgrade"];

/// The only ones that follow a redirect to another origin. Any other may be a credential.
const HARMLESS_HEADERS: [&str; 7] = [
    "accept",
    "accept-encoding",
    "accept-language",
    "cache-control",
    "if-modified-since",
    "if-none-match",
    "user-agent",
];

/// The guarded client. Clones share their settings and their bound on requests.
#[derive(Clone)]
pub struct HttpClient {
    route: Arc<Route>,
    slots: Arc<Semaphore>,
}

impl HttpClient {
    /// A client for `https` on public addresses, which trusts the web's roots.
    pub fn new() -> Self {
        Self::builder().build().expect("the default settings are valid")
    }

    /// Starts from the settings of [`new`](Self::new).
    pub fn builder() -> HttpClientBuilder {
        HttpClientBuilder::new()
    }

    pub(crate) fn from_parts(route: Route, max_concurrent: usize) -> Self {
        Self { route: Arc::new(route), slots: Arc::new(Semaphore::new(max_concurrent)) }
    }

    /// Sends the request and streams the response. This blocks, and so does reading.
    ///
    /// The request's limits cover the whole body, so raise both for an aggregate:
    ///
    /// ```no_run
    /// # use {saml_bindings::HttpRequest, saml_http::HttpClient, std::time::Duration};
    /// let request = HttpRequest::get("https://federation.example/aggregate.xml")
    ///     .with_max_bytes(1 << 30)
    ///     .with_timeout(Duration::from_secs(600));
    /// let mut download = HttpClient::new().open(request)?;
    /// if download.status() == 200 {
    ///     std::io::copy(&mut download, &mut std::io::stdout())?;
    /// }
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// `transport`, or `limit` if the response announces more bytes than the request allows.
    pub fn open(&self, request: HttpRequest) -> Result<Download> {
        self.fetch(&request, &self.budget(&request).wait()?)
    }

    async fn budget(&self, request: &HttpRequest) -> Result<Budget> {
        // `Instant` overflows on a timeout that means "never".
        let timeout = request.timeout().min(Duration::from_secs(365 * 86_400));
        let deadline = Instant::now() + timeout;
        match select(pin!(self.slots.acquire_arc()), Delay::new(timeout)).await {
            Either::Left((slot, _)) => Ok(Budget { deadline, slot: Arc::new(slot) }),
            Either::Right(_) => Err(failure("too many other requests are in flight")
                .with_hint("Raise the client's `max_concurrent_requests`.")),
        }
    }

    fn fetch(&self, request: &HttpRequest, budget: &Budget) -> Result<Download> {
        let mut url = Url::parse(request.url()).map_err(|error| {
            failure("the URL is not valid").with_found(error).with_source(error)
        })?;
        self.route
            .guard
            .check_scheme(&url, None)
            .map_err(|error| error.with_context(place(&url)))?;
        let mut same_origin = true;
        for _ in 0..=MAX_REDIRECTS {
            let here = |error: saml_model::Error| error.with_context(place(&url));
            let outgoing = outgoing(request, &url, same_origin).map_err(here)?;
            let response = self.route.send(outgoing, &url, budget).map_err(here)?;
            let Some(next) = redirect(request, &url, &response).map_err(here)? else {
                let max_bytes = request.max_bytes() as u64;
                return Download::new(response, max_bytes, place(&url), budget.slot.clone())
                    .map_err(here);
            };
            let allowed = self.route.guard.check_scheme(&next, Some(&url));
            allowed.map_err(|error| {
                error.with_context(format_args!("{} redirects to {}", place(&url), place(&next)))
            })?;
            same_origin &= next.origin() == url.origin();
            url = next;
        }
        Err(failure("too many redirects")
            .with_expected(format_args!("at most {MAX_REDIRECTS}"))
            .with_context(place(&url)))
    }
}

impl Transport for HttpClient {
    fn send(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        Box::pin(async move {
            let budget = self.budget(&request).await?;
            let (sender, receiver) = oneshot::channel();
            let client = self.clone();
            spawn(move || {
                drop(sender.send(client.fetch(&request, &budget).and_then(Download::into_response)))
            })
            .map_err(|error| failure("no thread could be started").with_source(error))?;
            receiver.await.map_err(|_| failure("the request's thread panicked"))?
        })
    }
}

impl Default for HttpClient {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for HttpClient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Route { guard, proxy, .. } = &*self.route;
        f.debug_struct("HttpClient")
            .field("guard", guard)
            .field("proxy", proxy)
            .finish_non_exhaustive()
    }
}

fn outgoing<'a>(
    request: &'a HttpRequest,
    url: &Url,
    same_origin: bool,
) -> Result<Request<&'a [u8]>> {
    let mut head = Request::builder()
        .method(request.method())
        .uri(format!("{}://{}", url.scheme(), &url[Position::BeforeHost..Position::AfterQuery]))
        .header(header::HOST, &url[Position::BeforeHost..Position::AfterPort])
        .header(header::USER_AGENT, concat!("saml-http/", env!("CARGO_PKG_VERSION")))
        .header(header::ACCEPT_ENCODING, "gzip")
        .header(header::CONNECTION, "close");
    if let Some(credentials) = basic_credentials(url) {
        head = head.header(header::AUTHORIZATION, credentials);
    }
    let mut head = head
        .body(request.body())
        .map_err(|error| failure("the URL is not valid").with_found(&error).with_source(error))?;
    for (name, value) in request.headers() {
        let invalid =
            || failure("a header of the request is malformed or reserved").with_found(name);
        let name = HeaderName::try_from(name).map_err(|_| invalid())?;
        if RESERVED_HEADERS.contains(&name.as_str()) {
            return Err(invalid());
        }
        if same_origin || HARMLESS_HEADERS.contains(&name.as_str()) {
            head.headers_mut().insert(name, HeaderValue::try_from(value).map_err(|_| invalid())?);
        }
    }
    let bytes = head.headers().iter().map(|(name, value)| name.as_str().len() + value.len());
    if bytes.sum::<usize>() > MAX_HEAD_BYTES {
        return Err(failure("the request's headers are too long"));
    }
    Ok(head)
}

/// The value of an authorization header for the URL's user and password (RFC 7617).
fn basic_credentials(url: &Url) -> Option<String> {
    let pair = format!("{}:{}", url.username(), url.password().unwrap_or_default());
    let bytes = Vec::from_iter(percent_decode_str(&pair));
    (pair != ":").then(|| format!("Basic {}", Base64::encode_string(&bytes)))
}

/// Where to go next. A `POST` goes nowhere: its message is for the configured endpoint alone.
fn redirect<B>(request: &HttpRequest, url: &Url, response: &Response<B>) -> Result<Option<Url>> {
    let follows =
        request.method() == "GET" && matches!(response.status().as_u16(), 301..=303 | 307 | 308);
    let Some(location) = response.headers().get(header::LOCATION).filter(|_| follows) else {
        return Ok(None);
    };
    let next = url.join(&String::from_utf8_lossy(location.as_bytes()));
    next.map(Some).map_err(|error| {
        failure("the redirect's location is not valid").with_found(error).with_source(error)
    })
}

/// A URL for errors, without the parts that may be secret.
fn place(url: &Url) -> String {
    format!("{}://{}", url.scheme(), &url[Position::BeforeHost..Position::AfterPath])
}
