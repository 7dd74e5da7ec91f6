//! Logging out.

use crate::client::{Client, Form, between};
use crate::world::*;

async fn is_known(client: &mut Client) -> bool {
    client.get(&format!("{APP}/public")).await.body == "known"
}

#[tokio::test]
async fn a_logout_ends_both_sessions() {
    let mut client = World::new().client;
    let form = client.log_in(APP, "alice").await.form("Log out");
    let mut copy = client.clone();
    let page = client.submit(form.clone()).await;
    assert!(!page.shows("You are logged out").body.contains("may still"));
    assert!(client.cookies_of("app.example").is_empty() && !is_known(&mut copy).await);

    client.log_in(APP, "alice").await;
    client.submit(form.with("return_to", "/public")).await.shows("stranger");
}

#[tokio::test]
async fn no_other_site_can_log_a_user_out() {
    let mut client = World::new().client;
    client.log_in(APP, "alice").await;
    for url in [format!("{APP}/saml/logout"), format!("{IDP}/logout")] {
        client.open(&url).await.shows("Do you want to log out?");
        let own = Form::new(url.trim_end_matches("/logout").trim_end_matches("/saml"), &url);
        // The cookies come along, as they would from a sibling domain or in an old browser.
        for headers in [
            vec![("sec-fetch-site", "same-site")],
            vec![("sec-fetch-site", ""), ("origin", "https://sibling.app.example")],
            vec![("sec-fetch-site", ""), ("origin", "null")],
            vec![("sec-fetch-site", ""), ("origin", "")],
        ] {
            client.headers = headers;
            assert_eq!(client.post(&own).await.status, 403);
        }
        client.headers.clear();
    }
    assert!(is_known(&mut client).await);
    client.open(&format!("{APP}/saml/login")).await.shows("Hello, alice");
    client.headers = vec![("sec-fetch-site", "")];
    client.submit(Form::new(APP, &format!("{APP}/saml/logout"))).await.shows("You are logged out");
}

#[tokio::test]
async fn the_identity_provider_logs_the_application_out_in_a_frame() {
    let mut client = World::new().client;
    client.log_in(APP, "alice").await;
    let form = client.open(&format!("{IDP}/logout")).await.form("Log out");
    let page = client.submit(form).await;
    assert!(is_known(&mut client).await);
    let answer = client.get(&between(&page.body, " src=\"", "\"").replace("&amp;", "&")).await;
    assert!(!answer.header("content-security-policy").unwrap().contains("frame-ancestors"));
    client.follow(answer).await.shows("saml-logout-receipt");
    assert!(!is_known(&mut client).await);
    assert!(
        !client
            .submit(page.form("Continue"))
            .await
            .shows("You are logged out")
            .body
            .contains("may still")
    );
}

#[tokio::test]
async fn a_local_logout_says_that_it_is_one() {
    let mut client = World::with(|settings| settings.session.single_logout = false, |sp| sp).client;
    let form = client.log_in(APP, "alice").await.form("Log out");
    client.submit(form).await.shows("may still be logged in at your identity provider");
    assert!(!is_known(&mut client).await);
}

#[tokio::test]
async fn an_answer_that_cannot_be_believed_ends_on_a_warning() {
    let mut client = World::new().client;
    let form = client.log_in(APP, "alice").await.form("Log out");
    let request = client.post(&form).await;
    let answer = client.get(request.header("location").unwrap()).await;
    let unsigned = answer.header("location").unwrap().split("&SigAlg=").next().unwrap();
    let page = client.get(unsigned).await;
    assert_eq!(page.shows("may still be logged in at your identity provider").status, 200);
}

#[tokio::test]
async fn reloading_the_last_page_of_a_logout_says_what_is_true_by_then() {
    let mut client = World::new().client;
    let form = client.log_in(APP, "alice").await.form("Log out");
    let url = client.submit(form).await.shows("You are logged out").url.to_string();
    assert_eq!(client.open(&url).await.shows("You are logged out").status, 200);
    client.log_in(APP, "alice").await;
    client.open(&url).await.shows("Do you want to log out?");
}
