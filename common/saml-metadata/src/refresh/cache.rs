//! The copy that lets a server start while the URL is down.
//!
//! Its format is one line of JSON with a `version`, and then the document as it was served.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::PathBuf;

use saml_model::{Error, ErrorCode, Instant, Result};
use serde::{Deserialize, Serialize};

use crate::file::replace_file;
use crate::hash;
use saml_bindings::HttpResponse;

const VERSION: u32 = 1;
const MAX_HEADER_BYTES: u64 = 8 << 10;
const MAX_VALIDATOR_BYTES: usize = 1024;

/// Keeps the last good copy of one URL's metadata. Its methods may block.
///
/// A copy is verified again when it is loaded. If the metadata is not signed, whoever can write the
/// copy chooses the peer's keys.
pub trait Cache: Send + Sync {
    /// The bytes that were saved last, if any.
    fn load(&self) -> io::Result<Option<Box<dyn Read + '_>>>;

    /// Replaces them, wholly or not at all.
    fn save(&self, copy: &mut dyn Read) -> io::Result<()>;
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
        replace_file(&self.0, copy)
    }
}

/// Where and when a document was fetched, and how to ask whether it has changed.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Origin {
    version: u32,
    /// A hash, since a URL may hold a secret.
    url: String,
    pub(super) fetched: Instant,
    pub(super) etag: Option<String>,
    pub(super) last_modified: Option<String>,
}

impl Origin {
    pub(super) fn new(url: &str, response: &HttpResponse, fetched: Instant) -> Self {
        // A value that cannot be sent back would make every later request fail.
        let fit = |value: &&str| {
            value.len() <= MAX_VALIDATOR_BYTES && value.bytes().all(|b| (b' '..=b'~').contains(&b))
        };
        let header = |name| response.header(name).filter(fit).map(str::to_owned);
        let (etag, last_modified) = (header("ETag"), header("Last-Modified"));
        Self { version: VERSION, url: hash(url), fetched, etag, last_modified }
    }
}

pub(super) fn save(cache: &dyn Cache, origin: &Origin, document: &[u8]) -> Result<()> {
    let header = serde_json::to_string(origin).map_err(|cause| failure("written", cause))? + "\n";
    cache.save(&mut header.as_bytes().chain(document)).map_err(|cause| failure("written", cause))
}

/// The cached document, unless there is none or it is another URL's.
pub(super) fn load<'c>(
    cache: &'c dyn Cache,
    url: &str,
) -> Result<Option<(Origin, impl Read + use<'c>)>> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let Some(copy) = cache.load().map_err(|cause| failure("read", cause))? else { return Ok(None) };
    let (mut copy, mut header) = (BufReader::new(copy), String::new());
    let line = copy.by_ref().take(MAX_HEADER_BYTES).read_line(&mut header);
    line.map_err(|cause| failure("read", cause))?;
    let Versioned { version } = serde_json::from_str(&header).map_err(|c| failure("read", c))?;
    if version != VERSION {
        return Err(failure("read", "it has another version")
            .with_expected(VERSION)
            .with_found(version));
    }
    let origin: Origin = serde_json::from_str(&header).map_err(|cause| failure("read", cause))?;
    Ok((origin.url == hash(url)).then_some((origin, copy)))
}

fn failure(verb: &str, cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorCode::File, format_args!("the cached metadata cannot be {verb}: {cause}"))
}
