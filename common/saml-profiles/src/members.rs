//! The entities of a federation, wherever they come from.

use std::sync::Arc;

use saml_metadata::{Federation, Mdq, Refresher};
use saml_model::metadata::EntityDescriptor;
use saml_model::{EntityId, ErrorCode, Instant, Result};

/// The entities that a federation has signed for. Make it `from` a [`Refresher`] of an aggregate,
/// an [`Mdq`] client, or a [`Federation`] that was read once.
#[derive(Clone, Debug)]
pub struct Members(Source);

#[derive(Clone, Debug)]
enum Source {
    Fixed(Arc<Federation>),
    Aggregate(Refresher<Federation>),
    Mdq(Mdq),
}

impl Members {
    /// One entity, if it is a member. With `early`, its source is first refreshed as for a signature
    /// by an unknown key. The caller holds its `validUntil` to its own clock.
    ///
    /// # Errors
    ///
    /// The reason why its metadata cannot be had.
    pub async fn entity(
        &self,
        entity_id: &EntityId,
        early: bool,
    ) -> Result<Option<Arc<EntityDescriptor>>> {
        let member = |federation: &Federation| {
            federation.entity(entity_id, Instant::from_unix_seconds(0)).map(Arc::new)
        };
        let entity = match (&self.0, early) {
            (Source::Fixed(federation), _) => member(federation),
            (Source::Aggregate(refresher), false) => member(&*refresher.get().await?),
            (Source::Aggregate(refresher), true) => member(&*refresher.refresh_early().await?),
            (Source::Mdq(mdq), false) => mdq.entity(entity_id).await,
            (Source::Mdq(mdq), true) => mdq.refresh_early(entity_id).await,
        };
        match entity {
            Err(error) if error.code() == ErrorCode::EntityUnknown => Ok(None),
            entity => entity.map(Some),
        }
    }
}

impl From<Federation> for Members {
    fn from(federation: Federation) -> Self {
        Self(Source::Fixed(Arc::new(federation)))
    }
}

impl From<Refresher<Federation>> for Members {
    fn from(refresher: Refresher<Federation>) -> Self {
        Self(Source::Aggregate(refresher))
    }
}

impl From<Mdq> for Members {
    fn from(mdq: Mdq) -> Self {
        Self(Source::Mdq(mdq))
    }
}
