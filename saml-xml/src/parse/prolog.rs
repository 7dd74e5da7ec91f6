//! What must be known about a document before a tokenizer sees it.

use saml_model::{Error, ErrorCode, Result};

use crate::tree::arena::malformed;

/// Refuses a `DOCTYPE`, whose entities xml-rs would expand. It can stand only before the root,
/// among comments and instructions. Returns whether `text` reaches far enough to rule one out.
pub(super) fn refuse_doctype(mut text: &[u8]) -> Result<bool> {
    const DOCTYPE: &[u8] = b"<!doctype";
    loop {
        text = skip_space(text);
        let rest = if let Some(comment) = text.strip_prefix(b"<!--") {
            after(comment, b"-->")
        } else if let Some(instruction) = text.strip_prefix(b"<?") {
            after(instruction, b"?>")
        } else {
            return match text.get(..DOCTYPE.len()) {
                Some(start) if start.eq_ignore_ascii_case(DOCTYPE) => Err(doctype()),
                start => Ok(start.is_some()),
            };
        };
        let Some(rest) = rest else { return Ok(false) };
        text = rest;
    }
}

pub(super) fn doctype() -> Error {
    Error::new(ErrorCode::XmlDoctype, "the document has a DOCTYPE").with_hint(
        "SAML never has one. This is probably a web page, such as an error or login page.",
    )
}

/// Checks that a document starts with markup, and its declaration if it has one (XML 1.0 §2.8).
pub(super) fn check_start(text: &[u8]) -> Result<()> {
    let mut rest = match text.strip_prefix(b"<?xml") {
        Some(rest @ [b' ' | b'\t' | b'\n' | b'?', ..]) => rest,
        _ if text.starts_with(b"<") => return Ok(()),
        _ => return Err(malformed("the document does not start with `<`")),
    };
    let [version, encoding, standalone] =
        ["version", "encoding", "standalone"].map(|name| take_field(&mut rest, name));
    let is_version = |version: &[u8]| matches!(version, [b'1', b'.', minor @ ..] if !minor.is_empty() && minor.iter().all(u8::is_ascii_digit));
    let is_encoding = |name: &[u8]| {
        name.first().is_some_and(u8::is_ascii_alphabetic)
            && name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(byte))
    };
    let is_sound = version.is_some_and(is_version)
        && encoding.is_none_or(is_encoding)
        && matches!(standalone, None | Some(b"yes" | b"no"))
        && skip_space(rest).starts_with(b"?>");
    match version {
        _ if !is_sound => Err(malformed("the XML declaration is malformed")),
        // Its line ends and characters differ, so we would sign and verify other text than a peer.
        Some(b"1.1") => Err(malformed("the XML version is not supported")
            .with_expected("1.0")
            .with_found("1.1")),
        _ => Ok(()),
    }
}

/// Takes ` name="value"` from the start of `text`, if it stands there, and returns the value.
fn take_field<'a>(text: &mut &'a [u8], name: &str) -> Option<&'a [u8]> {
    let field = Some(skip_space(text)).filter(|field| field.len() < text.len())?;
    let quoted = skip_space(skip_space(field.strip_prefix(name.as_bytes())?).strip_prefix(b"=")?);
    let [quote @ (b'"' | b'\''), value @ ..] = quoted else { return None };
    let length = value.iter().position(|byte| byte == quote)?;
    *text = &value[length + 1..];
    Some(&value[..length])
}

/// XML allows no white space before the declaration, but pasted metadata has it.
pub(super) fn skip_space(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n')).count()..]
}

/// What is dropped is never parsed, so it may hold only what a declaration needs. Else garbled blocks
/// of ciphertext could stand there.
pub(super) fn without_declaration(text: &[u8]) -> &[u8] {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"<?>=\"'._- \t\r\n".contains(byte);
    let plain = declaration(text).filter(|declaration| declaration.iter().all(is_plain));
    plain.map_or(text, |declaration| &text[declaration.len()..])
}

/// The `encoding` of the XML declaration, in text of one byte a character.
pub(super) fn declared_encoding(text: &[u8]) -> Option<&[u8]> {
    let value = after(declaration(skip_space(text))?, b"encoding")?;
    value.split(|byte| matches!(byte, b'"' | b'\'')).nth(1)
}

fn declaration(text: &[u8]) -> Option<&[u8]> {
    let content = text
        .strip_prefix(b"<?xml")
        .filter(|rest| rest.first().is_some_and(u8::is_ascii_whitespace))?;
    Some(&text[..text.len() - after(content, b"?>")?.len()])
}

fn after<'a>(text: &'a [u8], marker: &[u8]) -> Option<&'a [u8]> {
    text.windows(marker.len())
        .position(|window| window == marker)
        .map(|index| &text[index + marker.len()..])
}
