//! Identity providers that come from metadata which keeps itself current.
//!
//! [`RefreshingIdp`] follows one provider's URL. [`FederatedIdps`] finds providers in a signed
//! aggregate or through the Metadata Query Protocol, and [`Discovery`] lets the user choose one.
//! Where the documents come from is set through [`metadata`](crate::metadata).

pub(crate) mod discovery;
mod members;
mod refreshing;

pub use discovery::{Discovered, Discovery};
pub use members::FederatedIdps;
pub use refreshing::RefreshingIdp;

use saml_model::metadata::EntityDescriptor;
use saml_model::{Error, ErrorCode, Result};

use crate::TrustedIdp;

/// The deployer's `settings` with what `entity` says.
fn apply(settings: TrustedIdp, entity: &EntityDescriptor) -> Result<TrustedIdp> {
    check_no_certificate(&settings)?;
    settings.with_metadata(entity)
}

/// A certificate added by hand would stay trusted after its owner had withdrawn it.
fn check_no_certificate(settings: &TrustedIdp) -> Result<()> {
    if settings.certificates().is_empty() {
        return Ok(());
    }
    Err(Error::new(
        ErrorCode::Configuration,
        "certificates come from metadata or by hand, never both",
    )
    .with_hint("Remove `with_certificate` from the settings of this identity provider."))
}

/// `current`, if it could verify a signature that `stale` could not.
fn if_rotated(stale: &TrustedIdp, current: TrustedIdp) -> Option<TrustedIdp> {
    (current.certificates() != stale.certificates()).then_some(current)
}
