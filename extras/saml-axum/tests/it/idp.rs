//! The identity provider's router.

use crate::client::{Client, Page, between};
use crate::world::*;

/// Loads the one frame of a logout page, and goes on as its script would.
async fn through_frame(client: &mut Client, page: Page) -> Page {
    client.open(&between(&page.body, "src=\"", "\"").replace("&amp;", "&")).await;
    client.submit(page.form("Continue")).await
}

#[tokio::test]
async fn the_applications_refusals_reach_the_service_provider() {
    for (user, status) in [("nobody", "AuthnFailed"), ("banned", "RequestDenied")] {
        let mut client = World::with(|settings| settings.login.show_errors = true, |sp| sp).client;
        client.log_in(APP, user).await.shows(status);
    }
}

#[tokio::test]
async fn the_login_form_works_only_from_its_own_page_and_browser() {
    let mut client = World::new().client;
    let mut other = client.clone();
    let page = client.open(APP).await;
    assert!(page.header("content-security-policy").unwrap().contains("frame-ancestors 'none'"));
    let form = page.form("Log in").with("user", "alice");
    other.post(&form).await.shows("The login failed");
    let mut forged = form.clone();
    forged.origin = "https://other.example".into();
    client.post(&forged).await.shows("did not come from this site");
    client.submit(form).await.shows("Hello, alice");
    assert_eq!(client.cookies_of("idp.example").len(), 1, "the request's cookie is left");
}

#[tokio::test]
async fn another_user_at_the_same_browser_ends_the_first_ones_session() {
    let mut client = World::new().client;
    let waiting = client.open(APP).await.form("Log in");
    client.log_in(APP, "alice").await.shows("Hello, alice");
    let cookies = client.cookies_of("idp.example");
    assert!(cookies.iter().any(|it| it.starts_with("__Host-saml-idp-session-")), "{cookies:?}");
    let mut alice = client.clone();
    let frames = client.submit(waiting.with("user", "bob")).await;
    through_frame(&mut client, frames).await.shows("Hello, bob");
    alice.get(&format!("{APP}/public")).await.shows("stranger");
    let again = alice.open(&format!("{APP}/saml/login")).await;
    assert!(!again.shows("Log in").body.contains("Hello, alice"), "her session gave an assertion");
}

#[tokio::test]
async fn strangers_requests_get_a_page_and_metadata_is_served() {
    let mut world = World::new();
    for path in ["sso", "sso?SAMLRequest=AAAA", "start?sp=unknown", "login?request=x", "slo"] {
        assert_eq!(world.client.get(&format!("{IDP}/{path}")).await.shows("reference").status, 403);
    }
    assert_eq!(world.client.get(&format!("{IDP}/start?sp={APP}/saml/metadata")).await.status, 403);
    assert_eq!(
        world.client.get(&format!("{IDP}/metadata")).await.body,
        world.idp.metadata_xml().unwrap()
    );
}

#[tokio::test]
async fn logging_in_again_gives_the_session_a_new_cookie_and_ends_the_old_one() {
    let mut client = World::new().client;
    let waiting = client.open(APP).await.form("Log in");
    client.log_in(APP, "alice").await.shows("Hello, alice");
    let mut thief = client.clone();
    client.submit(waiting.with("user", "alice")).await.shows("Hello, alice");
    thief.open(&format!("{APP}/saml/login")).await.shows("Who are you?");
    client.open(&format!("{APP}/saml/login")).await.shows("Hello, alice");
}

#[tokio::test]
async fn two_identity_providers_on_one_host_keep_their_sessions_apart() {
    let idps = ["a", "b"].map(|name| identity_provider(&format!("{IDP}/{name}")));
    let apps = [APP, "https://other.example"];
    let (mut host, mut sites) = (axum::Router::new(), Vec::new());
    for (idp, origin) in idps.iter().zip(apps) {
        let tenant = tenant("acme", settings(&format!("{origin}/saml/acs"), idp)).build().unwrap();
        host = host.merge(idp_router(idp, vec![registered(&tenant)]));
        sites.push((origin, app(&builder().tenant(tenant).build().unwrap())));
    }
    let mut client = Client::new(sites.into_iter().chain([(IDP, host)]));
    for origin in apps {
        client.log_in(origin, "alice").await.shows("Hello, alice");
    }
    let form = client.open(&format!("{IDP}/a/logout")).await.form("Log out");
    let frames = client.submit(form).await;
    through_frame(&mut client, frames).await.shows("You are logged out");
    client.get(&format!("{APP}/public")).await.shows("stranger");
    client.get("https://other.example/public").await.shows("known");
}
