//! The application's own answers to a login, a refusal and a logout.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use http::request::Parts;
use http::{HeaderValue, StatusCode, header};
use saml_sp::{BoxFuture, Error, ErrorClass, ErrorCode, LogoutListener, Result};
use saml_tenant::{Admission, Refusal, Tenant};

use crate::builder::Options;
use crate::refusal::{FAILED, fail, warn};
use crate::reply::{BoxError, boxed, reply, see_other, with_cookies};
use crate::sites::Site;
use crate::{HttpBody, Response, User};

type Hook<T> = Arc<dyn Fn(T) -> BoxFuture<'static, Result<Response, BoxError>> + Send + Sync>;
type FindSession =
    dyn Fn(String, Parts) -> BoxFuture<'static, Result<Option<String>, BoxError>> + Send + Sync;

#[derive(Default)]
pub(crate) struct Hooks {
    pub(crate) login: Option<Hook<Login>>,
    pub(crate) refusal: Option<Hook<Refused>>,
    pub(crate) logout: Option<Hook<Logout>>,
    pub(crate) session_id: Option<Box<FindSession>>,
}

/// A login that has passed every check.
#[non_exhaustive]
pub struct Login {
    /// The user. A session of the application's own must end by their session's `ends_at`.
    pub user: User,
    /// The page that they wanted, or `/`. It is safe to redirect to.
    pub return_to: String,
    /// What the application gave [`LoginOptions::with_state`](saml_sp::LoginOptions::with_state).
    pub state: Option<String>,
    /// The request, without its body. It comes from another site, and so without `SameSite` cookies.
    pub parts: Parts,
}

/// A login or logout that has failed.
#[non_exhaustive]
pub struct Refused {
    /// The tenant.
    pub tenant: Tenant,
    /// The cause and the reference. Show no more of the cause than its `detail`.
    pub refusal: Refusal,
    /// The status of our own page.
    pub status: StatusCode,
    /// The request, without its body.
    pub parts: Parts,
}

/// Sessions that have been logged out or ended.
#[non_exhaustive]
pub struct Logout {
    /// The tenant's name.
    pub tenant: String,
    /// End each session that has one of these among its [logout keys](saml_tenant::User::logout_keys).
    pub keys: Vec<String>,
    /// The request, if a browser has brought the logout. It may be that of another session.
    pub parts: Option<Parts>,
}

impl Login {
    /// The redirect to the page that was wanted, with the application's `Set-Cookie` values.
    pub fn redirect(&self, cookies: impl IntoIterator<Item = String>) -> Response {
        with_cookies(see_other(&self.return_to), cookies)
    }
}

impl Logout {
    /// The answer that only adds the application's `Set-Cookie` values to ours.
    pub fn done(&self, cookies: impl IntoIterator<Item = String>) -> Response {
        with_cookies(reply(204, [], ""), cookies)
    }
}

pub(crate) fn hook<T, B, F>(answer: impl Fn(T) -> F + Send + Sync + 'static) -> Hook<T>
where
    B: HttpBody<Error: Into<BoxError>> + Send + 'static,
    F: Future<Output = Result<http::Response<B>, BoxError>> + Send + 'static,
{
    Arc::new(move |event| {
        let answer = answer(event);
        Box::pin(async { answer.await.map(boxed) })
    })
}

/// An error of ours passes as it is, so that the application can choose the code. Any other is taken
/// for its database being down.
pub(crate) fn failure(what: &str, error: BoxError) -> Error {
    error.downcast::<Error>().map_or_else(
        |error| {
            let failed = Error::new(ErrorCode::Store, format_args!("{what} failed: {error}"));
            failed.with_class(ErrorClass::Unavailable)
        },
        |error| *error,
    )
}

/// What a response of ours stands for. It travels in the response's extensions, so that the hooks run
/// on the request's own task.
#[derive(Clone)]
pub(crate) enum Event {
    Admitted(Arc<Site>, Box<Admission>),
    Refused(Arc<Options>, Tenant, Refusal),
}

impl Event {
    pub(crate) fn refused(site: &Site, refusal: &Refusal) -> Self {
        Self::Refused(site.options.clone(), site.tenant.clone(), refusal.clone())
    }
}

pub(crate) async fn answer(parts: &Parts, mut ours: Response) -> Response {
    let mut event = ours.extensions_mut().remove::<Event>();
    if let Some(Event::Admitted(site, admission)) = &event
        && let Some(hook) = &site.options.hooks.login
    {
        ours = match admit(site, hook, parts, admission).await {
            Ok(theirs) => return keeping_cookies(&ours, theirs),
            Err(error) => with_cookies(fail(site, FAILED, error), &admission.spent_cookie),
        };
        event = ours.extensions_mut().remove();
    }
    let Some(Event::Refused(options, tenant, refusal)) = event else { return ours };
    let Some(hook) = &options.hooks.refusal else { return ours };
    match hook(Refused { tenant, refusal, status: ours.status(), parts: parts.clone() }).await {
        Ok(theirs) => keeping_cookies(&ours, theirs),
        Err(error) => {
            tracing::warn!(%error, "`on_refusal` failed");
            ours
        }
    }
}

async fn admit(
    site: &Site,
    hook: &Hook<Login>,
    parts: &Parts,
    admission: &Admission,
) -> Result<Response> {
    let Admission { user, return_to, state, .. } = admission.clone();
    let (id, return_to) =
        (admission.user.session().id(), return_to.unwrap_or_else(|| "/".to_owned()));
    let login = Login { user: User(Arc::new(user)), return_to, state, parts: parts.clone() };
    let admitted = async {
        let response = hook(login).await.map_err(|error| failure("`on_login`", error))?;
        // A logout that came before the application had stored its session has missed that.
        if site.options.hooks.logout.is_some() && site.tenant.user(id).await?.is_none() {
            return Err(Error::new(
                ErrorCode::LoggedOut,
                "the user was logged out during the login",
            ));
        }
        Ok(response)
    };
    let admitted = admitted.await;
    if admitted.is_err()
        && let Err(error) = end_own(site, id).await.and(site.tenant.end_session(id).await)
    {
        warn(site, &error, "the session of a refused login was not ended");
    }
    admitted
}

fn keeping_cookies(from: &Response, mut to: Response) -> Response {
    for cookie in from.headers().get_all(header::SET_COOKIE) {
        to.headers_mut().append(header::SET_COOKIE, cookie.clone());
    }
    to.headers_mut().entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    to
}

tokio::task_local! {
    static VISIT: Mutex<Visit>;
}

/// The browser's request that a logout belongs to, and what the application has heard and answered so far.
struct Visit {
    parts: Parts,
    /// Each key, with the address of the hook that has had it.
    told: Vec<(usize, String)>,
    answers: Vec<Response>,
}

fn with_visit<T>(act: impl FnOnce(&mut Visit) -> T) -> Option<T> {
    VISIT.try_with(|visit| act(&mut visit.lock().unwrap_or_else(PoisonError::into_inner))).ok()
}

/// Runs a logout that a browser has brought. `logout` also says whether its response is a page at
/// which the logout has ended well.
pub(crate) async fn with_browser(
    parts: &Parts,
    logout: impl Future<Output = (Response, bool)>,
) -> Response {
    let run = async {
        let (mut response, is_page) = logout.await;
        for theirs in with_visit(|visit| std::mem::take(&mut visit.answers)).unwrap_or_default() {
            response = match is_page && theirs.status() != StatusCode::NO_CONTENT {
                true => keeping_cookies(&response, theirs),
                false => keeping_cookies(&theirs, response),
            };
        }
        response
    };
    VISIT
        .scope(Visit { parts: parts.clone(), told: Vec::new(), answers: Vec::new() }.into(), run)
        .await
}

/// Ends the application's session even if ours is gone, or the store is down.
pub(crate) async fn end_own(site: &Site, session_id: &str) -> Result<()> {
    let Some(hook) = site.options.hooks.logout.clone() else { return Ok(()) };
    let listener = Listener { tenant: site.tenant.name().to_owned(), hook };
    listener.logged_out(&[site.tenant.logout_key(session_id)]).await
}

pub(crate) struct Listener {
    pub(crate) tenant: String,
    pub(crate) hook: Hook<Logout>,
}

impl LogoutListener for Listener {
    fn logged_out<'a>(&'a self, keys: &'a [String]) -> BoxFuture<'a, Result<()>> {
        Box::pin(async {
            let (mut keys, hook) = (keys.to_vec(), Arc::as_ptr(&self.hook).addr());
            let parts = with_visit(|visit| {
                keys.retain(|key| !visit.told.iter().any(|told| (told.0, &told.1) == (hook, key)));
                visit.parts.clone()
            });
            if keys.is_empty() {
                return Ok(());
            }
            let logout = Logout { tenant: self.tenant.clone(), keys: keys.clone(), parts };
            let answer =
                (self.hook)(logout).await.map_err(|error| failure("`on_logout`", error))?;
            with_visit(|visit| {
                (
                    visit.told.extend(keys.into_iter().map(|key| (hook, key))),
                    visit.answers.push(answer),
                )
            });
            Ok(())
        })
    }
}

// A request's headers hold cookies, so these leave it out.

impl fmt::Debug for Login {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Login").field("user", &self.user).finish_non_exhaustive()
    }
}

impl fmt::Debug for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Refused").field("refusal", &self.refusal).finish_non_exhaustive()
    }
}

impl fmt::Debug for Logout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Logout").field("keys", &self.keys).finish_non_exhaustive()
    }
}
