//! Tokens from quick-xml. No other file knows that crate.
//!
//! It finds where each token ends and matches end tags, and checks little else.

use std::io::Read;

use quick_xml::Reader;
use quick_xml::events::Event;
use saml_model::{Error, Result};

use super::Tokenizer;
use crate::Limits;
use crate::parse::builder::{Builder, Qualified};
use crate::parse::prolog;
use crate::parse::source::{Source, carried_by};
use crate::syntax::{bad_name, forbidden_char, is_char, ncname_length};
use crate::tree::arena::{NodeId, malformed};
use crate::value::{any_byte, find_byte, trim};

pub(in crate::parse) struct QuickXml<'a, R> {
    reader: Reader<Source<'a, R>>,
    token: Vec<u8>,
}

impl<'a, R: Read> Tokenizer<'a, R> for QuickXml<'a, R> {
    fn new(source: Source<'a, R>, _: &Limits) -> Self {
        let mut reader = Reader::from_reader(source);
        reader.config_mut().check_end_names = true;
        Self { reader, token: Vec::with_capacity(1024) }
    }

    fn read_to_next_end_tag(&mut self, builder: &mut Builder) -> Result<Option<NodeId>> {
        loop {
            let is_first = self.reader.buffer_position() == 0;
            self.source().start_token();
            self.token.clear();
            let taken = match &self.reader.read_event_into(&mut self.token) {
                Ok(Event::Start(tag)) => start(builder, tag),
                Ok(Event::Empty(tag)) => match start(builder, tag) {
                    Ok(()) => return builder.end().map(Some),
                    refused => refused,
                },
                Ok(Event::End(_)) => return builder.end().map(Some),
                Ok(Event::Text(text)) => character_data(builder, text),
                Ok(Event::GeneralRef(name)) => {
                    reference(name).and_then(|c| builder.text(c.encode_utf8(&mut [0; 4])))
                }
                Ok(Event::CData(text)) => builder.text(text),
                Ok(Event::Comment(text)) => builder.comment(text),
                Ok(Event::PI(data)) => builder.instruction(data.target(), data.content()),
                // The source has checked this one.
                Ok(Event::Decl(_)) if is_first => Ok(()),
                Ok(Event::Decl(_)) => builder.instruction("xml", ""),
                Ok(Event::Eof) => return Ok(None),
                Ok(Event::DocType(_)) => return Err(refusal(self.reader.get_ref(), None)),
                Err(cause) => return Err(refusal(self.reader.get_ref(), Some(cause))),
            };
            taken.map_err(|error| self.source().at_token(error))?;
        }
    }

    fn source(&mut self) -> &mut Source<'a, R> {
        self.reader.get_mut()
    }
}

/// The cause is not kept as a source, since it quotes the peer without a bound or escapes.
#[cold]
fn refusal<R: Read>(source: &Source<'_, R>, cause: Option<&quick_xml::Error>) -> Error {
    match cause {
        _ if source.token().starts_with(b"<!DOCTYPE") => prolog::doctype(),
        Some(quick_xml::Error::Io(cause)) => carried_by(cause).unwrap_or_else(|| malformed(cause)),
        Some(cause) => source.at_token(malformed(cause)),
        None => source.at_token(malformed("this is not XML's markup")),
    }
}

/// XML 1.0 §2.4, §2.8.
fn character_data(builder: &mut Builder, text: &str) -> Result<()> {
    if builder.is_outside_root() && trim(text).is_empty() {
        return Ok(());
    }
    if any_byte(text.as_bytes(), |byte| byte == b'>') && text.contains("]]>") {
        return Err(malformed("text holds `]]>`"));
    }
    builder.text(text)
}

/// Reads what stands between `<` and `>` or `/>` (XML 1.0 §3.1).
fn start(builder: &mut Builder, tag: &str) -> Result<()> {
    let (element, mut rest) = split_name(tag)?;
    loop {
        let next = rest.trim_ascii_start();
        if next.is_empty() {
            return builder.start(element);
        }
        if next.len() == rest.len() {
            return Err(malformed("white space must stand before an attribute"));
        }
        let (name, next) = split_name(next)?;
        let quoted = next.trim_ascii_start().strip_prefix('=').map(str::trim_ascii_start);
        let Some((quoted, &[quote @ (b'"' | b'\''), ..])) = quoted.map(|q| (q, q.as_bytes()))
        else {
            return Err(malformed("an attribute has no value in quotes").with_found(name.local));
        };
        rest = attribute(builder, name, quote, &quoted[1..])?;
    }
}

/// Reads a value up to its closing `quote`, normalizes it (XML 1.0 §3.3.3), and returns the rest.
#[inline]
fn attribute<'t>(
    builder: &mut Builder,
    name: Qualified<'_>,
    quote: u8,
    text: &'t str,
) -> Result<&'t str> {
    let is_special = |byte| (byte == quote) | (byte == b'&') | (byte == b'<') | (byte < b' ');
    let unclosed = || malformed("an attribute value is not closed");
    let (mut value, mut rest) = (String::new(), text);
    loop {
        let at = find_byte(rest.as_bytes(), is_special).ok_or_else(unclosed)?;
        let (plain, special) = (&rest[..at], rest.as_bytes()[at]);
        rest = &rest[at + 1..];
        if special == quote && value.is_empty() {
            return builder.attribute(name, plain, at).map(|()| rest);
        }
        value.push_str(plain);
        match special {
            b'\t' | b'\n' => value.push(' '),
            b'<' => return Err(malformed("an attribute value holds `<`")),
            b'&' => {
                let (entity, after) = rest.split_once(';').ok_or_else(bad_reference)?;
                value.push(reference(entity)?);
                rest = after;
            }
            _ => {
                return builder.attribute(name, &value, text.len() - rest.len() - 1).map(|()| rest);
            }
        }
    }
}

/// The qualified name that starts `text`, and the rest (Namespaces in XML §4).
#[inline]
fn split_name(text: &str) -> Result<(Qualified<'_>, &str)> {
    let (first, rest) = text.split_at(ncname_length(text));
    let (prefix, (local, rest)) = match rest.strip_prefix(':') {
        Some(rest) if !first.is_empty() => (first, rest.split_at(ncname_length(rest))),
        _ => ("", (first, rest)),
    };
    if local.is_empty() || rest.starts_with(':') {
        return Err(bad_name(text.split([' ', '\t', '\n', '=']).next().unwrap_or_default()));
    }
    Ok((Qualified { prefix, local }, rest))
}

/// The character for what stands between `&` and `;` (XML 1.0 §4.1, §4.6).
fn reference(name: &str) -> Result<char> {
    let number = |digits: &str, radix| {
        let number = u32::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'));
        let c = number.and_then(char::from_u32).ok_or_else(bad_reference)?;
        if is_char(c) { Ok(c) } else { Err(forbidden_char(c)) }
    };
    match name.as_bytes() {
        b"lt" => Ok('<'),
        b"gt" => Ok('>'),
        b"amp" => Ok('&'),
        b"apos" => Ok('\''),
        b"quot" => Ok('"'),
        [b'#', b'x', ..] => number(&name[2..], 16),
        [b'#', ..] => number(&name[1..], 10),
        _ => Err(bad_reference()),
    }
}

fn bad_reference() -> Error {
    malformed("`&` starts no reference that XML knows").with_hint("Write it as `&amp;`.")
}
