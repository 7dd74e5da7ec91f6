#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]
#![cfg_attr(
    not(test),
    warn(
        clippy::unwrap_used,
        clippy::cast_possible_truncation,
        clippy::cast_possible_wrap,
        clippy::cast_sign_loss,
        clippy::missing_errors_doc,
        clippy::panic
    )
)]

mod clock;
mod envelope;
mod http;
mod incoming;
mod paos;
mod payload;
mod soap;
mod transport;
pub mod url;

pub use clock::{Clock, FixedClock, SystemClock};
pub use http::artifact::Artifact;
pub use http::browser::BrowserMessage;
pub use http::outgoing::{Outgoing, RELAY_STATE_LIMIT, check_relay_state};
pub use incoming::Incoming;
pub use paos::{is_ecp_client, is_paos};
pub use payload::Payload;
pub use saml_crypto::{self as crypto, BoxFuture, Wait};
pub use saml_model::{self as model, Binding, Error, ErrorCode, Instant, Result};
pub use saml_xml::{self as xml, Limit, Limits};
pub use soap::{SoapResponse, send_soap};
pub use transport::{HttpRequest, HttpResponse, Transport};
