//! How SAML 2.0 messages travel, and what both roles need in order to exchange them.
//!
//! [`Outgoing`] encodes a message for the browser, and [`Incoming`] decodes one from a query, a form
//! or a SOAP envelope. The caller does the HTTP, and supplies a [`Clock`], a [`Store`] and, for calls
//! to peers, a [`Transport`]. The rules of a login are in `saml-sp` and `saml-idp`.
//!
//! The layers below are here as [`crypto`], [`xml`] and [`model`].

mod clock;
mod envelope;
mod http;
mod incoming;
mod payload;
mod soap;
mod transport;
pub mod url;

pub use clock::{Clock, FixedClock, SystemClock};
pub use http::artifact::Artifact;
pub use http::browser::BrowserMessage;
pub use http::outgoing::{Outgoing, RELAY_STATE_LIMIT, check_relay_state};
pub use incoming::Incoming;
pub use payload::Payload;
pub use saml_crypto::{self as crypto, BoxFuture, Wait};
pub use saml_model::{self as model, Binding, Error, ErrorCode, Instant, Result};
pub use saml_xml::{self as xml, Limit, Limits};
pub use soap::{SoapResponse, send_soap};
pub use transport::{HttpRequest, HttpResponse, Transport};
