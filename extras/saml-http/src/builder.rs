//! The client's settings.

use std::net::IpAddr;

use ipnet::IpNet;
use saml_model::{Error, Result};
use ureq::Proxy;
use url::Url;

use crate::connect::Route;
use crate::guard::Guard;
use crate::tls::Tls;
use crate::{HttpClient, misconfigured};

/// Settings for an [`HttpClient`]. A faulty one is reported by [`build`](Self::build).
#[derive(Debug)]
#[must_use]
pub struct HttpClientBuilder {
    guard: Guard,
    tls: Tls,
    proxy: Option<Proxy>,
    proxy_resolves: bool,
    max_concurrent: usize,
    error: Option<Error>,
}

impl HttpClientBuilder {
    pub(crate) fn new() -> Self {
        let (guard, tls) = Default::default();
        Self { guard, tls, proxy: None, proxy_resolves: false, max_concurrent: 64, error: None }
    }

    /// Trusts more authorities beside the web's: a PEM bundle, or one certificate in DER.
    pub fn root_certificates(mut self, certificates: impl AsRef<[u8]>) -> Self {
        self.error = self.error.or(self.tls.add_roots(certificates.as_ref()).err());
        self
    }

    /// Authenticates with this chain and key, in PEM or DER, to every server that asks.
    ///
    /// Use such a client only for the peer that the certificate is meant for.
    pub fn client_certificate(mut self, chain: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Self {
        self.error = self.error.or(self.tls.set_identity(chain.as_ref(), key.as_ref()).err());
        self
    }

    /// Sends every request through `http://[user:password@]host:port`: `https` in a `CONNECT`
    /// tunnel, and plain `http` as a request to the proxy.
    ///
    /// The proxy may be at any address. Targets are still resolved and checked here, and the proxy
    /// is given their address, unless [`DangerousBuilder::allow_proxy_resolution`] is set.
    pub fn proxy(mut self, url: &str) -> Self {
        let url = Url::parse(url).ok().filter(|url| url.scheme() == "http");
        self.proxy = url.and_then(|url| Proxy::new(url.as_str()).ok());
        self.error = self.error.or(self.proxy.is_none().then(unusable_proxy));
        self
    }

    /// Bounds the requests in flight, each with a thread and another while its name is resolved.
    /// Further ones wait within their timeout. The default is 64.
    pub fn max_concurrent_requests(mut self, requests: usize) -> Self {
        self.max_concurrent = requests;
        self
    }

    /// Leads to the opt-ins, each of which lifts one guard.
    pub fn dangerous(self) -> DangerousBuilder {
        DangerousBuilder(self)
    }

    /// Checks the settings and makes the client.
    ///
    /// # Errors
    ///
    /// `configuration`, or the code of a certificate or key that cannot be used.
    pub fn build(self) -> Result<HttpClient> {
        if let Some(error) = self.error {
            return Err(error);
        }
        if self.max_concurrent == 0 {
            return Err(misconfigured("the client must allow at least one request at a time"));
        }
        let proxy = match self.proxy {
            Some(proxy) if !self.proxy_resolves => Some(given_addresses(&proxy)?),
            proxy => proxy,
        };
        let route = Route { guard: self.guard, tls: self.tls.build(), proxy };
        Ok(HttpClient::from_parts(route, self.max_concurrent))
    }
}

/// The opt-ins of an [`HttpClientBuilder`]. Whoever chooses a URL can reach all that they open.
#[derive(Debug)]
#[must_use]
pub struct DangerousBuilder(HttpClientBuilder);

impl DangerousBuilder {
    /// Allows `http` URLs. This is sound for content that is signed, such as CRLs and OCSP answers.
    pub fn allow_http(mut self) -> HttpClientBuilder {
        self.0.guard.http = true;
        self.0
    }

    /// Follows redirects from `https` to `http`, if [`allow_http`](Self::allow_http) is set too.
    pub fn allow_downgrade(mut self) -> HttpClientBuilder {
        self.0.guard.downgrade = true;
        self.0
    }

    /// Allows 10/8, 172.16/12, 192.168/16, 100.64/10 and fc00::/7, less the metadata services of clouds.
    pub fn allow_private_addresses(mut self) -> HttpClientBuilder {
        self.0.guard.private = true;
        self.0
    }

    /// Allows 127/8 and ::1.
    pub fn allow_loopback(mut self) -> HttpClientBuilder {
        self.0.guard.loopback = true;
        self.0
    }

    /// Allows every address that shares the first `prefix` bits of `address`, whatever its kind.
    pub fn allow_network(mut self, address: IpAddr, prefix: u8) -> HttpClientBuilder {
        match IpNet::new(address, prefix) {
            Ok(network) => self.0.guard.networks.push(network),
            Err(_) => {
                let error = misconfigured("a prefix is longer than its address");
                self.0.error = Some(error.with_found(format_args!("{address}/{prefix}")));
            }
        }
        self.0
    }

    /// Gives the proxy names in place of addresses. Only the proxy can then check where they lead.
    pub fn allow_proxy_resolution(mut self) -> HttpClientBuilder {
        self.0.proxy_resolves = true;
        self.0
    }
}

/// The same proxy, to which `CONNECT` names a checked address in place of a host.
fn given_addresses(parsed: &Proxy) -> Result<Proxy> {
    let mut proxy = Proxy::builder(parsed.protocol()).host(parsed.host()).port(parsed.port());
    if let Some(username) = parsed.username() {
        proxy = proxy.username(username).password(parsed.password().unwrap_or_default());
    }
    proxy.resolve_target(true).build().map_err(|_| unusable_proxy())
}

fn unusable_proxy() -> Error {
    misconfigured("the proxy's URL is not usable").with_expected("http://host:port")
}
