//! Two processes of the example `node`, on one Redis or PostgreSQL.

#[allow(dead_code, reason = "its `main` is the example's")]
#[path = "../../examples/node.rs"]
mod node;
#[path = "../../../tests/fixtures/servers.rs"]
mod servers;

use std::process::Command;
use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use saml_axum::MemoryStore;
use saml_axum::idp::{IdentityProvider, RegisteredSp, User};
use saml_axum::sp::{Clock, NameId, Payload, SystemClock, Wait};

use self::servers::Server;
use crate::http::{Answer, Process, request};
use crate::world::*;

/// Set for a child, which runs the same test and so becomes a node.
const ARGUMENTS: &str = "SAML_TEST_NODE";
const LOGINS: usize = 1000;

#[test]
#[ignore = "needs redis-server"]
fn two_processes_share_redis() {
    check("cluster::two_processes_share_redis", Server::redis);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn two_processes_share_postgres() {
    check("cluster::two_processes_share_postgres", Server::postgres);
}

fn check(test: &str, start: fn() -> Server) {
    if let Ok(arguments) = env::var(ARGUMENTS) {
        return node::run(&arguments.lines().map(String::from).collect::<Vec<_>>()).unwrap();
    }
    let mut store = start();
    let cluster = Cluster::start(test, &store.url());
    let session = cluster.a_login_crosses_nodes().expect("a node refused");
    cluster.each_response_logs_in_once();

    let login = cluster.begin(0).unwrap();
    store.stop();
    for node in 0..2 {
        assert_eq!(cluster.get(node, "/saml/login", "").status, 503);
        assert_eq!(cluster.get(node, "/", &session).status, 503);
        let refused = cluster.finish(node, &login);
        assert_eq!((refused.status, refused.header("set-cookie")), (503, None));
    }
    store.start();
    let restarted = Instant::now();
    while cluster.a_login_crosses_nodes().is_none() {
        assert!(restarted.elapsed() < Duration::from_secs(120), "logins did not resume");
        thread::sleep(Duration::from_millis(100));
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

    /// Begins on each node and finishes on the other. Gives the cookie of a session.
    fn a_login_crosses_nodes(&self) -> Option<String> {
        let cross = |from, to| {
            let finished =
                Some(self.finish(to, &self.begin(from)?)).filter(|it| it.status == 303)?;
            let is_known = self.get(from, "/", finished.cookie()).body.starts_with("Hello, _");
            is_known.then(|| finished.cookie().to_owned())
        };
        cross(0, 1).and(cross(1, 0))
    }

    fn each_response_logs_in_once(&self) {
        let mut wins = [0; 2];
        for index in 0..LOGINS {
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
        println!("of {LOGINS} responses sent to both nodes, each took {wins:?}");
    }
}
