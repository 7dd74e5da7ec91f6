//! How a message or metadata names a key (XML Signature §4.4).

data! {
    /// `<ds:KeyInfo>`. In a message it is a hint that anyone could have written.
    ///
    /// A binary value whose base64 is unreadable is kept as an empty one, so that it names no key
    /// and does not take the rest of the document with it.
    #[derive(Debug, Default)]
    pub struct KeyInfo {
        /// Each `<KeyName>`.
        pub key_names: Vec<String>,
        /// Each `<RSAKeyValue>`, as modulus and exponent.
        pub rsa_keys: Vec<(Vec<u8>, Vec<u8>)>,
        /// Each `<ECKeyValue>`, as the URI of its named curve and its point.
        #[cfg_attr(feature = "serde", serde(default))]
        pub ec_keys: Vec<(String, Vec<u8>)>,
        /// Each `<X509Certificate>`, as DER. One that is not base64, such as PEM, is kept as text.
        pub certificates: Vec<Vec<u8>>,
        /// Each `<X509IssuerSerial>`, as issuer and decimal serial number.
        pub issuer_serials: Vec<(String, String)>,
        /// Each `<X509SubjectName>`.
        pub subject_names: Vec<String>,
        /// Each `<X509SKI>`.
        pub subject_key_identifiers: Vec<Vec<u8>>,
        /// Each `<X509Digest>`, as algorithm and thumbprint.
        pub certificate_digests: Vec<(String, Vec<u8>)>,
    }
}

impl KeyInfo {
    /// A `KeyInfo` that carries one certificate.
    pub fn certificate(der: impl Into<Vec<u8>>) -> Self {
        Self { certificates: vec![der.into()], ..Self::default() }
    }

    /// Whether it names no key.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}
