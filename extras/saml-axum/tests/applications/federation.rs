//! A tenant that trusts a federation.

use std::time::Duration;

use saml_axum::ErrorCode;
use saml_axum::sp::{Clock, FixedClock, SystemClock};
use saml_test::{TestFederation, TestIdp};
use url::Url;

use crate::*;

const RESEARCH: &str = "http://refeds.org/category/research-and-scholarship";
const LOGIN: &str = "https://app.example/saml/login";

pub(crate) fn login_at(idp: &TestIdp) -> String {
    idp.chosen_at(LOGIN)
}

/// Two members in the category, one that is hidden too, and one outside it.
fn members() -> ([TestIdp; 4], TestFederation, Settings) {
    let members = [
        TestIdp::okta().named("Universität Zürich", "uzh.example").in_category(RESEARCH),
        TestIdp::okta().named("<b>Lab</b> of Zurich", "lab.example").in_category(RESEARCH),
        TestIdp::okta()
            .named("Zurich test", "t.example")
            .in_category(RESEARCH)
            .in_category("http://refeds.org/category/hide-from-discovery"),
        TestIdp::okta().named("Zurich Shop", "shop.example"),
    ];
    let federation = TestFederation::new(members.clone());
    let mut settings = federation.settings(ACS);
    settings.idp.entity_categories.push(RESEARCH.into());
    (members, federation, settings)
}

#[tokio::test]
async fn a_user_finds_their_organization_and_returns_to_the_page_that_they_wanted() {
    let ([zurich, ..], federation, settings) = members();
    let mut browser = browser(tenant(settings).transport(federation));
    let page = browser.get("https://app.example/?q=mine").await;
    let page = browser.follow(page).await;
    assert_shows(&page, "&lt;b&gt;Lab");
    for (query, count) in [
        ("zurich", 2),
        ("UNI+zür", 1),
        ("a@cs.uzh.example", 1),
        ("a@xuzh.example", 0),
        ("shop", 0),
        ("test", 0),
    ] {
        let found = browser.get(&format!("{LOGIN}?q={query}")).await;
        assert_eq!(found.text().matches("<li>").count(), count, "{query}");
    }
    let link = page.text().split("\">Universität").next().unwrap().rsplit('"').next().unwrap();
    let page = browser.log_in(&link.replace("&amp;", "&"), &zurich.user("alice")).await;
    assert_eq!((page.url(), page.text()), ("https://app.example/?q=mine", "Hello, alice"));
    assert!(browser.log_out_at_idp().await.is_success());
}

#[tokio::test]
async fn only_a_member_in_the_category_is_trusted_and_only_for_its_own_logins() {
    let ([zurich, lab, hidden, shop], federation, settings) = members();
    let mut browser = browser(tenant(settings).transport(federation));
    for outsider in [&shop, &TestIdp::okta()] {
        assert_refused(&browser.get(&login_at(outsider)).await, "entity-unknown");
        let tile = outsider.user("a").unsolicited("https://app.example/saml/metadata", ACS, None);
        assert_refused(&browser.post_from_idp(&tile).await, "issuer");
    }
    let forger = zurich.clone().with_key(signing_key());
    assert_refused(
        &browser.log_in(&login_at(&zurich), &forger.user("a")).await,
        "signature-invalid",
    );
    let tile = zurich.user("a").unsolicited("https://app.example/saml/metadata", ACS, None);
    let page = browser.post_from_idp(&tile).await;
    assert_eq!(browser.log_in_from(page, &zurich.user("a")).await.status(), 200);
    for member in [lab, hidden] {
        assert_eq!(browser.log_in(&login_at(&member), &member.user("a")).await.status(), 200);
    }
}

#[tokio::test]
async fn the_sessions_of_a_member_that_was_expelled_end() {
    let (([zurich, lab, ..], federation, settings), clock) =
        (members(), FixedClock::new(SystemClock.now()));
    let tenant =
        tenant(settings).transport(federation.clone()).clock(clock.clone()).build().unwrap();
    let mut alice =
        Browser::new(Saml::builder().tenant(tenant.clone()).build().unwrap().attach(pages()));
    let mut bob = alice.clone();
    alice.log_in(&login_at(&zurich), &zurich.user("alice")).await;
    bob.log_in(&login_at(&lab), &lab.user("bob")).await;
    federation.expel(&zurich);
    tenant.refresh_metadata("root").await.unwrap();
    clock.advance(Duration::from_secs(61));
    assert!(alice.get(APP).await.status().is_redirection());
    assert_eq!(bob.get(APP).await.text(), "Hello, bob");
}

#[tokio::test]
async fn an_outside_service_chooses_among_the_members_of_an_mdq_service() {
    let ([zurich, _, _, shop], federation, mut settings) = members();
    (settings.idp.aggregate_url, settings.idp.mdq_url) =
        (None, Some(TestFederation::MDQ_URL.into()));
    assert_eq!(tenant(settings.clone()).build().unwrap_err().code(), ErrorCode::Configuration);
    settings.idp.discovery_url = Some("https://ds.example/wayf".into());
    let mut browser = browser(tenant(settings.clone()).transport(federation.clone()));
    let metadata = browser.get("https://app.example/saml/metadata").await;
    assert!(metadata.text().split("DiscoveryResponse").nth(1).unwrap().contains(LOGIN));

    let service = Url::parse(
        &browser.get(&format!("{LOGIN}?return_to=/?a=1&context=urn:mfa")).await.location().unwrap(),
    )
    .unwrap();
    let mut back =
        Url::parse(&service.query_pairs().find(|(name, _)| name == "return").unwrap().1).unwrap();
    assert_shows(&browser.get(back.as_str()).await, "No organization was chosen");
    back.query_pairs_mut().append_pair("entityID", zurich.entity_id().as_str());
    assert_eq!(
        browser.log_in(back.as_str(), &zurich.user("a").authn_context("urn:mfa")).await.url(),
        "https://app.example/?a=1"
    );
    assert_refused(&browser.log_in(back.as_str(), &zurich.user("a")).await, "authn-context");
    assert_refused(&browser.get(&login_at(&shop)).await, "entity-unknown");

    // With one member named, there is no choice, whatever the browser asks for.
    (settings.idp.discovery_url, settings.idp.entity_id) = (None, Some(zurich.entity_id().clone()));
    let mut browser = crate::browser(tenant(settings).transport(federation));
    assert_eq!(browser.log_in(&login_at(&shop), &zurich.user("a")).await.status(), 200);
}

#[tokio::test]
async fn an_aggregate_needs_its_federations_signature() {
    let (_, federation, mut settings) = members();
    settings.idp.metadata_certificates = vec![signing_key().certificate().clone()];
    let mut browser = browser(tenant(settings.clone()).transport(federation));
    assert_refused(&browser.get(LOGIN).await, "signature-invalid");
    settings.idp.metadata_certificates.clear();
    assert_eq!(tenant(settings).build().unwrap_err().code(), ErrorCode::Configuration);
}
