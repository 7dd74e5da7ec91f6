//! A participant that really hangs, on loopback, for an HTTP client and for a browser.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::Duration;

use saml_http::HttpClient;
use saml_idp::*;

use crate::world::*;

/// A participant whose listener is never served takes connections and says nothing.
fn listening(timeout: Duration) -> (World, [TcpListener; 4]) {
    let listeners = [(); 4].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    // The two host names make the frames cross-site.
    let origins = [0, 1, 2, IDP].map(|party| {
        let host = if party == IDP { "localhost" } else { "127.0.0.1" };
        format!("http://{host}:{}", listeners[party].local_addr().unwrap().port())
    });
    let client = HttpClient::builder()
        .dangerous()
        .allow_http()
        .dangerous()
        .allow_loopback()
        .build()
        .unwrap();
    (World::at(origins, |builder| builder.transport(client).logout_timeout(timeout)), listeners)
}

fn serve(world: &World, party: usize, listener: &TcpListener, reports: &Sender<LogoutReport>) {
    let (world, listener, reports) =
        (world.clone(), listener.try_clone().unwrap(), reports.clone());
    thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let (world, reports) = (world.clone(), reports.clone());
            thread::spawn(move || answer(&world, party, &stream, &reports));
        }
    });
}

fn answer(
    world: &World,
    party: usize,
    stream: &TcpStream,
    reports: &Sender<LogoutReport>,
) -> Option<()> {
    let mut reader = BufReader::new(stream);
    let head: Vec<_> =
        (&mut reader).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let length = head
        .iter()
        .find_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    reader.read_exact(&mut body).ok()?;
    let target = head.first()?.split(' ').nth(1)?;
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let payload = if body.is_empty() { Payload::Query(query) } else { Payload::Form(&body) };
    let step = match (path, party) {
        ("/soap", _) => {
            let response = world.soap(&format!("{}/soap", world.origins[party]), &body).wait();
            return reply(stream, response.status(), response.headers(), response.body());
        }
        ("/logout", IDP) => world.idp.start_logout(&world.registered, query).wait().unwrap(),
        ("/slo", IDP) => world.idp.receive_logout(&world.registered, payload).wait().unwrap(),
        ("/slo", sp) => match world.sps[sp].receive_logout(&world.trusted, payload).wait().unwrap()
        {
            saml_sp::LogoutStep::Send(message) => LogoutStep::Send(message),
            saml_sp::LogoutStep::Done(report) => panic!("{report:?}"),
        },
        _ => return reply(stream, 404, [], ""),
    };
    match step {
        LogoutStep::Send(message) | LogoutStep::Answer(message, _) => {
            reply(stream, message.status(), message.headers(), &message.body())
        }
        LogoutStep::Page(page) => {
            // An application's usual guards must not break the page.
            let page = page.with_nonce("n0nce");
            let guards = [
                ("Content-Security-Policy", "script-src 'nonce-n0nce'"),
                ("X-Frame-Options", "DENY"),
            ];
            reply(stream, page.status(), page.headers().chain(guards), &page.body())
        }
        LogoutStep::Done(report) => reports.send(report).ok(),
    }
}

fn reply<'a>(
    mut stream: &TcpStream,
    status: u16,
    headers: impl IntoIterator<Item = (&'static str, &'a str)>,
    body: &str,
) -> Option<()> {
    let headers: String =
        headers.into_iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
    let length = body.len();
    write!(stream, "HTTP/1.1 {status} -\r\n{headers}Content-Length: {length}\r\nConnection: close\r\n\r\n{body}").ok()
}

struct Chromium(Child);

impl Drop for Chromium {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn log_out_in_chromium(
    timeout: Duration,
    bindings: [Binding; 3],
    served: &[usize],
) -> (Vec<bool>, usize) {
    let (world, listeners) = listening(timeout);
    let world = world.registering(|n, sp| sp.with_logout_binding(bindings[n]));
    let (sessions, (reports, reported)) = (world.log_in_everywhere(), mpsc::channel());
    served.iter().for_each(|party| serve(&world, *party, &listeners[*party], &reports));
    let profile = tempfile::tempdir().unwrap();
    let mut command = Command::new("chromium");
    command
        .args([
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--no-first-run",
            "--no-proxy-server",
        ])
        .args(["--disable-background-networking", "--remote-debugging-port=0"])
        .arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1")
        .arg(format!("--user-data-dir={}", profile.path().display()))
        .arg(format!("{}/logout?{}", world.origins[IDP], sessions.idp.id()));
    let _browser =
        Chromium(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().expect("chromium"));
    let report = reported.recv_timeout(MINUTE * 2).unwrap();
    (world.live(&sessions).into(), report.failed.len())
}

#[test]
fn a_soap_endpoint_that_hangs_is_given_up() {
    let (world, listeners) = listening(Duration::from_secs(2));
    let world = world.logging_out_by(Binding::Soap);
    let sessions = world.log_in_everywhere();
    [1, 2].into_iter().for_each(|sp| serve(&world, sp, &listeners[sp], &mpsc::channel().0));
    let report = world.log_out_at_idp(&sessions);
    assert_eq!(
        (report.logged_out, report.failed[0].1.code()),
        (world.entity_ids(&[1, 2]), ErrorCode::Transport)
    );
    assert_eq!(world.live(&sessions), [true, false, false, false]);
}

#[test]
#[ignore = "needs chromium"]
fn the_page_goes_on_as_soon_as_every_frame_has_answered() {
    let bindings = [Binding::Redirect, Binding::Post, Binding::SimpleSign];
    assert_eq!(log_out_in_chromium(MINUTE * 60, bindings, &[0, 1, 2, IDP]), (vec![false; 4], 0));
}

#[test]
#[ignore = "needs chromium"]
fn the_page_goes_on_without_a_frame_that_hangs() {
    let bindings = [Binding::Redirect, Binding::Redirect, Binding::Post];
    let ended = log_out_in_chromium(Duration::from_secs(15), bindings, &[1, 2, IDP]);
    assert_eq!(ended, (vec![true, false, false, false], 1));
}
