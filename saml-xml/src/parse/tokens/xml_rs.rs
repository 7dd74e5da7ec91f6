//! Tokens from xml-rs. No other file knows that crate.

use std::io::{self, BufRead, Read};

use saml_model::{Error, Result};
use xml::attribute::OwnedAttribute;
use xml::name::OwnedName;
use xml::namespace::Namespace;
use xml::reader::{ErrorKind, EventReader, ParserConfig, XmlEvent};

use super::Tokenizer;
use super::raw_tag::{self, Watch};
use crate::parse::builder::{Builder, Qualified, most_attributes};
use crate::parse::prolog;
use crate::parse::source::{Source, carried_by};
use crate::syntax::{bad_name, check_ncname, starts_name};
use crate::tree::arena::{NodeId, malformed};
use crate::{Limit, Limits};

/// The most that xml-rs takes between two looks at the tag that it is in.
const STRETCH: usize = 32 << 10;

pub(in crate::parse) struct XmlRs<'a, R: Read>(EventReader<Watched<'a, R>>);

impl<'a, R: Read> Tokenizer<'a, R> for XmlRs<'a, R> {
    fn new(source: Source<'a, R>, limits: &Limits) -> Self {
        let config = ParserConfig::new()
            .override_encoding(Some(xml::Encoding::Utf8))
            .ignore_invalid_encoding_declarations(true)
            .allow_multiple_root_elements(false)
            .whitespace_to_characters(true)
            .coalesce_characters(false)
            .ignore_comments(false)
            .max_entity_expansion_depth(0)
            .max_attributes(most_attributes(limits))
            .max_name_length(usize::MAX);
        let (watch, limits) = (Watch::default(), limits.clone());
        Self(config.create_reader(Watched {
            source,
            stretch: Vec::new(),
            taken: 0,
            told: 0,
            watch,
            limits,
        }))
    }

    fn read_to_next_end_tag(&mut self, builder: &mut Builder) -> Result<Option<NodeId>> {
        loop {
            // xml-rs reports text only after it has taken the start of the markup that follows.
            if self.source().token().ends_with(b">") {
                self.source().start_token();
            }
            let taken = match self.0.next().map_err(|error| self.translate(&error))? {
                XmlEvent::StartElement { name, attributes, namespace } => {
                    start(builder, self.source().token(), &name, &attributes, &namespace)
                }
                XmlEvent::EndElement { .. } => return builder.end().map(Some),
                XmlEvent::Characters(text) | XmlEvent::CData(text) | XmlEvent::Whitespace(text) => {
                    builder.text(&text)
                }
                XmlEvent::Comment(text) => builder.comment(&text),
                XmlEvent::ProcessingInstruction { name, data } => {
                    builder.instruction(&name, data.as_deref().unwrap_or_default())
                }
                XmlEvent::StartDocument { .. } => Ok(()),
                XmlEvent::Doctype { .. } => Err(prolog::doctype()),
                XmlEvent::EndDocument => return Ok(None),
            };
            taken.map_err(|error| self.source().at_last_byte(error))?;
        }
    }

    fn source(&mut self) -> &mut Source<'a, R> {
        self.0.source_mut().source()
    }
}

impl<R: Read> XmlRs<'_, R> {
    /// The cause is not kept as a source, since it quotes the peer without a bound or escapes.
    #[cold]
    fn translate(&mut self, error: &xml::reader::Error) -> Error {
        let limits = self.0.source().limits.clone();
        let source = self.source();
        source.at_last_byte(match error.kind() {
            ErrorKind::Io(cause) => return carried_by(cause).unwrap_or_else(|| malformed(cause)),
            // xml-rs has one message for all of its limits, and only this one is set.
            ErrorKind::Syntax(problem) if problem.starts_with("This document is larger") => {
                limits.exceeded(Limit::Attributes, "more")
            }
            ErrorKind::Syntax(problem)
                if problem == "Unexpected token: <!DOCTYPE"
                    && raw_tag::within(source.token()).is_ok() =>
            {
                prolog::doctype()
            }
            ErrorKind::Syntax(problem) => malformed(problem),
            _ => malformed("the document ends early"),
        })
    }
}

fn start(
    builder: &mut Builder,
    token: &[u8],
    name: &OwnedName,
    attributes: &[OwnedAttribute],
    namespaces: &Namespace,
) -> Result<()> {
    let tag = raw_tag::within(token)?;
    let length =
        |name: &OwnedName| name.prefix.as_ref().map_or(0, |p| p.len() + 1) + name.local_name.len();
    let mut known = length(name);
    for OwnedAttribute { name, value } in attributes {
        known += length(name) + value.len() + " =''".len();
        builder.attribute(qualified(name)?, value, value.len())?;
    }
    // xml-rs reports the namespaces in scope, and not which of them this tag declares.
    if tag.len() >= known + " xmlns=''".len() {
        for (prefix, spelled) in raw_tag::declarations(tag) {
            let prefix = &*String::from_utf8_lossy(prefix);
            let name = match prefix {
                "" => Qualified { prefix, local: "xmlns" },
                local => check_ncname(local).map(|()| Qualified { prefix: "xmlns", local })?,
            };
            builder.attribute(name, namespaces.get(prefix).unwrap_or_default(), spelled)?;
        }
    }
    builder.start(qualified(name)?)
}

/// xml-rs lets a local part start with any character of a name.
#[inline]
fn qualified(name: &OwnedName) -> Result<Qualified<'_>> {
    let local = &name.local_name;
    match &name.prefix {
        Some(_) if !local.starts_with(starts_name) => Err(bad_name(local)),
        Some(prefix) => Ok(Qualified { prefix, local }),
        None => Ok(Qualified { prefix: "", local }),
    }
}

/// Gives xml-rs one byte at a time, as it asks for them, and watches long tags meanwhile.
struct Watched<'a, R> {
    source: Source<'a, R>,
    /// A copy of the source's next bytes, so that taking one needs only one comparison.
    stretch: Vec<u8>,
    /// How many of those xml-rs has taken, and how many the source has been told of.
    taken: usize,
    told: usize,
    watch: Watch,
    limits: Limits,
}

impl<'a, R: Read> Watched<'a, R> {
    fn source(&mut self) -> &mut Source<'a, R> {
        self.source.consume(self.taken - self.told);
        self.told = self.taken;
        &mut self.source
    }

    /// Returns the first byte of the next stretch, without taking it.
    #[cold]
    fn next_stretch(&mut self) -> io::Result<Option<u8>> {
        let end = self.source().position();
        let token = self.source.token();
        let looked = self.watch.look(end - token.len(), token, &self.limits);
        looked.map_err(|error| io::Error::other(self.source.at_last_byte(error)))?;
        let unread = self.source.fill_buf()?;
        unread[..unread.len().min(STRETCH)].clone_into(&mut self.stretch);
        (self.taken, self.told) = (0, 0);
        Ok(self.stretch.first().copied())
    }
}

impl<R: Read> Read for Watched<'_, R> {
    #[inline]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let next = match self.stretch.get(self.taken) {
            Some(byte) => Some(*byte),
            None => self.next_stretch()?,
        };
        let (Some(slot), Some(byte)) = (buffer.first_mut(), next) else { return Ok(0) };
        *slot = byte;
        self.taken += 1;
        Ok(1)
    }
}
