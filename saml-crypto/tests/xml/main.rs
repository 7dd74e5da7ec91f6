//! XML Signature and XML Encryption, through the public API.

mod agreement;
mod algorithms;
mod authority;
mod bergshamra;
mod decryption;
mod detached;
mod key_transport;
mod oracles;
mod outside;
mod pieces;
mod sealed;
mod signing;
mod support;
mod trust;
mod wrapping;
mod xmlsec1;
