//! Pages that ask for a fresh or stronger login, and logins that begin in a portal.

use std::time::Duration;

use saml_axum::Demand;
use saml_axum::sp::{Clock, FixedClock, SystemClock};
use saml_test::TestIdp;

use crate::*;

const MFA: &str = "https://refeds.org/profile/mfa";
const PAY: &str = "https://app.example/pay";
const MINUTE: Duration = Duration::from_secs(60);

fn demanding(tenant: TenantBuilder, demand: Demand) -> Browser {
    let saml = Saml::builder().tenant(tenant.build().unwrap()).build().unwrap();
    let pay = get("Paid").post("Paid").layer(saml.require(demand));
    Browser::new(saml.attach(pages().route("/pay", pay)))
}

#[tokio::test]
async fn a_page_can_demand_a_recent_login_even_if_the_providers_clock_is_behind() {
    let (idp, clock) = (TestIdp::okta(), FixedClock::new(SystemClock.now() + 2 * MINUTE));
    let alice = idp.user(ALICE).authenticated_ago(60 * MINUTE);
    let mut browser =
        demanding(tenant(idp.settings(ACS)).clock(clock.clone()), Demand::new().max_age(MINUTE));
    assert_eq!(browser.log_in(APP, &alice).await.status(), 200);
    assert_eq!(browser.post(PAY, &[]).await.status(), 401);
    assert_eq!(browser.log_in(PAY, &alice).await.text(), "Paid");
    clock.advance(2 * MINUTE);
    assert!(browser.get(PAY).await.status().is_redirection());
    assert_eq!(browser.get(APP).await.status(), 200);
}

#[tokio::test]
async fn an_older_authentication_that_passes_within_the_clock_skew_is_not_fresh_and_causes_no_loop()
{
    let idp = TestIdp::okta();
    let mut browser = demanding(tenant(idp.settings(ACS)), Demand::new().max_age(MINUTE));
    let alice = idp.user(ALICE).authenticated_ago(2 * MINUTE).never_afresh();
    assert_refused(&browser.log_in(PAY, &alice).await, "force-authn");
}

#[actix_web::test]
async fn a_demand_inside_another_keeps_its_tenant_and_adds_to_it() {
    use actix_web::{App, test, web};

    let idp = TestIdp::okta();
    let saml =
        Saml::builder().tenant(tenant(idp.settings(ACS)).build().unwrap()).tenant_of(|_| None);
    let saml = saml.build().unwrap();
    let (recent, strong) = (Demand::new().max_age(MINUTE), Demand::new().authn_contexts([MFA]));
    let inner = |demand: &Demand| get("Paid").layer(saml.require(demand.clone()));
    let app = Router::new().route("/recent", inner(&recent)).route("/strong", inner(&strong));
    let mut browser = Browser::new(saml.attach(app.layer(saml.require_login_at("acme"))));
    let start = browser.get("https://app.example/recent").await;
    let form = browser.answer(start, &idp.user(ALICE)).await;
    let admitted = browser.post_from_idp(&form).await;
    assert_eq!(browser.get("https://app.example/recent").await.text(), "Paid");
    assert!(browser.get("https://app.example/strong").await.status().is_redirection());

    let saml = saml_actix::Saml::from(saml_axum::web::Saml::clone(&saml));
    let inner = |path, demand| web::resource(path).wrap(saml.require(demand)).to(async || "Paid");
    let outer = |path, demand: Demand| web::scope(path).wrap(saml.require(demand.at("acme")));
    let app = App::new()
        .service(
            outer("/a", Demand::new())
                .service(inner("/recent", recent.clone()))
                .service(inner("/strong", strong.clone())),
        )
        .service(outer("/b", strong).service(inner("/recent", recent)));
    let app = test::init_service(app.wrap(saml.clone())).await;
    let cookie = admitted.headers()["set-cookie"].to_str().unwrap().split(';').next().unwrap();
    for (path, is_let_in) in [("/a/recent", true), ("/a/strong", false), ("/b/recent", false)] {
        let request = test::TestRequest::with_uri(path).append_header(("host", "app.example"));
        let status =
            test::call_service(&app, request.append_header(("cookie", cookie)).to_request())
                .await
                .status();
        assert_eq!(
            (status.is_success(), status.is_redirection()),
            (is_let_in, !is_let_in),
            "{path}"
        );
    }
}

#[tokio::test]
async fn a_page_can_demand_a_stronger_login() {
    let idp = TestIdp::entra();
    let tenant = tenant(idp.settings(ACS))
        .identity_provider(|idp| idp.with_accepted_authn_context(MFA, "urn:passkey"));
    let mut browser = demanding(tenant, Demand::new().authn_contexts([MFA]));
    browser.log_in(APP, &idp.user(ALICE)).await;
    assert_refused(&browser.log_in(PAY, &idp.user(ALICE)).await, "authn-context");
    for class in [MFA, "urn:passkey"] {
        assert_eq!(
            browser.clone().log_in(PAY, &idp.user(ALICE).authn_context(class)).await.text(),
            "Paid"
        );
    }
    // A demand that the browser has chosen proves nothing to the page.
    let url = format!("https://app.example/saml/login?context={MFA}+urn:weak");
    browser.log_in(&url, &idp.user(ALICE).authn_context("urn:weak")).await;
    assert!(browser.get(PAY).await.status().is_redirection());
}

#[tokio::test]
async fn the_browser_cannot_ask_for_a_weaker_login_than_the_settings_list() {
    let idp = TestIdp::okta();
    let mut settings = idp.settings(ACS);
    settings.login.authn_contexts = vec![MFA.into()];
    let mut browser = browser(tenant(settings));
    let weak = idp.user(ALICE).authn_context("urn:weak");
    assert_refused(
        &browser.log_in("https://app.example/saml/login?context=urn:weak", &weak).await,
        "authn-context",
    );
    assert_eq!(browser.log_in(APP, &idp.user(ALICE).authn_context(MFA)).await.status(), 200);
}

#[tokio::test]
async fn a_portals_tile_begins_an_ordinary_login_and_its_response_admits_nobody() {
    let idp = TestIdp::okta();
    let mut browser = browser(tenant(idp.settings(ACS)));
    for (relay_state, end) in
        [("/?tab=2", "https://app.example/?tab=2"), ("https://evil.example/", APP)]
    {
        let tile = idp.user("mallory@acme.example").unsolicited(
            "https://app.example/saml/metadata",
            ACS,
            Some(relay_state),
        );
        let page = browser.post_from_idp(&tile).await;
        let cookies = page.headers().get_all("set-cookie");
        assert!(!cookies.iter().any(|it| it.to_str().unwrap().contains("session-acme=")));
        let page = browser.log_in_from(page, &idp.user(ALICE)).await;
        assert_eq!((page.url(), page.text()), (end, "Hello, alice@acme.example"));
    }
}

#[tokio::test]
async fn a_provider_that_never_answers_a_request_causes_no_loop() {
    let idp = TestIdp::okta();
    let tile = || idp.user(ALICE).unsolicited("https://app.example/saml/metadata", ACS, None);
    let mut browser = browser(tenant(idp.settings(ACS)));
    let mut without_cookies = browser.clone();

    let page = browser.post_from_idp(&tile()).await;
    browser.answer(page, &idp.user(ALICE)).await;
    let page = browser.post_from_idp(&tile()).await;
    assert_refused(&browser.follow(page).await, "unsolicited");

    let page = without_cookies.post_from_idp(&tile()).await;
    without_cookies.clear_cookies();
    assert_refused(&without_cookies.follow(page).await, "browser");
}
