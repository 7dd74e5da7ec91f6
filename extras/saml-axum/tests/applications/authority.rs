//! An identity provider whose certificates come from a private CA.

use std::path::{Path, PathBuf};
use std::process::Command;

use saml_axum::sp::{Certificate, HttpRequest, HttpResponse, PrivateKey, Transport};
use saml_axum::{BoxFuture, Result, SigningKey};
use saml_test::TestIdp;

use crate::*;

const CONFIGURATION: &str = "[ca]\ndefault_ca = own\n[own]\ndatabase = index\ndefault_md = sha256\ndefault_crl_days = 1\ncrlnumber = number";
const NEW: &str = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 9";

/// Serves the CRL, once there is one.
struct Crl(PathBuf);

impl Transport for Crl {
    fn send(&self, _: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        let body = std::fs::read(self.0.join("crl"));
        Box::pin(async {
            Ok(HttpResponse::new(
                if body.is_ok() { 200 } else { 404 },
                [],
                body.unwrap_or_default(),
            ))
        })
    }
}

fn openssl(folder: &Path, arguments: &str) {
    let output =
        Command::new("openssl").args(arguments.split(' ')).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn any_certificate_for_the_subject_is_trusted_until_it_is_revoked() {
    let temporary = tempfile::tempdir().unwrap();
    let folder = temporary.path();
    for (name, text) in [("ca.cnf", CONFIGURATION), ("index", ""), ("number", "01")] {
        std::fs::write(folder.join(name), text).unwrap();
    }
    openssl(folder, &format!("{NEW} -subj /CN=Root -keyout ca.key -out ca.crt"));
    let idp = TestIdp::okta();
    let [good, revoked, other] = [("good", "idp"), ("revoked", "idp"), ("other", "mail")].map(|(name, subject)| {
        let extensions = "-addext basicConstraints=CA:FALSE -addext crlDistributionPoints=URI:http://ca.example/crl";
        openssl(folder, &format!("{NEW} -subj /CN={subject} -CA ca.crt -CAkey ca.key -keyout {name}.key -out {name}.crt {extensions}"));
        let key = PrivateKey::from_file(folder.join(name).with_extension("key")).unwrap();
        let certificate = Certificate::from_file(folder.join(name).with_extension("crt")).unwrap();
        idp.clone().with_key(SigningKey::new(key, certificate).unwrap()).user(ALICE)
    });

    let metadata = saml_axum::sp::TrustedIdp::from_metadata(idp.metadata_xml().as_bytes()).unwrap();
    let mut settings = Settings::from_toml(&format!(
        "version = 2\nsp.acs_url = '{ACS}'\n[idp]\nentity_id = '{}'\nsso_url = '{}'\ncertificate_subject = 'CN=idp'\ncertificate_authorities = ['''{}''']",
        idp.entity_id(),
        metadata.sso_services()[0].location,
        std::fs::read_to_string(folder.join("ca.crt")).unwrap(),
    ))
    .unwrap();
    let start =
        |settings: &Settings| browser(tenant(settings.clone()).transport(Crl(folder.into())));
    assert_refused(&start(&settings).log_in(APP, &good).await, "revocation-unknown");
    settings.idp.accept_unknown_revocation = true;
    assert_eq!(start(&settings).log_in(APP, &good).await.status(), 200);
    settings.idp.accept_unknown_revocation = false;

    openssl(folder, "ca -config ca.cnf -cert ca.crt -keyfile ca.key -revoke revoked.crt");
    openssl(folder, "ca -config ca.cnf -cert ca.crt -keyfile ca.key -gencrl -out crl");
    assert_refused(&start(&settings).log_in(APP, &revoked).await, "certificate-revoked");
    assert_refused(&start(&settings).log_in(APP, &other).await, "certificate-untrusted");
    assert_eq!(start(&settings).log_in(APP, &good).await.status(), 200);
    settings.idp.accept_unknown_revocation = true;
    assert_refused(&start(&settings).log_in(APP, &revoked).await, "certificate-revoked");
}
