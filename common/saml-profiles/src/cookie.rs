//! The cookie that ties an exchange to the browser that began it.

use std::fmt;
use std::time::Duration;

/// A cookie to set. `Display` gives the value of its `Set-Cookie` header, and `Debug` hides it.
#[derive(Clone, PartialEq, Eq)]
pub struct Cookie {
    name: String,
    value: String,
    max_age: Duration,
    secure: bool,
}

impl Cookie {
    /// A cookie for the host of `url` that comes back on a cross-site POST. `name` and `value` must
    /// be tokens of your own. On https the name gets `__Host-`, which keeps a sibling domain from
    /// planting it. On plain http it is not `Secure`, since Safari would drop it even on loopback.
    pub fn cross_site(name: &str, value: String, max_age: Duration, url: &str) -> Self {
        let secure = url.get(..6).is_some_and(|scheme| scheme.eq_ignore_ascii_case("https:"));
        let name = if secure { format!("__Host-{name}") } else { name.to_owned() };
        Self { name, value, max_age, secure }
    }

    /// This cookie, and on plain http a `Secure` copy to set after it. Chrome sends only a `Secure`
    /// cookie on a cross-site POST after two minutes, and takes one from loopback. A browser that
    /// drops the copy keeps the first.
    pub fn for_all_browsers(self) -> impl Iterator<Item = Self> {
        let copy = (!self.secure).then(|| Self { secure: true, ..self.clone() });
        [self].into_iter().chain(copy)
    }

    /// A cookie that removes the one of this name.
    pub(crate) fn removal(&self, name: &str) -> Self {
        Self {
            name: name.to_owned(),
            value: String::new(),
            max_age: Duration::ZERO,
            secure: self.secure,
        }
    }

    /// The value of the cookie `name` in a `Cookie` header, such as that of the application's session.
    /// Unlike a parser that trims all white space, it cannot be made to skip a `__Host-` prefix.
    pub fn find<'h>(header: &'h str, name: &str) -> Option<&'h str> {
        pairs(header).find(|(found, _)| *found == name).map(|(_, value)| value)
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The value.
    pub fn value(&self) -> &str {
        &self.value
    }

    /// `name=value`, as a browser sends it back.
    pub fn pair(&self) -> String {
        format!("{}={}", self.name, self.value)
    }
}

/// The names and values in a `Cookie` header.
pub(crate) fn pairs(header: &str) -> impl Iterator<Item = (&str, &str)> {
    // A name after other white space has no `__Host-` prefix to a browser, so anyone could plant it.
    header.split(';').filter_map(|pair| pair.trim_matches([' ', '\t']).split_once('='))
}

impl fmt::Display for Cookie {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}={}; Path=/; Max-Age={}; HttpOnly",
            self.name,
            self.value,
            self.max_age.as_secs()
        )?;
        f.write_str(if self.secure { "; Secure; SameSite=None" } else { "" })
    }
}

impl fmt::Debug for Cookie {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cookie").field("name", &self.name).finish_non_exhaustive()
    }
}
