//! What copying and saving leave before a document.

/// Cuts extra byte order marks and a browser's banner from the `head` of a document, and says what
/// it cut. Nothing from the first `<` on is touched, and line ends stay, so lines keep their numbers.
pub(crate) fn strip(head: &mut Vec<u8>) -> Option<&'static str> {
    let (mark, open, line_end): (usize, &[u8], &[u8]) = match head[..] {
        [0xFF, 0xFE, ..] => (2, b"<\0", b"\n\0"),
        [0xFE, 0xFF, ..] => (2, b"\0<", b"\0\n"),
        [0xEF, 0xBB, 0xBF, ..] => (3, b"<", b"\n"),
        _ => (0, b"<", b"\n"),
    };
    let units = head[mark..].chunks(open.len());
    let end = mark + units.clone().position(|unit| unit == open)? * open.len();
    let ascii = head[mark..end].iter().copied().filter(u8::is_ascii_graphic).collect::<Vec<_>>();
    // Each browser has its own words in each language, and all of them say "XML".
    let flaw = if ascii.windows(3).any(|word| word == b"XML") {
        "a browser's banner stands before the XML"
    } else if ascii.is_empty() && !head[mark..end].is_ascii() {
        "an extra byte order mark or another invisible character stands before the XML"
    } else {
        return None;
    };
    let lines = units.take_while(|unit| *unit != open).filter(|unit| *unit == line_end).count();
    head.splice(mark..end, line_end.repeat(lines));
    Some(flaw)
}
