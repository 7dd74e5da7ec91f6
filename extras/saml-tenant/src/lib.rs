#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

pub mod account;
mod administration;
mod archive;
mod budget;
mod builder;
mod causes;
mod draft;
mod ecp;
mod federation;
mod health;
mod history;
mod id_pin;
mod listener;
mod log;
mod login;
mod node;
mod outcome;
mod policy;
mod reference;
mod refusal;
mod report;
mod route;
mod saved;
mod scoped_store;
mod session;
mod settings;
mod setup;
mod tenant;
mod trial;
mod trust;

pub use archive::{Archive, FolderArchive};
pub use builder::TenantBuilder;
pub use causes::Cause;
pub use draft::SettingsDraft;
pub use federation::{Choice, ListedIdp};
pub use health::{CertificateHealth, CertificateOwner, Health};
pub use history::{Action, Change, Section, Switch};
pub use log::LogEntry;
pub use outcome::{Admission, LoginOutcome, LoginStep};
pub use policy::Policy;
pub use reference::Incident;
pub use refusal::{Refusal, RefusalKind};
pub use report::{Report, ReportedAttribute, ReportedCheck, ReportedError};
pub use route::Route;
use saml_model::{Error, ErrorCode, Result};
pub use saml_profiles::AddressRange;
pub use session::User;
pub use settings::{
    DangerousSettings, ForwardingHeader, IdpSettings, LogSettings, LoginSettings, Proxies,
    SessionSettings, Settings, SpSettings,
};
pub use tenant::Tenant;
pub use trial::{Trial, TrialStart};

fn misconfigured(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorCode::Configuration, message)
}

fn new_token() -> Result<String> {
    saml_profiles::new_token(&saml_crypto::SystemRandom)
}

/// A random name for the report of a login that nobody was refused.
fn new_reference() -> String {
    new_token().map_or_else(|_| "none".to_owned(), |token| token[..12].to_owned())
}

/// A tenant's name stands in the names of cookies and files, and some file systems ignore case.
fn check_name(name: &str) -> Result<()> {
    let is_plain = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_');
    if (1..=64).contains(&name.len()) && name.bytes().all(is_plain) {
        return Ok(());
    }
    Err(misconfigured("the tenant's name is not allowed")
        .with_expected("1 to 64 of a-z, 0-9, - and _")
        .with_found(name))
}
