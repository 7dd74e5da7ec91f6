//! An HTTP/1 server with the limits that `axum::serve` has no settings for.

use std::time::Duration;

use axum::Router;
use axum::extract::ConnectInfo;
use axum::serve::Listener;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpListener;
use tower_service::Service;

const HEADER_TIMEOUT: Duration = Duration::from_secs(20);
/// It bounds the headers, and what a connection holds of a body.
const BUFFER_BYTES: usize = 64 << 10;

/// Serves `app` over HTTP/1 until the future is dropped. Unlike `axum::serve`, it closes a connection
/// whose headers take over 20 seconds or 64 KiB. Each request has its `ConnectInfo<SocketAddr>`.
pub async fn serve(mut listener: TcpListener, app: Router) {
    let mut server = http1::Builder::new();
    server.timer(TokioTimer::new()).header_read_timeout(HEADER_TIMEOUT).max_buf_size(BUFFER_BYTES);
    // This makes the handlers into routes once, and not for each request.
    let app: Router = app.with_state(());
    loop {
        // axum's `accept` waits out errors such as a lack of file descriptors.
        let ((stream, peer), app) = (Listener::accept(&mut listener).await, app.clone());
        let answer = service_fn(move |mut request: hyper::Request<Incoming>| {
            request.extensions_mut().insert(ConnectInfo(peer));
            app.clone().call(request)
        });
        tokio::spawn(server.serve_connection(TokioIo::new(stream), answer).with_upgrades());
    }
}
