//! The SOAP 1.1 binding (Bindings §3.2).

use std::fmt;

use saml_model::{Error, ErrorCode, Result};
use saml_xml::names::soap;
use saml_xml::{Document, Limit, Limits};

use crate::envelope::{FAULT_CODE, FAULT_STRING, MUST_UNDERSTAND, envelope};
use crate::incoming::Incoming;
use crate::transport::{HttpRequest, Transport};

pub(crate) const CONTENT_TYPE: &str = "text/xml; charset=utf-8";

/// The HTTP response of a SOAP endpoint: an answer, or a fault.
#[derive(Clone, PartialEq, Eq)]
pub struct SoapResponse {
    body: String,
    content_type: &'static str,
    is_fault: bool,
    error: Option<Error>,
}

impl SoapResponse {
    /// An envelope around `message`.
    ///
    /// # Errors
    ///
    /// `xml` if the envelope cannot be written.
    pub fn new(message: &Document) -> Result<Self> {
        Ok(Self::of(envelope(|body| body.copy(message.root()))?, CONTENT_TYPE))
    }

    pub(crate) fn of(body: String, content_type: &'static str) -> Self {
        Self { body, content_type, is_fault: false, error: None }
    }

    /// A fault. The sender may be anyone, so it learns only the error's code.
    pub fn fault(error: Error) -> Self {
        let code = match error.code() {
            _ if error.class().http_status() >= 500 => "Server",
            ErrorCode::Binding if error.expected() == Some(soap::NAMESPACE) => "VersionMismatch",
            ErrorCode::Binding if error.message().starts_with(MUST_UNDERSTAND) => MUST_UNDERSTAND,
            _ => "Client",
        };
        let body = envelope(|body| {
            body.element(soap::FAULT, |fault| {
                fault.text_element(FAULT_CODE, &format!("{}:{code}", soap::FAULT.prefix()));
                fault.text_element(FAULT_STRING, error.code().as_str());
            });
        });
        Self {
            body: body.expect("a fault holds only fixed ASCII text"),
            content_type: CONTENT_TYPE,
            is_fault: true,
            error: Some(error),
        }
    }

    /// Notes why the request was not granted, although the answer is no fault.
    #[must_use]
    pub fn with_error(mut self, error: Option<Error>) -> Self {
        self.error = error;
        self
    }

    /// Why the request was refused, for the operator's log.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    /// The HTTP status: 500 for a fault (Bindings §3.2.3.3).
    pub fn status(&self) -> u16 {
        if self.is_fault { 500 } else { 200 }
    }

    /// The HTTP headers, with those against caching (Bindings §3.2.3.2).
    pub fn headers(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let no_cache = "no-cache, no-store, must-revalidate, private";
        [("Content-Type", self.content_type), ("Cache-Control", no_cache), ("Pragma", "no-cache")]
            .into_iter()
    }

    /// The HTTP body.
    pub fn body(&self) -> &str {
        &self.body
    }
}

impl fmt::Debug for SoapResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SoapResponse").field("error", &self.error).finish_non_exhaustive()
    }
}

/// Sends `message` to a SOAP endpoint, and decodes the answer, which is still unverified.
///
/// # Errors
///
/// Fails with `transport`, `soap-fault`, or as [`Incoming::from_soap`] does.
pub async fn send_soap(
    transport: &dyn Transport,
    url: &str,
    message: &Document,
    limits: &Limits,
) -> Result<Incoming> {
    let request = HttpRequest::post(url, CONTENT_TYPE, envelope(|body| body.copy(message.root()))?)
        .with_header("SOAPAction", "\"http://www.oasis-open.org/committees/security\"")
        .with_header("Cache-Control", "no-cache, no-store")
        .with_header("Pragma", "no-cache")
        .with_max_bytes(limits.get(Limit::MessageBytes));
    let response = transport.send(request).await?;
    match (response.status(), Incoming::from_soap(response.body(), limits)) {
        (200, answer) => answer,
        (_, Err(fault)) if fault.code() == ErrorCode::SoapFault => Err(fault),
        (status, _) => {
            Err(Error::new(ErrorCode::Transport, format_args!("{url} did not answer with SOAP"))
                .with_expected("HTTP 200")
                .with_found(format_args!("HTTP {status}")))
        }
    }
}
