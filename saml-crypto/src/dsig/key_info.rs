//! How a `KeyInfo` names a certificate.

use saml_model::KeyInfo;

use super::signature::digest_algorithm;
use crate::{Certificate, PublicKey};

/// No honest `KeyInfo` names more keys than a chain has, and each name costs some parsing.
pub(crate) const MAX_NAMES: usize = 8;
/// Real names and certificates are a tenth as long, and longer ones would only cost time.
const MAX_NAME_BYTES: usize = 2 << 10;
const MAX_CERTIFICATE_BYTES: usize = 64 << 10;

/// What the `KeyInfo` of our signatures carries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyInfoContent {
    /// The certificate.
    #[default]
    Certificate,
    /// The certificate's issuer and serial number.
    IssuerSerial,
    /// The certificate's subject, as a `KeyName`.
    KeyName,
    /// The public key. An ML-DSA key is sent as its certificate.
    KeyValue,
    /// Nothing: there is no `KeyInfo`.
    Nothing,
}

impl KeyInfoContent {
    pub(crate) fn of(self, certificate: &Certificate) -> KeyInfo {
        let mut info = KeyInfo::default();
        let key = certificate.public_key();
        match self {
            Self::Nothing => {}
            _ if certificate.is_bare_key() => return key.key_value(),
            Self::KeyValue if key.is_rsa() || key.algorithm().curve().is_some() => {
                return key.key_value();
            }
            Self::Certificate | Self::KeyValue => {
                info.certificates.push(certificate.der().to_vec())
            }
            Self::IssuerSerial => {
                info.issuer_serials.push((certificate.issuer(), certificate.serial_number()))
            }
            Self::KeyName => info.key_names.push(certificate.subject()),
        }
        info
    }
}

impl PublicKey {
    /// A `KeyInfo` with this key's `KeyValue`, where its type has one.
    pub(crate) fn key_value(&self) -> KeyInfo {
        let mut info = KeyInfo::default();
        if let Some(curve) = self.algorithm().curve() {
            info.ec_keys.push((format!("urn:oid:{curve}"), self.bytes.to_vec()));
        } else if self.is_rsa() {
            info.rsa_keys.push((self.bytes.to_vec(), self.exponent.to_vec()));
        }
        info
    }
}

impl Certificate {
    /// The `KeyInfo` that publishes this certificate, or the `KeyValue` of a bare key.
    pub fn key_info(&self) -> KeyInfo {
        KeyInfoContent::Certificate.of(self)
    }

    /// Whether `info` names this certificate or its key, in any way. That proves nothing: anyone can
    /// write a `KeyInfo`.
    pub fn is_named_by(&self, info: &KeyInfo) -> bool {
        fn any<T>(names: &[T], matches: impl FnMut(&T) -> bool) -> bool {
            names.iter().take(MAX_NAMES).any(matches)
        }
        let is_short = |name: &str| name.len() <= MAX_NAME_BYTES;
        let is_named = |name: &String| is_short(name) && self.is_named(name);
        let is_ours = |key: Option<PublicKey>| key.as_ref() == Some(self.public_key());
        // The usual case comes first, since it needs no parsing.
        any(&info.certificates, |der| der == self.der())
            || certificates_in(info).any(|named| named.has_same_key(self))
            || any(&info.rsa_keys, |(modulus, exponent)| is_ours(PublicKey::rsa(modulus, exponent)))
            || any(&info.ec_keys, |(curve, point)| is_ours(PublicKey::on_curve(curve, point)))
            || any(&info.issuer_serials, |(issuer, serial)| {
                is_short(issuer) && self.has_issuer_serial(issuer.trim(), serial.trim())
            })
            || any(&info.key_names, is_named)
            || any(&info.subject_names, is_named)
            || any(&info.subject_key_identifiers, |id| {
                self.subject_key_identifier().as_ref() == Some(id)
            })
            || any(&info.certificate_digests, |(uri, digest)| {
                digest_algorithm(uri).is_some_and(|hash| hash.digest(self.der()) == *digest)
            })
    }
}

/// The readable certificates that `info` carries, within the bounds.
pub(crate) fn certificates_in(info: &KeyInfo) -> impl Iterator<Item = Certificate> {
    let bounded = info.certificates.iter().take(MAX_NAMES);
    bounded
        .filter(|der| der.len() <= MAX_CERTIFICATE_BYTES)
        .flat_map(|der| Certificate::from_der(der))
}

/// The key that `info` names, for an operator.
pub(crate) fn describe(info: &KeyInfo) -> String {
    if let Some(certificate) = certificates_in(info).next() {
        certificate.to_string()
    } else if !info.certificates.is_empty() {
        "an unreadable certificate".to_owned()
    } else if let Some((issuer, serial)) = info.issuer_serials.first() {
        format!("the certificate with serial number {serial} of {issuer}")
    } else if let Some(name) = info.key_names.first().or(info.subject_names.first()) {
        format!("the key named {name}")
    } else {
        "no named certificate".to_owned()
    }
}
