//! From settings to a service provider and the identity provider that it trusts.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use saml_bindings::{Clock, Limits, Transport};
use saml_crypto::{BoxFuture, Certificate, DecryptionKey, SigningKey, Verifier};
use saml_metadata::{Refresher, Source};
use saml_model::metadata::Endpoint;
use saml_model::{Binding, EntityId, Error, ErrorCode, NameIdPolicy, Relaxation, Result};
use saml_sp::federation::RefreshingIdp;
use saml_sp::{IdpDirectory, LoginOptions, ServiceProvider, TrustedIdp};

use crate::account::{Accounts, Mapping};
use crate::archive::Archive;
use crate::budget::Budget;
use crate::misconfigured;
use crate::route::Route;
use crate::saved::{MetadataCopy, Storage};
use crate::settings::Settings;

/// What the application gives a tenant, beside its settings and its store.
pub(crate) struct Parts {
    pub(crate) name: String,
    pub(crate) clock: Arc<dyn Clock>,
    pub(crate) limits: Limits,
    pub(crate) transport: Option<Arc<dyn Transport>>,
    pub(crate) signing_key: Option<SigningKey>,
    pub(crate) other_signing_certificates: Vec<Certificate>,
    pub(crate) decryption_keys: Vec<DecryptionKey>,
    pub(crate) cookie_secrets: Vec<Vec<u8>>,
    pub(crate) store_budget: Option<u64>,
    pub(crate) accounts: Option<Box<dyn Accounts>>,
    pub(crate) archive: Option<Arc<dyn Archive>>,
}

/// Whose logins a service provider runs.
#[derive(Clone, Copy)]
pub(crate) enum Purpose<'a> {
    /// Real ones. The last good copy of the metadata is kept in this storage.
    Live(&'a Storage),
    Trial,
}

/// One version of the settings, ready for use.
pub(crate) struct Setup {
    pub(crate) settings: Settings,
    /// The section `account`, with the defaults of the settings' version.
    pub(crate) mapping: Mapping,
    pub(crate) sp: ServiceProvider,
    idp: Idp,
    issuer: OnceLock<EntityId>,
}

enum Idp {
    Unset,
    Fixed(TrustedIdp),
    Followed(RefreshingIdp),
}

impl Setup {
    pub(crate) fn new(
        parts: &Parts,
        store: &Arc<Budget>,
        settings: Settings,
        purpose: Purpose<'_>,
    ) -> Result<Self> {
        settings.validate()?;
        settings.validate_for_use(!parts.decryption_keys.is_empty())?;
        Ok(Self {
            sp: service_provider(parts, store, &settings, purpose)?,
            idp: idp(parts, &settings, purpose)?,
            mapping: settings.mapping(),
            issuer: settings.idp.entity_id.clone().map(OnceLock::from).unwrap_or_default(),
            settings,
        })
    }

    pub(crate) async fn idp(&self) -> Result<TrustedIdp> {
        let idp = match &self.idp {
            Idp::Unset => return Err(misconfigured("no identity provider is set up yet")),
            Idp::Fixed(idp) => idp.clone(),
            Idp::Followed(followed) => followed.get().await?,
        };
        self.issuer.get_or_init(|| idp.entity_id().clone());
        Ok(idp)
    }

    /// Whether `issuer` is the identity provider. Metadata is fetched only if its ID is not known yet.
    pub(crate) async fn trusts(&self, issuer: &EntityId) -> Result<bool> {
        Ok(match (&self.idp, self.issuer.get()) {
            (Idp::Unset, _) => false,
            (_, Some(known)) => known == issuer,
            (_, None) => self.idp().await?.entity_id() == issuer,
        })
    }

    pub(crate) fn refresher(&self) -> Option<&Refresher<TrustedIdp>> {
        match &self.idp {
            Idp::Followed(followed) => Some(followed.refresher()),
            _ => None,
        }
    }

    /// Adds what the settings ask of a login.
    pub(crate) fn login_options(&self, options: LoginOptions) -> LoginOptions {
        let options = options.with_force_authn(self.settings.login.force_authn);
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
    store: &Arc<Budget>,
    settings: &Settings,
    purpose: Purpose<'_>,
) -> Result<ServiceProvider> {
    let Settings { sp, idp, session, .. } = settings;
    let entity_id = match &sp.entity_id {
        Some(entity_id) => entity_id.clone(),
        None => Route::Metadata.url(&sp.acs_url).parse()?,
    };
    let seconds = |count: u32| Duration::from_secs(count.into());
    // Neither kind of login can open the other's cookie, nor can another tenant.
    let context = if matches!(purpose, Purpose::Trial) { " trial" } else { "" };
    let mut builder = ServiceProvider::builder(entity_id, &sp.acs_url, store.clone())
        .login_context([&parts.name, context].concat())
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
    builder = parts.cookie_secrets.iter().fold(builder, |b, secret| b.cookie_secret(secret));
    let others = parts.other_signing_certificates.iter();
    builder = others.fold(builder, |b, it| b.other_signing_certificate(it.clone()));
    builder = idp.audiences.iter().fold(builder, |b, audience| b.audience(audience));
    builder = sp.return_origins.iter().fold(builder, |b, origin| b.return_origin(origin));
    builder = settings.login.name_id_format.iter().fold(builder, |b, it| b.name_id_format(it));
    builder.build()
}

fn idp(parts: &Parts, settings: &Settings, purpose: Purpose<'_>) -> Result<Idp> {
    let idp = &settings.idp;
    if let Some(url) = &idp.metadata_url {
        let mut source = source(parts, settings, url)?;
        if let Some(entity_id) = &idp.entity_id {
            source = source.with_entity(entity_id.clone());
        }
        if let Purpose::Live(storage) = purpose {
            source = source.with_shared_cache(MetadataCopy(storage.clone()));
        }
        if !idp.metadata_certificates.is_empty() {
            let verifier = Verifier::new(idp.metadata_certificates.iter().cloned());
            let of_signatures = [Relaxation::Sha1, Relaxation::Rsa1024, Relaxation::ExpiredCert];
            let relaxations = settings.relaxations().among(&of_signatures);
            source = source.with_verifier(verifier.dangerous().allow_all(relaxations.iter()));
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
        .allow_all(settings.relaxations().among(Source::RELAXATIONS).iter()))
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
