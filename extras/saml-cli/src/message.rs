//! From a message as people save it to what a browser would have sent.
//!
//! This only tells the forms apart. Whether a message is well encoded is the library's to say.

use std::path::Path;

use miniz_oxide::inflate::decompress_to_vec_with_limit;
use percent_encoding::percent_decode_str;
use saml_bindings::{Incoming, Payload};
use saml_model::{Error, ErrorCode, Result};
use saml_xml::names::soap;
use saml_xml::{Document, Limit, Limits, decode_base64, encode_base64};

pub(crate) const REQUEST: &str = "SAMLRequest";
pub(crate) const RESPONSE: &str = "SAMLResponse";

/// Base64 with every character escaped takes four times the bytes, and line breaks a little more.
const ENCODED_SIZE: usize = 5;

pub(crate) enum Message {
    /// XML that came bare or in base64.
    Xml(Vec<u8>),
    /// The value of a Redirect parameter, without its name.
    Deflated(Vec<u8>),
    Encoded(Encoded),
}

pub(crate) enum Encoded {
    Form(String),
    Query(String),
}

impl Message {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let bytes = crate::input::read(path, ENCODED_SIZE)?;
        if starts_as_xml(&bytes) {
            return Self::xml(bytes);
        }
        let text = decode_text(&bytes);
        let text = text.trim_matches(|c: char| c.is_whitespace() || "\u{feff}\"'".contains(c));
        if text.is_empty() {
            return Err(unknown_form("the input is empty"));
        }
        // A search for one character is many times faster than one for either of two.
        let before = |text: &'_ str, mark: char| text.find(mark).unwrap_or(text.len());
        let before_parameters = &text[..before(&text[..before(text, '=')], '&')];
        // Something stands before the XML, and the parser can say where.
        if before_parameters.contains('<') {
            return Self::xml(bytes);
        }
        if let Some((endpoint, _)) = before_parameters.split_once('?') {
            let query = text[endpoint.len() + 1..].split('#').next().unwrap_or_default();
            return Ok(Self::Encoded(Encoded::query(query)));
        }
        // Base64 has `=` only at its end.
        if before_parameters.len() < text.trim_end_matches(['=', '\r', '\n', ' ']).len() {
            return Encoded::parameters(text).map(Self::Encoded);
        }
        let bytes = base64(text).ok_or_else(|| unknown_form("the input is not a SAML message"))?;
        if is_deflated(&bytes)? { Ok(Self::Deflated(bytes)) } else { Self::xml(bytes) }
    }

    fn xml(bytes: Vec<u8>) -> Result<Self> {
        Limits::default().check(Limit::MessageBytes, bytes.len()).map(|()| Self::Xml(bytes))
    }

    /// The message as a browser sends it, with a bare one under the parameter `carrier`.
    pub(crate) fn encoded(self, carrier: &str) -> Encoded {
        match self {
            Self::Xml(xml) => Encoded::Form(parameter(carrier, &xml)),
            Self::Deflated(bytes) => Encoded::Query(parameter(carrier, &bytes)),
            Self::Encoded(encoded) => encoded,
        }
    }

    /// Decodes a message that may be a request or a response, over any binding.
    pub(crate) fn decode(self) -> Result<Incoming> {
        let limits = Limits::default();
        let either = |decode: &dyn Fn(&str) -> Result<Incoming>| match decode(RESPONSE) {
            Err(error) if error.code() == ErrorCode::Binding => decode(REQUEST),
            result => result,
        };
        match self {
            Self::Xml(xml) if Document::parse(&xml, &limits)?.root().is(soap::ENVELOPE) => {
                Incoming::from_soap(&xml, &limits)
            }
            Self::Xml(xml) => {
                either(&|name| Incoming::from_form(parameter(name, &xml).as_bytes(), &limits))
            }
            Self::Deflated(bytes) => {
                either(&|name| Incoming::from_query(&parameter(name, &bytes), &limits))
            }
            Self::Encoded(encoded) => encoded.payload().decode(&limits),
        }
    }
}

impl Encoded {
    pub(crate) fn payload(&self) -> Payload<'_> {
        match self {
            Self::Form(body) => Payload::Form(body.as_bytes()),
            Self::Query(query) => Payload::Query(query),
        }
    }

    /// The body of a POST with this Response. One that came by Redirect is inflated for it.
    pub(crate) fn into_form(self) -> Result<String> {
        match self {
            Self::Form(body) => Ok(body),
            Self::Query(query) => {
                // The library's checks and bounds come first.
                Incoming::from_query(&query, &Limits::default())?;
                let most = Limits::default().get(Limit::InflatedBytes);
                let (name, bytes) = carried(&query).unwrap_or_default();
                Ok(parameter(name, &decompress_to_vec_with_limit(&bytes, most).unwrap_or_default()))
            }
        }
    }

    /// A URL holds no line break, and one copied from a page's source has `&amp;`.
    fn query(text: &str) -> Self {
        Self::Query(text.replace(['\r', '\n'], "").replace("&amp;", "&"))
    }

    /// A form and a query are spelled alike, but only a query's message is deflated.
    fn parameters(text: &str) -> Result<Self> {
        // The start of the value settles the usual case, without decoding all of it.
        let start =
            text.strip_prefix("SAMLResponse=").map(|value| percent_decode_str(value).take(344));
        let start = start.and_then(|start| decode_base64(&Vec::from_iter(start)));
        if start.is_some_and(|start| is_xml_text(&start)) {
            return Ok(Self::Form(text.to_owned()));
        }
        Ok(match carried(text) {
            Some((_, bytes)) if is_deflated(&bytes)? => Self::query(text),
            // A request that is neither is most likely a query that was cut short.
            Some((REQUEST, bytes)) if !starts_as_xml(&bytes) => Self::query(text),
            _ => Self::Form(text.to_owned()),
        })
    }
}

/// The name and bytes of the parameter that carries the message.
fn carried(parameters: &str) -> Option<(&str, Vec<u8>)> {
    let mut pairs = parameters.split('&').filter_map(|pair| pair.split_once('='));
    let (name, value) = pairs.find(|(name, _)| [REQUEST, RESPONSE].contains(name))?;
    Some((name, base64(value)?))
}

fn parameter(name: &str, value: &[u8]) -> String {
    [name, "=", &encode_base64(value).replace('+', "%2B")].concat()
}

fn base64(text: &str) -> Option<Vec<u8>> {
    if !text.contains('%') {
        return decode_base64(text.as_bytes())
            .or_else(|| decode_base64(text.replace('+', " ").as_bytes()));
    }
    let decode = |text: &str| decode_base64(&std::borrow::Cow::from(percent_decode_str(text)));
    // Where base64's own `+` is escaped, a bare one is a space between wrapped lines.
    decode(text)
        .filter(|_| !text.contains("%2B") && !text.contains("%2b"))
        .or_else(|| decode(&text.replace('+', " ")))
}

/// DEFLATE data can begin with `<` too, but it does not go on as text.
fn is_xml_text(bytes: &[u8]) -> bool {
    let is_text = |byte: &u8| *byte >= b' ' || byte.is_ascii_whitespace();
    bytes.iter().take(256).all(is_text) && starts_as_xml(bytes)
}

fn is_deflated(bytes: &[u8]) -> Result<bool> {
    Limits::default().check(Limit::MessageBytes, bytes.len())?;
    let inflates = |name| {
        let decoded = Incoming::from_query(&parameter(name, bytes), &Limits::default());
        !decoded.is_err_and(|error| error.code() == ErrorCode::Binding)
    };
    Ok(!is_xml_text(bytes) && [RESPONSE, REQUEST].into_iter().any(inflates))
}

/// Skipping zeros and the bytes of a byte order mark serves every supported encoding.
fn starts_as_xml(bytes: &[u8]) -> bool {
    let is_padding = |byte: &u8| b"\0\xef\xbb\xbf\xfe\xff \t\r\n".contains(byte);
    bytes.iter().find(|byte| !is_padding(byte)) == Some(&b'<')
}

/// PowerShell's `>` and Notepad's "Unicode" write UTF-16, after a byte order mark.
fn decode_text(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    encoding_rs::UTF_8.decode(bytes).0
}

fn unknown_form(problem: &str) -> Error {
    Error::new(ErrorCode::Xml, problem)
        .with_expected("XML, base64, a form body or a Redirect URL")
        .with_hint("Copy the whole value again: it may have been cut short.")
}
