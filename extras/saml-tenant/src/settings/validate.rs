//! The settings that contradict each other, or would be ignored.

use std::collections::HashSet;

use saml_bindings::url::{Origin, check_url};
use saml_model::{Binding, Relaxation, Relaxations, Result};

use super::{LogSettings, SessionSettings, Settings};
use crate::account::Mapping;
use crate::misconfigured;
use crate::route::Route;

impl Settings {
    pub(crate) fn validate(&self) -> Result<()> {
        self.validate_urls()?;
        self.validate_source()?;
        self.validate_login()?;
        self.validate_numbers()?;
        self.access.validate(&self.account)
    }

    /// What keeps a tenant from starting, and leaves the settings readable, for a program to correct.
    pub(crate) fn validate_for_use(&self, can_decrypt: bool) -> Result<()> {
        require(
            can_decrypt || !self.idp.require_encryption,
            "`idp.require_encryption` needs a decryption key",
        )?;
        let is_uri = |text: &String| {
            !text.is_empty() && !text.contains(|c: char| c.is_whitespace() || c.is_control())
        };
        require(
            self.login.name_id_format.iter().chain(&self.account.name_id_formats).all(is_uri),
            "`login.name_id_format` and `account.name_id_formats` take URIs, without any space",
        )?;
        for relaxation in self.relaxations().iter() {
            let needs = match relaxation {
                Relaxation::NoValidUntil if self.idp.metadata_certificates.is_empty() => {
                    "`idp.metadata_certificates`"
                }
                Relaxation::Cbc
                | Relaxation::Rsa15
                | Relaxation::TripleDes
                | Relaxation::SharedKey
                    if !can_decrypt && !self.is_version_1() =>
                {
                    "a decryption key"
                }
                _ => continue,
            };
            let name = relaxation.as_str();
            return Err(misconfigured(format_args!(
                "the relaxation `{name}` has no effect without {needs}"
            )));
        }
        if let Some(lasting) = self.mapping().undecided_id() {
            return Err(misconfigured("`account.preset` needs `account.user_id` in version 1").with_hint(format_args!(
                "To keep the IDs of existing users, add `user_id = \"{}\"`. If there are none, set `version = 2`, or `user_id = \"{lasting}\"`.",
                Mapping::NAME_ID
            )));
        }
        self.access.validate_for_use()
    }

    pub(crate) fn relaxations(&self) -> Relaxations {
        self.dangerous.allow.iter().copied().collect()
    }

    fn validate_urls(&self) -> Result<()> {
        let (acs_url, idp) = (&self.sp.acs_url, &self.idp);
        for (key, url) in [
            ("sp.acs_url", Some(acs_url)),
            ("idp.metadata_url", idp.metadata_url.as_ref()),
            ("idp.aggregate_url", idp.aggregate_url.as_ref()),
            ("idp.mdq_url", idp.mdq_url.as_ref()),
            ("idp.discovery_url", idp.discovery_url.as_ref()),
            ("idp.sso_url", idp.sso_url.as_ref()),
            ("idp.logout_url", idp.logout_url.as_ref()),
            ("login.idp_url", self.login.idp_url.as_ref()),
        ] {
            let Some(url) = url else { continue };
            // Settings are shown on pages and in `Debug`.
            let has_password = url::Url::parse(url).is_ok_and(|url| url.password().is_some());
            require(!has_password, format_args!("`{key}` must not hold a password"))?;
            check_url(url, self.relaxations()).map_err(|error| error.with_context(key))?;
        }
        let is_host = |host: &String| !host.is_empty() && !host.contains(['/', '*', ' ']);
        require(
            self.sp.proxies.hosts.iter().all(is_host),
            "`sp.proxies.hosts` takes hosts such as app.internal:3000",
        )?;
        let is_plain = url::Url::parse(acs_url).is_ok_and(|url| url.path() != "/")
            && !acs_url.ends_with('/')
            && !acs_url.contains(['?', '#']);
        require(is_plain, "`sp.acs_url` must end in a name such as /acs, with no query")?;
        require(
            !acs_url.contains("{tenant}"),
            "`sp.acs_url` needs the tenant's own name in place of {tenant}",
        )?;
        for origin in &self.sp.return_origins {
            Origin::of(origin).map_err(|error| error.with_context("sp.return_origins"))?;
        }
        let mut urls = HashSet::from([acs_url.clone()]);
        for route in Route::ALL.iter().filter(|route| **route != Route::Acs) {
            let (name, url) = (route.name(), route.url(&self.sp));
            let is_plain = |path: &String| {
                path.len() > 1
                    && path.chars().all(|c| c.is_ascii_alphanumeric() || "/-._~".contains(c))
                    && url::Url::parse(&url).is_ok_and(|url| url.path() == path)
            };
            require(
                self.sp.paths.get(route).is_none_or(is_plain),
                format_args!("`sp.paths.{name}` must be a plain path such as /sso/{name}"),
            )?;
            require(
                urls.insert(url.clone()),
                format_args!(
                    "`sp.acs_url` or one of `sp.paths` has the name of another route, `{name}`"
                ),
            )?;
        }
        require(
            !self.sp.paths.contains_key(&Route::Acs),
            "the path of `acs` belongs in `sp.acs_url`",
        )
    }

    fn validate_source(&self) -> Result<()> {
        let idp = &self.idp;
        let by_hand = idp.is_by_hand();
        let texts = [&idp.metadata_url, &idp.metadata, &idp.aggregate_url, &idp.mdq_url];
        require(
            texts.into_iter().flatten().count() + usize::from(by_hand) <= 1,
            "`idp` takes only one of `metadata_url`, `metadata` and `certificates`, or one of `aggregate_url` and `mdq_url`",
        )?;
        let is_federation = idp.federation_url().is_some();
        require(
            !is_federation || !idp.metadata_certificates.is_empty(),
            "a federation needs the certificate that signs its metadata, in `idp.metadata_certificates`",
        )?;
        require(
            is_federation || (idp.entity_categories.is_empty() && idp.discovery_url.is_none()),
            "`idp.entity_categories` and `idp.discovery_url` go with `idp.aggregate_url` or `idp.mdq_url`",
        )?;
        require(
            idp.discovery_url.is_none() || idp.entity_id.is_none(),
            "with `idp.entity_id` there is nothing to choose at `idp.discovery_url`",
        )?;
        require(
            idp.mdq_url.is_none() || idp.discovery_url.is_some() || idp.entity_id.is_some(),
            "`idp.mdq_url` lists no members, so it needs `idp.discovery_url` or `idp.entity_id`",
        )?;
        require(
            !is_federation || idp.scopes.is_empty() || idp.entity_id.is_some(),
            "`idp.scopes` would let every member of the federation speak for those domains",
        )?;
        require(
            idp.certificate_authorities.is_empty() == idp.certificate_subject.is_none()
                && (idp.certificate_subject.is_some() || !idp.accept_unknown_revocation),
            "`idp.certificate_authorities` and `idp.certificate_subject` go together, and `idp.accept_unknown_revocation` with them",
        )?;
        require(
            by_hand || (idp.sso_url.is_none() && idp.logout_url.is_none()),
            "`idp.sso_url` and `idp.logout_url` go with `idp.certificates`",
        )?;
        require(
            idp.metadata_certificates.is_empty() || idp.metadata_url.is_some() || is_federation,
            "`idp.metadata_certificates` needs `idp.metadata_url`",
        )?;
        require(!by_hand || idp.entity_id.is_some(), "`idp.certificates` needs `idp.entity_id`")?;
        require(
            !by_hand || idp.sso_url.is_some() || !self.login.sp_initiated,
            "`idp.certificates` needs `idp.sso_url`",
        )?;
        require(idp.binding != Some(Binding::Soap), "`idp.binding` cannot be `soap`")?;
        require(
            idp.binding != Some(Binding::Paos) && idp.response_binding != Binding::Paos,
            "`paos` is no binding for browsers; the tenant's builder turns ECP on",
        )
    }

    fn validate_login(&self) -> Result<()> {
        let login = &self.login;
        if login.sp_initiated {
            let is_unused = login.idp_url.is_none() && login.message.is_none() && !login.automatic;
            return require(
                is_unused,
                "`login.idp_url`, `message` and `automatic` need `sp_initiated = false`",
            );
        }
        require(login.idp_url.is_some(), "`login.sp_initiated = false` needs `login.idp_url`")?;
        require(
            !login.force_authn && login.name_id_format.is_none(),
            "`login.force_authn` and `name_id_format` are part of a request, and none is sent",
        )?;
        require(
            self.relaxations().allows(Relaxation::Unsolicited),
            "with `login.sp_initiated = false`, every response is unsolicited",
        )
        .map_err(|error| error.with_relaxation(Relaxation::Unsolicited))
    }

    /// The upper bounds limit what one tenant can keep in a store that all share.
    fn validate_numbers(&self) -> Result<()> {
        const MONTH: u32 = SessionSettings::MAX_MINUTES;
        for (key, value, range) in [
            ("idp.relay_state_limit", self.idp.relay_state_limit, 80..=8192),
            ("idp.clock_skew_seconds", self.idp.clock_skew_seconds, 0..=3600),
            ("idp.message_age_seconds", self.idp.message_age_seconds, 1..=3600),
            ("session.lifetime_minutes", self.session.lifetime_minutes, 1..=MONTH),
            ("session.idle_minutes", self.session.idle_minutes, 1..=MONTH),
            ("log.entries", self.log.entries, 1..=LogSettings::MAX_ENTRIES),
            ("log.hours", self.log.hours, 1..=MONTH / 60),
        ] {
            if !range.contains(&value) {
                return Err(misconfigured(format_args!("`{key}` is out of range"))
                    .with_expected(format_args!("{} to {}", range.start(), range.end()))
                    .with_found(value));
            }
        }
        Ok(())
    }
}

fn require(holds: bool, problem: impl std::fmt::Display) -> Result<()> {
    if holds { Ok(()) } else { Err(misconfigured(problem)) }
}
