//! SAML 2.0 as plain data: messages, assertions, [`metadata`], and the [`Error`] that every layer
//! above shares. There is no XML, cryptography or I/O here, and no value of this crate proves
//! anything about its origin.
//!
//! Start from [`Response`], [`Assertion`] or [`AuthnRequest`]. Types have public fields and may gain
//! more, so make one with its constructor or `Default` and then set fields.
//!
//! ```
//! use saml_model::{Assertion, EntityId, MessageId, NameId, Subject};
//!
//! let issuer = EntityId::new("https://idp.example.org")?;
//! let mut assertion = Assertion::new(MessageId::new("_1")?, "2030-01-01T00:00:00Z".parse()?, issuer);
//! let mut subject = Subject::default();
//! subject.name_id = Some(NameId::new("alice").into());
//! assertion.subject = Some(subject);
//! assert!(!format!("{assertion:?}").contains("alice"));
//! # Ok::<(), saml_model::Error>(())
//! ```
//!
//! The features `serde` and `arbitrary` implement those crates' traits for the data types.

#[macro_use]
mod macros;

mod assertion;
mod attribute;
mod authn_request;
mod binding;
mod check;
mod class;
mod code;
mod conditions;
mod encrypted;
mod error;
mod id;
mod instant;
mod key_info;
pub mod metadata;
mod name_id;
mod protocol;
mod relaxation;
mod status;
mod subject;

pub use assertion::{Assertion, AuthnContext, AuthnStatement};
pub use attribute::{
    Attribute, AttributeStatement, AttributeValue, ValueContent, ValueName, ValueNode,
};
pub use authn_request::{AuthnRequest, Comparison, NameIdPolicy, RequestedAuthnContext, Scoping};
pub use binding::Binding;
pub use check::{Check, CheckLog, Outcome};
pub use class::ErrorClass;
pub use code::ErrorCode;
pub use conditions::{AudienceRestriction, Conditions, ProxyRestriction};
pub use encrypted::{Encryptable, EncryptedElement, EncryptedKey, KeyAgreement};
pub use error::{Error, Result};
pub use id::{EntityId, MessageId};
pub use instant::Instant;
pub use key_info::KeyInfo;
pub use name_id::{Issuer, NameId};
pub use protocol::{
    ArtifactResolve, ArtifactResponse, Header, LogoutRequest, LogoutResponse, Response,
};
pub use relaxation::{Dangerous, Relaxation, Relaxations};
pub use status::Status;
pub use subject::{Subject, SubjectConfirmation, SubjectConfirmationData};
