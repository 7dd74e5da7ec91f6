//! Finding the service provider that a message claims to come from.

use std::sync::Arc;

use saml_bindings::Artifact;
use saml_bindings::BoxFuture;
use saml_model::{EntityId, Error, ErrorCode, Result};
use saml_profiles::only_one;

use crate::RegisteredSp;

/// The registered service providers, such as a table of the application's database.
///
/// One [`RegisteredSp`] is a directory, and so is a slice, array or `Vec` of them. A list that
/// has one entity ID twice fails with `entity-duplicate`. A pair of directories asks the second for
/// what the first lacks.
pub trait SpDirectory: Send + Sync {
    /// The service provider with exactly this ID, which is a stranger's text.
    fn find<'a>(&'a self, entity_id: &'a EntityId) -> BoxFuture<'a, Result<Option<RegisteredSp>>>;

    /// The service provider that an artifact claims to come from. Only requests by HTTP-Artifact need it.
    fn find_by_artifact<'a>(
        &'a self,
        source: ArtifactSource<'a>,
    ) -> BoxFuture<'a, Result<Option<RegisteredSp>>> {
        let _ = source;
        Box::pin(async { Ok(None) })
    }
}

/// The issuer of an artifact, which is known only by a hash of its entity ID (Bindings §3.6.4).
#[derive(Clone, Copy, Debug)]
pub struct ArtifactSource<'a>(pub(crate) &'a Artifact);

impl ArtifactSource<'_> {
    /// Whether it is this entity.
    pub fn is(&self, entity_id: &EntityId) -> bool {
        self.0.is_from(entity_id)
    }

    /// The SHA-1 of its entity ID, for a database's index.
    pub fn sha1(&self) -> &[u8] {
        self.0.source_id()
    }
}

impl SpDirectory for [RegisteredSp] {
    fn find<'a>(&'a self, entity_id: &'a EntityId) -> BoxFuture<'a, Result<Option<RegisteredSp>>> {
        Box::pin(async move {
            only_one(self.iter().filter(|sp| sp.entity_id() == entity_id), entity_id)
        })
    }

    fn find_by_artifact<'a>(
        &'a self,
        source: ArtifactSource<'a>,
    ) -> BoxFuture<'a, Result<Option<RegisteredSp>>> {
        match self.iter().find(|sp| source.is(sp.entity_id())) {
            Some(sp) => self.find(sp.entity_id()),
            None => Box::pin(async { Ok(None) }),
        }
    }
}

impl<A: SpDirectory, B: SpDirectory> SpDirectory for (A, B) {
    fn find<'a>(&'a self, entity_id: &'a EntityId) -> BoxFuture<'a, Result<Option<RegisteredSp>>> {
        Box::pin(or_else(self.0.find(entity_id), || self.1.find(entity_id)))
    }

    fn find_by_artifact<'a>(
        &'a self,
        source: ArtifactSource<'a>,
    ) -> BoxFuture<'a, Result<Option<RegisteredSp>>> {
        Box::pin(or_else(self.0.find_by_artifact(source), move || self.1.find_by_artifact(source)))
    }
}

async fn or_else<F: Future<Output = Result<Option<RegisteredSp>>>>(
    first: F,
    second: impl FnOnce() -> F,
) -> Result<Option<RegisteredSp>> {
    match first.await? {
        None => second().await,
        found => Ok(found),
    }
}

macro_rules! forward {
    ($([$($generics:tt)*] $type:ty, |$this:ident| $target:expr;)*) => {$(
        impl<$($generics)*> SpDirectory for $type {
            fn find<'a>(
                &'a self,
                entity_id: &'a EntityId,
            ) -> BoxFuture<'a, Result<Option<RegisteredSp>>> {
                let $this = self;
                $target.find(entity_id)
            }

            fn find_by_artifact<'a>(
                &'a self,
                source: ArtifactSource<'a>,
            ) -> BoxFuture<'a, Result<Option<RegisteredSp>>> {
                let $this = self;
                $target.find_by_artifact(source)
            }
        }
    )*};
}

forward! {
    [] RegisteredSp, |sp| std::slice::from_ref(sp);
    [] Vec<RegisteredSp>, |sps| sps.as_slice();
    [const N: usize] [RegisteredSp; N], |sps| sps.as_slice();
    [D: SpDirectory + ?Sized] Arc<D>, |directory| **directory;
    [D: SpDirectory + ?Sized] Box<D>, |directory| **directory;
}

/// A directory whose comparison ignores case, as some databases' does, must not confuse two entities.
pub(crate) async fn find(
    sps: &(impl SpDirectory + ?Sized),
    entity_id: &EntityId,
) -> Result<RegisteredSp> {
    sps.find(entity_id).await?.filter(|sp| sp.entity_id() == entity_id).ok_or_else(|| {
        Error::new(ErrorCode::Issuer, "the service provider is not registered")
            .with_found(entity_id)
            .with_hint("Register it under exactly this entity ID.")
    })
}
