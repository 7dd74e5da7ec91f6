#![doc = include_str!("../README.md")]

mod convert;
mod guard;
mod middleware;

pub use guard::{MaybeUser, User};
pub use middleware::{RequireLogin, Saml, SamlBuilder, SamlService, current_request};
pub use saml_web::{
    self as web, AdminRequest, BoxError, BoxFuture, Content, DecryptionKey, Demand, Error,
    ErrorCode, HttpClient, Login, Logout, MemoryStore, Policy, Refused, Result, Route, Settings,
    SigningKey, Tenant, TenantBuilder, TenantQuery, TenantSource, account, sp, tenant,
};
