//! What the application gives a tenant, beside its settings.

use std::fmt;
use std::sync::Arc;

use saml_bindings::{Clock, Limits, SystemClock, Transport};
use saml_crypto::{Certificate, DecryptionKey, SigningKey};
use saml_metadata::Source;
use saml_model::Result;
use saml_profiles::Store;
use saml_sp::{ServiceProviderBuilder, TrustedIdp};

use crate::account::Accounts;
use crate::archive::Archive;
use crate::check_name;
use crate::node::Node;
use crate::policy::Policy;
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
            ecp: false,
            accounts: None,
            archive: None,
            policy: Policy::default(),
            revision: String::new(),
            listener: Default::default(),
            adjust_sp: Arc::new(|builder| builder),
            adjust_idp: Arc::new(|idp| idp),
            adjust_source: Arc::new(|source| source),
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

    /// Lets command-line programs and other clients log in by ECP. Off by default.
    pub fn ecp(mut self, allowed: bool) -> Self {
        self.parts.ecp = allowed;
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

    /// Sets the bounds that the tenant's administrator cannot change, and its verified email domains.
    pub fn policy(mut self, policy: Policy) -> Self {
        self.parts.policy = policy;
        self
    }

    /// Has the last word on the service provider that the settings describe, such as to add the
    /// organization, contacts and UI information of our metadata.
    pub fn service_provider(
        mut self,
        adjust: impl Fn(ServiceProviderBuilder) -> ServiceProviderBuilder + Send + Sync + 'static,
    ) -> Self {
        self.parts.adjust_sp = Arc::new(adjust);
        self
    }

    /// Has the last word on each identity provider that the settings trust, such as to set
    /// signature options or the accepted algorithms.
    pub fn identity_provider(
        mut self,
        adjust: impl Fn(TrustedIdp) -> TrustedIdp + Send + Sync + 'static,
    ) -> Self {
        self.parts.adjust_idp = Arc::new(adjust);
        self
    }

    /// Has the last word on how metadata is fetched, such as to keep an aggregate in a file.
    pub fn metadata_source(
        mut self,
        adjust: impl Fn(Source) -> Source + Send + Sync + 'static,
    ) -> Self {
        self.parts.adjust_source = Arc::new(adjust);
        self
    }

    /// Sets a text that changes with the parts that [`is_like`](Self::is_like) cannot compare.
    pub fn revision(mut self, revision: impl Into<String>) -> Self {
        self.parts.revision = revision.into();
        self
    }

    /// The tenant's name.
    pub fn name(&self) -> &str {
        &self.parts.name
    }

    /// Whether `tenant` was built from the same name, settings, policy, keys, secrets, budget and
    /// [`revision`](Self::revision), and so need not be built again.
    pub fn is_like(&self, tenant: &Tenant) -> bool {
        fn data(parts: &Parts) -> impl PartialEq {
            let Parts { name, policy, revision, cookie_secrets, store_budget, .. } = parts;
            let signing = parts.signing_key.as_ref().map(SigningKey::certificate);
            let decryption = parts.decryption_keys.iter();
            let decryption: Vec<_> = decryption
                .map(|it| (it.public_key(), it.certificate(), it.is_published()))
                .collect();
            let keys = (signing, &parts.other_signing_certificates, decryption);
            (name, policy, revision, cookie_secrets, store_budget, parts.ecp, keys)
        }
        self.settings == tenant.0.application && data(&self.parts) == data(&tenant.0.parts)
    }

    /// Checks the settings against the parts. It calls neither the store nor the network.
    ///
    /// # Errors
    ///
    /// `configuration`, or the code of a key, URL or metadata that cannot be used.
    pub fn build(self) -> Result<Tenant> {
        check_name(&self.parts.name)?;
        self.parts.policy.validate()?;
        self.settings.validate()?;
        Node::new(self.parts, self.settings, self.store).map(|node| Tenant(Arc::new(node)))
    }
}

impl fmt::Debug for TenantBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TenantBuilder").field("name", &self.parts.name).finish_non_exhaustive()
    }
}
