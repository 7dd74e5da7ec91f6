//! Keys and certificates, through the public API.

mod bare_keys;
mod certificates;
mod corpus;
mod key_files;
mod ml_dsa;
mod pkits;
mod policy;
mod signatures;
mod support;
