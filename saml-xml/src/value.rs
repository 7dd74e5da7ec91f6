//! The simple types of XML Schema that SAML uses.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};

pub(crate) const SPACE: [char; 4] = [' ', '\t', '\r', '\n'];

/// Drops XML's white space, and no other, from both ends.
pub(crate) fn trim(text: &str) -> &str {
    // XML cannot hold the form feed, the one other character that this would drop.
    text.trim_ascii()
}

/// Encodes base64 on one line. Not in constant time, so not for keys.
pub fn encode_base64(bytes: &[u8]) -> String {
    BASE64_STANDARD.encode(bytes)
}

/// Decodes base64 that may be wrapped or indented. Not in constant time, so not for keys.
pub fn decode_base64(text: &[u8]) -> Option<Vec<u8>> {
    // The decoder insists on the padding and on spare bits of zero. Otherwise each value would have
    // several spellings, and a signature could be changed and stay valid.
    let is_blank = |byte| byte <= b' ';
    // Wrapped text shows it in its first line, so a long line is decoded without being searched.
    if !any_byte(&text[..text.len().min(80)], is_blank)
        && let Ok(bytes) = BASE64_STANDARD.decode(text)
    {
        return Some(bytes);
    }
    let (mut joined, mut rest) = (Vec::with_capacity(text.len()), text);
    while let Some(blank) = find_byte(rest, is_blank) {
        joined.extend_from_slice(&rest[..blank]);
        let space =
            rest[blank..].iter().take_while(|byte| SPACE.contains(&char::from(**byte))).count();
        rest = rest.get(blank + space..).filter(|_| space > 0)?;
    }
    joined.extend_from_slice(rest);
    BASE64_STANDARD.decode(joined).ok()
}

/// Whether any byte is `wanted`, for text that seldom has one. A fold over a block of fixed size,
/// with no early exit, is vectorized; the last block overlaps, so that no remainder is left.
#[inline]
pub(crate) fn any_byte(bytes: &[u8], wanted: impl Fn(u8) -> bool) -> bool {
    let in_block = |block: &[u8; 16]| block.iter().fold(false, |any, byte| any | wanted(*byte));
    match bytes.last_chunk() {
        Some(last) => in_block(last) || bytes.as_chunks().0.iter().any(in_block),
        None => bytes.iter().any(|byte| wanted(*byte)),
    }
}

/// The first byte that is `wanted`, likewise in blocks.
#[inline]
pub(crate) fn find_byte(bytes: &[u8], wanted: impl Fn(u8) -> bool) -> Option<usize> {
    let Some(last) = bytes.last_chunk() else { return bytes.iter().position(|byte| wanted(*byte)) };
    for (number, block) in bytes.as_chunks().0.iter().enumerate() {
        if let Some(index) = find_in_block(block, &wanted) {
            return Some(16 * number + index);
        }
    }
    find_in_block(last, &wanted).map(|index| bytes.len() - 16 + index)
}

#[inline(always)]
fn find_in_block(block: &[u8; 16], wanted: &impl Fn(u8) -> bool) -> Option<usize> {
    let mut flags = [0; 16];
    for index in 0..16 {
        flags[index] = if wanted(block[index]) { 0xFF } else { 0 };
    }
    let flags = u128::from_le_bytes(flags);
    (flags != 0).then(|| flags.trailing_zeros() as usize / 8)
}

pub(crate) fn boolean(text: &str) -> Option<bool> {
    match trim(text) {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

/// `xs:duration`, with a year as 365 days and a month as 30. A negative one is no time at all.
pub(crate) fn duration(text: &str) -> Option<Duration> {
    const DAY: u64 = 86_400;
    let text = trim(text);
    let negative = text.strip_prefix('-');
    let fields = negative
        .unwrap_or(text)
        .strip_prefix('P')
        .filter(|f| !f.is_empty() && !f.ends_with('T'))?;
    let (date, time) = fields.split_once('T').unwrap_or((fields, ""));
    let date = sum(date, &[('Y', 365 * DAY), ('M', 30 * DAY), ('D', DAY)])?;
    let time = sum(time, &[('H', 3600), ('M', 60), ('S', 1)])?;
    Some(if negative.is_some() { Duration::ZERO } else { date.saturating_add(time) })
}

fn sum(mut text: &str, units: &[(char, u64)]) -> Option<Duration> {
    let is_number =
        |digits: &str| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    let mut total = Duration::ZERO;
    for (unit, seconds) in units {
        let Some((number, rest)) = text.split_once(*unit) else { continue };
        let (whole, fraction) =
            number.split_once('.').filter(|_| *unit == 'S').unwrap_or((number, "0"));
        if !is_number(whole) || !is_number(fraction) {
            return None;
        }
        let nanos = format!("{fraction:0<9.9}").parse().ok()?;
        total = total.saturating_add(Duration::new(
            whole.parse().unwrap_or(u64::MAX).saturating_mul(*seconds),
            nanos,
        ));
        text = rest;
    }
    text.is_empty().then_some(total)
}

pub(crate) fn format_duration(duration: Duration) -> String {
    match duration.subsec_nanos() {
        0 => format!("PT{}S", duration.as_secs()),
        nanos => format!("PT{}.{nanos:09}S", duration.as_secs()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_durations() {
        let millis = |text| duration(text).map(|duration| duration.as_millis());
        assert_eq!(millis("PT6H"), Some(21_600_000));
        assert_eq!(millis("P0Y0M1DT0H1M0.500S"), Some(86_460_500));
        assert_eq!(millis("P1M"), Some(2_592_000_000));
        assert_eq!(millis("-P1D"), Some(0));
        for bad in ["", "P", "PT", "P1DT", "1D", "P1H", "PT1S1M", "P1.5D", "PT.5S", "P-1D"] {
            assert_eq!(millis(bad), None, "{bad}");
        }
    }

    #[test]
    fn finds_a_byte_at_every_place_in_every_length() {
        for length in 0..70 {
            assert!(!any_byte(&vec![b'a'; length], |byte| byte == b'<'));
            for place in 0..length {
                let mut bytes = vec![b'a'; length];
                bytes[place] = b'<';
                assert!(any_byte(&bytes, |byte| byte == b'<'), "{place} of {length}");
                assert_eq!(find_byte(&bytes, |byte| byte == b'<'), Some(place), "of {length}");
            }
        }
    }

    #[test]
    fn base64_may_be_wrapped_but_not_damaged() {
        assert_eq!(decode_base64(b"\n  aGVs\r\n\tbG8= ").unwrap(), b"hello");
        assert_eq!(decode_base64(("AAAA".repeat(30) + "\nAAAA").as_bytes()).unwrap(), [0; 93]);
        assert_eq!(decode_base64(b"").unwrap(), b"");
        assert_eq!(decode_base64(b"aGVsbG8"), None);
        assert_eq!(decode_base64(b"aGVsbG9="), None);
        assert_eq!(decode_base64(b"AB=="), None);
        assert_eq!(decode_base64(b"AA==AA=="), None);
        assert_eq!(decode_base64(b"AAAA===="), None);
        assert_eq!(decode_base64(b"aGV\0sbG8="), None);
    }
}
