//! Well-formedness, above all where the parser alone is too lenient, and reading the tree.

use saml_xml::{ErrorCode, Name, Node};

use crate::support::{code, parse, try_parse};

#[track_caller]
fn assert_malformed(cases: &[&str]) {
    for xml in cases {
        assert_eq!(try_parse(xml).map_err(|e| e.code()).err(), Some(ErrorCode::Xml), "{xml}");
    }
}

#[test]
fn refuses_anything_but_one_root() {
    assert_malformed(&[
        "", " ", "<!---->", "<a/><a/>", "<a/>x", "x<a/>", "<a>", "<a></b>", "<a/></a>",
    ]);
    assert_malformed(&["<a/><![CDATA[]]>", "<a/>&#32;", "\x0c<a/>", "<a/><!--", "<a/><?p"]);
}

#[test]
fn refuses_xml_1_1() {
    assert_malformed(&["<?xml version='1.1'?><a/>", "<a/><?xml version='1.0'?>"]);
}

#[test]
fn holds_the_declaration_to_its_grammar() {
    for fields in [
        "",
        " encoding='UTF-8'",
        " version='1.0'encoding='UTF-8'",
        " version='1.0\"",
        " version='1.'",
        " version='2.0'",
        " version='&#49;.0'",
        " VERSION='1.0'",
        " vx:ersion='1.0'",
        " version='1.0' version='1.0'",
        " version='1.0' encoding=''",
        " version='1.0' encoding=' UTF-8'",
        " version='1.0' encoding='a/b'",
        " version='1.0' standalone='YES'",
        " version='1.0' standalone='no' encoding='UTF-8'",
        " version='1.0' other='x'",
    ] {
        assert_malformed(&[&format!("<?xml{fields}?><a/>")]);
    }
    assert_malformed(&["<?XML version='1.0'?><a/>", "<!----><?xml version='1.0'?><a/>"]);
    parse("<?xml\tversion = '1.7'\r\nencoding=\"x_.-9\" standalone\n=\n'yes' ?><?xml-a?><a/>");
}

#[test]
fn holds_tags_and_references_to_their_grammar() {
    assert_malformed(&["< a/>", "<a/ >", "<a></ a>", "<a></a b=''>", "<a b/>", "<a b=c/>", "<>"]);
    assert_malformed(&["<a b=''c=''/>", "<a b=='' />", "<a ='' />", "<a b='&'/>", "<xml:a/>"]);
    assert_malformed(&["<a><!--x---></a>", "<a><??></a>", "<a><? p?></a>", "<a><?xMl?></a>"]);
    for reference in ["&;", "&#;", "&#x;", "&#X41;", "&#+65;", "&#x+41;", "&#6 5;", "&LT;", "&lt"] {
        assert_malformed(&[&format!("<a>{reference}</a>"), &format!("<a b='{reference}'/>")]);
    }
}

#[test]
fn accepts_white_space_before_the_declaration() {
    assert_eq!(parse("\r\n\t <?xml version='1.0'?>\n<a/>\n").to_string(), "<a></a>");
}

#[test]
fn refuses_misuse_of_reserved_prefixes() {
    assert_malformed(&[
        "<a xmlns:p='http://www.w3.org/XML/1998/namespace'/>",
        "<a xmlns:p='http://www.w3.org/2000/xmlns/'/>",
        "<a xmlns='http://www.w3.org/XML/1998/namespace'/>",
        "<a xmlns='http://www.w3.org/2000/xmlns/'/>",
        "<a xmlns:xml='urn:x'/>",
        "<a xmlns:xmlns='http://www.w3.org/2000/xmlns/'/>",
        "<xmlns:a/>",
        "<a xmlns:p='urn:x'><b xmlns:p=''/></a>",
    ]);
    let xml = "<a xmlns:xml='http://www.w3.org/XML/1998/namespace' xml:lang='en'/>";
    assert_eq!(parse(xml).to_string(), r#"<a xml:lang="en"></a>"#);
}

#[test]
fn refuses_undeclared_prefixes() {
    assert_malformed(&["<p:a/>", "<a p:b=''/>", "<a><b xmlns:p='urn:x'/><p:c/></a>"]);
}

#[test]
fn refuses_a_prefix_declared_twice() {
    assert_malformed(&[
        "<p:a xmlns:p='urn:x' xmlns:p='urn:y'/>",
        "<a xmlns='urn:x' b=\"'\" xmlns\n=\n'urn:x'/>",
        "<a xmlns='' xmlns=''/>",
        "<a xmlns:p='urn:x'>text<b xmlns:p='urn:x' xmlns:p='urn:y'/></a>",
    ]);
    parse(r#"<a xmlns:p='urn:x' b=" xmlns:p='urn:y' "> xmlns:p='urn:z' <c xmlns:p='urn:x'/></a>"#);
}

#[test]
fn refuses_repeated_attributes() {
    assert_malformed(&["<a b='' b=''/>", "<a xmlns:p='urn:x' xmlns:q='urn:x' p:b='' q:b=''/>"]);
}

#[test]
fn refuses_markup_in_an_attribute_value() {
    assert_malformed(&[
        "<a b='<'/>",
        "<a b='</a>'/>",
        "<a b='<!--' c='-->'/>",
        "<a b='<![CDATA[' c=']]>'/>",
        "<a b='<!DOCTYPE >'/>",
        "<a xmlns:p='urn:</'/>",
        "<?xml version='1.0'?><a><!--c-->text<b c='</'/></a>",
    ]);
    let xml = "<?p <?><a b='&lt;/ ]]> />'><![CDATA[<]]><b/><!--<--><b/><?p <?><b/>&lt;><b/></a>";
    assert_eq!(parse(xml).root().attribute("b"), Some("</ ]]> />"));
}

#[test]
fn refuses_names_that_are_not_qualified_names() {
    assert_malformed(&[
        "<p:1 xmlns:p='urn:x'/>",
        "<a xmlns:p='urn:x' p:-b=''/>",
        "<a xmlns:1='urn:x'/>",
        "<a :b=''/>",
        "<p:a:b xmlns:p='urn:x'/>",
        "<p: xmlns:p='urn:x'/>",
        "<a><?p:q?></a>",
    ]);
}

#[test]
fn refuses_characters_and_entities_that_xml_lacks() {
    assert_malformed(&["<a>&nbsp;</a>", "<a>&</a>", "<a>]]></a>", "<a><!-- -- --></a>"]);
    for c in ['\0', '\x01', '\x0c', '\u{fffe}', '\u{ffff}'] {
        let reference = format!("&#{};", u32::from(c));
        assert_malformed(&[
            &format!("<a>{c}</a>"),
            &format!("<a b='{c}'/>"),
            &format!("<a><!--{c}--></a>"),
            &format!("<a><?p {c}?></a>"),
            &format!("<a><![CDATA[{c}]]></a>"),
            &format!("<a>{reference}</a>"),
            &format!("<a b='{reference}'/>"),
        ]);
    }
    assert_malformed(&["<a>&#xD800;</a>", "<a>&#x110000;</a>", "<a>&#x100000041;</a>"]);
}

#[test]
fn an_error_says_where() {
    let error = try_parse("<a>\n<b></c>\n</a>").unwrap_err();
    assert!(error.message().contains("line 2"), "{error}");
}

#[test]
fn normalizes_line_ends_and_attribute_white_space_but_not_references() {
    let document = parse("<a b='1\r\n2\t3&#13;&#10;&#9;'>1\r\n2\r3&#13;\n<![CDATA[\r\n]]></a>");
    assert_eq!(document.root().attribute("b"), Some("1 2 3\r\n\t"));
    assert_eq!(document.root().text().unwrap(), "1\n2\n3\r\n\n");
}

#[test]
fn an_instruction_loses_its_leading_white_space_only() {
    let document = parse("<a><?p \n\t data ?><?q  ?></a>");
    let nodes: Vec<_> = document.root().nodes().collect();
    assert!(matches!(nodes[..], [Node::Instruction("p", "data "), Node::Instruction("q", "")]));
}

#[test]
fn text_is_all_of_the_text() {
    let document = parse("<a><!---->admin<!-- -->@<![CDATA[example]]>&#46;org<!---->.evil</a>");
    assert_eq!(document.root().text().unwrap(), "admin@example.org.evil");
    assert_eq!(code(parse("<a>x<b/>y</a>").root().text()), ErrorCode::Schema);
    assert_eq!(code(parse("<a>x<?p?>y</a>").root().text()), ErrorCode::Schema);
}

#[test]
fn selection_is_by_namespace_and_count() {
    let document = parse("<a xmlns='urn:x' xmlns:p='urn:y' p:id='1'><b><c/></b><p:b/><d/><d/></a>");
    let (root, x) = (document.root(), |local| Name::new("urn:x", "ignored", local));
    assert_eq!(root.select(&[x("b"), x("c")]).unwrap().name(), x("c"));
    assert_eq!(code(root.select(&[x("c")])), ErrorCode::Schema);
    assert_eq!(code(root.optional_child(x("d"))), ErrorCode::Schema);
    assert_eq!(root.optional_child("b".into()).unwrap(), None);
    assert_eq!(code(root.named("a".into())), ErrorCode::Schema);
    assert_eq!(root.attribute("id"), None);
    assert_eq!(root.attribute(Name::new("urn:y", "", "id")), Some("1"));
}

#[test]
fn debug_shows_no_content() {
    let document = parse("<a b='secret'>secret<!--secret--><?p secret?><c/></a>");
    let shown = format!("{document:?}{:?}", document.root().nodes().collect::<Vec<_>>());
    assert!(shown.contains("<c>") && !shown.contains("secret"), "{shown}");
}
