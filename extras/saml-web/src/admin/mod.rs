//! The administrator's pages. `?page=` names the page. A POST to it acts, and then redirects.

mod advice;
mod controls;
mod draft;
mod fields;
mod form;
mod log;
mod metadata;
mod notices;
mod overview;
mod parts;
mod product;
mod products;
mod report;
mod review;
mod rules;
mod settings;
mod trial;
mod troubleshooting;

use std::sync::Arc;
use std::time::{Duration, Instant};

use http::StatusCode;
use http::request::Parts;
use maud::{Markup, html};
use saml_sp::{BoxFuture, ErrorClass, ErrorCode, Result};
use saml_tenant::{Route, Tenant};

use self::fields::GROUPS;
use self::form::Form;
use crate::body::HttpBody;
use crate::call::{Call, Head, with_parameter};
use crate::guard::{self, User};
use crate::offload::{offload, to_the_end};
use crate::page::Page;
use crate::reply::see_other;
use crate::sites::Site;
use crate::{Response, refusal};

const PAGES: [(&str, &str); 6] = [
    ("overview", "Overview"),
    ("product", "Set-up"),
    (GROUPS[0].page, "Settings"),
    ("troubleshooting", "Troubleshooting"),
    ("log", "Response log"),
    ("history", "History"),
];
const STEPS: [(&str, &str); 5] = [
    ("product", "Product"),
    ("metadata", "Connect"),
    ("test", "Test"),
    ("attributes", "Attributes"),
    ("review", "Save"),
];
/// Anyone can have a form echoed, and escaping makes it several times as long.
const RESENT_BYTES: usize = 128 << 10;
/// How long a change waits for another to be saved.
const PATIENCE: Duration = Duration::from_secs(5);

pub(crate) type Authorize =
    dyn Fn(AdminRequest) -> BoxFuture<'static, Option<String>> + Send + Sync;

/// A request for an administrator's page, for the application to authorize.
#[non_exhaustive]
pub struct AdminRequest {
    /// The tenant that it would show or change.
    pub tenant: Tenant,
    /// The user who is logged in at that tenant, if any. Have another way in too, for when SAML is broken.
    pub user: Option<User>,
    /// The request, without its body.
    pub parts: Parts,
}

impl std::fmt::Debug for AdminRequest {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("AdminRequest").field("tenant", &self.tenant).finish_non_exhaustive()
    }
}

/// A request of an administrator who is authorized.
struct Admin {
    site: Arc<Site>,
    who: String,
    call: Call,
    form: Form,
}

pub(crate) async fn serve(
    site: Arc<Site>,
    authorize: &Authorize,
    parts: Parts,
    body: impl HttpBody,
    limit: usize,
) -> Response {
    let user = guard::find(&site, &parts).await;
    // The application's other way in must work while sessions cannot be read.
    let (tenant, known) = (site.tenant.clone(), user.as_ref().ok().cloned().flatten());
    let who = authorize(AdminRequest { tenant, user: known, parts: parts.clone() }).await;
    if parts.method == http::Method::POST && !parts.comes_from(&site.origin) {
        return Page::cross_site().into_response();
    }
    let (head, limit) =
        (parts.clone(), if who.is_some() { limit } else { limit.min(RESENT_BYTES) });
    let call = match Call::read(parts, body, limit).await {
        Ok(call) => call,
        Err(StatusCode::PAYLOAD_TOO_LARGE) if who.is_none() => {
            Call { parts: head, body: Default::default() }
        }
        Err(status) => return Page::plain(status).into_response(),
    };
    to_the_end(offload(async move {
        let form = match Form::read(&call).await {
            Ok(form) => form,
            Err(_) if who.is_none() => Form::default(),
            Err(status) => return Page::plain(status).into_response(),
        };
        match (who, user) {
            (Some(who), _) => Admin { site, who, call, form }.answer().await,
            (None, Ok(user)) => forbidden(&site, &call, &form, user.is_none()).await,
            (None, Err(outage)) if !call.is_post() => outage,
            (None, Err(_)) => {
                let content = html! { p { "Your session cannot be read right now." } (resend(&site, &call, &form)) };
                let page = Page::new("That did not work", content).leads_away();
                page.status(StatusCode::SERVICE_UNAVAILABLE).into_response()
            }
        }
    }))
    .await
}

impl Admin {
    async fn answer(self) -> Response {
        let page = self.call.parts.parameter("page");
        let page = match page.as_deref().unwrap_or("overview") {
            "settings" => GROUPS[0].page,
            page => page,
        };
        let answer: BoxFuture<'_, _> = match self.call.is_post() {
            true => Box::pin(self.act(page)),
            false => Box::pin(self.show(page)),
        };
        answer.await.unwrap_or_else(|error| {
            refusal::warn(&self.site, &error, "administration failed");
            let content = html! { (advice::explain_error(&error)) (resend(&self.site, &self.call, &self.form)) };
            let status = match error.class() {
                ErrorClass::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
                _ => StatusCode::UNPROCESSABLE_ENTITY,
            };
            self.page("", "That did not work", content).leads_away().status(status).into_response()
        })
    }

    async fn show(&self, page: &str) -> Result<Response> {
        match page {
            "overview" => self.overview().await,
            "product" => self.product().await,
            "metadata" => self.metadata().await,
            "test" => self.trial().await,
            "attributes" => self.attributes().await,
            "review" => self.review().await,
            "transfer" => self.transfer().await,
            "export" => self.export().await,
            "certificate" => Ok(self.certificate()),
            "troubleshooting" => self.troubleshooting().await,
            "log" => self.log().await,
            "response" => self.logged_response().await,
            "history" => self.history().await,
            _ => match GROUPS.iter().find(|group| group.page == page) {
                Some(group) => self.settings(group).await,
                None => Ok(self.question(page)),
            },
        }
    }

    async fn act(&self, page: &str) -> Result<Response> {
        match page {
            "product" => self.choose_product().await,
            "metadata" => self.take_source().await,
            "test" => self.test().await,
            "review" => self.save().await,
            "discard" => self.discard().await,
            "transfer" => self.import().await,
            "refresh" => self.refresh().await,
            "end-user" => self.end_user().await,
            "end-all" => self.end_all().await,
            "troubleshooting" => Ok(self.start_trial(None, &self.form.text("member")).await?.1),
            "switch" => self.switch().await,
            "clear" => self.clear_log().await,
            _ if page == "attributes" || GROUPS.iter().any(|it| it.page == page) => {
                self.edit(page).await
            }
            _ => Ok(self.missing("There is no such page.")),
        }
    }

    fn tenant(&self) -> &Tenant {
        &self.site.tenant
    }

    fn url(&self, page: &str) -> String {
        self.site.admin_url(page)
    }

    /// `current` is the entry of the navigation that it belongs to.
    fn page(&self, current: &str, title: &str, content: Markup) -> Page {
        Page::new(title, html! { (self.outcome()) (content) }).banner(html! {
            p { strong { "SAML login of " (self.tenant().name()) } span.soft { (self.who) } }
            nav aria-label="SAML administration" {
                @for (page, label) in PAGES {
                    a href=(self.url(page)) aria-current=[(page == current).then_some("page")] { (label) }
                }
            }
        })
    }

    /// A page of the set-up.
    fn step(&self, current: &str, title: &str, content: Markup) -> Page {
        self.page(STEPS[0].0, title, content).leads_away().above(html! {
            nav.steps aria-label="Steps" {
                @for (number, (page, label)) in (1..).zip(STEPS) {
                    a href=(self.url(page)) aria-current=[(page == current).then_some("step")] { span { (number) ". " } (label) }
                }
            }
        })
    }

    fn missing(&self, text: &str) -> Response {
        self.page("", "Not found", html! { p { (text) } })
            .status(StatusCode::NOT_FOUND)
            .into_response()
    }

    /// Logs a change, and goes on to a page, so that reloading does not repeat it.
    fn done(&self, action: &str, page: &str) -> Result<Response> {
        tracing::info!(tenant = self.tenant().name(), who = self.who, action, "administration");
        Ok(see_other(&with_parameter(&self.url(page), "done", action)))
    }

    /// A form that is one button.
    fn button(&self, page: &str, fields: &[(&str, &str)], label: &str, is_quiet: bool) -> Markup {
        html! {
            form method="post" action=(self.url(page)) {
                @for (name, value) in fields { input type="hidden" name=(name) value=(value); }
                button.quiet[is_quiet] { (label) }
            }
        }
    }
}

/// A double click sends a change twice, and the second finds the tenant locked by the first.
async fn patiently<F: Future<Output = Result<()>>>(change: impl Fn() -> F) -> Result<()> {
    let started = Instant::now();
    loop {
        match change().await {
            Err(error) if error.code() == ErrorCode::Store && started.elapsed() < PATIENCE => {
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
            result => return result,
        }
    }
}

fn own_url(site: &Site, call: &Call) -> String {
    saml_bindings::url::with_query(&site.tenant.url(Route::Admin), call.parts.query())
}

/// Carries a form that could not be taken, since nothing can be stored for its sender just now. It
/// came from our own origin, so the page cannot be made to hold another site's fields.
fn resend(site: &Site, call: &Call, form: &Form) -> Markup {
    html! {
        @if call.is_post() && form.pairs().next().is_none() {
            p { "Press Back to send the form again." }
        } @else if call.is_post() {
            form method="post" action=(own_url(site, call)) {
                @for (name, text) in form.pairs() { input type="hidden" name=(name) value=(text); }
                p { "What you entered is still on this page." }
                div.actions { button.quiet { "Send it again" } }
            }
        }
    }
}

async fn forbidden(site: &Site, call: &Call, form: &Form, is_stranger: bool) -> Response {
    let wanted = if call.is_post() { site.tenant.url(Route::Admin) } else { own_url(site, call) };
    let login = with_parameter(&site.tenant.url(Route::Login), "return_to", &wanted);
    let can_switch =
        !is_stranger && site.tenant.settings().await.is_ok_and(|it| it.login.sp_initiated);
    let login = if can_switch { with_parameter(&login, "fresh", "1") } else { login };
    let content = html! {
        @if call.is_post() {
            p {
                "Your session may have ended, so this request was not carried out. If you clicked twice, the first click may "
                "have been. Log in again in a new tab, and then come back here."
            }
        }
        div.actions {
            a.button href=(login) target=[call.is_post().then_some("_blank")] {
                @if can_switch { "Use another account" } @else { "Log in" }
            }
        }
        (resend(site, call, form))
    };
    let page = Page::new("This page is for administrators", content).leads_away();
    page.status(StatusCode::FORBIDDEN).into_response()
}
