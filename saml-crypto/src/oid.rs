//! Object identifiers: those of `const-oid`'s database, and the few that it lacks.

pub(crate) use der::oid::ObjectIdentifier as Oid;
pub(crate) use der::oid::db::fips204::*;
pub(crate) use der::oid::db::rfc5912::*;

pub(crate) const MD_4_WITH_RSA_ENCRYPTION: Oid = Oid::new_unwrap("1.2.840.113549.1.1.3");
pub(crate) const OIW_MD_5_WITH_RSA: Oid = Oid::new_unwrap("1.3.14.3.2.3");
pub(crate) const OIW_DSA_WITH_SHA_1: Oid = Oid::new_unwrap("1.3.14.3.2.27");
pub(crate) const OIW_SHA_1_WITH_RSA: Oid = Oid::new_unwrap("1.3.14.3.2.29");
pub(crate) const ECDSA_WITH_SHA_1: Oid = Oid::new_unwrap("1.2.840.10045.4.1");
pub(crate) const ORGANIZATION_IDENTIFIER: Oid = Oid::new_unwrap("2.5.4.97");
pub(crate) const ID_KP_DOCUMENT_SIGNING: Oid = Oid::new_unwrap("1.3.6.1.5.5.7.3.36");

/// RFC 8017 §9.2.
#[cfg(any(feature = "more-algorithms", feature = "protected-keys"))]
#[derive(der::Sequence)]
pub(crate) struct DigestInfo {
    pub(crate) algorithm: spki::AlgorithmIdentifierOwned,
    pub(crate) digest: der::asn1::OctetString,
}
