//! The client `requests-ecp`, between our identity provider's router and a service provider.

use axum::Router;
use axum::routing::get;
use saml_axum::{MemoryStore, Saml, Settings, Tenant, User};
use saml_idp::{RegisteredSp, Wait};

use crate::harness::{Host, Page, RoutedIdp, SIGNING_KEY, UID, assert_alice, python};
use crate::peers::shibboleth;

/// Checks that a wrong password gets no further than the identity provider, and uses the right one.
fn fetch(url: &str, idp: &RoutedIdp) -> Page {
    let [refused, page] = ["wrong", "sé:cret"].map(|password| {
        let mut client = python("ecp_client.py");
        let output =
            client.args([url, &idp.host.url("/ecp"), password]).env("no_proxy", "*").output();
        let output = output.unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        Page::printed(url, String::from_utf8(output.stdout).unwrap())
    });
    refused.assert_value("status", "401");
    refused.assert_value("url", &idp.host.url("/ecp"));
    page.assert_value("url", url);
    page
}

#[test]
#[ignore = "needs Shibboleth SP and requests-ecp"]
fn requests_ecp_logs_in_from_our_idp_at_shibboleth() {
    let idp = RoutedIdp::bind();
    let sp = shibboleth::sp_for_ecp(&idp.idp.metadata_xml().unwrap());
    idp.serve(sp.as_sp().with_required_verification(true).with_encryption(true));
    assert_alice(&fetch(&sp.url("/guarded"), &idp));
}

#[test]
#[ignore = "needs requests-ecp"]
fn requests_ecp_logs_in_at_our_sp() {
    let (idp, host) = (RoutedIdp::bind(), Host::bind());
    let mut settings = Settings::new(host.url("/saml/acs"));
    settings.idp.metadata = Some(idp.idp.metadata_xml().unwrap());
    settings.idp.sign_requests = Some(true);
    let tenant =
        Tenant::builder("main", settings, MemoryStore::new()).signing_key(SIGNING_KEY.clone());
    let tenant = tenant.ecp(true).build().unwrap();
    idp.serve(
        RegisteredSp::from_metadata(tenant.metadata_xml().wait().unwrap().as_bytes()).unwrap(),
    );
    let page = async |user: User| format!("uid={}\n", user.session().value(UID).unwrap());
    let saml = Saml::builder().tenant(tenant).build().unwrap();
    host.serve(saml.attach(Router::new().route("/data", get(page))));
    fetch(&host.url("/data?page=2"), &idp).assert_value("uid", "alice");
}
