//! The demo's application: one protected page, and the administrator's pages for whoever is logged in.

use std::sync::{Mutex, PoisonError};

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{Redirect, Response};
use axum::routing::get;
use maud::html;
use saml_axum::tenant::{Archive, Switch};
use saml_axum::{AdminRequest, BoxFuture, Result, Saml, Tenant, User};

use super::Steps;
use super::server::page;

pub(super) const PROTECTED: &str = "/private";

/// Nobody can log in to this tenant yet, so anyone may administer it.
pub(super) const NEW_TENANT: &str = "new";

/// Where to set the new tenant up, and the URL to give it.
#[derive(Clone)]
pub(super) struct SetUp {
    pub(super) pages: String,
    pub(super) metadata: String,
}

pub(super) async fn router(tenant: Tenant, set_up: Option<SetUp>, steps: Steps) -> Result<Router> {
    tenant.set_switch("the demo", Switch::ResponseLog, true).await?;
    let anyone = async |request: AdminRequest| match request.tenant.name() {
        NEW_TENANT => Some("anyone".to_owned()),
        _ => Some(request.user?.profile().name().to_owned()),
    };
    let saml = Saml::builder().tenant(tenant.clone()).admin(anyone).build()?;
    let app = Router::new()
        .route("/", get(Redirect::to(PROTECTED)))
        .route(PROTECTED, get(protected_page).layer(saml.require_login()));
    Ok(saml
        .attach(app)
        .with_state((steps.clone(), set_up))
        .layer(from_fn_with_state((tenant, steps), tell_checks)))
}

async fn protected_page(
    State((steps, set_up)): State<(Steps, Option<SetUp>)>,
    user: User,
) -> Response {
    let (name, roles) = (
        user.profile().name(),
        user.profile().groups().map_or("none".to_owned(), |it| it.join(", ")),
    );
    steps.say("SP", format_args!("shows the protected page to {name} (role: {roles})"));
    let content = html! {
        p { "You are logged in as " (name) " (role: " (roles) ")." }
        form method="post" action="/saml/logout" { button { "Log out" } }
        p { a href="/saml/admin" { "The administrator's pages" } }
        @if let Some(SetUp { pages, metadata }) = set_up {
            p { a href=(pages) { "Set up a new tenant" } ", and give it this metadata URL: " code { (metadata) } }
        }
    };
    page("Protected page", content)
}

/// Prints what the log of responses has gained during a request to the ACS.
async fn tell_checks(
    State((tenant, steps)): State<(Tenant, Steps)>,
    request: Request,
    next: Next,
) -> Response {
    if request.uri().path() != "/saml/acs" {
        return next.run(request).await;
    }
    let newest = async || Some(tenant.logged_responses().await.ok()?.first()?.reference.clone());
    let (before, response) = (newest().await, next.run(request).await);
    if let Some(reference) = newest().await.filter(|it| Some(it) != before.as_ref())
        && let Ok(Some(report)) = tenant.logged_response(&reference).await
    {
        steps.say("SP", "checks the Response");
        for check in report.checks {
            steps.say(
                "SP",
                format_args!("  {:<7} {:<20} {}", check.outcome, check.name, check.detail),
            );
        }
    }
    response
}

/// The demo leaves nothing on disk, so saved settings last as long as its keys.
#[derive(Default)]
pub(super) struct Memory(Mutex<Option<String>>);

impl Archive for Memory {
    fn load<'a>(&'a self, _: &'a str) -> BoxFuture<'a, Result<Option<String>>> {
        Box::pin(async { Ok(self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()) })
    }

    fn save<'a>(&'a self, _: &'a str, text: &'a str) -> BoxFuture<'a, Result<()>> {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(text.to_owned());
        Box::pin(async { Ok(()) })
    }
}
