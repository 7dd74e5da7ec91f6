//! A tenant's own part of a shared store.

use std::sync::Arc;
use std::time::Duration;

use saml_crypto::BoxFuture;
use saml_model::Result;
use saml_profiles::Store;
use saml_profiles::hash;

/// Whose logins a service provider runs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Live,
    Trial,
}

/// Ends each key with the tenant. Otherwise one that claims another's identity provider could use
/// up that provider's message IDs.
pub(crate) struct Scoped {
    store: Arc<dyn Store>,
    suffix: String,
}

impl Scoped {
    pub(crate) fn new(store: Arc<dyn Store>, tenant: &str) -> Self {
        Self { store, suffix: format!(":{}", &hash(&[tenant])[..32]) }
    }

    fn key(&self, key: &str) -> String {
        [key, &self.suffix].concat()
    }
}

impl Store for Scoped {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async move { self.store.insert(&self.key(key), value, ttl).await })
    }

    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(async move { self.store.get(&self.key(key)).await })
    }

    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(async move { self.store.take(&self.key(key)).await })
    }

    fn replace<'a>(
        &'a self,
        key: &'a str,
        current: &'a [u8],
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async move { self.store.replace(&self.key(key), current, value, ttl).await })
    }

    fn intact_for<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Duration>> {
        Box::pin(async move { self.store.intact_for(&self.key(key)).await })
    }
}
