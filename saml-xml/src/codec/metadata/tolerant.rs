//! Reading metadata that people have edited by hand. What limits trust is never lost to a flaw: it
//! is recognized under a near spelling, and takes its strictest meaning if it is unreadable.

use std::time::Duration;

use saml_model::metadata::KeyUse;
use saml_model::{Error, Instant, Result};

use crate::names::md;
use crate::{Element, Name, value};

/// Enough to act on.
const MAX_FLAWS: usize = 20;

/// Why parts were skipped, where the schema does not say it.
#[derive(Default)]
pub(super) struct Flaws(pub(super) Vec<String>);

impl Flaws {
    pub(super) fn note<T>(&mut self, result: Result<T>) -> Option<T> {
        let room = self.0.len() < MAX_FLAWS;
        result.map_err(|error| self.0.extend(room.then(|| error.to_string()))).ok()
    }

    /// The readable children of this name.
    pub(super) fn each<'d, T>(
        &mut self,
        parent: Element<'d>,
        name: Name<'_>,
        read: impl Fn(Element<'d>) -> Result<T>,
    ) -> Vec<T> {
        parent.children_named(name).filter_map(|child| self.note(read(child))).collect()
    }
}

/// The readable children of this name, where the schema reports the others.
pub(super) fn readable<'d, T>(
    parent: Element<'d>,
    name: Name<'_>,
    read: impl Fn(Element<'d>) -> Result<T>,
) -> Vec<T> {
    parent.children_named(name).flat_map(read).collect()
}

/// The `validUntil` and `cacheDuration` of a group, an entity or a role in metadata. An unreadable
/// `cacheDuration` is no time at all.
///
/// # Errors
///
/// `schema` if `validUntil` is malformed.
pub fn lifetime_of(element: Element<'_>) -> Result<(Option<Instant>, Option<Duration>)> {
    let ends = values(element, "validUntil").map(|text| {
        let expected = "a time such as 2030-01-31T12:00:00Z";
        text.parse().map_err(|_| bad_value(element, "validUntil", text).with_expected(expected))
    });
    let durations = values(element, "cacheDuration").map(value::duration);
    let end = ends.collect::<Result<Vec<Instant>>>()?.into_iter().min();
    Ok((end, durations.map(Option::unwrap_or_default).min()))
}

/// A demand for signatures holds unless it is absent or plainly false.
pub(super) fn demand(element: Element<'_>, name: &str) -> bool {
    values(element, name).any(|text| boolean(text) != Some(false))
}

/// A flag that demands nothing is absent if it is unreadable.
pub(super) fn flag(element: Element<'_>, name: &str) -> Option<bool> {
    boolean(element.attribute(name)?)
}

/// An absent `use` means both uses, so a key whose use is garbled cannot be used.
pub(super) fn key_use(key: Element<'_>) -> Result<Option<KeyUse>> {
    let mut found = None;
    for (name, text) in own_attributes(key) {
        match text.to_ascii_lowercase().parse() {
            Ok(stated) if found.is_none_or(|found| found == stated) => found = Some(stated),
            Err(_) if !is_like(name, "use") => {}
            _ => return Err(bad_value(key, name, text)),
        }
    }
    Ok(found)
}

/// Whether two names differ only in case, punctuation, doubled letters or a plural.
pub(super) fn is_like(a: &str, b: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        let mut last = 0;
        let lower = name.bytes().map(|byte| byte.to_ascii_lowercase());
        lower.filter(move |&it| !b"s-_.".contains(&it) && std::mem::replace(&mut last, it) != it)
    }
    letters(a).eq(letters(b))
}

fn boolean(text: &str) -> Option<bool> {
    value::boolean(&text.to_ascii_lowercase())
}

fn values<'d>(element: Element<'d>, name: &str) -> impl Iterator<Item = &'d str> {
    own_attributes(element).filter(move |(found, _)| is_like(found, name)).map(|(_, text)| text)
}

/// The attributes without a namespace, and those that were given metadata's prefix by mistake.
fn own_attributes(element: Element<'_>) -> impl Iterator<Item = (&str, &str)> {
    let own =
        element.attributes().filter(|(name, _)| ["", md::NAMESPACE].contains(&name.namespace));
    own.map(|(name, text)| (name.local, value::trim(text)))
}

fn bad_value(element: Element<'_>, name: &str, text: &str) -> Error {
    element.invalid(format_args!("has a bad value for {name}")).with_found(text)
}
