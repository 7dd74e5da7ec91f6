//! The characters and names of XML 1.0 (§2.2, §2.3) and of Namespaces in XML (§3, §4).

use saml_model::{Error, Result};

use crate::tree::arena::malformed;

/// Whether XML can hold `c`, as it is or as a reference.
pub(crate) fn is_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

#[cold]
pub(crate) fn forbidden_char(c: char) -> Error {
    malformed(format_args!("XML cannot hold the character U+{:04X}", u32::from(c)))
}

/// `NameStartChar`, without the colon.
#[inline]
pub(crate) const fn starts_name(c: char) -> bool {
    matches!(c, 'A'..='Z' | '_' | 'a'..='z' | '\u{c0}'..='\u{d6}' | '\u{d8}'..='\u{f6}'
        | '\u{f8}'..='\u{2ff}' | '\u{370}'..='\u{37d}' | '\u{37f}'..='\u{1fff}' | '\u{200c}' | '\u{200d}'
        | '\u{2070}'..='\u{218f}' | '\u{2c00}'..='\u{2fef}' | '\u{3001}'..='\u{d7ff}'
        | '\u{f900}'..='\u{fdcf}' | '\u{fdf0}'..='\u{fffd}' | '\u{10000}'..='\u{effff}')
}

/// `NameChar`, without the colon.
const fn continues_name(c: char) -> bool {
    starts_name(c)
        || matches!(c, '-' | '.' | '0'..='9' | '\u{b7}' | '\u{300}'..='\u{36f}' | '\u{203f}' | '\u{2040}')
}

/// Whether each byte is an ASCII character that [`continues_name`].
static IN_NAME: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0_u8);
    while byte.is_ascii() {
        table[byte as usize] = continues_name(byte as char);
        byte += 1;
    }
    table
};

/// The length of the `NCName` that starts `text`, or 0.
#[inline]
pub(crate) fn ncname_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let ascii = bytes.iter().position(|byte| !IN_NAME[usize::from(*byte)]).unwrap_or(bytes.len());
    match bytes.get(ascii) {
        Some(0x80..) => unicode_ncname_length(text),
        // Of the ASCII characters in a name, all below `A` are those that cannot start it.
        _ if bytes.first() < Some(&b'A') => 0,
        _ => ascii,
    }
}

#[cold]
fn unicode_ncname_length(text: &str) -> usize {
    match text.starts_with(starts_name) {
        true => text.find(|c| !continues_name(c)).unwrap_or(text.len()),
        false => 0,
    }
}

pub(crate) fn check_ncname(name: &str) -> Result<()> {
    if !name.is_empty() && ncname_length(name) == name.len() { Ok(()) } else { Err(bad_name(name)) }
}

#[cold]
pub(crate) fn bad_name(name: &str) -> Error {
    malformed("not an XML name").with_found(name)
}
