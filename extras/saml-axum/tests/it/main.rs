//! The routers, against each other, in a browser, and on several nodes.

mod adapters;
mod admin;
mod back_channel;
mod browser;
mod client;
mod cluster;
mod http;
mod idp;
mod load;
mod login;
mod logout;
mod tenants;
#[allow(dead_code, reason = "shared with the tests of saml-interop")]
mod webdriver;
mod world;

/// Runs every test that needs no outside program once more, with the application on `adapter`.
fn run_suite_on(adapter: &str) {
    let mut suite = std::process::Command::new(std::env::current_exe().unwrap());
    let output =
        suite.args(["--skip", "the_suite"]).env(adapters::VARIABLE, adapter).output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && report.contains("test logout::"), "{report}");
}

#[test]
fn the_suite_passes_on_actix_web() {
    run_suite_on("actix");
}

#[test]
fn the_suite_passes_on_the_types_of_http_alone() {
    run_suite_on("http");
}
