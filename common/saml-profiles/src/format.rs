//! The bytes of a record: JSON with a version.
//!
//! A record is a struct with named fields, unless it is empty or one token. A field that is added
//! later must have a default, here and in the types of `saml-model` that records hold.

use std::io;

use saml_model::{Error, ErrorCode, Result};
use saml_xml::{Limit, Limits};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::ser::Formatter;

/// The format that is written. A reader refuses a newer one, which refuses the login. Format 2 only
/// adds fields and a shorter form of attribute values, so the same types read format 1.
const VERSION: u32 = 2;
/// serde_json writes any depth and reads 127. This leaves room for the records that wrap a session.
const MAX_DEPTH: usize = 120;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    record: T,
}

pub(crate) fn encode(record: &impl Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(&Versioned { version: VERSION, record })
        .map_err(|_| Error::new(ErrorCode::Store, "a record cannot be written"))
}

/// A peer shapes a session, and a small message can stand for a huge one, so this stops at the limit.
pub(crate) fn encode_session(record: &impl Serialize, limits: &Limits) -> Result<Vec<u8>> {
    let mut output = Bounded { bytes: Vec::new(), most: limits.get(Limit::SessionBytes) };
    let mut serializer = serde_json::Serializer::with_formatter(&mut output, Depth(0));
    match (Versioned { version: VERSION, record }).serialize(&mut serializer) {
        Ok(()) => Ok(output.bytes),
        Err(error) if error.io_error_kind() == Some(io::ErrorKind::FileTooLarge) => {
            Err(limits.exceeded(Limit::SessionBytes, "more"))
        }
        Err(_) => Err(Error::new(ErrorCode::Limit, "an attribute value is too deep for a session")),
    }
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    if let Ok(Versioned { version: 1..=VERSION, record }) = serde_json::from_slice(bytes) {
        return Ok(record);
    }
    // The parser's message could quote an attribute value.
    let found = match version_of(bytes) {
        Some(version) if version > VERSION => format!("format {version}"),
        _ => "something else".to_owned(),
    };
    Err(Error::new(ErrorCode::Store, "a stored record cannot be read")
        .with_expected(format_args!("a record of format {VERSION}"))
        .with_found(found)
        .with_hint("A newer release, or another program, may write to the same store."))
}

/// The `version` of a JSON object, whatever else it holds.
pub fn version_of(json: &[u8]) -> Option<u32> {
    #[derive(Deserialize)]
    struct Head {
        version: u32,
    }
    serde_json::from_slice(json).ok().map(|Head { version }| version)
}

struct Bounded {
    bytes: Vec<u8>,
    most: usize,
}

impl io::Write for Bounded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.len() > self.most - self.bytes.len() {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Depth(usize);

impl Depth {
    fn open<W: io::Write + ?Sized>(&mut self, output: &mut W, mark: &[u8]) -> io::Result<()> {
        self.0 += 1;
        if self.0 > MAX_DEPTH {
            Err(io::ErrorKind::InvalidData.into())
        } else {
            output.write_all(mark)
        }
    }

    fn close<W: io::Write + ?Sized>(&mut self, output: &mut W, mark: &[u8]) -> io::Result<()> {
        self.0 -= 1;
        output.write_all(mark)
    }
}

impl Formatter for Depth {
    fn begin_array<W: io::Write + ?Sized>(&mut self, output: &mut W) -> io::Result<()> {
        self.open(output, b"[")
    }

    fn end_array<W: io::Write + ?Sized>(&mut self, output: &mut W) -> io::Result<()> {
        self.close(output, b"]")
    }

    fn begin_object<W: io::Write + ?Sized>(&mut self, output: &mut W) -> io::Result<()> {
        self.open(output, b"{")
    }

    fn end_object<W: io::Write + ?Sized>(&mut self, output: &mut W) -> io::Result<()> {
        self.close(output, b"}")
    }
}
