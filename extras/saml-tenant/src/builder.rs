//! What the application gives a tenant, beside its settings.

use std::fmt;
use std::sync::Arc;

use saml_bindings::{Clock, Limits, SystemClock, Transport};
use saml_crypto::{Certificate, DecryptionKey, SigningKey};
use saml_model::Result;
use saml_profiles::Store;

use super::scoped_store::{Purpose, Scoped};
use super::setup::Setup;
use super::state::Cache;
use super::{Archive, Inner, Settings, Tenant, misconfigured};
use crate::account::Accounts;

pub(crate) struct Parts {
    pub(crate) name: String,
    pub(crate) store: Arc<dyn Store>,
    pub(crate) clock: Arc<dyn Clock>,
    pub(crate) limits: Limits,
    pub(crate) transport: Option<Arc<dyn Transport>>,
    pub(crate) signing_key: Option<SigningKey>,
    pub(crate) other_signing_certificates: Vec<Certificate>,
    pub(crate) decryption_keys: Vec<DecryptionKey>,
    pub(crate) accounts: Option<Box<dyn Accounts>>,
    pub(crate) archive: Option<Box<dyn Archive>>,
}

/// The parts of a [`Tenant`].
#[must_use]
pub struct TenantBuilder {
    parts: Parts,
    settings: Settings,
}

impl Tenant {
    /// Starts from a name, the settings and the store that all nodes share.
    ///
    /// The name has up to 64 of `a-z`, `0-9`, `-` and `_`. It is part of every user's ID, so it must
    /// never change, nor pass to another customer.
    pub fn builder(
        name: impl Into<String>,
        settings: Settings,
        store: impl Store + 'static,
    ) -> TenantBuilder {
        let parts = Parts {
            name: name.into(),
            store: Arc::new(store),
            clock: Arc::new(SystemClock),
            limits: Limits::default(),
            transport: None,
            signing_key: None,
            other_signing_certificates: Vec::new(),
            decryption_keys: Vec::new(),
            accounts: None,
            archive: None,
        };
        TenantBuilder { parts, settings }
    }
}

impl TenantBuilder {
    /// Sets the key that signs requests and logout messages. Without one, logout is local.
    pub fn signing_key(mut self, key: SigningKey) -> Self {
        self.parts.signing_key = Some(key);
        self
    }

    /// Publishes another signing certificate, for a rollover.
    pub fn other_signing_certificate(mut self, certificate: Certificate) -> Self {
        self.parts.other_signing_certificates.push(certificate);
        self
    }

    /// Adds a key that the identity provider may encrypt to. Give no two tenants the same: an
    /// administrator can have anything that was encrypted to it decrypted.
    pub fn decryption_key(mut self, key: DecryptionKey) -> Self {
        self.parts.decryption_keys.push(key);
        self
    }

    /// Sets the HTTP client for metadata, images and SOAP. Others choose those URLs, so it must
    /// keep out of the server's own network, as `saml-http`'s does.
    pub fn transport(mut self, transport: impl Transport + 'static) -> Self {
        self.parts.transport = Some(Arc::new(transport));
        self
    }

    /// Sets the table of users, in which the first login creates an account.
    pub fn accounts(mut self, accounts: impl Accounts + 'static) -> Self {
        self.parts.accounts = Some(Box::new(accounts));
        self
    }

    /// Sets where the administrator's changes last. Without it, no settings can be saved.
    pub fn archive(mut self, archive: impl Archive + 'static) -> Self {
        self.parts.archive = Some(Box::new(archive));
        self
    }

    /// Replaces the system's clock.
    pub fn clock(mut self, clock: impl Clock + 'static) -> Self {
        self.parts.clock = Arc::new(clock);
        self
    }

    /// Sets the limits on a message's size and shape.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.parts.limits = limits;
        self
    }

    /// Checks the settings against the parts. It calls neither the store nor the network.
    pub fn build(self) -> Result<Tenant> {
        let Self { parts, settings } = self;
        check_name(&parts.name)?;
        let initial = Arc::new(Setup::new(&parts, settings, Purpose::Live)?);
        let records =
            saml_profiles::Records::new(Arc::new(Scoped::new(parts.store.clone(), &parts.name)));
        Ok(Tenant(Arc::new(Inner { cache: Cache::new(initial.clone()), parts, initial, records })))
    }
}

impl fmt::Debug for TenantBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TenantBuilder").field("name", &self.parts.name).finish_non_exhaustive()
    }
}

/// It stands in the names of cookies and files, and some file systems ignore case.
pub(crate) fn check_name(name: &str) -> Result<()> {
    let is_plain = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_');
    if (1..=64).contains(&name.len()) && name.bytes().all(is_plain) {
        return Ok(());
    }
    Err(misconfigured("the tenant's name is not allowed")
        .with_expected("1 to 64 of a-z, 0-9, - and _")
        .with_found(name))
}
