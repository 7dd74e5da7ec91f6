use saml_bindings::Wait;
use saml_model::{ErrorCode, Result};
use saml_profiles::Store;
use saml_store::{RedisStore, StoreOptions};

use crate::common::{self, HOUR, Pki, RUNTIME, assert_fails, has, options};
use crate::relay::Relay;
use crate::servers::{Deployment, Server, eventually};

pub(crate) fn connect(url: &str, options: StoreOptions) -> Result<RedisStore> {
    RUNTIME.block_on(RedisStore::connect_with(url, options))
}

#[test]
#[ignore = "needs redis-server"]
fn conforms() {
    let server = Server::redis();
    common::conforms(&server.url(), connect);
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
    let relay = Relay::new(server.port());
    common::a_lost_answer_is_a_failure(&relay, &server.url_at(relay.port), connect);
    common::an_abandoned_call_leaves_its_answer_to_nobody(&server, connect);
}

#[test]
#[ignore = "needs redis-server"]
fn a_forgotten_connection_costs_no_call() {
    common::a_forgotten_connection_costs_no_call(&Server::redis(), connect);
}

#[test]
#[ignore = "needs redis-server"]
fn conforms_on_a_cluster_with_the_documented_permissions() {
    let cluster = Deployment::cluster();
    for member in &cluster.servers {
        documented_rules().for_each(|rule| drop(member.ask(rule)));
        member.ask("ACL SETUSER saml ~2nd:*");
    }
    common::conforms(&cluster.servers[3].url().replace("//", "//saml:PASSWORD@"), connect);
    for primary in &cluster.servers[..3] {
        assert!(primary.ask("INFO commandstats").contains("cmdstat_getdel:"), "each shard serves");
    }
    cluster.servers[2].ask("CONFIG SET maxmemory-policy allkeys-lru");
    assert_fails(connect(cluster.url(), options()), "allkeys-lru");
}

#[test]
#[ignore = "needs redis-server"]
fn the_cluster_client_sends_no_write_twice() {
    let member = Server::cluster_member(&[], &[]);
    member.ask("CLUSTER ADDSLOTSRANGE 0 16383");
    let relay = Relay::new(member.port());
    member.ask(&format!("CONFIG SET cluster-announce-port {}", relay.port));
    eventually(|| member.ask("CLUSTER INFO").contains("cluster_state:ok"));
    common::a_lost_answer_is_a_failure(&relay, &member.url_at(relay.port), connect);
}

#[test]
#[ignore = "needs redis-server and redis-sentinel"]
fn conforms_through_sentinel() {
    let deployment = Deployment::sentinel();
    common::conforms(&format!("{}/2", deployment.url()), connect);
    assert!(deployment.primary().ask("INFO keyspace").contains("db2:"));
    assert_fails(connect(&format!("{}2", deployment.url()), options()), "sentinels");
    let sentinel = &deployment.servers[2];
    assert!(
        connect(&sentinel.url(), options()).unwrap_err().to_string().contains("redis+sentinel")
    );

    deployment.primary().ask("CONFIG SET requirepass a@b");
    sentinel.ask("ACL SETUSER default >c&d");
    let url = deployment.url().replace("//", "//:a%40b@");
    assert_fails(connect(&url, options()), "sentinels");
    connect(&format!("{url}?sentinel_password=c%26d"), options()).unwrap();
}

#[test]
#[ignore = "needs redis-server"]
fn conforms_on_a_server_that_hides_its_shards_and_its_policy() {
    // Like a hosted proxy, this refuses keys of two slots in one command, and tells nothing of slots.
    let server = Server::cluster_member(
        &[],
        &["--rename-command", "CLUSTER", "OURS", "--rename-command", "CONFIG", ""],
    );
    server.ask("OURS ADDSLOTSRANGE 0 16383");
    eventually(|| server.ask("OURS INFO").contains("cluster_state:ok"));
    let relay = Relay::new(server.port());
    relay.hide("maxmemory_policy");
    common::conforms(&server.url_at(relay.port), connect);
    let sent = relay.sent();
    let scripts = Vec::from_iter(sent.split("\r\nEVAL\r\n").skip(1));
    let declares_one_key = |script: &&str| script.split("\r\n").nth(3) == Some("1");
    assert!(!scripts.is_empty() && scripts.iter().all(declares_one_key));

    let evicting = Server::redis_with(&[], &["--maxmemory-policy", "allkeys-lru"]);
    let relay = Relay::new(evicting.port());
    relay.hide("maxmemory_policy");
    assert_fails(connect(&evicting.url_at(relay.port), options()), "allkeys-lru");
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
fn a_full_server_refuses_only_what_would_grow() {
    let server = Server::redis();
    let store = connect(&server.url(), options()).unwrap();
    assert!(store.insert("session", b"a", HOUR).wait().unwrap());
    server.ask("CONFIG SET maxmemory 1");
    assert_fails(store.insert("k", b"a", HOUR).wait(), "OOM");
    assert_fails(store.replace("session", b"a", b"longer", HOUR).wait(), "OOM");
    assert_eq!(store.replace("session", b"a", b"b", HOUR).wait(), Ok(true));
    assert!(!has(&connect(&server.url(), options().with_namespace("new")).unwrap(), "session"));
    let new_node = connect(&server.url(), options()).unwrap();
    assert!(has(&new_node, "session"));
    assert_eq!(new_node.take("session").wait().unwrap().unwrap(), b"b");
}

fn documented_rules() -> impl Iterator<Item = &'static str> {
    include_str!("../../../../docs/stores.md")
        .lines()
        .filter(|line| line.starts_with("ACL SETUSER saml "))
}

#[test]
#[ignore = "needs redis-server"]
fn the_documented_permissions_suffice_and_the_password_stays_hidden() {
    let server = Server::redis();
    server.ask(documented_rules().next().unwrap());
    let url = |password| server.url().replace("//", &format!("//saml:{password}@"));
    let store = connect(&url("PASSWORD"), options()).unwrap();
    assert!(store.insert("k", b"a", HOUR).wait().unwrap() && has(&store, "k"));
    assert!(store.replace("k", b"a", b"b", HOUR).wait().unwrap());
    assert!(store.take("k").wait().unwrap().is_some());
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
#[ignore = "needs redis-server and redis-sentinel"]
fn tls_checks_both_sides_of_a_cluster_and_of_sentinel() {
    let pki = Pki::new();
    let files = [("pem", &*pki.server), ("ca", &pki.authority)];
    let arguments = "--tls-port {tls_port} --tls-cert-file pem --tls-key-file pem --tls-ca-cert-file ca \
        --tls-replication yes --tls-cluster yes --cluster-announce-ip 127.0.0.1";
    let arguments = Vec::from_iter(arguments.split(' '));

    let member = Server::cluster_member(&files, &arguments);
    member.ask("CLUSTER ADDSLOTSRANGE 0 16383");
    let primary = Server::redis_with(&files, &arguments);
    let sentinel = Server::sentinel(primary.tls_port, &files, &arguments);
    pki.both_sides_are_checked(
        &format!("rediss+sentinel://127.0.0.1:{}/saml", sentinel.tls_port),
        connect,
    );
    eventually(|| member.ask("CLUSTER INFO").contains("cluster_state:ok"));
    pki.both_sides_are_checked(&format!("rediss://127.0.0.1:{}", member.tls_port), connect);
}

#[test]
#[ignore = "needs redis-server"]
fn a_missing_runtime_or_a_bad_url_is_an_error() {
    let server = Server::redis();
    assert_eq!(
        RedisStore::connect(&server.url()).wait().unwrap_err().code(),
        ErrorCode::Configuration
    );
    let address = format!("127.0.0.1:{}", server.port());
    for url in [
        "nonsense".into(),
        format!("rediss://{address}/#insecure"),
        format!("redis+sentinel://{address}"),
        format!("redis+sentinel://{address}/"),
        format!("redis+sentinel://{address}/name?password=a"),
    ] {
        assert_eq!(connect(&url, options()).unwrap_err().code(), ErrorCode::Configuration, "{url}");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn the_keys_of_layout_1_still_open() {
    let server = Server::redis();
    let sample = include_str!("../samples/redis-1.txt").lines();
    sample.filter(|line| !line.starts_with('#')).for_each(|line| drop(server.ask(line)));
    let store = connect(&server.url(), options()).unwrap();
    assert!(!store.insert("used:sample", b"again", HOUR).wait().unwrap());
    assert_eq!(store.take("used:sample").wait().unwrap().unwrap(), b"kept");
    assert_eq!(store.intact_for("used:sample").wait(), Ok(std::time::Duration::MAX));
}
