//! A tenant's own part of a shared store.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use saml_crypto::BoxFuture;
use saml_model::Result;
use saml_profiles::{Store, hash};

/// Ends each key with a hash of the tenant's name. Otherwise a tenant that claims another's identity
/// provider could use up that provider's message IDs.
pub(crate) struct ScopedStore {
    given: Arc<dyn Store>,
    wrapped: OnceLock<Arc<dyn Store>>,
    suffix: String,
}

impl ScopedStore {
    pub(crate) fn new(given: Arc<dyn Store>, tenant: &str) -> Self {
        Self { given, wrapped: OnceLock::new(), suffix: format!(":{}", &hash(&[tenant])[..32]) }
    }

    pub(crate) fn wrap(&self, wrap: impl FnOnce(Arc<dyn Store>) -> Arc<dyn Store>) {
        self.wrapped.get_or_init(|| wrap(self.given.clone()));
    }

    fn store(&self) -> &dyn Store {
        &**self.wrapped.get().unwrap_or(&self.given)
    }

    fn key(&self, key: &str) -> String {
        [key, &self.suffix].concat()
    }
}

impl Store for ScopedStore {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async move { self.store().insert(&self.key(key), value, ttl).await })
    }

    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(async move { self.store().get(&self.key(key)).await })
    }

    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(async move { self.store().take(&self.key(key)).await })
    }

    fn replace<'a>(
        &'a self,
        key: &'a str,
        current: &'a [u8],
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async move { self.store().replace(&self.key(key), current, value, ttl).await })
    }

    fn intact_for<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Duration>> {
        Box::pin(async move { self.store().intact_for(&self.key(key)).await })
    }
}
