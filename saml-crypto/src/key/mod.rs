//! Our own keys.

#[cfg(feature = "aws-lc")]
mod aws_lc;
#[cfg(feature = "encryption")]
mod decryption;
#[cfg(feature = "keygen")]
mod generate;
mod parse;
#[cfg(feature = "protected-keys")]
mod password;
#[cfg(feature = "protected-keys")]
mod pkcs12;
mod private;
mod signing;
#[cfg(feature = "encryption")]
mod transport;

#[cfg(feature = "encryption")]
pub use decryption::{Decrypter, DecryptionKey};
#[cfg(feature = "keygen")]
pub use generate::KeyAlgorithm;
pub use private::PrivateKey;
#[cfg(feature = "more-algorithms")]
pub(crate) use private::{damaged, failed};
pub use signing::{Signer, SigningKey};
#[cfg(feature = "encryption")]
pub use transport::KeyTransport;
