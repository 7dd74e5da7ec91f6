//! The DEFLATE encoding of HTTP-Redirect (Bindings §3.4.4.1).

use miniz_oxide::deflate::compress_to_vec;
use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::inflate_flags::{
    TINFL_FLAG_STOP_ON_BLOCK_BOUNDARY, TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF,
};
use miniz_oxide::inflate::core::{DecompressorOxide, decompress};
use saml_crypto::Detached;
use saml_model::Result;
use saml_xml::{Document, Limit, Limits, encode_base64};

use super::decoded::Decoded;
use super::parameters::{
    ENCODING, Parameters, RELAY_STATE, SIG_ALG, base64_value, malformed, signed_bytes,
};

pub(crate) const DEFLATE: &str = "urn:oasis:names:tc:SAML:2.0:bindings:URL-Encoding:DEFLATE";
/// A block of ten bits can yield nothing and still have its tables built, so each is charged as this
/// much output against the limit. zlib's smallest blocks yield as much.
const BLOCK_COST: usize = 128;

pub(crate) fn decode(parameters: &Parameters<'_>, limits: &Limits) -> Result<Decoded> {
    if let Some(encoding) = parameters.text(ENCODING)?.filter(|encoding| encoding != DEFLATE) {
        return Err(malformed("the SAMLEncoding is not supported")
            .with_expected(DEFLATE)
            .with_found(encoding));
    }
    let carrier = parameters.carrier;
    let message = parameters.raw(carrier).unwrap_or_default();
    let xml = inflate(&base64_value(carrier, message)?, limits)?;
    let Some(signature) = parameters.signature()? else {
        return Document::parse(&xml, limits).map(Decoded::Document);
    };
    // Encoders differ, if only in the case of their escapes, so the bytes are used as received.
    let (relay_state, raw_algorithm) =
        (parameters.raw(RELAY_STATE), parameters.raw(SIG_ALG).unwrap_or_default());
    let bytes = |relay_state| signed_bytes(carrier, message, relay_state, raw_algorithm);
    let without_empty = (relay_state == Some(b"")).then(|| bytes(None));
    let algorithm = parameters.text(SIG_ALG)?.unwrap_or_default();
    let detached = Detached::decode(bytes(relay_state), xml, algorithm, signature, limits)?;
    Ok(Decoded::Detached(detached.with_alternative(without_empty)))
}

pub(crate) fn inflate(mut deflated: &[u8], limits: &Limits) -> Result<Vec<u8>> {
    const FLAGS: u32 = TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF | TINFL_FLAG_STOP_ON_BLOCK_BOUNDARY;
    let limit = limits.get(Limit::InflatedBytes);
    let whole = deflated;
    let mut state = Box::<DecompressorOxide>::default();
    let mut xml = vec![0; limit.min(4 << 10)];
    let (mut length, mut blocks) = (0, 0);
    loop {
        let (status, read, written) = decompress(&mut state, deflated, &mut xml, length, FLAGS);
        deflated = deflated.get(read..).unwrap_or_default();
        length += written;
        match status {
            TINFLStatus::Done => {
                xml.truncate(length);
                return Ok(xml);
            }
            TINFLStatus::BlockBoundary if blocks * BLOCK_COST < limit => blocks += 1,
            TINFLStatus::HasMoreOutput if xml.len() < limit => {
                xml.resize(limit.min(2 * xml.len()), 0)
            }
            TINFLStatus::BlockBoundary => {
                return Err(
                    limits.exceeded(Limit::InflatedBytes, format_args!("over {blocks} blocks"))
                );
            }
            TINFLStatus::HasMoreOutput => return Err(limits.exceeded(Limit::InflatedBytes, "more")),
            _ => {
                return Err(malformed("the message is not raw DEFLATE data")
                    .with_hint(why_not_deflated(whole)));
            }
        }
    }
}

fn why_not_deflated(bytes: &[u8]) -> &'static str {
    match bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes).trim_ascii_start() {
        [b'<', rest @ ..] if rest.iter().take(16).all(u8::is_ascii) => {
            "It is XML that is not deflated. Have the sender deflate it, or send it by POST."
        }
        [0x78, 0x01 | 0x5e | 0x9c | 0xda, ..] | [0x1f, 0x8b, ..] => {
            "It has a zlib or gzip header. Have the sender leave that out."
        }
        _ => "The URL may have been cut short.",
    }
}

pub(crate) fn deflate(xml: &str) -> String {
    encode_base64(&compress_to_vec(xml.as_bytes(), 6))
}
