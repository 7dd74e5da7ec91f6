//! From settings to a service provider and the identity provider that it trusts.

use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use saml_crypto::{BoxFuture, Verifier};
use saml_metadata::{Refresher, Source};
use saml_model::metadata::Endpoint;
use saml_model::{Binding, EntityId, Error, ErrorCode, NameIdPolicy, Result};

use super::builder::Parts;
use super::scoped_store::{Purpose, Scoped};
use super::{Route, Settings, misconfigured};
use saml_sp::federation::RefreshingIdp;
use saml_sp::{IdpDirectory, LoginOptions, ServiceProvider, TrustedIdp};

/// Longer than a download may take.
const REFRESH_CLAIM_SECONDS: i64 = 15;

/// One version of the settings, ready for use.
pub(crate) struct Setup {
    pub(crate) settings: Settings,
    pub(crate) sp: ServiceProvider,
    idp: Idp,
    clock: std::sync::Arc<dyn saml_bindings::Clock>,
    /// When a login last took on a scheduled refresh, in Unix seconds.
    refresh_claimed: AtomicI64,
}

enum Idp {
    Unset,
    Fixed(TrustedIdp),
    Followed(RefreshingIdp),
}

impl Setup {
    pub(crate) fn new(parts: &Parts, settings: Settings, purpose: Purpose) -> Result<Self> {
        settings.validate()?;
        let (sp, idp) = (service_provider(parts, &settings, purpose)?, idp(parts, &settings)?);
        Ok(Self {
            settings,
            sp,
            idp,
            clock: parts.clock.clone(),
            refresh_claimed: AtomicI64::new(0),
        })
    }

    /// There is no background task: one login waits for a refresh that is due, and the others go on.
    pub(crate) async fn idp(&self) -> Result<TrustedIdp> {
        let followed = match &self.idp {
            Idp::Unset => return Err(misconfigured("no identity provider is set up yet")),
            Idp::Fixed(idp) => return Ok(idp.clone()),
            Idp::Followed(followed) => followed,
        };
        let (refresher, now) = (followed.refresher(), self.clock.now());
        let claim = |last: i64| {
            Some(now.unix_seconds()).filter(|now| (now - last).abs() >= REFRESH_CLAIM_SECONDS)
        };
        if refresher.next_refresh() <= now
            && self
                .refresh_claimed
                .fetch_update(Ordering::Relaxed, Ordering::Relaxed, claim)
                .is_ok()
        {
            // The status has any error, and the last good copy goes on.
            let _ = refresher.refresh_if_due().await;
        }
        followed.get().await
    }

    pub(crate) fn refresher(&self) -> Option<&Refresher<TrustedIdp>> {
        match &self.idp {
            Idp::Followed(followed) => Some(followed.refresher()),
            _ => None,
        }
    }

    pub(crate) fn login_options(&self) -> LoginOptions {
        let options = LoginOptions::new().with_force_authn(self.settings.login.force_authn);
        let Some(format) = &self.settings.login.name_id_format else { return options };
        let mut policy = NameIdPolicy::default();
        (policy.format, policy.allow_create) = (Some(format.clone()), Some(true));
        options.with_name_id_policy(policy)
    }
}

impl IdpDirectory for Setup {
    fn find<'a>(&'a self, entity_id: &'a EntityId) -> BoxFuture<'a, Result<Option<TrustedIdp>>> {
        Box::pin(async move { self.idp().await?.find(entity_id).await })
    }

    fn sole(&self) -> Option<TrustedIdp> {
        match &self.idp {
            Idp::Unset => None,
            Idp::Fixed(idp) => Some(idp.clone()),
            Idp::Followed(followed) => followed.sole(),
        }
    }

    fn refresh<'a>(&'a self, stale: &'a TrustedIdp) -> BoxFuture<'a, Option<TrustedIdp>> {
        match &self.idp {
            Idp::Followed(followed) => followed.refresh(stale),
            _ => Box::pin(async { None }),
        }
    }
}

fn service_provider(
    parts: &Parts,
    settings: &Settings,
    purpose: Purpose,
) -> Result<ServiceProvider> {
    let Settings { sp, idp, session, .. } = settings;
    let entity_id = match &sp.entity_id {
        Some(entity_id) => entity_id.clone(),
        None => Route::Metadata.url(&sp.acs_url).parse()?,
    };
    if idp.require_encryption && parts.decryption_keys.is_empty() {
        return Err(misconfigured("`idp.require_encryption` needs a decryption key"));
    }
    let seconds = |count: u32| Duration::from_secs(count.into());
    let store = Scoped::new(parts.store.clone(), &parts.name);
    let mut builder = ServiceProvider::builder(entity_id, &sp.acs_url, store)
        .login_context(
            [parts.name.as_str(), if purpose == Purpose::Trial { " trial" } else { "" }].concat(),
        )
        .clock(parts.clock.clone())
        .limits(parts.limits.clone())
        .clock_skew(seconds(idp.clock_skew_seconds))
        .message_age(seconds(idp.message_age_seconds))
        .session_lifetime(seconds(session.lifetime_minutes) * 60)
        .idle_timeout(seconds(session.idle_minutes) * 60)
        .authn_requests_signed(idp.sign_requests == Some(true))
        .response_binding(idp.response_binding)
        .dangerous()
        .allow_all(settings.relaxations().among(saml_profiles::Party::RELAXATIONS).iter());
    if let Some(key) = &parts.signing_key {
        builder = builder
            .signing_key(key.clone())
            .logout_url(Route::SingleLogout.url(&sp.acs_url))
            .soap_url(Route::Soap.url(&sp.acs_url));
    }
    builder = parts.transport.iter().fold(builder, |b, it| b.transport(it.clone()));
    builder = parts.decryption_keys.iter().fold(builder, |b, key| b.decryption_key(key.clone()));
    let others = parts.other_signing_certificates.iter();
    builder = others.fold(builder, |b, it| b.other_signing_certificate(it.clone()));
    builder = idp.audiences.iter().fold(builder, |b, audience| b.audience(audience));
    builder = sp.return_origins.iter().fold(builder, |b, origin| b.return_origin(origin));
    builder = settings.login.name_id_format.iter().fold(builder, |b, it| b.name_id_format(it));
    builder.build()
}

fn idp(parts: &Parts, settings: &Settings) -> Result<Idp> {
    let idp = &settings.idp;
    if let Some(url) = &idp.metadata_url {
        let mut source = source(parts, settings, url)?;
        if let Some(entity_id) = &idp.entity_id {
            source = source.with_entity(entity_id.clone());
        }
        if !idp.metadata_certificates.is_empty() {
            let verifier = Verifier::new(idp.metadata_certificates.iter().cloned());
            source =
                source.with_verifier(verifier.dangerous().allow_all(settings.relaxations().iter()));
        }
        let settings = settings.clone();
        let followed = RefreshingIdp::configured(source, move |idp| configure(idp, &settings));
        return followed.map(Idp::Followed);
    }
    let trusted = match (&idp.metadata, &idp.entity_id) {
        (Some(xml), entity_id) => from_metadata(xml, entity_id.as_ref())?,
        (None, Some(entity_id)) if !idp.certificates.is_empty() => by_hand(entity_id, settings),
        _ => return Ok(Idp::Unset),
    };
    Ok(Idp::Fixed(configure(trusted, settings)))
}

pub(crate) fn source(parts: &Parts, settings: &Settings, url: &str) -> Result<Source> {
    let transport = parts.transport.clone().ok_or_else(|| {
        misconfigured("a metadata URL needs a transport")
            .with_hint("Give the tenant one, such as `HttpClient::new()`.")
    })?;
    let source = Source::new(url, transport).with_clock(parts.clock.clone());
    Ok(source
        .with_limits(parts.limits.clone())
        .dangerous()
        .allow_all(settings.relaxations().iter()))
}

fn from_metadata(xml: &str, expected: Option<&EntityId>) -> Result<TrustedIdp> {
    let idp =
        TrustedIdp::from_metadata(xml.as_bytes()).map_err(|e| e.with_context("idp.metadata"))?;
    match expected {
        Some(expected) if expected != idp.entity_id() => {
            Err(Error::new(ErrorCode::Metadata, "`idp.metadata` describes another entity")
                .with_expected(expected)
                .with_found(idp.entity_id()))
        }
        _ => Ok(idp),
    }
}

fn by_hand(entity_id: &EntityId, settings: &Settings) -> TrustedIdp {
    let idp = &settings.idp;
    let endpoint = |url| Endpoint::new(idp.binding.unwrap_or(Binding::Redirect), url);
    let mut trusted = TrustedIdp::new(entity_id.clone());
    trusted = idp.certificates.iter().cloned().fold(trusted, TrustedIdp::with_certificate);
    trusted = idp.sso_url.iter().map(endpoint).fold(trusted, TrustedIdp::with_sso_service);
    idp.logout_url.iter().map(endpoint).fold(trusted, TrustedIdp::with_logout_service)
}

fn configure(mut trusted: TrustedIdp, settings: &Settings) -> TrustedIdp {
    let idp = &settings.idp;
    trusted = idp.binding.into_iter().fold(trusted, TrustedIdp::with_request_binding);
    trusted = idp.sign_requests.into_iter().fold(trusted, TrustedIdp::with_signed_requests);
    trusted = idp.scopes.iter().fold(trusted, TrustedIdp::with_scope);
    let targets = settings.login.unsolicited_targets.iter();
    targets
        .fold(trusted, TrustedIdp::with_unsolicited_target)
        .with_response_binding(idp.response_binding)
        .with_saml_encoding(idp.saml_encoding)
        .with_relay_state_limit(idp.relay_state_limit as usize)
        .with_required_signature(idp.required_signature)
        .with_required_encryption(idp.require_encryption)
        .with_certificate_policy(idp.certificate_policy)
        .dangerous()
        .allow_all(settings.relaxations().among(TrustedIdp::RELAXATIONS).iter())
}
