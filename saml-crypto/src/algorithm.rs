//! Algorithms and their identifiers (XML Signature 1.1 §6, RFC 9231).

use std::fmt;

use ring::digest;
use x509_cert::ext::pkix::KeyUsages;

use crate::oid::{self, Oid};
use crate::{Error, ErrorCode, Result};

/// An enum whose variants each have a URI and a name for people.
macro_rules! algorithms {
    ($(#[$doc:meta])* pub enum $name:ident {
        $($(#[$variant_doc:meta])* $variant:ident = ($text:literal, $uri:literal),)*
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $(#[doc = concat!($text, ".")] $(#[$variant_doc])* $variant,)*
        }

        impl $name {
            /// Every value.
            pub const ALL: &'static [Self] = &[$(Self::$variant),*];

            /// The identifier in XML.
            pub const fn uri(self) -> &'static str {
                match self {
                    $(Self::$variant => $uri,)*
                }
            }

            /// The algorithm with exactly this identifier.
            pub fn from_uri(uri: &str) -> Option<Self> {
                match uri {
                    $($uri => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self {
                    $(Self::$variant => $text,)*
                })
            }
        }
    };
}
#[cfg(feature = "encryption")]
pub(crate) use algorithms;

algorithms! {
    /// A hash function.
    pub enum DigestAlgorithm {
        /// In a signature it needs the relaxation `sha1`.
        Sha1 = ("SHA-1", "http://www.w3.org/2000/09/xmldsig#sha1"),
        Sha256 = ("SHA-256", "http://www.w3.org/2001/04/xmlenc#sha256"),
        Sha384 = ("SHA-384", "http://www.w3.org/2001/04/xmldsig-more#sha384"),
        Sha512 = ("SHA-512", "http://www.w3.org/2001/04/xmlenc#sha512"),
    }
}

impl DigestAlgorithm {
    /// The hash of `bytes`.
    pub fn digest(self, bytes: &[u8]) -> Vec<u8> {
        digest::digest(self.ring(), bytes).as_ref().to_vec()
    }

    pub(crate) fn context(self) -> digest::Context {
        digest::Context::new(self.ring())
    }

    pub(crate) fn ring(self) -> &'static digest::Algorithm {
        match self {
            Self::Sha1 => &digest::SHA1_FOR_LEGACY_USE_ONLY,
            Self::Sha256 => &digest::SHA256,
            Self::Sha384 => &digest::SHA384,
            Self::Sha512 => &digest::SHA512,
        }
    }

    #[cfg(any(feature = "more-algorithms", feature = "protected-keys"))]
    pub(crate) fn identifier(self) -> spki::AlgorithmIdentifierOwned {
        let oid = match self {
            Self::Sha1 => oid::ID_SHA_1,
            Self::Sha256 => oid::ID_SHA_256,
            Self::Sha384 => oid::ID_SHA_384,
            Self::Sha512 => oid::ID_SHA_512,
        };
        spki::AlgorithmIdentifierOwned { oid, parameters: Some(der::Any::null()) }
    }

    #[cfg(any(feature = "authority", feature = "protected-keys"))]
    pub(crate) fn from_oid(id: Oid) -> Option<Self> {
        Self::ALL.iter().copied().find(|digest| digest.identifier().oid == id)
    }
}

algorithms! {
    /// A signature method. There is no HMAC, so a public key can never be taken for a secret.
    pub enum SignatureAlgorithm {
        /// It needs the relaxation `sha1`.
        RsaSha1 = ("RSA with SHA-1", "http://www.w3.org/2000/09/xmldsig#rsa-sha1"),
        RsaSha256 = ("RSA with SHA-256", "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"),
        RsaSha384 = ("RSA with SHA-384", "http://www.w3.org/2001/04/xmldsig-more#rsa-sha384"),
        RsaSha512 = ("RSA with SHA-512", "http://www.w3.org/2001/04/xmldsig-more#rsa-sha512"),
        RsaPssSha256 = ("RSA-PSS with SHA-256", "http://www.w3.org/2007/05/xmldsig-more#sha256-rsa-MGF1"),
        RsaPssSha384 = ("RSA-PSS with SHA-384", "http://www.w3.org/2007/05/xmldsig-more#sha384-rsa-MGF1"),
        RsaPssSha512 = ("RSA-PSS with SHA-512", "http://www.w3.org/2007/05/xmldsig-more#sha512-rsa-MGF1"),
        EcdsaSha256 = ("ECDSA with SHA-256", "http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256"),
        EcdsaSha384 = ("ECDSA with SHA-384", "http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha384"),
        EcdsaSha512 = ("ECDSA with SHA-512", "http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha512"),
        /// Experimental, with the feature `ml-dsa`.
        MlDsa44 = ("ML-DSA-44", "http://www.w3.org/2026/08/xmldsig-more#ml-dsa-44"),
        /// Experimental, with the feature `ml-dsa`.
        MlDsa65 = ("ML-DSA-65", "http://www.w3.org/2026/08/xmldsig-more#ml-dsa-65"),
        /// Experimental, with the feature `ml-dsa`.
        MlDsa87 = ("ML-DSA-87", "http://www.w3.org/2026/08/xmldsig-more#ml-dsa-87"),
    }
}

/// A signature method without its digest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheme {
    Pkcs1,
    Pss,
    Ecdsa,
    MlDsa,
}

impl SignatureAlgorithm {
    /// The hash that the method applies to the message. ML-DSA takes the message whole, and gives
    /// the hash of its own strength, for references.
    pub fn digest(self) -> DigestAlgorithm {
        match self {
            Self::RsaSha1 => DigestAlgorithm::Sha1,
            Self::RsaSha256 | Self::RsaPssSha256 | Self::EcdsaSha256 => DigestAlgorithm::Sha256,
            Self::RsaSha384 | Self::RsaPssSha384 | Self::EcdsaSha384 => DigestAlgorithm::Sha384,
            Self::RsaSha512 | Self::RsaPssSha512 | Self::EcdsaSha512 => DigestAlgorithm::Sha512,
            Self::MlDsa44 => DigestAlgorithm::Sha256,
            Self::MlDsa65 => DigestAlgorithm::Sha384,
            Self::MlDsa87 => DigestAlgorithm::Sha512,
        }
    }

    /// Whether a key of this type can make such a signature.
    pub fn fits(self, key: PublicKeyAlgorithm) -> bool {
        use PublicKeyAlgorithm as Key;
        match self.scheme() {
            Scheme::Pkcs1 | Scheme::Pss => matches!(key, Key::Rsa { .. }),
            Scheme::Ecdsa => key.curve().is_some(),
            Scheme::MlDsa => matches!(
                (self, key),
                (Self::MlDsa44, Key::MlDsa44)
                    | (Self::MlDsa65, Key::MlDsa65)
                    | (Self::MlDsa87, Key::MlDsa87)
            ),
        }
    }

    pub(crate) fn scheme(self) -> Scheme {
        match self {
            Self::RsaSha1 | Self::RsaSha256 | Self::RsaSha384 | Self::RsaSha512 => Scheme::Pkcs1,
            Self::RsaPssSha256 | Self::RsaPssSha384 | Self::RsaPssSha512 => Scheme::Pss,
            Self::EcdsaSha256 | Self::EcdsaSha384 | Self::EcdsaSha512 => Scheme::Ecdsa,
            Self::MlDsa44 | Self::MlDsa65 | Self::MlDsa87 => Scheme::MlDsa,
        }
    }
}

/// The type and size of an existing key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PublicKeyAlgorithm {
    /// RSA. Only keys of 1024 to 8192 bits can be used.
    Rsa {
        /// The length of the modulus.
        bits: u32,
    },
    /// The curve NIST P-256.
    P256,
    /// The curve NIST P-384.
    P384,
    /// The curve NIST P-521, usable with the feature `more-algorithms`.
    P521,
    /// ML-DSA-44, usable with the feature `ml-dsa`.
    MlDsa44,
    /// ML-DSA-65, usable with the feature `ml-dsa`.
    MlDsa65,
    /// ML-DSA-87, usable with the feature `ml-dsa`.
    MlDsa87,
    /// Another elliptic curve, which cannot be used.
    OtherCurve {
        /// The length of a coordinate, rounded up to whole bytes.
        bits: u32,
    },
    /// Anything else, such as DSA, which cannot be used.
    Other,
}

impl PublicKeyAlgorithm {
    /// The size of the modulus or curve, where there is one.
    pub fn bits(self) -> Option<u32> {
        match self {
            Self::Rsa { bits } | Self::OtherCurve { bits } => Some(bits),
            Self::P256 => Some(256),
            Self::P384 => Some(384),
            Self::P521 => Some(521),
            _ => None,
        }
    }

    pub(crate) fn curve(self) -> Option<Oid> {
        match self {
            Self::P256 => Some(oid::SECP_256_R_1),
            Self::P384 => Some(oid::SECP_384_R_1),
            Self::P521 => Some(oid::SECP_521_R_1),
            _ => None,
        }
    }

    pub(crate) fn from_curve(id: Oid) -> Option<Self> {
        [Self::P256, Self::P384, Self::P521].into_iter().find(|known| known.curve() == Some(id))
    }

    /// The length of a coordinate or a scalar.
    pub(crate) fn curve_bytes(self) -> Option<usize> {
        self.curve().and(self.bits()).map(|bits| bits.div_ceil(8) as usize)
    }

    /// The key usage under which such a key receives encrypted elements, if it can.
    pub(crate) fn encryption_usage(self) -> Result<KeyUsages> {
        match self {
            Self::Rsa { .. } => Ok(KeyUsages::KeyEncipherment),
            _ if self.curve().is_some() => Ok(KeyUsages::KeyAgreement),
            _ => {
                Err(Error::new(ErrorCode::KeyUnsupported, "this type of key is not for encryption")
                    .with_expected("RSA, P-256, P-384 or P-521")
                    .with_found(self))
            }
        }
    }

    /// Whether this build can compute with such a key at all, whatever the relaxations.
    pub(crate) fn is_usable(self) -> bool {
        match self {
            Self::Rsa { bits } => (1024..=8192).contains(&bits),
            Self::P256 | Self::P384 => true,
            Self::P521 => cfg!(feature = "more-algorithms"),
            Self::MlDsa44 | Self::MlDsa65 | Self::MlDsa87 => cfg!(feature = "ml-dsa"),
            Self::OtherCurve { .. } | Self::Other => false,
        }
    }

    /// The method to sign with where nobody asked for another.
    pub(crate) fn default_signature(self) -> Result<SignatureAlgorithm> {
        match self {
            _ if !self.is_usable() => Err(self.unsupported()),
            Self::P256 => Ok(SignatureAlgorithm::EcdsaSha256),
            Self::P384 => Ok(SignatureAlgorithm::EcdsaSha384),
            Self::P521 => Ok(SignatureAlgorithm::EcdsaSha512),
            Self::MlDsa44 => Ok(SignatureAlgorithm::MlDsa44),
            Self::MlDsa65 => Ok(SignatureAlgorithm::MlDsa65),
            Self::MlDsa87 => Ok(SignatureAlgorithm::MlDsa87),
            _ => Ok(SignatureAlgorithm::RsaSha256),
        }
    }

    pub(crate) fn unsupported(self) -> Error {
        let error =
            Error::new(ErrorCode::KeyUnsupported, "the key's type or size is not supported")
                .with_expected("RSA of 1024 to 8192 bits, P-256, P-384 or P-521")
                .with_found(self);
        match self {
            Self::MlDsa44 | Self::MlDsa65 | Self::MlDsa87 => {
                error.with_hint("Build with the feature `ml-dsa`.")
            }
            Self::P521 => error.with_hint("Build with the feature `more-algorithms`."),
            _ => error,
        }
    }
}

impl fmt::Display for PublicKeyAlgorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rsa { bits } => write!(f, "RSA {bits}"),
            Self::P256 => f.write_str("P-256"),
            Self::P384 => f.write_str("P-384"),
            Self::P521 => f.write_str("P-521"),
            Self::MlDsa44 => f.write_str("ML-DSA-44"),
            Self::MlDsa65 => f.write_str("ML-DSA-65"),
            Self::MlDsa87 => f.write_str("ML-DSA-87"),
            Self::OtherCurve { bits } => write!(f, "another curve of about {bits} bits"),
            Self::Other => f.write_str("a key of another type"),
        }
    }
}

/// The one of `all` that is called `text`.
pub(crate) fn by_name<T: Copy>(
    what: &str,
    all: &[T],
    name: fn(T) -> &'static str,
    text: &str,
) -> Result<T> {
    all.iter().copied().find(|value| name(*value) == text).ok_or_else(|| {
        let names: Vec<_> = all.iter().copied().map(name).collect();
        Error::new(ErrorCode::Configuration, format_args!("unknown {what}"))
            .with_expected(format_args!("one of {}", names.join(" ")))
            .with_found(text)
    })
}
