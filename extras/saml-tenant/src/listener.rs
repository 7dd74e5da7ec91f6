//! The application's listeners for logouts, which a framework adds after the tenant is built.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use saml_crypto::BoxFuture;
use saml_model::Result;
use saml_sp::LogoutListener;

type Named = BTreeMap<String, Arc<dyn LogoutListener>>;

#[derive(Clone, Default)]
pub(crate) struct Listener(Arc<Mutex<Named>>);

impl Listener {
    pub(crate) fn all(&self) -> MutexGuard<'_, Named> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl LogoutListener for Listener {
    fn logged_out<'a>(&'a self, keys: &'a [String]) -> BoxFuture<'a, Result<()>> {
        let all: Vec<_> = self.all().values().cloned().collect();
        Box::pin(async move {
            for listener in all {
                listener.logged_out(keys).await?;
            }
            Ok(())
        })
    }
}

/// The logout key that all sessions of a tenant have.
pub(crate) fn tenant_key(name: &str) -> String {
    format!("tenant:{name}")
}
