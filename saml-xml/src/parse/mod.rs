//! From bytes to a tree, once: the `source` decodes them, one of the tokenizers in `tokens` reads
//! the markup, and the `builder` makes the tree.

mod builder;
mod encoding;
mod fragment;
mod pieces;
mod prolog;
mod source;
mod tokens;

use std::io;

use saml_model::Result;

use self::builder::Builder;
use self::encoding::Encoding;
pub(crate) use self::fragment::fragment;
pub use self::pieces::{Piece, Pieces};
use self::source::Source;
use self::tokens::{Chosen, Tokenizer};
use crate::{Document, Limit, Limits};

pub(crate) fn document(bytes: &[u8], limits: &Limits) -> Result<Document> {
    limits.check(Limit::MessageBytes, bytes.len())?;
    let (encoding, content) = Encoding::detect(bytes);
    build(content, encoding, limits)
}

fn build(bytes: &[u8], encoding: Encoding, limits: &Limits) -> Result<Document> {
    let mut tokens = Chosen::<io::Empty>::new(Source::whole(bytes, encoding)?, limits);
    let mut builder = Builder::new(limits, bytes.len());
    while tokens.read_to_next_end_tag(&mut builder)?.is_some() {}
    builder.finish()
}
