use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::server::{AUTHORITY, OK, Server, issue, reply, tls_config};
use crate::*;

#[test]
fn an_unknown_authority_is_refused_until_it_is_added() {
    let server = Server::https(reply(OK));
    let client = || HttpClient::builder().dangerous().allow_loopback();
    assert_refused(get(client(), &server.url), "root_certificates");
    assert_eq!(
        get(client().root_certificates(AUTHORITY.der()), &server.url).unwrap().body(),
        b"ok"
    );
}

#[test]
fn the_certificate_must_name_the_urls_host() {
    let server = Server::with_tls(tls_config("localhost", false), reply(OK));
    assert_refused(get(secure(), &server.url), "not valid for name");
    assert_eq!(
        get(secure(), &format!("https://localhost:{}", server.address.port())).unwrap().body(),
        b"ok"
    );
}

#[test]
fn a_client_certificate_is_presented() {
    let server = Server::with_tls(tls_config("127.0.0.1", true), reply(OK));
    let (certificate, key) = issue("client");
    assert_refused(get(secure(), &server.url), "");
    assert!(server.requests().is_empty());
    for key in [key.serialize_pem().into_bytes(), key.serialize_der()] {
        let client = secure().client_certificate(certificate.pem(), &key);
        assert_eq!(get(client, &server.url).unwrap().body(), b"ok");
    }
}

#[test]
fn unusable_certificates_and_keys_are_reported() {
    let ((certificate, _), (_, other_key)) = (issue("client"), issue("other"));
    for (builder, code) in [
        (secure().root_certificates("nonsense"), ErrorCode::CertificateInvalid),
        (secure().client_certificate(certificate.pem(), "nonsense"), ErrorCode::KeyInvalid),
        (
            secure().client_certificate(certificate.pem(), other_key.serialize_der()),
            ErrorCode::KeyMismatch,
        ),
    ] {
        assert_eq!(builder.build().unwrap_err().code(), code);
    }
}

#[test]
#[ignore = "needs openssl"]
fn openssl_serves_a_file_to_our_client_certificate() {
    let folder = tempfile::tempdir().unwrap();
    let ((certificate, key), (client, client_key)) = (issue("127.0.0.1"), issue("client"));
    let document = "<EntityDescriptor/>".repeat(10_000);
    for (name, text) in
        [("server", certificate.pem() + &key.serialize_pem()), ("ca", AUTHORITY.pem())]
    {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    std::fs::write(folder.path().join("metadata.xml"), &document).unwrap();
    for version in ["-tls1_2", "-tls1_3"] {
        let mut openssl = Command::new("openssl")
            .args(
                "s_server -accept 127.0.0.1:0 -naccept 1 -WWW -cert server -CAfile ca -Verify 1"
                    .split(' '),
            )
            .arg(version)
            .current_dir(&folder)
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(openssl.stdout.take().unwrap()).lines();
        let address =
            lines.find_map(|line| Some(line.ok()?.strip_prefix("ACCEPT ")?.to_owned())).unwrap();
        let builder = secure().client_certificate(client.pem(), client_key.serialize_pem());
        let response = get(builder, &format!("https://{address}/metadata.xml"));
        openssl.kill().unwrap();
        openssl.wait().unwrap();
        assert!(response.unwrap().body() == document.as_bytes());
    }
}
