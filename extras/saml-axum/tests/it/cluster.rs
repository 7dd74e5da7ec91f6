//! Two processes of the example `node`, on each kind of shared store.

#[allow(dead_code, reason = "its `main` is the example's")]
#[path = "../../examples/node.rs"]
mod node;
#[path = "../../../tests/fixtures/servers.rs"]
mod servers;

use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Barrier, Mutex};
use std::time::Duration;
use std::{env, fs, thread};

use saml_axum::MemoryStore;
use saml_axum::idp::{IdentityProvider, RegisteredSp, User};
use saml_axum::sp::{Clock, NameId, Payload, SystemClock, Wait};

use self::servers::{Deployment, Server, eventually};
use crate::http::{Answer, Process, request};
use crate::world::*;

/// Set for a child, which runs the same test and so becomes a node.
const ARGUMENTS: &str = "SAML_TEST_NODE";

#[test]
#[ignore = "needs redis-server"]
fn two_processes_share_redis() {
    check("two_processes_share_redis", 1_000, || Deployment::of_one(Server::stock_redis()));
}

#[test]
#[ignore = "needs redis-server"]
fn two_processes_share_a_redis_cluster() {
    check("two_processes_share_a_redis_cluster", 100, Deployment::cluster);
}

#[test]
#[ignore = "needs redis-server and redis-sentinel"]
fn two_processes_share_redis_through_sentinel() {
    check("two_processes_share_redis_through_sentinel", 100, Deployment::sentinel);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn two_processes_share_postgres() {
    check("two_processes_share_postgres", 1_000, || Deployment::of_one(Server::postgres()));
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn two_processes_share_postgres_through_a_pooler() {
    check("two_processes_share_postgres_through_a_pooler", 100, Deployment::pgbouncer);
}

fn check(test: &str, logins: usize, start: fn() -> Deployment) {
    if let Ok(arguments) = env::var(ARGUMENTS) {
        return node::run(&arguments.lines().map(String::from).collect::<Vec<_>>()).unwrap();
    }
    let mut store = start();
    let cluster = Cluster::start(&format!("cluster::{test}"), store.url());
    cluster.a_login_crosses_nodes().expect("a node refused");
    cluster.each_response_logs_in_once(logins);
    let session = cluster.a_failover_undoes_nothing(&mut store);

    let login = cluster.begin(0).unwrap();
    store.servers.iter_mut().for_each(Server::stop);
    for node in 0..2 {
        assert_eq!(cluster.get(node, "/", &session).status, 503);
        let refused = cluster.finish(node, &login);
        assert_eq!((refused.status, refused.header("set-cookie")), (503, None));
    }
}

struct Cluster {
    nodes: [Process; 2],
    idp: IdentityProvider,
    sp: RegisteredSp,
}

/// A response, and the cookie of the browser that asked for it.
struct Login {
    form: String,
    cookie: String,
}

impl Cluster {
    fn start(test: &str, store_url: &str) -> Self {
        let (entity_id, sso_url) = (IDP.parse().unwrap(), format!("{IDP}/sso"));
        let idp = IdentityProvider::builder(entity_id, sso_url, key("idp"), MemoryStore::new());
        let idp = idp.build().unwrap();
        let mut settings = settings(&format!("{APP}/saml/acs"), &idp);
        (settings.account.user_id, settings.login.show_errors) = (None, true);
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("saml.toml");
        fs::write(&path, settings.to_toml()).unwrap();
        let nodes = [(); 2].map(|()| {
            let mut command = Command::new(env::current_exe().unwrap());
            command.args([test, "--exact", "--ignored", "--nocapture"]);
            command.env(ARGUMENTS, format!("{}\n{store_url}\n127.0.0.1:0", path.display()));
            Process::start(&mut command, "listening on 127.0.0.1:")
        });
        let metadata = request(nodes[0].port, "GET /saml/metadata", "", "").unwrap().body;
        let sp = RegisteredSp::from_metadata(metadata.as_bytes()).unwrap();
        Self { nodes, idp, sp: sp.with_name_id_formats([NameId::EMAIL]) }
    }

    fn get(&self, node: usize, path: &str, cookie: &str) -> Answer {
        request(self.nodes[node].port, &format!("GET {path}"), cookie, "").unwrap()
    }

    fn begin(&self, node: usize) -> Option<Login> {
        let redirect = self.get(node, "/saml/login", "");
        let query = Payload::Query(redirect.header("location")?.split_once('?').unwrap().1);
        let request = self.idp.receive_request(&self.sp, query, None).wait().unwrap();
        // Each has a name of its own, since one user's oldest sessions give way to the newest.
        let name = format!("{}@example.org", request.id().unwrap());
        let user = User::new(&name, SystemClock.now()).with_email(&name);
        let form = self.idp.respond(request, &user).wait().unwrap().encoded_fields();
        Some(Login { form, cookie: redirect.cookie().to_owned() })
    }

    fn finish(&self, node: usize, login: &Login) -> Answer {
        request(self.nodes[node].port, "POST /saml/acs", &login.cookie, &login.form).unwrap()
    }

    /// Gives the login and the cookie of its session, if the nodes accept it.
    fn log_in(&self, from: usize, to: usize) -> Option<(Login, String)> {
        let login = self.begin(from)?;
        let finished = self.finish(to, &login);
        (finished.status == 303).then(|| (login, finished.cookie().to_owned()))
    }

    fn knows(&self, node: usize, session: &str) -> bool {
        self.get(node, "/", session).body.starts_with("Hello, _")
    }

    /// Begins on each node and finishes on the other. Gives the cookie of a session.
    fn a_login_crosses_nodes(&self) -> Option<String> {
        let cross = |from, to| Some(self.log_in(from, to)?.1).filter(|it| self.knows(from, it));
        cross(0, 1).and(cross(1, 0))
    }

    /// The primary crashes under logins, with logouts and logins that only it has seen. Gives the
    /// cookie of a session from afterwards.
    fn a_failover_undoes_nothing(&self, store: &mut Deployment) -> String {
        // Enough that some are on a cluster's failing third.
        const COUNT: usize = 30;
        let ended = Vec::from_iter((0..COUNT).map(|_| self.log_in(0, 1).unwrap().1));
        store.stop_copying();
        for session in &ended {
            let headers = format!("{session}\r\nSec-Fetch-Site: same-origin");
            request(self.nodes[0].port, "POST /saml/logout", &headers, "").unwrap();
            assert!(!self.knows(1, session));
        }

        let (accepted, is_over) = (Mutex::new(Vec::new()), AtomicBool::new(false));
        thread::scope(|scope| {
            let traffic = scope.spawn(|| {
                for node in [0, 1].into_iter().cycle().take_while(|_| !is_over.load(Relaxed)) {
                    match self.log_in(node, node) {
                        Some((login, _)) => accepted.lock().unwrap().push(login),
                        None => thread::sleep(Duration::from_millis(50)),
                    }
                }
            });
            let failover = scope.spawn(|| {
                eventually(|| accepted.lock().unwrap().len() >= COUNT);
                store.fail_over();
                eventually(|| (0..10).all(|_| self.a_login_crosses_nodes().is_some()));
            });
            let result = failover.join();
            is_over.store(true, Relaxed);
            result.and(traffic.join()).unwrap();
        });

        for (index, login) in accepted.into_inner().unwrap().iter().enumerate() {
            let refused = self.finish(index % 2, login);
            assert_eq!(refused.status, 403, "{}", refused.body);
            // A cluster may have lost the assertion's record and kept the request's.
            let reasons = ["<strong>replay</strong>", "a login that is finished already"];
            assert!(reasons.iter().any(|it| refused.body.contains(it)), "{}", refused.body);
        }
        for (index, session) in ended.iter().enumerate() {
            assert_eq!(self.get(index % 2, "/", session).status, 302);
        }
        self.a_login_crosses_nodes().expect("a node refused")
    }

    fn each_response_logs_in_once(&self, logins: usize) {
        let mut wins = [0; 2];
        for index in 0..logins {
            let (login, together) = (&self.begin(index % 2).unwrap(), &Barrier::new(2));
            let answers = thread::scope(|scope| {
                let send = |node| {
                    scope.spawn(move || {
                        together.wait();
                        self.finish(node, login)
                    })
                };
                [0, 1].map(send).map(|sending| sending.join().unwrap())
            });
            let winner = usize::from(answers[1].status == 303);
            let (won, lost) = (&answers[winner], &answers[1 - winner]);
            assert_eq!((won.status, lost.status), (303, 403), "{}", lost.body);
            assert!(lost.body.contains("<strong>replay</strong>"), "{}", lost.body);
            assert_eq!(self.get(1 - winner, "/", won.cookie()).status, 200);
            wins[winner] += 1;
        }
        println!("of {logins} responses sent to both nodes, each took {wins:?}");
    }
}
