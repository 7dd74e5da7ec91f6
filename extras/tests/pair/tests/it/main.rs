//! One identity provider and three service providers.

mod artifacts;
mod browser;
mod ecp;
mod logins;
mod logout;
mod proxy;
mod queries;
mod schemas;
mod sessions;
mod sockets;
mod types;
mod world;
