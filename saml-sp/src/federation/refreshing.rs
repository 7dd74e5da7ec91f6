//! One identity provider, from its metadata URL.

use saml_crypto::BoxFuture;
use saml_metadata::{Refresher, Role, Source};
use saml_model::{EntityId, Result};

use super::{apply, check_no_certificate, if_rotated};
use crate::{IdpDirectory, TrustedIdp};

/// An identity provider whose certificates and endpoints follow its metadata URL. Clones share it.
///
/// Pass it wherever an [`IdpDirectory`] is taken. It refreshes when it is used, and spawning its
/// refresher's [`run`](Refresher::run) spares logins the wait. A signature by an unknown key
/// refreshes it early, so a key that is
/// rotated without notice fails no login.
#[derive(Clone, Debug)]
pub struct RefreshingIdp(Refresher<TrustedIdp>);

impl RefreshingIdp {
    /// Follows `source` with the default settings. It loads the source's cache and fetches nothing.
    ///
    /// # Errors
    ///
    /// As [`Refresher::entity`].
    pub fn new(source: Source) -> Result<Self> {
        Self::configured(source, |idp| idp)
    }

    /// Like [`new`](Self::new). `settings` adds what metadata does not say, such as relaxations, to
    /// each new copy.
    ///
    /// # Errors
    ///
    /// As `new`, and `configuration` if `settings` adds a certificate.
    pub fn configured(
        source: Source,
        settings: impl Fn(TrustedIdp) -> TrustedIdp + Send + Sync + 'static,
    ) -> Result<Self> {
        // A trial shows the mistake at start-up, when the real entity ID may not be known yet.
        check_no_certificate(&settings(TrustedIdp::new(EntityId::new("urn:unknown")?)))?;
        Refresher::entity(source, Role::Idp, move |entity| {
            apply(settings(TrustedIdp::new(entity.entity_id.clone())), &entity)
        })
        .map(Self)
    }

    /// The provider, for [`start_login`](crate::ServiceProvider::start_login), after a refresh
    /// if one is due.
    ///
    /// # Errors
    ///
    /// As [`Refresher::get`].
    pub async fn get(&self) -> Result<TrustedIdp> {
        Ok(TrustedIdp::clone(&*self.0.get().await?))
    }

    /// The schedule, the manual trigger and the status.
    pub fn refresher(&self) -> &Refresher<TrustedIdp> {
        &self.0
    }
}

impl IdpDirectory for RefreshingIdp {
    fn find<'a>(&'a self, entity_id: &'a EntityId) -> BoxFuture<'a, Result<Option<TrustedIdp>>> {
        Box::pin(async { Ok(Some(self.get().await?).filter(|idp| *idp.entity_id() == *entity_id)) })
    }

    fn sole(&self) -> Option<TrustedIdp> {
        // This cannot wait for a refresh, so it leaves a due one to `find`.
        if self.0.is_due() { None } else { self.0.current().ok().as_deref().cloned() }
    }

    fn refresh<'a>(&'a self, stale: &'a TrustedIdp) -> BoxFuture<'a, Option<TrustedIdp>> {
        Box::pin(async {
            // Another login may have fetched the new key since this one began.
            if let Some(current) = self.sole().and_then(|current| if_rotated(stale, current)) {
                return Some(current);
            }
            if_rotated(stale, TrustedIdp::clone(&*self.0.refresh_early().await.ok()?))
        })
    }
}
