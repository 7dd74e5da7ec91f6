//! What applications do with a tenant, tested as they would test it: with `saml-test`.

mod administration;
mod authority;
mod demands;
mod examples;
mod federation;
mod hooks;
#[allow(dead_code, reason = "it is shared with the other test program")]
#[path = "../it/http.rs"]
mod http;
mod operations;
mod policy;
mod source;

use axum::Router;
use axum::routing::get;
use saml_axum::{MemoryStore, Saml, Settings, Tenant, TenantBuilder, User};
use saml_test::{Browser, Page, signing_key};

const APP: &str = "https://app.example/";
const ACS: &str = "https://app.example/saml/acs";
const LOGOUT: &str = "https://app.example/saml/logout";
const ALICE: &str = "alice@acme.example";

/// Its refusals show their code.
fn tenant(mut settings: Settings) -> TenantBuilder {
    settings.login.show_errors = true;
    Tenant::builder("acme", settings, MemoryStore::new()).signing_key(signing_key())
}

fn pages() -> Router {
    Router::new().route("/", get(async |user: User| format!("Hello, {}", user.profile().name())))
}

fn browser(tenant: TenantBuilder) -> Browser {
    Browser::new(Saml::builder().tenant(tenant.build().unwrap()).build().unwrap().attach(pages()))
}

#[track_caller]
fn assert_refused(page: &Page, code: &str) {
    let has_code = page.text().contains(&format!("<strong>{code}</strong>"));
    assert!(!page.status().is_success() && has_code, "no {code} in {}", content(page));
}

#[track_caller]
fn assert_shows(page: &Page, text: &str) {
    assert!(page.text().contains(text), "no {text:?} in {}", content(page));
}

fn content(page: &Page) -> String {
    format!("{} {} {}", page.status(), page.url(), page.text().rsplit("</style>").next().unwrap())
}

#[tokio::test]
async fn each_shape_of_the_kit_logs_in_and_each_fault_is_refused() {
    use saml_test::TestIdp;

    for idp in [
        TestIdp::entra(),
        TestIdp::okta(),
        TestIdp::google(),
        TestIdp::shibboleth().named("Acme", "acme.example"),
    ] {
        let (mut browser, alice) = (browser(tenant(idp.settings(ACS))), idp.user(ALICE));
        assert_refused(&browser.log_in(APP, &alice.clone().expired()).await, "expired");
        assert_refused(&browser.log_in(APP, &alice.clone().misdirected()).await, "audience");
        assert_refused(&browser.log_in(APP, &alice.clone().refused()).await, "status");
        assert_eq!(browser.log_in(APP, &alice).await.text(), "Hello, alice@acme.example");
        assert_shows(&browser.log_out(LOGOUT).await, "You are logged out");
        assert_eq!(browser.log_in(APP, &alice.name("Alice", "Ex")).await.text(), "Hello, Alice Ex");
    }
}
