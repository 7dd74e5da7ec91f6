//! Finds the DER in a file or setting, however it was saved or pasted (RFC 7468).
//!
//! PEM libraries keep to the RFC's line structure, which a value pasted into a setting has lost.

use std::fs::File;
use std::io::{self, Read as _};
use std::path::Path;

use base64ct::{Base64, Base64Unpadded, Encoding};
use der::{AnyRef, Decode, Tag, Tagged};
use zeroize::Zeroizing;

use crate::{Error, ErrorCode, Result};

/// Room for the largest public CRLs, and an end to reading a device by mistake.
const MAX_FILE_BYTES: u64 = 64 << 20;

/// One PEM block, or the whole input if it has no armour. Any may be a private key.
pub(crate) struct Block {
    /// Empty without armour.
    pub(crate) label: String,
    /// Whether OpenSSL's old `Proc-Type` header marks the content as encrypted.
    pub(crate) has_encryption_header: bool,
    /// Absent if the base64 is damaged or the block has no end.
    pub(crate) der: Option<Zeroizing<Vec<u8>>>,
}

impl Block {
    fn bare(der: Option<Zeroizing<Vec<u8>>>) -> Self {
        Self { label: String::new(), has_encryption_header: false, der }
    }

    /// The tags of the fields of the `SEQUENCE` that the block begins with, which tell one kind of
    /// file from another whatever its label says.
    pub(crate) fn shape(&self) -> Option<Vec<Tag>> {
        let mut reader =
            der::SliceReader::new_with_encoding_rules(self.der.as_ref()?, der::EncodingRules::Ber)
                .ok()?;
        Some(Vec::<AnyRef<'_>>::decode(&mut reader).ok()?.iter().map(Tagged::tag).collect())
    }
}

/// The blocks of `input`, which is DER, text with PEM in it, or the base64 of either.
pub(crate) fn blocks(input: &[u8]) -> Vec<Block> {
    if is_der(input) {
        return vec![Block::bare(Some(Zeroizing::new(input.to_vec())))];
    }
    let text = ascii(input);
    let blocks = armoured(&text);
    if !blocks.is_empty() {
        return blocks;
    }
    let decoded = base64(&text);
    match decoded.as_ref().filter(|bytes| !is_der(bytes)).map(|bytes| armoured(&ascii(bytes))) {
        Some(blocks) if !blocks.is_empty() => blocks,
        _ => vec![Block::bare(decoded)],
    }
}

/// The first element of `der`, with its header, and what follows it.
pub(crate) fn split_element(der: &[u8]) -> der::Result<(&[u8], &[u8])> {
    let (_, rest) = AnyRef::from_der_partial(der)?;
    Ok(der.split_at(der.len() - rest.len()))
}

/// The tag of a `SEQUENCE` is also the character `0`, with which a comment may begin.
fn is_der(input: &[u8]) -> bool {
    match input {
        [b'0', 0x80..=0x84, ..] => true,
        [b'0', ..] => split_element(input).is_ok_and(|(_, rest)| rest.trim_ascii().is_empty()),
        _ => false,
    }
}

/// PEM is ASCII, so every other byte is dropped and no encoding has to be known. This also resolves
/// `\n` and the like.
fn ascii(input: &[u8]) -> Zeroizing<String> {
    let mut text = Zeroizing::new(String::with_capacity(input.len()));
    let mut characters = input.iter().filter(|b| (1..0x80).contains(*b)).map(|b| char::from(*b));
    while let Some(character) = characters.next() {
        text.extend(match character {
            '\\' => match characters.find(|escaped| *escaped != '\\') {
                Some('n' | 'r' | 't') => Some('\n'),
                other => other,
            },
            _ => Some(character),
        });
    }
    text
}

fn armoured(text: &str) -> Vec<Block> {
    let block = |part: &str| {
        let (label, rest) = part.split_once("-----")?;
        Some(Block {
            label: label.split_ascii_whitespace().collect::<Vec<_>>().join(" "),
            has_encryption_header: rest.trim_start().starts_with("Proc-Type:"),
            der: rest.split_once("-----END").and_then(|(body, _)| base64(body)),
        })
    };
    text.split("-----BEGIN").skip(1).filter_map(block).collect()
}

/// Padding may stand in the middle, where the base64 of two certificates was joined.
fn base64(text: &str) -> Option<Zeroizing<Vec<u8>>> {
    let mut digits = Zeroizing::new(Vec::with_capacity(text.len()));
    digits.extend(text.bytes().filter(|b| !b.is_ascii_whitespace() && !b"\"'".contains(b)));
    let mut decoded = Zeroizing::new(Vec::with_capacity(digits.len()));
    for run in digits.split_mut(|digit| *digit == b'=') {
        decoded.extend(Base64Unpadded::decode_in_place(run).ok()?);
    }
    Some(decoded)
}

/// It allocates the result once, so a key leaves no copy.
pub(crate) fn encode(label: &str, der: &[u8]) -> String {
    let mut text = String::with_capacity(2 * (der.len() + label.len()) + 40);
    text.extend(["-----BEGIN ", label, "-----\n"]);
    for line in der.chunks(48) {
        text.extend([&Zeroizing::new(Base64::encode_string(line)), "\n"]);
    }
    text.extend(["-----END ", label, "-----\n"]);
    text
}

/// Reads a file and parses it, naming the file in any error.
pub(crate) fn parse_file<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let read = || {
        let file = File::open(path)?;
        // Room for all of it, so that growing the buffer leaves no copy of a key.
        let size = usize::try_from(file.metadata()?.len().min(MAX_FILE_BYTES)).unwrap_or(0);
        let mut bytes = Zeroizing::new(Vec::with_capacity(size + 1));
        match file.take(MAX_FILE_BYTES).read_to_end(&mut bytes)? as u64 {
            MAX_FILE_BYTES => Err(io::ErrorKind::FileTooLarge.into()),
            _ => io::Result::Ok(bytes),
        }
    };
    // A key that was pasted in place of its path must not reach the log.
    let name = path.to_string_lossy();
    if name.contains("-----BEGIN") || name.len() > 100 && !path.exists() && is_encoded(&name) {
        return Err(Error::new(ErrorCode::File, "a file's content was given in place of its path")
            .with_hint("Give the path, or pass the content to `parse`."));
    }
    let bytes = read().map_err(|cause| {
        Error::new(ErrorCode::File, format_args!("cannot read {name}: {cause}"))
            .with_hint("Check the path, and that this process's user may read the file.")
            .with_source(cause)
    })?;
    parse(&bytes).map_err(|error| error.with_context(name))
}

fn is_encoded(text: &str) -> bool {
    base64(text).is_some_and(|der| is_der(&der) || der.starts_with(b"-----BEGIN"))
}
