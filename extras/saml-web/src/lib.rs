#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod admin;
mod app;
mod body;
mod builder;
mod call;
mod choice;
mod cookie;
mod ecp;
mod guard;
mod hooks;
#[cfg(feature = "idp")]
pub mod idp;
mod login;
mod logout;
mod offload;
mod page;
mod paths;
mod portal;
mod refusal;
mod reply;
mod sites;
mod source;

pub use admin::AdminRequest;
pub use app::Saml;
pub use body::HttpBody;
pub use builder::SamlBuilder;
pub use call::Received;
pub use cookie::cookie;
pub use guard::{Demand, User, not_attached};
pub use hooks::{Login, Logout, Refused};
pub use http;
pub use page::Content;
pub use reply::{Body, BoxError, Response, boxed};
pub use saml_http::HttpClient;
pub use saml_sp::{
    self as sp, BoxFuture, DecryptionKey, Error, ErrorCode, MemoryStore, Result, SigningKey,
};
pub use saml_tenant::{self as tenant, Policy, Route, Settings, Tenant, TenantBuilder, account};
pub use source::{TenantQuery, TenantSource};
