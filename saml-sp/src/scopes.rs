//! The domains for which an identity provider may speak.

use regex_lite::{Regex, RegexBuilder};
use saml_model::metadata::Scope;

/// The domains of one identity provider.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scopes(Vec<Matcher>);

#[derive(Clone, Debug)]
enum Matcher {
    Domain(String),
    /// `None` if the expression is unreadable. It then matches nothing, and still turns the checks on.
    Pattern(Option<Regex>),
}

impl Scopes {
    pub(crate) fn add(&mut self, scope: &Scope) {
        // Compiling it alone first shows that it cannot close our group and escape the anchors.
        let compile = |pattern: &str| RegexBuilder::new(pattern).size_limit(1 << 16).build().ok();
        self.0.push(match scope.regexp {
            true => Matcher::Pattern(
                compile(&scope.value).and_then(|_| compile(&format!("^(?:{})$", scope.value))),
            ),
            false => Matcher::Domain(scope.value.clone()),
        });
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn has(&self, scope: &str) -> bool {
        self.0.iter().any(|matcher| match matcher {
            Matcher::Domain(domain) => domain.eq_ignore_ascii_case(scope),
            Matcher::Pattern(pattern) => {
                pattern.as_ref().is_some_and(|pattern| pattern.is_match(scope))
            }
        })
    }
}

impl<'a> FromIterator<&'a Scope> for Scopes {
    fn from_iter<I: IntoIterator<Item = &'a Scope>>(scopes: I) -> Self {
        let mut all = Self::default();
        scopes.into_iter().for_each(|scope| all.add(scope));
        all
    }
}
