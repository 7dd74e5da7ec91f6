//! Logins over HTTP, against saml-axum's example `node` on loopback, with each kind of store.
//! Build that example first, in the same profile.
//!
//! All logins begin; then the responses are written, off the clock; then all logins finish.

mod cost;
mod http;
#[path = "../../extras/tests/fixtures/servers.rs"]
mod servers;

use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{fs, thread};

use saml_benches::Result;
use saml_benches::measure::{in_earnest, percentile};
use saml_benches::message::{Author, Shape};
use saml_benches::parties::{ACS, IDP, Parties, SP};

use self::cost::{Monitor, cpu_time, stored_bytes, traffic};
use self::http::Connection;
use self::servers::{Deployment, Server};

const ENCRYPTED: Shape = Shape { groups: 0, response_signed: true, encrypted: true };

#[derive(Clone, Copy)]
struct Load {
    logins: usize,
    connections: usize,
    shape: Shape,
    one_user: bool,
}

/// Times are in milliseconds, and CPU times are for one login.
struct Figures {
    rate: f64,
    node_cpu: f64,
    store_cpu: f64,
    acs_tail: f64,
    other_page_tail: f64,
}

fn main() -> Result<()> {
    let size = |count| if in_earnest() { count } else { 4 };
    let steady =
        Load { logins: size(5_000), connections: 16, shape: Shape::USUAL, one_user: false };
    let burst = |logins| Load { logins: size(logins), connections: size(logins), ..steady };
    let folder = tempfile::tempdir()?;
    let parties = Parties::generate()?;
    let settings = format!(
        "version = 1\nsp.acs_url = '{ACS}'\nsp.entity_id = '{SP}'\nidp.metadata = '''{}'''\n",
        parties.idp_metadata(IDP)
    );
    fs::write(folder.path().join("saml.toml"), settings)?;
    fs::write(folder.path().join("key.pem"), parties.sp.key.to_pem())?;

    // Each run has a node that has just started, and fails unless every login passes.
    let run = |store: Option<&Deployment>, load| -> Result<Figures> {
        let node = Node::start(folder.path(), store.map_or("memory", Deployment::url))?;
        drive(&node, store.map_or(&[], |store| &store.servers), Author::new(&parties)?, load)
    };
    let row = |title: &str, store: Option<&Deployment>, load| -> Result<()> {
        let Figures { rate, node_cpu, store_cpu, acs_tail, other_page_tail } = run(store, load)?;
        println!(
            "| {title} | {rate:.0} | {node_cpu:.2} | {store_cpu:.2} | {acs_tail:.0} | {other_page_tail:.0} |"
        );
        Ok(())
    };
    let redis = || Deployment::of_one(Server::redis());
    let postgres = || Deployment::of_one(Server::postgres_with(&[], &["-c", "fsync=on"]));

    println!(
        "| Store | Logins a second | Node's CPU | Store's CPU | ACS, 99th | Another page, 99th |"
    );
    println!("|---|--:|--:|--:|--:|--:|");
    row("Memory", None, steady)?;
    row("Memory, encrypted", None, Load { shape: ENCRYPTED, ..steady })?;
    let lone = redis();
    row("Redis", Some(&lone), steady)?;
    row("Redis Cluster", Some(&Deployment::cluster()), steady)?;
    row("PostgreSQL", Some(&postgres()), steady)?;
    row(
        "PostgreSQL, 300 encrypted at once",
        Some(&postgres()),
        Load { shape: ENCRYPTED, ..burst(300) },
    )?;

    println!(
        "\n| CPU for each of 400 logins at once | Of 400 users | Of one user | Ratio |\n|---|--:|--:|--:|"
    );
    for (title, store) in
        [("Memory", None), ("Redis", Some(redis())), ("PostgreSQL", Some(postgres()))]
    {
        let cpu = |one_user| {
            run(store.as_ref(), Load { one_user, ..burst(400) })
                .map(|it| it.node_cpu + it.store_cpu)
        };
        let (many, one) = (cpu(false)?, cpu(true)?);
        println!("| {title} | {many:.2} | {one:.2} | {:.1} |", one / many);
    }

    let for_one = |total: f64| total / steady.logins as f64;
    let ([sent, received], [brief, lasting]) =
        (traffic(lone.primary())?, stored_bytes(lone.primary())?);
    let (monitor, counted) =
        (Monitor::start(lone.primary())?, Load { logins: size(500), ..steady });
    run(Some(&lone), counted)?;
    let [reads, writes] =
        monitor.calls(lone.primary())?.map(|calls| calls as f64 / counted.logins as f64);
    println!("\n| For one login, on Redis | |\n|---|--:|");
    println!("| Reads; writes | {reads:.1}; {writes:.1} |");
    println!("| Bytes sent; received | {:.0}; {:.0} |", for_one(sent), for_one(received));
    println!(
        "| Bytes stored for minutes; for the session | {:.0}; {:.0} |",
        for_one(brief),
        for_one(lasting)
    );
    Ok(())
}

fn drive(node: &Node, servers: &[Server], mut author: Author, load: Load) -> Result<Figures> {
    let cpu = || -> Result<[f64; 2]> {
        let store = servers.iter().map(|server| cpu_time(server.pid())).sum::<Result<_>>()?;
        Ok([cpu_time(node.child.id())?, store])
    };
    let (port, cpu_at_start, start) = (node.port, cpu()?, Instant::now());
    let begun = on_all_connections(port, load, |connection, _| {
        let answer = connection.ask("GET /saml/login", "", "", 302)?;
        // Our RelayState is the request's ID.
        let id = answer.header("location")?.split("RelayState=").nth(1).unwrap_or_default();
        Ok((id.to_owned(), answer.cookie()?.to_owned()))
    })?;
    let (beginning, cpu_when_begun) = (start.elapsed(), cpu()?);

    let mut forms = Vec::new();
    for (request_id, _) in &begun {
        if !load.one_user {
            author.user = format!("{request_id}@example.org");
        }
        forms.push(author.answer(load.shape, request_id)?.form);
    }

    let (cpu_when_answered, start, done) = (cpu()?, Instant::now(), AtomicBool::new(false));
    let (finished, others) = thread::scope(|scope| {
        let others = scope.spawn(|| other_pages(port, &done));
        let finished = on_all_connections(port, load, |connection, index| {
            let start = Instant::now();
            let answer = connection.ask("POST /saml/acs", &begun[index].1, &forms[index], 303)?;
            Ok((start.elapsed().as_secs_f64() * 1e3, answer.cookie()?.to_owned()))
        });
        done.store(true, Relaxed);
        (finished, others.join().expect("it does not panic"))
    });
    let (rate, cpu_at_end) =
        (load.logins as f64 / (beginning + start.elapsed()).as_secs_f64(), cpu()?);
    let [node_cpu, store_cpu] = [0, 1].map(|i| {
        let seconds = cpu_when_begun[i] - cpu_at_start[i] + cpu_at_end[i] - cpu_when_answered[i];
        seconds * 1e3 / load.logins as f64
    });

    let (times, sessions): (Vec<_>, Vec<_>) = finished?.into_iter().unzip();
    // One user's oldest sessions give way to the newest.
    let mut connection = Connection::open(port)?;
    if !sessions.iter().any(|session| connection.ask("GET /", session, "", 200).is_ok()) {
        return Err("no session is served".into());
    }
    let (acs_tail, other_page_tail) = (percentile(&times, 0.99), percentile(&others?, 0.99));
    Ok(Figures { rate, node_cpu, store_cpu, acs_tail, other_page_tail })
}

/// Does one request for each login. Each connection sends its next as soon as it has an answer.
fn on_all_connections<T: Send>(
    port: u16,
    load: Load,
    request: impl Fn(&mut Connection, usize) -> io::Result<T> + Sync,
) -> io::Result<Vec<T>> {
    let (next, connected) = (AtomicUsize::new(0), Barrier::new(load.connections));
    let work = || -> io::Result<Vec<T>> {
        let connection = Connection::open(port);
        connected.wait();
        let mut connection = connection?;
        let indexes = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        indexes
            .take_while(|index| *index < load.logins)
            .map(|i| request(&mut connection, i))
            .collect()
    };
    thread::scope(|scope| {
        let workers = Vec::from_iter((0..load.connections).map(|_| scope.spawn(work)));
        let mut all = Vec::new();
        for worker in workers {
            all.extend(worker.join().expect("it does not panic")?);
        }
        Ok(all)
    })
}

/// The milliseconds of a page that needs only the executor, which RSA on its threads would stall.
fn other_pages(port: u16, done: &AtomicBool) -> io::Result<Vec<f64>> {
    let (mut connection, mut times) = (Connection::open(port)?, Vec::new());
    while times.is_empty() || !done.load(Relaxed) {
        let start = Instant::now();
        connection.ask("GET /elsewhere", "", "", 404)?;
        times.push(start.elapsed().as_secs_f64() * 1e3);
        thread::sleep(Duration::from_millis(5));
    }
    Ok(times)
}

/// The server, which is stopped when this is dropped.
struct Node {
    child: Child,
    port: u16,
}

impl Node {
    fn start(folder: &Path, store: &str) -> Result<Self> {
        let program = std::env::current_exe()?.with_file_name("../examples/node");
        let child = Command::new(&program)
            .args(["saml.toml", store, "127.0.0.1:0", "key.pem"])
            .current_dir(folder)
            .stdout(Stdio::piped())
            .spawn()
            .map_err(|error| format!("{}: {error}; build the example first", program.display()))?;
        let (mut node, mut line) = (Self { child, port: 0 }, String::new());
        BufReader::new(node.child.stdout.take().ok_or("no pipe")?).read_line(&mut line)?;
        node.port = line.trim().rsplit_once(':').ok_or("the example did not start")?.1.parse()?;
        Ok(node)
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}
