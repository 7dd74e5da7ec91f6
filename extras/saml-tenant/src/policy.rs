//! What the application fixes, and a tenant's administrator cannot change.

use saml_crypto::CertificatePolicy;
use saml_model::{CheckLog, Error, ErrorCode, Relaxation, Relaxations, Result};
use saml_sp::Principal;

use crate::account::{AccessRules, Field, Mapping, Profile};
use crate::misconfigured;
use crate::settings::{IdpSettings, LoginSettings, SessionSettings, Settings};
use crate::setup::Setup;

/// The application's bounds on a tenant. They hold over its settings, whoever wrote those and
/// whenever, and for the sessions that exist.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Policy {
    rules: AccessRules,
    /// `None` offers all.
    relaxations: Option<Vec<Relaxation>>,
    max_session_minutes: u32,
    max_idle_minutes: u32,
    email_domains: Vec<String>,
    federations: Vec<String>,
    max_clock_skew_seconds: u32,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            rules: AccessRules::default(),
            relaxations: None,
            max_session_minutes: SessionSettings::MAX_MINUTES,
            max_idle_minutes: SessionSettings::MAX_MINUTES,
            email_domains: Vec::new(),
            federations: Vec::new(),
            max_clock_skew_seconds: u32::MAX,
        }
    }
}

impl Policy {
    /// No rule, no verified domain, no further federation, every relaxation, and sessions of up to 31 days.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets rules that a user must pass as well as the tenant's own.
    pub fn with_rules(self, rules: AccessRules) -> Self {
        Self { rules, ..self }
    }

    /// Offers only these relaxations. Any other in the settings has no effect.
    pub fn with_relaxations(self, offered: impl IntoIterator<Item = Relaxation>) -> Self {
        Self { relaxations: Some(offered.into_iter().collect()), ..self }
    }

    /// Bounds how long a session may last.
    pub fn with_max_session_minutes(self, minutes: u32) -> Self {
        Self { max_session_minutes: minutes, ..self }
    }

    /// Bounds how long a session may go unused.
    pub fn with_max_idle_minutes(self, minutes: u32) -> Self {
        Self { max_idle_minutes: minutes, ..self }
    }

    /// Bounds how far the identity provider's clock may be said to differ, which is also how old an
    /// authentication can be and pass for a fresh one.
    pub fn with_max_clock_skew_seconds(self, seconds: u32) -> Self {
        Self { max_clock_skew_seconds: seconds, ..self }
    }

    /// Sets the domains that the application has verified as this customer's. A login with an email
    /// address at any other is refused. A subdomain does not count.
    pub fn with_email_domains(self, domains: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let plain = |domain: &str| ascii_domain(domain.trim()).unwrap_or_else(|| domain.to_owned());
        Self { email_domains: domains.into_iter().map(|it| plain(it.as_ref())).collect(), ..self }
    }

    /// Lets the administrator choose the aggregate or MDQ service at this URL. Either can fill the
    /// memory, so by default only that of the application's own settings is allowed.
    pub fn with_federation(mut self, url: impl Into<String>) -> Self {
        self.federations.push(url.into());
        self
    }

    /// The fixed rules.
    pub fn rules(&self) -> &AccessRules {
        &self.rules
    }

    /// Whether the settings may allow `relaxation`.
    pub fn offers(&self, relaxation: Relaxation) -> bool {
        self.relaxations.as_ref().is_none_or(|offered| offered.contains(&relaxation))
    }

    /// The longest that a session may last.
    pub fn max_session_minutes(&self) -> u32 {
        self.max_session_minutes
    }

    /// The longest that a session may go unused.
    pub fn max_idle_minutes(&self) -> u32 {
        self.max_idle_minutes
    }

    /// The verified domains, in lower-case ASCII.
    pub fn email_domains(&self) -> &[String] {
        &self.email_domains
    }

    /// The aggregates and MDQ services that the settings may name.
    pub fn federations(&self) -> &[String] {
        &self.federations
    }

    /// The domain of one plain email address, in lower-case ASCII. A list of addresses, or one with
    /// a name or a comment, has none: a mailer could read another address in it.
    pub fn domain_of(address: &str) -> Option<String> {
        let (local, domain) = address.split_once('@')?;
        let is_special =
            |c: char| c.is_whitespace() || c.is_control() || "()<>[]:;,\\\"".contains(c);
        ascii_domain(domain).filter(|_| !local.is_empty() && !local.contains(is_special))
    }

    pub(crate) fn validate(&self) -> Result<()> {
        if let Some(domain) = self.email_domains.iter().find(|it| ascii_domain(it).is_none()) {
            return Err(misconfigured("an email domain of the policy is not a domain")
                .with_expected("a name such as example.com, without @ or *")
                .with_found(domain));
        }
        if self.max_session_minutes == 0 || self.max_idle_minutes == 0 {
            return Err(misconfigured("the policy allows no session"));
        }
        // Whether groups are mapped is the administrator's choice. If not, they count as not sent.
        let mapping = Mapping { groups: Some(String::new()), ..Mapping::default() };
        self.rules.validate(&mapping).and(self.rules.validate_for_use())
    }

    /// The settings within these bounds. They stay usable, so that the administrator's pages still open.
    pub(crate) fn bound(&self, mut settings: Settings) -> Settings {
        let Settings { session, dangerous, login, idp, .. } = &mut settings;
        session.lifetime_minutes = session.lifetime_minutes.min(self.max_session_minutes);
        session.idle_minutes = session.idle_minutes.min(self.max_idle_minutes);
        let withdrawn: Relaxations =
            dangerous.allow.extract_if(.., |it| !self.offers(*it)).collect();
        if withdrawn.allows(Relaxation::Unsolicited) {
            let LoginSettings { sp_initiated, idp_url, automatic, message, .. } = login;
            (*sp_initiated, *idp_url, *automatic, *message) = (true, None, false, None);
        }
        idp.clock_skew_seconds = idp.clock_skew_seconds.min(self.max_clock_skew_seconds);
        if self.ignores_expiry(idp) {
            idp.certificate_policy = CertificatePolicy::default();
        }
        let is_foreign = self.lacks_federation(idp);
        if is_foreign || (withdrawn.iter().next().is_some() && settings.validate().is_err()) {
            settings.idp.clear_source();
            settings.dangerous.allow.retain(|it| *it != Relaxation::NoValidUntil);
        }
        settings
    }

    /// Refuses an administrator's settings that [`bound`](Self::bound) would change.
    pub(crate) fn check_settings(&self, settings: &Settings) -> Result<()> {
        let Settings { session, dangerous, idp, .. } = settings;
        let problem = if let Some(it) = dangerous.allow.iter().find(|it| !self.offers(**it)) {
            format!("the relaxation `{}`", it.as_str())
        } else if session.lifetime_minutes > self.max_session_minutes {
            format!("`session.lifetime_minutes` over {}", self.max_session_minutes)
        } else if session.idle_minutes > self.max_idle_minutes {
            format!("`session.idle_minutes` over {}", self.max_idle_minutes)
        } else if idp.clock_skew_seconds > self.max_clock_skew_seconds {
            format!("`idp.clock_skew_seconds` over {}", self.max_clock_skew_seconds)
        } else if self.ignores_expiry(idp) {
            "this `idp.certificate_policy`, which accepts expired certificates".to_owned()
        } else if self.lacks_federation(idp) {
            let key = if idp.mdq_url.is_some() { "idp.mdq_url" } else { "idp.aggregate_url" };
            format!("this `{key}`")
        } else {
            return Ok(());
        };
        Err(misconfigured(format_args!("the application does not allow {problem}")))
    }

    fn lacks_federation(&self, idp: &IdpSettings) -> bool {
        idp.federation_url().is_some_and(|url| !self.federations.contains(url))
    }

    /// Outside a federation, its certificate policy is `expired-cert` under another name.
    fn ignores_expiry(&self, idp: &IdpSettings) -> bool {
        idp.certificate_policy == CertificatePolicy::Federation
            && idp.federation_url().is_none()
            && !self.offers(Relaxation::ExpiredCert)
    }

    /// Judges a user, at a login and at each use of a session.
    pub(crate) fn check(
        &self,
        principal: &Principal,
        profile: &mut Profile,
        setup: &Setup,
        log: &mut CheckLog,
    ) -> Result<()> {
        if let Some(email) = profile.get(Field::Email).filter(|_| !self.email_domains.is_empty()) {
            log.check("email-domain", self.check_email(email), |()| "a listed one")?;
            // Any member of a federation could assert another's addresses.
            if setup.trust.choice().is_none() {
                profile.mark_email_verified();
            }
        }
        if self.rules == AccessRules::default() {
            return Ok(());
        }
        let decision = self.rules.check(principal, profile, &setup.mapping, &mut CheckLog::off());
        let decision = decision.map_err(|error| error.with_context("the application's rules"));
        log.check("policy", decision, |()| "allowed by the application's rules")
    }

    fn check_email(&self, email: &str) -> Result<()> {
        let domain = Self::domain_of(email);
        if domain.as_ref().is_some_and(|domain| self.email_domains.contains(domain)) {
            return Ok(());
        }
        Err(Error::new(ErrorCode::AccessDenied, "the email address is not at a verified domain")
            .with_expected(self.email_domains.join(" or "))
            .with_found(domain.as_deref().unwrap_or("a text that is not one plain address"))
            .with_hint("Have the application verify the domain, or send another address."))
    }
}

/// IDNA maps look-alikes such as a full-width letter to ASCII, and a mailer or a database may not. So a
/// name passes only if it is its own ASCII or Unicode form, apart from the case of ASCII letters.
fn ascii_domain(domain: &str) -> Option<String> {
    let (ascii, given) = (idna::domain_to_ascii(domain).ok()?, domain.to_ascii_lowercase());
    let is_label = |label: &str| {
        !label.is_empty() && label.bytes().all(|it| it.is_ascii_alphanumeric() || it == b'-')
    };
    let is_plain = given == ascii || given == idna::domain_to_unicode(&ascii).0;
    (is_plain && ascii.split('.').all(is_label)).then_some(ascii)
}
