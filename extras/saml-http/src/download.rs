//! A response whose body is read as it arrives.

use std::fmt;
use std::io::{self, Read};

use flate2::read::MultiGzDecoder;
use saml_bindings::HttpResponse;
use saml_model::{Error, ErrorCode, Result};
use ureq::Body;
use ureq::http::{Response, header};

use crate::connect::{Slot, explain};
use crate::failure;

const BROKEN_BODY: &str = "the body was not read to its end";

/// A response of any status, from [`HttpClient::open`](crate::HttpClient::open).
///
/// Reading gives the decompressed body, within the request's limits on time and size. It ends
/// without an error only if the body is complete. An I/O error wraps a [`saml_model::Error`], which
/// [`io::Error::downcast`] gives back.
pub struct Download {
    head: HttpResponse,
    body: Box<dyn Read + Send + Sync>,
    length: Option<u64>,
    read: u64,
    max_bytes: u64,
    place: String,
    failed: Option<Error>,
    _slot: Slot,
}

impl Download {
    pub(crate) fn new(
        response: Response<Body>,
        max_bytes: u64,
        place: String,
        slot: Slot,
    ) -> Result<Self> {
        let (mut head, body) = response.into_parts();
        let codings = head.headers.get_all(header::CONTENT_ENCODING).iter();
        let codings = codings.flat_map(|value| value.to_str().unwrap_or_default().split(','));
        // Other names are ignored, as browsers do: object stores often put a charset here.
        let compressions: Vec<_> = codings
            .map(|coding| coding.trim().to_ascii_lowercase())
            .filter(|coding| {
                ["gzip", "x-gzip", "deflate", "br", "zstd", "compress"].contains(&coding.as_str())
            })
            .collect();
        let is_empty =
            matches!(head.status.as_u16(), 204 | 304) || body.content_length() == Some(0);
        let (length, body): (_, Box<dyn Read + Send + Sync>) = match &*compressions.join(", ") {
            _ if is_empty => (Some(0), Box::new(io::empty())),
            "" => (body.content_length(), Box::new(body.into_reader())),
            // ureq's own decoder passes `GZIP` and `x-gzip` on as if they were the document.
            "gzip" | "x-gzip" => {
                head.headers.remove(header::CONTENT_ENCODING);
                head.headers.remove(header::CONTENT_LENGTH);
                (None, Box::new(MultiGzDecoder::new(body.into_reader())))
            }
            other => return Err(failure("the body's encoding was not asked for").with_found(other)),
        };
        if let Some(length) = length.filter(|&length| length > max_bytes) {
            return Err(too_large(max_bytes).with_found(format_args!("{length} bytes")));
        }
        let headers = head.headers.iter();
        let headers = headers.map(|(name, value)| {
            (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into())
        });
        let head = HttpResponse::new(head.status.as_u16(), headers, Vec::new());
        Ok(Self { head, body, length, read: 0, max_bytes, place, failed: None, _slot: slot })
    }

    /// The status code.
    pub fn status(&self) -> u16 {
        self.head.status()
    }

    /// The first header of this name, in any case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.header(name)
    }

    /// The number of bytes that reading gives in all, if it is known beforehand.
    pub fn content_length(&self) -> Option<u64> {
        self.length
    }

    pub(crate) fn into_response(mut self) -> Result<HttpResponse> {
        let mut body = Vec::new();
        self.read_to_end(&mut body).map_err(|error| explain(BROKEN_BODY, error.into()))?;
        let headers = self.head.headers().map(|(name, value)| (name.to_owned(), value.to_owned()));
        Ok(HttpResponse::new(self.status(), headers, body))
    }

    fn read_within_limit(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let read = self.body.read(buffer).map_err(|error| explain(BROKEN_BODY, error.into()))?;
        self.read += read as u64;
        if self.read > self.max_bytes { Err(too_large(self.max_bytes)) } else { Ok(read) }
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // A failure stays, so that a caller who reads on never sees a clean end.
        let error = match self.failed.take() {
            Some(error) => error,
            None => match self.read_within_limit(buffer) {
                Ok(read) => return Ok(read),
                Err(error) => error.with_context(&self.place),
            },
        };
        Err(io::Error::other(self.failed.insert(error).clone()))
    }
}

impl fmt::Debug for Download {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Download")
            .field("status", &self.status())
            .field("read", &self.read)
            .finish_non_exhaustive()
    }
}

fn too_large(max_bytes: u64) -> Error {
    Error::new(ErrorCode::Limit, "the response is too large")
        .with_expected(format_args!("at most {max_bytes} bytes"))
        .with_hint("Check the URL, or raise the limit if the document really is this large.")
}
