use std::sync::Barrier;
use std::thread;

use saml_bindings::Wait;
use saml_model::Result;
use saml_profiles::Store;
use saml_store::{PostgresStore, StoreOptions};

use crate::common::{self, HOUR, Pki, RUNTIME, assert_fails, has, options};
use crate::relay::Relay;
use crate::servers::{Deployment, Server, eventually};

fn connect(url: &str, options: StoreOptions) -> Result<PostgresStore> {
    RUNTIME.block_on(PostgresStore::connect_with(url, options))
}

fn add_expired(server: &Server, rows: u32) {
    server.ask(&format!("INSERT INTO saml_records SELECT n, '', now() - interval '1 s' FROM generate_series(1, {rows}) n"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn conforms_whatever_the_servers_isolation_level() {
    common::conforms(
        &Server::postgres_with(&[], &["--default_transaction_isolation=serializable"]).url(),
        connect,
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn resumes_after_a_crash_even_if_the_server_commits_lazily() {
    let server =
        Server::postgres_with(&[], &["--synchronous_commit=off", "--wal_writer_delay=10s"]);
    common::resumes_after_an_outage(server, connect);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn no_answer_is_guessed_or_misdelivered() {
    let server = Server::postgres();
    let relay = Relay::new(server.port());
    common::a_lost_answer_is_a_failure(&relay, &server.url_at(relay.port), connect);
    common::an_abandoned_call_leaves_its_answer_to_nobody(&server, connect);

    // The statement returns its row, and only the commit fails.
    let store = connect(&server.url(), options()).unwrap();
    server.ask(
        "CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''at commit''; END';
         CREATE CONSTRAINT TRIGGER fail AFTER INSERT OR DELETE ON saml_records INITIALLY DEFERRED
         FOR EACH ROW EXECUTE FUNCTION fail()",
    );
    assert_fails(store.insert("new", b"a", HOUR).wait(), "at commit");
    assert_fails(store.take("used").wait(), "at commit");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_forgotten_connection_costs_no_call() {
    common::a_forgotten_connection_costs_no_call(&Server::postgres(), connect);
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn conforms_behind_a_pooler_and_leaves_nothing_in_its_sessions() {
    let deployment = Deployment::pgbouncer();
    deployment.primary().ask("ALTER ROLE postgres SET synchronous_commit = off");
    common::conforms(deployment.url(), connect);
    // The pooler has one session, which the store has just used.
    let state = "SELECT current_setting('statement_timeout'), current_setting('synchronous_commit'),
        (SELECT count(*) FROM pg_prepared_statements), (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory')";
    assert_eq!(deployment.servers[1].ask(state), "0|off|0|0");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_burst_may_queue_for_longer_than_the_timeout() {
    let server = Server::postgres();
    let store = connect(&server.url(), StoreOptions::new().with_connections(1)).unwrap();
    server.ask(
        "CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(0.01); RETURN NEW; END';
         CREATE TRIGGER slow BEFORE INSERT ON saml_records FOR EACH ROW EXECUTE FUNCTION slow()",
    );
    let calls = (0..300).map(|n| {
        let store = store.clone();
        RUNTIME.spawn(async move { store.insert(&n.to_string(), b"a", HOUR).await })
    });
    for call in Vec::from_iter(calls) {
        assert_eq!(call.wait().unwrap(), Ok(true));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn clean_up_deletes_expired_records() {
    let server = Server::postgres();
    let store = connect(&server.url(), options()).unwrap();
    store.insert("live", b"a", HOUR).wait().unwrap();
    add_expired(&server, 4_500);
    store.clean_up().wait().unwrap();
    assert_eq!(server.ask("SELECT count(*) FROM saml_records"), "1");

    add_expired(&server, 10);
    eventually(|| {
        thread::sleep(std::time::Duration::from_secs(1));
        server.ask("SELECT count(*) FROM saml_records") == "1"
    });
    drop(store);
    let others =
        "SELECT count(*) FROM pg_stat_activity WHERE client_port > 0 AND pid <> pg_backend_pid()";
    eventually(|| server.ask(others) == "0");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn nodes_that_start_at_once_migrate_once() {
    let server = Server::postgres();
    for namespace in ["a", "b", "c"] {
        let start = Barrier::new(8);
        thread::scope(|scope| {
            for node in 0..8 {
                let (start, url) = (&start, server.url());
                scope.spawn(move || {
                    start.wait();
                    let store =
                        connect(&url, options().with_namespace(namespace).with_connections(1))
                            .unwrap();
                    assert!(store.insert(&node.to_string(), b"a", HOUR).wait().unwrap());
                });
            }
        });
        assert_eq!(server.ask(&format!("SELECT version FROM {namespace}_version")), "1");
        assert_eq!(server.ask(&format!("SELECT count(*) FROM {namespace}_records")), "8");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_migration_is_whole_or_absent_and_never_goes_back() {
    let server = Server::postgres();
    server.ask("CREATE TABLE saml_records (theirs integer)");
    assert_fails(connect(&server.url(), options()), "already exists");
    assert_eq!(server.ask("SELECT to_regclass('saml_version') IS NULL"), "t");
    server.ask("DROP TABLE saml_records");
    connect(&server.url(), options()).unwrap();
    server.ask("UPDATE saml_version SET version = 2");
    assert_fails(connect(&server.url(), options()), "later release");
    assert_eq!(server.ask("SELECT version FROM saml_version"), "2");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_documented_permissions_suffice_and_a_read_only_session_is_refused() {
    let server = Server::postgres();
    connect(&server.url(), options()).unwrap().insert("k", b"a", HOUR).wait().unwrap();
    server.ask("CREATE ROLE saml LOGIN");
    let url = server.url().replace("postgres@", "saml:PASSWORD@");
    assert_fails(connect(&url, options()), "permission denied");
    let page = include_str!("../../../../docs/stores.md");
    server.ask(&String::from_iter(page.lines().filter(|line| line.starts_with("GRANT "))));
    let store = connect(&url, options()).unwrap();
    assert!(has(&store, "k") && store.insert("new", b"a", HOUR).wait().unwrap());
    assert_eq!(store.clean_up().wait(), Ok(0));
    assert!(!format!("{store:?}").contains("PASSWORD"));

    server.ask("ALTER ROLE saml SET default_transaction_read_only = on");
    assert_fails(connect(&url, options()), "does not allow writes");
    assert_fails(connect(&format!("{}?sslmode=require", server.url()), options()), "TLS");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn tls_checks_both_sides() {
    let pki = Pki::new();
    let files = [
        ("pem", &*pki.server),
        ("ca", &pki.authority),
        ("hba", "hostssl all all 127.0.0.1/32 cert"),
    ];
    let arguments = [
        "--ssl=on",
        "--ssl_cert_file={folder}/pem",
        "--ssl_key_file={folder}/pem",
        "--ssl_ca_file={folder}/ca",
        "--hba_file={folder}/hba",
    ];
    let server = Server::postgres_with(&files, &arguments);
    pki.both_sides_are_checked(&server.url(), connect);

    let misnamed =
        |mode| format!("{}?sslmode={mode}", server.url().replace("127.0.0.1", "localhost"));
    let trusting = |pki_of_roots: &Pki| {
        pki.identified().with_root_certificates(pki_of_roots.authority.clone())
    };
    connect(&misnamed("verify-ca"), trusting(&pki)).unwrap();
    assert_fails(
        connect(&misnamed("verify-ca"), trusting(&Pki::new())),
        "invalid peer certificate",
    );
    assert_fails(connect(&misnamed("verify-ca"), pki.identified()), "UnknownIssuer");
    assert_fails(connect(&misnamed("verify-full"), trusting(&pki)), "not valid for name");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_tables_of_version_1_still_open() {
    let server = Server::postgres();
    server.ask(include_str!("../samples/postgres-1.sql"));
    let store = connect(&server.url(), options()).unwrap();
    assert!(!store.insert("used:sample", b"again", HOUR).wait().unwrap());
    assert_eq!(store.take("used:sample").wait().unwrap().unwrap(), b"kept");
}

#[test]
#[cfg(feature = "archive")]
#[ignore = "needs PostgreSQL"]
fn the_archive_of_version_1_opens_and_keeps_tenants_and_namespaces_apart() {
    use saml_tenant::Archive;

    let server = Server::postgres();
    server.ask(include_str!("../samples/archive-1.sql"));
    let open = |options| {
        RUNTIME.block_on(saml_store::PostgresArchive::connect_with(&server.url(), options))
    };
    let [archive, other] =
        [options(), options().with_namespace("other")].map(|it| open(it).unwrap());
    assert_eq!(archive.load("acme").wait().unwrap().unwrap(), "kept");
    assert_eq!(other.load("acme").wait().unwrap(), None);
    for text in ["first", "'; ü --"] {
        archive.save("globex", text).wait().unwrap();
        assert_eq!(archive.load("globex").wait().unwrap().unwrap(), text);
    }
    archive.remove("globex").wait().unwrap();
    assert_eq!(archive.load("globex").wait().unwrap(), None);
    assert!(archive.load("acme").wait().unwrap().is_some());
}
