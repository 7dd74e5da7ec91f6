//! What both stores must do alike. Calls are made outside the runtime unless a test says otherwise.

use std::fmt::Debug;
use std::sync::LazyLock;
use std::thread;
use std::time::{Duration, Instant};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use saml_bindings::Wait;
use saml_model::{ErrorCode, Result};
use saml_profiles::Store;
use saml_profiles::conformance::check_store;
use saml_store::StoreOptions;
use tokio::runtime::Runtime;

use crate::relay::{Fault, Relay};
use crate::servers::Server;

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

#[track_caller]
pub(crate) fn eventually(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(90), "the condition never came to hold");
        thread::sleep(Duration::from_millis(50));
    }
}

pub(crate) fn has(store: &impl Store, key: &str) -> bool {
    store.get(key).wait().unwrap().is_some()
}

pub(crate) fn conforms<S: Store>(server: &Server, connect: Connect<S>) {
    let store = connect(&server.url(), options().with_connections(8)).unwrap();
    check_store(&store, |future| RUNTIME.block_on(future), thread::sleep).unwrap();

    let other_node = connect(&server.url(), options()).unwrap();
    let other_application = connect(&server.url(), options().with_namespace("2nd")).unwrap();
    assert!(store.insert("k", b"a", HOUR).wait().unwrap());
    assert!(has(&other_node, "k") && !has(&other_application, "k"));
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
}

pub(crate) fn a_lost_answer_is_a_failure<S: Store>(server: &Server, connect: Connect<S>) {
    let relay = Relay::new(server.port());
    let options = StoreOptions::new().with_connections(1);
    let store = connect(&server.url_at(relay.port), options).unwrap();
    // The look-up also renews the connection, so that the next answer is that of the call itself.
    let holds = |value: Option<&[u8]>| {
        eventually(|| store.get("k").wait().is_ok_and(|found| found.as_deref() == value))
    };
    for (fault, text) in [(Fault::Cut, "failed"), (Fault::Silence, "in time")] {
        relay.lose_next_answer(fault);
        assert_fails(store.insert("k", b"a", HOUR).wait(), text);
        holds(Some(b"a"));
        relay.lose_next_answer(fault);
        assert_fails(store.replace("k", b"a", b"b", HOUR).wait(), text);
        holds(Some(b"b"));
        relay.lose_next_answer(fault);
        assert_fails(store.take("k").wait(), text);
        holds(None);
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

/// Writes 30 pending logins and another record into a store whose bound is 10.
pub(crate) fn bounds_pending_logins(store: &impl Store, settle: impl Fn()) {
    store.insert("replay", b"a", HOUR / 2).wait().unwrap();
    (0..30)
        .for_each(|n| assert!(store.insert(&format!("pending:{n}"), b"a", HOUR).wait().unwrap()));
    settle();
    (0..30).for_each(|n| assert_eq!(has(store, &format!("pending:{n}")), n >= 20, "{n}"));
    assert!(has(store, "replay"));

    store.take("pending:29").wait().unwrap().unwrap();
    store.insert("pending:30", b"a", HOUR).wait().unwrap();
    settle();
    assert!(has(store, "pending:20"), "a finished login frees its place");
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

    /// `url` leads to a server that demands a client certificate.
    pub(crate) fn both_sides_are_checked<S: Store>(&self, url: &str, connect: Connect<S>) {
        let identified =
            || options().with_client_certificate(self.client.clone(), self.client.clone());
        let complete = || identified().with_root_certificates(self.authority.clone());
        assert!(connect(url, complete()).unwrap().insert("k", b"a", HOUR).wait().unwrap());
        assert_fails(connect(url, identified()).map(drop), "UnknownIssuer");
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
