use crate::server::{OK, Server, Stream, redirect, reply};
use crate::*;

#[test]
fn any_status_is_a_response() {
    let server = Server::http(reply(
        "HTTP/1.1 103 Early\r\n\r\nHTTP/1.1 500 No\r\nContent-Length: 5\r\n\r\nfault",
    ));
    let response = get(plain(), &server.url).unwrap();
    assert_eq!((response.status(), response.body()), (500, &b"fault"[..]));
}

#[test]
fn a_conditional_get_has_no_body_whatever_its_headers_say() {
    let head = "HTTP/1.1 304 Not Modified\r\nETag: \"1\"\r\nContent-Encoding: gzip\r\nContent-Length: 9\r\n\r\n";
    let server = Server::http(reply(head));
    let request = HttpRequest::get(format!("{}/a%2Fb?c=d#e", server.url))
        .with_header("If-None-Match", "\"1\"");
    let response = send(plain(), request).unwrap();
    assert_eq!(
        (response.status(), response.header("ETag"), response.body()),
        (304, Some("\"1\""), &[][..])
    );
    let seen = &server.requests()[0];
    assert!(seen.starts_with("GET /a%2Fb?c=d HTTP/1.1\r\n"), "{seen}");
    assert!(
        seen.contains("if-none-match: \"1\"\r\n")
            && seen.contains(&format!("host: {}\r\n", server.address))
    );
}

#[test]
fn a_post_carries_its_body_and_follows_no_redirect() {
    let server = Server::https(reply(redirect("/elsewhere").replace("302", "307")));
    for (index, body) in [String::new(), "x".repeat(300_000)].into_iter().enumerate() {
        assert_eq!(
            send(secure(), HttpRequest::post(&server.url, "text/xml", body.clone()))
                .unwrap()
                .status(),
            307
        );
        let seen = &server.requests()[index];
        assert!(
            seen.contains("content-type: text/xml\r\n")
                && seen.ends_with(&format!("\r\n\r\n{body}"))
        );
    }
    assert_eq!(server.connections(), 2);
}

#[test]
fn credentials_stay_with_their_origin() {
    let other = Server::http(reply(OK));
    let away = redirect(&other.url);
    let server = Server::http(move |request: &str, stream: &mut dyn Stream| {
        stream.write_all(
            if request.starts_with("GET /next") { away.clone() } else { redirect("next") }
                .as_bytes(),
        )
    });
    let request = HttpRequest::get(format!("http://a:b@{}", server.address));
    send(plain(), request.with_header("X-Api-Key", "secret").with_header("Accept", "text/xml"))
        .unwrap();
    let (home, away) = (&server.requests()[1], &other.requests()[0]);
    assert!(home.contains("authorization: Basic YTpi\r\n") && home.contains("secret"), "{home}");
    assert!(
        !away.contains("authorization") && !away.contains("secret") && away.contains("text/xml"),
        "{away}"
    );
}

#[test]
fn a_loop_of_redirects_ends() {
    let server = Server::http(reply(redirect("/")));
    assert_refused(get(plain(), &server.url), "too many redirects");
    assert_eq!(server.connections(), 6);
}

#[test]
fn headers_cannot_change_the_framing() {
    let server = Server::http(reply(OK));
    for (name, value) in
        [("A", "b\r\nC: d"), ("A: b\r\nC", "d"), ("Content-Length", "1"), ("Host", "localhost")]
    {
        assert_refused(
            send(plain(), HttpRequest::get(&server.url).with_header(name, value)),
            "malformed or reserved",
        );
    }
    assert_refused(
        send(plain(), HttpRequest::get(&server.url).with_header("A", "b".repeat(70_000))),
        "request",
    );
    assert_refused(get(plain(), "/no/host"), "not valid");
    assert_eq!(server.connections(), 0);
}

#[test]
fn errors_name_the_place_and_no_secret() {
    let server = Server::http(reply("220 mail\r\n"));
    let error = get(plain(), &format!("http://user:secret@{}/path?token=secret", server.address))
        .unwrap_err();
    assert!(
        error
            .message()
            .starts_with(&format!("{}/path: the response is not valid HTTP", server.url)),
        "{error}"
    );
    assert!(!error.to_string().contains("secret"), "{error}");
}

#[test]
fn an_error_keeps_its_cause() {
    let server = Server::http(reply(""));
    let error = get(plain(), &server.url).unwrap_err();
    let cause = std::error::Error::source(&error).unwrap().downcast_ref::<std::io::Error>();
    assert_eq!(cause.unwrap().kind(), std::io::ErrorKind::UnexpectedEof);
}
