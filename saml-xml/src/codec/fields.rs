//! The small steps of which every reader and writer is made.

use std::fmt::Display;
use std::str::FromStr;

use saml_model::{MessageId, Result};

use super::{FromXml, ToXml};
use crate::tree::arena::malformed;
use crate::{Element, Name, Writer, value};

impl Element<'_> {
    pub(super) fn string(self, name: &str) -> Option<String> {
        self.attribute(name).map(str::to_owned)
    }

    pub(super) fn required_string(self, name: &str) -> Result<String> {
        self.required_attribute(name).map(str::to_owned)
    }

    pub(super) fn uri_string(self, name: &str) -> Option<String> {
        self.uri_attribute(name).map(str::to_owned)
    }

    pub(super) fn required_uri(self, name: &str) -> Result<String> {
        Ok(value::trim(self.required_attribute(name)?).to_owned())
    }

    pub(super) fn parsed<T: FromStr>(self, name: &str) -> Result<Option<T>> {
        self.converted(name, |text| text.parse().ok())
    }

    pub(super) fn required<T: FromStr>(self, name: &str) -> Result<T> {
        self.parsed(name)?.ok_or_else(|| self.invalid(format_args!("lacks the attribute {name}")))
    }

    pub(super) fn boolean(self, name: &str) -> Result<Option<bool>> {
        self.converted(name, value::boolean)
    }

    pub(super) fn flag(self, name: &str) -> Result<bool> {
        Ok(self.boolean(name)?.unwrap_or(false))
    }

    /// Some identity providers write an empty `InResponseTo` when they answer no request.
    pub(super) fn in_response_to(self) -> Result<Option<MessageId>> {
        match self.attribute("InResponseTo") {
            Some("") => Ok(None),
            _ => self.parsed("InResponseTo"),
        }
    }

    fn converted<T>(
        self,
        name: &str,
        convert: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        let bad = |text| self.invalid(format_args!("has a bad value for {name}")).with_found(text);
        self.attribute(name)
            .map(|text| convert(value::trim(text)).ok_or_else(|| bad(text)))
            .transpose()
    }

    pub(super) fn owned_text(self) -> Result<String> {
        Ok(self.text()?.into_owned())
    }

    /// Its text as `xs:anyURI`, which has no white space around it.
    pub(super) fn uri(self) -> Result<String> {
        Ok(value::trim(&self.text()?).to_owned())
    }

    pub(super) fn maybe<T>(
        self,
        name: Name<'_>,
        read: impl FnOnce(Self) -> Result<T>,
    ) -> Result<Option<T>> {
        self.optional_child(name)?.map(read).transpose()
    }

    pub(super) fn each<T>(
        self,
        name: Name<'_>,
        mut read: impl FnMut(Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        // Collecting would move each item through several `Result`s.
        let mut items = Vec::new();
        for child in self.children_named(name) {
            items.push(read(child)?);
        }
        Ok(items)
    }

    pub(super) fn read<T: FromXml>(self) -> Result<T> {
        T::from_xml(self)
    }
}

impl Writer<'_> {
    pub(super) fn optional(&mut self, name: &str, value: Option<impl AsRef<str>>) {
        if let Some(value) = value {
            self.attribute(name, value.as_ref());
        }
    }

    pub(super) fn displayed(&mut self, name: &str, value: Option<impl Display>) {
        self.optional(name, value.map(|value| value.to_string()));
    }

    pub(super) fn flag(&mut self, name: &str, value: bool) {
        self.optional(name, value.then_some("true"));
    }

    pub(super) fn texts(
        &mut self,
        name: Name<'_>,
        texts: impl IntoIterator<Item = impl AsRef<str>>,
    ) {
        texts.into_iter().for_each(|text| self.text_element(name, text.as_ref()));
    }

    pub(super) fn uris(&mut self, name: Name<'_>, uris: impl IntoIterator<Item = impl AsRef<str>>) {
        uris.into_iter().for_each(|uri| self.element(name, |writer| writer.uri(uri.as_ref())));
    }

    pub(super) fn uri(&mut self, uri: &str) {
        self.require_trimmed(uri);
        self.text(uri);
    }

    pub(super) fn uri_attribute(&mut self, name: &str, uri: Option<impl AsRef<str>>) {
        if let Some(uri) = uri {
            self.require_trimmed(uri.as_ref());
            self.attribute(name, uri.as_ref());
        }
    }

    fn require_trimmed(&mut self, uri: &str) {
        self.require(value::trim(uri) == uri, "a URI has white space around it");
    }

    pub(super) fn each<'m, T: ToXml + 'm>(&mut self, items: impl IntoIterator<Item = &'m T>) {
        items.into_iter().for_each(|item| item.write(self));
    }

    /// Refuses a model that XML cannot carry unchanged.
    pub(super) fn require(&mut self, holds: bool, problem: &str) {
        self.attempt(|_| if holds { Ok(()) } else { Err(malformed(problem)) });
    }
}
