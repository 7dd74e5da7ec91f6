//! The seam between a tokenizer and the [`Builder`]. A build reads with one tokenizer, and never
//! falls back to the other.

#[cfg(all(test, feature = "quick-xml"))]
mod agreement;
#[cfg(feature = "quick-xml")]
mod quick;
#[cfg(any(test, not(feature = "quick-xml")))]
mod raw_tag;
#[cfg(any(test, not(feature = "quick-xml")))]
mod xml_rs;

use saml_model::Result;

#[cfg(feature = "quick-xml")]
pub(super) use self::quick::QuickXml as Chosen;
#[cfg(not(feature = "quick-xml"))]
pub(super) use self::xml_rs::XmlRs as Chosen;
use super::builder::Builder;
use super::source::Source;
use crate::Limits;
use crate::tree::arena::NodeId;

/// Reads markup. It answers for the syntax of tags, names and references, for `]]>` in text, and
/// for each end tag's name. The source and the builder check the rest.
pub(super) trait Tokenizer<'a, R> {
    fn new(source: Source<'a, R>, limits: &Limits) -> Self;

    /// Gives `builder` tokens until an element ends, and returns it; or `None` when the input does.
    fn read_to_next_end_tag(&mut self, builder: &mut Builder) -> Result<Option<NodeId>>;

    fn source(&mut self) -> &mut Source<'a, R>;
}
