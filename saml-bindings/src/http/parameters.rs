//! Splitting a query or a form body, once.

use std::borrow::Cow;

use percent_encoding::percent_decode;
use saml_model::{Error, ErrorCode, Result};
use saml_xml::{Element, Limit, Limits, decode_base64};

use crate::url::escape;

pub(crate) const REQUEST: &str = "SAMLRequest";
pub(crate) const RESPONSE: &str = "SAMLResponse";
pub(crate) const ARTIFACT: &str = "SAMLart";
pub(crate) const ENCODING: &str = "SAMLEncoding";
pub(crate) const RELAY_STATE: &str = "RelayState";
pub(crate) const SIG_ALG: &str = "SigAlg";
pub(crate) const SIGNATURE: &str = "Signature";

const NAMES: [&str; 7] = [REQUEST, RESPONSE, ARTIFACT, ENCODING, RELAY_STATE, SIG_ALG, SIGNATURE];

/// The SAML parameters, still encoded as they were received.
pub(crate) struct Parameters<'a> {
    values: [Option<&'a [u8]>; NAMES.len()],
    /// The name of the one parameter that carries the message or its artifact.
    pub(crate) carrier: &'static str,
}

impl<'a> Parameters<'a> {
    /// Refuses a repeated parameter, and two messages at once: other software might pick the other.
    pub(crate) fn split(encoded: &'a [u8], limits: &Limits) -> Result<Self> {
        // Base64 takes four bytes for three, and escaping every one of them triples that.
        if encoded.len() / 5 > limits.get(Limit::MessageBytes).max(1024) {
            return Err(limits
                .exceeded(Limit::MessageBytes, format_args!("{} encoded bytes", encoded.len())));
        }
        let mut values = [None; NAMES.len()];
        let mut rest = encoded;
        while !rest.is_empty() {
            let (pair, after) = split_at_first(rest, b'&');
            let (name, value) = split_at_first(pair, b'=');
            let index = NAMES.iter().position(|known| {
                name.len() >= known.len() && percent_decode(name).eq(known.bytes())
            });
            if let Some(index) = index
                && values[index].replace(value).is_some()
            {
                return Err(malformed(format_args!(
                    "the parameter {} is given twice",
                    NAMES[index]
                )));
            }
            rest = after;
        }
        let mut carriers =
            NAMES.into_iter().zip(values).take(3).filter(|(_, value)| value.is_some());
        match (carriers.next(), carriers.next()) {
            (Some((carrier, _)), None) => Ok(Self { values, carrier }),
            (Some((one, _)), Some((other, _))) => {
                Err(malformed(format_args!("{one} and {other} are given together")))
            }
            (None, _) => Err(malformed("there is no SAML message")
                .with_expected("SAMLRequest, SAMLResponse or SAMLart")
                .with_hint(
                    "Pass the whole body of the form, or all that follows the `?` of the URL.",
                )),
        }
    }

    pub(crate) fn raw(&self, name: &str) -> Option<&'a [u8]> {
        self.values[NAMES.iter().position(|known| *known == name)?]
    }

    pub(crate) fn text(&self, name: &str) -> Result<Option<String>> {
        let decode = |raw| String::from_utf8(unescape(raw, b' ').into_owned());
        self.raw(name)
            .map(decode)
            .transpose()
            .map_err(|_| malformed(format_args!("{name} is not UTF-8")))
    }

    pub(crate) fn base64(&self, name: &str) -> Result<Option<Vec<u8>>> {
        self.raw(name).map(|raw| base64_value(name, raw)).transpose()
    }

    /// An empty `Signature` is none: a template may have the field whether or not it signs.
    pub(crate) fn signature(&self) -> Result<Option<Vec<u8>>> {
        Ok(self.base64(SIGNATURE)?.filter(|signature| !signature.is_empty()))
    }
}

/// A `+` is a space between wrapped lines, unless the sender left base64's own `+` unescaped.
pub(crate) fn base64_value(name: &str, raw: &[u8]) -> Result<Vec<u8>> {
    let decode = |plus| decode_base64(&unescape(raw, plus));
    let unescaped_plus = memchr::memchr(b'+', raw).is_some()
        && !raw.windows(3).any(|w| w.eq_ignore_ascii_case(b"%2b"));
    unescaped_plus.then(|| decode(b'+')).flatten().or_else(|| decode(b' ')).ok_or_else(|| {
        malformed(format_args!("{name} is not base64"))
            .with_hint(why_not_base64(&unescape(raw, b' ')))
    })
}

fn why_not_base64(text: &[u8]) -> &'static str {
    let has_any = |bytes: &[u8]| text.iter().any(|byte| bytes.contains(byte));
    if has_any(b"<") {
        "It is bare XML. Have the sender encode it in base64."
    } else if has_any(b"%") {
        "It was URL-encoded twice. Have the sender encode it once."
    } else if has_any(b"-_") && !has_any(b"/") {
        "It is URL-safe base64. Have the sender use the usual alphabet, with `+` and `/`."
    } else {
        "It may have been cut short."
    }
}

/// Undoes form encoding. Escapes are sparse in base64, so the runs between them are copied whole.
fn unescape(mut raw: &[u8], plus: u8) -> Cow<'_, [u8]> {
    let mut text = Vec::new();
    while let Some(index) = memchr::memchr2(b'%', b'+', raw) {
        text.reserve(raw.len());
        text.extend_from_slice(&raw[..index]);
        let digit =
            |offset: usize| u8::try_from(char::from(*raw.get(index + offset)?).to_digit(16)?).ok();
        let (byte, length) = match (raw[index], digit(1), digit(2)) {
            (b'+', ..) => (plus, 1),
            (_, Some(high), Some(low)) => (high * 16 + low, 3),
            _ => (b'%', 1),
        };
        text.push(byte);
        raw = &raw[index + length..];
    }
    if text.is_empty() {
        return raw.into();
    }
    text.extend_from_slice(raw);
    text.into()
}

fn split_at_first(bytes: &[u8], separator: u8) -> (&[u8], &[u8]) {
    memchr::memchr(separator, bytes)
        .map_or((bytes, &[]), |index| (&bytes[..index], &bytes[index + 1..]))
}

pub(crate) fn encode(fields: &[(&str, String)]) -> String {
    fields
        .iter()
        .map(|(name, value)| format!("{name}={}", escape(value)))
        .collect::<Vec<_>>()
        .join("&")
}

/// What a detached signature covers (Bindings §3.4.4.1).
pub(crate) fn signed_bytes(
    carrier: &str,
    message: &[u8],
    relay_state: Option<&[u8]>,
    algorithm: &[u8],
) -> Vec<u8> {
    let relay_state =
        relay_state.map(|value| [b"&RelayState=", value].concat()).unwrap_or_default();
    [carrier.as_bytes(), b"=", message, &relay_state, b"&SigAlg=", algorithm].concat()
}

pub(crate) fn malformed(problem: impl std::fmt::Display) -> Error {
    Error::new(ErrorCode::Binding, problem)
}

/// The parameter in which `message` travels.
pub(crate) fn carrier_of(message: Element<'_>) -> &'static str {
    if message.name().local().ends_with("Response") { RESPONSE } else { REQUEST }
}
