//! Our two roles against real peers on loopback, and against what vendors' manuals describe.

// Tests start in the order of their names, and these two take the longest.
mod administration;
mod conformance_spid;
mod constructed;
mod ecp;
mod federation_profile;
mod harness;
mod idp_login;
mod idp_logout;
mod peers;
mod proxy;
mod queries;
mod sp_with_pysaml2;
mod sp_with_simplesamlphp;
mod vendors;

#[allow(dead_code, reason = "shared with the tests of saml-axum")]
#[path = "../../../../saml-axum/tests/it/http.rs"]
mod http;
#[allow(dead_code, reason = "shared with the tests of saml-axum")]
#[path = "../../../../saml-axum/tests/it/webdriver.rs"]
mod webdriver;
