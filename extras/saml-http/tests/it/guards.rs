use std::io::{self, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;

use crate::server::{OK, Server, Stream, read_request, redirect, reply, tls_config};
use crate::*;

#[test]
fn plain_http_needs_its_opt_in() {
    let server = Server::http(reply(OK));
    assert_refused(get(secure(), &server.url), "allow_http");
    assert_eq!(server.connections(), 0);
    assert_eq!(get(plain(), &server.url).unwrap().body(), b"ok");
}

#[test]
fn loopback_is_refused_however_it_is_spelt() {
    let server = Server::http(reply(OK));
    let client =
        || HttpClient::builder().dangerous().allow_http().dangerous().allow_private_addresses();
    for host in
        ["127.0.0.1", "localhost", "127.1", "2130706433", "0x7f.0.0.1", "[::ffff:127.0.0.1]"]
    {
        let url = format!("http://{host}:{}", server.address.port());
        assert_refused(get(client(), &url), "allow_loopback");
        assert_refused(client().build().unwrap().open(HttpRequest::get(url)), "allow_loopback");
    }
    assert_eq!(server.connections(), 0);
    assert_eq!(get(client().dangerous().allow_loopback(), &server.url).unwrap().body(), b"ok");
}

#[test]
fn the_default_client_refuses_loopback() {
    let server = Server::https(reply(OK));
    assert_refused(HttpClient::new().send(HttpRequest::get(&server.url)).wait(), "allow_loopback");
    assert_eq!(server.connections(), 0);
}

#[test]
fn the_address_of_a_redirect_is_checked() {
    let second_loopback =
        TcpListener::bind("127.0.0.2:0").or_else(|_| TcpListener::bind("[::1]:0")).unwrap();
    let target = Server::start(second_loopback, None, reply(OK));
    let server = Server::http(reply(redirect(&target.url)));
    assert_refused(get(plain(), &server.url), "allow_loopback");
    assert_eq!((server.connections(), target.connections()), (1, 0));
    assert_eq!(get(plain().dangerous().allow_loopback(), &server.url).unwrap().body(), b"ok");
}

#[test]
fn a_downgrade_needs_its_opt_in() {
    let target = Server::http(reply(OK));
    let server = Server::https(reply(redirect(&target.url)));
    assert_refused(get(plain(), &server.url), "allow_downgrade");
    assert_eq!(target.connections(), 0);
    assert_eq!(get(plain().dangerous().allow_downgrade(), &server.url).unwrap().body(), b"ok");
}

#[test]
fn a_redirect_to_another_scheme_is_refused() {
    let target = Server::http(reply(OK));
    let server = Server::http(reply(redirect(&format!("ftp://{}", target.address))));
    assert_refused(get(plain(), &server.url), "scheme");
    assert_eq!(target.connections(), 0);
}

/// Answers a request itself. It accepts a tunnel and then closes it.
fn proxy() -> Server {
    Server::http(|request: &str, stream: &mut dyn Stream| {
        let tunnel = "HTTP/1.1 200 Connection established\r\n\r\n";
        stream.write_all(if request.starts_with("CONNECT") { tunnel } else { OK }.as_bytes())
    })
}

#[test]
fn a_proxy_is_given_the_checked_address() {
    for (scheme, line) in [("http", "GET http://"), ("https", "CONNECT ")] {
        let (proxy, target) = (proxy(), Server::http(reply(OK)));
        let (proxy_url, port) = (format!("http://a:b%40@{}", proxy.address), target.address.port());
        let url = format!("{scheme}://localhost:{port}");
        let guarded = || HttpClient::builder().dangerous().allow_http().proxy(&proxy_url);
        let resolving = || guarded().dangerous().allow_proxy_resolution();
        assert_refused(get(guarded(), &url), "allow_loopback");
        assert_refused(get(guarded(), &format!("{scheme}://{}", proxy.address)), "allow_loopback");
        assert_refused(
            get(resolving(), &format!("{scheme}://{}", target.address)),
            "allow_loopback",
        );
        assert_eq!(proxy.connections(), 0);

        for client in [plain().proxy(&proxy_url), resolving()] {
            assert_eq!(get(client, &url).is_ok_and(|it| it.body() == b"ok"), scheme == "http");
        }
        let requests = proxy.requests();
        assert!(requests[0].starts_with(&format!("{line}127.0.0.1:{port}")), "{requests:?}");
        assert!(requests[0].contains("uthorization: Basic YTpiQA==\r\n"), "{requests:?}");
        assert_eq!(requests[0].contains(&format!("host: localhost:{port}")), scheme == "http");
        assert!(requests[1].starts_with(&format!("{line}localhost:{port}")), "{requests:?}");
        assert_eq!(target.connections(), 0);
        assert!(!format!("{:?} {:?}", guarded(), guarded().build()).contains("b%40"));
    }
}

#[test]
fn a_tunnel_carries_tls_to_the_target_and_none_of_the_proxys_credentials() {
    let target = Server::with_tls(tls_config("localhost", false), reply(OK));
    let (listener, address) = (TcpListener::bind("127.0.0.1:0").unwrap(), target.address);
    let proxy_url = format!("http://a:b@{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        let (mut client, mut server) = (listener.accept()?.0, TcpStream::connect(address)?);
        read_request(&mut client)?;
        client.write_all(b"HTTP/1.1 200 Connection established\r\n\r\n")?;
        let (mut from, mut to) = (client.try_clone()?, server.try_clone()?);
        thread::spawn(move || io::copy(&mut from, &mut to));
        io::copy(&mut server, &mut client)
    });
    let url = format!("https://localhost:{}", address.port());
    assert_eq!(get(secure().proxy(&proxy_url), &url).unwrap().body(), b"ok");
    assert!(!target.requests()[0].contains("uthorization"));
}

#[test]
fn a_proxys_refusal_is_not_taken_for_the_targets_response() {
    let proxy = Server::http(reply("HTTP/1.1 407 Proxy Authentication Required\r\n\r\n"));
    for target in [Server::http(reply(OK)), Server::https(reply(OK))] {
        assert_refused(get(plain().proxy(&proxy.url), &target.url), "407");
    }
}

#[test]
fn faulty_settings_are_reported() {
    for builder in [
        HttpClient::builder().proxy("not a URL"),
        HttpClient::builder().max_concurrent_requests(0),
        HttpClient::builder().dangerous().allow_network([127, 0, 0, 1].into(), 33),
    ] {
        assert_eq!(builder.build().unwrap_err().code(), ErrorCode::Configuration);
    }
}
