#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod admin;
mod app;
mod body;
mod call;
mod cookie;
mod ecp;
mod guard;
#[cfg(feature = "idp")]
pub mod idp;
mod login;
mod logout;
mod offload;
mod page;
mod refusal;
mod reply;
mod sites;

pub use admin::AdminRequest;
pub use app::{Saml, SamlBuilder};
pub use body::HttpBody;
pub use call::Received;
pub use guard::{User, not_attached};
pub use http;
pub use page::Content;
pub use reply::{Body, Response, boxed};
pub use saml_http::HttpClient;
pub use saml_sp::{
    self as sp, BoxFuture, DecryptionKey, Error, ErrorCode, MemoryStore, Result, SigningKey,
};
pub use saml_tenant::{self as tenant, Route, Settings, Tenant, account};
