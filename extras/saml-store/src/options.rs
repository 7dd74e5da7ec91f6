//! The settings that both stores share.

use std::fmt::{self, Display};
use std::sync::Arc;
use std::time::Duration;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore};
use saml_model::{Error, ErrorCode, Result};

/// Settings beside the URL. They are checked on connecting.
#[derive(Clone)]
#[must_use]
pub struct StoreOptions {
    pub(crate) namespace: String,
    pub(crate) timeout: Duration,
    pub(crate) connections: usize,
    pub(crate) roots: Option<Vec<u8>>,
    pub(crate) identity: Option<(Vec<u8>, Vec<u8>)>,
}

impl StoreOptions {
    /// The defaults.
    pub fn new() -> Self {
        let (namespace, timeout) = ("saml".into(), Duration::from_secs(2));
        Self { namespace, timeout, connections: 4, roots: None, identity: None }
    }

    /// Sets what the names of keys and tables start with: up to 40 lower-case letters, digits and
    /// underscores. The default is `saml`.
    pub fn with_namespace(mut self, namespace: impl Into<String>) -> Self {
        self.namespace = namespace.into();
        self
    }

    /// Sets how long a connection may stay silent before its calls fail: between 1 ms and an hour.
    /// The default is 2 s.
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    /// Sets the number of connections to each server, up to 1,024. The default is 4.
    pub fn with_connections(mut self, connections: usize) -> Self {
        self.connections = connections;
        self
    }

    /// Trusts the authorities of this PEM bundle for TLS, in place of the web's.
    pub fn with_root_certificates(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.roots = Some(pem.into());
        self
    }

    /// Authenticates in TLS with this chain and key, both in PEM.
    pub fn with_client_certificate(
        mut self,
        chain: impl Into<Vec<u8>>,
        key: impl Into<Vec<u8>>,
    ) -> Self {
        self.identity = Some((chain.into(), key.into()));
        self
    }

    pub(crate) fn check(&self) -> Result<()> {
        // The namespace becomes part of SQL identifiers, which cannot be bound as parameters.
        let is_plain =
            self.namespace.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'));
        if !is_plain || !(1..=40).contains(&self.namespace.len()) {
            let error =
                misconfigured("the store's namespace is not valid").with_found(&self.namespace);
            return Err(error.with_expected("1 to 40 lower-case letters, digits and underscores"));
        }
        if !(Duration::from_millis(1)..=Duration::from_secs(3600)).contains(&self.timeout) {
            return Err(misconfigured("the store's timeout must be between 1 ms and an hour"));
        }
        if !(1..=1024).contains(&self.connections) {
            return Err(misconfigured("the store needs between 1 and 1,024 connections"));
        }
        Ok(())
    }

    pub(crate) fn has_tls_settings(&self) -> bool {
        self.roots.is_some() || self.identity.is_some()
    }

    pub(crate) fn root_store(&self) -> Result<RootCertStore> {
        let mut roots = RootCertStore::empty();
        match &self.roots {
            Some(pem) => certificates(pem)?
                .into_iter()
                .try_for_each(|root| roots.add(root).map_err(unusable))?,
            None => roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned()),
        }
        Ok(roots)
    }

    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but it is the one provider of this project"
    )]
    pub(crate) fn tls(&self) -> Result<ClientConfig> {
        let builder =
            ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
        let builder = builder
            .with_safe_default_protocol_versions()
            .map_err(unusable)?
            .with_root_certificates(self.root_store()?);
        let Some((chain, key)) = &self.identity else { return Ok(builder.with_no_client_auth()) };
        let key = PrivateKeyDer::from_pem_slice(key)
            .map_err(|_| unusable("no unencrypted key in PEM"))?;
        builder.with_client_auth_cert(certificates(chain)?, key).map_err(unusable)
    }
}

impl Default for StoreOptions {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for StoreOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StoreOptions")
            .field("namespace", &self.namespace)
            .field("timeout", &self.timeout)
            .field("connections", &self.connections)
            .finish_non_exhaustive()
    }
}

/// A lifetime as both servers take it: rounded up, and between a second and a century.
pub(crate) fn milliseconds(ttl: Duration) -> i64 {
    const CENTURY: Duration = Duration::from_secs(36_525 * 86_400);
    ttl.clamp(Duration::from_secs(1), CENTURY).as_nanos().div_ceil(1_000_000) as i64
}

pub(crate) fn misconfigured(message: impl Display) -> Error {
    Error::new(ErrorCode::Configuration, message)
}

fn certificates(pem: &[u8]) -> Result<Vec<CertificateDer<'static>>> {
    let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem).collect();
    all.ok().filter(|all| !all.is_empty()).ok_or_else(|| unusable("no certificate in PEM"))
}

fn unusable(found: impl Display) -> Error {
    misconfigured("the store's TLS settings cannot be used").with_found(found)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lifetimes_round_up_and_never_overflow() {
        let ttls = [Duration::ZERO, Duration::new(1, 1), Duration::from_secs(2), Duration::MAX];
        assert_eq!(ttls.map(milliseconds), [1_000, 1_001, 2_000, 3_155_760_000_000]);
    }

    #[test]
    fn faulty_settings_are_refused() {
        let new = StoreOptions::new;
        new().check().and_then(|()| new().tls()).unwrap();
        for options in [
            new().with_namespace(""),
            new().with_namespace("a\"b"),
            new().with_namespace("a".repeat(41)),
            new().with_timeout(Duration::ZERO),
            new().with_timeout(Duration::MAX),
            new().with_connections(0),
            new().with_root_certificates("nonsense"),
            new().with_client_certificate("nonsense", "nonsense"),
        ] {
            assert_eq!(
                options.check().and_then(|()| options.tls()).unwrap_err().code(),
                ErrorCode::Configuration
            );
        }
    }
}
