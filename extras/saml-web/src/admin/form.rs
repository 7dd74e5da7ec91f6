//! The fields of a form that an administrator has sent.

use std::collections::BTreeMap;
use std::convert::Infallible;

use http::StatusCode;
use saml_xml::{decode_base64, encode_base64};
use url::form_urlencoded;

use crate::call::{Call, Head};

/// Several times what the longest form has, with its most rules.
const MAX_FIELDS: usize = 4096;

/// Texts are trimmed, and have plain line ends and no private key. A file is a text too, in base64,
/// so that a page can carry it in a hidden field.
#[derive(Default)]
pub(super) struct Form(BTreeMap<String, Vec<String>>);

impl Form {
    pub(super) async fn read(call: &Call) -> Result<Self, StatusCode> {
        let content_type = call.parts.header("content-type").unwrap_or_default();
        let pairs = match multer::parse_boundary(content_type) {
            Ok(boundary) => parts(call, boundary).await.map_err(|_| StatusCode::BAD_REQUEST)?,
            Err(_) => {
                form_urlencoded::parse(&call.body).into_owned().take(MAX_FIELDS + 1).collect()
            }
        };
        if pairs.len() > MAX_FIELDS {
            return Err(StatusCode::PAYLOAD_TOO_LARGE);
        }
        let mut form = Self::default();
        for (name, text) in pairs {
            let text = without_private_keys(&text).replace("\r\n", "\n");
            form.0.entry(name).or_default().push(text.trim().to_owned());
        }
        Ok(form)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// Empty if it was not sent. Several values, as of checkboxes, are a line each.
    pub(super) fn text(&self, name: &str) -> String {
        self.0.get(name).map(|texts| texts.join("\n")).unwrap_or_default()
    }

    /// Empty if none was chosen.
    pub(super) fn file(&self, name: &str) -> Vec<u8> {
        decode_base64(self.text(name).as_bytes()).unwrap_or_default()
    }

    pub(super) fn pairs(&self) -> impl Iterator<Item = (&String, &String)> {
        self.0.iter().flat_map(|(name, texts)| texts.iter().map(move |text| (name, text)))
    }
}

async fn parts(call: &Call, boundary: String) -> multer::Result<Vec<(String, String)>> {
    let body = futures_util::stream::iter([Ok::<_, Infallible>(call.body.clone())]);
    let (mut parts, mut pairs) = (multer::Multipart::new(body, boundary), Vec::new());
    while pairs.len() <= MAX_FIELDS
        && let Some(part) = parts.next_field().await?
    {
        let name = part.name().unwrap_or_default().to_owned();
        let text = match part.file_name() {
            None => part.text().await?,
            Some(_) => {
                let bytes = part.bytes().await?;
                match str::from_utf8(&bytes) {
                    Ok(text) => encode_base64(without_private_keys(text).as_bytes()),
                    Err(_) => encode_base64(&bytes),
                }
            }
        };
        pairs.push((name, text));
    }
    Ok(pairs)
}

/// What is entered is kept and shown again, but not a key that was pasted by mistake. Everything
/// from the first marker to the last goes, or to the end if the last one opens a key.
fn without_private_keys(text: &str) -> String {
    const MARKER: &str = "PRIVATE KEY-----";
    let (Some(first), Some(last)) = (text.find(MARKER), text.rfind(MARKER)) else {
        return text.to_owned();
    };
    let opening = text[..first].rfind("-----BEGIN").unwrap_or(0);
    let is_closed = text[..last].rfind("-----END") > text[..last].rfind("-----BEGIN");
    let rest = if is_closed { &text[last + MARKER.len()..] } else { "" };
    [&text[..opening], "\n", rest].concat()
}
