//! The text that a tokenizer reads: a whole document, or a window on a stream.

use std::borrow::Cow;
use std::fmt;
use std::io::{self, BufRead, Read};

use saml_model::{Error, ErrorCode, Result};

use super::encoding::{Decoder, Encoding};
use super::prolog;
use crate::{Limit, Limits};

const CHUNK_BYTES: usize = 64 << 10;

/// Text of valid characters, without a carriage return, that starts with a sound prolog.
pub(super) struct Source<'a, R> {
    text: Cow<'a, str>,
    /// Where in `text` the current token starts, and how far the tokenizer has read.
    mark: usize,
    next: usize,
    /// Where in the whole `text` starts.
    start: Place,
    /// Why `text` ends early. It is reported when it is reached, wherever a chunk ends.
    flaw: Option<Error>,
    stream: Option<Stream<R>>,
}

struct Stream<R> {
    chunks: Chunks<R>,
    decoder: Decoder,
    piece_start: usize,
}

impl<'a, R: Read> Source<'a, R> {
    pub(super) fn whole(bytes: &'a [u8], encoding: Encoding) -> Result<Self> {
        if let Some(text) = encoding.unchanged(bytes) {
            return Self::new(text.into(), None, None);
        }
        let mut text = String::new();
        let flaw = Decoder::new(encoding).decode(bytes, true, &mut text).err();
        Self::new(text.into(), flaw, None)
    }

    pub(super) fn stream(input: R, limits: &Limits) -> Result<Self> {
        let limits = limits.clone();
        let mut chunks = Chunks { input, limits, bytes: Vec::new(), total: 0, more: true };
        // The prolog names the encoding, so it is decoded anew until all of it has been read.
        loop {
            chunks.read(chunks.total.max(CHUNK_BYTES))?;
            let (encoding, content) = Encoding::detect(&chunks.bytes);
            let (mut decoder, mut text) = (Decoder::new(encoding), String::new());
            let flaw = decoder.decode(content, !chunks.more, &mut text).err();
            if prolog::refuse_doctype(text.as_bytes())? || flaw.is_some() || !chunks.more {
                let stream = Stream { chunks, decoder, piece_start: 0 };
                return Self::new(text.into(), flaw, Some(stream));
            }
            chunks.limits.check(Limit::MessageBytes, text.len())?;
        }
    }

    fn new(text: Cow<'a, str>, flaw: Option<Error>, stream: Option<Stream<R>>) -> Result<Self> {
        prolog::refuse_doctype(text.as_bytes())?;
        let next = text.len() - prolog::skip_space(text.as_bytes()).len();
        let source = Self { text, mark: next, next, start: Place::default(), flaw, stream };
        match prolog::check_start(source.unread()) {
            Ok(()) => Ok(source),
            Err(error) => Err(source.flaw().unwrap_or_else(|| source.at_token(error))),
        }
    }

    #[inline]
    fn unread(&self) -> &[u8] {
        &self.text.as_bytes()[self.next..]
    }

    /// Notes that a token starts with the next byte.
    #[inline]
    pub(super) fn start_token(&mut self) {
        self.mark = self.next;
    }

    /// What has been read since then.
    pub(super) fn token(&self) -> &[u8] {
        &self.text.as_bytes()[self.mark..self.next]
    }

    /// The bytes that have been read in all.
    #[inline]
    pub(super) fn position(&self) -> usize {
        self.start.offset + self.next
    }

    /// Checks the size of the piece of a stream that ends here.
    pub(super) fn end_piece(&mut self) -> Result<()> {
        let position = self.position();
        let Some(stream) = &mut self.stream else { return Ok(()) };
        let start = std::mem::replace(&mut stream.piece_start, position);
        stream.chunks.limits.check(Limit::MessageBytes, position - start)
    }

    /// Adds the line and column of the current token to an error about its syntax.
    #[cold]
    pub(super) fn at_token(&self, error: Error) -> Error {
        self.locate(error, self.mark)
    }

    /// Likewise, for the byte that was read last.
    #[cfg(any(test, not(feature = "quick-xml")))]
    #[cold]
    pub(super) fn at_last_byte(&self, error: Error) -> Error {
        self.locate(error, self.next.saturating_sub(1))
    }

    fn locate(&self, error: Error, index: usize) -> Error {
        if error.code() != ErrorCode::Xml {
            return error;
        }
        let place = self.start.after(&self.text.as_bytes()[..index]);
        error.with_context(format_args!("the XML is not well-formed at {place}"))
    }

    fn flaw(&self) -> Option<Error> {
        Some(self.flaw.clone()?.with_context(self.start.after(self.text.as_bytes())))
    }

    /// Drops the tokens that have been read, and decodes until there is more text or an end.
    #[cold]
    fn refill(&mut self) -> Result<()> {
        while self.unread().is_empty() && self.flaw.is_none() {
            let position = self.position();
            let Some(Stream { chunks, decoder, piece_start }) =
                self.stream.as_mut().filter(|stream| stream.chunks.more)
            else {
                return Ok(());
            };
            chunks.limits.check(Limit::MessageBytes, position - *piece_start)?;
            let text = self.text.to_mut();
            self.start = self.start.after(&text.as_bytes()[..self.mark]);
            text.drain(..self.mark);
            self.next -= std::mem::take(&mut self.mark);
            chunks.bytes.clear();
            chunks.read(CHUNK_BYTES)?;
            self.flaw = decoder.decode(&chunks.bytes, !chunks.more, text).err();
        }
        if self.unread().is_empty() { self.flaw().map_or(Ok(()), Err) } else { Ok(()) }
    }
}

impl<R: Read> BufRead for Source<'_, R> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.next >= self.text.len() {
            self.refill().map_err(io::Error::other)?;
        }
        Ok(self.unread())
    }

    #[inline]
    fn consume(&mut self, bytes: usize) {
        self.next += bytes;
    }
}

impl<R: Read> Read for Source<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(buffer).inspect(|read| self.consume(*read))
    }
}

/// A transport's error and our own travel inside an `io::Error`.
#[cold]
pub(super) fn carried_by(cause: &io::Error) -> Option<Error> {
    cause.get_ref()?.downcast_ref().cloned()
}

/// The undecoded bytes of a stream.
struct Chunks<R> {
    input: R,
    limits: Limits,
    bytes: Vec<u8>,
    total: usize,
    more: bool,
}

impl<R: Read> Chunks<R> {
    fn read(&mut self, wanted: usize) -> Result<()> {
        let read = self.input.by_ref().take(wanted as u64).read_to_end(&mut self.bytes);
        let read = read.map_err(|cause| {
            carried_by(&cause).unwrap_or_else(|| {
                Error::new(ErrorCode::File, format_args!("the document cannot be read: {cause}"))
                    .with_source(cause)
            })
        })?;
        self.total += read;
        self.more = read == wanted;
        self.limits.check(Limit::AggregateBytes, self.total)
    }
}

/// The bytes, the lines and the characters of the last line before a place in the text.
#[derive(Clone, Copy, Default)]
struct Place {
    offset: usize,
    lines: usize,
    column: usize,
}

impl Place {
    fn after(self, text: &[u8]) -> Self {
        let lines = count(text, |byte| byte == b'\n');
        let (column, last_line) = match lines {
            0 => (self.column, text),
            _ => (0, text.rsplit(|byte| *byte == b'\n').next().unwrap_or_default()),
        };
        let column = column + count(last_line, |byte| byte & 0xC0 != 0x80);
        Self { offset: self.offset + text.len(), lines: self.lines + lines, column }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}", self.lines + 1, self.column + 1)
    }
}

/// Sums that fit a byte are vectorized.
fn count(bytes: &[u8], wanted: impl Fn(u8) -> bool) -> usize {
    let in_block = |block: &[u8]| block.iter().map(|byte| u8::from(wanted(*byte))).sum::<u8>();
    bytes.chunks(224).map(|block| usize::from(in_block(block))).sum()
}
