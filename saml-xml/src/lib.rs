#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]
#![cfg_attr(
    not(test),
    warn(
        clippy::unwrap_used,
        clippy::cast_possible_truncation,
        clippy::cast_possible_wrap,
        clippy::cast_sign_loss,
        clippy::missing_errors_doc,
        clippy::panic
    )
)]

mod c14n;
mod codec;
mod limits;
pub mod names;
mod parse;
mod schema;
mod syntax;
mod tree;
mod value;

pub use c14n::{Canonicalization, Canonicalizer};
pub use codec::{FromXml, ToXml, lifetime_of, response_without_assertions};
pub use limits::{Limit, Limits};
pub use names::Name;
pub use parse::{Piece, Pieces};
pub use saml_model::{self as model, Error, ErrorCode, Result};
pub use schema::{flaws_of, validate};
pub use tree::{Document, Element, ElementId, Node, Writer};
pub use value::{decode_base64, encode_base64};
