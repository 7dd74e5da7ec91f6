//! The cookies of logins that are under way, within a budget for each browser.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use data_encoding::BASE64URL_NOPAD;
use saml_model::Result;

use crate::cookie::{Cookie, pairs};
use crate::hash::hash;
use crate::party::Party;

/// The most that one family takes in a `Cookie` header. Proxies commonly refuse one of over 8 KB.
const BUDGET: usize = 5000;
/// Browsers drop a cookie of over 4096 bytes.
const MAX_COOKIE_BYTES: usize = 4000;
/// Longer values share one name. Requests that run at once cannot remove each other's cookies, and
/// a few long links would pass the budget.
const LONG_VALUE_BYTES: usize = 768;
/// A value starts with this much of the hash of its login's ID, by which it is found.
const LABEL_BYTES: usize = 6;
/// A stranger could send any number of cookies with one label.
const MAX_CANDIDATES: usize = 3;

/// Counts this process's cookies, which orders them and takes the slots in turn. It starts
/// anywhere, so that nodes which start together do not take the same slots.
static COUNT: LazyLock<AtomicUsize> =
    LazyLock::new(|| usize::from(RandomState::new().hash_one(()).to_le_bytes()[0]).into());

/// One role's cookies.
#[derive(Debug)]
pub struct CookieFamily {
    /// How their names start.
    pub prefix: &'static str,
    /// For a caller that does not show the browser's cookies, so that old ones cannot be removed:
    /// names that are used in turn, as pairs of the longest cookie and the number of names.
    pub slots: &'static [(usize, usize)],
}

/// Sets and finds the cookies of one family. Each login has its own, so that several tabs work.
#[derive(Clone, Copy, Debug)]
pub struct SealedCookies<'a> {
    party: &'a Party,
    family: &'a CookieFamily,
}

impl<'a> SealedCookies<'a> {
    /// The cookies of `family` on the host of `party`.
    pub fn new(party: &'a Party, family: &'a CookieFamily) -> Self {
        Self { party, family }
    }

    /// The cookies to set so that the browser carries `sealed` for the login `id`, the one that
    /// carries it first. With the browser's `Cookie` header, the others remove its oldest logins, as
    /// far as the budget demands. `None` if `sealed` is too long.
    ///
    /// # Errors
    ///
    /// `key-unavailable` if the random source fails.
    pub fn set(self, id: &str, sealed: &[u8], header: Option<&str>) -> Result<Option<Vec<Cookie>>> {
        let value = label(id) + &BASE64URL_NOPAD.encode(sealed);
        let count = COUNT.fetch_add(1, Ordering::Relaxed);
        let Some(header) = header else {
            return Ok(self.in_slot(&value, count).map(|it| it.for_all_browsers().collect()));
        };
        // The names sort by age, whatever order the browser sends them in.
        let (seconds, random) = (self.party.now().unix_seconds(), self.party.new_token()?);
        let cookie = match value.len() > LONG_VALUE_BYTES {
            true => self.cookie("00long", &value),
            false => self
                .cookie(&format!("{seconds:09x}{:06x}{}", count & 0xff_ffff, &random[..5]), &value),
        };
        let mut bytes = size(cookie.name(), &value);
        if bytes > MAX_COOKIE_BYTES {
            return Ok(None);
        }
        let mut others: Vec<_> =
            self.members(header).filter(|(name, _)| *name != cookie.name()).collect();
        others.sort_unstable_by(|one, other| other.cmp(one));
        let surplus = others.into_iter().skip_while(|(name, value)| {
            bytes += size(name, value);
            bytes <= BUDGET
        });
        let removals: Vec<_> = surplus.map(|(name, _)| cookie.removal(name)).collect();
        Ok(Some(cookie.for_all_browsers().chain(removals).collect()))
    }

    /// What `header` may carry for the login `id`, each with the cookie that removes it.
    pub fn find(self, id: &str, header: &str) -> Vec<(Vec<u8>, Cookie)> {
        let (label, model) = (label(id), self.cookie("", ""));
        let carried = self.members(header).filter_map(|(name, value)| {
            let sealed = BASE64URL_NOPAD.decode(value.strip_prefix(&label)?.as_bytes()).ok()?;
            Some((sealed, model.removal(name)))
        });
        carried.take(MAX_CANDIDATES).collect()
    }

    fn in_slot(self, value: &str, count: usize) -> Option<Cookie> {
        let mut cookies = self.family.slots.iter().zip('g'..).map(|((bytes, slots), class)| {
            (*bytes, self.cookie(&format!("{class}{}", count % slots), value))
        });
        cookies.find(|(bytes, it)| size(it.name(), value) <= *bytes).map(|(_, it)| it)
    }

    /// Their names are the browser's text and go back in a header, so only plain ones count.
    fn members<'h>(self, header: &'h str) -> impl Iterator<Item = (&'h str, &'h str)> + use<'h> {
        let model = self.cookie("", "");
        pairs(header).filter(move |(name, _)| {
            let rest = name.strip_prefix(model.name());
            rest.is_some_and(|rest| rest.bytes().all(|byte| byte.is_ascii_alphanumeric()))
        })
    }

    fn cookie(self, suffix: &str, value: &str) -> Cookie {
        let (name, lifetime) =
            ([self.family.prefix, suffix].concat(), self.party.timing().pending_lifetime);
        Cookie::cross_site(&name, value.to_owned(), lifetime, self.party.endpoint())
    }
}

fn label(id: &str) -> String {
    hash(&[id])[..LABEL_BYTES].to_owned()
}

/// With its `=` and the `; ` after it.
fn size(name: &str, value: &str) -> usize {
    name.len() + value.len() + 3
}
