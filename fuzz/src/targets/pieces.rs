//! Any bytes: streaming accepts what parsing accepts, and yields the same members and canonical form.
//!
//! The input is the algorithm, where in the XML a chunk ends, and the XML.

use saml_xml::{Canonicalizer, Element, ErrorCode, Limits, Name, Piece, Pieces, Result};

use crate::samples;
use crate::tree::{ALGORITHMS, form, parse, prefixed};

const GROUP: Name<'static> = Name::new("", "", "g");
const CHUNK: usize = 64 << 10;

pub(super) fn run(input: &[u8]) -> bool {
    let [algorithm, cut, xml @ ..] = input else { return false };
    let canonicalizer = Canonicalizer::new(ALGORITHMS[usize::from(*algorithm) % ALGORITHMS.len()])
        .with_prefix_list("p");
    // Padding is slow, so few values ask for it.
    let padding = if *algorithm >= 0xFC { CHUNK - usize::from(*cut) } else { 0 };
    let xml = [&vec![b' '; padding], xml].concat();

    let streamed = Pieces::new(&xml[..], GROUP, &Limits::default())
        .and_then(Iterator::collect::<Result<Vec<_>>>);
    let (document, pieces) = match (parse(&xml), streamed) {
        (Ok(document), Ok(pieces)) => (document, pieces),
        (Err(_), Err(_)) => return false,
        (Err(error), _) | (_, Err(error)) => {
            assert_eq!(error.code(), ErrorCode::Limit, "{error}");
            return false;
        }
    };
    let (mut whole, mut joined) = (String::new(), String::new());
    canonicalizer.write_document(document.root(), |text| whole.push_str(text));
    for piece in &pieces {
        canonicalizer.write_document(piece.root(), |text| joined.push_str(text));
    }
    assert_eq!(joined, whole);
    assert_eq!(pieces.iter().position(Piece::is_last), Some(pieces.len() - 1));

    let forms = |members: Vec<Element<'_>>| {
        members.iter().map(|m| form(&canonicalizer, *m)).collect::<Vec<_>>()
    };
    assert_eq!(
        forms(pieces.iter().filter_map(Piece::member).collect()),
        forms(members(document.root()))
    );
    true
}

fn members(element: Element<'_>) -> Vec<Element<'_>> {
    if element.is(GROUP) { element.children().flat_map(members).collect() } else { vec![element] }
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let mut seeds: Vec<_> =
        (0..).zip(samples::in_every_encoding()).map(|(n, xml)| prefixed(&[n, 0], xml)).collect();
    seeds.push(prefixed(&[0xFF, 60], samples::SYNTAX[2]));
    seeds
}
