//! `intact_for` when Redis loses writes, and when it does not.

use std::thread;
use std::time::{Duration, Instant, SystemTime};

use saml_bindings::Wait;
use saml_store::{RedisStore, Store, StoreOptions};

use crate::common::{HOUR, has, options};
use crate::redis::connect;
use crate::servers::{Deployment, Server, eventually};

/// Keys on a cluster's first and second primary.
const FIRST: &str = "{b}";
const SECOND: &str = "{c}";

fn node(url: &str) -> RedisStore {
    connect(url, options()).unwrap()
}

fn intact_for(store: &RedisStore, key: &str) -> Duration {
    store.intact_for(key).wait().unwrap()
}

/// The earliest and the latest time that the answer can mean.
fn intact_since(store: &RedisStore) -> (SystemTime, SystemTime) {
    let (before, intact, after) = (SystemTime::now(), intact_for(store, FIRST), SystemTime::now());
    (before - intact, after - intact)
}

/// Loses the end of a session, and gives a node that was running meanwhile.
fn a_lost_logout_is_noticed(deployment: &mut Deployment, url_after: Option<&str>) -> RedisStore {
    let store = node(deployment.url());
    assert_eq!(store.insert(FIRST, b"session", HOUR).wait(), Ok(true));
    assert_eq!(intact_for(&store, FIRST), Duration::MAX);
    deployment.stop_copying();
    store.take(FIRST).wait().unwrap().unwrap();
    let logged_out = Instant::now();
    deployment.fail_over();

    // This one has never seen the old server, and is the first to see the new.
    let mut new_node = None;
    eventually(|| {
        new_node = connect(url_after.unwrap_or(deployment.url()), options()).ok();
        new_node.is_some()
    });
    let nodes = [new_node.unwrap(), store];
    for node in &nodes {
        eventually(|| node.get(FIRST).wait().is_ok());
        assert!(has(node, FIRST), "the session is back");
        assert!(intact_for(node, FIRST) < logged_out.elapsed());
    }
    eventually(|| nodes.iter().all(|node| intact_for(node, FIRST) > Duration::ZERO));
    let late_node = node(url_after.unwrap_or(deployment.url()));
    let (earliest, latest) = intact_since(&late_node);
    for (from, to) in nodes.iter().map(intact_since) {
        assert!(from <= latest && earliest <= to, "the nodes agree");
    }
    let [_, store] = nodes;
    store
}

#[test]
#[ignore = "needs redis-server"]
fn a_snapshot_is_distrusted() {
    a_lost_logout_is_noticed(&mut Deployment::of_one(Server::stock_redis()), None);
}

#[test]
#[ignore = "needs redis-server and redis-sentinel"]
fn a_failover_by_sentinel_is_distrusted() {
    a_lost_logout_is_noticed(&mut Deployment::sentinel(), None);
}

#[test]
#[ignore = "needs redis-server"]
fn a_failover_in_a_cluster_is_distrusted_on_its_shard_alone() {
    let mut cluster = Deployment::cluster();
    let survivor = cluster.servers[2].url();
    let store = a_lost_logout_is_noticed(&mut cluster, Some(&survivor));
    for _ in 0..8 {
        assert!(!has(&store, SECOND), "every connection does without the member of the URL");
        assert_eq!(intact_for(&store, SECOND), Duration::MAX);
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_member_that_falls_silent_is_left_for_its_replica() {
    let cluster = Deployment::cluster();
    let store = connect(cluster.url(), StoreOptions::new().with_connections(1)).unwrap();
    cluster.primary().ask("CLIENT PAUSE 600000 ALL");
    assert!(store.get(FIRST).wait().is_err());
    eventually(|| store.get(SECOND).wait().is_ok());
    cluster.promote();
    eventually(|| store.get(FIRST).wait().is_ok());
    assert!(intact_for(&store, FIRST) < HOUR);
}

#[test]
#[ignore = "needs redis-server and redis-sentinel"]
fn a_replaced_primary_that_still_runs_is_left_before_the_new_one_is_trusted() {
    let deployment = Deployment::sentinel();
    let store = node(deployment.url());
    (0..4).for_each(|_| assert!(!has(&store, "k")));
    deployment.promote();
    eventually(|| store.intact_for("k").wait().is_ok_and(|time| !time.is_zero() && time < HOUR));
    assert!(deployment.primary().ask("ROLE").starts_with("master"));
    for key in ["a", "b", "c", "d"] {
        assert_eq!(store.insert(key, b"new", HOUR).wait(), Ok(true));
        assert_eq!(deployment.servers[1].ask(&format!("GET saml:v1:record:{key}")), "new");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_server_that_comes_back_empty_is_distrusted_by_nodes_that_start_later_too() {
    let mut server = Server::stock_redis();
    let store = node(&server.url());
    assert_eq!(store.insert("used", b"a", HOUR).wait(), Ok(true));
    let used = Instant::now();
    server.stop();
    server.start();
    assert!(!has(&store, "used"));
    assert!(intact_for(&store, "used") < used.elapsed());
    assert!(intact_for(&node(&server.url()), "used") < used.elapsed());
}

#[test]
#[ignore = "needs redis-server"]
fn a_snapshot_without_a_history_is_distrusted_and_a_stored_history_is_read() {
    let mut server = Server::stock_redis();
    server.ask("SET saml:v1:record:session a");
    server.ask("SAVE");
    let saved = Instant::now();
    server.stop();
    server.start();
    assert!(intact_for(&node(&server.url()), "session") < saved.elapsed());

    // The fields, of which the first is a time in 2001, are a stored format.
    let info = server.ask("INFO server");
    let run = info.lines().find_map(|line| line.strip_prefix("run_id:")).unwrap();
    server.ask(&format!("SET other:v1:history 1000000000000\t{run}\t-\tfalse\tfalse"));
    let other = connect(&server.url(), options().with_namespace("other")).unwrap();
    let ((from, to), expected) = (intact_since(&other), Duration::from_secs(1_000_000_000));
    assert!((from..=to).contains(&(SystemTime::UNIX_EPOCH + expected)));
}

#[test]
#[ignore = "needs redis-server"]
fn moving_slots_loses_nothing() {
    let cluster = Deployment::cluster();
    let store = connect(cluster.url(), options().with_connections(1)).unwrap();
    let (from, to) = (&cluster.servers[1], &cluster.servers[2]);
    let (from_id, to_id) = (from.ask("CLUSTER MYID"), to.ask("CLUSTER MYID"));
    assert_eq!(store.insert(SECOND, b"a", HOUR).wait(), Ok(true));
    for key in [format!("saml:v1:record:{SECOND}"), from.ask("KEYS saml:v1:history:*")] {
        let slot = from.ask(&format!("CLUSTER KEYSLOT {key}"));
        to.ask(&format!("CLUSTER SETSLOT {slot} IMPORTING {from_id}"));
        from.ask(&format!("CLUSTER SETSLOT {slot} MIGRATING {to_id}"));
        from.ask(&format!("MIGRATE 127.0.0.1 {} {key} 0 30000", to.port()));
        assert_eq!(store.insert(SECOND, b"a", HOUR).wait(), Ok(false), "during the move");
        for server in [to, from] {
            server.ask(&format!("CLUSTER SETSLOT {slot} NODE {to_id}"));
        }
    }
    // The store checks each shard again after two seconds.
    thread::sleep(Duration::from_millis(2_100));
    for node in [&store, &node(cluster.url())] {
        assert!(has(node, SECOND));
        (0..30).for_each(|n| assert_eq!(intact_for(node, &n.to_string()), Duration::MAX));
    }
}
