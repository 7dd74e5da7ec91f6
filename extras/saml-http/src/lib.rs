#![doc = include_str!("../README.md")]

mod address;
mod builder;
mod client;
mod connect;
mod download;
mod guard;
mod tls;

pub use builder::{DangerousBuilder, HttpClientBuilder};
pub use client::HttpClient;
pub use download::Download;
pub use saml_bindings::{Error, ErrorCode, HttpRequest, HttpResponse, Result, Transport};

fn failure(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorCode::Transport, message)
}

fn misconfigured(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorCode::Configuration, message)
}
