//! A profile image, which is a stranger's bytes.

use std::fmt;
use std::time::Duration;

use saml_bindings::{HttpRequest, Transport};
use saml_model::{CheckLog, Outcome};
use saml_xml::decode_base64;

use super::Mapping;
use super::mapping::texts;
use saml_sp::Principal;

const MAX_BYTES: usize = 1 << 20;
/// A small file can declare a picture that fills the memory of whatever scales it.
const MAX_SIDE: u32 = 4096;
/// The user waits meanwhile.
const TIMEOUT: Duration = Duration::from_secs(3);

/// A PNG, JPEG, GIF or WebP file of at most 1 MiB and 4096 pixels a side, judged by its header.
///
/// Serve it with [`media_type`](Self::media_type) and `X-Content-Type-Options: nosniff`.
#[derive(Clone, PartialEq, Eq)]
pub struct Image {
    media_type: &'static str,
    bytes: Vec<u8>,
}

impl Image {
    /// The type that its content shows, such as `image/png`.
    pub fn media_type(&self) -> &'static str {
        self.media_type
    }

    /// The file.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// SVG is left out, since it can hold scripts.
    fn new(bytes: Vec<u8>) -> Result<Self, String> {
        if bytes.len() > MAX_BYTES {
            return Err(format!("it has more than {MAX_BYTES} bytes"));
        }
        let (media_type, sides) = measure(&bytes).ok_or("it is not PNG, JPEG, GIF or WebP")?;
        if !sides.iter().all(|side| (1..=MAX_SIDE).contains(side)) {
            return Err(format!("a side is empty or longer than {MAX_SIDE} pixels"));
        }
        Ok(Self { media_type, bytes })
    }
}

impl fmt::Debug for Image {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Image({}, {} bytes)", self.media_type, self.bytes.len())
    }
}

impl Mapping {
    /// The user's image, from base64 or else through `transport`. A failure is only a warning in `log`.
    pub async fn read_image(
        &self,
        principal: &Principal,
        transport: Option<&dyn Transport>,
        log: &mut CheckLog,
    ) -> Option<Image> {
        let first = |name: &Option<String>| texts(principal, name.as_deref()?).next();
        if let Some(image) = first(&self.image).and_then(|text| record(decode(&text), log)) {
            return Some(image);
        }
        record(fetch(first(&self.image_url)?, transport).await, log)
    }
}

fn record(bytes: Result<Vec<u8>, String>, log: &mut CheckLog) -> Option<Image> {
    let image = bytes.and_then(Image::new);
    match &image {
        Ok(image) => log.record("image", Outcome::Passed, || image.media_type),
        Err(problem) => log.record("image", Outcome::Warning, || format!("ignored: {problem}")),
    }
    image.ok()
}

fn decode(text: &str) -> Result<Vec<u8>, String> {
    let data_url = text.strip_prefix("data:").and_then(|rest| rest.split_once(";base64,"));
    let base64 = data_url.map_or(text, |(_, data)| data);
    decode_base64(base64.as_bytes()).ok_or_else(|| "it is not base64".to_owned())
}

async fn fetch(url: String, transport: Option<&dyn Transport>) -> Result<Vec<u8>, String> {
    let request = HttpRequest::get(url)
        .with_header("Accept", "image/png, image/jpeg, image/gif, image/webp")
        .with_max_bytes(MAX_BYTES)
        .with_timeout(TIMEOUT);
    let sent = transport.ok_or("no transport is configured")?.send(request).await;
    // The whole error would quote the URL, which is an attribute's value.
    let response = sent.map_err(|error| format!("the download failed with `{}`", error.code()))?;
    match response.status() {
        200 => Ok(response.into_body()),
        status => Err(format!("the server answered {status}")),
    }
}

/// The media type, and the width and height that the header declares.
fn measure(file: &[u8]) -> Option<(&'static str, [u32; 2])> {
    let has = |at: usize, text: &[u8]| file.get(at..at + text.len()) == Some(text);
    let little = |at: usize, width: usize| {
        Some(file.get(at..at + width)?.iter().rev().fold(0, |n, byte| n << 8 | u32::from(*byte)))
    };
    if has(0, b"\x89PNG\r\n\x1a\n") && has(12, b"IHDR") {
        Some(("image/png", [big(file, 16, 4)?, big(file, 20, 4)?]))
    } else if has(0, b"GIF87a") || has(0, b"GIF89a") {
        Some(("image/gif", [little(6, 2)?, little(8, 2)?]))
    } else if has(0, b"\xff\xd8") {
        Some(("image/jpeg", measure_jpeg(file)?))
    } else if has(0, b"RIFF") && has(8, b"WEBP") {
        let sides = match file.get(12..16)? {
            b"VP8 " => [little(26, 2)? & 0x3fff, little(28, 2)? & 0x3fff],
            b"VP8L" => [little(21, 4)?, little(21, 4)? >> 14].map(|bits| (bits & 0x3fff) + 1),
            b"VP8X" => [little(24, 3)? + 1, little(27, 3)? + 1],
            _ => return None,
        };
        Some(("image/webp", sides))
    } else {
        None
    }
}

/// Walks the segments up to the start of the frame (ITU-T T.81 §B.2.2).
fn measure_jpeg(file: &[u8]) -> Option<[u32; 2]> {
    let mut at = 2;
    loop {
        match file.get(at..at + 2)? {
            [0xff, 0xff] => at += 1,
            [0xff, 0xc0..=0xc3 | 0xc5..=0xc7 | 0xc9..=0xcb | 0xcd..=0xcf] => {
                return Some([big(file, at + 7, 2)?, big(file, at + 5, 2)?]);
            }
            [0xff, _] => at += 2 + big(file, at + 2, 2)? as usize,
            _ => return None,
        }
    }
}

fn big(file: &[u8], at: usize, width: usize) -> Option<u32> {
    Some(file.get(at..at + width)?.iter().fold(0, |n, byte| n << 8 | u32::from(*byte)))
}
