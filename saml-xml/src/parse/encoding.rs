//! From bytes to the characters that a tokenizer may see.
//!
//! The bytes outrank the declaration: .NET writes `encoding="utf-16"` on UTF-8, and an editor that
//! saves as UTF-16 leaves `encoding="UTF-8"` standing.

use encoding_rs::{DecoderResult, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use saml_model::Result;

use super::prolog::declared_encoding;
use crate::syntax::{forbidden_char, is_char};
use crate::tree::arena::malformed;
use crate::value::{any_byte, find_byte};

pub(super) enum Encoding {
    Known(encoding_rs::Decoder),
    /// Browsers read this label as Windows-1252, but the XML libraries that sign do not.
    Latin1,
    /// Some other encoding, which is readable as long as the text is ASCII.
    Other(String),
}

impl Encoding {
    pub(super) fn utf8() -> Self {
        Self::known(UTF_8)
    }

    fn known(encoding: &'static encoding_rs::Encoding) -> Self {
        Self::Known(encoding.new_decoder_without_bom_handling())
    }

    /// The encoding of a document that starts so, and those bytes without a byte order mark
    /// (XML 1.0 Appendix F).
    pub(super) fn detect(start: &[u8]) -> (Self, &[u8]) {
        match (encoding_rs::Encoding::for_bom(start), start) {
            (Some((encoding, mark)), _) => (Self::known(encoding), &start[mark..]),
            (None, [0, _, ..]) => (Self::known(UTF_16BE), start),
            (None, [_, 0, ..]) => (Self::known(UTF_16LE), start),
            (None, _) => (declared_encoding(start).map_or_else(Self::utf8, Self::named), start),
        }
    }

    fn named(name: &[u8]) -> Self {
        match name.to_ascii_lowercase().as_slice() {
            [b'u', b't', b'f', ..] | b"unicode" => Self::utf8(),
            b"iso-8859-1" | b"iso8859-1" | b"iso_8859-1" | b"latin1" | b"latin-1" => Self::Latin1,
            b"windows-1252" | b"cp1252" => Self::known(WINDOWS_1252),
            _ => Self::Other(String::from_utf8_lossy(name).into_owned()),
        }
    }

    /// `bytes` as they are, if a [`Decoder`] would neither change nor refuse them.
    pub(super) fn unchanged<'a>(&self, bytes: &'a [u8]) -> Option<&'a str> {
        let is_utf8 = matches!(self, Self::Known(decoder) if decoder.encoding() == UTF_8);
        (is_utf8 && !any_byte(bytes, needs_a_look)).then(|| str::from_utf8(bytes).ok())?
    }

    /// Appends the text of `bytes`, up to the first that is invalid.
    fn decode(&mut self, bytes: &[u8], last: bool, out: &mut String) -> Result<()> {
        match self {
            Self::Known(decoder) => {
                let most = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
                out.reserve(most.unwrap_or_default());
                let (result, _) = decoder.decode_to_string_without_replacement(bytes, out, last);
                if result != DecoderResult::InputEmpty {
                    let name = decoder.encoding().name();
                    return Err(malformed(format_args!("the document is not valid {name}"))
                        .with_hint("Save it as UTF-8, or declare the encoding that it has."));
                }
            }
            Self::Latin1 => out.push_str(&encoding_rs::mem::decode_latin1(bytes)),
            Self::Other(name) => {
                let ascii = encoding_rs::Encoding::ascii_valid_up_to(bytes);
                out.push_str(&encoding_rs::mem::decode_latin1(&bytes[..ascii]));
                if ascii < bytes.len() {
                    return Err(malformed("the document's encoding is not supported")
                        .with_expected("UTF-8, UTF-16, ISO-8859-1 or Windows-1252")
                        .with_found(name));
                }
            }
        }
        Ok(())
    }
}

/// Whether `byte` may start a carriage return, or a character that XML cannot hold.
fn needs_a_look(byte: u8) -> bool {
    ((byte < b' ') & (byte != b'\n') & (byte != b'\t')) | (byte == 0xEF)
}

/// Decodes chunks, checks each character (XML 1.0 §2.2) and makes each line end a line feed (§2.11).
pub(super) struct Decoder {
    encoding: Encoding,
    decoded: String,
    after_carriage_return: bool,
}

impl Decoder {
    pub(super) fn new(encoding: Encoding) -> Self {
        Self { encoding, decoded: String::new(), after_carriage_return: false }
    }

    /// Appends the text of a chunk. After an error, `out` ends where the flaw stands.
    pub(super) fn decode(&mut self, bytes: &[u8], last: bool, out: &mut String) -> Result<()> {
        self.decoded.clear();
        let result = self.encoding.decode(bytes, last, &mut self.decoded);
        let mut rest = self.decoded.as_str();
        out.reserve(rest.len());
        while !rest.is_empty() {
            if std::mem::take(&mut self.after_carriage_return) {
                rest = rest.strip_prefix('\n').unwrap_or(rest);
            }
            let plain = find_byte(rest.as_bytes(), needs_a_look).unwrap_or(rest.len());
            out.push_str(&rest[..plain]);
            let mut chars = rest[plain..].chars();
            match chars.next() {
                Some('\r') => {
                    out.push('\n');
                    self.after_carriage_return = true;
                }
                Some(c) if !is_char(c) => return Err(forbidden_char(c)),
                c => out.extend(c),
            }
            rest = chars.as_str();
        }
        result
    }
}
