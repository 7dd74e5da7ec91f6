//! Distinguished names and their text (RFC 4514).
//!
//! `x509-cert` reads only the RFC's own spelling, not that of Windows or Java, which peers put in
//! `KeyInfo`. It also prints Latin-1 and UTF-16 strings as hex.

use std::fmt::{self, Write as _};

use der::asn1::BmpString;
use der::oid::db::{rfc3280, rfc4519};
use der::{AnyRef, Decode, Encode, Tag, Tagged};

use crate::oid::{self, Oid};

/// The first keyword of a type is written. The others are how Java and Windows spell it.
const KEYWORDS: &[(Oid, &[&str])] = &[
    (rfc4519::CN, &["CN"]),
    (rfc4519::C, &["C"]),
    (rfc4519::L, &["L"]),
    (rfc4519::ST, &["ST", "S"]),
    (rfc4519::STREET, &["STREET"]),
    (rfc4519::O, &["O"]),
    (rfc4519::OU, &["OU"]),
    (rfc4519::DC, &["DC"]),
    (rfc4519::UID, &["UID"]),
    (rfc3280::EMAIL_ADDRESS, &["emailAddress", "E", "EMAIL"]),
    (rfc4519::SERIAL_NUMBER, &["serialNumber"]),
    (rfc4519::SURNAME, &["SN", "SURNAME"]),
    (rfc4519::GIVEN_NAME, &["givenName", "GN", "G"]),
    (rfc4519::TITLE, &["title", "T"]),
    (rfc4519::DESCRIPTION, &["description"]),
    (rfc4519::BUSINESS_CATEGORY, &["businessCategory"]),
    (rfc4519::POSTAL_CODE, &["postalCode"]),
    (oid::ORGANIZATION_IDENTIFIER, &["organizationIdentifier"]),
];

/// The relative names in the order of the text, which is the reverse of the DER's. Each is a
/// sorted set, so equality ignores only the spelling and the string types.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Name(Vec<Vec<Attribute>>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Attribute {
    id: Oid,
    value: Value,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Value {
    Text(String),
    /// The DER of what is no readable string.
    Opaque(Vec<u8>),
}

impl From<&x509_cert::name::Name> for Name {
    fn from(name: &x509_cert::name::Name) -> Self {
        let parts = name.iter_rdn().map(|part| {
            let attributes = part.iter();
            attributes
                .map(|item| Attribute { id: item.oid, value: Value::read(item.value.to_ref()) })
                .collect()
        });
        let mut parts: Vec<_> = parts.collect();
        parts.reverse();
        Self::sorted(parts)
    }
}

impl Name {
    /// Reads RFC 4514, the spaces, quotes and semicolons of RFC 1779, and OpenSSL's `/O=a/CN=b`.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let text = text.trim_start();
        let slashed = text.strip_prefix('/');
        let separators: &[u8] = if slashed.is_some() { b"/+" } else { b",;+" };
        let mut rest = slashed.unwrap_or(text);
        let mut parts = vec![Vec::new()];
        loop {
            let (keyword, after) = rest.split_once('=')?;
            let (value, after) = Value::parse(after.trim_start(), separators)?;
            parts.last_mut()?.push(Attribute { id: attribute_id(keyword.trim())?, value });
            match after.as_bytes().first() {
                None => break,
                Some(b'+') => {}
                Some(_) => parts.push(Vec::new()),
            }
            rest = &after[1..];
        }
        if slashed.is_some() {
            parts.reverse();
        }
        Some(Self::sorted(parts))
    }

    pub(crate) fn has_common_name(&self, name: &str) -> bool {
        self.0.iter().flatten().any(|attribute| {
            attribute.id == rfc4519::CN
                && matches!(&attribute.value, Value::Text(text) if text.eq_ignore_ascii_case(name))
        })
    }

    /// Whether `text` has the same attributes, in any order, case and spacing. Too loose for trust.
    pub(crate) fn resembles(&self, text: &str) -> bool {
        Self::parse(text).is_some_and(|other| self.folded() == other.folded())
    }

    pub(super) fn folded(&self) -> Vec<Attribute> {
        let mut attributes = self.0.concat();
        for attribute in &mut attributes {
            if let Value::Text(text) = &mut attribute.value {
                *text = text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
            }
        }
        attributes.sort();
        attributes
    }

    fn sorted(mut parts: Vec<Vec<Attribute>>) -> Self {
        for part in &mut parts {
            part.sort_by(|a, b| (a.id.as_bytes(), &a.value).cmp(&(b.id.as_bytes(), &b.value)));
        }
        Self(parts)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut separator = "";
        for part in &self.0 {
            for Attribute { id, value } in part {
                match KEYWORDS.iter().find(|(known, _)| known == id) {
                    Some((_, keywords)) => write!(f, "{separator}{}={value}", keywords[0])?,
                    None => write!(f, "{separator}{id}={value}")?,
                }
                separator = "+";
            }
            separator = ",";
        }
        Ok(())
    }
}

impl Value {
    fn read(value: AnyRef<'_>) -> Self {
        let utf8 = || String::from_utf8(value.value().to_vec()).ok();
        let text = match value.tag() {
            Tag::Utf8String
            | Tag::NumericString
            | Tag::PrintableString
            | Tag::Ia5String
            | Tag::VisibleString => utf8(),
            // In practice it holds UTF-8 or ISO-8859-1, never T.61.
            Tag::TeletexString => {
                utf8().or_else(|| Some(value.value().iter().copied().map(char::from).collect()))
            }
            Tag::BmpString => value.decode_as::<BmpString>().ok().map(|text| text.to_string()),
            _ => None,
        };
        text.map_or_else(|| Self::Opaque(value.to_der().unwrap_or_default()), Self::Text)
    }

    /// A value and what follows it, from its separator on.
    fn parse<'a>(text: &'a str, separators: &[u8]) -> Option<(Self, &'a str)> {
        let input = text.as_bytes();
        let (mut value, mut kept, mut at) = (Vec::new(), 0, 0);
        let mut quoted = false;
        while let Some(&byte) = input.get(at).filter(|byte| quoted || !separators.contains(byte)) {
            at += 1;
            match byte {
                b'"' if quoted && input.get(at) == Some(&b'"') => {
                    value.push(byte);
                    at += 1;
                }
                b'"' if quoted || at == 1 => quoted = !quoted,
                b'\\' => {
                    let pair =
                        input.get(at..at + 2).and_then(|hex| base16ct::mixed::decode_vec(hex).ok());
                    value.push(pair.as_ref().map_or(*input.get(at)?, |pair| pair[0]));
                    at += if pair.is_some() { 2 } else { 1 };
                }
                _ => value.push(byte),
            }
            if quoted || !byte.is_ascii_whitespace() {
                kept = value.len();
            }
        }
        value.truncate(kept);
        let value = match input.first() {
            _ if quoted => return None,
            Some(b'#') => {
                Self::read(AnyRef::from_der(&base16ct::mixed::decode_vec(&value[1..]).ok()?).ok()?)
            }
            _ => Self::Text(String::from_utf8(value).ok()?),
        };
        Some((value, text.get(at..)?))
    }
}

/// RFC 4514 §2.4, and hex for what would drive a terminal or reorder a line.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self {
            Self::Text(text) => text,
            Self::Opaque(der) => return write!(f, "#{}", base16ct::lower::encode_string(der)),
        };
        for (at, c) in text.char_indices() {
            if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
                c.encode_utf8(&mut [0; 4]).bytes().try_for_each(|b| write!(f, "\\{b:02X}"))?;
                continue;
            }
            if "\"+,;<>\\".contains(c)
                || at == 0 && matches!(c, ' ' | '#')
                || at + 1 == text.len() && c == ' '
            {
                f.write_char('\\')?;
            }
            f.write_char(c)?;
        }
        Ok(())
    }
}

fn attribute_id(keyword: &str) -> Option<Oid> {
    let is_keyword = |known: &&str| known.eq_ignore_ascii_case(keyword);
    if let Some((id, _)) = KEYWORDS.iter().find(|(_, keywords)| keywords.iter().any(is_keyword)) {
        return Some(*id);
    }
    let dotted = keyword.trim_start_matches("OID.").trim_start_matches("oid.");
    dotted.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_platforms_spelling_is_one_name() {
        let expected = r"emailAddress=a@b.c,CN=Zoë,O=Acme\, Inc.,ST=WA";
        for text in [
            expected,
            r#"E=a@b.c, CN=Zoë, O="Acme, Inc.", S=WA"#,
            r"1.2.840.113549.1.9.1=#16056140622e63,cn=Zo\C3\AB,o=Acme\2C Inc.,st=WA",
            r#"OID.1.2.840.113549.1.9.1 = a@b.c ; CN = Zoë ; O = "Acme, Inc." ; ST = WA "#,
            "/ST=WA/O=Acme, Inc./CN=Zoë/emailAddress=a@b.c",
        ] {
            assert_eq!(Name::parse(text).unwrap().to_string(), expected, "{text}");
        }
    }

    #[test]
    fn special_characters_survive_the_text() {
        for text in [r"CN=\#a\+b\\\ ", r"CN=\ a\0A\1B", "CN=a+O=b,C=c", "CN=", "2.5.4.45=#030100"] {
            assert_eq!(Name::parse(text).unwrap().to_string(), text);
        }
    }

    #[test]
    fn refuses_what_is_no_name() {
        for text in ["", "idp", "CN=a,", "CN=a\\", "CN=\"a", "XX=a", "CN=#", "CN=#0", r"CN=\ff"] {
            assert_eq!(Name::parse(text), None, "{text}");
        }
    }

    #[test]
    fn only_resemblance_ignores_order_and_case() {
        let name = Name::parse("CN=a b,O=c").unwrap();
        for text in ["O=c,CN=a b", "CN=A  B,O=c", "CN=a b+O=c"] {
            assert!(name.resembles(text) && Name::parse(text).unwrap() != name, "{text}");
        }
        assert!(!name.resembles("CN=a b") && !name.resembles("CN=a b,OU=c"));
    }
}
