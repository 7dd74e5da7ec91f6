//! Password-based encryption of key files: PBES2 (RFC 8018) and the older schemes of RFC 7292.

use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockCipherDecrypt, BlockModeDecrypt, InnerIvInit, KeyInit};
use der::asn1::OctetString;
use der::oid::db::rfc7292 as pbe;
use der::{AnyRef, Decode, ErrorKind, Sequence};
use pkcs5::pbes2;
use ring::hmac;
use spki::AlgorithmIdentifierRef;
use zeroize::Zeroizing;

use super::PrivateKey;
use super::private::{damaged, unreadable};
use crate::oid::{DigestInfo, Oid};
use crate::{DigestAlgorithm, Error, ErrorCode, Result};

/// Over ten times what OWASP recommends, and still only seconds of work.
const MAX_ITERATIONS: u32 = 20_000_000;

type Secret = Zeroizing<Vec<u8>>;

/// The purposes of a derived key (RFC 7292 §B.3).
#[derive(Clone, Copy)]
enum Purpose {
    Key = 1,
    Iv = 2,
    Mac = 3,
}

/// RFC 7292 §4.
#[derive(Sequence)]
pub(super) struct MacData {
    mac: DigestInfo,
    salt: OctetString,
    iterations: Option<u32>,
}

/// RFC 7292 §C.
#[derive(Sequence)]
struct PbeParameters {
    salt: OctetString,
    iterations: u32,
}

/// RFC 5958 §3. The type of `pkcs8` does not take the schemes of PKCS#12.
#[derive(Sequence)]
struct EncryptedPrivateKeyInfo<'a> {
    algorithm: AlgorithmIdentifierRef<'a>,
    data: OctetString,
}

pub(super) struct Password<'a> {
    text: &'a str,
    /// As PKCS#12 hashes it: UTF-16BE with a final zero.
    wide: Secret,
}

impl<'a> Password<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let mut wide = Zeroizing::new(Vec::with_capacity(2 * text.len() + 2));
        wide.extend(text.encode_utf16().chain([0]).flat_map(u16::to_be_bytes));
        Self { text, wide }
    }

    /// The password that fits a PKCS#12 `MacData`. Windows writes "none" without the final zero.
    pub(super) fn for_mac(text: &'a str, data: &MacData, content: &[u8]) -> Result<Self> {
        let id = data.mac.algorithm.oid;
        let digest = DigestAlgorithm::from_oid(id).ok_or_else(|| unsupported(id))?;
        let (salt, expected) = (data.salt.as_bytes(), data.mac.digest.as_bytes());
        let iterations = bounded(data.iterations.unwrap_or(1))?;
        let algorithm = match digest {
            DigestAlgorithm::Sha1 => hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY,
            DigestAlgorithm::Sha256 => hmac::HMAC_SHA256,
            DigestAlgorithm::Sha384 => hmac::HMAC_SHA384,
            DigestAlgorithm::Sha512 => hmac::HMAC_SHA512,
        };
        let fits = |password: &Self| {
            let length = digest.ring().output_len();
            let key = password.derive(digest, Purpose::Mac, salt, iterations, length);
            hmac::verify(&hmac::Key::new(algorithm, &key), content, expected).is_ok()
        };
        let absent = text.is_empty().then(|| Self { text, wide: Secret::default() });
        [Self::new(text)].into_iter().chain(absent).find(fits).ok_or_else(|| wrong(text))
    }

    pub(super) fn open_key(&self, ber: &[u8]) -> Result<PrivateKey> {
        let info = EncryptedPrivateKeyInfo::from_ber(ber).map_err(damaged)?;
        PrivateKey::from_pkcs8(&self.decrypt(info.algorithm, info.data.as_bytes())?)
    }

    /// The plaintext, which is one `SEQUENCE` if the password is right.
    pub(super) fn decrypt(
        &self,
        scheme: AlgorithmIdentifierRef<'_>,
        ciphertext: &[u8],
    ) -> Result<Secret> {
        let parameters = scheme.parameters.ok_or_else(unreadable)?;
        let mut data = Zeroizing::new(ciphertext.to_vec());
        let length = match scheme.oid {
            pbes2::PBES2_OID => self.decrypt_pbes2(parameters, &mut data)?,
            pbe::PBE_WITH_SHA_AND_3_KEY_TRIPLE_DES_CBC => {
                self.decrypt_pbe::<des::TdesEde3>(parameters, 24, &mut data)?
            }
            pbe::PBE_WITH_SHA_AND_128_BIT_RC_2_CBC => {
                self.decrypt_pbe::<rc2::Rc2>(parameters, 16, &mut data)?
            }
            pbe::PBEWITH_SHA_AND_40_BIT_RC_2_CBC => {
                self.decrypt_pbe::<rc2::Rc2>(parameters, 5, &mut data)?
            }
            other => return Err(unsupported(other)),
        };
        data.truncate(length.unwrap_or(0));
        // One wrong password in 256 gives valid padding.
        Vec::<AnyRef<'_>>::from_ber(&data).map_err(|_| wrong(self.text))?;
        Ok(data)
    }

    /// The length of the plaintext, if its padding is valid.
    fn decrypt_pbes2(&self, parameters: AnyRef<'_>, data: &mut [u8]) -> Result<Option<usize>> {
        let parameters =
            pbes2::Parameters::try_from(parameters).map_err(|cause| match cause.kind() {
                ErrorKind::OidUnknown { oid } => unsupported(oid),
                _ => damaged(cause),
            })?;
        let pbkdf2 = parameters.kdf.pbkdf2().ok_or_else(|| unsupported(parameters.kdf.oid()))?;
        bounded(pbkdf2.iteration_count)?;
        Ok(parameters.decrypt_in_place(self.text, data).ok().map(<[u8]>::len))
    }

    fn decrypt_pbe<C: BlockCipherDecrypt + KeyInit>(
        &self,
        parameters: AnyRef<'_>,
        key_len: usize,
        data: &mut [u8],
    ) -> Result<Option<usize>> {
        let PbeParameters { salt, iterations } = parameters.decode_as().map_err(damaged)?;
        let (salt, iterations) = (salt.as_bytes(), bounded(iterations)?);
        let derive =
            |purpose, length| self.derive(DigestAlgorithm::Sha1, purpose, salt, iterations, length);
        let cipher = C::new_from_slice(&derive(Purpose::Key, key_len)).map_err(damaged)?;
        let mode = cbc::Decryptor::inner_iv_slice_init(cipher, &derive(Purpose::Iv, 8))
            .map_err(damaged)?;
        Ok(mode.decrypt_padded::<Pkcs7>(data).ok().map(<[u8]>::len))
    }

    /// RFC 7292 §B.2. The `pkcs12` crate has it only in a pre-release.
    fn derive(
        &self,
        digest: DigestAlgorithm,
        purpose: Purpose,
        salt: &[u8],
        iterations: u32,
        length: usize,
    ) -> Secret {
        let (algorithm, block) = (digest.ring(), digest.ring().block_len());
        let mut input =
            Zeroizing::new(Vec::with_capacity(salt.len() + self.wide.len() + 2 * block));
        for part in [salt, &self.wide] {
            input.extend(part.iter().cycle().take(part.len().next_multiple_of(block)));
        }
        let mut output = Zeroizing::new(vec![0; length]);
        for piece in output.chunks_mut(algorithm.output_len()) {
            let mut context = digest.context();
            context.update(&vec![purpose as u8; block]);
            context.update(&input);
            let hash = (1..iterations)
                .fold(context.finish(), |hash, _| ring::digest::digest(algorithm, hash.as_ref()));
            let hash = hash.as_ref();
            piece.copy_from_slice(&hash[..piece.len()]);
            for number in input.chunks_mut(block) {
                let mut carry = 1;
                for (at, byte) in number.iter_mut().enumerate().rev() {
                    let sum =
                        u16::from(carry) + u16::from(*byte) + u16::from(hash[at % hash.len()]);
                    [carry, *byte] = sum.to_be_bytes();
                }
            }
        }
        output
    }
}

fn bounded(iterations: u32) -> Result<u32> {
    match iterations {
        0 => Err(unreadable()),
        1..=MAX_ITERATIONS => Ok(iterations),
        _ => Err(Error::new(ErrorCode::Limit, "the key's password is hashed too many times")
            .with_expected(format_args!("at most {MAX_ITERATIONS} iterations"))
            .with_found(iterations)),
    }
}

fn wrong(password: &str) -> Error {
    let (message, hint) = match password {
        "" => {
            ("the key is protected by a password", "Give the password that it was exported with.")
        }
        _ if password.ends_with(['\n', '\r']) => {
            ("the key's password is wrong", "It ends in a line break: was it read from a file?")
        }
        _ => ("the key's password is wrong", "Give the password that it was exported with."),
    };
    Error::new(ErrorCode::KeyPassword, message).with_hint(hint)
}

pub(super) fn unsupported(id: Oid) -> Error {
    Error::new(ErrorCode::KeyUnsupported, "the key is protected by an unsupported scheme")
        .with_expected("PBKDF2 with AES-CBC or Triple DES, or PKCS#12's Triple DES or RC2")
        .with_found(id)
        .with_hint("Export it again with OpenSSL's defaults.")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_work_that_a_file_can_ask_for_is_bounded() {
        let iterations = MAX_ITERATIONS + 1;
        let old = PbeParameters { salt: OctetString::new(*b"salt").unwrap(), iterations };
        let new = pbes2::Parameters::generate_pbkdf2_sha256_aes128cbc(iterations, b"salt", [0; 16]);
        for (oid, parameters) in [
            (pbe::PBE_WITH_SHA_AND_3_KEY_TRIPLE_DES_CBC, der::Any::encode_from(&old).unwrap()),
            (pbes2::PBES2_OID, der::Any::encode_from(&new.unwrap()).unwrap()),
        ] {
            let scheme = AlgorithmIdentifierRef { oid, parameters: Some((&parameters).into()) };
            let error = Password::new("a").decrypt(scheme, &[0; 16]).unwrap_err();
            assert_eq!(error.code(), ErrorCode::Limit);
        }
    }
}
