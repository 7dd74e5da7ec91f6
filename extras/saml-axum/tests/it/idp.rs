//! The identity provider's router.

use axum::http::Request;
use saml_axum::idp::{
    Attempt, Attribute, Authenticator, BoxFuture, Clock, IdentityProvider, IdpRouter, LoginRequest,
    Result, Session, SystemClock, User, Verdict,
};
use saml_axum::{ErrorCode, MemoryStore, Settings};
use tower_service::Service;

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
async fn an_old_login_page_leads_on_to_the_application() {
    let mut client = World::new().client;
    let request = client.get(APP).await.header("location").unwrap().to_owned();
    let form = client.open(&request).await.form("Log in").with("user", "alice");
    client.submit(form.clone()).await.shows("Hello, alice");
    let lapsed = format!("{IDP}/login?request=AAAA.{APP}/saml/metadata");
    let pages = [
        client.post(&form).await,
        client.get(form.url.as_str()).await,
        client.get(&request).await,
        client.get(&lapsed).await,
    ];
    for page in pages {
        assert_eq!(between(&page.shows("out of date").body, "href=\"", "\""), format!("{APP}/"));
    }
    let stranger = client.get(&format!("{IDP}/login?request=AAAA.https://other.example")).await;
    assert!(!stranger.shows("Open the application").body.contains("href"));
}

#[tokio::test]
async fn what_the_login_page_knew_of_the_user_is_kept() {
    struct Once;

    impl Authenticator for Once {
        fn authenticate<'a>(&'a self, _: Attempt<'a>) -> BoxFuture<'a, Result<Verdict>> {
            let user = User::new("1042", SystemClock.now());
            let user = user.with_attribute(Attribute::new("uid").with_values(["alice"]));
            Box::pin(async { Ok(Verdict::AuthenticatedWithData(user.into(), "data".into())) })
        }

        fn describe<'a>(
            &'a self,
            session: &'a Session,
            _: &'a LoginRequest,
        ) -> BoxFuture<'a, Result<Option<User>>> {
            Box::pin(async { Ok((session.data() == "data").then(|| session.user())) })
        }
    }

    let World { idp, tenant, .. } = World::new();
    let router = IdpRouter::new(idp, registered(&tenant), Once).home_url("https://portal.example/");
    let app = app(&builder().tenant(tenant).build().unwrap());
    let mut client = Client::new([(IDP, router.build().unwrap()), (APP, app)]);
    client.open(APP).await.shows("Hello, alice");
    client.get(&format!("{IDP}/sso")).await.shows("https://portal.example/");
}

#[tokio::test]
async fn a_tenant_without_ecp_sends_such_a_client_on_as_a_browser() {
    let mut client = World::new().client;
    client.headers = vec![
        ("accept", "application/vnd.paos+xml"),
        ("paos", "ver='urn:liberty:paos:2003-08';'urn:oasis:names:tc:SAML:2.0:profiles:SSO:ecp'"),
    ];
    assert!(client.get(APP).await.header("location").unwrap().contains("SAMLRequest"));
}

#[tokio::test]
async fn an_ecp_login_keeps_to_the_tenants_settings() {
    let idp = identity_provider(IDP);
    let start = async |change: fn(&mut Settings)| {
        let mut settings = settings(&format!("{APP}/saml/acs"), &idp);
        change(&mut settings);
        let tenant = tenant("acme", settings).ecp(true).build().unwrap();
        let begun =
            tenant.start_ecp_login(None, Default::default(), Some([192, 0, 2, 7].into())).await;
        begun.map(|it| it.body().contains("ForceAuthn")).map_err(|error| error.code())
    };
    assert_eq!(start(|it| it.login.force_authn = true).await, Ok(true));
    let inside = start(|it| it.login.source_addresses = vec!["10.0.0.0/8".parse().unwrap()]);
    assert_eq!(inside.await, Err(ErrorCode::SourceAddress));
    let from_portal = start(|it| {
        it.login.sp_initiated = false;
        it.dangerous.allow.push(saml_axum::idp::Relaxation::Unsolicited);
        it.login.idp_url = Some(IDP.into());
    });
    assert_eq!(from_portal.await, Err(ErrorCode::RequestUnsupported));

    let mut for_browsers = settings(&format!("{APP}/saml/acs"), &idp);
    for_browsers.idp.response_binding = saml_axum::idp::Binding::Paos;
    assert_eq!(tenant("acme", for_browsers).build().unwrap_err().code(), ErrorCode::Configuration);
}

#[tokio::test]
async fn the_ecp_route_admits_nobody_without_the_applications_word() {
    /// Takes every client for Alice, who may use no service.
    struct Banned;

    impl Authenticator for Banned {
        fn authenticate<'a>(&'a self, _: Attempt<'a>) -> BoxFuture<'a, Result<Verdict>> {
            unreachable!("no browser comes")
        }

        fn authenticate_client<'a>(&'a self, _: Attempt<'a>) -> BoxFuture<'a, Result<Verdict>> {
            Box::pin(async {
                Ok(Verdict::Authenticated(User::new("alice", SystemClock.now()).into()))
            })
        }

        fn describe<'a>(
            &'a self,
            _: &'a Session,
            _: &'a LoginRequest,
        ) -> BoxFuture<'a, Result<Option<User>>> {
            Box::pin(async { Ok(None) })
        }
    }

    let builder = IdentityProvider::builder(
        IDP.parse().unwrap(),
        format!("{IDP}/sso"),
        key("idp"),
        MemoryStore::new(),
    );
    let idp = builder.ecp_url(format!("{IDP}/ecp")).build().unwrap();
    let tenant =
        tenant("acme", settings(&format!("{APP}/saml/acs"), &idp)).ecp(true).build().unwrap();
    let begun = tenant.start_ecp_login(None, Default::default(), None).await.unwrap();
    let body = begun.body().replace(between(begun.body(), "<soap:Header>", "</soap:Header>"), "");
    let banning = IdpRouter::new(idp.clone(), registered(&tenant), Banned).build().unwrap();
    for (mut router, said) in [
        (idp_router(&idp, vec![registered(&tenant)]), ">configuration<"),
        (banning, "RequestDenied"),
    ] {
        let from_a_page = Request::post("/ecp").header("origin", "https://other.example");
        assert_eq!(
            router.call(from_a_page.body(body.clone()).unwrap()).await.unwrap().status(),
            403
        );
        let response =
            router.call(Request::post("/ecp").body(body.clone()).unwrap()).await.unwrap();
        let answer = axum::body::to_bytes(response.into_body(), usize::MAX).await.unwrap();
        let answer = String::from_utf8_lossy(&answer);
        assert!(answer.contains(said) && !answer.contains(":Assertion "), "{answer}");
    }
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
