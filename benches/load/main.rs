//! Logins over HTTP, against saml-axum's example `node` on loopback, with each kind of store.
//! Build that example first, in the same profile.
//!
//! All logins begin; then the responses are written, off the clock; then all logins finish.

mod http;
#[path = "../../extras/tests/fixtures/servers.rs"]
mod servers;

use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{fs, thread};

use saml_benches::Result;
use saml_benches::measure::{in_earnest, median, percentile};
use saml_benches::message::{Author, Shape};
use saml_benches::parties::{ACS, IDP, Parties, SP};

use self::http::Connection;
use self::servers::Server;

const CONNECTIONS: usize = 16;
const ENCRYPTED: Shape = Shape { groups: 0, response_signed: true, encrypted: true };

fn main() -> Result<()> {
    let logins = if in_earnest() { 5_000 } else { 4 };
    let folder = tempfile::tempdir()?;
    let parties = Parties::generate()?;
    let settings = format!(
        "version = 1\nsp.acs_url = '{ACS}'\nsp.entity_id = '{SP}'\nidp.metadata = '''{}'''\n",
        parties.idp_metadata(IDP)
    );
    fs::write(folder.path().join("saml.toml"), settings)?;
    fs::write(folder.path().join("key.pem"), parties.sp.key.to_pem())?;

    println!(
        "| Store | Logins a second | ACS median (ms) | ACS 99th (ms) | Other page 99th (ms) |"
    );
    println!("|---|--:|--:|--:|--:|");
    let run = |title: &str, store: &str, shape| -> Result<()> {
        let node = Node::start(folder.path(), store)?;
        println!("| {title} | {} |", drive(node.port, Author::new(&parties)?, shape, logins)?);
        Ok(())
    };
    run("Memory", "memory", Shape::USUAL)?;
    run("Memory, encrypted assertions", "memory", ENCRYPTED)?;
    run("Redis", &Server::redis().url(), Shape::USUAL)?;
    run("PostgreSQL", &Server::postgres_with(&[], &["-c", "fsync=on"]).url(), Shape::USUAL)
}

/// The cells of one row.
fn drive(port: u16, mut author: Author, shape: Shape, logins: usize) -> Result<String> {
    let start = Instant::now();
    let begun = on_all_connections(port, logins, |connection, _| {
        let answer = connection.ask("GET /saml/login", "", "", 302)?;
        // Our RelayState is the request's ID.
        let id = answer.header("location")?.split("RelayState=").nth(1).unwrap_or_default();
        Ok((id.to_owned(), answer.cookie()?.to_owned()))
    })?;
    let beginning = start.elapsed();

    let mut forms = Vec::new();
    for (request_id, _) in &begun {
        author.user = format!("{request_id}@example.org");
        forms.push(author.answer(shape, request_id)?.form);
    }

    let (start, done) = (Instant::now(), AtomicBool::new(false));
    let (finished, others) = thread::scope(|scope| {
        let others = scope.spawn(|| other_pages(port, &done));
        let finished = on_all_connections(port, logins, |connection, index| {
            let start = Instant::now();
            let answer = connection.ask("POST /saml/acs", &begun[index].1, &forms[index], 303)?;
            Ok((start.elapsed().as_secs_f64() * 1e3, answer.cookie()?.to_owned()))
        });
        done.store(true, Relaxed);
        (finished, others.join().expect("it does not panic"))
    });
    let rate = logins as f64 / (beginning + start.elapsed()).as_secs_f64();

    let (times, sessions): (Vec<_>, Vec<_>) = finished?.into_iter().unzip();
    Connection::open(port)?.ask("GET /", &sessions[0], "", 200)?;
    let (middle, tail, other) =
        (median(&times), percentile(&times, 0.99), percentile(&others?, 0.99));
    Ok(format!("{rate:.0} | {middle:.1} | {tail:.1} | {other:.1}"))
}

/// Does `count` requests. Each connection sends its next as soon as it has an answer.
fn on_all_connections<T: Send>(
    port: u16,
    count: usize,
    request: impl Fn(&mut Connection, usize) -> io::Result<T> + Sync,
) -> io::Result<Vec<T>> {
    let next = AtomicUsize::new(0);
    let work = || -> io::Result<Vec<T>> {
        let mut connection = Connection::open(port)?;
        let indexes = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        indexes.take_while(|index| *index < count).map(|i| request(&mut connection, i)).collect()
    };
    thread::scope(|scope| {
        let workers = [(); CONNECTIONS].map(|()| scope.spawn(work));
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
