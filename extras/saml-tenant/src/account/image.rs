//! A profile image, which is a stranger's bytes.

use std::fmt;
use std::time::Duration;

use imagesize::ImageType;
use saml_bindings::{HttpRequest, Transport};
use saml_model::{CheckLog, Outcome};
use saml_sp::Principal;
use saml_xml::decode_base64;

use super::mapping::{Mapping, texts};

const MAX_BYTES: usize = 1 << 20;
/// A small file can declare a picture that fills the memory of whatever scales it.
const MAX_SIDE: usize = 4096;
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
fn measure(file: &[u8]) -> Option<(&'static str, [usize; 2])> {
    let media_type = match imagesize::image_type(file).ok()? {
        ImageType::Png => "image/png",
        ImageType::Jpeg => "image/jpeg",
        ImageType::Gif => "image/gif",
        ImageType::Webp => "image/webp",
        _ => return None,
    };
    imagesize::blob_size(file).ok().map(|size| (media_type, [size.width, size.height]))
}
