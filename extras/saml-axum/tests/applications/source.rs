//! Tenants that are loaded when they are needed, at paths of the application's choice.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use saml_axum::sp::{Clock, KeyAlgorithm, SystemClock};
use saml_axum::*;
use saml_test::{Browser, TestIdp};

use crate::{ALICE, assert_shows, pages, tenant};

/// Each customer has the host `NAME.app.example` and the domain `NAME.example`.
#[derive(Clone, Default)]
struct Customers(Arc<Table>);

#[derive(Default)]
struct Table {
    rows: Mutex<HashMap<String, (TestIdp, Option<DecryptionKey>)>>,
    store: Arc<MemoryStore>,
    questions: AtomicUsize,
    is_down: AtomicBool,
    /// Answers every question with the first customer.
    is_careless: AtomicBool,
}

impl TenantSource for Customers {
    fn load(&self, query: TenantQuery) -> BoxFuture<'_, Result<Option<TenantBuilder>, BoxError>> {
        Box::pin(async move {
            self.0.questions.fetch_add(1, Relaxed);
            if self.0.is_down.load(Relaxed) {
                return Err("no connection".into());
            }
            let text = query.name().or(query.host()).or(query.email_domain()).unwrap();
            let name = if self.0.is_careless.load(Relaxed) {
                "acme"
            } else {
                text.split('.').next().unwrap()
            };
            let Some((idp, key)) = self.0.rows.lock().unwrap().get(name).cloned() else {
                return Ok(None);
            };
            let settings =
                idp.trusted_by(query.settings(&format!("https://{name}.app.example"), name));
            let policy = Policy::new().with_email_domains([format!("{name}.example")]);
            let tenant = Tenant::builder(name, settings, self.0.store.clone()).policy(policy);
            Ok(Some(key.into_iter().fold(tenant, TenantBuilder::decryption_key)))
        })
    }

    fn names(&self) -> BoxFuture<'_, Result<Vec<String>, BoxError>> {
        Box::pin(async { Ok(self.0.rows.lock().unwrap().keys().cloned().collect()) })
    }
}

impl Customers {
    fn set(&self, name: &str, key: Option<&DecryptionKey>) -> TestIdp {
        let idp = TestIdp::okta();
        self.0.rows.lock().unwrap().insert(name.into(), (idp.clone(), key.cloned()));
        idp
    }

    fn builder(&self) -> SamlBuilder {
        let builder = Saml::builder().source(self.clone()).email_login("/login");
        builder.route(Route::Acs, "/login/saml2/sso/{tenant}")
    }

    fn node(&self) -> Browser {
        Browser::new(self.builder().build().unwrap().try_attach(pages()).unwrap())
    }
}

const ACME: &str = "https://acme.app.example/";

async fn wait_seconds() {
    tokio::time::advance(Duration::from_secs(2)).await;
}

#[tokio::test(start_paused = true)]
async fn a_tenant_that_is_created_changed_or_removed_holds_on_every_node_within_seconds() {
    let customers = Customers::default();
    let (mut browser, other_node) = (customers.node(), customers.node());
    assert_eq!(browser.get(ACME).await.status(), 404);

    let idp = customers.set("acme", None);
    wait_seconds().await;
    let start = browser.get(ACME).await;
    let form = browser.answer(start, &idp.user(ALICE)).await;
    assert_eq!(form.url, "https://acme.app.example/login/saml2/sso/acme");
    browser.move_to(&other_node);
    browser.post_from_idp(&form).await;
    assert_eq!(browser.get(ACME).await.text(), "Hello, alice@acme.example");

    let new_idp = customers.set("acme", None);
    wait_seconds().await;
    assert_eq!(browser.log_in(ACME, &new_idp.user(ALICE)).await.status(), 200);

    customers.0.is_down.store(true, Relaxed);
    wait_seconds().await;
    assert_eq!(browser.get(ACME).await.status(), 503);
    customers.0.is_down.store(false, Relaxed);

    customers.0.rows.lock().unwrap().clear();
    wait_seconds().await;
    assert_eq!(browser.get(ACME).await.status(), 404);
    assert_eq!(browser.get("https://acme.app.example/saml/acme/login").await.status(), 404);
}

#[tokio::test(start_paused = true)]
async fn the_cache_is_bounded_and_invented_names_displace_no_tenant() {
    let customers = Customers::default();
    for name in ["a", "b", "c"] {
        customers.set(name, None);
    }
    let saml = customers.builder().cached_tenants(2.try_into().unwrap()).build().unwrap();
    let questions = async |names: &[&str]| {
        for name in names {
            saml.find_tenant(name).await.unwrap();
        }
        customers.0.questions.swap(0, Relaxed)
    };
    assert_eq!(questions(&["a", "b", "a", "b", "Not A Name"]).await, 2);
    assert_eq!(questions(&["x", "y", "z", "z", "a", "b"]).await, 3);
    assert_eq!(questions(&["c", "b", "a"]).await, 2);

    let before = saml.find_tenant("a").await.unwrap().unwrap();
    wait_seconds().await;
    let after = saml.find_tenant("a").await.unwrap().unwrap();
    assert!(std::ptr::eq(before.policy(), after.policy()), "an unchanged tenant was built again");
    let names: Vec<_> = saml.health().await.unwrap().into_iter().map(|it| it.tenant).collect();
    assert_eq!(names, ["a", "b", "c"]);
    customers.set("Bad Name", None);
    assert!(!saml.health().await.unwrap()[0].is_up());
}

#[tokio::test]
async fn a_tenant_that_was_not_asked_for_is_not_used() {
    let customers = Customers::default();
    customers.set("acme", None);
    customers.0.is_careless.store(true, Relaxed);
    let mut browser = customers.node();
    for url in [
        "https://other.app.example/",
        "https://other.app.example/saml/acme/login",
        "https://acme.app.example/saml/other/login",
    ] {
        assert_eq!(browser.get(url).await.status(), 404, "{url}");
    }
    let page = browser.post("https://app.example/login", &[("email", "eve@other.example")]).await;
    assert_shows(&page, "No login is set up for other.example");
    assert!(customers.builder().build().unwrap().find_tenant("other").await.unwrap().is_none());
}

#[tokio::test]
async fn two_loaded_tenants_cannot_share_a_decryption_key_and_one_can_hand_it_on() {
    let customers = Customers::default();
    let key = DecryptionKey::generate(KeyAlgorithm::P256, "app", SystemClock.now()).unwrap();
    let saml = customers.builder().build().unwrap();
    for name in ["a", "b"] {
        customers.set(name, Some(&key));
    }
    saml.find_tenant("a").await.unwrap();
    assert_eq!(saml.find_tenant("b").await.unwrap_err().code(), ErrorCode::KeyShared);
    assert!(!saml.health().await.unwrap()[1].is_up());
    customers.set("a", None);
    assert!(saml.find_tenant("b").await.unwrap().is_some());
}

#[tokio::test]
async fn an_email_address_finds_its_tenant_and_is_the_hint() {
    let customers = Customers::default();
    let (idp, mut browser) = (customers.set("acme", None), customers.node());
    let url = "https://app.example/login";
    assert_shows(
        &browser.get("https://app.example/login?return_to=/%22").await,
        "value=\"/&quot;\"",
    );
    for (typed, problem) in [
        ("alice", "Enter an address"),
        ("a@<b>.example", "Enter an address"),
        ("a@new.example", "No login"),
    ] {
        let page = browser.post(url, &[("email", typed)]).await;
        assert!(page.status() == 422 && !page.text().contains("<b>"));
        assert_shows(&page, problem);
    }
    let page =
        browser.post(url, &[("email", " Alice+x@ACME.example "), ("return_to", "/?tab=2")]).await;
    let page = browser.get(&page.location().unwrap()).await;
    assert!(page.location().unwrap().contains("login_hint=Alice%2Bx%40ACME.example"));
    assert_eq!(
        browser.log_in_from(page, &idp.user(ALICE)).await.url(),
        "https://acme.app.example/?tab=2"
    );
}

#[tokio::test]
async fn a_page_whose_tenant_is_not_known_yet_asks_for_the_address() {
    let saml = Customers::default().builder().tenant_of(|_| None).build().unwrap();
    let page = Browser::new(saml.attach(pages())).get("https://app.example/?a=1").await;
    assert_eq!(page.location().unwrap(), "https://app.example/login?return_to=%2F%3Fa%3D1");
}

#[tokio::test]
async fn an_inserted_tenant_keeps_the_urls_that_its_identity_provider_knows() {
    let idp = TestIdp::entra();
    let mut settings = idp.settings("https://app.example/Shibboleth.sso/SAML2/POST");
    settings.sp.paths.insert(Route::SingleLogout, "/logout/saml2/slo".into());
    let tenant = tenant(settings).build().unwrap();
    assert!(
        tenant.metadata_xml().await.unwrap().contains("\"https://app.example/logout/saml2/slo\"")
    );
    let mut browser = Browser::new(Saml::builder().tenant(tenant).build().unwrap().attach(pages()));
    assert_eq!(browser.log_in(crate::APP, &idp.user(ALICE)).await.status(), 200);
    assert!(browser.log_out_at_idp().await.is_success());
}

#[test]
fn paths_that_conflict_or_are_no_paths_are_errors() {
    use axum::routing::{any, get, post};

    let saml = Customers::default().builder().build().unwrap();
    let conflicts = [
        ("/saml/{x}", get(())),
        ("/saml/{*rest}", any(())),
        ("/saml/acs", post(())),
        ("/login", get(())),
        ("/login/saml2/sso/{id}", get(())),
    ];
    for (path, route) in conflicts {
        let error = saml.try_attach(pages().route(path, route)).unwrap_err();
        assert_eq!(error.code(), ErrorCode::Configuration, "{path}");
    }
    saml.insert(tenant(Settings::new("https://app.example/saml/acme/acs")).build().unwrap())
        .unwrap();
    let error = saml.try_attach(pages().route("/saml/acme/acs", post(()))).unwrap_err();
    assert!(error.to_string().contains("/saml/acme/acs"), "{error}");
    assert!(saml.try_attach(pages().route("/{org}/{repo}", get(())).fallback(())).is_ok());
    for pattern in ["sso", "/sso/{name}", "/{tenant}/{tenant}", "/a/../b", "/x{tenant}", "/login"] {
        assert!(
            Customers::default().builder().route(Route::Soap, pattern).build().is_err(),
            "{pattern}"
        );
    }
    for (route, path) in [
        (Route::Login, "login"),
        (Route::Login, "/a?b"),
        (Route::Login, "/:id/login"),
        (Route::Login, "/saml/slo"),
        (Route::Acs, "/a"),
    ] {
        let mut settings = Settings::new(crate::ACS);
        settings.sp.paths.insert(route, path.into());
        assert_eq!(
            tenant(settings).build().unwrap_err().code(),
            ErrorCode::Configuration,
            "{path}"
        );
    }
}
