//! Encrypted elements (Core §2.2.4, §6; XML Encryption §3).

use crate::KeyInfo;

/// An element that may travel encrypted. There is no third case, so this enum is exhaustive.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
#[cfg_attr(feature = "serde", serde(rename_all = "snake_case"))]
pub enum Encryptable<T> {
    /// The element itself.
    Plain(T),
    /// Its ciphertext.
    Encrypted(EncryptedElement),
}

impl<T> Encryptable<T> {
    /// The element, unless it is encrypted.
    pub fn plain(&self) -> Option<&T> {
        match self {
            Self::Plain(plain) => Some(plain),
            Self::Encrypted(_) => None,
        }
    }
}

impl<T> From<T> for Encryptable<T> {
    fn from(plain: T) -> Self {
        Self::Plain(plain)
    }
}

data! {
    /// The content of `<EncryptedAssertion>`, `<EncryptedID>` or `<EncryptedAttribute>`.
    #[derive(Debug, Default)]
    pub struct EncryptedElement {
        /// The URI of the cipher.
        pub algorithm: String,
        /// The IV and ciphertext.
        pub cipher_value: Vec<u8>,
        /// The wrapped keys, from inside `<KeyInfo>` and from beside the data.
        pub keys: Vec<EncryptedKey>,
    }

    /// `<EncryptedKey>` (XML Encryption §3.5.1).
    #[derive(Debug, Default)]
    pub struct EncryptedKey {
        /// The URI of the key transport, or of the key wrap that follows an agreement.
        pub algorithm: String,
        /// The URI of OAEP's digest.
        pub digest: Option<String>,
        /// The URI of OAEP's mask function.
        pub mask: Option<String>,
        /// OAEP's label.
        pub oaep_params: Vec<u8>,
        /// The entity that can unwrap it.
        pub recipient: Option<String>,
        /// The key that unwraps it.
        pub key_info: KeyInfo,
        /// How the key that wraps it was agreed on, for a recipient whose key is on a curve.
        pub agreement: Option<Box<KeyAgreement>>,
        /// The wrapped key.
        pub cipher_value: Vec<u8>,
    }

    /// `<AgreementMethod>` (XML Encryption 1.1 §5.6). Its `<RecipientKeyInfo>` is the
    /// [`key_info`](EncryptedKey::key_info) of the encrypted key.
    #[derive(Debug, Default)]
    pub struct KeyAgreement {
        /// The URI of the agreement.
        pub algorithm: String,
        /// The URI of the key derivation.
        pub derivation: String,
        /// The URI of ConcatKDF's digest.
        pub digest: String,
        /// ConcatKDF's `AlgorithmID`, `PartyUInfo`, `PartyVInfo`, `SuppPubInfo` and `SuppPrivInfo`,
        /// as the hex that they are written in.
        pub other_info: [Option<String>; 5],
        /// The sender's one-time key.
        pub originator: KeyInfo,
    }
}
