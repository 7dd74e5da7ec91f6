//! Identifiers that must not be mistaken for one another.

use std::fmt;
use std::str::FromStr;

use crate::{Error, ErrorCode, Result};

/// Core §8.3.6 sets this bound for entity IDs; it also keeps message IDs fit for a store's keys.
const MAX_CHARS: usize = 1024;

macro_rules! identifier {
    ($(#[$doc:meta])* $name:ident, $what:literal) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(String);

        impl $name {
            /// Takes 1 to 1024 characters, after dropping XML white space at both ends.
            ///
            /// # Errors
            ///
            /// For any other length, or a character that such an ID cannot have.
            pub fn new(text: impl AsRef<str>) -> Result<Self> {
                checked(text.as_ref(), $what).map(Self)
            }

            /// The text.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                Self::new(text)
            }
        }

        impl AsRef<str> for $name {
            fn as_ref(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }

        serde_as_text!($name);

        #[cfg(feature = "arbitrary")]
        impl<'a> arbitrary::Arbitrary<'a> for $name {
            fn arbitrary(input: &mut arbitrary::Unstructured<'a>) -> arbitrary::Result<Self> {
                Ok(Self::new(input.arbitrary::<&str>()?).unwrap_or_else(|_| Self("_".to_owned())))
            }
        }
    };
}

identifier! {
    /// The name of a provider (Core §8.3.6). Real ones are often not URIs, so it is compared as text.
    EntityId, "entity ID"
}

identifier! {
    /// The `ID` of a message or assertion (Core §1.3.4). It is opaque: some peers' are not NCNames.
    MessageId, "message ID"
}

fn checked(text: &str, what: &str) -> Result<String> {
    let text = text.trim_matches([' ', '\t', '\r', '\n']);
    match text.chars().count() {
        1..=MAX_CHARS => Ok(text.to_owned()),
        length => {
            Err(Error::new(ErrorCode::Schema, format_args!("the {what} is empty or too long"))
                .with_expected(format_args!("1 to {MAX_CHARS} characters"))
                .with_found(length))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entity_id_is_any_bounded_text() {
        assert_eq!(EntityId::new("\n IdP Entity ID ").unwrap().as_str(), "IdP Entity ID");
        assert!(EntityId::new("é".repeat(1024)).is_ok());
        assert_eq!(EntityId::new("x".repeat(1025)).unwrap_err().code(), ErrorCode::Schema);
        assert_eq!(EntityId::new(" ").unwrap_err().code(), ErrorCode::Schema);
    }
}
