//! What xml-rs lets through in a start tag, and its events cannot show. No value is read from
//! these bytes.

use saml_model::{Error, Result};

use crate::Limits;
use crate::parse::builder::check_spelling;
use crate::tree::arena::malformed;
use crate::value::{any_byte, find_byte};

/// The start tag that ends `text`, without its `<`. Only character data may stand before it.
///
/// xml-rs takes `</`, `<!--` and `<![CDATA[` in an attribute value for markup, and then
/// overlooks the quotes in it, so it would see other attributes than any other parser.
pub(super) fn within(text: &[u8]) -> Result<&[u8]> {
    let tag = text.splitn(2, |byte| *byte == b'<').nth(1).unwrap_or_default();
    if any_byte(tag, |byte| byte == b'<') {
        return Err(stray_bracket());
    }
    Ok(tag)
}

fn stray_bracket() -> Error {
    malformed("an attribute value holds `<`")
}

/// The prefixes that `tag` declares, and the length in which each namespace is spelled.
pub(super) fn declarations(mut tag: &[u8]) -> impl Iterator<Item = (&[u8], usize)> {
    let attributes = std::iter::from_fn(move || {
        let open = tag.iter().position(|byte| matches!(byte, b'"' | b'\''))?;
        let (before, quote, rest) = (&tag[..open], tag[open], &tag[open + 1..]);
        let value = find_byte(rest, |byte| byte == quote)?;
        tag = &rest[value + 1..];
        Some((before, value))
    });
    attributes.filter_map(|(before, value)| Some((declared_prefix(before)?, value)))
}

/// The prefix that the attribute whose value follows `before` declares, if it declares one.
fn declared_prefix(before: &[u8]) -> Option<&[u8]> {
    let name = before.rsplit(|byte| *byte == b'=' || *byte <= b' ').find(|w| !w.is_empty())?;
    let rest = name.strip_prefix(b"xmlns")?;
    if rest.is_empty() { Some(rest) } else { rest.strip_prefix(b":") }
}

/// Measures the declarations of a start tag while it arrives. xml-rs copies a namespace for each
/// attribute before it reports the tag, so one tag of a megabyte could otherwise take gigabytes.
#[derive(Default)]
pub(super) struct Watch {
    /// Where in the input the watched text starts, and how much of it has been seen.
    start: usize,
    seen: usize,
    place: Place,
    declared: usize,
}

#[derive(Clone, Copy, Default)]
enum Place {
    #[default]
    Text,
    Opening,
    OtherMarkup,
    Name {
        from: usize,
    },
    Value {
        quote: u8,
        declares: bool,
    },
}

impl Watch {
    /// `text` is what xml-rs has taken since the markup that ended at `start`.
    pub(super) fn look(&mut self, start: usize, text: &[u8], limits: &Limits) -> Result<()> {
        if start != self.start {
            *self = Self { start, ..Self::default() };
        }
        for (at, &byte) in text.iter().enumerate().skip(self.seen) {
            self.place = match (self.place, byte) {
                (Place::Text, b'<') => Place::Opening,
                (Place::Opening, b'!' | b'?' | b'/') => Place::OtherMarkup,
                (Place::Opening, _) => Place::Name { from: at },
                (Place::Name { from }, quote @ (b'"' | b'\'')) => {
                    Place::Value { quote, declares: declared_prefix(&text[from..at]).is_some() }
                }
                (Place::Value { .. }, b'<') => return Err(stray_bracket()),
                (Place::Value { quote, .. }, _) if byte == quote => Place::Name { from: at + 1 },
                (place, _) => place,
            };
            self.declared += usize::from(matches!(self.place, Place::Value { declares: true, .. }));
        }
        self.seen = text.len();
        check_spelling(self.declared, limits)
    }
}
