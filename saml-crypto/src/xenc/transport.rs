//! How an `EncryptedKey` names its key transport (XML Encryption 1.1 §5.5).

use saml_model::EncryptedKey;

use crate::DigestAlgorithm::{Sha1, Sha256, Sha384, Sha512};
use crate::dsig::digest_algorithm;
use crate::{DigestAlgorithm, Error, ErrorCode, KeyTransport, Result};

pub(super) const RSA_1_5: &str = "http://www.w3.org/2001/04/xmlenc#rsa-1_5";
pub(super) const OAEP_MGF1P: &str = "http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p";
pub(super) const OAEP: &str = "http://www.w3.org/2009/xmlenc11#rsa-oaep";

const MASKS: [(DigestAlgorithm, &str); 4] = [
    (Sha1, "http://www.w3.org/2009/xmlenc11#mgf1sha1"),
    (Sha256, "http://www.w3.org/2009/xmlenc11#mgf1sha256"),
    (Sha384, "http://www.w3.org/2009/xmlenc11#mgf1sha384"),
    (Sha512, "http://www.w3.org/2009/xmlenc11#mgf1sha512"),
];

/// The readings of a key's transport, the one that §5.5.2 prescribes first. A wrong one just fails.
///
/// The digest and the mask are separate parameters, and each is SHA-1 by default. OAEP does not
/// rely on their resistance to collisions, so SHA-1 needs no relaxation here.
pub(super) fn read(key: &EncryptedKey) -> Result<Vec<KeyTransport>> {
    match key.algorithm.as_str() {
        RSA_1_5 => return Ok(vec![KeyTransport::RsaPkcs1v15]),
        OAEP_MGF1P | OAEP => {}
        other => return Err(unsupported("key transport", other)),
    }
    let digest = key.digest.as_deref().map_or(Ok(Sha1), oaep_digest)?;
    let named = key.mask.as_deref().map(|uri| {
        let mask = MASKS.iter().find(|mask| mask.1 == uri);
        mask.map(|mask| mask.0).ok_or_else(|| unsupported("OAEP mask function", uri))
    });
    let mut masks = match named {
        Some(mask) if key.algorithm == OAEP => vec![mask?],
        // The older identifier fixes the mask as SHA-1. Apache Santuario keeps to that, whatever
        // `MGF` it was told to write.
        Some(mask) => [Sha1].into_iter().chain(mask).collect(),
        // The libraries of Go and Node.js have one hash for both jobs.
        None => vec![Sha1, digest],
    };
    masks.dedup();
    let oaep = |mask| KeyTransport::RsaOaep { digest, mask, label: key.oaep_params.clone() };
    Ok(masks.into_iter().map(oaep).collect())
}

fn oaep_digest(uri: &str) -> Result<DigestAlgorithm> {
    match uri {
        // No standard has these two, but crewjam/saml writes them.
        "http://www.w3.org/2000/09/xmldsig#sha256" => Ok(Sha256),
        "http://www.w3.org/2000/09/xmldsig#sha512" => Ok(Sha512),
        _ => digest_algorithm(uri).ok_or_else(|| unsupported("OAEP digest", uri)),
    }
}

/// Names OAEP by its older identifier where that can say it, since every peer knows that one.
pub(super) fn write_oaep(digest: DigestAlgorithm, mask: DigestAlgorithm, key: &mut EncryptedKey) {
    key.digest = Some(digest.uri().to_owned());
    key.mask = MASKS[1..].iter().find(|named| named.0 == mask).map(|named| named.1.to_owned());
    key.algorithm = if key.mask.is_some() { OAEP } else { OAEP_MGF1P }.to_owned();
}

pub(super) fn unsupported(what: &str, uri: &str) -> Error {
    Error::new(ErrorCode::AlgorithmNotAllowed, format_args!("the {what} is not supported"))
        .with_found(if uri.is_empty() { "none" } else { uri })
        .with_hint("Have the peer encrypt with AES-GCM, and RSA-OAEP or ECDH-ES.")
}
