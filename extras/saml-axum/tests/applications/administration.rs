//! The administrator's pages, with a federation and with providers that are shaped like real products.

use saml_axum::tenant::{FolderArchive, Policy};
use saml_test::{TestFederation, TestIdp};
use tempfile::TempDir;

use crate::*;

/// A tenant that has no identity provider, and whose pages anyone may use.
fn new_tenant(more: impl FnOnce(TenantBuilder) -> TenantBuilder) -> (Browser, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let tenant = more(tenant(Settings::new(ACS))).archive(FolderArchive::new(folder.path()));
    let saml =
        Saml::builder().admin(async |_| Some("root".to_owned())).tenant(tenant.build().unwrap());
    (Browser::new(saml.build().unwrap().attach(pages())), folder)
}

fn url(page: &str) -> String {
    format!("{APP}saml/admin?page={page}")
}

async fn submit(browser: &mut Browser, page: &str, fields: &[(&str, &str)]) -> Page {
    let page = browser.post(&url(page), fields).await;
    browser.follow(page).await
}

async fn save(browser: &mut Browser) {
    let review = browser.get(&url("review")).await;
    let id = review.text().split("name=\"id\" value=\"").nth(1).unwrap().split('"').next().unwrap();
    assert_shows(&submit(browser, "review", &[("id", id)]).await, "saved and in effect");
}

#[tokio::test]
async fn choosing_the_product_maps_its_usual_attributes() {
    for (product, idp) in
        [("entra", TestIdp::entra()), ("okta", TestIdp::okta()), ("google", TestIdp::google())]
    {
        let ((mut browser, _folder), alice) =
            (new_tenant(|it| it), idp.user(ALICE).name("Alice", "Ex"));
        submit(&mut browser, "product", &[("product", product)]).await;
        submit(
            &mut browser,
            "metadata",
            &[("way", "paste"), ("idp.metadata", &idp.metadata_xml())],
        )
        .await;
        let test = browser.post(&url("test"), &[]).await;
        assert_shows(&browser.log_in_from(test, &alice).await, "The test login succeeded");
        save(&mut browser).await;
        assert_eq!(browser.log_in(APP, &alice).await.text(), "Hello, Alice Ex");
    }
}

#[tokio::test]
async fn a_federation_is_tested_with_one_of_its_members() {
    let member = TestIdp::okta();
    let federation = TestFederation::new([member.clone()]);
    let certificate = federation.settings(ACS).idp.metadata_certificates[0].to_pem();
    let policy = Policy::new().with_federation(TestFederation::AGGREGATE_URL);
    let (mut browser, _folder) = new_tenant(|it| it.transport(federation).policy(policy));
    for (aggregate, words) in [
        ("https://other.example/all.xml", "does not allow"),
        (TestFederation::AGGREGATE_URL, "What we understood"),
    ] {
        let fields = [
            ("way", "federation"),
            ("idp.aggregate_url", aggregate),
            ("idp.metadata_certificates", &certificate),
        ];
        assert_shows(&submit(&mut browser, "metadata", &fields).await, words);
    }
    assert_shows(
        &submit(&mut browser, "test", &[("member", "")]).await,
        "the entity ID of a member",
    );
    assert_shows(
        &submit(&mut browser, "test", &[("member", "https://outsider.example")]).await,
        "entity-unknown",
    );
    let test = browser.post(&url("test"), &[("member", member.entity_id().as_str())]).await;
    assert_shows(&browser.log_in_from(test, &member.user(ALICE)).await, "The test login succeeded");
    save(&mut browser).await;
    assert_shows(&browser.get(&url("overview")).await, "Ready");
    let outsider = browser.get(&federation::login_at(&TestIdp::okta())).await;
    assert_shows(&outsider, "for your organization");
    assert_eq!(
        browser.log_in(&federation::login_at(&member), &member.user(ALICE)).await.status(),
        200
    );
}

#[tokio::test]
async fn another_identity_provider_ends_the_sessions_and_needs_its_own_test() {
    let (mut browser, _folder) = new_tenant(|it| it);
    for (idp, replaces) in [(TestIdp::okta(), false), (TestIdp::entra(), true)] {
        submit(
            &mut browser,
            "metadata",
            &[("way", "paste"), ("idp.metadata", &idp.metadata_xml())],
        )
        .await;
        assert_shows(&browser.get(&url("attributes")).await, "No test has brought any attributes");
        let test = browser.post(&url("test"), &[]).await;
        browser.log_in_from(test, &idp.user(ALICE)).await;
        let review = browser.get(&url("review")).await;
        assert_eq!(
            review.text().contains(r#"type="hidden" name="sessions" value="end""#),
            replaces
        );
        save(&mut browser).await;
    }
}
