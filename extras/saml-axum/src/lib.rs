#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod app;
mod guard;
#[cfg(feature = "idp")]
pub mod idp;
mod serve;

use std::net::SocketAddr;

pub use app::{Saml, SamlBuilder};
use axum::extract::{ConnectInfo, OriginalUri};
use axum::http::Extensions;
use axum::response::Response;
pub use guard::{RequireLogin, RequireLoginLayer, User};
pub use saml_web::{
    self as web, AdminRequest, BoxError, BoxFuture, Content, DecryptionKey, Demand, Error,
    ErrorCode, HttpClient, Login, Logout, MemoryStore, Policy, Refused, Result, Route, Settings,
    SigningKey, Tenant, TenantBuilder, TenantQuery, TenantSource, account, sp, tenant,
};
pub use serve::serve;

/// Passes on what axum knows of a request.
fn note_received(extensions: &mut Extensions) {
    let peer = extensions.get::<ConnectInfo<SocketAddr>>().map(|peer| peer.ip());
    let original_uri = extensions.get::<OriginalUri>().map(|uri| uri.0.clone());
    extensions.insert(web::Received { peer, original_uri });
}

fn from_web(response: web::Response) -> Response {
    response.map(axum::body::Body::new)
}
