//! The identity providers of a federation.

use std::fmt;
use std::sync::Arc;

use saml_crypto::{BoxFuture, CertificatePolicy};
use saml_metadata::{Federation, Mdq, Refresher};
use saml_model::metadata::EntityDescriptor;
use saml_model::{EntityId, ErrorCode, Instant, Result};

use super::{apply, if_rotated};
use crate::{IdpDirectory, TrustedIdp, directory};

type Settings = dyn Fn(TrustedIdp, &EntityDescriptor) -> Option<TrustedIdp> + Send + Sync;

/// The identity providers that a federation has signed for. Make it `from` a [`Refresher`] of an
/// aggregate, an [`Mdq`] client, or a [`Federation`] that was read once.
///
/// Each provider gets the `federation` certificate policy, and its scoped attributes are dropped
/// unless its metadata lists their scope.
#[derive(Clone)]
pub struct FederatedIdps {
    members: Members,
    settings: Arc<Settings>,
}

#[derive(Clone, Debug)]
enum Members {
    Fixed(Arc<Federation>),
    Aggregate(Refresher<Federation>),
    Mdq(Mdq),
}

impl FederatedIdps {
    /// Adds the deployer's settings to each provider, or with `None` leaves it out, such as by its
    /// entity category. They must add no certificate.
    #[must_use]
    pub fn with_settings(
        self,
        settings: impl Fn(TrustedIdp, &EntityDescriptor) -> Option<TrustedIdp> + Send + Sync + 'static,
    ) -> Self {
        Self { settings: Arc::new(settings), ..self }
    }

    /// One provider, for [`start_login`](crate::ServiceProvider::start_login).
    ///
    /// # Errors
    ///
    /// `entity-unknown`, or the reason why its metadata cannot be had or used.
    pub async fn get(&self, entity_id: &EntityId) -> Result<TrustedIdp> {
        directory::find_chosen(self, entity_id).await
    }

    fn new(members: Members) -> Self {
        Self { members, settings: Arc::new(|idp, _| Some(idp)) }
    }

    async fn look_up(&self, entity_id: &EntityId, early: bool) -> Result<Option<TrustedIdp>> {
        // The provider carries its `validUntil`, and each login holds that to the SP's clock.
        let member = |federation: &Federation| {
            federation.entity(entity_id, Instant::from_unix_seconds(0)).map(Arc::new)
        };
        let entity = match (&self.members, early) {
            (Members::Fixed(federation), _) => member(federation),
            (Members::Aggregate(refresher), false) => member(&*refresher.get().await?),
            (Members::Aggregate(refresher), true) => member(&*refresher.refresh_early().await?),
            (Members::Mdq(mdq), false) => mdq.entity(entity_id).await,
            (Members::Mdq(mdq), true) => mdq.refresh_early(entity_id).await,
        };
        let entity = match entity {
            Err(error) if error.code() == ErrorCode::EntityUnknown => return Ok(None),
            entity => entity?,
        };
        let idp = TrustedIdp::new(entity_id.clone())
            .with_certificate_policy(CertificatePolicy::Federation)
            .with_scope_checks(true);
        (self.settings)(idp, &entity).map(|idp| apply(idp, &entity)).transpose()
    }
}

impl IdpDirectory for FederatedIdps {
    fn find<'a>(&'a self, entity_id: &'a EntityId) -> BoxFuture<'a, Result<Option<TrustedIdp>>> {
        Box::pin(self.look_up(entity_id, false))
    }

    fn refresh<'a>(&'a self, stale: &'a TrustedIdp) -> BoxFuture<'a, Option<TrustedIdp>> {
        Box::pin(async { if_rotated(stale, self.look_up(stale.entity_id(), true).await.ok()??) })
    }
}

impl From<Federation> for FederatedIdps {
    fn from(federation: Federation) -> Self {
        Self::new(Members::Fixed(Arc::new(federation)))
    }
}

impl From<Refresher<Federation>> for FederatedIdps {
    fn from(refresher: Refresher<Federation>) -> Self {
        Self::new(Members::Aggregate(refresher))
    }
}

impl From<Mdq> for FederatedIdps {
    fn from(mdq: Mdq) -> Self {
        Self::new(Members::Mdq(mdq))
    }
}

impl fmt::Debug for FederatedIdps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FederatedIdps").field("members", &self.members).finish_non_exhaustive()
    }
}
