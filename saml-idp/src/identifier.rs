//! The secret and the scope from which users' opaque identifiers are made.

use std::fmt;

use ring::hmac;
use saml_model::{Error, ErrorCode, Result};

const MIN_SECRET_BYTES: usize = 32;

#[derive(Clone)]
pub(crate) struct IdentifierSecret(hmac::Key);

impl IdentifierSecret {
    pub(crate) fn new(secret: &[u8]) -> Result<Self> {
        if secret.len() < MIN_SECRET_BYTES {
            return Err(Error::new(ErrorCode::Configuration, "the identifier secret is too short")
                .with_expected(format_args!("at least {MIN_SECRET_BYTES} random bytes"))
                .with_found(secret.len()));
        }
        Ok(Self(hmac::Key::new(hmac::HMAC_SHA256, secret)))
    }

    /// Accounts everywhere depend on this, so it can never change. Hex survives comparison without case.
    pub(crate) fn derive(&self, parts: [&str; 3]) -> String {
        let mut context = hmac::Context::with_key(&self.0);
        for part in parts {
            context.update(&(part.len() as u64).to_be_bytes());
            context.update(part.as_bytes());
        }
        hex::encode(context.sign())
    }
}

impl fmt::Debug for IdentifierSecret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("IdentifierSecret(..)")
    }
}

/// Subject Identifier Attributes Profile §3.3.1.
pub(crate) fn check_scope(scope: &str) -> Result<()> {
    let is_plain =
        scope.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.'));
    if is_plain && scope.len() <= 127 && scope.starts_with(|c: char| c.is_ascii_alphanumeric()) {
        return Ok(());
    }
    Err(Error::new(ErrorCode::Configuration, "the scope is not a domain")
        .with_expected("1 to 127 letters, digits, hyphens and dots")
        .with_found(scope))
}
