//! One identity provider and three service providers.

mod artifacts;
mod browser;
mod logins;
mod logout;
mod schemas;
mod sessions;
mod sockets;
mod types;
mod world;
