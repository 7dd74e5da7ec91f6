//! Self-signed certificates for our own keys.

use std::time::Duration;

use der::asn1::{Any, BitString, OctetString, Uint};
use der::{DateTime, Encode, Sequence, Tag};
use spki::{AlgorithmIdentifierOwned, SubjectPublicKeyInfoOwned};
use x509_cert::Version;
use x509_cert::attr::AttributeTypeAndValue;
use x509_cert::ext::pkix::{
    BasicConstraints, ExtendedKeyUsage, KeyUsage, KeyUsages, SubjectKeyIdentifier,
};
use x509_cert::ext::{Extensions, ToExtension};
use x509_cert::name::{Name, RdnSequence};
use x509_cert::time::{Time, Validity};

use super::{Certificate, KeyRole};
use crate::algorithm::Scheme;
use crate::public_key::ecdsa_to_der;
use crate::{
    DigestAlgorithm, Error, ErrorCode, Instant, PrivateKey, Random, Result, SignatureAlgorithm,
    SystemRandom, oid,
};

/// `ub-common-name` of RFC 5280.
const MAX_NAME_CHARS: usize = 64;

/// RFC 5280 §4.1. The type of `x509-cert` can be made only by its builder, for RustCrypto's signers.
#[derive(Sequence)]
struct TbsCertificate {
    #[asn1(context_specific = "0")]
    version: Version,
    serial_number: Uint,
    signature: AlgorithmIdentifierOwned,
    issuer: Name,
    validity: Validity,
    subject: Name,
    subject_public_key_info: SubjectPublicKeyInfoOwned,
    #[asn1(context_specific = "3")]
    extensions: Extensions,
}

#[derive(Sequence)]
struct SignedCertificate {
    content: TbsCertificate,
    algorithm: AlgorithmIdentifierOwned,
    signature: BitString,
}

impl PrivateKey {
    /// A certificate for this key with the subject `CN=name`, `CA:FALSE` and the usages of `role`.
    /// With a `lifetime` of at most two years it passes the strict policy.
    ///
    /// # Errors
    /// `configuration` unless the name has 1 to 64 characters and the lifetime is at least a
    /// second, and `key-unsupported` for an ML-DSA key in the role of encryption.
    pub fn self_signed_certificate(
        &self,
        role: KeyRole,
        name: &str,
        not_before: Instant,
        lifetime: Duration,
    ) -> Result<Certificate> {
        let usage = match role {
            KeyRole::Signing => KeyUsages::DigitalSignature,
            KeyRole::Encryption => self.algorithm().encryption_usage()?,
        };
        if lifetime.as_secs() == 0 {
            return Err(Error::new(ErrorCode::Configuration, "the certificate's lifetime is zero"));
        }
        if !(1..=MAX_NAME_CHARS).contains(&name.chars().count()) || name.contains(char::is_control)
        {
            return Err(Error::new(
                ErrorCode::Configuration,
                "this cannot be a certificate's name",
            )
            .with_expected(format_args!("1 to {MAX_NAME_CHARS} printable characters"))
            .with_found(format_args!("\"{name}\""))
            .with_hint("Use the host name, for example."));
        }
        let unwritable = |cause: der::Error| {
            Error::new(ErrorCode::Configuration, "the certificate cannot be written")
                .with_source(cause)
        };
        let algorithm = self.algorithm().default_signature()?;
        let mut serial = [0; 16];
        SystemRandom.fill(&mut serial)?;
        let content = || {
            let (name, key) = (common_name(name)?, self.public_key().to_info()?);
            Ok(TbsCertificate {
                version: Version::V3,
                serial_number: Uint::new(&serial)?,
                signature: identifier(algorithm),
                issuer: name.clone(),
                validity: Validity::new(time(not_before)?, time(not_before + lifetime)?),
                extensions: extensions(usage, &name, &key)?,
                subject: name,
                subject_public_key_info: key,
            })
        };
        let content = content().map_err(unwritable)?;
        let mut signature = self.sign(algorithm, &content.to_der().map_err(unwritable)?)?;
        if algorithm.scheme() == Scheme::Ecdsa {
            signature = ecdsa_to_der(&signature).map_err(unwritable)?;
        }
        let signature = BitString::new(0, signature).map_err(unwritable)?;
        let signed = SignedCertificate { content, algorithm: identifier(algorithm), signature };
        Certificate::from_der(&signed.to_der().map_err(unwritable)?)
    }

    /// A year's certificate, begun an hour early for peers whose clocks are behind.
    pub(crate) fn fresh_certificate(
        &self,
        role: KeyRole,
        name: &str,
        now: Instant,
    ) -> Result<Certificate> {
        let hour = Duration::from_secs(3600);
        self.self_signed_certificate(role, name, now - hour, hour * (365 * 24 + 1))
    }
}

fn common_name(name: &str) -> der::Result<Name> {
    let value = Any::new(Tag::Utf8String, name.as_bytes())?;
    let attribute = AttributeTypeAndValue { oid: der::oid::db::rfc4519::COMMON_NAME, value };
    Ok(Name::hazmat_from_rdn_sequence(RdnSequence::from(vec![vec![attribute].try_into()?])))
}

/// `der` has no time before 1970.
fn time(instant: Instant) -> der::Result<Time> {
    DateTime::from_unix_duration(instant.since(Instant::from_unix_seconds(0))).map(Time::from)
}

/// The `AlgorithmIdentifier` of a key's default method.
fn identifier(algorithm: SignatureAlgorithm) -> AlgorithmIdentifierOwned {
    let (oid, parameters) = match algorithm {
        SignatureAlgorithm::EcdsaSha256 => (oid::ECDSA_WITH_SHA_256, None),
        SignatureAlgorithm::EcdsaSha384 => (oid::ECDSA_WITH_SHA_384, None),
        SignatureAlgorithm::EcdsaSha512 => (oid::ECDSA_WITH_SHA_512, None),
        SignatureAlgorithm::MlDsa44 => (oid::ID_ML_DSA_44, None),
        SignatureAlgorithm::MlDsa65 => (oid::ID_ML_DSA_65, None),
        SignatureAlgorithm::MlDsa87 => (oid::ID_ML_DSA_87, None),
        _ => (oid::SHA_256_WITH_RSA_ENCRYPTION, Some(Any::null())),
    };
    AlgorithmIdentifierOwned { oid, parameters }
}

fn extensions(
    usage: KeyUsages,
    name: &Name,
    key: &SubjectPublicKeyInfoOwned,
) -> der::Result<Extensions> {
    let key_id = DigestAlgorithm::Sha1.digest(key.subject_public_key.raw_bytes());
    let mut extensions = vec![
        (true, &BasicConstraints { ca: false, path_len_constraint: None })
            .to_extension(name, &[])?,
        KeyUsage(usage.into()).to_extension(name, &[])?,
        SubjectKeyIdentifier(OctetString::new(key_id)?).to_extension(name, &[])?,
    ];
    // No extended key usage stands for XML Encryption.
    if usage == KeyUsages::DigitalSignature {
        extensions
            .push(ExtendedKeyUsage(vec![oid::ID_KP_DOCUMENT_SIGNING]).to_extension(name, &[])?);
    }
    Ok(extensions)
}
