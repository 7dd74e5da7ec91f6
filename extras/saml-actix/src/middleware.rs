//! The routes, as middleware.

use std::future::{Ready, ready};
use std::ops::Deref;
use std::rc::Rc;

use actix_web::body::EitherBody;
use actix_web::dev::{Service, ServiceRequest, ServiceResponse, Transform, forward_ready};
use actix_web::http::header::{CACHE_CONTROL, HeaderValue};
use actix_web::{Error, HttpMessage, HttpRequest, HttpResponse};
use futures_util::TryStreamExt;
use futures_util::future::LocalBoxFuture;
use http_body::Frame;
use http_body_util::StreamBody;
use saml_web::Demand;
use saml_web::http::Request;

use crate::convert;
use crate::guard::require;

tokio::task_local! {
    pub(crate) static REQUEST: HttpRequest;
}

/// The SAML routes of an application. Wrap the `App` in it. Clones share its tenants, and it
/// dereferences to [`saml_web::Saml`], which has all that is not particular to actix-web.
#[derive(Clone, Debug)]
pub struct Saml(saml_web::Saml);

/// The settings of a [`Saml`].
pub type SamlBuilder = saml_web::SamlBuilder<Saml>;

/// A service that a [`Saml`] or a [`RequireLogin`] wraps.
#[derive(Debug)]
pub struct SamlService<S> {
    saml: Saml,
    /// Set for a guard, and not for the routes.
    demand: Option<Rc<Demand>>,
    inner: Rc<S>,
}

/// The middleware of [`Saml::require`].
#[derive(Clone, Debug)]
pub struct RequireLogin(Saml, Demand);

/// actix-web's own request, for a hook that needs its extensions, such as the session of
/// `actix-session`. `on_logout` has none, since it outlasts a client that hangs up.
pub fn current_request() -> Option<HttpRequest> {
    REQUEST.try_with(HttpRequest::clone).ok()
}

impl Saml {
    /// Starts with no tenant and no administrator's pages.
    pub fn builder() -> SamlBuilder {
        SamlBuilder::default()
    }

    /// Middleware for a scope or resource, which lets only users pass who meet `demand`. Where one is
    /// inside another, both hold.
    pub fn require(&self, demand: Demand) -> RequireLogin {
        RequireLogin(self.clone(), demand)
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

impl<S, B> Transform<S, ServiceRequest> for Saml
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
{
    type Response = ServiceResponse<EitherBody<B>>;
    type Error = Error;
    type Transform = SamlService<S>;
    type InitError = ();
    type Future = Ready<Result<SamlService<S>, ()>>;

    fn new_transform(&self, inner: S) -> Self::Future {
        ready(Ok(SamlService { saml: self.clone(), demand: None, inner: Rc::new(inner) }))
    }
}

impl<S, B> Transform<S, ServiceRequest> for RequireLogin
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
{
    type Response = ServiceResponse<EitherBody<B>>;
    type Error = Error;
    type Transform = SamlService<S>;
    type InitError = ();
    type Future = Ready<Result<SamlService<S>, ()>>;

    fn new_transform(&self, inner: S) -> Self::Future {
        let (saml, demand) = (self.0.clone(), Some(Rc::new(self.1.clone())));
        ready(Ok(SamlService { saml, demand, inner: Rc::new(inner) }))
    }
}

impl<S, B> Service<ServiceRequest> for SamlService<S>
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
{
    type Response = ServiceResponse<EitherBody<B>>;
    type Error = Error;
    type Future = LocalBoxFuture<'static, Result<Self::Response, Error>>;

    forward_ready!(inner);

    fn call(&self, request: ServiceRequest) -> Self::Future {
        let (saml, demand, inner) = (self.saml.clone(), self.demand.clone(), self.inner.clone());
        Box::pin(async move {
            if demand.is_none() && saml.serves(request.uri().path()) {
                return serve(&saml, request).await.map(ServiceResponse::map_into_right_body);
            }
            request.extensions_mut().insert(saml);
            if let Some(demand) = demand
                && let Err(refusal) = require(request.request(), &demand).await
            {
                return Ok(request.error_response(refusal).map_into_right_body());
            }
            let mut response = inner.call(request).await?;
            // Otherwise the Back button would show the page after a logout.
            let has_user = response.request().extensions().contains::<saml_web::User>();
            if has_user && !response.headers().contains_key(CACHE_CONTROL) {
                response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
            }
            Ok(response.map_into_left_body())
        })
    }
}

async fn serve(saml: &Saml, request: ServiceRequest) -> Result<ServiceResponse, Error> {
    let (request, payload) = request.into_parts();
    // actix-web shows its routes only to a request, so a conflict cannot be found earlier.
    if request.match_pattern().as_deref() == Some(request.path()) {
        let problem = "the application has a route at a path of the login";
        return Ok(ServiceResponse::new(
            request,
            HttpResponse::InternalServerError().body(problem),
        ));
    }
    let body = StreamBody::new(payload.map_ok(Frame::data));
    let answer = saml.serve(Request::from_parts(convert::parts(&request)?, body));
    let response = convert::response(REQUEST.scope(request.clone(), answer).await).await?;
    Ok(ServiceResponse::new(request, response))
}
