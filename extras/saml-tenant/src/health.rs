//! What monitoring asks of a tenant.

use std::fmt;

use saml_crypto::{Certificate, KeyRole};
use saml_metadata::RefreshStatus;
use saml_model::{Error, Instant};

use crate::node::Node;
use crate::trust::Trust;

/// The state of one tenant, as this node sees it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Health {
    /// The tenant's name.
    pub tenant: String,
    /// Every certificate that a login relies on, but for those of a federation's members.
    pub certificates: Vec<CertificateHealth>,
    /// How the refreshes have gone, if there is a metadata URL or an aggregate.
    pub metadata: Option<RefreshStatus>,
    /// Why the store cannot be read.
    pub store_error: Option<Error>,
    /// Why the settings cannot be loaded, such as from the archive.
    pub settings_error: Option<Error>,
    /// Why there is no identity provider to log in at.
    pub idp_error: Option<Error>,
}

/// One certificate of a [`Health`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CertificateHealth {
    /// Whose it is, and what for.
    pub owner: CertificateOwner,
    /// The certificate.
    pub certificate: Certificate,
    /// The whole days until it expires, which are negative after that.
    pub days_left: i64,
}

/// Whose a certificate is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CertificateOwner {
    /// Ours, as our metadata lists it.
    Us(KeyRole),
    /// The identity provider's, for signing.
    IdentityProvider,
    /// That of whoever signs the metadata.
    MetadataSigner,
    /// A private CA's.
    Authority,
}

impl Health {
    /// That of a tenant which cannot be built.
    pub fn of_failure(tenant: impl Into<String>, error: Error) -> Self {
        Self { settings_error: Some(error), ..Self::new(tenant.into()) }
    }

    /// Whether a login can begin.
    pub fn is_up(&self) -> bool {
        self.errors().next().is_none()
    }

    /// A sentence for each error, for a failed refresh, and for each certificate with fewer than `days` left.
    pub fn problems(&self, days: i64) -> Vec<String> {
        let refresh = self.metadata.iter().flat_map(|it| &it.last_error).filter(|_| self.is_up());
        let refresh =
            refresh.map(|(_, error)| format!("the metadata cannot be refreshed: {error}"));
        let expiring = self.certificates.iter().filter(|it| it.days_left < days).map(|it| {
            let CertificateHealth { owner, certificate, .. } = it;
            format!("{owner}, {}, ends on {}", certificate.subject(), certificate.not_after())
        });
        self.errors().map(Error::to_string).chain(refresh).chain(expiring).collect()
    }

    fn new(tenant: String) -> Self {
        let (certificates, metadata, store_error, settings_error, idp_error) = Default::default();
        Self { tenant, certificates, metadata, store_error, settings_error, idp_error }
    }

    fn errors(&self) -> impl Iterator<Item = &Error> {
        [&self.store_error, &self.settings_error, &self.idp_error].into_iter().flatten()
    }

    fn add<'c>(
        &mut self,
        owner: CertificateOwner,
        certificates: impl IntoIterator<Item = &'c Certificate>,
        now: Instant,
    ) {
        self.certificates.extend(certificates.into_iter().map(|certificate| CertificateHealth {
            owner,
            days_left: certificate.days_left(now),
            certificate: certificate.clone(),
        }));
    }
}

impl fmt::Display for CertificateOwner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Us(KeyRole::Signing) => "our signing certificate",
            Self::Us(_) => "our encryption certificate",
            Self::IdentityProvider => "the identity provider's certificate",
            Self::MetadataSigner => "the certificate that signs the metadata",
            Self::Authority => "the certificate authority's certificate",
        })
    }
}

pub(crate) async fn check(node: &Node) -> Health {
    let mut health = Health::new(node.parts.name.clone());
    match node.head().await {
        Ok(head) => health.settings_error = node.state_at(&head).await.err(),
        Err(error) => health.store_error = Some(error),
    }
    let (setup, now) = (node.cached_setup(), node.now());
    let has_members = |()| setup.trust.choice().map_or(Ok(()), |members| members.check_any(now));
    health.idp_error = setup.trust.check_ready().await.and_then(has_members).err();
    health.metadata = setup.trust.status();
    for (role, certificate) in setup.sp.certificates() {
        health.add(CertificateOwner::Us(role), [certificate], now);
    }
    if health.idp_error.is_none()
        && let Ok(idp) = setup.idp().await
    {
        health.add(CertificateOwner::IdentityProvider, idp.certificates(), now);
    }
    health.add(CertificateOwner::MetadataSigner, &setup.settings.idp.metadata_certificates, now);
    if let Trust::Certified(certified) = &setup.trust {
        health.add(CertificateOwner::Authority, certified.authority.certificates(), now);
    }
    health
}
