//! The routes, in axum's router.

use std::ops::Deref;

use axum::Router;
use axum::extract::Request;
use axum::middleware::from_fn_with_state;
use axum::routing::any;

use crate::guard::{self, RequireLoginLayer};
use crate::{from_web, note_received};

/// The SAML routes of an application. Clones share its tenants. It dereferences to
/// [`saml_web::Saml`], which has all that is not particular to axum.
#[derive(Clone, Debug)]
pub struct Saml(saml_web::Saml);

/// The settings of a [`Saml`].
pub type SamlBuilder = saml_web::SamlBuilder<Saml>;

impl Saml {
    /// Starts with no tenant and no administrator's pages.
    pub fn builder() -> SamlBuilder {
        SamlBuilder::default()
    }

    /// Adds the SAML routes to the application's outermost router, and lets the handlers that it has so
    /// far take a [`User`](crate::User).
    pub fn attach<S: Clone + Send + Sync + 'static>(&self, app: Router<S>) -> Router<S> {
        let saml = self.clone();
        let serve = any(async move |mut request: Request| {
            note_received(request.extensions_mut());
            from_web(saml.serve(request).await)
        });
        let app = app.layer(from_fn_with_state(self.clone(), guard::attach));
        self.paths().iter().fold(app, |app, path| app.route(path, serve.clone()))
    }

    /// A layer that lets only users of the request's tenant pass.
    pub fn require_login(&self) -> RequireLoginLayer {
        RequireLoginLayer { saml: self.clone(), tenant: None }
    }

    /// A layer that lets only users of this tenant pass.
    pub fn require_login_at(&self, tenant: &str) -> RequireLoginLayer {
        RequireLoginLayer { saml: self.clone(), tenant: Some(tenant.into()) }
    }
}

impl From<saml_web::Saml> for Saml {
    fn from(saml: saml_web::Saml) -> Self {
        Self(saml)
    }
}

impl Deref for Saml {
    type Target = saml_web::Saml;

    fn deref(&self) -> &saml_web::Saml {
        &self.0
    }
}
