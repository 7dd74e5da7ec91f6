//! What goes to `tracing`.
//!
//! This is a program of its own. `tracing` remembers for each event whether anyone listens, and another
//! test's request that began before the subscriber was set could turn an event off for good.

#![allow(dead_code, reason = "the modules are shared with the other test binary")]

#[path = "it/adapters.rs"]
mod adapters;
#[path = "it/client.rs"]
mod client;
#[path = "it/world.rs"]
mod world;

use std::fmt::{Debug, Write};
use std::sync::{Arc, Mutex};

use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

use crate::client::between;
use crate::world::*;

struct Lines(Arc<Mutex<String>>);

impl Subscriber for Lines {
    fn event(&self, event: &Event<'_>) {
        let mut text = self.0.lock().unwrap();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            write!(text, "{field}={value:?} ").unwrap()
        });
        text.push('\n');
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target().starts_with("saml_web")
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

#[tokio::test]
async fn events_have_the_code_and_reference_and_nothing_personal() {
    let lines = Arc::new(Mutex::new(String::new()));
    tracing::subscriber::set_global_default(Lines(lines.clone())).unwrap();
    let mut client = World::new().client;
    let response = client.response(APP, "carol").await;
    client.post(&response).await;
    let replayed = client.post(&response).await;
    let reference = between(&replayed.body, "id=\"reference\">", "<");
    let lines = lines.lock().unwrap().clone();
    assert!(
        lines.contains(&format!("tenant=\"acme\" code=\"replay\" reference=\"{reference}\"")),
        "{lines}"
    );
    assert!(lines.contains("message=login tenant=\"acme\""), "{lines}");
    assert!(
        !lines.contains("carol")
            && !lines.contains(between(client.cookies_of("app.example")[0], "=", ";"))
    );
}
