//! What the application gives a tenant, beside its settings.

use std::fmt;
use std::sync::Arc;

use saml_bindings::{Clock, Limits, SystemClock, Transport};
use saml_crypto::{Certificate, DecryptionKey, SigningKey};
use saml_model::Result;
use saml_profiles::Store;

use crate::account::Accounts;
use crate::archive::Archive;
use crate::check_name;
use crate::node::Node;
use crate::settings::Settings;
use crate::setup::Parts;
use crate::tenant::Tenant;

/// The parts of a [`Tenant`].
#[must_use]
pub struct TenantBuilder {
    parts: Parts,
    settings: Settings,
    store: Arc<dyn Store>,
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
            clock: Arc::new(SystemClock),
            limits: Limits::default(),
            transport: None,
            signing_key: None,
            other_signing_certificates: Vec::new(),
            decryption_keys: Vec::new(),
            cookie_secrets: Vec::new(),
            store_budget: None,
            accounts: None,
            archive: None,
        };
        TenantBuilder { parts, settings, store: Arc::new(store) }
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

    /// Adds a key that the identity provider may encrypt to. Each tenant needs its own: an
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
        self.parts.archive = Some(Arc::new(archive));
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

    /// Adds a secret of at least 32 random bytes that seals logins in their cookies, in place of the
    /// one that the nodes share through the store. The first seals, and all open.
    pub fn cookie_secret(mut self, secret: impl AsRef<[u8]>) -> Self {
        self.parts.cookie_secrets.push(secret.as_ref().to_vec());
        self
    }

    /// Sets about how many bytes the tenant may keep in the store, beyond which logins are refused.
    /// By default that is 64 MiB in a process with several tenants, and a lone tenant has no budget.
    pub fn store_budget(mut self, bytes: u64) -> Self {
        self.parts.store_budget = Some(bytes);
        self
    }

    /// Checks the settings against the parts. It calls neither the store nor the network.
    ///
    /// # Errors
    ///
    /// `configuration`, or the code of a key, URL or metadata that cannot be used.
    pub fn build(self) -> Result<Tenant> {
        check_name(&self.parts.name)?;
        Node::new(self.parts, self.settings, self.store).map(|node| Tenant(Arc::new(node)))
    }
}

impl fmt::Debug for TenantBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TenantBuilder").field("name", &self.parts.name).finish_non_exhaustive()
    }
}
