//! What both stores must do alike. Calls are made outside the runtime unless a test says otherwise.

use std::fmt::Debug;
use std::sync::LazyLock;
use std::thread;
use std::time::Duration;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use saml_bindings::Wait;
use saml_model::{ErrorCode, Result};
use saml_profiles::Store;
use saml_profiles::conformance::check_store;
use saml_store::StoreOptions;
use tokio::runtime::Runtime;

use crate::relay::{Fault, Relay};
use crate::servers::{Server, eventually};

pub(crate) static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

pub(crate) const HOUR: Duration = Duration::from_secs(3600);

pub(crate) type Connect<S> = fn(&str, StoreOptions) -> Result<S>;

/// Patient enough for a busy machine.
pub(crate) fn options() -> StoreOptions {
    StoreOptions::new().with_timeout(Duration::from_secs(30))
}

#[track_caller]
pub(crate) fn assert_fails<T: Debug>(result: Result<T>, text: &str) {
    let error = result.unwrap_err();
    assert_eq!(error.code(), ErrorCode::Store, "{error}");
    assert!(error.to_string().contains(text), "{error}");
}

pub(crate) fn has(store: &impl Store, key: &str) -> bool {
    store.get(key).wait().unwrap().is_some()
}

pub(crate) fn conforms<S: Store>(url: &str, connect: Connect<S>) {
    let store = connect(url, options().with_connections(8)).unwrap();
    check_store(&store, |future| RUNTIME.block_on(future), thread::sleep).unwrap();

    let other_node = connect(url, options()).unwrap();
    let other_application = connect(url, options().with_namespace("2nd")).unwrap();
    assert!(store.insert("k", b"a", HOUR).wait().unwrap());
    assert!(has(&other_node, "k") && !has(&other_application, "k"));
    assert_eq!(other_node.intact_for("k").wait(), Ok(Duration::MAX));
}

pub(crate) fn resumes_after_an_outage<S: Store>(mut server: Server, connect: Connect<S>) {
    let store = connect(&server.url(), options().with_connections(1)).unwrap();
    let idle = connect(&server.url(), options().with_connections(1)).unwrap();
    assert!(store.insert("used", b"a", HOUR).wait().unwrap());
    server.stop();
    assert_fails(store.insert("new", b"a", HOUR).wait(), "");
    assert_fails(store.get("used").wait(), "");
    assert_fails(store.take("used").wait(), "");
    assert_fails(store.replace("used", b"a", b"b", HOUR).wait(), "refused");
    assert_fails(connect(&server.url(), options()).map(drop), "refused");

    server.start();
    eventually(|| store.get("used").wait().is_ok());
    assert!(!store.insert("used", b"a", HOUR).wait().unwrap());
    assert!(store.insert("new", b"a", HOUR).wait().unwrap());
    assert!(has(&idle, "new"), "a connection that closed while idle costs no call");
    assert_eq!(idle.intact_for("new").wait(), Ok(Duration::MAX), "the server is durable");
}

/// `url` leads through the relay.
pub(crate) fn a_lost_answer_is_a_failure<S: Store>(relay: &Relay, url: &str, connect: Connect<S>) {
    let store = connect(url, StoreOptions::new().with_connections(1)).unwrap();
    let holds = |value: Option<&[u8]>| {
        eventually(|| store.get("lost").wait().is_ok_and(|found| found.as_deref() == value))
    };
    // A write that was sent again would be answered, with `false` or with "absent".
    for fault in [Fault::Cut, Fault::Silence] {
        relay.lose_answer_to("lost", fault);
        assert_fails(store.insert("lost", b"a", HOUR).wait(), "");
        holds(Some(b"a"));
        relay.lose_answer_to("lost", fault);
        assert_fails(store.replace("lost", b"a", b"b", HOUR).wait(), "");
        holds(Some(b"b"));
        relay.lose_answer_to("lost", fault);
        assert_fails(store.take("lost").wait(), "");
        holds(None);
    }
}

pub(crate) fn a_forgotten_connection_costs_no_call<S: Store>(server: &Server, connect: Connect<S>) {
    let relay = Relay::new(server.port());
    let store =
        connect(&server.url_at(relay.port), StoreOptions::new().with_connections(1)).unwrap();
    for (key, fault) in [("cut", Fault::Cut), ("silence", Fault::Silence)] {
        relay.forget_connections(fault);
        assert!(!has(&store, key), "a read is tried again");
        thread::sleep(Duration::from_millis(1_100));
        relay.forget_connections(fault);
        assert_eq!(store.insert(key, b"a", HOUR).wait(), Ok(true), "an idle connection is probed");
    }
}

pub(crate) fn an_abandoned_call_leaves_its_answer_to_nobody<S: Store>(
    server: &Server,
    connect: Connect<S>,
) {
    let store = connect(&server.url(), options().with_connections(1)).unwrap();
    store.insert("used", b"a", HOUR).wait().unwrap();
    for round in 0..50 {
        let key = round.to_string();
        let mut abandoned = store.insert(&key, b"a", HOUR);
        drop(
            abandoned.as_mut().poll(&mut std::task::Context::from_waker(std::task::Waker::noop())),
        );
        drop(abandoned);
        assert!(!store.insert("used", b"a", HOUR).wait().unwrap());
    }
}

/// An authority, and for the server and the client a certificate with its key, all in PEM.
pub(crate) struct Pki {
    pub(crate) authority: String,
    pub(crate) server: String,
    client: String,
}

impl Pki {
    pub(crate) fn new() -> Self {
        let params = |name: &str| {
            let mut params = CertificateParams::new([name.to_owned()]).unwrap();
            params.distinguished_name.push(DnType::CommonName, name);
            params
        };
        let mut authority = params("authority");
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let authority =
            CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
        let issue = |name| {
            let key = KeyPair::generate().unwrap();
            params(name).signed_by(&key, &authority).unwrap().pem() + &key.serialize_pem()
        };
        Self { authority: authority.pem(), server: issue("127.0.0.1"), client: issue("postgres") }
    }

    pub(crate) fn identified(&self) -> StoreOptions {
        options().with_client_certificate(self.client.clone(), self.client.clone())
    }

    /// `url` leads to a server that demands a client certificate.
    pub(crate) fn both_sides_are_checked<S: Store>(&self, url: &str, connect: Connect<S>) {
        let complete = || self.identified().with_root_certificates(self.authority.clone());
        assert!(connect(url, complete()).unwrap().insert("k", b"a", HOUR).wait().unwrap());
        assert_fails(connect(url, self.identified()).map(drop), "UnknownIssuer");
        assert_fails(
            connect(&url.replace("127.0.0.1", "localhost"), complete()).map(drop),
            "not valid for name",
        );
        assert_fails(
            connect(url, options().with_root_certificates(self.authority.clone())).map(drop),
            "",
        );
    }
}
