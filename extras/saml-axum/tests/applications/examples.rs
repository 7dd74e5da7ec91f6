//! Each example, through a login and a logout. A child of this program runs the example's `main`.

#[path = "../../../saml-actix/examples/app.rs"]
mod actix;
#[allow(dead_code, reason = "its `main` fetches from the web")]
#[path = "../../examples/federation.rs"]
mod federation;
#[path = "../../../saml-web/examples/hyper.rs"]
mod hyper;
#[path = "../../examples/saas.rs"]
mod saas;
#[path = "../../../tests/fixtures/servers.rs"]
mod servers;

use std::path::Path;
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use saml_axum::sp::metadata::{ContactPerson, Role, read_entity};
use saml_axum::sp::{Clock, KeyAlgorithm, KeyRole, PrivateKey, SystemClock};
use saml_test::{TestFederation, TestIdp};

use crate::http::Process;
use crate::*;

const CHILD: &str = "SAML_TEST_EXAMPLE";

fn start(test: &str, folder: &Path, variables: &[(&str, &str)]) -> (Process, Browser) {
    let mut command = Command::new(env::current_exe().unwrap());
    command.args([&format!("examples::{test}"), "--exact", "--include-ignored", "--nocapture"]);
    command
        .current_dir(folder)
        .envs(variables.iter().copied())
        .env(CHILD, "1")
        .env("ADDRESS", "127.0.0.1:0");
    let process = Process::start(&mut command, "listening on 127.0.0.1:");
    let browser = Browser::at(([127, 0, 0, 1], process.port).into());
    (process, browser)
}

fn run(test: impl Future<Output = ()>) {
    tokio::runtime::Runtime::new().unwrap().block_on(test);
}

async fn log_in_and_out(test: &str) {
    let (idp, folder) = (TestIdp::entra(), tempfile::tempdir().unwrap());
    fs::write(folder.path().join("saml.toml"), idp.settings(ACS).to_toml()).unwrap();
    let (_server, mut browser) = start(test, folder.path(), &[]);
    let page = browser.log_in(APP, &idp.user(ALICE).name("Alice", "Ex")).await;
    assert_eq!(page.text(), "Hello, Alice Ex!");
    assert_eq!(page.headers()["cache-control"], "no-store");
    let mut copy = browser.clone();
    assert_shows(&browser.log_out(LOGOUT).await, "You are logged out");
    assert!(copy.get(APP).await.status().is_redirection());
}

#[test]
fn on_actix_web() {
    match env::var(CHILD) {
        Ok(_) => actix::main().unwrap(),
        Err(_) => run(log_in_and_out("on_actix_web")),
    }
}

#[test]
fn on_hyper() {
    match env::var(CHILD) {
        Ok(_) => hyper::main().unwrap(),
        Err(_) => run(log_in_and_out("on_hyper")),
    }
}

#[tokio::test]
async fn in_a_federation() {
    let idp = TestIdp::shibboleth().named("Example University", "uni.example");
    let members = TestFederation::new([TestIdp::okta(), idp.clone()]);
    let mut settings = members.settings(ACS);
    settings.account.preset = Some(saml_axum::account::Preset::EduPerson);
    let mut browser = Browser::new(federation::app(settings, signing_key(), members).unwrap());
    let metadata = browser.get("https://app.example/saml/metadata").await;
    let entity = read_entity(metadata.text().as_bytes(), Role::Sp).unwrap();
    assert_eq!(entity.contacts, [ContactPerson::security("Security team", "security@example.org")]);
    assert_shows(
        &metadata,
        r#"remd:contactType="http://refeds.org/metadata/contactType/security""#,
    );
    assert!(entity.organization.is_some() && entity.sp().unwrap().sso.extensions.ui_info.is_some());

    assert_shows(
        &browser.get("https://app.example/saml/login?q=alice@uni.example").await,
        "Example University",
    );
    let page =
        browser.log_in(&crate::federation::login_at(&idp), &idp.user("alice@uni.example")).await;
    assert_eq!(page.text(), format!("Hello, alice@uni.example of {}!", idp.entity_id()));
    assert_shows(&browser.log_out(LOGOUT).await, "You are logged out");
    assert!(browser.get(APP).await.status().is_redirection());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_saas_on_two_nodes() {
    if env::var(CHILD).is_ok() {
        return saas::main().unwrap();
    }
    let (database, folder) = (servers::Server::postgres(), tempfile::tempdir().unwrap());
    let (key, now) = (PrivateKey::generate(KeyAlgorithm::P256).unwrap(), SystemClock.now());
    let certificate =
        key.self_signed_certificate(KeyRole::Signing, "app", now, Duration::from_secs(86_400));
    fs::write(folder.path().join("sp.key"), key.to_pem()).unwrap();
    fs::write(folder.path().join("sp.crt"), certificate.unwrap().to_pem()).unwrap();
    let variables = [("DATABASE_URL", &*database.url()), ("ORIGIN", "https://app.example")];
    let [(_one, one), (_two, two)] =
        [(); 2].map(|()| start("a_saas_on_two_nodes", folder.path(), &variables));
    let (idp, other) = (TestIdp::entra(), TestIdp::google());
    for (name, idp) in [("acme", &idp), ("evil", &other)] {
        let metadata = idp.metadata_xml();
        database.ask(&format!("INSERT INTO customers VALUES ('{name}', '{name}.example', 'it@{name}.example', '{metadata}')"));
    }
    // It begins on one node and ends on the other.
    let log_in = async |typed: &str, user: &saml_test::TestUser| {
        let mut browser = one.clone();
        let page = browser.post("https://app.example/login", &[("email", typed)]).await;
        let form = browser.answer(page, user).await;
        browser.move_to(&two);
        let page = browser.post_from_idp(&form).await;
        (browser.follow(page).await, browser)
    };
    let admin = "https://app.example/saml/acme/admin";
    run(async {
        assert_eq!(log_in("it@evil.example", &other.user("it@acme.example")).await.0.status(), 403);

        let (page, mut alice) = log_in(ALICE, &idp.user(ALICE)).await;
        assert_shows(&page, "Hello, alice@acme.example!");
        assert_eq!(alice.cookie_names().collect::<Vec<_>>(), ["__Host-acme"]);
        assert_eq!(alice.get(admin).await.status(), 403);
        alice.move_to(&one);
        assert!(alice.log_out_at_idp().await.is_success());
        alice.move_to(&two);
        assert!(alice.get("https://app.example/at/acme").await.status().is_redirection());

        let (_, mut it) = log_in("it@acme.example", &idp.user("it@acme.example")).await;
        assert_eq!(it.get(admin).await.status(), 200);
        assert_shows(
            &it.log_out("https://app.example/saml/acme/logout").await,
            "You are logged out",
        );
        assert_eq!(database.ask("SELECT count(*) FROM sessions").trim(), "0");
        assert_eq!(database.ask("SELECT tenant FROM saml_archive_tenants").trim(), "acme");

        let (_, mut alice) = log_in(ALICE, &idp.user(ALICE)).await;
        database.ask("DELETE FROM customers");
        assert!(alice.get("https://app.example/at/acme").await.status().is_redirection());
        tokio::time::sleep(Duration::from_secs(2)).await;
        for mut node in [one.clone(), two.clone()] {
            assert_eq!(node.get("https://app.example/saml/acme/login").await.status(), 404);
        }
    });
}

#[test]
fn they_stay_short() {
    for (text, most) in [
        (include_str!("../../examples/saas.rs"), 100),
        (include_str!("../../examples/federation.rs"), 50),
        (include_str!("../../../saml-actix/examples/app.rs"), 30),
    ] {
        let code =
            text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with("//"));
        assert!(code.count() <= most, "{}", text.lines().next().unwrap());
    }
}
