//! Each limit, at its value and one past it.

use saml_xml::{
    Canonicalization, Canonicalizer, Document, ErrorCode, Limit, Limits, Name, Pieces, Result,
};

use crate::support::{parse, streamed_form, try_parse};

#[track_caller]
fn assert_exceeds<T>(result: Result<T>, limit: Limit) {
    let error = result.map(drop).unwrap_err();
    assert_eq!(error.code(), ErrorCode::Limit, "{error}");
    assert!(error.hint().unwrap().contains(&format!("`Limit::{limit:?}`")), "{error}");
}

/// `make` gives a document with that much of what `limit` counts.
#[track_caller]
fn assert_boundary(limit: Limit, default: usize, make: impl Fn(usize) -> String) {
    assert_eq!(Limits::default().get(limit), default);
    parse(make(default));
    assert_exceeds(try_parse(make(default + 1)), limit);
    let raised = Limits::default().with(limit, default + 1);
    Document::parse(make(default + 1).as_bytes(), &raised).unwrap();
}

fn numbered(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

fn nested(depth: usize) -> String {
    "<a>".repeat(depth) + &"</a>".repeat(depth)
}

fn stream(xml: &str, limits: &Limits) -> Result<String> {
    let canonicalizer = Canonicalizer::new(Canonicalization::Exclusive);
    streamed_form(&canonicalizer, xml.as_bytes(), Name::from("g"), limits)
}

#[test]
fn message_size() {
    assert_exceeds(try_parse(vec![b' '; (4 << 20) + 1]), Limit::MessageBytes);
    let limits = Limits::default().with(Limit::MessageBytes, 4);
    let context = Document::parse(b"<a/>", &limits).unwrap();
    assert_exceeds(Document::parse(b"<a/> ", &limits), Limit::MessageBytes);
    Document::parse_fragment(b"<a/>", context.root(), &limits).unwrap();
    assert_exceeds(
        Document::parse_fragment(b"<a/> ", context.root(), &limits),
        Limit::MessageBytes,
    );
}

#[test]
fn depth() {
    assert_boundary(Limit::Depth, 64, nested);
}

#[test]
fn the_greatest_depth_fits_a_threads_stack() {
    let limits = Limits::default().with(Limit::Depth, usize::MAX);
    assert_exceeds(Document::parse(nested(513).as_bytes(), &limits), Limit::Depth);
    let document = Document::parse(nested(512).as_bytes(), &limits).unwrap();
    assert_eq!(Document::build(|w| w.copy(document.root())).unwrap().to_string(), nested(512));
}

#[test]
fn elements() {
    assert_eq!(Limits::default().get(Limit::Elements), 100_000);
    let limits = Limits::default().with(Limit::Elements, 3);
    Document::parse(b"<a><b><c/></b></a>", &limits).unwrap();
    assert_exceeds(Document::parse(b"<a><b><c/></b><d/></a>", &limits), Limit::Elements);
}

#[test]
fn attributes() {
    assert_boundary(Limit::Attributes, 256, |n| {
        format!("<a{}/>", numbered(n, |i| format!(" b{i}=''")))
    });
}

#[test]
fn a_tag_with_far_too_many_attributes_is_not_read_to_its_end() {
    let xml = format!("<a{} !/>", numbered(600, |i| format!(" b{i}=''")));
    assert_exceeds(try_parse(xml), Limit::Attributes);
}

#[test]
fn namespaces_count_across_ancestors_and_not_across_siblings() {
    let declare = |n, uri| numbered(n, |i| format!(" xmlns:p{i}='{uri}'"));
    assert_boundary(Limit::Namespaces, 64, |n| {
        let inner = format!("<b{}/>", declare(n - 40, "urn:y"));
        format!("<a{}>{inner}{inner}</a>", declare(40, "urn:x"))
    });
}

#[test]
fn namespace_length() {
    assert_boundary(Limit::NamespaceBytes, 8192, |n| {
        format!("<a xmlns='{}'><b xmlns:p='{}'/></a>", "x".repeat(4000), "y".repeat(n - 4001))
    });
}

/// These tags never end, so only a look at them while they arrive can give this error.
#[test]
#[cfg(not(feature = "quick-xml"))]
fn a_huge_namespace_is_refused_before_the_parser_copies_it_for_each_attribute() {
    assert_huge_namespaces_exceed("");
}

#[test]
fn a_huge_namespace_is_refused_however_it_is_spelled() {
    assert_huge_namespaces_exceed("/>");
    let padded = format!("<a xmlns='&#{}65;'/>", "0".repeat(70_000));
    assert_exceeds(try_parse(padded), Limit::NamespaceBytes);
}

fn assert_huge_namespaces_exceed(end: &str) {
    let context = parse("<r/>");
    let long = "x".repeat(200_000);
    for unit in ["u", "&#65536;"] {
        let namespace = unit.repeat(150_000 / unit.len());
        for start in
            ["<a".into(), format!("<g>{long}<a"), format!("<g><!--<'{long}--><a b=\"'>{long}\"")]
        {
            let xml = format!("{start} xmlns:n = '{namespace}' n:a='' n:b=''{end}");
            let limits = Limits::default();
            assert_exceeds(try_parse(&xml), Limit::NamespaceBytes);
            assert_exceeds(stream(&xml, &limits), Limit::NamespaceBytes);
            let fragment = Document::parse_fragment(xml.as_bytes(), context.root(), &limits);
            assert_exceeds(fragment, Limit::NamespaceBytes);
        }
    }
}

#[test]
fn what_only_looks_like_a_huge_namespace_is_read() {
    let like = format!(" xmlns:n='{}'", "u".repeat(150_000));
    let xml = format!("<g b=\"{like}\">a{like}<!--<a{like}--><?a{like}?><![CDATA[<a{like}]]></g>");
    parse(&xml);
    stream(&xml, &Limits::default()).unwrap();
}

#[test]
fn an_error_shows_only_the_start_of_a_long_name() {
    let document = parse(format!("<{}><b>!</b></{0}>", "a".repeat(10_000)));
    let error = document.root().child(Name::from("b")).unwrap().base64().unwrap_err();
    assert_eq!(error.message(), format!("/{}/b is not base64", "a".repeat(64)));
}

#[test]
fn one_long_namespace_over_many_elements_or_attributes() {
    let root = format!("<a xmlns:p='{}'>", "x".repeat(8000));
    parse(format!("{root}{}</a>", "<b/>".repeat(8000)));
    assert_exceeds(try_parse(format!("{root}{}</a>", "<b/>".repeat(9000))), Limit::NamespaceWork);
    let wide = format!("<b{}/>", numbered(100, |i| format!(" p:c{i}=''")));
    assert_exceeds(try_parse(format!("{root}{}</a>", wide.repeat(90))), Limit::NamespaceWork);
}

#[test]
fn declarations_that_repeat_an_outer_one_count_as_work() {
    let limits = Limits::default().with(Limit::NamespaceWork, 100_000);
    let document = |inner: &str| {
        format!(
            "<a xmlns:p='urn:x'>{}{}{}</a>",
            inner.repeat(50),
            "<c/>".repeat(100),
            "</b>".repeat(50)
        )
    };
    Document::parse(document("<b          id='&lt;&lt;&lt;&lt;'>").as_bytes(), &limits).unwrap();
    let repeating = document("<b xmlns:p='urn:x'>");
    assert_exceeds(Document::parse(repeating.as_bytes(), &limits), Limit::NamespaceWork);
}

#[test]
fn an_encrypted_attribute_gets_only_its_share_of_the_namespace_work() {
    let parse_in = |name: &str, plaintext: &str| {
        let context = parse(format!("<{name} xmlns='urn:oasis:names:tc:SAML:2.0:assertion'/>"));
        Document::parse_fragment(plaintext.as_bytes(), context.root(), &Limits::default())
    };
    let costly = format!("<a xmlns:p='{}'>{}</a>", "x".repeat(7000), "<p:b/>".repeat(100));
    parse_in("EncryptedAssertion", &costly).unwrap();
    assert_exceeds(parse_in("EncryptedAttribute", &costly), Limit::NamespaceWork);

    let declarations = numbered(8, |i| format!(" xmlns:p{i}='{}'", "x".repeat(40)));
    let values = "<saml:AttributeValue>a group's name</saml:AttributeValue>".repeat(5000);
    parse_in("EncryptedAttribute", &format!("<a xmlns:saml='urn:x'{declarations}>{values}</a>"))
        .unwrap();
}

#[test]
fn a_stream_is_bounded_as_a_whole_and_for_each_piece() {
    let xml = format!("<g>{}</g>", "<e><f/></e>".repeat(100));
    let with = |limit, value| stream(&xml, &Limits::default().with(limit, value));
    for (limit, least) in [
        (Limit::AggregateBytes, xml.len()),
        (Limit::MessageBytes, 14),
        (Limit::Elements, 3),
        (Limit::Depth, 3),
    ] {
        with(limit, least).unwrap();
        assert_exceeds(with(limit, least - 1), limit);
    }
}

#[test]
fn an_endless_stream_is_refused() {
    let limits = Limits::default().with(Limit::MessageBytes, 100_000);
    for start in ["", "<!--", "<g>", "<g><e a='", "<g><e/></g>"] {
        let endless = std::io::Read::chain(start.as_bytes(), std::io::repeat(b' '));
        let pieces = Pieces::new(endless, Name::from("g"), &limits);
        assert_exceeds(pieces.and_then(|p| p.collect::<Result<Vec<_>>>()), Limit::MessageBytes);
    }
}

#[test]
fn groups_that_are_costly_to_copy_into_each_piece_count_as_work() {
    let limits = Limits::default().with(Limit::NamespaceWork, 100_000);
    let members = "<e entityID='https://a.example'/>".repeat(1000);
    let tiny = format!("<g>{}</g>", "<e/>".repeat(1000));
    assert_exceeds(stream(&tiny, &limits), Limit::NamespaceWork);
    stream(&format!("<g a=''>{members}</g>"), &limits).unwrap();
    for attributes in
        [numbered(200, |i| format!(" a{i}=''")), format!(" a='{}'", "x".repeat(10_000))]
    {
        assert_exceeds(
            stream(&format!("<g{attributes}>{members}</g>"), &limits),
            Limit::NamespaceWork,
        );
    }
}
