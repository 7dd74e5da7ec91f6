//! Finding the identity provider that a message belongs to.

use std::sync::Arc;

use saml_crypto::BoxFuture;
use saml_model::{EntityId, Error, ErrorCode, Result};

use crate::trusted_idp::TrustedIdp;

/// The identity providers that a call may deal with. One [`TrustedIdp`] is a directory, and so is a
/// slice, array or `Vec` of them.
///
/// A message is verified with the keys of the one provider that is found, so no provider's key can
/// speak for another. A list that has one entity ID twice fails with `entity-duplicate`.
pub trait IdpDirectory: Send + Sync {
    /// The provider with this entity ID. The ID may come from an unverified message.
    fn find<'a>(&'a self, entity_id: &'a EntityId) -> BoxFuture<'a, Result<Option<TrustedIdp>>>;

    /// The provider, if there can only be one. A message from another then fails with `issuer`.
    fn sole(&self) -> Option<TrustedIdp> {
        None
    }

    /// Called when no valid key of `stale` verifies a signature. If a newer copy can be had, the message is
    /// checked once more against that. Anyone can cause this call, so limit the rate of real work.
    fn refresh<'a>(&'a self, stale: &'a TrustedIdp) -> BoxFuture<'a, Option<TrustedIdp>> {
        let _ = stale;
        Box::pin(async { None })
    }
}

impl IdpDirectory for TrustedIdp {
    fn find<'a>(&'a self, entity_id: &'a EntityId) -> BoxFuture<'a, Result<Option<TrustedIdp>>> {
        std::slice::from_ref(self).find(entity_id)
    }

    fn sole(&self) -> Option<TrustedIdp> {
        Some(self.clone())
    }
}

impl IdpDirectory for [TrustedIdp] {
    fn find<'a>(&'a self, entity_id: &'a EntityId) -> BoxFuture<'a, Result<Option<TrustedIdp>>> {
        Box::pin(async move {
            saml_profiles::only_one(
                self.iter().filter(|idp| idp.entity_id() == entity_id),
                entity_id,
            )
        })
    }
}

macro_rules! forward {
    ($([$($generics:tt)*] $type:ty, |$this:ident| $target:expr;)*) => {$(
        impl<$($generics)*> IdpDirectory for $type {
            fn find<'a>(
                &'a self,
                entity_id: &'a EntityId,
            ) -> BoxFuture<'a, Result<Option<TrustedIdp>>> {
                let $this = self;
                $target.find(entity_id)
            }

            fn sole(&self) -> Option<TrustedIdp> {
                let $this = self;
                $target.sole()
            }

            fn refresh<'a>(&'a self, stale: &'a TrustedIdp) -> BoxFuture<'a, Option<TrustedIdp>> {
                let $this = self;
                $target.refresh(stale)
            }
        }
    )*};
}

forward! {
    [] Vec<TrustedIdp>, |idps| idps.as_slice();
    [const N: usize] [TrustedIdp; N], |idps| idps.as_slice();
    [D: IdpDirectory + ?Sized] Arc<D>, |directory| **directory;
    [D: IdpDirectory + ?Sized] Box<D>, |directory| **directory;
}

/// The provider that a user or the application has chosen.
pub(crate) async fn find_chosen(
    idps: &(impl IdpDirectory + ?Sized),
    entity_id: &EntityId,
) -> Result<TrustedIdp> {
    find_or(idps, entity_id, ErrorCode::EntityUnknown).await
}

/// The provider that a message or a session is from.
pub(crate) async fn find(
    idps: &(impl IdpDirectory + ?Sized),
    entity_id: &EntityId,
) -> Result<TrustedIdp> {
    find_or(idps, entity_id, ErrorCode::Issuer).await
}

async fn find_or(
    idps: &(impl IdpDirectory + ?Sized),
    entity_id: &EntityId,
    code: ErrorCode,
) -> Result<TrustedIdp> {
    idps.find(entity_id).await?.filter(|idp| idp.entity_id() == entity_id).ok_or_else(|| {
        Error::new(code, "the identity provider is not a trusted one").with_found(entity_id)
    })
}

/// A newer copy of `idp`, if `error` may mean that it has rotated its key.
pub(crate) async fn refreshed(
    idps: &(impl IdpDirectory + ?Sized),
    idp: &TrustedIdp,
    error: &Error,
) -> Option<TrustedIdp> {
    // Inside unauthenticated CBC a bad signature is reported as `decryption`, and a certificate may
    // have been renewed for the same key. A new one from a private CA has no status yet.
    use ErrorCode::{CertificateExpired, Decryption, RevocationUnknown, SignatureInvalid};
    if !matches!(
        error.code(),
        SignatureInvalid | Decryption | CertificateExpired | RevocationUnknown
    ) {
        return None;
    }
    idps.refresh(idp).await.filter(|newer| newer.entity_id() == idp.entity_id())
}
