//! XML Signature and XML Encryption, as far as SAML profiles them (Core §5.4, §6).

use super::rule::Type::{Base64, Ciphertext, Id, String, UnsignedInt};
use super::rule::{
    AttributeRule, Content, Particle, Rule, any, maybe, one, optional, required, some,
};
use crate::names::{ds, ec, pss, xenc};

const ALGORITHM: &[AttributeRule] = &[required("Algorithm", String)];
const ID: &[AttributeRule] = &[optional("Id", Id)];

/// It has one `Reference` (Core §5.4.2), and no `Object`, in which anything could hide.
pub(super) static SIGNATURE: Rule = Rule::sequence(
    ds::SIGNATURE,
    &[one(&[&SIGNED_INFO]), one(&[&SIGNATURE_VALUE]), maybe(&[&KEY_INFO])],
)
.with(ID);
static SIGNED_INFO: Rule = Rule::sequence(
    ds::SIGNED_INFO,
    &[one(&[&CANONICALIZATION_METHOD]), one(&[&SIGNATURE_METHOD]), one(&[&REFERENCE])],
)
.with(ID);
static SIGNATURE_VALUE: Rule = Rule::new(ds::SIGNATURE_VALUE, Content::Text(Base64)).with(ID);
static CANONICALIZATION_METHOD: Rule =
    Rule::sequence(ds::CANONICALIZATION_METHOD, &[maybe(&[&INCLUSIVE_NAMESPACES])]).with(ALGORITHM);
static INCLUSIVE_NAMESPACES: Rule =
    Rule::empty(ec::INCLUSIVE_NAMESPACES).with(&[optional("PrefixList", String)]);
static SIGNATURE_METHOD: Rule =
    Rule::sequence(ds::SIGNATURE_METHOD, &[maybe(&[&RSA_PSS_PARAMS])]).with(ALGORITHM);
static REFERENCE: Rule = Rule::sequence(
    ds::REFERENCE,
    &[maybe(&[&TRANSFORMS]), one(&[&DIGEST_METHOD]), one(&[&DIGEST_VALUE])],
)
.with(&[optional("Id", Id), optional("URI", String), optional("Type", String)]);
static TRANSFORMS: Rule = Rule::sequence(ds::TRANSFORMS, &[some(&[&TRANSFORM])]);
static TRANSFORM: Rule =
    Rule::sequence(ds::TRANSFORM, &[maybe(&[&INCLUSIVE_NAMESPACES])]).with(ALGORITHM);
static DIGEST_METHOD: Rule = Rule::empty(ds::DIGEST_METHOD).with(ALGORITHM);
static DIGEST_VALUE: Rule = Rule::new(ds::DIGEST_VALUE, Content::Text(Base64));
pub(super) static KEY_INFO: Rule = Rule::wildcard(ds::KEY_INFO).with(ID);

// RFC 9231 §2.3.9.
static RSA_PSS_PARAMS: Rule = Rule::sequence(
    pss::RSA_PSS_PARAMS,
    &[
        maybe(&[&DIGEST_METHOD]),
        maybe(&[&MASK_FUNCTION]),
        maybe(&[&SALT_LENGTH]),
        maybe(&[&TRAILER_FIELD]),
    ],
);
static MASK_FUNCTION: Rule =
    Rule::sequence(pss::MASK_GENERATION_FUNCTION, &[maybe(&[&DIGEST_METHOD])])
        .with(&[optional("Algorithm", String)]);
static SALT_LENGTH: Rule = Rule::new(pss::SALT_LENGTH, Content::Text(UnsignedInt));
static TRAILER_FIELD: Rule = Rule::new(pss::TRAILER_FIELD, Content::Text(UnsignedInt));

const ENCRYPTED_TYPE: &[AttributeRule] = &[
    optional("Id", Id),
    optional("Type", String),
    optional("MimeType", String),
    optional("Encoding", String),
];

/// The content of each of SAML's encrypted elements (Core §2.2.4).
pub(super) static ENCRYPTED_ELEMENT: [Particle; 2] =
    [one(&[&ENCRYPTED_DATA]), any(&[&ENCRYPTED_KEY])];
static ENCRYPTED_DATA: Rule = Rule::sequence(
    xenc::ENCRYPTED_DATA,
    &[
        maybe(&[&ENCRYPTION_METHOD]),
        maybe(&[&DATA_KEY_INFO]),
        one(&[&CIPHER_DATA]),
        maybe(&[&ENCRYPTION_PROPERTIES]),
    ],
)
.sharing(ENCRYPTED_TYPE);
static DATA_KEY_INFO: Rule = Rule::new(ds::KEY_INFO, Content::Wildcard(&[&ENCRYPTED_KEY])).with(ID);
static ENCRYPTED_KEY: Rule = Rule::sequence(
    xenc::ENCRYPTED_KEY,
    &[
        maybe(&[&ENCRYPTION_METHOD]),
        maybe(&[&KEY_INFO]),
        one(&[&CIPHER_DATA]),
        maybe(&[&ENCRYPTION_PROPERTIES]),
        maybe(&[&REFERENCE_LIST]),
        maybe(&[&CARRIED_KEY_NAME]),
    ],
)
.sharing(ENCRYPTED_TYPE)
.with(&[optional("Recipient", String)]);
static ENCRYPTION_METHOD: Rule = Rule::wildcard(xenc::ENCRYPTION_METHOD).with(ALGORITHM);
/// There is no `CipherReference`: nothing is fetched.
static CIPHER_DATA: Rule = Rule::sequence(xenc::CIPHER_DATA, &[one(&[&CIPHER_VALUE])]);
static CIPHER_VALUE: Rule = Rule::new(xenc::CIPHER_VALUE, Content::Text(Ciphertext));
static ENCRYPTION_PROPERTIES: Rule =
    Rule::sequence(xenc::ENCRYPTION_PROPERTIES, &[some(&[&ENCRYPTION_PROPERTY])]).with(ID);
/// Nothing in it is read.
static ENCRYPTION_PROPERTY: Rule = Rule::wildcard(xenc::ENCRYPTION_PROPERTY)
    .with(&[optional("Target", String), optional("Id", Id)])
    .with_xml_attributes()
    .mixed();
static REFERENCE_LIST: Rule =
    Rule::sequence(xenc::REFERENCE_LIST, &[some(&[&DATA_REFERENCE, &KEY_REFERENCE])]);
static DATA_REFERENCE: Rule = Rule::empty(xenc::DATA_REFERENCE).with(&[required("URI", String)]);
static KEY_REFERENCE: Rule = Rule::empty(xenc::KEY_REFERENCE).with(&[required("URI", String)]);
static CARRIED_KEY_NAME: Rule = Rule::text(xenc::CARRIED_KEY_NAME);
