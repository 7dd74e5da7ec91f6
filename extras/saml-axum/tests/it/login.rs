//! Logging in, and the guards.

use axum::Router;
use axum::routing::get;
use saml_axum::sp::{Binding, Relaxation};
use saml_axum::*;

use crate::client::{Client, Form, between};
use crate::world::*;

#[tokio::test]
async fn a_stranger_logs_in_and_returns_to_the_page() {
    for (path, text) in
        [("/pages/a%20b?x=1&y=2", "Hello, alice of acme"), ("/files/report", "guarded")]
    {
        let mut client = World::new().client;
        let page = client.log_in(&format!("{APP}{path}"), "alice").await;
        assert_eq!(page.shows(text).url.as_str(), format!("{APP}{path}"));
        let [cookie] = client.cookies_of("app.example")[..] else {
            panic!("the login's cookie is left")
        };
        assert!(cookie.starts_with("__Host-saml-session-acme="), "{cookie}");
        assert!(cookie.ends_with("; Path=/; Secure; HttpOnly; SameSite=Lax"), "{cookie}");
        assert_eq!(
            client.get(&format!("{APP}/files/a")).await.header("cache-control"),
            Some("no-store")
        );
    }
}

#[tokio::test]
async fn signed_requests_by_post_and_encrypted_assertions_work() {
    let idp = identity_provider(IDP);
    let mut settings = settings(&format!("{APP}/saml/acs"), &idp);
    (settings.idp.binding, settings.idp.sign_requests) = (Some(Binding::Post), Some(true));
    settings.idp.require_encryption = true;
    let tenant = tenant("acme", settings).decryption_key(DECRYPTION_KEY.clone()).build().unwrap();
    let sp = registered(&tenant).with_encryption(true).with_required_verification(true);
    let saml = builder().tenant(tenant).build().unwrap();
    let mut client = Client::new([(IDP, idp_router(&idp, vec![sp])), (APP, app(&saml))]);
    client.log_in(APP, "alice").await.shows("Hello, alice");
    // The POST to the IdP is cross-site, and still finds its session there.
    client.open(&format!("{APP}/saml/login")).await.shows("Hello, alice");
}

#[tokio::test]
async fn each_login_has_a_new_session_and_ends_the_old() {
    let mut client = World::new().client;
    client.log_in(APP, "alice").await;
    let mut before = client.clone();
    client.open(&format!("{APP}/saml/login")).await.shows("Hello, alice");
    assert_ne!(client.cookies_of("app.example"), before.cookies_of("app.example"));
    before.get(&format!("{APP}/public")).await.shows("stranger");
    client.get(&format!("{APP}/public")).await.shows("known");
}

#[tokio::test]
async fn a_login_returns_only_to_this_site() {
    let mut client = World::new().client;
    client.log_in(APP, "alice").await;
    for target in
        ["https://other.example/", "//other.example", "/%5Cother.example", "/%09/other.example"]
    {
        let page = client.open(&format!("{APP}/saml/login?return_to={target}")).await;
        assert_eq!(page.url.as_str(), format!("{APP}/"), "{target}");
    }
}

#[tokio::test]
async fn only_a_navigation_begins_a_login() {
    let mut client = World::new().client;
    assert_eq!(client.post(&Form::new(APP, &format!("{APP}/files/a"))).await.status, 401);
    client.headers = vec![("sec-fetch-dest", "image")];
    assert_eq!(client.get(&format!("{APP}/files/a")).await.status, 401);
    assert_eq!(client.get(&format!("{APP}/saml/login")).await.status, 401);
    assert!(client.cookies.is_empty());
    let saml = builder().tenant(World::new().tenant).tenant_of(|_| Some("acme".into()));
    let mut client = Client::new([(APP, app(&saml.build().unwrap()))]);
    client.headers = vec![("host", "alias.example")];
    let page = client.get(&format!("{APP}/files/a")).await;
    assert_eq!(
        page.header("location"),
        Some("https://app.example/saml/login?return_to=%2Ffiles%2Fa")
    );
}

#[tokio::test]
async fn a_response_works_once_and_only_in_its_browser() {
    let mut client = World::with(|settings| settings.login.show_errors = true, |sp| sp).client;
    let mut other = client.clone();
    let response = client.response(APP, "alice").await;
    other.post(&response).await.shows("<strong>browser</strong>");
    let query = url::form_urlencoded::Serializer::new(String::new())
        .extend_pairs(&response.fields)
        .finish();
    client.get(&format!("{APP}/saml/acs?{query}")).await.shows("<strong>binding</strong>");
    assert_eq!(client.clone().post(&response).await.status, 303);
    client.post(&response).await.shows("<strong>replay</strong>");
}

#[tokio::test]
async fn a_failure_shows_a_reference_and_no_cause() {
    let mut client = World::new().client;
    let page = client.log_in(APP, "banned").await;
    assert_eq!((page.status, between(&page.body, "id=\"reference\">", "<").len()), (403, 27));
    assert!(!page.body.contains("RequestDenied") && !page.body.contains("role=\"alert\""));
    let policy = page.header("content-security-policy").unwrap();
    assert!(policy.starts_with("default-src 'none'") && policy.contains("frame-ancestors 'none'"));
}

#[tokio::test]
async fn a_failed_decryption_shows_no_cause_even_if_causes_are_shown() {
    let encrypted = |sp: idp::RegisteredSp| {
        sp.with_encryption_certificate(DECRYPTION_KEY.certificate().unwrap().clone())
            .with_encryption(true)
    };
    let mut client = World::with(|settings| settings.login.show_errors = true, encrypted).client;
    assert!(!client.log_in(APP, "alice").await.shows("The login failed").body.contains("crypt"));
}

#[tokio::test]
async fn the_clients_address_is_taken_only_from_proxies() {
    let change = |settings: &mut Settings| {
        settings.login.source_addresses = vec!["198.51.100.0/24".parse().unwrap()];
        settings.login.show_errors = true;
        settings.sp.proxies.addresses = vec!["10.0.0.1".parse().unwrap()];
    };
    let mut client = World::with(change, |sp| sp).client;
    client.headers = vec![("x-forwarded-for", "198.51.100.1")];
    client.open(APP).await.shows("source-address");
    client.address = ([10, 0, 0, 1], 1).into();
    client.log_in(APP, "alice").await.shows("Hello, alice");
}

#[tokio::test]
async fn without_requests_the_page_links_to_the_identity_provider() {
    let link = format!("{IDP}/start?sp={APP}/saml/metadata");
    for automatic in [false, true] {
        let change = |settings: &mut Settings| {
            (settings.login.sp_initiated, settings.login.automatic) = (false, automatic);
            (settings.login.idp_url, settings.login.message) =
                (Some(link.clone()), Some("<b>Wait".into()));
            settings.dangerous.allow = vec![Relaxation::Unsolicited];
        };
        let mut client = World::with(change, |sp| sp.with_idp_initiated(true)).client;
        let page = client.open(APP).await;
        page.shows("&lt;b&gt;Wait").shows(&format!("href=\"{link}\""));
        assert_eq!(page.header("refresh"), automatic.then_some(&*format!("1;url={link}")));
        client.log_in(&link, "alice").await.shows("Hello, alice");
    }
}

#[tokio::test]
async fn bodies_methods_and_paths_are_bounded() {
    let saml = Saml::builder().tenant(World::new().tenant).body_limit(100).build().unwrap();
    let mut client = Client::new([(APP, app(&saml))]);
    for route in ["acs", "slo", "soap"] {
        let form = Form::new(IDP, &format!("{APP}/saml/{route}"));
        assert_eq!(client.post(&form.clone().with("a", &"a".repeat(99))).await.status, 413);
        assert_ne!(client.post(&form.with("a", &"a".repeat(98))).await.status, 413);
    }
    assert_eq!(client.get(&format!("{APP}/saml/soap")).await.header("allow"), Some("POST"));
    for route in ["nothing", "admin"] {
        assert_eq!(client.get(&format!("{APP}/saml/{route}")).await.status, 404);
    }
    let metadata = client.get(&format!("{APP}/saml/metadata")).await;
    assert_eq!(
        metadata.shows("/saml/slo").header("content-type"),
        Some("application/samlmetadata+xml")
    );
}

#[tokio::test]
async fn a_handler_that_is_not_attached_admits_nobody() {
    let mut client = Client::new([(APP, Router::new().route("/", get(async |_: User| "secret")))]);
    assert_eq!(client.get(APP).await.status, 500);
}

#[tokio::test]
async fn a_page_that_takes_a_user_is_not_stored() {
    let mut client = World::new().client;
    assert_eq!(client.get(&format!("{APP}/public")).await.header("cache-control"), None);
    client.log_in(APP, "alice").await;
    for path in ["/", "/public"] {
        assert_eq!(
            client.get(&format!("{APP}{path}")).await.header("cache-control"),
            Some("no-store")
        );
    }
}

#[tokio::test]
async fn a_proxy_that_is_not_listed_does_not_pass_for_its_clients() {
    let change = |settings: &mut Settings| {
        settings.login.source_addresses = vec!["10.0.0.0/8".parse().unwrap()];
        settings.login.show_errors = true;
    };
    let mut client = World::with(change, |sp| sp).client;
    client.address = ([10, 0, 0, 5], 1).into();
    for name in ["x-forwarded-for", "forwarded", "x-real-ip"] {
        client.headers = vec![(name, "203.0.113.9")];
        client.open(APP).await.shows("source-address").shows("sp.proxies.addresses");
    }
    client.headers.clear();
    client.log_in(APP, "alice").await.shows("Hello, alice");
}

#[tokio::test]
async fn abandoned_logins_leave_few_cookies_and_a_long_link_still_logs_in() {
    let mut client = World::new().client;
    let noise =
        |count| (0..count).map(|n: u32| saml_profiles::hash(&[&n.to_string()])).collect::<String>();
    for index in 0..150 {
        client.get(&format!("{APP}/pages/{}", noise(1 + index % 9))).await;
    }
    let pairs = client.cookies_of("app.example").into_iter().map(|it| it.find(';').unwrap() + 2);
    assert!(pairs.sum::<usize>() < 6000);
    let page = client.log_in(&format!("{APP}/pages/{}", noise(200)), "alice").await;
    assert_eq!(page.shows("Hello, alice").url.path(), "/");
}

#[tokio::test]
async fn a_browser_that_drops_secure_cookies_on_loopback_logs_in() {
    const LOCAL: &str = "http://localhost:3000";
    let idp = identity_provider(IDP);
    let tenant = tenant("acme", settings(&format!("{LOCAL}/saml/acs"), &idp)).build().unwrap();
    let saml = builder().tenant(tenant.clone()).build().unwrap();
    let mut client =
        Client::new([(IDP, idp_router(&idp, vec![registered(&tenant)])), (LOCAL, app(&saml))]);
    client.is_safari = true;
    client.log_in(LOCAL, "root").await.shows("Hello, root");
    let form = client.get(&format!("{LOCAL}/saml/admin?page=test")).await.form("Test with a login");
    client.submit(form).await.shows("The test login succeeded");
}

#[tokio::test]
async fn a_key_that_is_out_of_reach_is_an_outage() {
    struct Dead;
    impl sp::Signer for Dead {
        fn sign<'a>(
            &'a self,
            _: sp::SignatureAlgorithm,
            _: &'a [u8],
        ) -> BoxFuture<'a, Result<Vec<u8>>> {
            Box::pin(async { Err(Error::new(ErrorCode::KeyUnavailable, "the device is down")) })
        }
    }
    let mut settings = settings(&format!("{APP}/saml/acs"), &identity_provider(IDP));
    settings.idp.sign_requests = Some(true);
    let dead = SigningKey::from_signer(Dead, key("app").certificate().clone());
    let saml = builder().tenant(tenant("acme", settings).signing_key(dead).build().unwrap());
    assert_eq!(Client::new([(APP, app(&saml.build().unwrap()))]).get(APP).await.status, 503);
}
