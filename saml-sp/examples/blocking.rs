//! A service provider without an async runtime: login, session and metadata.
//!
//! Start the `user_table` example of `saml-idp`, run these, and open <http://localhost:8301>:
//!
//! ```sh
//! curl -o idp.xml http://127.0.0.1:8300/metadata
//! cargo run -p saml-sp --example blocking -- idp.xml
//! ```

use std::io::{Cursor, Read};

use saml_sp::{Cookie, LoginOptions, MemoryStore, ServiceProvider, TrustedIdp, Wait};
use tiny_http::{Header, Method, Request, Server};

type Response = tiny_http::Response<Cursor<Vec<u8>>>;
type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const ORIGIN: &str = "http://localhost:8301";
const SESSION_COOKIE: &str = "__Host-session";
const MAX_FORM_BYTES: u64 = 1 << 20;

fn main() -> Result<()> {
    let path = std::env::args_os().nth(1).ok_or("name the identity provider's metadata file")?;
    let idp = TrustedIdp::from_metadata(&std::fs::read(path)?)?;
    let entity_id = format!("{ORIGIN}/metadata").parse()?;
    let sp =
        ServiceProvider::builder(entity_id, format!("{ORIGIN}/acs"), MemoryStore::new()).build()?;

    let server = Server::http("127.0.0.1:8301")?;
    println!("Listening on {ORIGIN}");
    for mut request in server.incoming_requests() {
        let response = route(&sp, &idp, &mut request).unwrap_or_else(|error| {
            // The cause is for the operator, not for the browser.
            eprintln!("{error}");
            text(400, "The login failed.")
        });
        if let Err(error) = request.respond(response) {
            eprintln!("{error}");
        }
    }
    Ok(())
}

fn route(sp: &ServiceProvider, idp: &TrustedIdp, request: &mut Request) -> Result<Response> {
    let cookies = cookies(request);
    match (request.method(), request.url()) {
        (Method::Get, "/") => home(sp, idp, &cookies),
        (Method::Get, "/metadata") => Ok(Response::from_string(sp.metadata_xml()?)
            .with_header(header("Content-Type", "application/samlmetadata+xml")?)),
        (Method::Post, "/acs") => {
            let mut form = Vec::new();
            request.as_reader().take(MAX_FORM_BYTES).read_to_end(&mut form)?;
            acs(sp, idp, &form, &cookies)
        }
        _ => Ok(text(404, "Not found.")),
    }
}

/// The protected page. Without a session, it begins a login.
fn home(sp: &ServiceProvider, idp: &TrustedIdp, cookies: &str) -> Result<Response> {
    let id = Cookie::find(cookies, SESSION_COOKIE).unwrap_or_default();
    if let Some(session) = sp.session(id).wait()? {
        let name = session.value("displayName").unwrap_or("stranger".into());
        let page = text(200, &format!("Hello, {name}!"));
        return Ok(page.with_header(header("Cache-Control", "no-store")?));
    }

    let login = sp
        .start_login(idp, LoginOptions::new().with_return_to("/").with_cookies(cookies))
        .wait()?;
    let message = login.message();
    let mut response = Response::from_data(message.body()).with_status_code(message.status());
    for (name, value) in message.headers() {
        response.add_header(header(name, value)?);
    }
    for cookie in login.cookies() {
        response.add_header(header("Set-Cookie", &cookie.to_string())?);
    }
    Ok(response)
}

/// The assertion consumer service, to which the browser posts the identity provider's answer.
fn acs(sp: &ServiceProvider, idp: &TrustedIdp, form: &[u8], cookies: &str) -> Result<Response> {
    let identity = sp.finish_login(idp, form, cookies).wait()?;
    // An application would find the user's account here, and pass its ID as the session's data.
    let session = sp.start_session(&identity, "").wait()?;

    let id = session.id();
    // On https, add `Secure`.
    let cookie = format!("{SESSION_COOKIE}={id}; Path=/; HttpOnly; SameSite=Lax");
    let mut response = text(303, "")
        .with_header(header("Location", identity.return_to().unwrap_or("/"))?)
        .with_header(header("Set-Cookie", &cookie)?);
    if let Some(spent) = identity.spent_cookie() {
        response.add_header(header("Set-Cookie", &spent.to_string())?);
    }
    Ok(response)
}

fn cookies(request: &Request) -> String {
    let headers = request.headers().iter().filter(|header| header.field.equiv("Cookie"));
    headers.map(|header| header.value.as_str()).collect::<Vec<_>>().join("; ")
}

/// A `text/plain` page. In HTML, an attribute's value would need escaping.
fn text(status: u16, body: &str) -> Response {
    Response::from_string(body).with_status_code(status)
}

fn header(name: &str, value: &str) -> Result<Header> {
    Ok(Header::from_bytes(name, value).map_err(|()| "a header is not ASCII")?)
}
