//! The rules of each canonicalization, and the W3C vectors.

use std::fs;

use saml_xml::Canonicalization::{
    Exclusive, ExclusiveWithComments, Inclusive, Inclusive11, InclusiveWithComments,
};
use saml_xml::{Canonicalization, Canonicalizer};

use crate::support::{ALGORITHMS, corpus, descendants, document_form, element_form, first, parse};

/// The form of the element called `apex`.
fn subset(algorithm: Canonicalization, prefixes: &str, xml: &str) -> String {
    element_form(
        &Canonicalizer::new(algorithm).with_prefix_list(prefixes),
        first(&parse(xml), "apex"),
    )
}

#[test]
fn algorithms_are_known_by_their_exact_uri() {
    for algorithm in ALGORITHMS {
        assert_eq!(Canonicalization::from_uri(algorithm.uri()), Some(algorithm));
    }
    assert_eq!(Canonicalization::from_uri("http://www.w3.org/2001/10/xml-exc-c14n"), None);
}

#[test]
fn attributes_sort_by_namespace_and_declarations_by_prefix() {
    let xml = "<apex z:a='1' b='2' a:a='3' a='4' xmlns:z='urn:1' xmlns:a='urn:2' xmlns='urn:3'/>";
    assert_eq!(
        subset(Exclusive, "", xml),
        r#"<apex xmlns="urn:3" xmlns:a="urn:2" xmlns:z="urn:1" a="4" b="2" z:a="1" a:a="3"></apex>"#
    );
}

#[test]
fn names_sort_by_code_point_and_not_by_utf16_unit() {
    let form = subset(Exclusive, "", "<apex \u{10000}='1' \u{ff21}='2'/>");
    assert_eq!(form, "<apex \u{ff21}=\"2\" \u{10000}=\"1\"></apex>");
}

#[test]
fn text_and_attributes_are_escaped_differently() {
    let all = "&amp;&lt;&gt;&quot;&apos;&#9;&#10;&#13;";
    assert_eq!(
        subset(Exclusive, "", &format!("<apex a='{all}'>{all}</apex>")),
        "<apex a=\"&amp;&lt;>&quot;'&#x9;&#xA;&#xD;\">&amp;&lt;&gt;\"'\t\n&#xD;</apex>"
    );
}

#[test]
fn comments_and_instructions_around_the_root_get_line_feeds() {
    let document = parse("<?xml version='1.0'?> <?a?> <!--b--> <r><!--c--></r> <!--d--> <?e f?> ");
    assert_eq!(document_form(Exclusive, &document), "<?a?>\n<r></r>\n<?e f?>");
    let with_comments = "<?a?>\n<!--b-->\n<r><!--c--></r>\n<!--d-->\n<?e f?>";
    assert_eq!(document_form(ExclusiveWithComments, &document), with_comments);
    assert_eq!(document_form(InclusiveWithComments, &document), with_comments);
}

#[test]
fn an_empty_default_namespace_is_written_only_to_undo_a_written_one() {
    let xml =
        "<r xmlns='urn:d' xmlns:p='urn:p'><p:apex><a xmlns=''/><b><c xmlns=''/></b></p:apex></r>";
    assert_eq!(
        subset(Exclusive, "", xml),
        r#"<p:apex xmlns:p="urn:p"><a></a><b xmlns="urn:d"><c xmlns=""></c></b></p:apex>"#
    );
    let inclusive =
        r#"<p:apex xmlns="urn:d" xmlns:p="urn:p"><a xmlns=""></a><b><c xmlns=""></c></b></p:apex>"#;
    assert_eq!(subset(Inclusive, "", xml), inclusive);
    assert_eq!(subset(Exclusive, "#default", xml), inclusive);
    assert_eq!(subset(Inclusive, "", "<r xmlns='urn:d'><apex xmlns=''/></r>"), "<apex></apex>");
}

#[test]
fn a_listed_prefix_is_written_where_it_is_declared_even_if_unused() {
    let xml = "<r xmlns:p='urn:1' xmlns:q='urn:q'><apex><a xmlns:p='urn:2'/><b xmlns:p='urn:1'/></apex></r>";
    assert_eq!(subset(Exclusive, "", xml), "<apex><a></a><b></b></apex>");
    assert_eq!(
        subset(Exclusive, " unknown\tp\np xml ", xml),
        r#"<apex xmlns:p="urn:1"><a xmlns:p="urn:2"></a><b></b></apex>"#
    );
}

#[test]
fn a_prefix_that_returns_to_its_written_meaning_is_not_written_again() {
    let xml = "<p:apex xmlns:p='urn:1'><a xmlns:p='urn:2'><p:b xmlns:p='urn:1'/></a></p:apex>";
    assert_eq!(
        subset(Exclusive, "", xml),
        r#"<p:apex xmlns:p="urn:1"><a><p:b></p:b></a></p:apex>"#
    );
}

#[test]
fn only_an_inclusive_apex_inherits_the_nearest_xml_attributes() {
    let xml = "<r xml:lang='de' xml:base='x' xml:space='default' a='1'><s xml:lang='fr'>\
               <apex xml:space='preserve'><t/></apex></s></r>";
    assert_eq!(
        subset(Inclusive, "", xml),
        r#"<apex xml:base="x" xml:lang="fr" xml:space="preserve"><t></t></apex>"#
    );
    assert_eq!(subset(Exclusive, "", xml), r#"<apex xml:space="preserve"><t></t></apex>"#);
}

#[test]
fn version_1_1_inherits_only_the_language_the_space_and_the_base() {
    let xml =
        "<r xml:id='r' xml:lang='de' xml:other='o' xml:space='default'><apex xml:lang='fr'/></r>";
    assert_eq!(subset(Inclusive11, "", xml), r#"<apex xml:lang="fr" xml:space="default"></apex>"#);
    let own = r#"<apex xml:base="" xml:id="a"></apex>"#;
    assert_eq!(subset(Inclusive11, "", &format!("<r xml:id='r'>{own}</r>")), own);
}

#[test]
fn version_1_1_joins_the_bases_of_the_ancestors() {
    // The bases from the outermost to that of the apex, where `-` is none, and then the result.
    for case in [
        "http://h/a/b c/ d => http://h/a/c/d",
        "http://h/a/./b#f - => http://h/a/./b#f",
        "http://h/a/b?q c - => http://h/a/c",
        "http://h/a/b?q #f => http://h/a/b?q",
        "http://h/a/b?q ?r => http://h/a/b?r",
        "http://h x?q#f => http://h/x?q",
        "http://h/a/ ../../../x => http://h/x",
        "http://h/a/ /b//c/. => http://h/b/c/",
        "http://h/a/ //other/b/../c => http://other/c",
        "http://h/a/ urn:x:y => urn:x:y",
        "a/b:c/ d/e:f => a/b:c/d/e:f",
        "one/two ../../x => ../x",
        ".. .. x => ../../x",
        "../ .. => ../../",
        "up/ ../ => ",
    ] {
        let (bases, joined) = case.split_once(" => ").unwrap();
        let attribute = |base| match base {
            "-" | "" => String::new(),
            _ => format!(" xml:base=\"{base}\""),
        };
        let mut attributes = bases.rsplit(' ').map(attribute);
        let apex = format!("<apex{}/>", attributes.next().unwrap());
        let xml = attributes.fold(apex, |inner, base| format!("<a{base}>{inner}</a>"));
        assert_eq!(subset(Inclusive11, "", &xml), format!("<apex{}></apex>", attribute(joined)));
    }
}

#[test]
fn only_the_omitted_element_is_left_out() {
    let document = parse("<r>1<s>2</s>3<s>4</s></r>");
    let canonicalizer = Canonicalizer::new(Exclusive).without(first(&document, "s"));
    assert_eq!(element_form(&canonicalizer, document.root()), "<r>13<s>4</s></r>");
}

#[test]
fn a_large_document_reaches_the_sink_in_parts() {
    let xml = format!("<r>{}</r>", "<a>text</a>".repeat(5000));
    let mut parts = Vec::new();
    Canonicalizer::new(Exclusive)
        .write_element(parse(&xml).root(), |text| parts.push(text.to_owned()));
    assert!(parts.iter().all(|part| part.len() < 8192));
    assert_eq!(parts.concat(), xml);
}

#[test]
#[ignore = "needs ../shared"]
fn equals_the_w3c_vectors() {
    for (file, case) in corpus("c14n", "input.xml") {
        let document = parse(fs::read(&file).unwrap());
        let algorithm = Canonicalization::from_uri(case["algorithm"].as_str().unwrap()).unwrap();
        let prefixes = case["inclusive_prefixes"].as_array().into_iter().flatten();
        let list = prefixes.map(|prefix| prefix.as_str().unwrap()).collect::<Vec<_>>().join(" ");
        let form = match case["element"].as_str() {
            None => document_form(algorithm, &document),
            Some(name) => {
                let mut elements = descendants(document.root()).into_iter();
                let apex = elements.find(|e| format!("{:#}", e.name()) == name).unwrap();
                element_form(&Canonicalizer::new(algorithm).with_prefix_list(&list), apex)
            }
        };
        let expected = fs::read_to_string(file.with_file_name("expected.xml")).unwrap();
        assert_eq!(form, expected, "{}", file.display());
    }
}
