//! The routes, in axum's router.

use std::ops::Deref;
use std::panic::{AssertUnwindSafe, catch_unwind};

use axum::Router;
use axum::extract::Request;
use axum::middleware::from_fn_with_state;
use axum::routing::{any, get};
use saml_web::{Demand, Error, ErrorCode, Result, Route};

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
    ///
    /// # Panics
    ///
    /// As axum's `route` does, if the router has a path that conflicts with one of ours.
    /// [`try_attach`](Self::try_attach) gives an error instead.
    pub fn attach<S: Clone + Send + Sync + 'static>(&self, app: Router<S>) -> Router<S> {
        let saml = self.clone();
        let serve = any(async move |mut request: Request| {
            note_received(request.extensions_mut());
            from_web(saml.serve(request).await)
        });
        let app = app.layer(from_fn_with_state(self.clone(), guard::attach));
        self.paths().iter().fold(app, |app, path| app.route(path, serve.clone()))
    }

    /// As [`attach`](Self::attach), and it also finds a route of the application's that would hide one of ours.
    ///
    /// # Errors
    ///
    /// `configuration`. axum tells of a conflict only by a panic, so this needs panics
    /// to unwind, and the panic's message is printed too.
    pub fn try_attach<S: Clone + Send + Sync + 'static>(
        &self,
        app: Router<S>,
    ) -> Result<Router<S>> {
        let attach = || {
            // A fixed path outranks a wildcard without any conflict in axum's eyes, so each is tried.
            let (patterns, mut paths) = (self.paths(), self.tenant_paths());
            for folder in patterns.iter().filter_map(|pattern| pattern.strip_suffix("{*rest}")) {
                paths.extend(Route::ALL.iter().map(|route| [folder, route.name()].concat()));
            }
            paths.extend(patterns);
            let add =
                |app: Router<S>, path: &String| app.route(path, get(()).post(()).fallback(()));
            drop(paths.iter().fold(app.clone(), add));
            self.attach(app)
        };
        catch_unwind(AssertUnwindSafe(attach)).map_err(|panic| {
            Error::new(
                ErrorCode::Configuration,
                "the application has a route at a path of the login",
            )
            .with_found(panic.downcast_ref::<String>().map_or("a conflict", String::as_str))
            .with_hint("Move that route, or choose other paths with `prefix` and `route`.")
        })
    }

    /// A layer that lets only users of the request's tenant pass.
    pub fn require_login(&self) -> RequireLoginLayer {
        self.require(Demand::new())
    }

    /// A layer that lets only users of this tenant pass.
    pub fn require_login_at(&self, tenant: &str) -> RequireLoginLayer {
        self.require(Demand::new().at(tenant))
    }

    /// A layer that lets only users pass who meet `demand`, such as a recent or a strong login.
    pub fn require(&self, demand: Demand) -> RequireLoginLayer {
        RequireLoginLayer { saml: self.clone(), demand: demand.into() }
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
