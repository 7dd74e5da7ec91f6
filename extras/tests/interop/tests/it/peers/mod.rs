//! The other products. Each knows us only from our metadata, and we know it only from its own.

mod apache;
pub(crate) mod mellon;
pub(crate) mod pysaml2;
pub(crate) mod shibboleth;
pub(crate) mod simplesamlphp;

use saml_idp::RegisteredSp;
use saml_metadata::{EntityDescriptor, Role, read_entity};
use saml_sp::TrustedIdp;

use crate::harness::{Browser, Page, Site};

/// A running peer. Its `/whoami` page shows its session.
pub(crate) struct Peer {
    site: Site,
    paths: Paths,
}

struct Paths {
    metadata: &'static str,
    /// Begins a login, which ends on `/whoami`.
    login: &'static str,
    logout: &'static str,
}

impl Peer {
    pub(crate) fn url(&self, path: &str) -> String {
        self.site.url(path)
    }

    pub(crate) fn login_url(&self) -> String {
        self.url(&self.paths.login.replace("@ADDRESS@", &self.site.address()))
    }

    pub(crate) fn logout_url(&self) -> String {
        self.url(&self.paths.logout.replace("@ADDRESS@", &self.site.address()))
    }

    pub(crate) fn as_idp(&self) -> TrustedIdp {
        let page = self.metadata();
        TrustedIdp::from_metadata(page.body.as_bytes()).unwrap_or_else(|e| panic!("{e}: {page}"))
    }

    pub(crate) fn as_sp(&self) -> RegisteredSp {
        RegisteredSp::from_entity(&self.sp_entity()).unwrap()
    }

    pub(crate) fn sp_entity(&self) -> EntityDescriptor {
        let page = self.metadata();
        read_entity(page.body.as_bytes(), Role::Sp).unwrap_or_else(|e| panic!("{e}: {page}"))
    }

    pub(crate) fn whoami(&self, browser: &Browser) -> Page {
        let page = browser.copy().open(&self.url("/whoami"));
        page.assert_says("uid=");
        page
    }

    pub(crate) fn knows(&self, browser: &Browser) -> bool {
        self.whoami(browser).value("uid") == "alice"
    }

    /// Replaces the settings of SimpleSAMLphp or pysaml2, which read them at each request.
    pub(crate) fn configure(&self, settings: serde_json::Value) {
        self.site.write("settings.json", &settings.to_string());
    }

    pub(crate) fn output(&self) -> String {
        self.site.output()
    }

    pub(crate) fn metadata(&self) -> Page {
        Browser::default().open(&self.url(self.paths.metadata))
    }
}
