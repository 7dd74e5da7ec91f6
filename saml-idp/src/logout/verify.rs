//! Who sent a logout message, and whether it is genuine.

use saml_bindings::Incoming;
use saml_model::{CheckLog, Result};
use saml_profiles::{LogoutRefusal, Logouts, VerifiedLogout, claimed_issuer};

use crate::config::Config;
use crate::directory::{self, SpDirectory};
use crate::registered::RegisteredSp;

pub(super) async fn sender(
    sps: &(impl SpDirectory + ?Sized),
    incoming: &Incoming,
) -> Result<RegisteredSp> {
    directory::find(sps, &claimed_issuer(incoming.message())?).await
}

pub(super) async fn verify(
    idp: &Config,
    sp: &RegisteredSp,
    incoming: &Incoming,
) -> Result<VerifiedLogout, LogoutRefusal> {
    Logouts::new(idp.with(sp)).check(incoming, &mut CheckLog::off()).await
}
