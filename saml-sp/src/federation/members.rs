//! The identity providers of a federation.

use std::fmt;
use std::sync::Arc;

use saml_crypto::{BoxFuture, CertificatePolicy};
use saml_model::metadata::EntityDescriptor;
use saml_model::{EntityId, Result};
use saml_profiles::Members;

use super::{apply, if_rotated};
use crate::{IdpDirectory, TrustedIdp, directory};

type Settings = dyn Fn(TrustedIdp, &EntityDescriptor) -> Option<TrustedIdp> + Send + Sync;

/// The identity providers that a federation has signed for. Make it `from` the `Refresher` of an
/// aggregate, an `Mdq` client, or a `Federation` that was read once, of [`metadata`](crate::metadata).
///
/// Each provider gets the `federation` certificate policy, and its scoped attributes are dropped
/// unless its metadata lists their scope.
#[derive(Clone)]
pub struct FederatedIdps {
    members: Members,
    settings: Arc<Settings>,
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

    async fn look_up(&self, entity_id: &EntityId, early: bool) -> Result<Option<TrustedIdp>> {
        let Some(entity) = self.members.entity(entity_id, early).await? else { return Ok(None) };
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

impl<T: Into<Members>> From<T> for FederatedIdps {
    fn from(members: T) -> Self {
        Self { members: members.into(), settings: Arc::new(|idp, _| Some(idp)) }
    }
}

impl fmt::Debug for FederatedIdps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FederatedIdps").field("members", &self.members).finish_non_exhaustive()
    }
}
