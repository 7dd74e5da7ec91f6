//! X.509 certificates, read as carriers of a key and two dates.

mod file;
#[cfg(feature = "keygen")]
mod issue;
mod name;
mod policy;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use base64ct::{Base64Unpadded, Encoding};
use der::oid::AssociatedOid;
use der::{Decode, DecodeOwned};
use spki::SubjectPublicKeyInfoOwned;
use x509_cert::certificate::{CertificateInner, Raw, TbsCertificateInner};
use x509_cert::ext::pkix::SubjectKeyIdentifier;
use x509_cert::time::Time;

pub(crate) use name::Name;
#[cfg(feature = "authority")]
pub(crate) use policy::pss_hash;
pub use policy::{CertificatePolicy, Finding, KeyRole, Severity};

use crate::{
    DigestAlgorithm, Instant, PublicKey, PublicKeyAlgorithm, Result, SignatureAlgorithm, pem,
};

/// RFC 5280 allows 20 bytes and real serial numbers have a few more. Printing one is quadratic.
const MAX_SERIAL_BYTES: usize = 256;

/// An X.509 certificate, or a peer's [bare key](Self::is_bare_key). Clones share their bytes, and
/// equal bytes make equal certificates.
///
/// Loading asks only for a key and dates, so a certificate may be of version 1, expired, signed
/// with MD5 or hold a useless key. [`check`](Self::check) says whether to rely on it.
#[derive(Clone)]
pub struct Certificate(Arc<Parsed>);

struct Parsed {
    der: Box<[u8]>,
    key: PublicKey,
    not_before: Instant,
    not_after: Instant,
    is_bare_key: bool,
    /// Decoded again on first use. A login needs none of it, and a federation has tens of thousands
    /// of certificates.
    x509: OnceLock<Option<Box<CertificateInner<Raw>>>>,
}

impl Certificate {
    /// The bytes as they were issued. For a bare key, its `SubjectPublicKeyInfo`.
    pub fn der(&self) -> &[u8] {
        &self.0.der
    }

    /// The certificate or bare key as PEM, with a final newline.
    pub fn to_pem(&self) -> String {
        pem::encode(if self.is_bare_key() { "PUBLIC KEY" } else { "CERTIFICATE" }, self.der())
    }

    /// Whether this is a public key without a certificate, from a key file or a `ds:KeyValue`. Its
    /// names and serial number are empty, and it is valid from 1970 to 9999.
    pub fn is_bare_key(&self) -> bool {
        self.0.is_bare_key
    }

    /// The SHA-256 hash of the DER, in lower-case hex without colons.
    pub fn fingerprint(&self) -> String {
        base16ct::lower::encode_string(&DigestAlgorithm::Sha256.digest(self.der()))
    }

    /// The first second of validity.
    pub fn not_before(&self) -> Instant {
        self.0.not_before
    }

    /// The last second of validity.
    pub fn not_after(&self) -> Instant {
        self.0.not_after
    }

    /// The subject as RFC 4514 text, such as `CN=idp.example.com,O=Example`.
    pub fn subject(&self) -> String {
        self.subject_name().to_string()
    }

    /// The issuer as RFC 4514 text.
    pub fn issuer(&self) -> String {
        self.issuer_name().to_string()
    }

    /// The serial number in decimal, as `X509SerialNumber` has it. It may be negative.
    pub fn serial_number(&self) -> String {
        let mut magnitude = self.serial().to_vec();
        match magnitude.first() {
            None => return String::new(),
            Some(..0x80) => return decimal(magnitude),
            Some(_) => {}
        }
        let mut carry = true;
        for byte in magnitude.iter_mut().rev() {
            (*byte, carry) = (!*byte).overflowing_add(carry.into());
        }
        format!("-{}", decimal(magnitude))
    }

    /// The key.
    pub fn public_key(&self) -> &PublicKey {
        &self.0.key
    }

    /// The type and size of the key.
    pub fn key_algorithm(&self) -> PublicKeyAlgorithm {
        self.0.key.algorithm()
    }

    /// Whether both hold one public key, as after a renewal.
    pub fn has_same_key(&self, other: &Self) -> bool {
        self.public_key() == other.public_key()
    }

    /// Whether a `ds:KeyName` means this certificate: by SHA-1 or SHA-256 thumbprint in hex or
    /// base64, by subject, or by common name. A name chooses among trusted keys and proves nothing.
    pub fn is_named(&self, key_name: &str) -> bool {
        let key_name = key_name.trim();
        let is_thumbprint = |bytes: Vec<u8>| match bytes.len() {
            20 => bytes == DigestAlgorithm::Sha1.digest(self.der()),
            32 => bytes == DigestAlgorithm::Sha256.digest(self.der()),
            _ => false,
        };
        let base64 = key_name.trim_end_matches('=').replace('-', "+").replace('_', "/");
        let subject = self.subject_name();
        base16ct::mixed::decode_vec(key_name.replace([':', ' '], "")).is_ok_and(is_thumbprint)
            || Base64Unpadded::decode_vec(&base64).is_ok_and(is_thumbprint)
            || subject.has_common_name(key_name)
            || subject.resembles(key_name)
    }

    /// Whether a `ds:X509IssuerSerial` means this certificate, whatever the order, case and spacing
    /// of the issuer's name. Like a key name, it proves nothing.
    pub fn has_issuer_serial(&self, issuer: &str, serial: &str) -> bool {
        let digits = |number: &str| number.trim().trim_start_matches(['+', '0']).to_owned();
        let serial = digits(serial);
        // .NET reads a negative serial number as unsigned.
        (serial == digits(&self.serial_number())
            || serial == digits(&decimal(self.serial().into())))
            && self.issuer_name().resembles(issuer)
    }

    /// Checks a signature value as XML Signature writes it: for ECDSA, r and s joined. For the
    /// value of a binding, use [`verify_detached`](Self::verify_detached).
    ///
    /// This is only the arithmetic: it accepts SHA-1, RSA 1024 and an expired certificate.
    ///
    /// # Errors
    /// `signature-invalid`, or `algorithm-not-allowed` for a key that is never usable.
    pub fn verify(
        &self,
        algorithm: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> Result<()> {
        self.public_key().verify(algorithm, message, signature)
    }

    /// Like [`verify`](Self::verify), but an ECDSA value may also be DER, as many peers send it on
    /// the Redirect and SimpleSign bindings.
    ///
    /// # Errors
    /// As [`verify`](Self::verify).
    pub fn verify_detached(
        &self,
        algorithm: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> Result<()> {
        let key = self.public_key();
        match key.ecdsa_from_der(signature) {
            Some(joined) if key.verify(algorithm, message, &joined).is_ok() => Ok(()),
            _ => key.verify(algorithm, message, signature),
        }
    }

    /// The fields that the issuer signed. A bare key has none.
    pub(crate) fn fields(&self) -> Option<&TbsCertificateInner<Raw>> {
        let decode = || CertificateInner::from_der(self.der()).ok().map(Box::new);
        Some(self.0.x509.get_or_init(decode).as_ref()?.tbs_certificate())
    }

    /// The extension of this type, if there is one. It is an error if malformed or repeated.
    pub(crate) fn extension<T>(&self) -> Option<der::Result<T>>
    where
        T: AssociatedOid + DecodeOwned<Error = der::Error>,
    {
        let found = self.fields()?.get_extension::<T>().transpose()?;
        Some(found.map(|(_critical, value)| value))
    }

    pub(crate) fn is_authority(&self) -> bool {
        matches!(
            self.extension(),
            Some(Ok(x509_cert::ext::pkix::BasicConstraints { ca: true, .. }))
        )
    }

    pub(crate) fn subject_key_identifier(&self) -> Option<Vec<u8>> {
        Some(self.extension::<SubjectKeyIdentifier>()?.ok()?.0.as_bytes().to_vec())
    }

    /// In two's complement.
    pub(crate) fn serial(&self) -> &[u8] {
        self.fields().map_or(&[], |fields| fields.serial_number().as_bytes())
    }

    pub(crate) fn subject_name(&self) -> Name {
        self.fields().map(|fields| fields.subject().into()).unwrap_or_default()
    }

    fn issuer_name(&self) -> Name {
        self.fields().map(|fields| fields.issuer().into()).unwrap_or_default()
    }

    /// The `Raw` profile takes the overlong serial numbers that real identity providers use.
    fn read(der: &[u8]) -> der::Result<Self> {
        let certificate = CertificateInner::<Raw>::from_der(der)?;
        let fields = certificate.tbs_certificate();
        if fields.serial_number().as_bytes().len() > MAX_SERIAL_BYTES {
            return Err(der::Tag::Integer.length_error().into());
        }
        Ok(Self(Arc::new(Parsed {
            der: der.into(),
            key: PublicKey::read(fields.subject_public_key_info())?,
            not_before: instant(fields.validity().not_before),
            not_after: instant(fields.validity().not_after),
            is_bare_key: false,
            x509: OnceLock::new(),
        })))
    }

    pub(crate) fn bare_key(info: &SubjectPublicKeyInfoOwned) -> der::Result<Self> {
        Ok(Self(Arc::new(Parsed {
            der: der::Encode::to_der(info)?.into(),
            key: PublicKey::read(info)?,
            not_before: Instant::from_unix_seconds(0),
            not_after: instant(Time::INFINITY),
            is_bare_key: true,
            x509: OnceLock::from(None),
        })))
    }
}

impl PartialEq for Certificate {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.der() == other.der()
    }
}

impl Eq for Certificate {}

impl Hash for Certificate {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.der().hash(state);
    }
}

/// The subject, the fingerprint and the validity, on one line.
impl fmt::Display for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_bare_key() {
            return write!(
                f,
                "a bare key, {} (SHA-256 {})",
                self.key_algorithm(),
                self.fingerprint()
            );
        }
        let (from, to) = (self.not_before(), self.not_after());
        write!(f, "{} (SHA-256 {}, valid {from} to {to})", self.subject(), self.fingerprint())
    }
}

impl fmt::Debug for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Certificate({self})")
    }
}

pub(crate) fn instant(time: Time) -> Instant {
    Instant::from_unix_seconds(0) + time.to_unix_duration()
}

fn decimal(mut magnitude: Vec<u8>) -> String {
    let mut digits = Vec::new();
    while digits.is_empty() || magnitude.iter().any(|byte| *byte != 0) {
        let remainder = magnitude.iter_mut().fold(0, |remainder, byte| {
            let part = u16::from_be_bytes([remainder, *byte]);
            [_, *byte] = (part / 10).to_be_bytes();
            (part % 10).to_be_bytes()[1]
        });
        digits.push(char::from(b'0' + remainder));
    }
    digits.iter().rev().collect()
}
