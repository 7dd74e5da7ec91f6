//! Streaming: the pieces add up to the whole.

use std::io::{self, Read};

use saml_xml::{Canonicalization, Canonicalizer, Error, ErrorCode, Limits, Name, Piece, Pieces};

use crate::support::{ALGORITHMS, code, document_form, parse, streamed_form, utf16};

const GROUP: Name<'static> = Name::new("urn:g", "", "g");
const CHUNK: usize = 64 << 10;
const NESTED: &str = "<?before?><!--before--><g xmlns='urn:g' xmlns:p='urn:p' xmlns:unused='urn:u' xml:lang='en'>\
    text<e n='1'><g><e/></g></e><!--between--><g/>\
    <q:g xmlns:q='urn:g' xmlns='' xmlns:p='urn:other' p:a='&#9;'> <e n='2'/><q:g><q:g/><p:e n='3'/></q:g><e n='4'/></q:g>\
    <p:g n='5'><e/></p:g><g> </g>tail</g><!--after--><?after?>";

fn pieces(input: impl Read) -> Vec<Piece> {
    Pieces::new(input, GROUP, &Limits::default()).unwrap().map(Result::unwrap).collect()
}

#[track_caller]
fn assert_adds_up(xml: &[u8], algorithms: &[Canonicalization]) {
    let whole = parse(xml);
    for algorithm in algorithms {
        let streamed =
            streamed_form(&Canonicalizer::new(*algorithm), xml, GROUP, &Limits::default());
        assert_eq!(streamed.unwrap(), document_form(*algorithm, &whole));
    }
}

#[test]
fn the_forms_of_the_pieces_join_to_that_of_the_whole() {
    for xml in [
        NESTED,
        "<g xmlns='urn:g'/>",
        "<g xmlns='urn:g'><g><g/></g></g>",
        "<!--a--><e><f/></e><!--b-->",
    ] {
        assert_adds_up(xml.as_bytes(), &ALGORITHMS);
        utf16(xml).iter().for_each(|bytes| assert_adds_up(bytes, &ALGORITHMS));
    }
}

#[test]
fn they_also_join_under_a_prefix_list_and_without_the_first_member() {
    let canonicalizer =
        Canonicalizer::new(Canonicalization::Exclusive).with_prefix_list("p #default");
    let (whole, mut expected, mut streamed) = (parse(NESTED), String::new(), String::new());
    let signature = whole.root().children().next().unwrap();
    canonicalizer.clone().without(signature).write_element(whole.root(), |t| expected.push_str(t));
    for (index, piece) in pieces(NESTED.as_bytes()).iter().enumerate() {
        let omitted = piece.member().filter(|_| index == 0);
        let canonicalizer = omitted.into_iter().fold(canonicalizer.clone(), Canonicalizer::without);
        canonicalizer.write_element(piece.root(), |text| streamed.push_str(text));
    }
    assert_eq!(streamed, expected);
}

#[test]
fn each_member_comes_whole_inside_its_groups() {
    let pieces = pieces(NESTED.as_bytes());
    let members: Vec<_> = pieces.iter().filter_map(Piece::member).collect();
    assert_eq!(members.iter().map(|m| m.attribute("n").unwrap()).collect::<String>(), "12345");
    let depths = members.iter().map(|m| std::iter::successors(m.parent(), |a| a.parent()).count());
    assert_eq!(depths.collect::<Vec<_>>(), [1, 2, 3, 2, 1]);
    assert_eq!(members[3].parent().unwrap().attribute(Name::new("urn:other", "", "a")), Some("\t"));
    assert_eq!(members[0].children().count(), 1);
    assert_eq!(pieces.iter().position(Piece::is_last), Some(5));
    assert_eq!(pieces.len(), 6);
}

#[test]
fn a_root_that_is_no_group_is_the_only_member() {
    let [piece] = &pieces(&b"<e><g xmlns='urn:g'><e/></g></e>"[..])[..] else { panic!() };
    assert_eq!(piece.member(), Some(piece.root()));
    assert!(piece.is_last());
}

#[test]
fn a_chunk_may_end_anywhere() {
    let tail = "<e xmlns:p='urn:p' p:a='é'>😀\r\n</e><e/></g>";
    let head = |units: usize| format!("<g xmlns='urn:g'><e/>{}", "x".repeat(units - 21));
    let algorithm = [Canonicalization::Inclusive];
    for cut in 0..tail.len() {
        assert_adds_up((head(CHUNK - cut) + tail).as_bytes(), &algorithm);
    }
    for cut in 26..32 {
        let [_, _, little, big] = utf16(&(head(CHUNK / 2 - cut) + tail));
        assert_adds_up(&little, &algorithm);
        assert_adds_up(&big, &algorithm);
    }
}

#[test]
fn a_prolog_and_a_member_may_span_chunks() {
    let long = "é".repeat(CHUNK);
    let xml = format!("<!--{long}--><g xmlns='urn:g'><e/><e a='{long}'/><e/></g>");
    assert_adds_up(xml.as_bytes(), &[Canonicalization::ExclusiveWithComments]);
}

#[test]
fn the_declaration_of_the_encoding_may_span_chunks() {
    let xml = b"<?xml version='1.0' encoding='latin1'?><e>\xC3\xA9</e>";
    assert_adds_up(&[&vec![b' '; CHUNK - 10], &xml[..]].concat(), &[Canonicalization::Exclusive]);
}

#[test]
fn the_input_may_trickle() {
    struct Trickle<'a>(&'a [u8]);
    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.read(&mut buffer[..1])
        }
    }
    assert_eq!(pieces(Trickle(&utf16(NESTED)[0])).len(), 6);
}

#[test]
fn a_truncated_or_extended_stream_has_no_last_piece() {
    for xml in [
        "<g xmlns='urn:g'><e/>",
        "<g xmlns='urn:g'><e/></g><g/>",
        "<g xmlns='urn:g'><e/><e a='</'/></g>",
    ] {
        let mut pieces = Pieces::new(xml.as_bytes(), GROUP, &Limits::default()).unwrap();
        assert!(!pieces.next().unwrap().unwrap().is_last());
        assert_eq!(code(pieces.next().unwrap()), ErrorCode::Xml);
        assert!(pieces.next().is_none());
    }
}

#[test]
fn a_failure_to_read_is_reported_as_such() {
    struct Failing(Option<io::Error>);
    impl Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(self.0.take().unwrap())
        }
    }
    let start = format!("<g xmlns='urn:g'>{}", " ".repeat(CHUNK));
    let ours = io::Error::other(Error::new(ErrorCode::Transport, "reset"));
    for (cause, expected) in
        [(io::Error::other("disk"), ErrorCode::File), (ours, ErrorCode::Transport)]
    {
        let input = start.as_bytes().chain(Failing(Some(cause)));
        let error =
            Pieces::new(input, GROUP, &Limits::default()).unwrap().next().unwrap().unwrap_err();
        assert_eq!(error.code(), expected);
        let source = std::error::Error::source(&error);
        assert_eq!(
            source.is_some_and(|cause| cause.is::<io::Error>()),
            expected == ErrorCode::File
        );
    }
}
