//! XML Encryption, as SAML uses it (Core §6): one element under a one-time key.

mod agreement;
mod cipher;
mod decrypt;
mod encrypt;
mod transport;

pub use cipher::ContentCipher;
pub use decrypt::Decryption;
pub use encrypt::EncryptionOptions;
