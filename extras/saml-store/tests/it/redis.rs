use saml_bindings::Wait;
use saml_model::{ErrorCode, Result};
use saml_profiles::Store;
use saml_store::{RedisStore, StoreOptions};

use crate::common::{self, HOUR, Pki, RUNTIME, assert_fails, eventually, has, options};
use crate::servers::Server;

fn connect(url: &str, options: StoreOptions) -> Result<RedisStore> {
    RUNTIME.block_on(RedisStore::connect_with(url, options))
}

#[test]
#[ignore = "needs redis-server"]
fn conforms() {
    let server = Server::redis();
    common::conforms(&server, connect);
    assert_eq!(server.ask("GET saml:v1:record:k"), "a", "the layout of keys is a stored format");
}

#[test]
#[ignore = "needs redis-server"]
fn resumes_after_an_outage() {
    common::resumes_after_an_outage(Server::redis(), connect);
}

#[test]
#[ignore = "needs redis-server"]
fn no_answer_is_guessed_or_misdelivered() {
    let server = Server::redis();
    common::a_lost_answer_is_a_failure(&server, connect);
    common::an_abandoned_call_leaves_its_answer_to_nobody(&server, connect);
}

#[test]
#[ignore = "needs redis-server"]
fn bounds_pending_logins() {
    let server = Server::redis();
    common::bounds_pending_logins(
        &connect(&server.url(), options().with_max_pending(10)).unwrap(),
        || (),
    );
    assert_eq!(server.ask("ZCARD saml:v1:pending"), "10");
    assert!(server.ask("TTL saml:v1:pending").parse::<i64>().unwrap() > 3_000);
}

#[test]
#[ignore = "needs redis-server"]
fn an_eviction_policy_is_refused_at_the_start_and_later() {
    let server = Server::redis();
    let store = connect(&server.url(), options().with_connections(1)).unwrap();
    server.ask("CONFIG SET maxmemory-policy volatile-ttl");
    assert_fails(connect(&server.url(), options()), "volatile-ttl");
    eventually(|| store.get("k").wait().is_err());
    assert_fails(store.insert("k", b"a", HOUR).wait(), "noeviction");
    server.ask("CONFIG SET maxmemory-policy noeviction");
    eventually(|| store.insert("k", b"a", HOUR).wait() == Ok(true));
}

#[test]
#[ignore = "needs redis-server"]
fn a_replica_is_refused() {
    let (primary, server) = (Server::redis(), Server::redis());
    let store = connect(&server.url(), options().with_connections(1)).unwrap();
    server.ask(&format!("REPLICAOF 127.0.0.1 {}", primary.port()));
    assert_fails(store.insert("k", b"a", HOUR).wait(), "");
    eventually(|| {
        store.get("k").wait().is_err_and(|error| error.message().contains("not a primary"))
    });
}

#[test]
#[ignore = "needs redis-server"]
fn a_full_server_refuses_writes_and_still_ends_sessions() {
    let server = Server::redis();
    let store = connect(&server.url(), options()).unwrap();
    ["session", "pending:a"]
        .iter()
        .for_each(|key| assert!(store.insert(key, b"a", HOUR).wait().unwrap()));
    server.ask("CONFIG SET maxmemory 1");
    assert_fails(store.insert("k", b"a", HOUR).wait(), "OOM");
    assert_fails(store.insert("pending:b", b"a", HOUR).wait(), "OOM");
    for key in ["session", "pending:a"] {
        assert!(has(&store, key) && store.take(key).wait().unwrap().is_some());
    }
}

#[test]
#[ignore = "needs redis-server"]
fn the_documented_permissions_suffice_and_the_password_stays_hidden() {
    let server = Server::redis();
    let page = include_str!("../../../../docs/stores.md");
    server
        .ask(page.lines().find(|line| line.starts_with("ACL SETUSER saml on >PASSWORD ")).unwrap());
    let url = |password| server.url().replace("//", &format!("//saml:{password}@"));
    let store = connect(&url("PASSWORD"), options().with_max_pending(10)).unwrap();
    common::bounds_pending_logins(&store, || ());
    assert!(store.replace("replay", b"a", b"b", HOUR).wait().unwrap());
    let error = connect(&url("PASSWORD2"), options()).unwrap_err();
    assert!(error.to_string().contains("WRONGPASS"), "{error}");
    assert!(!format!("{store:?} {error:?}").contains("PASSWORD"));
}

#[test]
#[ignore = "needs redis-server"]
fn tls_checks_both_sides() {
    let pki = Pki::new();
    let arguments =
        "--port 0 --tls-port {port} --tls-cert-file pem --tls-key-file pem --tls-ca-cert-file ca";
    let server = Server::redis_with(
        &[("pem", &pki.server), ("ca", &pki.authority)],
        &Vec::from_iter(arguments.split(' ')),
    );
    pki.both_sides_are_checked(&server.url().replace("redis:", "rediss:"), connect);
    let plain_url = connect(&server.url(), options().with_root_certificates(pki.authority));
    assert_eq!(plain_url.unwrap_err().code(), ErrorCode::Configuration);
}

#[test]
#[ignore = "needs redis-server"]
fn a_missing_runtime_or_a_bad_url_is_an_error() {
    let server = Server::redis();
    assert_eq!(
        RedisStore::connect(&server.url()).wait().unwrap_err().code(),
        ErrorCode::Configuration
    );
    assert_eq!(connect("nonsense", options()).unwrap_err().code(), ErrorCode::Configuration);
}

#[test]
#[ignore = "needs redis-server"]
fn the_keys_of_layout_1_still_open() {
    let server = Server::redis();
    server.ask("SET saml:v1:record:used:sample kept EX 3600");
    let store = connect(&server.url(), options()).unwrap();
    assert!(!store.insert("used:sample", b"again", HOUR).wait().unwrap());
    assert_eq!(store.take("used:sample").wait().unwrap().unwrap(), b"kept");
}
