//! Our canonical bytes and our idea of well-formedness, against libxml2's.

use std::fs;

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use saml_xml::Canonicalization::{
    ExclusiveWithComments, Inclusive11WithComments, InclusiveWithComments,
};
use saml_xml::{Canonicalization, Canonicalizer, Error};

use super::xmllint;
use crate::generator::{config, single_edits, tree};
use crate::support::{corpus, descendants, document_form, element_form, parse, try_parse};

/// `xmllint` always keeps comments.
const FLAGS: [(&str, Canonicalization); 3] = [
    ("--exc-c14n", ExclusiveWithComments),
    ("--c14n", InclusiveWithComments),
    ("--c14n11", Inclusive11WithComments),
];

/// Each case is a document for libxml2 and the form that we give.
fn assert_agreement(flag: &str, cases: &[(Vec<u8>, String)]) {
    let documents: Vec<_> = cases.iter().map(|(document, _)| document).collect();
    let report = xmllint(tempfile::tempdir().unwrap().path(), &[flag], &documents);
    let mut theirs = report.output.as_str();
    for (document, ours) in cases {
        theirs = theirs.strip_prefix(ours).unwrap_or_else(|| {
            let theirs: String = theirs.chars().take(ours.len()).collect();
            panic!(
                "{flag}\ninput  {:?}\nours   {ours:?}\ntheirs {theirs:?}",
                String::from_utf8_lossy(document)
            )
        });
    }
    assert_eq!(theirs, "");
}

#[test]
#[ignore = "needs xmllint and ../shared"]
fn the_corpus_has_libxml2s_canonical_bytes() {
    let parts = [
        ("responses", "response.xml"),
        ("messages", "message.xml"),
        ("metadata", "metadata.xml"),
        ("c14n", "input.xml"),
    ];
    let files = parts.into_iter().flat_map(|(part, name)| corpus(part, name));
    let documents: Vec<_> = files.map(|(file, _)| fs::read(file).unwrap()).collect();
    for (flag, algorithm) in FLAGS {
        let case = |xml: &Vec<u8>| (xml.clone(), document_form(algorithm, &parse(xml)));
        assert_agreement(flag, &documents.iter().map(case).collect::<Vec<_>>());
    }
}

#[test]
#[ignore = "needs xmllint"]
fn generated_documents_and_subsets_have_libxml2s_canonical_bytes() {
    let (strategy, mut runner) = (tree(), TestRunner::new(config(0)));
    let trees: Vec<_> =
        (0..1000).map(|_| strategy.new_tree(&mut runner).unwrap().current()).collect();
    for (flag, algorithm) in FLAGS {
        let mut cases = Vec::new();
        for (seed, tree) in (0..).zip(&trees) {
            let xml = tree.spell(seed) + ["", "<!--after--> <?after?>"][seed as usize % 2];
            let document = parse(&xml);
            cases.push((xml.into(), document_form(algorithm, &document)));

            let without = Canonicalizer::new(algorithm.without_comments());
            cases.push((
                tree.clone().without_comments().spell(seed).into(),
                element_form(&without, document.root()),
            ));

            let inherited: &[_] = match algorithm {
                InclusiveWithComments => &["lang", "other"],
                Inclusive11WithComments => &["lang"],
                _ => &[],
            };
            if let Some(alone) = tree.last_child_alone(inherited) {
                let apex = document.root().children().last().unwrap();
                cases.push((
                    alone.spell(seed).into(),
                    element_form(&Canonicalizer::new(algorithm), apex),
                ));
            }
        }
        assert_agreement(flag, &cases);
    }
}

#[test]
#[ignore = "needs xmllint"]
fn whatever_we_parse_after_one_edit_libxml2_parses_alike() {
    // libxml2 refuses to canonicalize a namespace that is not an absolute URI.
    let is_uri = |(_, uri): (&str, &str)| matches!(uri, "urn:x" | "urn:y");
    // It also refuses white space before the declaration, which we skip.
    let cases: Vec<(Vec<u8>, _)> = (single_edits().into_iter())
        .filter_map(|xml| try_parse(&xml).ok().map(|document| (xml, document)))
        .filter(|(_, document)| {
            descendants(document.root()).iter().all(|e| e.namespaces().all(is_uri))
        })
        .map(|(xml, document)| {
            (xml.trim_start().into(), document_form(InclusiveWithComments, &document))
        })
        .collect();
    assert!(cases.len() > 1000);
    let documents: Vec<_> = cases.iter().map(|(xml, _)| xml).collect();
    let report = xmllint(tempfile::tempdir().unwrap().path(), &["--noout"], &documents);
    assert!(report.errors.is_empty(), "{:#?}", report.errors);
    assert_agreement("--c14n", &cases);
}

#[test]
#[ignore = "needs xmllint"]
fn whatever_we_refuse_after_one_edit_libxml2_refuses() {
    // The manual lists what only we refuse. libxml2 also takes `1.` for a version, with a warning.
    let only_we_refuse = |error: Error| {
        let reasons = [
            "DOCTYPE",
            "version is not supported",
            "cannot be bound",
            "prefix `xml`",
            "'xml' cannot",
        ];
        reasons.iter().any(|reason| error.message().contains(reason))
    };
    let mut edits = single_edits();
    edits.retain(|xml| !xml.contains("'1.'") && try_parse(xml).is_err_and(|e| !only_we_refuse(e)));
    assert!(edits.len() > 1000);
    let report = xmllint(tempfile::tempdir().unwrap().path(), &["--noout"], &edits);
    let accepted: Vec<_> =
        (0..).zip(&edits).filter(|(n, _)| !report.errors.contains_key(n)).collect();
    assert!(accepted.is_empty(), "{accepted:#?}");
}
