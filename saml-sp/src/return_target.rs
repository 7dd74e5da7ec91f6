//! Where a browser may be sent after a login or logout.

use saml_bindings::url::Origin;
use saml_model::{Error, ErrorCode, Result};

/// A longer target is dropped. No cookie, and few proxies, would take it.
const MAX_BYTES: usize = 4096;

/// This site and the allowed other origins.
#[derive(Debug)]
pub(crate) struct ReturnTargets(Vec<Origin>);

impl ReturnTargets {
    pub(crate) fn new(acs_url: &str, others: &[String]) -> Result<Self> {
        others
            .iter()
            .map(String::as_str)
            .chain([acs_url])
            .map(Origin::of)
            .collect::<Result<_>>()
            .map(Self)
    }

    /// `target` as it can stand in a `Location` header, if it stays on an allowed origin.
    pub(crate) fn check(&self, target: &str) -> Result<String> {
        let allowed = match target.strip_prefix('/') {
            // Browsers read `//host` and `/\host` as another site, and drop tabs and newlines first.
            Some(rest) => {
                !rest.starts_with('/') && !rest.contains(|c: char| c == '\\' || c.is_control())
            }
            None => Origin::of(target).is_ok_and(|origin| self.0.contains(&origin)),
        };
        if !allowed {
            let origins: Vec<_> = self.0.iter().map(Origin::to_string).collect();
            return Err(Error::new(
                ErrorCode::ReturnTarget,
                "the page to return to is not allowed",
            )
            .with_expected(format_args!(
                "a path such as /inbox, or a URL on {}",
                origins.join(" or ")
            ))
            .with_found(target));
        }
        let escape = |byte: u8| {
            if byte.is_ascii_graphic() {
                char::from(byte).to_string()
            } else {
                format!("%{byte:02X}")
            }
        };
        Ok(target.bytes().map(escape).collect())
    }

    /// [`check`](Self::check) for a target that is to be kept. `None` if it is too long for that.
    pub(crate) fn check_to_keep(&self, target: Option<&str>) -> Result<Option<String>> {
        let checked = target.map(|target| self.check(target)).transpose()?;
        Ok(checked.filter(|target| target.len() <= MAX_BYTES))
    }

    /// The RelayState of an unsolicited Response, if `allowlist` has it (Profiles §4.1.5).
    pub(crate) fn check_unsolicited(
        &self,
        relay_state: &str,
        allowlist: &[String],
    ) -> Result<String> {
        let path = relay_state
            .split(['?', '#'])
            .next()
            .unwrap_or_default()
            .to_ascii_lowercase()
            .replace("%2e", ".");
        let climbs = path.split('/').any(|segment| segment == "..");
        let lists = |entry: &String| {
            relay_state == entry
                || (entry.ends_with('/') && relay_state.starts_with(entry) && !climbs)
        };
        if !allowlist.iter().any(lists) {
            return Err(Error::new(ErrorCode::RelayState, "RelayState is not on the allowlist")
                .with_found(relay_state));
        }
        self.check(relay_state)
    }
}
