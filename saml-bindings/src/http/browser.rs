//! The HTTP response that makes a browser carry a message.

use std::fmt::{self, Write};

use saml_model::Error;

use super::parameters;
use crate::url::with_query;

/// An HTTP response for the browser: a redirect, or a form that submits itself.
///
/// Send [`status`](Self::status), [`headers`](Self::headers) and [`body`](Self::body).
#[derive(Clone, PartialEq, Eq)]
pub struct BrowserMessage {
    url: String,
    fields: Vec<(&'static str, String)>,
    is_form: bool,
    nonce: Option<String>,
    error: Option<Error>,
}

impl BrowserMessage {
    /// The form's one script, for a Content-Security-Policy that allows scripts by their hash.
    pub const SCRIPT: &'static str = "document.forms[0].submit()";

    pub(crate) fn redirect(endpoint: &str, fields: Vec<(&'static str, String)>) -> Self {
        Self {
            url: with_query(endpoint, &parameters::encode(&fields)),
            fields,
            is_form: false,
            nonce: None,
            error: None,
        }
    }

    pub(crate) fn form(endpoint: &str, fields: Vec<(&'static str, String)>) -> Self {
        Self { url: endpoint.to_owned(), fields, is_form: true, nonce: None, error: None }
    }

    /// Marks the form's script with the nonce of the page's Content-Security-Policy.
    #[must_use]
    pub fn with_nonce(mut self, nonce: impl Into<String>) -> Self {
        self.nonce = Some(nonce.into());
        self
    }

    /// Notes the failure that the message reports to the peer.
    #[must_use]
    pub fn with_error(mut self, error: Error) -> Self {
        self.error = Some(error);
        self
    }

    /// If it tells the peer that its request has failed, the reason, for the operator's log.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    /// Whether it is a form and not a redirect.
    pub fn is_form(&self) -> bool {
        self.is_form
    }

    /// Where the browser goes: the redirect's whole URL, or the form's action.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The SAML parameters, not encoded, for a page of the application's own.
    pub fn fields(&self) -> impl Iterator<Item = (&str, &str)> {
        self.fields.iter().map(|(name, value)| (*name, value.as_str()))
    }

    /// The SAML parameters as the peer will receive them: as a query, or as the body of a POST.
    pub fn encoded_fields(&self) -> String {
        parameters::encode(&self.fields)
    }

    /// The HTTP status.
    pub fn status(&self) -> u16 {
        if self.is_form { 200 } else { 302 }
    }

    /// The HTTP headers, with those against caching (Bindings §3.4.5.1, §3.5.5.1).
    pub fn headers(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let own = if self.is_form {
            ("Content-Type", "text/html; charset=utf-8")
        } else {
            ("Location", self.url())
        };
        [own, ("Cache-Control", "no-cache, no-store"), ("Pragma", "no-cache")].into_iter()
    }

    /// The HTTP body. The form's button always shows, so it works where scripts are off or blocked.
    pub fn body(&self) -> String {
        if !self.is_form {
            return String::new();
        }
        let input = |(name, value)| {
            format!("<input type=\"hidden\" name=\"{name}\" value=\"{}\">\n", Html(value))
        };
        let inputs: String = self.fields().map(input).collect();
        let nonce = self
            .nonce
            .as_ref()
            .map(|nonce| format!(" nonce=\"{}\"", Html(nonce)))
            .unwrap_or_default();
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head><meta charset=\"utf-8\"><title>Continue</title></head>\n<body>\n\
             <form method=\"post\" action=\"{}\">\n{inputs}<button type=\"submit\">Continue</button>\n</form>\n\
             <script{nonce}>{}</script>\n</body>\n</html>\n",
            Html(&self.url),
            Self::SCRIPT,
        )
    }
}

impl fmt::Debug for BrowserMessage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let endpoint = self.url.split('?').next();
        f.debug_struct("BrowserMessage")
            .field("status", &self.status())
            .field("endpoint", &endpoint)
            .finish_non_exhaustive()
    }
}

/// Text for a quoted attribute.
struct Html<'a>(&'a str);

impl fmt::Display for Html<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '&' => f.write_str("&amp;"),
            '<' | '>' | '"' | '\'' | '\r' | '\n' => write!(f, "&#{};", u32::from(c)),
            c => f.write_char(c),
        })
    }
}
