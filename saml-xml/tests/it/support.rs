//! What several test modules share.

use std::fmt::Debug;
use std::fs;
use std::path::{Path, PathBuf};

use saml_xml::{
    Canonicalization, Canonicalizer, Document, Element, ErrorCode, Limits, Name, Pieces, Result,
};

pub(crate) const ALGORITHMS: [Canonicalization; 6] = [
    Canonicalization::Exclusive,
    Canonicalization::ExclusiveWithComments,
    Canonicalization::Inclusive,
    Canonicalization::InclusiveWithComments,
    Canonicalization::Inclusive11,
    Canonicalization::Inclusive11WithComments,
];

// Between them the samples use every rule of the schema. `TEXT` stands where any text may.
pub(crate) const RESPONSE: &str = include_str!("../samples/response.xml");
pub(crate) const ENCRYPTED_RESPONSE: &str = include_str!("../samples/encrypted-response.xml");
pub(crate) const AUTHN_REQUEST: &str = include_str!("../samples/authn-request.xml");
pub(crate) const LOGOUT_REQUEST: &str = include_str!("../samples/logout-request.xml");
pub(crate) const ARTIFACT_RESOLVE: &str = include_str!("../samples/artifact-resolve.xml");
pub(crate) const ENVELOPE: &str = include_str!("../samples/envelope.xml");
pub(crate) const ENTITY: &str = include_str!("../samples/entity.xml");
pub(crate) const GROUP: &str = include_str!("../samples/group.xml");
pub(crate) const SAMPLES: [&str; 8] = [
    RESPONSE,
    ENCRYPTED_RESPONSE,
    AUTHN_REQUEST,
    LOGOUT_REQUEST,
    ARTIFACT_RESOLVE,
    ENVELOPE,
    ENTITY,
    GROUP,
];

pub(crate) fn try_parse(xml: impl AsRef<[u8]>) -> Result<Document> {
    Document::parse(xml.as_ref(), &Limits::default())
}

#[track_caller]
pub(crate) fn parse(xml: impl AsRef<[u8]>) -> Document {
    match try_parse(&xml) {
        Ok(document) => document,
        Err(error) => panic!("{error}: {}", String::from_utf8_lossy(xml.as_ref())),
    }
}

#[track_caller]
pub(crate) fn code<T: Debug>(result: Result<T>) -> ErrorCode {
    result.unwrap_err().code()
}

pub(crate) fn element_form(canonicalizer: &Canonicalizer, element: Element<'_>) -> String {
    canonicalizer.element_to_string(element)
}

pub(crate) fn document_form(algorithm: Canonicalization, document: &Document) -> String {
    Canonicalizer::new(algorithm).document_to_string(document)
}

/// The canonical forms of a document's pieces, joined.
pub(crate) fn streamed_form(
    canonicalizer: &Canonicalizer,
    xml: &[u8],
    group: Name<'static>,
    limits: &Limits,
) -> Result<String> {
    let mut form = String::new();
    for piece in Pieces::new(xml, group, limits)? {
        canonicalizer.write_document(piece?.root(), |text| form.push_str(text));
    }
    Ok(form)
}

/// `element` and everything in it, in document order.
pub(crate) fn descendants(element: Element<'_>) -> Vec<Element<'_>> {
    std::iter::once(element).chain(element.children().flat_map(descendants)).collect()
}

#[track_caller]
pub(crate) fn first<'d>(document: &'d Document, local: &str) -> Element<'d> {
    descendants(document.root()).into_iter().find(|e| e.name().local() == local).unwrap()
}

/// `text` in UTF-16 of both byte orders, each with and without a byte order mark.
pub(crate) fn utf16(text: &str) -> [Vec<u8>; 4] {
    let encode = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        mark.encode_utf16().chain(text.encode_utf16()).flat_map(bytes).collect()
    };
    [
        encode("\u{feff}", u16::to_le_bytes),
        encode("\u{feff}", u16::to_be_bytes),
        encode("", u16::to_le_bytes),
        encode("", u16::to_be_bytes),
    ]
}

/// The files called `name` in one part of the corpus, with the `case.json` beside each.
pub(crate) fn corpus(part: &str, name: &str) -> Vec<(PathBuf, serde_json::Value)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/corpus").join(part);
    let mut cases: Vec<_> = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path().join(name))
        .filter(|file| file.exists())
        .map(|file| {
            let case = fs::read(file.with_file_name("case.json")).unwrap();
            (file, serde_json::from_slice(&case).unwrap())
        })
        .collect();
    assert!(!cases.is_empty(), "the corpus has no {part}/*/{name}");
    cases.sort_by(|a, b| a.0.cmp(&b.0));
    cases
}
