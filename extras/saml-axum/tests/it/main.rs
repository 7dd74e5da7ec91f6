//! The routers, against each other, in a browser, and on several nodes.

mod admin;
mod back_channel;
mod browser;
mod client;
mod cluster;
mod http;
mod idp;
mod load;
mod login;
mod logout;
mod tenants;
#[allow(dead_code, reason = "shared with the tests of saml-interop")]
mod webdriver;
mod world;
