//! The administrator's pages. `?page=` names the page, and a POST to it acts.

mod log;
mod metadata;
mod overview;
mod parts;
mod report;
mod settings;
mod trial;

use std::sync::Arc;

use crate::Response;
use http::StatusCode;
use http::request::Parts;
use maud::{Markup, html};
use saml_sp::{BoxFuture, ErrorClass, Result};
use saml_tenant::{Route, Tenant};

use crate::body::HttpBody;
use crate::call::{Call, Head, with_parameter};
use crate::guard::{self, User};
use crate::offload::{offload, to_the_end};
use crate::page::{Page, explanation};
use crate::refusal;
use crate::reply::see_other;
use crate::sites::Site;

const PAGES: [(&str, &str); 6] = [
    ("overview", "Overview"),
    ("settings", "Settings"),
    ("metadata", "Read metadata"),
    ("troubleshooting", "Troubleshooting"),
    ("log", "Response log"),
    ("history", "History"),
];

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
}

pub(crate) async fn serve(
    site: Arc<Site>,
    authorize: &Authorize,
    parts: Parts,
    body: impl HttpBody,
    limit: usize,
) -> Response {
    let user = match guard::find(&site, &parts).await {
        Ok(user) => user,
        Err(response) => return response,
    };
    let is_stranger = user.is_none();
    let request = AdminRequest { tenant: site.tenant.clone(), user, parts: parts.clone() };
    let Some(who) = authorize(request).await else {
        return forbidden(&site, is_stranger).into_response();
    };
    let call = match Call::read(parts, body, limit).await {
        Ok(call) if !call.is_post() || call.parts.comes_from(&site.origin) => call,
        Ok(_) => return Page::cross_site().into_response(),
        Err(status) => return Page::plain(status).into_response(),
    };
    to_the_end(offload(Admin { site, who, call }.answer())).await
}

impl Admin {
    async fn answer(self) -> Response {
        let page = self.call.parts.parameter("page");
        let answer = match (self.call.is_post(), page.as_deref().unwrap_or("overview")) {
            (false, "overview") => self.overview().await,
            (false, "history") => self.history().await,
            (false, "settings") => self.settings().await,
            (false, "metadata") => Ok(self.metadata_form()),
            (false, "troubleshooting") => self.troubleshooting().await,
            (false, "test") => self.trial().await,
            (false, "log") => self.log().await,
            (false, "response") => self.logged_response().await,
            (true, "refresh") => self.refresh().await,
            (true, "settings") => self.test_settings().await,
            (true, "edit") => self.edit_trial().await,
            (true, "save") => self.save().await,
            (true, "metadata") => Ok(self.read_metadata().await),
            (true, "use") => self.use_metadata().await,
            (true, "troubleshooting") => self.start_trial(None).await,
            (true, "switch") => self.switch().await,
            (true, "clear") => self.clear_log().await,
            _ => Ok(self.missing("There is no such page.")),
        };
        answer.unwrap_or_else(|error| {
            refusal::warn(&self.site, &error, "administration failed");
            let page = self.page("", "That did not work", explanation(&error));
            let status = match error.class() {
                ErrorClass::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
                _ => StatusCode::UNPROCESSABLE_ENTITY,
            };
            page.status(status).into_response()
        })
    }

    fn tenant(&self) -> &Tenant {
        &self.site.tenant
    }

    fn url(&self, page: &str) -> String {
        self.site.admin_url(page)
    }

    /// `current` is the entry of the navigation that it belongs to.
    fn page(&self, current: &str, title: &str, content: Markup) -> Page {
        Page::new(title, content).banner(html! {
            p { strong { "SAML login of " (self.tenant().name()) } span.soft { (self.who) } }
            nav aria-label="SAML administration" {
                @for (page, label) in PAGES {
                    a href=(self.url(page)) aria-current=[(page == current).then_some("page")] { (label) }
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

fn forbidden(site: &Site, is_stranger: bool) -> Page {
    let tenant = &site.tenant;
    let login_url =
        with_parameter(&tenant.url(Route::Login), "return_to", &tenant.url(Route::Admin));
    let content = html! { @if is_stranger { p { a.button href=(login_url) { "Log in" } } } };
    Page::new("This page is for administrators", content).status(StatusCode::FORBIDDEN)
}
