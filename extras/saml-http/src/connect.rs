//! One exchange through ureq, with the address guard as its resolver.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use async_lock::SemaphoreGuardArc;
use rustls::CertificateError;
use saml_model::{Error, Result};
use ureq::config::Config;
use ureq::http::{Request, Response, StatusCode, Uri};
use ureq::tls::TlsConfig;
use ureq::unversioned::resolver::{ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{
    Buffers, ConnectProxyConnector, ConnectionDetails, Connector, NextTimeout, RustlsConnector,
    TcpConnector, Transport,
};
use ureq::{Agent, Body, Proxy, Timeout};
use url::{Host, Position, Url};

use crate::failure;
use crate::guard::Guard;

pub(crate) const MAX_HEAD_BYTES: usize = 64 * 1024;

/// The right to run one request.
pub(crate) type Slot = Arc<SemaphoreGuardArc>;

/// What one request may spend, across its redirects.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    pub(crate) deadline: Instant,
    /// Shared with the resolver's thread, which cannot be stopped and so counts until it ends.
    pub(crate) slot: Slot,
}

impl Budget {
    fn left(&self) -> Duration {
        self.deadline.saturating_duration_since(Instant::now())
    }
}

/// How targets are reached.
pub(crate) struct Route {
    pub(crate) guard: Guard,
    pub(crate) tls: TlsConfig,
    pub(crate) proxy: Option<Proxy>,
}

impl Route {
    pub(crate) fn send(
        &self,
        request: Request<&[u8]>,
        url: &Url,
        budget: &Budget,
    ) -> Result<Response<Body>> {
        let resolver = GuardedResolver { guard: self.guard.clone(), budget: budget.clone() };
        let response = self.exchange(request, url, resolver);
        match response.map_err(|error| explain("the request failed", error))? {
            response if response.status() == StatusCode::PROXY_AUTHENTICATION_REQUIRED => {
                Err(failure("the proxy refused the request").with_found(response.status()))
            }
            response => Ok(response),
        }
    }

    fn exchange(
        &self,
        mut request: Request<&[u8]>,
        url: &Url,
        resolver: GuardedResolver,
    ) -> Result<Response<Body>, ureq::Error> {
        // ureq resolves nothing that a proxy forwards or may resolve itself.
        match (&self.proxy, url.host()) {
            (Some(proxy), Some(Host::Domain(_))) if !proxy.resolve_target() => {}
            (Some(proxy), _) if url.scheme() == "http" || !proxy.resolve_target() => {
                let address = resolver.allowed(request.uri())?[0];
                let path = &url[Position::BeforePath..Position::AfterQuery];
                let checked = format!("{}://{address}{path}", url.scheme());
                *request.uri_mut() = checked.parse().map_err(ureq::http::Error::from)?;
            }
            _ => {}
        }
        let config = Config::builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .max_response_header_size(MAX_HEAD_BYTES)
            .proxy(self.proxy.clone())
            .timeout_global(Some(resolver.budget.left()))
            .tls_config(self.tls.clone());
        let connector = ConnectProxyConnector::default();
        let connector = ().chain(connector).chain(TcpConnector::default());
        let connector = connector.chain(RustlsConnector::default()).chain(StrictEnd(()));
        // An agent of its own shares no connection or cookie with another tenant's request.
        let agent = Agent::with_parts(config.build(), connector, resolver);
        match request.method().as_str() {
            "GET" => agent.run(request.map(drop)),
            _ => agent.run(request),
        }
    }
}

#[derive(Debug)]
struct GuardedResolver {
    guard: Guard,
    budget: Budget,
}

impl GuardedResolver {
    fn look_up(&self, uri: &Uri) -> Result<Vec<SocketAddr>, ureq::Error> {
        let host = uri.host().unwrap_or_default().trim_matches(['[', ']']).to_owned();
        let port =
            uri.port_u16().unwrap_or(if uri.scheme_str() == Some("http") { 80 } else { 443 });
        let ((sender, receiver), slot) = (mpsc::channel(), self.budget.slot.clone());
        spawn(move || drop((sender.send((host, port).to_socket_addrs()), slot)))?;
        let answer = receiver.recv_timeout(self.budget.left());
        let found = Vec::from_iter(answer.map_err(|_| ureq::Error::Timeout(Timeout::Resolve))??);
        if found.is_empty() { Err(ureq::Error::HostNotFound) } else { Ok(found) }
    }

    /// Gives at least one address.
    fn allowed(&self, uri: &Uri) -> Result<Vec<SocketAddr>, ureq::Error> {
        Ok(self.guard.filter(self.look_up(uri)?).map_err(io::Error::other)?)
    }
}

impl Resolver for GuardedResolver {
    fn resolve(
        &self,
        uri: &Uri,
        config: &Config,
        _: NextTimeout,
    ) -> Result<ResolvedSocketAddrs, ureq::Error> {
        // With a proxy, only `https` targets come here, so none can pass for the proxy.
        let is_proxy = config.proxy().is_some_and(|proxy| proxy.uri() == uri);
        let found = if is_proxy { self.look_up(uri)? } else { self.allowed(uri)? };
        let mut addresses = self.empty();
        // That is all the room that ureq has.
        found.into_iter().take(16).for_each(|address| addresses.push(address));
        Ok(addresses)
    }
}

/// ureq takes a reset, or the end of TLS without `close_notify`, for the end of a body that has no
/// length. This makes them errors (RFC 9112 §9.8).
#[derive(Debug)]
struct StrictEnd<T>(T);

impl<T: Transport> Connector<T> for StrictEnd<()> {
    type Out = StrictEnd<T>;

    fn connect(
        &self,
        _: &ConnectionDetails<'_>,
        transport: Option<T>,
    ) -> Result<Option<Self::Out>, ureq::Error> {
        Ok(transport.map(StrictEnd))
    }
}

impl<T: Transport> Transport for StrictEnd<T> {
    fn buffers(&mut self) -> &mut dyn Buffers {
        self.0.buffers()
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), ureq::Error> {
        self.0.transmit_output(amount, timeout)
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, ureq::Error> {
        let input = self.0.await_input(timeout);
        input.map_err(|error| io::Error::other(explain("the response broke off", error)).into())
    }

    fn is_open(&mut self) -> bool {
        self.0.is_open()
    }

    fn is_tls(&self) -> bool {
        self.0.is_tls()
    }
}

pub(crate) fn spawn(work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    thread::Builder::new().name("saml-http".into()).spawn(work).map(drop)
}

/// Explains an error of ureq, or unwraps the error of ours that it carries.
pub(crate) fn explain(what: &str, error: ureq::Error) -> Error {
    let malformed = || failure("the response is not valid HTTP");
    let explained = match error {
        ureq::Error::Io(error) => {
            return error.downcast().unwrap_or_else(|error| explain_io(what, error));
        }
        ureq::Error::Timeout(_) => failure(what).with_found("a timeout"),
        ureq::Error::Protocol(ref cause) => malformed().with_found(cause),
        ureq::Error::LargeResponseHeader(_, limit) => {
            malformed().with_found(format_args!("headers of over {limit} bytes"))
        }
        _ => failure(what).with_found(&error),
    };
    explained.with_source(error)
}

fn explain_io(what: &str, error: io::Error) -> Error {
    let explained = match (error.kind(), error.get_ref().and_then(|inner| inner.downcast_ref())) {
        (ErrorKind::UnexpectedEof, _) => failure(what).with_found("an early end of the data"),
        (_, Some(rustls::Error::InvalidCertificate(CertificateError::UnknownIssuer))) => failure(
            what,
        )
        .with_found("a certificate from an unknown authority")
        .with_hint(
            "Have the server send its whole chain, or add its authority with `root_certificates`.",
        ),
        _ => failure(what).with_found(&error),
    };
    explained.with_source(error)
}
