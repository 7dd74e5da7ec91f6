//! Our two roles as web applications, a browser, and a place to run a peer.

mod browser;
mod html;
mod our_idp;
mod our_sp;
mod routers;
mod server;
mod site;

use std::sync::LazyLock;
use std::time::Duration;

use saml_bindings::{BoxFuture, HttpRequest, HttpResponse, Result, Transport};
use saml_http::HttpClient;
use saml_sp::{Clock, DecryptionKey, KeyAlgorithm, SigningKey, SystemClock};

pub(crate) use self::browser::{Browser, Page};
pub(crate) use self::our_idp::OurIdp;
pub(crate) use self::our_sp::OurSp;
pub(crate) use self::routers::{Host, RoutedIdp};
pub(crate) use self::site::{Site, python};

pub(crate) const UID: &str = "urn:oid:0.9.2342.19200300.100.1.1";
pub(crate) const DISPLAY_NAME: &str = "urn:oid:2.16.840.1.113730.3.1.241";
pub(crate) const AFFILIATION: &str = "urn:oid:1.3.6.1.4.1.5923.1.1.1.1";

/// It needs escaping in XML, and more than ASCII.
pub(crate) const ALICE: &str = "Alice Ångström & <Søn> 李";

pub(crate) static SIGNING_KEY: LazyLock<SigningKey> = LazyLock::new(|| {
    SigningKey::generate(KeyAlgorithm::Rsa2048, "signing", SystemClock.now()).unwrap()
});

pub(crate) static DECRYPTION_KEY: LazyLock<DecryptionKey> = LazyLock::new(|| {
    DecryptionKey::generate(KeyAlgorithm::Rsa2048, "encryption", SystemClock.now()).unwrap()
});

/// How long any wait may last. Only a peer that hangs takes this long, even on a busy machine.
const PATIENCE: Duration = Duration::from_secs(120);

struct Patient(HttpClient);

impl Transport for Patient {
    fn send(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        self.0.send(request.with_timeout(PATIENCE))
    }
}

pub(crate) fn transport() -> impl Transport {
    let builder = HttpClient::builder().dangerous().allow_http().dangerous().allow_loopback();
    Patient(builder.build().unwrap())
}

/// Checks a service provider's `/whoami` page, which has the same lines at every one.
#[track_caller]
pub(crate) fn assert_alice(page: &Page) {
    let name = match page.value("escaped") {
        "yes" => ALICE.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;"),
        _ => ALICE.to_owned(),
    };
    let seen = ["uid", "display_name", "affiliation"].map(|name| page.value(name));
    assert_eq!(seen, ["alice", &name, "member;staff"], "{page}");
}

/// Checks that our service provider took Alice's login from `issuer` and kept the page she wanted.
#[track_caller]
pub(crate) fn assert_login_from(page: &Page, issuer: &str) {
    assert_alice(page);
    page.assert_value("issuer", issuer);
    page.assert_value("name_id", "alice");
    page.assert_value("return_to", "/inbox");
}

/// Checks which signatures our service provider has verified.
#[track_caller]
pub(crate) fn assert_signed(page: &Page, response: bool, assertion: bool) {
    let verified = ["check.response-signature", "check.assertion-signature"]
        .map(|check| page.value(check).contains(", by "));
    assert_eq!(verified, [response, assertion], "{page}");
}
