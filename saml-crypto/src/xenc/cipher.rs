//! The ciphers of encrypted content (XML Encryption 1.1 §5.2).

use aes::cipher::block_padding::{NoPadding, Pkcs7};
use aes::cipher::consts::U12;
use aes::cipher::{
    BlockCipherDecrypt, BlockCipherEncrypt, BlockModeDecrypt, BlockModeEncrypt, KeyInit, KeyIvInit,
};
use aes::{Aes128, Aes192, Aes256};
use aes_gcm::AeadInOut;
use ring::aead::{self, Aad, LessSafeKey, Nonce, UnboundKey};

use crate::algorithm::algorithms;
use crate::{Error, ErrorCode, Random, Result};

const AES_BLOCK: usize = 16;
const GCM_NONCE: usize = 12;
const GCM_TAG: usize = 16;

/// The one size that ring lacks.
type Aes192Gcm = aes_gcm::AesGcm<Aes192, U12>;

algorithms! {
    /// How an element is encrypted under its one-time key.
    pub enum ContentCipher {
        Aes128Cbc = ("AES-128-CBC", "http://www.w3.org/2001/04/xmlenc#aes128-cbc"),
        Aes192Cbc = ("AES-192-CBC", "http://www.w3.org/2001/04/xmlenc#aes192-cbc"),
        Aes256Cbc = ("AES-256-CBC", "http://www.w3.org/2001/04/xmlenc#aes256-cbc"),
        Aes128Gcm = ("AES-128-GCM", "http://www.w3.org/2009/xmlenc11#aes128-gcm"),
        Aes192Gcm = ("AES-192-GCM", "http://www.w3.org/2009/xmlenc11#aes192-gcm"),
        Aes256Gcm = ("AES-256-GCM", "http://www.w3.org/2009/xmlenc11#aes256-gcm"),
        /// It only decrypts, with the feature `legacy` and the relaxation `3des`.
        TripleDesCbc = ("Triple DES", "http://www.w3.org/2001/04/xmlenc#tripledes-cbc"),
    }
}

impl ContentCipher {
    /// Whether the cipher itself notices a changed ciphertext.
    pub fn is_authenticated(self) -> bool {
        matches!(self, Self::Aes128Gcm | Self::Aes192Gcm | Self::Aes256Gcm)
    }

    pub(crate) fn key_len(self) -> usize {
        match self {
            Self::Aes128Cbc | Self::Aes128Gcm => 16,
            Self::Aes192Cbc | Self::Aes192Gcm | Self::TripleDesCbc => 24,
            Self::Aes256Cbc | Self::Aes256Gcm => 32,
        }
    }

    /// A fresh IV, followed by the ciphertext.
    pub(crate) fn encrypt(
        self,
        key: &[u8],
        plaintext: &[u8],
        random: &dyn Random,
    ) -> Result<Vec<u8>> {
        let iv_len = if self.is_authenticated() { GCM_NONCE } else { AES_BLOCK };
        let mut output = Vec::with_capacity(iv_len + plaintext.len() + AES_BLOCK);
        output.resize(iv_len, 0);
        random.fill(&mut output)?;
        output.extend(plaintext);
        let done = match self {
            Self::Aes128Cbc => encrypt_cbc::<Aes128>(key, &mut output),
            Self::Aes192Cbc => encrypt_cbc::<Aes192>(key, &mut output),
            Self::Aes256Cbc => encrypt_cbc::<Aes256>(key, &mut output),
            Self::Aes128Gcm | Self::Aes192Gcm | Self::Aes256Gcm => self.seal(key, &mut output),
            Self::TripleDesCbc => {
                return Err(Error::new(ErrorCode::AlgorithmNotAllowed, "Triple DES only decrypts")
                    .with_hint("Encrypt with AES."));
            }
        };
        done.map(|()| output).ok_or_else(|| {
            Error::new(ErrorCode::KeyInvalid, format_args!("the key does not fit {self}"))
        })
    }

    /// The plaintext. Every failure looks the same.
    pub(crate) fn decrypt(self, key: &[u8], ciphertext: &[u8]) -> Option<Vec<u8>> {
        match self {
            Self::Aes128Cbc => decrypt_cbc::<Aes128>(key, ciphertext),
            Self::Aes192Cbc => decrypt_cbc::<Aes192>(key, ciphertext),
            Self::Aes256Cbc => decrypt_cbc::<Aes256>(key, ciphertext),
            Self::Aes128Gcm | Self::Aes192Gcm | Self::Aes256Gcm => self.open(key, ciphertext),
            #[cfg(feature = "legacy")]
            Self::TripleDesCbc => decrypt_cbc::<des::TdesEde3>(key, ciphertext),
            #[cfg(not(feature = "legacy"))]
            Self::TripleDesCbc => None,
        }
    }

    fn seal(self, key: &[u8], output: &mut Vec<u8>) -> Option<()> {
        let (nonce, data) = output.split_first_chunk_mut::<GCM_NONCE>()?;
        let tag: [u8; GCM_TAG] = if self == Self::Aes192Gcm {
            let cipher = Aes192Gcm::new_from_slice(key).ok()?;
            cipher.encrypt_inout_detached(&(*nonce).into(), &[], data.into()).ok()?.into()
        } else {
            let nonce = Nonce::assume_unique_for_key(*nonce);
            let tag = self.ring_key(key)?.seal_in_place_separate_tag(nonce, Aad::empty(), data);
            tag.ok()?.as_ref().try_into().ok()?
        };
        output.extend(tag);
        Some(())
    }

    fn open(self, key: &[u8], ciphertext: &[u8]) -> Option<Vec<u8>> {
        let (nonce, rest) = ciphertext.split_first_chunk::<GCM_NONCE>()?;
        let (data, tag) = rest.split_last_chunk::<GCM_TAG>()?;
        let mut data = data.to_vec();
        if self == Self::Aes192Gcm {
            let cipher = Aes192Gcm::new_from_slice(key).ok()?;
            cipher
                .decrypt_inout_detached(nonce.into(), &[], (&mut *data).into(), tag.into())
                .ok()?;
        } else {
            let (key, nonce) = (self.ring_key(key)?, Nonce::assume_unique_for_key(*nonce));
            key.open_in_place_separate_tag(nonce, Aad::empty(), (*tag).into(), &mut data, 0..)
                .ok()?;
        }
        Some(data)
    }

    fn ring_key(self, key: &[u8]) -> Option<LessSafeKey> {
        let algorithm = if self.key_len() == 16 { &aead::AES_128_GCM } else { &aead::AES_256_GCM };
        UnboundKey::new(algorithm, key).ok().map(LessSafeKey::new)
    }
}

/// Pads as PKCS#7 does, which XML Encryption allows and every reader takes.
fn encrypt_cbc<C: BlockCipherEncrypt + KeyInit>(key: &[u8], output: &mut Vec<u8>) -> Option<()> {
    let length = output.len().checked_sub(AES_BLOCK)?;
    output.resize((output.len() + 1).next_multiple_of(AES_BLOCK), 0);
    let (iv, data) = output.split_at_mut(AES_BLOCK);
    let mode = cbc::Encryptor::<C>::new_from_slices(key, iv).ok()?;
    mode.encrypt_padded::<Pkcs7>(data, length).ok().map(drop)
}

/// XML Encryption §5.2.1: the last byte counts the padding, and the other bytes are arbitrary.
fn decrypt_cbc<C: BlockCipherDecrypt + KeyInit>(key: &[u8], input: &[u8]) -> Option<Vec<u8>> {
    let (iv, data) = input.split_at_checked(C::block_size())?;
    let mut data = data.to_vec();
    cbc::Decryptor::<C>::new_from_slices(key, iv)
        .ok()?
        .decrypt_padded::<NoPadding>(&mut data)
        .ok()?;
    let padding = usize::from(*data.last()?);
    (1..=C::block_size()).contains(&padding).then(|| {
        data.truncate(data.len() - padding);
        data
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SystemRandom;

    fn hex(text: &str) -> Vec<u8> {
        base16ct::lower::decode_vec(text).unwrap()
    }

    fn aes() -> impl Iterator<Item = (ContentCipher, Vec<u8>)> {
        let all =
            ContentCipher::ALL.iter().filter(|cipher| **cipher != ContentCipher::TripleDesCbc);
        all.map(|cipher| (*cipher, vec![7; cipher.key_len()]))
    }

    #[test]
    fn every_length_comes_back_under_a_fresh_iv() {
        for (cipher, key) in aes() {
            for length in [0, 1, 15, 16, 17, 100] {
                let plaintext = vec![b'x'; length];
                let encrypt = || cipher.encrypt(&key, &plaintext, &SystemRandom).unwrap();
                assert_ne!(encrypt()[..12], encrypt()[..12]);
                assert_eq!(cipher.decrypt(&key, &encrypt()).unwrap(), plaintext, "{cipher}");
            }
        }
    }

    /// Test cases 2, 8 and 14 of the GCM specification: key, nonce and plaintext are all zeros.
    #[test]
    fn gcm_is_nonce_then_ciphertext_then_tag() {
        use ContentCipher::*;
        for (cipher, sealed) in [
            (Aes128Gcm, "0388dace60b6a392f328c2b971b2fe78ab6e47d42cec13bdf53a67b21257bddf"),
            (Aes192Gcm, "98e7247c07f0fe411c267e4384b0f6002ff58d80033927ab8ef4d4587514f0fb"),
            (Aes256Gcm, "cea7403d4d606b6e074ec5d3baf39d18d0d1c8a799996bf0265b98b5d48ab919"),
        ] {
            let input = [vec![0; 12], hex(sealed)].concat();
            assert_eq!(cipher.decrypt(&vec![0; cipher.key_len()], &input), Some(vec![0; 16]));
        }
    }

    #[test]
    fn only_the_last_byte_of_cbc_padding_counts() {
        let (cipher, key) = (ContentCipher::Aes128Cbc, [7; 16]);
        let with_last_byte = |last: u8| {
            let block = [b"hello, world\xde\xad\xbe".as_slice(), &[last]].concat();
            cipher.decrypt(&key, &cipher.encrypt(&key, &block, &SystemRandom).unwrap()[..32])
        };
        assert_eq!(with_last_byte(4).unwrap(), b"hello, world");
        assert_eq!(with_last_byte(16).unwrap(), b"");
        assert_eq!([0, 17, 255].map(with_last_byte), [None, None, None]);
    }

    #[test]
    fn damage_gives_nothing() {
        for (cipher, key) in aes() {
            let good = cipher.encrypt(&key, b"secret", &SystemRandom).unwrap();
            assert_eq!(cipher.decrypt(&key[1..], &good), None);
            for at in 0..good.len() {
                assert_eq!(cipher.decrypt(&key, &good[..at]), None, "{cipher} cut at {at}");
                let mut changed = good.clone();
                changed[at] ^= 1;
                assert!(!cipher.is_authenticated() || cipher.decrypt(&key, &changed).is_none());
            }
        }
    }

    #[test]
    fn triple_des_only_decrypts_and_only_with_its_feature() {
        let cipher = ContentCipher::TripleDesCbc;
        let key = b"abcdefghijklmnopqrstuvwx";
        let error = cipher.encrypt(key, b"x", &SystemRandom).unwrap_err();
        assert_eq!(error.code(), ErrorCode::AlgorithmNotAllowed);
        // From `openssl enc -des-ede3-cbc`.
        let plaintext =
            cipher.decrypt(key, &hex("000102030405060779b12cd058f97080b02601ca90243618"));
        assert_eq!(plaintext, cfg!(feature = "legacy").then(|| b"hello, world".to_vec()));
    }
}
