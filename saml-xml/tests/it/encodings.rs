//! Encodings, and a DOCTYPE in each of them.

use saml_xml::{Canonicalization, Canonicalizer, Document, ErrorCode, Limits, Name};

use crate::support::{code, parse, streamed_form, try_parse, utf16};

fn text(xml: impl AsRef<[u8]>) -> String {
    parse(xml).root().text().unwrap().into_owned()
}

fn declared(encoding: &str, body: &[u8]) -> Vec<u8> {
    [format!("<?xml version='1.0' encoding='{encoding}'?>").as_bytes(), body].concat()
}

#[test]
fn reads_utf8_with_or_without_a_mark() {
    assert_eq!(text("<a>é😀</a>"), "é😀");
    assert_eq!(text("\u{feff}<a>é😀</a>"), "é😀");
    assert_eq!(text(declared("UTF-8", "<a>\u{feff}</a>".as_bytes())), "\u{feff}");
}

#[test]
fn reads_utf16_whatever_it_declares() {
    for start in
        ["", "<?xml version='1.0' encoding='UTF-16'?>", "\n<?xml version='1.0' encoding='UTF-8'?>"]
    {
        for bytes in utf16(&format!("{start}<a>é😀</a>")) {
            assert_eq!(text(bytes), "é😀");
        }
    }
}

#[test]
fn reads_utf8_that_declares_utf16_or_has_a_mark_and_declares_latin1() {
    assert_eq!(text(declared("utf-16", "<a>é</a>".as_bytes())), "é");
    assert_eq!(text([b"\xEF\xBB\xBF", &*declared("latin1", "<a>é</a>".as_bytes())].concat()), "é");
}

#[test]
fn reads_single_byte_encodings() {
    assert_eq!(text(declared("ISO-8859-1", b"<a>\xE9\x80\xFF</a>")), "é\u{80}ÿ");
    assert_eq!(text(declared("Windows-1252", b"<a>\xE9\x80\x9F\xA0</a>")), "é€Ÿ\u{a0}");
    assert_eq!(text(b" \r\n<?xml version=\"1.0\" encoding = \"latin1\" ?><a>\xE9</a>"), "é");
}

#[test]
fn another_encoding_is_readable_only_as_ascii() {
    assert_eq!(text(declared("KOI8-R", b"<a>plain</a>")), "plain");
    let error = try_parse(declared("KOI8-R", b"<a>\xC1</a>")).unwrap_err();
    assert_eq!((error.code(), error.found()), (ErrorCode::Xml, Some("KOI8-R")));
}

#[test]
fn refuses_broken_utf8() {
    for bad in [&b"\xE9"[..], b"\xC0\xBC", b"\xED\xA0\x80", b"\xF4\x90\x80\x80", b"\xE2\x82"] {
        assert_eq!(code(try_parse([b"<a>", bad, b"</a>"].concat())), ErrorCode::Xml);
        assert_eq!(code(try_parse([b"<a/>", bad].concat())), ErrorCode::Xml);
    }
}

#[test]
fn an_invalid_byte_or_character_is_reported_at_its_line() {
    let canonicalizer = Canonicalizer::new(Canonicalization::Exclusive);
    for lines in [1, 30_000] {
        let start = format!("\n\n<a b='{}'>\r<!--é", "x\r\n".repeat(lines));
        let [wide, ..] = utf16(&start);
        for (start, flaw) in
            [(start.as_bytes(), &b"\xE9 "[..]), (start.as_bytes(), b"\x01"), (&wide, b"\0\xDC")]
        {
            let xml = [start, flaw, b"--></a>"].concat();
            let streamed = streamed_form(&canonicalizer, &xml, Name::from("a"), &Limits::default());
            for error in [try_parse(&xml).unwrap_err(), streamed.unwrap_err()] {
                let place = format!("line {}, column 6:", lines + 4);
                assert!(error.message().starts_with(&place), "{error}");
            }
        }
    }
}

#[test]
fn refuses_broken_utf16() {
    let [whole, ..] = utf16("<a>x</a>");
    let with = |unit: u16| [&whole[..8], &unit.to_le_bytes(), &whole[10..]].concat();
    assert_eq!(text(with(0x79)), "y");
    for bad in
        [with(0xD800), with(0xDC00), [&*whole, b"\n"].concat(), [&*whole, b"\0\xD8"].concat()]
    {
        assert_eq!(code(try_parse(bad)), ErrorCode::Xml);
    }
}

#[test]
fn refuses_a_doctype_in_every_encoding_and_entry_point() {
    let limits = Limits::default();
    let context = parse("<context/>");
    let canonicalizer = Canonicalizer::new(Canonicalization::Exclusive);
    let long_comment = format!("<!--{}-->", "x".repeat(200_000));
    for prolog in
        ["", " \n", "<?xml version='1.0'?>", "<!-- <a> --><?p <a>?>\n", "<!-->-->", &long_comment]
    {
        for doctype in ["<!DOCTYPE a>", "<!doctype html>", "<!DOCTYPE a [<!ENTITY e 'x'>]>"] {
            let xml = format!("{prolog}{doctype}<a>&e;</a>");
            let mut forms = utf16(&xml).to_vec();
            forms.extend([format!("\u{feff}{xml}").into_bytes(), xml.clone().into_bytes()]);
            if !prolog.starts_with("<?xml") {
                forms.extend(["latin1", "cp1252", "KOI8-R"].map(|e| declared(e, xml.as_bytes())));
            }
            for bytes in forms {
                // A fragment is never UTF-16.
                let fragment = if bytes.contains(&0) { xml.as_bytes() } else { &bytes };
                let codes = [
                    code(try_parse(&bytes)),
                    code(Document::parse_fragment(fragment, context.root(), &limits)),
                    code(streamed_form(&canonicalizer, &bytes, Name::from("a"), &limits)),
                ];
                assert_eq!(codes, [ErrorCode::XmlDoctype; 3], "{doctype}");
            }
        }
    }
}

#[test]
fn refuses_a_doctype_in_or_after_the_root() {
    assert_eq!(code(try_parse("<a><!DOCTYPE a></a>")), ErrorCode::XmlDoctype);
    assert_eq!(code(try_parse("<a/><!DOCTYPE a>")), ErrorCode::XmlDoctype);
}

#[test]
fn a_doctype_cannot_hide_in_an_encoding_that_is_not_read() {
    let xml = "<!DOCTYPE a [<!ENTITY e 'x'>]><a>&e;</a>";
    for bytes in [u32::to_le_bytes, u32::to_be_bytes] {
        for mark in ["", "\u{feff}"] {
            let utf32: Vec<_> =
                mark.chars().chain(xml.chars()).flat_map(|c| bytes(c.into())).collect();
            assert_eq!(code(try_parse(utf32)), ErrorCode::Xml);
        }
    }
    assert_eq!(code(try_parse(declared("UTF-7", b"+ADw-!DOCTYPE a+AD4-<a/>"))), ErrorCode::Xml);
    // The parser must not switch to the encoding that the declaration names.
    let switched = declared("UTF-16LE", &utf16(xml)[2]);
    assert_eq!(code(try_parse(switched)), ErrorCode::Xml);
    assert_eq!(code(try_parse(format!("\u{feff}\u{feff}{xml}"))), ErrorCode::Xml);
}

#[test]
fn the_word_doctype_is_harmless_as_data() {
    assert_eq!(text("<!-- <!DOCTYPE a> --><a><![CDATA[<!DOCTYPE a>]]></a>"), "<!DOCTYPE a>");
}
