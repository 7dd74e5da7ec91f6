//! Telling an application that has sessions of its own about a logout.

use std::fmt;

use saml_crypto::BoxFuture;
use saml_model::Result;

/// Learns of the sessions that a logout has ended, from either side and by any binding.
pub trait LogoutListener: Send + Sync {
    /// Ends what the application keeps for the sessions with these
    /// [logout keys](crate::Session::logout_key). A key may come more than once.
    ///
    /// After an error the identity provider is told that its request failed, and a second request
    /// brings the same keys.
    fn logged_out<'a>(&'a self, keys: &'a [String]) -> BoxFuture<'a, Result<()>>;
}

impl fmt::Debug for dyn LogoutListener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("LogoutListener")
    }
}
