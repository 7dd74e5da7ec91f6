//! Tenants: their settings, accounts and administration.

#[allow(dead_code, reason = "shared with the other test binary")]
#[path = "../../../tests/fixtures/sp.rs"]
mod support;

mod access;
mod accounts;
mod administration;
mod capacity;
mod image;
mod isolation;
mod login;
mod references;
mod sessions;
mod settings;
mod site;
mod stored;
mod trial;
mod user_ids;
