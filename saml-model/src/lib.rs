#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]
#![cfg_attr(
    not(test),
    warn(
        clippy::unwrap_used,
        clippy::cast_possible_truncation,
        clippy::cast_possible_wrap,
        clippy::cast_sign_loss,
        clippy::missing_errors_doc,
        clippy::panic
    )
)]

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
    ArtifactResolve, ArtifactResponse, AttributeQuery, Header, LogoutRequest, LogoutResponse,
    Response,
};
pub use relaxation::{Dangerous, Relaxation, Relaxations};
pub use status::Status;
pub use subject::{Subject, SubjectConfirmation, SubjectConfirmationData};
