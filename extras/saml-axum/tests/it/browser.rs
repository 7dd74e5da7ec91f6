//! A real browser, with the application on `localhost` and the identity provider on `127.0.0.1`, which
//! are different sites.

use saml_axum::sp::Binding;
use saml_test::{TestFederation, TestIdp};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

use crate::webdriver::Chromium;
use crate::world::*;

/// The URLs of the application and of the identity provider.
fn serve(runtime: &Runtime, binding: Binding) -> (String, String) {
    let listeners = [(); 2].map(|()| runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap());
    let [app_port, idp_port] = listeners.each_ref().map(|it| it.local_addr().unwrap().port());
    let (app_url, idp_url) =
        (format!("http://localhost:{app_port}"), format!("http://127.0.0.1:{idp_port}"));
    let idp = identity_provider(&idp_url);
    let mut settings = settings(&format!("{app_url}/saml/acs"), &idp);
    settings.idp.binding = Some(binding);
    let tenant = tenant("acme", settings).build().unwrap();
    let sp = registered(&tenant).with_logout_binding(binding);
    let routers = [app(&builder().tenant(tenant).build().unwrap()), idp_router(&idp, vec![sp])];
    for (listener, router) in listeners.into_iter().zip(routers) {
        runtime.spawn(axum::serve(listener, router).into_future());
    }
    (app_url, idp_url)
}

fn log_in<'b>(browser: &'b Chromium, user: &str) -> &'b Chromium {
    browser.sees("Who are you?").write("user", user).click("Log in")
}

#[test]
#[ignore = "needs chromium, chromedriver and axe-core"]
fn chromium_logs_in_and_out() {
    let (runtime, browser) = (Runtime::new().unwrap(), Chromium::start());
    for binding in [Binding::Redirect, Binding::Post] {
        let (app, idp) = serve(&runtime, binding);
        two_tabs_log_in_and_out(&browser, &app, &idp);
    }
    other_pages_pass_the_checks(&runtime, &browser);
    let console = browser.console();
    assert!(console.contains("403") && !console.contains("Content Security Policy"), "{console}");
}

fn two_tabs_log_in_and_out(browser: &Chromium, app: &str, idp: &str) {
    let tabs = ["one", "two"].map(|name| (browser.new_tab(), format!("{app}/pages/{name}")));
    for (tab, url) in &tabs {
        browser.switch_to(tab).open(url).sees("Who are you?");
    }
    for (tab, url) in &tabs {
        assert_eq!(log_in(browser.switch_to(tab), "alice").sees("Hello, alice").url(), *url);
    }
    assert_eq!(browser.run("return document.cookie").unwrap(), "");

    // A form on another site gets a question, and logs nobody out.
    let forged = format!(
        "document.body.innerHTML = '<form method=post action={app}/saml/logout></form>'; document.forms[0].submit()"
    );
    browser
        .open(&format!("{}/public", app.replace("localhost", "127.0.0.1")))
        .run(&forged)
        .unwrap();
    browser.sees("Do you want to log out?").check("log-out").open(app).sees("Hello, alice");

    browser
        .open(&format!("{app}/saml/logout"))
        .click("Log out")
        .sees("You are logged out")
        .check("logged-out");
    assert!(browser.run("return !document.querySelector('.notice')").unwrap() == true);
    log_in(browser.switch_to(&tabs[0].0).open(app), "alice").sees("Hello, alice");
    browser.open(&format!("{idp}/logout")).click("Log out").sees("You are logged out");
    assert!(browser.run("return !document.querySelector('.notice')").unwrap() == true);
    browser.open(&format!("{app}/public")).sees("stranger");
}

fn other_pages_pass_the_checks(runtime: &Runtime, browser: &Chromium) {
    let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let members =
        [("University of the North", "north.example"), ("Southern Institute", "south.example")];
    let federation =
        TestFederation::new(members.map(|(name, domain)| TestIdp::okta().named(name, domain)));
    let tenant =
        tenant("acme", federation.settings(&format!("{url}/saml/acs"))).transport(federation);
    let router = app(&builder().tenant(tenant.build().unwrap()).build().unwrap());
    runtime.spawn(axum::serve(listener, router).into_future());
    browser.open(&url).sees("Southern Institute").check("search");
    browser.open(&format!("{url}/saml/acs")).sees("The login failed").check("refused-other");
    browser.open(&format!("{url}/saml/admin")).sees("for administrators").check("forbidden");
}
