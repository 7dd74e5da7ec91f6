//! Our own routers on loopback.

use std::net::TcpListener;

use axum::Router;
use saml_axum::idp::*;
use tokio::runtime::{Builder, Runtime};

use super::our_idp::attributes;
use super::{AFFILIATION, DISPLAY_NAME, SIGNING_KEY, UID};

/// A port, which serves until this is dropped.
pub(crate) struct Host {
    listener: TcpListener,
    runtime: Runtime,
}

impl Host {
    pub(crate) fn bind() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self { listener, runtime: runtime() }
    }

    /// Ends what it serves, and keeps its port.
    pub(crate) fn stop(&mut self) {
        self.runtime = runtime();
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.listener.local_addr().unwrap())
    }

    pub(crate) fn serve(&self, router: Router) {
        let listener = self.listener.try_clone().unwrap();
        self.runtime.spawn(async { saml_axum::serve(listener.try_into().unwrap(), router).await });
    }
}

fn runtime() -> Runtime {
    Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap()
}

/// Our identity provider's router, with ECP and attribute queries.
pub(crate) struct RoutedIdp {
    pub(crate) host: Host,
    pub(crate) idp: IdentityProvider,
}

impl RoutedIdp {
    pub(crate) fn bind() -> Self {
        let host = Host::bind();
        let (entity_id, store) = (host.url("").parse().unwrap(), MemoryStore::new());
        let idp =
            IdentityProvider::builder(entity_id, host.url("/sso"), SIGNING_KEY.clone(), store)
                .identifier_secret([7; 32])
                .logout_url(host.url("/slo"))
                .soap_url(host.url("/soap"))
                .ecp_url(host.url("/ecp"))
                .attribute_source(Alice);
        Self { idp: idp.build().unwrap(), host }
    }

    pub(crate) fn serve(&self, sp: RegisteredSp) {
        let sp = sp.with_released_attributes([UID, DISPLAY_NAME, AFFILIATION]);
        self.host.serve(IdpRouter::new(self.idp.clone(), sp, Alice).build().unwrap());
    }
}

/// Every browser is Alice's. Any other client must know her password.
struct Alice;

fn admitted() -> Verdict {
    let user = User::new("alice", SystemClock.now());
    Verdict::Authenticated(attributes().into_iter().fold(user, User::with_attribute).into())
}

impl Authenticator for Alice {
    fn authenticate<'a>(&'a self, _: Attempt<'a>) -> BoxFuture<'a, Result<Verdict>> {
        Box::pin(async { Ok(admitted()) })
    }

    fn authenticate_client<'a>(&'a self, attempt: Attempt<'a>) -> BoxFuture<'a, Result<Verdict>> {
        let is_right = attempt.basic_credentials() == Some(("alice".into(), "sé:cret".into()));
        Box::pin(async move { Ok(if is_right { admitted() } else { Verdict::Unauthorized }) })
    }

    fn describe<'a>(
        &'a self,
        session: &'a Session,
        _: &'a LoginRequest,
    ) -> BoxFuture<'a, Result<Option<User>>> {
        Box::pin(async { Ok(Some(session.user())) })
    }
}

impl AttributeSource for Alice {
    fn attributes<'a>(
        &'a self,
        _: &'a str,
        _: &'a RegisteredSp,
    ) -> BoxFuture<'a, Result<Option<Vec<Attribute>>>> {
        let withheld = Attribute::new("urn:oid:2.5.4.20").with_values(["555"]);
        Box::pin(async { Ok(Some([attributes(), vec![withheld]].concat())) })
    }
}
