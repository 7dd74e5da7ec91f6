//! From settings to a service provider and the identity provider that it trusts.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use saml_bindings::{Clock, Limits, Transport};
use saml_crypto::{Certificate, DecryptionKey, SigningKey};
use saml_metadata::Source;
use saml_model::{
    Binding, Comparison, EntityId, Instant, NameIdPolicy, RequestedAuthnContext, Result,
};
use saml_sp::federation::Discovery;
use saml_sp::{LoginOptions, ServiceProvider, ServiceProviderBuilder, TrustedIdp};

use crate::account::{Accounts, Mapping};
use crate::archive::Archive;
use crate::budget::Budget;
use crate::listener::Listener;
use crate::policy::Policy;
use crate::route::Route;
use crate::saved::Storage;
use crate::settings::Settings;
use crate::trust::Trust;

/// The application's last word on a part of a lower layer.
pub(crate) type Adjust<T> = Arc<dyn Fn(T) -> T + Send + Sync>;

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
    pub(crate) ecp: bool,
    pub(crate) accounts: Option<Box<dyn Accounts>>,
    pub(crate) archive: Option<Arc<dyn Archive>>,
    pub(crate) policy: Policy,
    pub(crate) revision: String,
    pub(crate) listener: Listener,
    pub(crate) adjust_sp: Adjust<ServiceProviderBuilder>,
    pub(crate) adjust_idp: Adjust<TrustedIdp>,
    pub(crate) adjust_source: Adjust<Source>,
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
    /// Within the policy.
    pub(crate) settings: Settings,
    /// The section `account`, with the defaults of the settings' version.
    pub(crate) mapping: Mapping,
    pub(crate) sp: ServiceProvider,
    pub(crate) trust: Trust,
    issuer: OnceLock<EntityId>,
}

impl Setup {
    pub(crate) fn new(
        parts: &Arc<Parts>,
        store: &Arc<Budget>,
        settings: Settings,
        purpose: Purpose<'_>,
        current: Option<&Self>,
    ) -> Result<Self> {
        // An aggregate that is fetched and verified in the same way need not be fetched again.
        fn fetching(it: &Settings) -> impl PartialEq {
            (&it.idp.aggregate_url, &it.idp.metadata_certificates, &it.dangerous)
        }
        let same = current.filter(|current| fetching(&current.settings) == fetching(&settings));
        let aggregate = same.and_then(|current| current.trust.aggregate()).cloned();
        settings.validate()?;
        settings.validate_for_use(!parts.decryption_keys.is_empty())?;
        Ok(Self {
            sp: service_provider(parts, store, &settings, purpose)?,
            trust: Trust::new(parts, &settings, purpose, aggregate)?,
            mapping: settings.mapping(),
            issuer: settings.idp.entity_id.clone().map(OnceLock::from).unwrap_or_default(),
            settings,
        })
    }

    pub(crate) async fn idp(&self) -> Result<TrustedIdp> {
        let idp = self.trust.idp().await?;
        self.issuer.get_or_init(|| idp.entity_id().clone());
        Ok(idp)
    }

    /// Whether `issuer` is trusted. One provider's metadata is fetched only if its ID is not known yet.
    pub(crate) async fn trusts(&self, issuer: &EntityId, now: Instant) -> Result<bool> {
        Ok(match (&self.trust, self.issuer.get()) {
            (Trust::Unset, _) => false,
            (Trust::Federated(members, only), _) => {
                only.as_ref().is_none_or(|only| only == issuer) && members.has(issuer, now).await?
            }
            (_, Some(known)) => known == issuer,
            (_, None) => self.idp().await?.entity_id() == issuer,
        })
    }

    /// Where a user chooses among a federation's members. The choice comes back to the login route, with `query`.
    pub(crate) fn discovery(&self, query: &str) -> Result<Option<Discovery>> {
        let (back, idp) = (Route::Login.url(&self.settings.sp) + query, &self.settings.idp);
        idp.discovery_url.as_ref().map(|url| Discovery::new(url, back)).transpose()
    }

    /// Adds what the settings ask of a login.
    pub(crate) fn login_options(&self, mut options: LoginOptions) -> LoginOptions {
        let login = &self.settings.login;
        if login.force_authn {
            options = options.with_force_authn(true);
        }
        if options.authn_context().is_none() && !login.authn_contexts.is_empty() {
            let context = RequestedAuthnContext::new(Comparison::Exact, &login.authn_contexts);
            options = options.with_authn_context(context);
        }
        let Some(format) = &login.name_id_format else { return options };
        let mut policy = NameIdPolicy::default();
        (policy.format, policy.allow_create) = (Some(format.clone()), Some(true));
        options.with_name_id_policy(policy)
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
        None => Route::Metadata.url(sp).parse()?,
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
            .logout_url(Route::SingleLogout.url(sp))
            .soap_url(Route::Soap.url(sp));
    }
    if parts.ecp {
        builder = builder.response_binding(Binding::Paos);
    }
    builder = parts.transport.iter().fold(builder, |b, it| b.transport(it.clone()));
    builder = parts.decryption_keys.iter().fold(builder, |b, key| b.decryption_key(key.clone()));
    builder = parts.cookie_secrets.iter().fold(builder, |b, secret| b.cookie_secret(secret));
    let others = parts.other_signing_certificates.iter();
    builder = others.fold(builder, |b, it| b.other_signing_certificate(it.clone()));
    builder = idp.audiences.iter().fold(builder, |b, audience| b.audience(audience));
    builder = sp.return_origins.iter().fold(builder, |b, origin| b.return_origin(origin));
    builder = settings.login.name_id_format.iter().fold(builder, |b, it| b.name_id_format(it));
    (parts.adjust_sp)(builder).logout_listener(parts.listener.clone()).build()
}
