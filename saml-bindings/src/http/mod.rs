//! The bindings that travel through the browser: Redirect, POST, SimpleSign and Artifact.

pub(crate) mod artifact;
pub(crate) mod browser;
pub(crate) mod decoded;
pub(crate) mod outgoing;
pub(crate) mod parameters;
pub(crate) mod post;
pub(crate) mod redirect;
