//! The service provider, against messages that the tests construct.

mod artifact;
mod encryption;
mod forgery;
mod logout;
mod ordinary;
mod pending;
mod request;
mod rules;
mod sealed;
mod session;
mod settings;
#[path = "../../../extras/tests/fixtures/sp.rs"]
mod support;
