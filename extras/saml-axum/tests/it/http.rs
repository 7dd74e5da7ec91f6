//! HTTP on loopback, one request for each connection.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

pub(crate) struct Answer {
    pub(crate) status: u16,
    headers: Vec<(String, String)>,
    pub(crate) body: String,
}

impl Answer {
    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        let mut named = self.headers.iter().filter(|(other, _)| other.eq_ignore_ascii_case(name));
        named.next().map(|(_, value)| value.as_str())
    }

    /// The first cookie that it sets, as a browser sends it back.
    pub(crate) fn cookie(&self) -> &str {
        self.header("set-cookie").unwrap().split(';').next().unwrap()
    }
}

/// A request to the application, as a proxy passes it on. `target` is the method and the path.
pub(crate) fn request(port: u16, target: &str, cookie: &str, body: &str) -> io::Result<Answer> {
    request_at("app.example", port, target, cookie, body)
}

pub(crate) fn request_at(
    host: &str,
    port: u16,
    target: &str,
    cookie: &str,
    body: &str,
) -> io::Result<Answer> {
    let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
    stream.set_read_timeout(Some(Duration::from_secs(300)))?;
    let head =
        format!("{target} HTTP/1.1\r\nHost: {host}\r\nCookie: {cookie}\r\nConnection: close");
    stream
        .write_all(format!("{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).as_bytes())?;
    let mut input = BufReader::new(stream);
    let mut lines = input.by_ref().lines().map_while(Result::ok);
    let status = lines.next().and_then(|line| line.get(9..12)?.parse().ok());
    let status = status.ok_or(io::ErrorKind::UnexpectedEof)?;
    let headers =
        lines.map_while(|line| line.split_once(':').map(|(a, b)| (a.into(), b.trim().into())));
    let mut answer = Answer { status, headers: headers.collect(), body: String::new() };
    let length = answer.header("content-length").map_or(u64::MAX, |length| length.parse().unwrap());
    input.take(length).read_to_string(&mut answer.body)?;
    Ok(answer)
}

/// A server in a child process, which is ended when this is dropped.
pub(crate) struct Process {
    child: Child,
    pub(crate) port: u16,
}

impl Process {
    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    /// Waits for the line in which the port follows `announcement`.
    pub(crate) fn start(command: &mut Command, announcement: &str) -> Self {
        let child = command.stdout(Stdio::piped()).spawn();
        let mut process =
            Self { child: child.unwrap_or_else(|e| panic!("{command:?}: {e}")), port: 0 };
        let mut lines =
            BufReader::new(process.child.stdout.take().unwrap()).lines().map_while(Result::ok);
        let port = lines
            .find_map(|line| line.split_once(announcement)?.1.trim_end_matches('.').parse().ok());
        process.port = port.unwrap_or_else(|| panic!("{command:?} did not start"));
        std::thread::spawn(|| lines.count());
        process
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}
