//! Reading certificates and bare keys from files, settings and metadata.

use std::collections::HashSet;
use std::path::Path;
use std::str::FromStr;

use der::{AnyRef, Decode, ErrorKind, Sequence, Tag, TagNumber, Tagged};
use saml_model::KeyInfo;
use spki::SubjectPublicKeyInfoOwned;
use x509_cert::ext::pkix::AuthorityKeyIdentifier;

use super::Certificate;
use crate::oid::Oid;
use crate::pem::{self, Block};
use crate::{Error, ErrorCode, PublicKey, Result};

impl Certificate {
    /// Reads a certificate in any form that [`parse_all`](Self::parse_all) takes, the first of
    /// several.
    ///
    /// # Errors
    /// `certificate-invalid`.
    pub fn parse(input: &[u8]) -> Result<Self> {
        Ok(Self::parse_all(input)?.swap_remove(0))
    }

    /// Reads one or more certificates or bare public keys from PEM (also on one line, with text
    /// around it, in UTF-16 or with `\n` spelled out), DER, bare base64 or a PKCS#7 bundle.
    ///
    /// # Errors
    /// `certificate-invalid` if there is none, or if any one is damaged.
    pub fn parse_all(input: &[u8]) -> Result<Vec<Self>> {
        let blocks = pem::blocks(input);
        let mut all = Vec::new();
        for block in &blocks {
            let read = match (block.label.as_str(), block.shape().as_deref()) {
                ("PUBLIC KEY", _) | ("", Some([Tag::Sequence, Tag::BitString])) => read_key,
                ("RSA PUBLIC KEY", _) | ("", Some([Tag::Integer, Tag::Integer])) => read_rsa_key,
                ("PKCS7", _) | ("" | "CERTIFICATE", Some([Tag::ObjectIdentifier, _])) => read_pkcs7,
                ("" | "CERTIFICATE" | "X509 CERTIFICATE", _) => read_joined,
                // OpenSSL appends its trust settings.
                ("TRUSTED CERTIFICATE", _) => |der: &[u8]| read_joined(pem::split_element(der)?.0),
                _ => continue,
            };
            let der = block.der.as_ref().ok_or_else(|| not_a_certificate(input, Some(block)))?;
            all.extend(
                read(der).map_err(|cause| explain(not_a_certificate(input, Some(block)), cause))?,
            );
        }
        if all.is_empty() {
            return Err(not_a_certificate(input, blocks.first()));
        }
        Ok(without_certified_keys(all))
    }

    /// [`parse`](Self::parse) of a file's content.
    ///
    /// # Errors
    /// `file` or `certificate-invalid`.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        pem::parse_file(path.as_ref(), Self::parse)
    }

    /// [`parse_all`](Self::parse_all) of a file's content.
    ///
    /// # Errors
    /// `file` or `certificate-invalid`.
    pub fn all_from_file(path: impl AsRef<Path>) -> Result<Vec<Self>> {
        pem::parse_file(path.as_ref(), Self::parse_all)
    }

    /// Reads exactly one X.509 certificate from its DER.
    ///
    /// # Errors
    /// `certificate-invalid`.
    pub fn from_der(der: &[u8]) -> Result<Self> {
        Self::read(der)
            .map_err(|cause| explain(invalid("the bytes are not an X.509 certificate"), cause))
    }

    /// The keys that a `KeyDescriptor` of trusted metadata gives its entity (Metadata
    /// Interoperability §2.6.1). Never call this on the `KeyInfo` of a message.
    ///
    /// Each `X509Certificate` is read as a file is, and only the [`leaves`](Self::leaves) count. A
    /// `KeyValue` gives a bare key. An item that cannot be read is a `certificate-invalid` error
    /// after the others, so that it does not take them with it.
    pub fn from_key_info(info: &KeyInfo) -> Vec<Result<Self>> {
        let rsa = info.rsa_keys.iter().map(|(modulus, exponent)| PublicKey::rsa(modulus, exponent));
        let curves = info.ec_keys.iter().map(|(curve, point)| PublicKey::on_curve(curve, point));
        let values = rsa.chain(curves).map(|key| {
            let key = key.and_then(|key| Self::bare_key(&key.to_info().ok()?).ok());
            Ok(vec![key.ok_or_else(|| invalid("the KeyValue is damaged or on an unknown curve"))?])
        });
        let (mut all, mut errors) = (Vec::new(), Vec::new());
        for item in info.certificates.iter().map(|item| Self::parse_all(item)).chain(values) {
            match item {
                Ok(found) => all.extend(found),
                Err(error) => errors.push(Err(error)),
            }
        }
        // A descriptor has one key. So a CA beside a leaf, or beside what may have been one, is its
        // chain even if a link is missing.
        let is_leaf = |it: &Self| {
            !it.is_authority() && it.issuer_name().folded() != it.subject_name().folded()
        };
        if (info.certificates.len() > 1 && !errors.is_empty())
            || (all.len() > 1 && all.iter().any(is_leaf))
        {
            all.retain(|certificate| !certificate.is_authority());
        }
        Self::leaves(without_certified_keys(all)).into_iter().map(Ok).chain(errors).collect()
    }

    /// A bundle without the certificates that issued others in it. Where a peer's certificate comes
    /// with its chain, the CAs' keys are not the peer's.
    pub fn leaves(mut bundle: Vec<Self>) -> Vec<Self> {
        if bundle.len() == 1 {
            return bundle;
        }
        let (mut names, mut key_ids) = (HashSet::new(), HashSet::new());
        for certificate in &bundle {
            let issuer = certificate.issuer_name().folded();
            let key_id = certificate.extension::<AuthorityKeyIdentifier>().and_then(Result::ok);
            let key_id = key_id.and_then(|id| Some(id.key_identifier?.as_bytes().to_vec()));
            if issuer != certificate.subject_name().folded() {
                names.insert(issuer);
            } else if key_id != certificate.subject_key_identifier() {
                // It has its issuer's name, so only the key tells them apart.
                key_ids.extend(key_id);
            }
        }
        bundle.retain(|certificate| {
            !names.contains(&certificate.subject_name().folded())
                && certificate.subject_key_identifier().is_none_or(|id| !key_ids.contains(&id))
        });
        bundle
    }
}

impl FromStr for Certificate {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text.as_bytes())
    }
}

/// A bare key beside its own certificate would outlive that certificate and escape its policy.
fn without_certified_keys(mut all: Vec<Certificate>) -> Vec<Certificate> {
    if all.iter().any(Certificate::is_bare_key) {
        let certificates = all.iter().filter(|item| !item.is_bare_key());
        let certified: HashSet<_> = certificates.map(|item| item.public_key().clone()).collect();
        all.retain(|item| !item.is_bare_key() || !certified.contains(item.public_key()));
    }
    all
}

fn read_key(der: &[u8]) -> der::Result<Vec<Certificate>> {
    let info = SubjectPublicKeyInfoOwned::from_der(pem::split_element(der)?.0)?;
    Ok(vec![Certificate::bare_key(&info)?])
}

fn read_rsa_key(der: &[u8]) -> der::Result<Vec<Certificate>> {
    let key = PublicKey::from_pkcs1(pem::split_element(der)?.0)?;
    Ok(vec![Certificate::bare_key(&key.to_info()?)?])
}

/// Certificates one after another.
fn read_joined(mut der: &[u8]) -> der::Result<Vec<Certificate>> {
    let mut certificates = Vec::new();
    while certificates.is_empty() || !der.trim_ascii().is_empty() {
        let (first, rest) = pem::split_element(der)?;
        certificates.push(Certificate::read(first)?);
        der = rest;
    }
    Ok(certificates)
}

/// The `certificates` of a PKCS#7 `SignedData` (RFC 5652 §5.1), which Windows calls `.p7b`.
fn read_pkcs7(der: &[u8]) -> der::Result<Vec<Certificate>> {
    #[derive(Sequence)]
    struct ContentInfo<'a> {
        content_type: Oid,
        #[asn1(context_specific = "0")]
        signed_data: Vec<AnyRef<'a>>,
    }
    const CERTIFICATES: Tag = Tag::ContextSpecific { constructed: true, number: TagNumber(0) };
    let fields = ContentInfo::from_der_partial(der)?.0.signed_data;
    let certificates = fields.into_iter().find(|field| field.tag() == CERTIFICATES);
    read_joined(certificates.map_or(&[], AnyRef::value))
}

fn invalid(message: &str) -> Error {
    Error::new(ErrorCode::CertificateInvalid, message)
}

fn explain(error: Error, cause: der::Error) -> Error {
    match cause.kind() {
        ErrorKind::DateTime | ErrorKind::Value { tag: Tag::UtcTime | Tag::GeneralizedTime } => {
            invalid("the certificate has a date that is not supported")
                .with_expected("dates from 1970 on, in UTC and with whole seconds")
        }
        _ => error,
    }
    .with_source(cause)
}

fn not_a_certificate(input: &[u8], block: Option<&Block>) -> Error {
    let label = block.map_or("", |block| &block.label);
    let begins_with_version =
        matches!(block.and_then(Block::shape).as_deref(), Some([Tag::Integer, ..]));
    let (message, hint) = match label {
        _ if input.trim_ascii().is_empty() => {
            ("the certificate is empty", "Check the file or setting that should hold it.")
        }
        _ if label.ends_with("PRIVATE KEY") || label.is_empty() && begins_with_version => (
            "a private key or PKCS#12 file was given in place of a certificate",
            "Give the certificate that belongs to it. Are the two settings swapped?",
        ),
        _ if label.ends_with("REQUEST") => (
            "a certificate signing request was given in place of a certificate",
            "Give the certificate that was issued for it.",
        ),
        _ if label.ends_with("CERTIFICATE") || label.ends_with("PUBLIC KEY") => (
            "the certificate or public key is damaged or cut short",
            "Copy it again, from its BEGIN line to its END line.",
        ),
        _ => ("no certificate was found", "Give an X.509 certificate as PEM, DER or base64."),
    };
    invalid(message).with_hint(hint)
}
