//! An application with its own session and its own pages.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use axum::response::{IntoResponse, Response};
use saml_axum::sp::LoginOptions;
use saml_axum::{BoxError, Error, ErrorCode, Login, Logout, Refused, SamlBuilder};
use saml_test::TestIdp;

use crate::*;

/// The application's sessions, by the value of its cookie, which is our session's ID.
#[derive(Default)]
struct Sessions {
    keys: Mutex<HashMap<String, Vec<String>>>,
    is_down: AtomicBool,
}

impl Sessions {
    async fn log_in(self: Arc<Self>, login: Login) -> Result<saml_axum::web::Response, BoxError> {
        let id = login.user.session().id();
        self.keys.lock().unwrap().insert(id.to_owned(), login.user.logout_keys());
        Ok(login.redirect([format!("own={id}; SameSite=Lax")]))
    }

    async fn log_out(
        self: Arc<Self>,
        logout: Logout,
    ) -> Result<saml_axum::web::Response, BoxError> {
        if self.is_down.load(Relaxed) {
            return Err("the database is down".into());
        }
        self.keys.lock().unwrap().retain(|_, keys| !keys.iter().any(|it| logout.keys.contains(it)));
        Ok(logout.done(["told=1".to_owned()]))
    }

    fn count(&self) -> usize {
        self.keys.lock().unwrap().len()
    }

    fn builder(self: &Arc<Self>, tenant: &Tenant) -> SamlBuilder {
        let (a, b) = (self.clone(), self.clone());
        Saml::builder()
            .tenant(tenant.clone())
            .on_login(move |login| a.clone().log_in(login))
            .on_logout(move |logout| b.clone().log_out(logout))
            .own_session(async |_, parts| Ok(saml_axum::web::cookie(&parts, "own")))
    }
}

fn own(idp: &TestIdp) -> (Arc<Sessions>, Tenant, Browser) {
    let (sessions, tenant) =
        (Arc::<Sessions>::default(), tenant(idp.settings(ACS)).build().unwrap());
    let app = sessions.builder(&tenant).build().unwrap().attach(pages());
    (sessions, tenant, Browser::new(app))
}

#[tokio::test]
async fn a_logout_from_either_side_ends_the_applications_own_session_and_no_other() {
    let idp = TestIdp::okta();
    let (sessions, _, mut alice) = own(&idp);
    alice.clone().log_in(APP, &idp.user("bob@acme.example")).await;

    assert_eq!(alice.log_in(APP, &idp.user(ALICE)).await.text(), "Hello, alice@acme.example");
    assert_eq!(alice.cookie_names().collect::<Vec<_>>(), ["own"]);
    assert_eq!(sessions.count(), 2);
    assert!(alice.log_out_at_idp().await.is_success());
    assert_eq!(sessions.count(), 1);
    assert!(alice.cookie_names().any(|name| name == "told"));

    alice.log_in(APP, &idp.user(ALICE)).await;
    assert_eq!(sessions.count(), 2);
    assert_shows(&alice.log_out(LOGOUT).await, "You are logged out");
    assert_eq!(sessions.count(), 1);
}

#[tokio::test]
async fn a_logout_that_misses_the_applications_session_is_reported_as_failed_and_can_be_repeated() {
    let idp = TestIdp::entra();
    let (sessions, _, mut browser) = own(&idp);
    browser.log_in(APP, &idp.user(ALICE)).await;
    sessions.is_down.store(true, Relaxed);
    assert!(!browser.log_out_at_idp().await.is_success());
    assert_eq!(browser.post(LOGOUT, &[]).await.status(), 503);
    sessions.is_down.store(false, Relaxed);
    assert_eq!(sessions.count(), 1);
    assert!(browser.log_out_at_idp().await.is_success());
    assert_eq!(sessions.count(), 0);
}

#[tokio::test]
async fn ending_a_users_sessions_or_all_reaches_the_application() {
    let idp = TestIdp::google();
    let (sessions, tenant, browser) = own(&idp);
    browser.clone().log_in(APP, &idp.user(ALICE)).await;
    let alice = sessions.keys.lock().unwrap().values().next().unwrap()[1].clone();
    for user in [ALICE, "bob@acme.example"] {
        browser.clone().log_in(APP, &idp.user(user)).await;
    }
    tenant.end_sessions_of(&alice).await.unwrap();
    assert_eq!(sessions.count(), 1);
    tenant.end_all_sessions("root").await.unwrap();
    assert_eq!(sessions.count(), 0);
}

#[tokio::test]
async fn a_logout_that_overtakes_the_applications_login_still_ends_its_session() {
    let idp = TestIdp::okta();
    let (sessions, tenant, _) = own(&idp);
    let (late, ending) = (sessions.clone(), tenant.clone());
    let overtaken = move |login: Login| {
        let (sessions, tenant) = (late.clone(), ending.clone());
        async move {
            tenant.end_all_sessions("root").await?;
            sessions.log_in(login).await
        }
    };
    let app = sessions.builder(&tenant).on_login(overtaken).build().unwrap().attach(pages());
    let mut browser = Browser::new(app);
    assert_refused(&browser.log_in(APP, &idp.user(ALICE)).await, "logged-out");
    assert!(sessions.count() == 0 && !browser.cookie_names().any(|name| name == "own"));
}

#[tokio::test]
async fn a_stranger_cannot_make_the_logout_hook_run() {
    let (idp, sessions) = (TestIdp::okta(), Arc::<Sessions>::default());
    sessions.is_down.store(true, Relaxed);
    let saml = Saml::builder().tenant(tenant(idp.settings(ACS)).build().unwrap());
    let saml = saml.on_logout(move |logout| sessions.clone().log_out(logout)).build().unwrap();
    let request = axum::http::Request::post(LOGOUT).header("sec-fetch-site", "same-origin");
    let request = request.header("cookie", "__Host-saml-session-acme=invented");
    let status = saml.serve(request.body(String::new()).unwrap()).await.status();
    assert!(status.is_success() || status.is_redirection(), "{status}");
}

#[test]
fn an_own_session_needs_both_hooks() {
    let error = Saml::builder().own_session(async |_, _| Ok(None)).build().unwrap_err();
    assert!(error.message().contains("needs both"), "{error}");
}

#[tokio::test]
async fn the_hooks_answer_in_place_of_our_pages_and_an_error_refuses_the_login() {
    let idp = TestIdp::google();
    let saml = Saml::builder()
        .tenant(tenant(idp.settings(ACS)).build().unwrap())
        .on_login(async |login: Login| match login.user.profile().name() {
            ALICE => Ok(format!("{:?} to {}", login.state, login.return_to).into_response()),
            _ => Err(Error::new(ErrorCode::AccessDenied, "suspended").into()),
        })
        .on_refusal(async |refused: Refused| {
            Ok((refused.status, format!("Sorry: {}", refused.refusal.error().code()))
                .into_response())
        })
        .on_logout(async |_| Ok("Goodbye".into_response()))
        .build()
        .unwrap();
    let starter = saml.clone();
    let invite = async move |parts| -> Response {
        let options = LoginOptions::new().with_state("invitation 7").with_return_to("/team");
        starter.start_login(&parts, None, options).await.into_response()
    };
    let mut browser = Browser::new(saml.attach(pages().route("/invite", get(invite))));

    let page = browser.log_in(APP, &idp.user("mallory@acme.example")).await;
    assert_eq!((page.status().as_u16(), page.text()), (403, "Sorry: access-denied"));
    assert!(!browser.cookie_names().any(|name| name.ends_with("session-acme")));
    assert_eq!(browser.log_in(APP, &idp.user(ALICE).expired()).await.text(), "Sorry: expired");

    let page = browser.log_in("https://app.example/invite", &idp.user(ALICE)).await;
    assert_eq!(page.text(), "Some(\"invitation 7\") to /team");
    assert_eq!(page.headers()["cache-control"], "no-store");
    assert_eq!(browser.get(APP).await.text(), "Hello, alice@acme.example");
    assert_eq!(browser.log_out(LOGOUT).await.text(), "Goodbye");
    assert!(browser.get(APP).await.status().is_redirection());
}

#[tokio::test]
async fn our_pages_take_the_applications_name_and_frame() {
    let idp = TestIdp::okta();
    let named = || Saml::builder().tenant(tenant(idp.settings(ACS)).build().unwrap()).name("A&B");
    let page = Browser::new(named().build().unwrap().attach(pages())).get(LOGOUT).await;
    assert_shows(&page, "<title>Log out · A&amp;B</title>");

    let framed =
        named().frame(|page| format!("<title>{}</title><nav>Ours</nav>{}", page.title, page.body));
    let mut browser = Browser::new(framed.build().unwrap().attach(pages()));
    let page = browser.log_in(APP, &idp.user(ALICE).expired()).await;
    assert_shows(&page, "<nav>Ours</nav><h1>");
    assert_refused(&page, "expired");
    let policy = page.headers()["content-security-policy"].to_str().unwrap();
    assert!(
        policy.starts_with("default-src 'none'; style-src 'self';") && !policy.contains("script")
    );
}

#[actix_web::test]
async fn on_actix_web_a_hook_sees_the_frameworks_request_and_a_conflict_is_an_error() {
    use actix_web::{App, test, web};

    let saml = saml_actix::Saml::builder()
        .tenant(tenant(TestIdp::okta().settings(ACS)).build().unwrap())
        .on_refusal(async |_| {
            Ok(saml_actix::current_request().unwrap().path().to_owned().into_response())
        })
        .build()
        .unwrap();
    let app = App::new().route("/saml/login", web::get().to(async || "mine")).wrap(saml);
    let app = test::init_service(app).await;
    let get = |path| {
        test::TestRequest::with_uri(path).append_header(("host", "app.example")).to_request()
    };
    assert_eq!(test::call_and_read_body(&app, get("/saml/acs")).await, "/saml/acs");
    assert_eq!(test::call_service(&app, get("/saml/login")).await.status(), 500);
}

#[tokio::test]
async fn with_our_cookie_a_logout_whose_hook_has_failed_can_be_repeated_and_reaches_every_application()
 {
    let idp = TestIdp::okta();
    let (first, tenant, _) = own(&idp);
    let second = Arc::<Sessions>::default();
    let (a, b, c) = (first.clone(), second.clone(), second.clone());
    let log_in = move |login: Login| {
        a.keys.lock().unwrap().insert(String::new(), login.user.logout_keys());
        b.clone().log_in(login)
    };
    let saml =
        Saml::builder().tenant(tenant).on_login(log_in).on_logout(move |it| c.clone().log_out(it));
    let mut browser = Browser::new(saml.build().unwrap().attach(pages()));
    browser.log_in(APP, &idp.user(ALICE)).await;
    second.is_down.store(true, Relaxed);
    assert_eq!(browser.post(LOGOUT, &[]).await.status(), 503);
    assert!(browser.get(APP).await.status().is_redirection());
    second.is_down.store(false, Relaxed);
    assert_shows(&browser.log_out(LOGOUT).await, "You are logged out");
    assert_eq!((first.count(), second.count()), (0, 0));
}

#[tokio::test]
async fn the_kit_withholds_a_strict_cookie_after_a_login_as_browsers_do() {
    let idp = TestIdp::okta();
    let (sessions, tenant, _) = own(&idp);
    let strict = async |login: Login| {
        Ok(login.redirect([format!("own={}; SameSite=Strict", login.user.session().id())]))
    };
    let mut browser =
        Browser::new(sessions.builder(&tenant).on_login(strict).build().unwrap().attach(pages()));
    assert!(browser.log_in(APP, &idp.user(ALICE)).await.status().is_redirection());
    assert_eq!(browser.get(APP).await.status(), 200);
}
