//! Identity providers that come from metadata which keeps itself current.

mod discovery;
mod members;
mod publisher;
mod rotation;
#[allow(dead_code)]
#[path = "../../../extras/tests/fixtures/sp.rs"]
mod support;
