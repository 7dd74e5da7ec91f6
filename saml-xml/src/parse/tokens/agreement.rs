//! Both tokenizers accept the same documents, and give the same tree or the same code.

#[allow(dead_code)]
#[path = "../../../tests/it/generator.rs"]
mod generator;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use saml_model::{ErrorCode, Result};

use self::generator::{MARKUP_PARTS, config, single_edits, tree};
use super::quick::QuickXml;
use super::xml_rs::XmlRs;
use super::{Builder, Source, Tokenizer};
use crate::parse::Encoding;
use crate::{Limit, Limits};

fn read<'a, T: Tokenizer<'a, &'a [u8]>>(
    xml: &'a [u8],
    limits: &Limits,
) -> Result<String, ErrorCode> {
    let read = || {
        let (encoding, content) = Encoding::detect(xml);
        let mut tokens = T::new(Source::whole(content, encoding)?, limits);
        let mut builder = Builder::new(limits, 0);
        while tokens.read_to_next_end_tag(&mut builder)?.is_some() {}
        builder.finish()
    };
    read().map(|document| document.to_string()).map_err(|error| error.code())
}

/// Returns whether the document was accepted.
#[track_caller]
fn assert_agreement(xml: &[u8], limits: &Limits) -> bool {
    let verdict = read::<XmlRs<'_, _>>(xml, limits);
    assert_eq!(verdict, read::<QuickXml<'_, _>>(xml, limits), "{:?}", String::from_utf8_lossy(xml));
    verdict.is_ok()
}

fn limits() -> impl Strategy<Value = Limits> {
    use Limit::{Attributes, Depth, Elements, NamespaceBytes, NamespaceWork, Namespaces};
    let most = [
        (Attributes, 3),
        (Depth, 4),
        (Elements, 9),
        (Namespaces, 5),
        (NamespaceBytes, 40),
        (NamespaceWork, 900),
    ];
    let tight = (select(most.to_vec()), any::<Index>())
        .prop_map(|((limit, most), value)| Limits::default().with(limit, value.index(most)));
    prop_oneof![Just(Limits::default()), tight]
}

proptest! {
    #![proptest_config(config(1500))]

    #[test]
    fn on_generated_documents_and_their_edits(
        tree in tree(),
        seed: u64,
        edits in vec((any::<Index>(), 0..3_usize, select(Vec::from_iter(MARKUP_PARTS.split('|')))), 1..4),
        limits in limits(),
    ) {
        let mut xml = tree.spell(seed).into_bytes();
        prop_assert!(assert_agreement(&xml, &Limits::default()));
        for (at, removed, inserted) in edits {
            let at = at.index(xml.len() + 1);
            xml.splice(at..xml.len().min(at + removed), inserted.bytes());
            assert_agreement(&xml, &limits);
        }
    }
}

#[test]
fn on_every_single_edit() {
    let limits = Limits::default();
    let accepted =
        single_edits().iter().filter(|xml| assert_agreement(xml.as_bytes(), &limits)).count();
    assert!(accepted > 1000);
}

/// xml-rs has tables of its own. Each range of XML 1.0 §2.2 and §2.3 ends near a multiple of 16.
#[test]
fn on_the_characters_of_names_and_text() {
    let sparse = (0x3000..0x11_0000)
        .step_by(0x10)
        .filter(|c| *c < 0x3100 || c % 0x800 == 0 || (0xf000..0x1_0000).contains(c));
    let codes = (0..0x400).chain(0x1ff0..0x2200).chain([0x2bff, 0x2c00, 0x2fef, 0x2ff0]);
    for c in codes.chain(sparse.flat_map(|c| c - 2..c + 2)).filter_map(char::from_u32) {
        let number = u32::from(c);
        for xml in [format!("<{c}a/>"), format!("<a{c}/>"), format!("<a>&#{number};</a>")] {
            assert_agreement(xml.as_bytes(), &Limits::default());
        }
    }
}
