//! From a URL and the options to the client library's settings.

use std::sync::Arc;

use redis::io::tcp::TcpSettings;
use redis::io::tcp::socket2::TcpKeepalive;
use redis::{Client, ClientTlsConfig, ConnectionInfo, IntoConnectionInfo, TlsCertificates};
use saml_model::{Error, Result};

use crate::StoreOptions;
use crate::options::misconfigured;
use crate::pool::KEEP_ALIVE;

/// A server with the settings that reach it and its peers.
#[derive(Clone)]
pub(super) struct Address {
    pub(super) info: ConnectionInfo,
    pub(super) tls: Option<TlsCertificates>,
}

impl Address {
    pub(super) fn new(url: &str, options: &StoreOptions) -> Result<Self> {
        // The fragment `#insecure` would turn the checks of TLS off.
        let info = url.into_connection_info().ok().filter(|_| !url.contains('#'));
        let info = info.ok_or_else(bad_url)?.set_tcp_settings(tcp_settings());
        if !matches!(info.addr(), redis::ConnectionAddr::TcpTls { .. }) {
            if options.has_tls_settings() {
                return Err(misconfigured(
                    "the store has TLS settings, and its URL is not `rediss://`",
                ));
            }
            return Ok(Self { info, tls: None });
        }
        // The client library takes the process's default provider, and may panic if there is none.
        let provider = Arc::unwrap_or_clone(options.tls()?.crypto_provider().clone());
        drop(provider.install_default());
        let client_tls = options.identity.clone();
        let client_tls =
            client_tls.map(|(client_cert, client_key)| ClientTlsConfig { client_cert, client_key });
        let tls = TlsCertificates { client_tls, root_cert: options.roots.clone() };
        let client = Client::build_with_tls(info, tls.clone()).map_err(super::explain)?;
        Ok(Self { info: client.get_connection_info().clone(), tls: Some(tls) })
    }
}

pub(super) fn tcp_settings() -> TcpSettings {
    TcpSettings::default()
        .set_nodelay(true)
        .set_keepalive(TcpKeepalive::new().with_time(KEEP_ALIVE))
}

pub(super) fn bad_url() -> Error {
    misconfigured("the URL of Redis is not valid")
        .with_expected(
            "redis://host:port or redis+sentinel://host:port,host:port/name, or rediss for TLS",
        )
        .with_hint("Percent-encode the special characters of a password.")
}
