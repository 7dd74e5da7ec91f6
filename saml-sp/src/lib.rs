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
pub mod federation;
mod identity;
mod listener;
mod login;
mod logout;
mod pending;
mod query;
mod return_target;
mod rules;
mod scopes;
mod service_provider;
mod session;
mod stored_attributes;
mod trusted_idp;

pub use builder::ServiceProviderBuilder;
pub use directory::IdpDirectory;
pub use identity::{Identity, Principal};
pub use listener::LogoutListener;
pub use login::options::LoginOptions;
pub use login::start::Login;
pub use logout::{LogoutOutcome, LogoutReport, LogoutStep};
pub use saml_bindings::{
    BoxFuture, BrowserMessage, Clock, FixedClock, HttpRequest, HttpResponse, Limit, Limits,
    Payload, SoapResponse, SystemClock, Transport, Wait, is_ecp_client, is_paos, xml,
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
    Outcome, Relaxation, Relaxations, RequestedAuthnContext, Result, Scoping, Status,
};
pub use saml_profiles::{
    AddressRange, Cookie, MemoryStore, Store, Timing, conformance, refresh_revocation,
};
pub use service_provider::ServiceProvider;
pub use session::Session;
pub use trusted_idp::{RequiredSignature, TrustedIdp};
