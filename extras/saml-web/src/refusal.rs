//! What a user is told of a failure.

use saml_sp::Error;
use saml_tenant::{Refusal, Route};

use crate::Response;
use crate::page::Page;
use crate::sites::Site;

pub(crate) const FAILED: &str = "The login failed";

pub(crate) fn fail(site: &Site, title: &str, error: Error) -> Response {
    refuse(site, title, &site.tenant.refusal(error))
}

pub(crate) fn refuse(site: &Site, title: &str, refusal: &Refusal) -> Response {
    let (tenant, error, reference) = (site.tenant.name(), refusal.error(), refusal.reference());
    tracing::warn!(tenant, code = error.code().as_str(), reference, %error, "{title}");
    let retry = (title == FAILED).then(|| site.tenant.url(Route::Login));
    Page::failure(title, error.class(), reference, refusal.detail(), retry.as_deref())
        .into_response()
}

pub(crate) fn warn(site: &Site, error: &Error, what: &str) {
    tracing::warn!(tenant = site.tenant.name(), code = error.code().as_str(), %error, "{what}");
}
