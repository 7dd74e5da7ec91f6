//! SAML login for an axum application, on one node or many.
//!
//! Build a [`Tenant`] for each customer, and a [`Saml`] from them. [`Saml::attach`] adds the routes
//! to your router. A handler that takes a [`User`], or a route behind [`Saml::require_login`], sends
//! a stranger to log in and then back.
//!
//! ```no_run
#![doc = include_str!("../examples/app.rs")]
//! ```
//!
//! The rules are in `saml-sp`, and this crate only does the HTTP. With the feature `idp`, it serves
//! an identity provider too.

mod admin;
mod app;
mod call;
mod cookie;
mod guard;
#[cfg(feature = "idp")]
pub mod idp;
mod login;
mod logout;
mod offload;
mod page;
mod reply;
mod sites;

pub use admin::AdminRequest;
pub use app::{Saml, SamlBuilder};
pub use guard::{RequireLogin, RequireLoginLayer, User};
pub use saml_http::HttpClient;
pub use saml_sp::{
    self as sp, BoxFuture, DecryptionKey, Error, ErrorCode, MemoryStore, Result, SigningKey,
};
pub use saml_tenant::{self as tenant, Settings, Tenant, account};
