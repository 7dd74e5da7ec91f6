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
mod webdriver;
mod world;
