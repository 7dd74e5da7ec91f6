//! Whom a tenant's settings trust: one identity provider, or a federation.

use std::sync::Arc;
use std::time::Duration;

use saml_crypto::{
    BoxFuture, CertificateAuthority, CertificatePolicy, SignatureOptions, UnknownRevocation,
    Verifier,
};
use saml_metadata::{Federation, Mdq, RefreshStatus, Refresher, Role, Source};
use saml_model::metadata::Endpoint;
use saml_model::{Binding, EntityId, Error, ErrorCode, Instant, Relaxation, Result};
use saml_sp::federation::RefreshingIdp;
use saml_sp::{IdpDirectory, TrustedIdp, refresh_revocation};

use crate::federation::Members;
use crate::misconfigured;
use crate::saved::MetadataCopy;
use crate::settings::Settings;
use crate::setup::{Parts, Purpose};

/// How long a CA's server that has failed is left alone.
const REVOCATION_RETRY: Duration = Duration::from_secs(10);

pub(crate) enum Trust {
    Unset,
    Fixed(TrustedIdp),
    Certified(Box<Certified>),
    Followed(RefreshingIdp),
    /// With `idp.entity_id`, only that member.
    Federated(Box<Members>, Option<EntityId>),
}

/// An identity provider whose certificates a private CA issues.
pub(crate) struct Certified {
    /// It refuses an unknown status, so that the CA is asked about a new certificate before it is used.
    idp: TrustedIdp,
    /// For the second try, with the settings' choice for an unknown status.
    after_asking: TrustedIdp,
    pub(crate) authority: CertificateAuthority,
    parts: Arc<Parts>,
    /// Held while fetching.
    failed_at: async_lock::Mutex<Option<Instant>>,
}

impl Certified {
    /// Fetches what is due of the CRLs and OCSP answers. If that fails, the login's own check says so.
    async fn fetch(&self) {
        let clock = &self.parts.clock;
        if let Some(transport) = &self.parts.transport
            && !self.authority.due(clock.now()).is_empty()
        {
            let mut failed_at = self.failed_at.lock().await;
            if failed_at.is_none_or(|at| !(at..at + REVOCATION_RETRY).contains(&clock.now())) {
                let fetched = refresh_revocation(&self.authority, &**transport, clock.now()).await;
                *failed_at = fetched.is_err().then(|| clock.now());
            }
        }
    }
}

impl Trust {
    pub(crate) fn new(
        parts: &Arc<Parts>,
        settings: &Settings,
        purpose: Purpose<'_>,
        aggregate: Option<Refresher<Federation>>,
    ) -> Result<Self> {
        let idp = &settings.idp;
        let configure = {
            let (settings, adjust) = (settings.clone(), parts.adjust_idp.clone());
            move |idp| adjust(configure(idp, &settings))
        };
        let adjusted = |source| match purpose {
            Purpose::Live(_) => (parts.adjust_source)(source),
            Purpose::Trial => source,
        };
        if let Some(url) = &idp.metadata_url {
            let source = signed(source(parts, settings, url)?, settings);
            let mut source = idp.entity_id.iter().cloned().fold(source, Source::with_entity);
            if let Purpose::Live(storage) = purpose {
                source = source.with_shared_cache(MetadataCopy(storage.clone()));
            }
            return RefreshingIdp::configured(adjusted(source), configure).map(Self::Followed);
        }
        if let Some(url) = idp.federation_url() {
            let source = adjusted(signed(source(parts, settings, url)?, settings));
            let (idps, aggregate) = match aggregate {
                _ if idp.mdq_url.is_some() => (Mdq::new(source, Role::Idp)?.into(), None),
                Some(known) => (known.clone().into(), Some(known)),
                None => Refresher::federation(source, Role::Idp)
                    .map(|it| (it.clone().into(), Some(it)))?,
            };
            let members = Members::new(idps, aggregate, idp.entity_categories.clone(), configure);
            return Ok(Self::Federated(Box::new(members), idp.entity_id.clone()));
        }
        let trusted = configure(match (&idp.metadata, &idp.entity_id) {
            (Some(xml), entity_id) => from_metadata(xml, entity_id.as_ref())?,
            (None, Some(entity_id)) if idp.is_by_hand() => by_hand(entity_id, settings),
            _ => return Ok(Self::Unset),
        });
        let Some(subject) = &idp.certificate_subject else { return Ok(Self::Fixed(trusted)) };
        let (roots, intermediates): (Vec<_>, _) =
            idp.certificate_authorities.iter().cloned().partition(|it| it.subject() == it.issuer());
        let unknown = match idp.accept_unknown_revocation {
            true => UnknownRevocation::Accept,
            false => UnknownRevocation::Refuse,
        };
        let authority = CertificateAuthority::builder(roots).intermediates(intermediates);
        let authority = authority.build(subject);
        let authority = authority.map_err(|it| it.with_context("idp.certificate_authorities"))?;
        let after_asking =
            trusted.clone().with_authority(authority.with_unknown_revocation(unknown));
        let idp = trusted.with_authority(authority.clone());
        let (parts, failed_at) = (parts.clone(), Default::default());
        Ok(Self::Certified(Box::new(Certified { idp, after_asking, authority, parts, failed_at })))
    }

    /// The one identity provider.
    pub(crate) async fn idp(&self) -> Result<TrustedIdp> {
        match self {
            Self::Unset => Err(misconfigured("no identity provider is set up yet")),
            Self::Fixed(idp) => Ok(idp.clone()),
            Self::Certified(certified) => {
                certified.fetch().await;
                Ok(certified.idp.clone())
            }
            Self::Followed(followed) => followed.get().await,
            Self::Federated(members, Some(entity_id)) => members.idps.get(entity_id).await,
            Self::Federated(_, None) => Err(misconfigured(
                "the tenant trusts a federation, and no single identity provider",
            )),
        }
    }

    /// The members among which a user chooses.
    pub(crate) fn choice(&self) -> Option<&Members> {
        match self {
            Self::Federated(members, None) => Some(members),
            _ => None,
        }
    }

    fn refresher(&self) -> Option<&Refresher<TrustedIdp>> {
        match self {
            Self::Followed(followed) => Some(followed.refresher()),
            _ => None,
        }
    }

    pub(crate) fn aggregate(&self) -> Option<&Refresher<Federation>> {
        match self {
            Self::Federated(members, _) => members.aggregate.as_ref(),
            _ => None,
        }
    }

    /// How the refreshes of the metadata URL or the aggregate have gone.
    pub(crate) fn status(&self) -> Option<RefreshStatus> {
        self.refresher().map(Refresher::status).or(self.aggregate().map(Refresher::status))
    }

    pub(crate) fn mark_overdue(&self) {
        self.refresher().inspect(|it| it.mark_overdue());
        self.aggregate().inspect(|it| it.mark_overdue());
    }

    /// Fails unless a login could begin, and fetches the metadata for that if it is due.
    pub(crate) async fn check_ready(&self) -> Result<()> {
        match self.choice().map(|members| &members.aggregate) {
            Some(Some(aggregate)) => aggregate.get().await.map(drop),
            Some(None) => Ok(()),
            None => self.idp().await.map(drop),
        }
    }
}

impl IdpDirectory for Trust {
    fn find<'a>(&'a self, entity_id: &'a EntityId) -> BoxFuture<'a, Result<Option<TrustedIdp>>> {
        match self.choice() {
            Some(members) => members.idps.find(entity_id),
            None => Box::pin(async move { self.idp().await?.find(entity_id).await }),
        }
    }

    fn sole(&self) -> Option<TrustedIdp> {
        match self {
            Self::Unset | Self::Federated(..) => None,
            Self::Fixed(idp) => Some(idp.clone()),
            Self::Certified(certified) => Some(certified.idp.clone()),
            Self::Followed(followed) => followed.sole(),
        }
    }

    fn refresh<'a>(&'a self, stale: &'a TrustedIdp) -> BoxFuture<'a, Option<TrustedIdp>> {
        match self {
            Self::Unset | Self::Fixed(_) => Box::pin(async { None }),
            Self::Certified(certified) => Box::pin(async {
                certified.fetch().await;
                Some(certified.after_asking.clone())
            }),
            Self::Followed(followed) => followed.refresh(stale),
            Self::Federated(members, _) => members.idps.refresh(stale),
        }
    }
}

fn signed(source: Source, settings: &Settings) -> Source {
    let certificates = &settings.idp.metadata_certificates;
    if certificates.is_empty() {
        return source;
    }
    let of_signatures = [Relaxation::Sha1, Relaxation::Rsa1024, Relaxation::ExpiredCert];
    let relaxations = settings.relaxations().among(&of_signatures);
    let verifier = Verifier::new(certificates.iter().cloned());
    source.with_verifier(verifier.dangerous().allow_all(relaxations.iter()))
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
    // A federation's members come with a policy of their own.
    if idp.certificate_policy != CertificatePolicy::default() {
        trusted = trusted.with_certificate_policy(idp.certificate_policy);
    }
    let signing = idp.signature_algorithm.map(|it| SignatureOptions::new().with_algorithm(it));
    let of_signing = settings.relaxations().among(&[Relaxation::Sha1, Relaxation::Rsa1024]);
    let signing = signing.map(|it| it.dangerous().allow_all(of_signing.iter()));
    trusted = signing.into_iter().fold(trusted, TrustedIdp::with_signature_options);
    let targets = settings.login.unsolicited_targets.iter();
    targets
        .fold(trusted, TrustedIdp::with_unsolicited_target)
        .with_response_binding(idp.response_binding)
        .with_saml_encoding(idp.saml_encoding)
        .with_relay_state_limit(idp.relay_state_limit as usize)
        .with_required_signature(idp.required_signature)
        .with_required_encryption(idp.require_encryption)
        .dangerous()
        .allow_all(settings.relaxations().among(TrustedIdp::RELAXATIONS).iter())
}
