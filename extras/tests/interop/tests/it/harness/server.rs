//! A web server with a thread for each request.

use std::fmt::Display;
use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use saml_sp::{BrowserMessage, Error, Payload, SoapResponse};

pub(super) struct Server {
    listener: TcpListener,
    stopped: Arc<AtomicBool>,
}

pub(super) struct Request {
    pub(super) path: String,
    pub(super) query: String,
    pub(super) cookies: String,
    pub(super) body: Vec<u8>,
}

pub(super) struct Response {
    status: u16,
    headers: String,
    body: Vec<u8>,
}

impl Server {
    pub(super) fn bind() -> Self {
        Self { listener: TcpListener::bind("127.0.0.1:0").unwrap(), stopped: Arc::default() }
    }

    pub(super) fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.listener.local_addr().unwrap())
    }

    /// An error is shown whole, since the tests are the operator.
    pub(super) fn serve(
        &self,
        handle: impl Fn(&Request) -> Result<Response, Error> + Send + Sync + 'static,
    ) {
        let (listener, stopped) = (self.listener.try_clone().unwrap(), self.stopped.clone());
        let handle = Arc::new(handle);
        thread::spawn(move || {
            let streams = listener.incoming().take_while(|_| !stopped.load(Ordering::SeqCst));
            for mut stream in streams.flatten() {
                let handle = handle.clone();
                thread::spawn(move || {
                    let request = Request::read(&mut stream)?;
                    handle(&request).unwrap_or_else(Response::refusal).write(&mut stream)
                });
            }
        });
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stopped.store(true, Ordering::SeqCst);
        let _ = self.listener.local_addr().and_then(TcpStream::connect);
    }
}

impl Request {
    fn read(stream: &mut TcpStream) -> io::Result<Self> {
        let mut bytes = Vec::new();
        loop {
            let mut chunk = [0; 8192];
            match stream.read(&mut chunk)? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                count => bytes.extend(&chunk[..count]),
            }
            let mut headers = [httparse::EMPTY_HEADER; 32];
            let mut head = httparse::Request::new(&mut headers);
            let httparse::Status::Complete(end) = head.parse(&bytes).map_err(io::Error::other)?
            else {
                continue;
            };
            let header = |name: &str| {
                let found = head.headers.iter().find(|h| h.name.eq_ignore_ascii_case(name));
                found.map(|h| String::from_utf8_lossy(h.value).into_owned()).unwrap_or_default()
            };
            let length = header("Content-Length").parse().unwrap_or(0);
            if let Some(body) = bytes.get(end..end + length) {
                let target = head.path.unwrap_or_default();
                let (path, query) = target.split_once('?').unwrap_or((target, ""));
                let (path, query) = (path.to_owned(), query.to_owned());
                return Ok(Self { path, query, cookies: header("Cookie"), body: body.to_vec() });
            }
        }
    }

    pub(super) fn payload(&self) -> Payload<'_> {
        if self.body.is_empty() { Payload::Query(&self.query) } else { Payload::Form(&self.body) }
    }

    pub(super) fn parameters(&self) -> &[u8] {
        if self.body.is_empty() { self.query.as_bytes() } else { &self.body }
    }

    pub(super) fn parameter(&self, name: &str) -> String {
        let found = url::form_urlencoded::parse(self.parameters()).find(|(key, _)| key == name);
        found.map(|(_, value)| value.into_owned()).unwrap_or_default()
    }

    pub(super) fn session_id(&self) -> &str {
        self.cookies.split("; ").find_map(|pair| pair.strip_prefix("session=")).unwrap_or_default()
    }
}

impl Response {
    pub(super) fn new<'h>(
        status: u16,
        headers: impl IntoIterator<Item = (&'static str, &'h str)>,
        body: impl Into<Vec<u8>>,
    ) -> Self {
        let headers = headers.into_iter().map(|(name, value)| format!("{name}: {value}\r\n"));
        Self { status, headers: headers.collect(), body: body.into() }
    }

    pub(super) fn text(body: impl Into<Vec<u8>>) -> Self {
        Self::new(200, [("Content-Type", "text/plain; charset=utf-8")], body)
    }

    pub(super) fn not_found() -> Self {
        Self::new(404, [], "")
    }

    pub(super) fn with_cookie(mut self, cookie: impl Display) -> Self {
        self.headers += &format!("Set-Cookie: {cookie}\r\n");
        self
    }

    pub(super) fn with_session(self, id: &str) -> Self {
        self.with_cookie(format_args!("session={id}; Path=/; HttpOnly"))
    }

    fn refusal(error: Error) -> Self {
        let relaxation = error.relaxation().map(|name| name.to_string()).unwrap_or_default();
        let body = format!("error={}\nrelaxation={relaxation}\ndetail={error}\n", error.code());
        Self { status: 403, ..Self::text(body) }
    }

    fn write(&self, stream: &mut TcpStream) -> io::Result<()> {
        let Self { status, headers, body } = self;
        let length = body.len();
        let head = format!(
            "HTTP/1.1 {status} Done\r\n{headers}Content-Length: {length}\r\nConnection: close\r\n\r\n"
        );
        stream.write_all(&[head.as_bytes(), body].concat())
    }
}

impl From<&BrowserMessage> for Response {
    fn from(message: &BrowserMessage) -> Self {
        Self::new(message.status(), message.headers(), message.body())
    }
}

impl From<SoapResponse> for Response {
    fn from(response: SoapResponse) -> Self {
        if let Some(error) = response.error() {
            eprintln!("SOAP: {error}");
        }
        Self::new(response.status(), response.headers(), response.body())
    }
}
