//! Protecting the application's own routes.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use http::request::Parts;
use maud::html;
use saml_sp::{
    Comparison, EntityId, Error, ErrorClass, ErrorCode, Instant, LoginOptions,
    RequestedAuthnContext,
};
use saml_tenant::{self as tenant, Route};

use crate::call::{Head, with_parameter};
use crate::offload::offload;
use crate::page::Page;
use crate::reply::see_other;
use crate::sites::Site;
use crate::{Response, Saml, login, refusal};

/// What the redirect back from a login may take.
const MOMENT: Duration = Duration::from_secs(10);

/// The user who is logged in. It dereferences to the profile, the account and the session.
#[derive(Clone, Debug)]
pub struct User(pub(crate) Arc<tenant::User>);

impl Deref for User {
    type Target = tenant::User;

    fn deref(&self) -> &tenant::User {
        &self.0
    }
}

/// What a page asks of its user, beyond being logged in. One who falls short logs in again.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Demand {
    tenant: Option<String>,
    max_age: Option<Duration>,
    contexts: Vec<String>,
}

impl Demand {
    /// Any user of the request's tenant. If an outer guard has put a [`User`] in the request's
    /// extensions, that is theirs.
    pub fn new() -> Self {
        Self::default()
    }

    /// A user of this tenant.
    pub fn at(self, tenant: impl Into<String>) -> Self {
        Self { tenant: Some(tenant.into()), ..self }
    }

    /// A user who has authenticated within this time, or within ten seconds if it is shorter.
    pub fn max_age(self, age: Duration) -> Self {
        Self { max_age: Some(age.max(MOMENT)), ..self }
    }

    /// A user who has authenticated in one of these ways, which are the URIs of authentication contexts.
    pub fn authn_contexts(self, classes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { contexts: classes.into_iter().map(Into::into).collect(), ..self }
    }

    fn is_met_by(&self, user: &User, site: &Site) -> bool {
        self.is_recent(user.authenticated_at(), site)
            && (self.contexts.is_empty() || user.has_authn_context(&self.contexts))
    }

    /// Whether a forced login was too old even as it ended. Another would only go round again.
    fn has_just_failed(&self, user: &User, site: &Site) -> bool {
        user.was_forced()
            && site.tenant.now().since(user.session().started_at()) < MOMENT
            && !self.is_recent(user.authenticated_at(), site)
    }

    fn is_recent(&self, at: Instant, site: &Site) -> bool {
        self.max_age.is_none_or(|age| site.tenant.now().since(at) <= age)
    }

    fn options(&self) -> LoginOptions {
        let options = LoginOptions::new().with_force_authn(self.max_age.is_some());
        let context = RequestedAuthnContext::new(Comparison::Exact, &self.contexts);
        if self.contexts.is_empty() { options } else { options.with_authn_context(context) }
    }
}

impl Saml {
    /// The user who is logged in at `tenant`, or without that at the request's own tenant. Mark a
    /// response to them `no-store`, or the Back button shows it after a logout.
    ///
    /// # Errors
    ///
    /// The page to answer with while the store is down.
    pub async fn user(
        &self,
        parts: &Parts,
        tenant: Option<&str>,
    ) -> Result<Option<User>, Response> {
        let failure = match self.site(parts, tenant).await {
            Ok(None) => return Ok(None),
            Ok(Some(site)) => match find(&site, parts).await {
                Ok(user) => return Ok(user),
                Err(response) => response,
            },
            Err(error) => no_source(&error),
        };
        Err(self.dress(parts, failure).await)
    }

    /// The user, if they meet `demand`. Anyone else is sent to log in, and then back.
    ///
    /// # Errors
    ///
    /// The response that does so, or 401 unless the request is a browser's navigation.
    pub async fn require_user(&self, parts: &Parts, demand: &Demand) -> Result<User, Response> {
        let required = async {
            let site = self.site_of_page(parts, demand.tenant.as_deref()).await?;
            require(site, parts, demand).await
        };
        let response = match required.await {
            Ok(user) => return Ok(user),
            Err(response) => response,
        };
        Err(self.dress(parts, response).await)
    }

    /// Begins a login with any `options`, at `tenant` or else the request's own. The request must be
    /// on the tenant's host. In a federation, its parameter `entityID` names the identity provider;
    /// without that the user is asked, and of `options` only the page and the demands are kept.
    pub async fn start_login(
        &self,
        parts: &Parts,
        tenant: Option<&str>,
        options: LoginOptions,
    ) -> Response {
        let response = match self.site_of_page(parts, tenant).await {
            Ok(site) if site.hosts.contains(&parts.host()) => {
                let idp = parts.parameter("entityID").and_then(|id| EntityId::new(id).ok());
                start(site, parts, idp, options).await
            }
            Ok(site) => {
                let error = Error::new(
                    ErrorCode::Configuration,
                    "a login must begin on the host of the ACS",
                );
                refusal::fail(&site, refusal::FAILED, error.with_found(parts.host()))
            }
            Err(response) => response,
        };
        self.dress(parts, response).await
    }

    async fn site_of_page(
        &self,
        parts: &Parts,
        tenant: Option<&str>,
    ) -> Result<Arc<Site>, Response> {
        let site = self.site(parts, tenant).await.map_err(|error| no_source(&error))?;
        site.ok_or_else(|| match self.email_login_for(parts, tenant) {
            Some(path) => see_other(&with_parameter(path, "return_to", wanted(parts))),
            None => no_tenant(parts),
        })
    }
}

fn wanted(parts: &Parts) -> &str {
    parts.original_uri().path_and_query().map_or("/", |it| it.as_str())
}

pub(crate) fn no_source(error: &Error) -> Response {
    tracing::error!(code = error.code().as_str(), %error, "a tenant cannot be loaded");
    let status = match error.class() {
        ErrorClass::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    };
    let text =
        html! { p { "The fault is ours, and not yours. Please try again in a few minutes." } };
    Page::new("Login is not available", text).status(status).into_response()
}

pub(crate) fn no_tenant(parts: &Parts) -> Response {
    tracing::warn!(
        host = parts.host(),
        "no tenant has this host and path: use the host of `sp.acs_url`, set `tenant_of` if tenants share one, or list what a proxy sends in `sp.proxies.hosts`"
    );
    let text = html! { p { "No login is set up for this address." } };
    Page::new("Not Found", text).status(StatusCode::NOT_FOUND).into_response()
}

/// A store that fails is an error, and not a user who has logged out.
pub(crate) async fn find(site: &Site, parts: &Parts) -> Result<Option<User>, Response> {
    let user = async {
        let Some(id) = site.session_id(parts).await? else { return Ok(None) };
        Ok(site.tenant.user(&id).await?.map(|user| User(Arc::new(user))))
    };
    user.await.map_err(|error| refusal::fail(site, "Your session cannot be read", error))
}

async fn require(site: Arc<Site>, parts: &Parts, demand: &Demand) -> Result<User, Response> {
    let idp = match find(&site, parts).await? {
        Some(user) if demand.is_met_by(&user, &site) => return Ok(user),
        Some(user) if demand.has_just_failed(&user, &site) => {
            let error =
                Error::new(ErrorCode::ForceAuthn, "the login was not as fresh as the page demands");
            let error = error
                .with_hint("Have the identity provider honour ForceAuthn, or allow a greater age.");
            let refusal = site.tenant.refusal(error).or_return_to(Some(wanted(parts)));
            return Err(refusal::refuse(&site, refusal::FAILED, &refusal));
        }
        user => user.map(|user| user.session().issuer().clone()),
    };
    let login_url = |options: &LoginOptions| {
        let idp = idp.iter().map(|idp| ("entityID", idp.to_string()));
        let all = Route::login_parameters(options).into_iter().chain(idp);
        all.fold(site.tenant.url(Route::Login), |url, (name, it)| with_parameter(&url, name, &it))
    };
    if !parts.is_navigation() {
        let link = html! { p { a.button href=(login_url(&demand.options())) { "Log in" } } };
        let title = if idp.is_some() { "Please log in again" } else { "You are not logged in" };
        return Err(Page::new(title, link).status(StatusCode::UNAUTHORIZED).into_response());
    }
    let options = demand.options().with_return_to(wanted(parts));
    // The login's cookie must be set on the host of the ACS, and the page's own query is no search.
    let is_search = idp.is_none() && site.tenant.choice().await == Ok(Some(tenant::Choice::Search));
    if is_search || !site.hosts.contains(&parts.host()) {
        return Err(see_other(&login_url(&options)));
    }
    Err(start(site, parts, idp, options).await)
}

async fn start(
    site: Arc<Site>,
    parts: &Parts,
    idp: Option<EntityId>,
    options: LoginOptions,
) -> Response {
    let (session, parts) = (site.session_id(parts).await, parts.clone());
    offload(async move { login::start(&site, &parts, idp, options, session).await }).await
}

/// For an adapter: logs that a handler takes a user where no [`Saml`] is installed, and answers 500.
pub fn not_attached() -> Response {
    tracing::error!(
        code = "configuration",
        "a handler takes a `User`, and no `Saml` is attached to its route"
    );
    Page::plain(StatusCode::INTERNAL_SERVER_ERROR).into_response()
}
