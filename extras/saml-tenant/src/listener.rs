//! The application's listener for logouts, which a framework sets after the tenant is built.

use std::sync::{Arc, OnceLock};

use saml_crypto::BoxFuture;
use saml_model::Result;
use saml_sp::LogoutListener;

#[derive(Clone, Default)]
pub(crate) struct Listener(pub(crate) Arc<OnceLock<Box<dyn LogoutListener>>>);

impl LogoutListener for Listener {
    fn logged_out<'a>(&'a self, keys: &'a [String]) -> BoxFuture<'a, Result<()>> {
        match self.0.get() {
            Some(listener) => listener.logged_out(keys),
            None => Box::pin(async { Ok(()) }),
        }
    }
}

/// The logout key that all sessions of a tenant have.
pub(crate) fn tenant_key(name: &str) -> String {
    format!("tenant:{name}")
}
