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

mod builder;
mod config;
mod directory;
mod ecp;
mod federation;
mod identifier;
mod identity_provider;
mod issue;
mod keep;
mod logout;
mod payload;
mod preset;
mod publish;
mod query;
mod receive;
mod refusal;
mod registered;
mod registration;
mod release;
mod replay;
mod request;
mod session;
mod user;

pub use builder::IdentityProviderBuilder;
pub use directory::{ArtifactSource, SpDirectory};
pub use ecp::EcpRequest;
pub use federation::FederatedSps;
pub use identity_provider::IdentityProvider;
pub use issue::authentication::NextStep;
pub use issue::names::{PAIRWISE_ID, SUBJECT_ID};
pub use keep::KeptRequest;
pub use logout::page::LogoutPage;
pub use logout::step::{LogoutReport, LogoutStep};
pub use preset::Preset;
pub use query::AttributeSource;
pub use refusal::{Denial, Refusal};
pub use registered::{RegisteredSp, Signing, VerificationSummary};
pub use release::ReleaseRule;
pub use request::LoginRequest;
pub use saml_bindings::{
    BoxFuture, BrowserMessage, Clock, FixedClock, HttpRequest, HttpResponse, Limit, Limits,
    Payload, SoapResponse, SystemClock, Transport, Wait, xml,
};
#[cfg(feature = "pkcs11")]
pub use saml_crypto::Pkcs11Token;
pub use saml_crypto::{
    self as crypto, Certificate, CertificateAuthority, CertificatePolicy, ContentCipher, Decrypter,
    DecryptionKey, DigestAlgorithm, EncryptionOptions, KeyAlgorithm, KeyInfoContent, KeyRole,
    KeyTransport, PrivateKey, Random, SignatureAlgorithm, SignatureOptions, Signer, SigningKey,
    SystemRandom, Verifier,
};
pub use saml_metadata as metadata;
pub use saml_model::metadata::Endpoint;
pub use saml_model::{
    self as model, Attribute, AttributeValue, AuthnContext, Binding, Check, CheckLog, Comparison,
    Dangerous, EntityId, Error, ErrorClass, ErrorCode, Instant, MessageId, NameId, NameIdPolicy,
    Outcome, ProxyRestriction, Relaxation, Relaxations, RequestedAuthnContext, Result, Scoping,
    Status,
};
pub use saml_profiles::{
    AddressRange, Cookie, MemoryStore, Store, Timing, conformance, refresh_revocation,
};
pub use session::Session;
pub use user::User;
