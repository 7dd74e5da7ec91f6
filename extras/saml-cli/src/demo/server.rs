//! Serving a router on loopback.

use std::net::Ipv4Addr;

use axum::Router;
use axum::extract::Request;
use axum::middleware::{Next, from_fn};
use axum::response::{Html, IntoResponse, Response};
use maud::{DOCTYPE, Markup, html};
use saml_model::Result;
use tokio::net::TcpListener;

use super::{Steps, network};

pub(super) struct Server {
    listener: TcpListener,
    /// Its origin.
    pub(super) site: String,
}

impl Server {
    pub(super) async fn bind(host: &str) -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.map_err(network)?;
        let site = format!("http://{host}:{}", listener.local_addr().map_err(network)?.port());
        Ok(Self { listener, site })
    }

    /// Answers until the runtime ends.
    pub(super) fn serve(self, who: &'static str, router: Router, steps: Steps) {
        let tell = move |request: Request, next: Next| {
            let (steps, asked) =
                (steps.clone(), format!("{} {}", request.method(), request.uri().path()));
            async move {
                let response = next.run(request).await;
                steps.say(who, format_args!("answers {asked} with {}", response.status()));
                response
            }
        };
        tokio::spawn(axum::serve(self.listener, router.layer(from_fn(tell))).into_future());
    }
}

pub(super) fn page(title: &str, content: Markup) -> Response {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta name="color-scheme" content="light dark";
                title { (title) }
            }
            body style="font: 1rem/1.5 system-ui, sans-serif; overflow-wrap: break-word; max-width: 40em; margin: 3em auto; padding: 0 1em" {
                main { h1 { (title) } (content) }
            }
        }
    };
    Html(page.into_string()).into_response()
}
