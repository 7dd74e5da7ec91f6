//! Names for the store and for cookies. They are stored, so they can never change.

use saml_crypto::{DigestAlgorithm, Random};
use saml_model::Result;

/// SHA-256 in hex over `parts`, each after its length, so that no two lists have one input.
pub fn hash(parts: &[&str]) -> String {
    let mut input = Vec::with_capacity(256);
    for part in parts {
        input.extend((part.len() as u64).to_be_bytes());
        input.extend(part.as_bytes());
    }
    hex::encode(DigestAlgorithm::Sha256.digest(&input))
}

/// 160 random bits in hex (Core §1.3.4).
///
/// # Errors
///
/// `key-unavailable` if the random source fails.
pub fn new_token(random: &dyn Random) -> Result<String> {
    let mut bytes = [0; 20];
    random.fill(&mut bytes)?;
    Ok(hex::encode(bytes))
}
