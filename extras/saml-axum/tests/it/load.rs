//! The example `node` under bursts and floods.

#![allow(clippy::duplicate_mod, dead_code, reason = "the cluster's tests use these modules too")]

#[path = "../../examples/node.rs"]
mod node;
#[path = "../../../tests/fixtures/servers.rs"]
mod servers;

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use saml_axum::idp::{IdentityProvider, RegisteredSp, User};
use saml_axum::sp::{Clock, KeyAlgorithm, KeyRole, NameId, Payload, PrivateKey, SystemClock, Wait};
use saml_axum::{MemoryStore, Settings};

use crate::http::{Answer, Process, request};
use crate::world::*;

/// Set for a child, which runs the same test and so becomes the node.
const ARGUMENTS: &str = "SAML_TEST_LOADED_NODE";

#[test]
#[ignore = "needs PostgreSQL"]
fn a_new_node_survives_a_burst_and_a_flood() {
    if let Ok(arguments) = env::var(ARGUMENTS) {
        return node::run(&arguments.lines().map(String::from).collect::<Vec<_>>()).unwrap();
    }
    let (store, folder) = (servers::Server::postgres(), tempfile::tempdir().unwrap());
    let (entity_id, sso_url) = (IDP.parse().unwrap(), format!("{IDP}/sso"));
    let idp = IdentityProvider::builder(entity_id, sso_url, key("idp"), MemoryStore::new());
    let idp = idp.build().unwrap();
    let mut settings = Settings::new(format!("{APP}/saml/acs"));
    settings.idp.metadata = Some(idp.metadata_xml().unwrap());
    (settings.idp.require_encryption, settings.login.show_errors) = (true, true);
    let key = PrivateKey::generate(KeyAlgorithm::Rsa2048).unwrap();
    let [settings_path, key_path] = ["saml.toml", "key.pem"].map(|name| folder.path().join(name));
    fs::write(&settings_path, settings.to_toml()).unwrap();
    fs::write(&key_path, key.to_pem().as_bytes()).unwrap();
    let start = || {
        let mut command = Command::new(env::current_exe().unwrap());
        command.args([
            "load::a_new_node_survives_a_burst_and_a_flood",
            "--exact",
            "--ignored",
            "--nocapture",
        ]);
        let (settings, key) = (settings_path.display(), key_path.display());
        command.env(ARGUMENTS, format!("{settings}\n{}\n127.0.0.1:0\n{key}", store.url()));
        Process::start(&mut command, "listening on 127.0.0.1:")
    };
    let first = start();
    let metadata = request(first.port, "GET /saml/metadata", "", "").unwrap().body;
    let sp = RegisteredSp::from_metadata(metadata.as_bytes()).unwrap();
    let sp = sp.with_name_id_formats([NameId::EMAIL]).with_encryption(true);
    let (now, day) = (SystemClock.now(), Duration::from_secs(86_400));
    let certificate = key.self_signed_certificate(KeyRole::Encryption, "app", now - day, 90 * day);
    let sp = sp.with_encryption_certificate(certificate.unwrap());
    let logins: Vec<_> = (0..302).map(|_| begin(&first, &idp, &sp)).collect();
    let session = finish(&first, &logins[300]);

    let (node, begun) = (start(), Instant::now());
    let mut silent = TcpStream::connect((Ipv4Addr::LOCALHOST, node.port)).unwrap();
    thread::scope(|scope| {
        let burst: Vec<_> =
            logins[..300].iter().map(|login| scope.spawn(|| finish(&node, login))).collect();
        let mut slowest = Duration::ZERO;
        while !burst.iter().all(|login| login.is_finished()) {
            let asked = Instant::now();
            assert_eq!(request(node.port, "GET /", session.cookie(), "").unwrap().status, 200);
            slowest = slowest.max(asked.elapsed());
        }
        println!(
            "300 encrypted logins took {:?}, and the slowest page {slowest:?}",
            begun.elapsed()
        );
    });

    let almost = vec![b'a'; (6 << 20) - 1];
    let hold = |_| {
        let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, node.port)).unwrap();
        write!(
            stream,
            "POST /saml/acs HTTP/1.1\r\nHost: app.example\r\nContent-Length: {}\r\n\r\n",
            6 << 20
        )
        .unwrap();
        stream.write_all(&almost).map(|()| stream)
    };
    let _held: Vec<_> = (0..100).map(hold).collect();
    finish(&node, &logins[301]);
    let status = fs::read_to_string(format!("/proc/{}/status", node.id())).unwrap_or_default();
    println!("with 100 bodies held open, {:?}", status.lines().find(|it| it.starts_with("VmHWM")));

    silent.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    silent.read_to_end(&mut Vec::new()).expect("a connection without headers stays open");
}

/// A response for a new user, and the cookie of their browser.
fn begin(node: &Process, idp: &IdentityProvider, sp: &RegisteredSp) -> [String; 2] {
    let redirect = request(node.port, "GET /saml/login", "", "").unwrap();
    let query = redirect.header("location").unwrap().split_once('?').unwrap().1;
    let login = idp.receive_request(sp, Payload::Query(query), None).wait().unwrap();
    let name = format!("{}@example.org", login.id().unwrap());
    let user = User::new(&name, SystemClock.now()).with_email(&name);
    let response = idp.respond(login, &user);
    [response.wait().unwrap().encoded_fields(), redirect.cookie().to_owned()]
}

fn finish(node: &Process, [form, cookie]: &[String; 2]) -> Answer {
    let answer = request(node.port, "POST /saml/acs", cookie, form).unwrap();
    assert_eq!(answer.status, 303, "{}", answer.body);
    answer
}
