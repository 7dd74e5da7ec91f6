//! Names that are derived from a text.

use saml_crypto::DigestAlgorithm;

/// SHA-256 in hex over a text after its length. Cached copies hold it, so it can never change.
pub(crate) fn hash(text: &str) -> String {
    let input = [&(text.len() as u64).to_be_bytes(), text.as_bytes()].concat();
    hex::encode(DigestAlgorithm::Sha256.digest(&input))
}
