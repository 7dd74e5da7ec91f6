//! The service providers of a federation.

use std::fmt;
use std::sync::Arc;

use saml_crypto::{BoxFuture, CertificatePolicy};
use saml_metadata::Role;
use saml_model::metadata::EntityDescriptor;
use saml_model::{EntityId, Result};
use saml_profiles::Members;

use crate::{RegisteredSp, SpDirectory};

type Settings = dyn Fn(RegisteredSp, &EntityDescriptor) -> Option<RegisteredSp> + Send + Sync;

/// The service providers that a federation has signed for. Make it `from` the `Refresher` of an
/// aggregate, an `Mdq` client, or a `Federation` that was read once, of [`metadata`](crate::metadata).
///
/// Each gets the `federation` certificate policy, and no attribute until the settings release it.
#[derive(Clone)]
pub struct FederatedSps {
    members: Members,
    settings: Arc<Settings>,
}

impl FederatedSps {
    /// Adds the deployer's settings to each service provider, such as
    /// [release rules](RegisteredSp::with_release_rules), or with `None` leaves it out.
    #[must_use]
    pub fn with_settings(
        self,
        settings: impl Fn(RegisteredSp, &EntityDescriptor) -> Option<RegisteredSp>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        Self { settings: Arc::new(settings), ..self }
    }
}

impl SpDirectory for FederatedSps {
    fn find<'a>(&'a self, entity_id: &'a EntityId) -> BoxFuture<'a, Result<Option<RegisteredSp>>> {
        Box::pin(async move {
            let entity = self.members.entity(entity_id, false).await?;
            let Some(entity) = entity.filter(|entity| Role::Sp.of(entity).is_some()) else {
                return Ok(None);
            };
            let sp = RegisteredSp::from_entity(&entity)?;
            Ok((self.settings)(sp.with_certificate_policy(CertificatePolicy::Federation), &entity))
        })
    }
}

impl<T: Into<Members>> From<T> for FederatedSps {
    fn from(members: T) -> Self {
        Self { members: members.into(), settings: Arc::new(|sp, _| Some(sp)) }
    }
}

impl fmt::Debug for FederatedSps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FederatedSps").field("members", &self.members).finish_non_exhaustive()
    }
}
