//! Any bytes: xml-rs and quick-xml give the same tree or the same error code, as a document, as a
//! fragment and as a stream.
//!
//! The input is a limit, its value, where in the XML a chunk ends, and the XML.

use saml_xml::{ErrorCode, Result};

use crate::samples;
use crate::tree::prefixed;

const CHUNK: usize = 64 << 10;

/// What one build of the crate makes of `xml`. The canonical form with comments shows all of a tree.
macro_rules! verdicts {
    ($build:ident, $limit:expr, $value:expr, $xml:expr) => {{
        use $build::Limit::*;
        use $build::{Canonicalization, Canonicalizer, Document, Limits, Pieces};

        let tight =
            [MessageBytes, Depth, Elements, Attributes, Namespaces, NamespaceBytes, NamespaceWork];
        let limits = match tight.get(usize::from($limit)) {
            Some(NamespaceWork) => Limits::default().with(NamespaceWork, 16 * $value),
            Some(limit) => Limits::default().with(*limit, $value),
            None => Limits::default(),
        };
        let context = Document::parse(b"<c xmlns:p='urn:p'/>", &Limits::default()).unwrap();
        let canonicalizer = Canonicalizer::new(Canonicalization::InclusiveWithComments);
        let streamed = Pieces::new($xml, "g".into(), &limits).and_then(|pieces| {
            let mut forms = String::new();
            for piece in pieces {
                canonicalizer.write_document(piece?.root(), |text| forms.push_str(text));
                forms.push('\0');
            }
            Ok(forms)
        });
        [
            Document::parse($xml, &limits).map(|document| document.to_string()),
            Document::parse_fragment($xml, context.root(), &limits).map(|tree| tree.to_string()),
            streamed,
        ]
    }};
}

pub(super) fn run(input: &[u8]) -> bool {
    let [limit, value, cut, xml @ ..] = input else { return false };
    // Padding is slow, so few values ask for it.
    let padding = if *limit == 0xFF { CHUNK - usize::from(*cut) } else { 0 };
    let xml = &[&vec![b' '; padding], xml].concat()[..];
    let by_xml_rs = verdicts!(saml_xml, *limit, usize::from(*value), xml);
    let by_quick_xml = verdicts!(saml_xml_quick, *limit, usize::from(*value), xml);
    for pair in by_xml_rs.iter().zip(&by_quick_xml) {
        assert!(agree(pair.0, pair.1), "{pair:?}");
    }
    by_xml_rs[0].is_ok()
}

fn agree(one: &Result<String>, other: &Result<String>) -> bool {
    let (Err(one), Err(other)) = (one, other) else { return one == other };
    // A tag that is far past a limit is not read to its end, so a flaw in it may go unseen.
    let gave_up =
        |error: &saml_xml::Error| error.code() == ErrorCode::Limit && error.found() == Some("more");
    one.code() == other.code() || gave_up(one) || gave_up(other)
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let mut seeds: Vec<_> =
        samples::in_every_encoding().iter().map(|xml| prefixed(&[7, 0, 0], xml)).collect();
    seeds.extend((0..7).map(|limit| prefixed(&[limit, 255, 0], samples::SYNTAX[2])));
    seeds.push(prefixed(&[0xFF, 0, 60], samples::SYNTAX[1]));
    seeds
}
