//! Just enough HTTP/1.1 for one server of our own, on a connection that stays open.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::time::Duration;

pub(crate) const HOST: &str = "app.example.com";

pub(crate) struct Connection(BufReader<TcpStream>);

/// The status line and the headers.
pub(crate) struct Answer(String);

impl Connection {
    pub(crate) fn open(port: u16) -> io::Result<Self> {
        let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(Duration::from_secs(120)))?;
        Ok(Self(BufReader::new(stream)))
    }

    /// Sends `line`, such as `GET /`, and fails unless the answer has this status.
    pub(crate) fn ask(
        &mut self,
        line: &str,
        cookie: &str,
        form: &str,
        status: u16,
    ) -> io::Result<Answer> {
        let request = format!(
            "{line} HTTP/1.1\r\nHost: {HOST}\r\nCookie: {cookie}\r\n\
             Content-Type: application/x-www-form-urlencoded\r\nContent-Length: {}\r\n\r\n{form}",
            form.len()
        );
        self.0.get_mut().write_all(request.as_bytes())?;
        let mut answer = Answer(String::new());
        while self.0.read_line(&mut answer.0)? > "\r\n".len() {}
        let length = answer.header("content-length")?.parse().map_err(io::Error::other)?;
        let mut body = String::new();
        self.0.by_ref().take(length).read_to_string(&mut body)?;
        match answer.0.starts_with(&format!("HTTP/1.1 {status}")) {
            true => Ok(answer),
            false => Err(io::Error::other(format!("{line} was answered with {}{body}", answer.0))),
        }
    }
}

impl Answer {
    pub(crate) fn header(&self, name: &str) -> io::Result<&str> {
        let value = self.0.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
        value.ok_or_else(|| io::Error::other(format!("there is no {name} in {}", self.0)))
    }

    /// The first cookie that it sets, as a browser sends it back.
    pub(crate) fn cookie(&self) -> io::Result<&str> {
        Ok(self.header("set-cookie")?.split(';').next().unwrap_or_default())
    }
}
