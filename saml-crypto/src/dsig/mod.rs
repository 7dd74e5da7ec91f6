//! XML Signature, as SAML profiles it (Core §5.4): enveloped, with one reference, to its parent.

mod detached;
mod key_info;
mod sign;
mod signature;
mod signed;
mod trust;
mod verifier;

pub use detached::Detached;
pub use key_info::KeyInfoContent;
#[cfg(feature = "encryption")]
pub(crate) use key_info::{MAX_NAMES, certificates_in, describe};
pub use sign::SignatureOptions;
#[cfg(feature = "encryption")]
pub(crate) use signature::digest_algorithm;
pub use signed::Signed;
pub use verifier::Verifier;
