//! An administrator in Chromium sets login up against SimpleSAMLphp, and its users meet each kind of
//! refusal. The application is on `localhost` and the identity provider on `127.0.0.1`, which are different sites.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::Router;
use axum::routing::get;
use saml_axum::sp::Wait;
use saml_axum::tenant::FolderArchive;
use saml_axum::{MemoryStore, Saml, Settings, Tenant, User};
use serde_json::json;
use tempfile::TempDir;

use crate::harness::{DECRYPTION_KEY, Host, SIGNING_KEY, transport};
use crate::peers::{Peer, simplesamlphp};
use crate::webdriver::Chromium;

const WANTED: &str = "/reports?year=2026";

/// An application whose one tenant starts without an identity provider.
struct App {
    host: Host,
    folder: TempDir,
    /// Stands for the administrator's session.
    is_open: Arc<AtomicBool>,
}

impl App {
    fn new() -> Self {
        let is_open = Arc::new(AtomicBool::new(true));
        let app = Self { host: Host::bind(), folder: tempfile::tempdir().unwrap(), is_open };
        fs::create_dir(app.archive()).unwrap();
        app
    }

    fn url(&self, path: &str) -> String {
        self.host.url(path).replace("127.0.0.1", "localhost")
    }

    fn admin(&self, page: &str) -> String {
        self.url(&format!("/saml/admin?page={page}"))
    }

    fn archive(&self) -> PathBuf {
        self.folder.path().join("archive")
    }

    /// Starts anew, with nothing but the archive.
    fn restart(&mut self) -> Tenant {
        self.host.stop();
        let settings = Settings::new(self.url("/saml/acs")).with_version_2();
        let tenant = Tenant::builder("acme", settings, MemoryStore::new())
            .signing_key(SIGNING_KEY.clone())
            .decryption_key(DECRYPTION_KEY.clone())
            .transport(transport())
            .archive(FolderArchive::new(self.archive()));
        let (tenant, is_open) = (tenant.build().unwrap(), self.is_open.clone());
        let admin = move |_| {
            std::future::ready(is_open.load(Ordering::SeqCst).then(|| "dana@acme.example".into()))
        };
        let saml = Saml::builder()
            .name("Example Reports")
            .email_login("/login")
            .tenant(tenant.clone())
            .admin(admin)
            .build()
            .unwrap();
        let reports = async |user: User| format!("Reports for {}", user.profile().name());
        self.host.serve(saml.attach(Router::new().route("/reports", get(reports))));
        tenant
    }
}

fn log_in(browser: &Chromium) -> &Chromium {
    browser
        .sees("Enter your username")
        .write("username", "alice")
        .write("password", "secret")
        .click("Login")
}

#[test]
#[ignore = "needs SimpleSAMLphp, chromium, chromedriver and axe-core"]
fn chromium_sets_login_up_by_url_and_meets_each_refusal() {
    let (mut app, browser) = (App::new(), Chromium::start());
    let idp = simplesamlphp::idp(&app.restart().metadata_xml().wait().unwrap());
    browser.open(&app.url(WANTED)).sees("Login is not set up").check("refused-not-set-up");
    browser
        .open(&app.url("/login"))
        .write("email", "a@b.example")
        .click("Continue")
        .sees("No login")
        .check("email");
    set_up_by_url(&app, &browser, &idp);

    let tenant = app.restart();
    assert_eq!(
        tenant.settings().wait().unwrap().idp.metadata_url,
        Some(idp.url("/saml2/idp/metadata.php"))
    );
    browser.open(&app.url(WANTED)).sees("Reports for Alice Ångström");
    look_around(&app, &browser);
    meet_refusals(&mut app, &tenant, &browser, &idp);
}

fn set_up_by_url(app: &App, browser: &Chromium, idp: &Peer) {
    browser
        .open(&app.admin("overview"))
        .sees("not set up yet")
        .check("welcome")
        .click("Set up login");
    browser.sees("Which product").click("Microsoft Entra ID").sees("Reply URL").check("product");
    browser.click("Another product").sees("Enter these values there").click("Continue");

    browser
        .sees("From a URL")
        .check("connect")
        .write("idp.metadata_url", &idp.url("/saml2/idp/metadata"));
    browser.click("Fetch it").sees("could not be used").check("connect-refused");
    browser.write("idp.metadata_url", ".php").click("Fetch it").sees("CN=peer").check("connected");

    idp.configure(json!({"signature.algorithm": "http://www.w3.org/2000/09/xmldsig#rsa-sha1"}));
    browser
        .click("Continue")
        .sees("press Back")
        .click("Test with a login")
        .sees("Enter your username");
    browser.run("history.back()").unwrap();
    log_in(browser.sees("press Back").click("Test with a login"))
        .sees("Switch its signature")
        .check("test-sha1");
    idp.configure(json!({}));
    browser.click("Test again").sees("The test login succeeded").check("test").click("Continue");

    browser.sees("Choose among").choose("account.display_name", "Alice Ångström");
    browser
        .choose("account.groups", "member, staff")
        .click("Add a rule")
        .sees("New rule")
        .check("rule");
    browser.write("rule.0.name", "Staff only").write("rule.0.groups", "staff");
    app.is_open.store(false, Ordering::SeqCst);
    browser.click("Keep in draft").sees("Your session may have ended").check("session-ended");
    app.is_open.store(true, Ordering::SeqCst);
    browser.click("Send it again").sees("Your draft is kept").check("attributes");

    browser
        .click("Check with a login and continue")
        .sees("Staff only: allow users in the group staff");
    browser.check("review").click("Save these settings").sees("saved and in effect");
}

fn look_around(app: &App, browser: &Chromium) {
    browser
        .open(&app.admin("overview"))
        .click("Refresh certificates now")
        .sees("are refreshed")
        .check("overview");
    for page in ["protocol", "login", "accounts", "access", "relaxations", "transfer", "end-all"] {
        browser.open(&app.admin(page)).check(page);
    }
    browser
        .open(&app.admin("sessions"))
        .write("session.idle_minutes", "0000")
        .click("Review and save");
    browser
        .sees("does not allow")
        .check("sessions")
        .open(&app.admin("discard"))
        .click("Discard the draft");
    browser
        .sees("is discarded")
        .click("Response log")
        .sees("Logging is off")
        .click("Turn on")
        .sees("Logging is on");
}

fn meet_refusals(app: &mut App, tenant: &Tenant, browser: &Chromium, idp: &Peer) {
    let wanted = app.url(WANTED);
    let end_session = || {
        browser
            .open(&app.admin("overview"))
            .write("user", "alice")
            .click("End this user's sessions")
            .sees("has ended")
    };

    let refuse = "throw new SimpleSAML\\Module\\saml\\Error(SAML2\\Constants::STATUS_RESPONDER);";
    idp.configure(json!({"authproc": {"1": {"class": "core:PHP", "code": refuse}}}));
    end_session()
        .open(&wanted)
        .sees("Your organization did not log you in")
        .check("refused-by-idp");
    idp.configure(json!({}));
    assert_eq!(browser.click("Try again").sees("Reports for").url(), wanted);

    let newest = &tenant.logged_responses().wait().unwrap()[0].reference;
    let response = tenant.logged_response(newest).wait().unwrap().unwrap().base64;
    let form = format!(
        "<form method=post action={}><input name=SAMLResponse value={response}>",
        app.url("/saml/acs")
    );
    browser
        .open(&idp.url("/whoami"))
        .run(&format!("document.body.innerHTML = '{form}'; document.forms[0].submit()"))
        .unwrap();
    browser
        .sees("This page is out of date")
        .check("refused-stale")
        .open(&wanted)
        .sees("Reports for");

    idp.configure(json!({"authproc": {"1": {"class": "core:AttributeLimit", "0": "urn:oid:0.9.2342.19200300.100.1.1"}}}));
    end_session().open(&wanted).sees("You have no access").check("refused-no-access");
    let reference = browser.run("return document.getElementById('reference').innerText").unwrap();
    idp.configure(json!({}));
    assert_eq!(log_in(browser.click("Use another account")).sees("Reports for").url(), wanted);

    browser.open(&app.admin("log")).sees("access-denied").check("log");
    browser
        .click_at("//tbody//a")
        .sees("The login succeeded")
        .check("response")
        .click("Response log");
    browser
        .click("Delete the logged responses")
        .sees("cannot be brought back")
        .click("Delete the logged responses");
    browser.sees("are deleted").click("History").sees("Saved new settings").check("history");
    browser.click("Troubleshooting").sees("Recent refusals").check("troubleshooting");
    browser.write("reference", reference.as_str().unwrap()).click("Look it up");
    browser.sees("Denied since no rule matches").check("incident");

    let blocked = json!({"http://localhost:*,*": {"setting": 2}});
    let without_cookies =
        Chromium::with_preferences(json!({"profile.content_settings.exceptions.cookies": blocked}));
    log_in(without_cookies.open(&wanted)).sees("Cookies are blocked").check("refused-cookies");

    let away = app.folder.path().join("away");
    fs::rename(app.archive(), &away).unwrap();
    app.restart();
    browser
        .open(&app.url(&format!("/saml/login?return_to={WANTED}")))
        .sees("Login is unavailable")
        .check("refused-down");
    // The browser's session cannot be read now, and the administrator gets in all the same.
    browser
        .open(&app.admin("overview"))
        .sees("Failing")
        .sees_no("archive")
        .sees_no("is set up yet")
        .check("outage")
        .run("history.back()")
        .unwrap();
    browser.sees("Login is unavailable");
    fs::rename(away, app.archive()).unwrap();
    assert_eq!(browser.click("Try again").sees("Reports for").url(), wanted);
}

#[test]
#[ignore = "needs SimpleSAMLphp, chromium, chromedriver and axe-core"]
fn chromium_sets_login_up_by_upload() {
    let (mut app, browser) = (App::new(), Chromium::start());
    let idp = simplesamlphp::idp(&app.restart().metadata_xml().wait().unwrap());
    let (file, metadata) = (app.folder.path().join("metadata.xml"), idp.metadata().body);
    let upload = |xml: &str| {
        fs::write(&file, xml).unwrap();
        browser.write("file", file.to_str().unwrap()).click("Upload it")
    };
    browser.open(&app.admin("metadata")).click("Upload a file");
    // The first file lists another signing certificate too, which the second withdraws.
    let (start, end) = (
        metadata.find("<md:KeyDescriptor").unwrap(),
        metadata.find("</md:KeyDescriptor>").unwrap(),
    );
    let theirs = saml_xml::encode_base64(idp.as_idp().certificates()[0].der());
    let old = metadata[start..end]
        .replace(&theirs, &saml_xml::encode_base64(SIGNING_KEY.certificate().der()));
    upload(&format!("{}{old}</md:KeyDescriptor>{}", &metadata[..start], &metadata[start..]))
        .sees("CN=signing");
    log_in(browser.click("Continue").sees("press Back").click("Test with a login"))
        .sees("The test login succeeded");
    browser
        .click("5. Save")
        .sees("What will change")
        .click("Save these settings")
        .sees("saved and in effect");
    browser.open(&app.url(WANTED)).sees("Reports for alice");

    browser.open(&app.admin("metadata")).click("Upload a file");
    upload(&metadata.replace("<md:IDPSSO", "<md:SPSSO"))
        .sees("could not be used")
        .click("Enter it by hand")
        .check("by-hand");
    upload(&metadata)
        .sees_no("could not be used")
        .click("5. Save")
        .sees("What will change")
        .click("Check with a login");
    browser.sees("A certificate is removed").click("End all sessions").check("certificate-removed");
    browser.click("Save these settings").sees("all sessions have ended");

    assert_eq!(app.restart().idp().wait().unwrap().certificates(), idp.as_idp().certificates());
    browser.open(&app.url(WANTED)).sees("Reports for alice");
}
