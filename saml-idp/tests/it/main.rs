//! The identity provider, through its public API.

mod artifacts;
mod assurance;
mod federation;
mod keeping;
mod names;
mod outside;
mod registration;
mod requests;
mod responses;
mod services;
mod signatures;
mod stored;
mod support;
