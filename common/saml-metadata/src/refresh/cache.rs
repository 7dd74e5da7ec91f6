//! The copy that lets a server start while the URL is down.
//!
//! Its format is one line of JSON with a `version`, and then the document as it was served. A shared
//! cache holds the same in base64.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use saml_bindings::{BoxFuture, HttpResponse};
use saml_model::{EntityId, Error, ErrorCode, Instant, Result};
use serde::{Deserialize, Serialize};

use crate::hash::hash;

const VERSION: u32 = 1;
const MAX_HEADER_BYTES: u64 = 16 << 10;
const MAX_VALIDATOR_BYTES: usize = 1024;

/// Keeps the last good copy of one URL's metadata. Its methods may block.
///
/// A copy is verified again when it is loaded. If the metadata is not signed, whoever can write the
/// copy chooses the peer's keys.
pub trait Cache: Send + Sync {
    /// The bytes that were saved last, if any.
    ///
    /// # Errors
    ///
    /// Any. It goes to the status, and the refresher starts without a copy.
    fn load(&self) -> io::Result<Option<Box<dyn Read + '_>>>;

    /// Replaces them, wholly or not at all.
    ///
    /// # Errors
    ///
    /// Any. It goes to the status, and the new copy serves all the same.
    fn save(&self, copy: &mut dyn Read) -> io::Result<()>;
}

/// Like a [`Cache`], in storage that several nodes share and that is reached asynchronously.
///
/// It is loaded before each fetch and saved after each new copy. If it cannot be loaded while
/// neither a copy nor the entity ID is known, the refresh fails. The text must not expire.
pub trait SharedCache: Send + Sync {
    /// The text that any node saved last.
    fn load(&self) -> BoxFuture<'_, Result<Option<String>>>;

    /// Replaces it, wholly or not at all.
    fn save<'a>(&'a self, text: &'a str) -> BoxFuture<'a, Result<()>>;
}

/// A [`Cache`] in one file, whose folder must exist.
#[derive(Clone, Debug)]
pub struct FileCache(PathBuf);

impl FileCache {
    /// A cache at `path`.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self(path.into())
    }
}

impl Cache for FileCache {
    fn load(&self) -> io::Result<Option<Box<dyn Read + '_>>> {
        match File::open(&self.0) {
            Ok(file) => Ok(Some(Box::new(file))),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn save(&self, copy: &mut dyn Read) -> io::Result<()> {
        let mut draft = tempfile::NamedTempFile::new_in(self.0.parent().unwrap_or(Path::new("")))?;
        io::copy(copy, &mut draft)?;
        draft.as_file().sync_all()?;
        draft.persist(&self.0).map(drop).map_err(io::Error::from)
    }
}

/// Where and when a document was fetched, and how to ask whether it has changed.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Header {
    version: u32,
    /// A hash, since a URL may hold a secret.
    url: String,
    pub(super) fetched: Instant,
    pub(super) etag: Option<String>,
    pub(super) last_modified: Option<String>,
    /// It still binds the URL when the document has lapsed. Version 0.1 did not write it.
    pub(super) entity_id: Option<EntityId>,
}

impl Header {
    pub(super) fn new(url: &str, response: &HttpResponse, fetched: Instant) -> Self {
        // A value that cannot be sent back would make every later request fail.
        let fit = |value: &&str| {
            value.len() <= MAX_VALIDATOR_BYTES && value.bytes().all(|b| (b' '..=b'~').contains(&b))
        };
        let header = |name| response.header(name).filter(fit).map(str::to_owned);
        let (etag, last_modified) = (header("ETag"), header("Last-Modified"));
        Self { version: VERSION, url: hash(url), fetched, etag, last_modified, entity_id: None }
    }

    pub(super) fn to_line(&self) -> String {
        serde_json::to_string(self).expect("a header holds only texts and a number") + "\n"
    }
}

/// The header and the document of a cached copy, unless it is another URL's.
pub(super) fn split(copy: impl Read, url: &str) -> Result<Option<(Header, impl Read)>> {
    let (mut copy, mut line) = (BufReader::new(copy), String::new());
    copy.by_ref().take(MAX_HEADER_BYTES).read_line(&mut line).map_err(unreadable)?;
    let header: Header = serde_json::from_str(&line).map_err(|cause| unreadable(cause.into()))?;
    if header.version != VERSION {
        let error = unreadable(io::Error::other("it has another version"));
        return Err(error.with_expected(VERSION).with_found(header.version));
    }
    Ok((header.url == hash(url)).then_some((header, copy)))
}

pub(super) fn encode(line: &str, document: &[u8]) -> String {
    saml_xml::encode_base64(&[line.as_bytes(), document].concat())
}

pub(super) fn decode(text: &str) -> Result<Vec<u8>> {
    saml_xml::decode_base64(text.as_bytes())
        .ok_or_else(|| unreadable(io::Error::other("it is not base64")))
}

pub(super) fn unreadable(cause: io::Error) -> Error {
    Error::new(ErrorCode::File, format_args!("the cached metadata cannot be read: {cause}"))
        .with_source(cause)
}

pub(super) fn unwritable(cause: io::Error) -> Error {
    Error::new(ErrorCode::File, format_args!("the cached metadata cannot be written: {cause}"))
        .with_source(cause)
}
