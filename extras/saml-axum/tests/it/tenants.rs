//! Several tenants in one application.

use axum::Router;
use axum::routing::get;
use saml_axum::*;

use crate::client::Client;
use crate::world::*;

fn tenants(acs_urls: [&str; 2]) -> ([Tenant; 2], Router) {
    let idp = identity_provider(IDP);
    let build = |name, acs_url| tenant(name, settings(acs_url, &idp)).build().unwrap();
    let tenants = [build("one", acs_urls[0]), build("two", acs_urls[1])];
    let router = idp_router(&idp, tenants.iter().map(registered).collect());
    (tenants, router)
}

#[tokio::test]
async fn tenants_on_one_host_have_their_own_routes_and_sessions() {
    let ([one, two], idp) =
        tenants(["https://app.example/saml/one/acs", "https://app.example/saml/two/acs"]);
    let of_page = |parts: &axum::http::request::Parts| {
        parts.uri.path().strip_prefix("/pages/").map(Into::into)
    };
    let saml = builder().tenant(one).tenant(two).tenant_of(of_page).build().unwrap();
    let fixed = get(async |user: User| user.profile().id().tenant().to_owned());
    let app = app(&saml).route("/two", fixed.layer(saml.require_login_at("two")));
    let mut client = Client::new([(IDP, idp), (APP, app)]);
    client.log_in(&format!("{APP}/pages/one"), "root").await.shows("Hello, root of one");
    assert_eq!(client.get(&format!("{APP}/saml/one/admin")).await.status, 200);
    assert_eq!(client.get(&format!("{APP}/saml/two/admin")).await.status, 403);

    let mut renamed = client.clone();
    let cookie = client.cookies_of("app.example")[0].replace("-one=", "-two=");
    renamed.cookies.insert(("app.example".into(), "two".into()), cookie);
    assert_eq!(renamed.get(&format!("{APP}/two")).await.status, 302);

    assert_eq!(client.open(&format!("{APP}/two")).await.body, "two");
    client.get(&format!("{APP}/pages/one")).await.shows("Hello, root of one");
    assert_eq!(client.get(&format!("{APP}/pages/three")).await.status, 404);
}

#[tokio::test]
async fn tenants_are_told_apart_by_host_and_come_and_go() {
    let hosts = ["https://one.example", "https://two.example"];
    let ([one, two], idp) =
        tenants(["https://one.example/saml/acs", "https://two.example/saml/acs"]);
    let saml = builder().tenant(one).build().unwrap();
    let mut client = Client::new([(IDP, idp), (hosts[0], app(&saml)), (hosts[1], app(&saml))]);
    saml.insert(two).unwrap();
    client.log_in(hosts[0], "alice").await.shows("Hello, alice of one");
    client.open(hosts[1]).await.shows("Hello, alice of two");
    assert_eq!(saml.remove("two").unwrap().name(), "two");
    assert_eq!(client.get(hosts[1]).await.status, 404);
    client.get(hosts[0]).await.shows("Hello, alice of one");
}

#[test]
fn tenants_must_not_share_a_name_or_a_folder() {
    let ([one, two], _) = tenants(["https://app.example/saml/a", "https://app.example/saml/b"]);
    for (builder, problem) in [
        (builder().tenant(one.clone()).tenant(two), "share their routes"),
        (builder().tenant(one.clone()).tenant(one.clone()), "have one name"),
        (builder().prefix("/{x}"), "not a path"),
    ] {
        let error = builder.build().unwrap_err();
        assert!(error.message().contains(problem), "{error}");
    }
    let error = builder().prefix("/sso").build().unwrap().insert(one).unwrap_err();
    assert!(error.message().contains("has a path that is not served"), "{error}");
}

#[tokio::test]
async fn another_host_is_served_only_if_a_proxy_is_said_to_send_it() {
    let mut client =
        World::with(|s| s.sp.proxies.hosts = vec!["App.internal:3000".into()], |sp| sp).client;
    client.log_in(APP, "alice").await;
    for (host, status) in
        [("removed.example", 404), ("app.internal:3000", 200), ("app.example:443", 200)]
    {
        client.headers = vec![("host", host)];
        for path in ["/", "/files/a", "/saml/metadata"] {
            assert_eq!(client.get(&format!("{APP}{path}")).await.status, status, "{host}{path}");
        }
    }
}

#[test]
fn a_second_tenant_on_a_host_needs_a_way_to_tell_their_pages_apart() {
    let ([one, two], _) =
        tenants(["https://app.example/saml/one/acs", "https://app.example/saml/two/acs"]);
    let saml = builder().tenant(one.clone()).build().unwrap();
    assert!(saml.insert(two).unwrap_err().hint().unwrap().contains("tenant_of"));
    assert!(saml.tenant("two").is_none());
    saml.insert(one).unwrap();
}

#[test]
fn tenants_share_a_decryption_key_only_if_both_allow_it() {
    let idp = identity_provider(IDP);
    let build = |name: &str, allows: bool| {
        let mut settings = settings(&format!("https://{name}.example/saml/acs"), &idp);
        settings.dangerous.allow.extend(allows.then_some(sp::Relaxation::SharedKey));
        tenant(name, settings).decryption_key(DECRYPTION_KEY.clone()).build().unwrap()
    };
    for (one, two) in [(false, false), (true, false), (false, true), (true, true)] {
        let built = builder().tenant(build("one", one)).tenant(build("two", two)).build();
        assert_eq!(
            built.err().map(|it| it.code()),
            (!(one && two)).then_some(ErrorCode::KeyShared)
        );
    }
}
