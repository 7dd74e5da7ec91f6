//! The four parties, and a network in memory between them.

use std::future::poll_fn;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};
use std::task::Poll;
use std::time::Duration;

use saml_idp::*;
use saml_sp::{Identity, Login, LoginOptions, ServiceProvider, TrustedIdp};
use saml_xml::names::soap;
use saml_xml::{Document, FromXml, ToXml};

pub(crate) const MINUTE: Duration = Duration::from_secs(60);
pub(crate) const LOGOUT_BINDINGS: [Binding; 4] =
    [Binding::Redirect, Binding::Post, Binding::SimpleSign, Binding::Soap];
/// The identity provider's place in `origins`, after the service providers.
pub(crate) const IDP: usize = 3;

pub(crate) static DECRYPTION_KEY: LazyLock<DecryptionKey> =
    LazyLock::new(|| DecryptionKey::generate(KeyAlgorithm::Rsa2048, "sp", start()).unwrap());

pub(crate) fn start() -> Instant {
    "2030-01-01T00:00:00Z".parse().unwrap()
}

pub(crate) fn code<T>(result: Result<T, impl Into<Error>>) -> Option<ErrorCode> {
    result.err().map(|error| error.into().code())
}

/// The message in a SOAP envelope.
pub(crate) fn message_in<T: FromXml>(envelope: &str) -> T {
    let document = Document::parse(envelope.as_bytes(), &Limits::default()).unwrap();
    T::from_xml(document.root().child(soap::BODY).unwrap().children().next().unwrap()).unwrap()
}

/// `message` in a SOAP envelope, signed if there is a key.
pub(crate) fn envelope(message: &impl ToXml, key: Option<&SigningKey>) -> String {
    let mut document = message.to_document().unwrap();
    if let Some(key) = key {
        let root = document.root().id();
        document = key.sign_element(document, root, &SignatureOptions::new()).wait().unwrap();
    }
    SoapResponse::new(&document).unwrap().body().to_owned()
}

#[derive(Clone)]
pub(crate) struct World {
    pub(crate) origins: [String; 4],
    pub(crate) keys: [SigningKey; 4],
    pub(crate) clock: FixedClock,
    pub(crate) network: Arc<Network>,
    pub(crate) idp: IdentityProvider,
    pub(crate) registered: [RegisteredSp; 3],
    pub(crate) sps: [ServiceProvider; 3],
    pub(crate) trusted: TrustedIdp,
}

#[derive(Default)]
pub(crate) struct Network {
    /// The parties as they were built, which answer calls between servers.
    world: OnceLock<World>,
    /// The URLs, or their beginnings, that cannot be reached.
    pub(crate) down: Mutex<Vec<String>>,
    /// Each message that has travelled, as XML.
    pub(crate) messages: Mutex<Vec<String>>,
    calls: AtomicUsize,
    pub(crate) most_calls_at_once: AtomicUsize,
}

/// The sessions of one browser.
pub(crate) struct Sessions {
    pub(crate) idp: Session,
    pub(crate) sps: [saml_sp::Session; 3],
}

impl World {
    pub(crate) fn new() -> Self {
        Self::with(|builder| builder)
    }

    pub(crate) fn with(
        adjust: impl FnOnce(IdentityProviderBuilder) -> IdentityProviderBuilder,
    ) -> Self {
        Self::at(["a", "b", "c", "idp"].map(|name| format!("https://{name}.example")), adjust)
    }

    /// Everything is configured through metadata. All four share a store, as tenants of one server might.
    pub(crate) fn at(
        origins: [String; 4],
        adjust: impl FnOnce(IdentityProviderBuilder) -> IdentityProviderBuilder,
    ) -> Self {
        let (clock, network) = (FixedClock::new(start()), Arc::new(Network::default()));
        let store = Arc::new(MemoryStore::new());
        let keys =
            [(); 4].map(|()| SigningKey::generate(KeyAlgorithm::P256, "party", start()).unwrap());
        let url = |party: usize, path| format!("{}/{path}", origins[party]);
        let idp = IdentityProvider::builder(
            origins[IDP].parse().unwrap(),
            url(IDP, "sso"),
            keys[IDP].clone(),
            store.clone(),
        )
        .identifier_secret([7; 32])
        .logout_url(url(IDP, "slo"))
        .soap_url(url(IDP, "soap"))
        .transport(network.clone())
        .clock(clock.clone());
        let idp = adjust(idp).build().unwrap();
        let sps = [0, 1, 2].map(|n| {
            ServiceProvider::builder(origins[n].parse().unwrap(), url(n, "acs"), store.clone())
                .signing_key(keys[n].clone())
                .decryption_key(DECRYPTION_KEY.clone())
                .authn_requests_signed(true)
                .response_binding(Binding::SimpleSign)
                .response_binding(Binding::Artifact)
                .response_binding(Binding::Paos)
                .logout_url(url(n, "slo"))
                .soap_url(url(n, "soap"))
                .transport(network.clone())
                .clock(clock.clone())
                .build()
                .unwrap()
        });
        let registered = [0, 1, 2].map(|n| {
            RegisteredSp::from_metadata(sps[n].metadata_xml().unwrap().as_bytes())
                .unwrap()
                .with_logout_service(Endpoint::new(Binding::SimpleSign, url(n, "slo")))
                .with_released_attributes(["role"])
        });
        let trusted = TrustedIdp::from_metadata(idp.metadata_xml().unwrap().as_bytes()).unwrap();
        Self { origins, keys, clock, network, idp, registered, sps, trusted }
    }

    /// Changes how the identity provider sees each service provider.
    pub(crate) fn registering(
        mut self,
        change: impl Fn(usize, RegisteredSp) -> RegisteredSp,
    ) -> Self {
        self.registered = [0, 1, 2].map(|n| change(n, self.registered[n].clone()));
        self
    }

    pub(crate) fn trusting(mut self, change: impl FnOnce(TrustedIdp) -> TrustedIdp) -> Self {
        self.trusted = change(self.trusted);
        self
    }

    pub(crate) fn logging_out_by(self, binding: Binding) -> Self {
        self.registering(|_, sp| sp.with_logout_binding(binding))
            .trusting(|idp| idp.with_logout_binding(binding))
    }

    pub(crate) fn take_down(&self, party: usize, path: &str) {
        self.network.down.lock().unwrap().push(format!("{}/{path}", self.origins[party]));
    }

    pub(crate) fn party_at(&self, url: &str) -> usize {
        self.origins.iter().position(|origin| url.starts_with(&format!("{origin}/"))).unwrap()
    }

    pub(crate) fn entity_ids(&self, parties: &[usize]) -> Vec<EntityId> {
        parties.iter().map(|party| self.origins[*party].parse().unwrap()).collect()
    }

    /// Hands `message` to `receive` as a browser would.
    pub(crate) fn carry<T>(
        &self,
        message: &BrowserMessage,
        receive: impl FnOnce(Payload<'_>) -> T,
    ) -> T {
        let fields = message.encoded_fields();
        let payload = if message.is_form() {
            Payload::Form(fields.as_bytes())
        } else {
            Payload::Query(&fields)
        };
        let xml =
            payload.decode(&Limits::default()).map(|incoming| incoming.document().to_string());
        self.network.messages.lock().unwrap().extend(xml);
        receive(payload)
    }

    pub(crate) fn start_session(&self) -> Session {
        self.idp.start_session(&User::new("1042", self.clock.now()), "").wait().unwrap()
    }

    pub(crate) fn start_login(&self, sp: usize) -> Login {
        self.network.world.get_or_init(|| self.clone());
        self.sps[sp].start_login(&self.trusted, LoginOptions::new()).wait().unwrap()
    }

    pub(crate) fn receive(&self, login: &Login) -> Result<LoginRequest, Refusal> {
        self.carry(login.message(), |payload| {
            self.idp.receive_request(&self.registered, payload, None).wait()
        })
    }

    /// A login up to the response, which is still in the browser.
    pub(crate) fn answered(&self, sp: usize, user: &User) -> (Login, BrowserMessage) {
        let login = self.start_login(sp);
        let response = self.idp.respond(self.receive(&login).unwrap(), user).wait().unwrap();
        (login, response)
    }

    pub(crate) fn finish(
        &self,
        sp: usize,
        login: &Login,
        response: &BrowserMessage,
    ) -> Result<Identity> {
        self.carry(response, |_| {
            self.sps[sp]
                .finish_login(
                    &self.trusted,
                    response.encoded_fields().as_bytes(),
                    &login.cookie().pair(),
                )
                .wait()
        })
    }

    pub(crate) fn log_in(&self, sp: usize, user: &User) -> saml_sp::Session {
        let (login, response) = self.answered(sp, user);
        self.sps[sp].start_session(&self.finish(sp, &login, &response).unwrap(), "").wait().unwrap()
    }

    pub(crate) fn log_in_everywhere(&self) -> Sessions {
        let idp = self.start_session();
        Sessions { sps: [0, 1, 2].map(|sp| self.log_in(sp, &idp.user())), idp }
    }

    pub(crate) fn is_live(&self, sp: usize, session: &saml_sp::Session) -> bool {
        self.sps[sp].session(session.id()).wait().unwrap().is_some()
    }

    /// Whether each party's session is live, the identity provider's last.
    pub(crate) fn live(&self, sessions: &Sessions) -> [bool; 4] {
        let [a, b, c] = [0, 1, 2].map(|sp| self.is_live(sp, &sessions.sps[sp]));
        [a, b, c, self.idp.session(sessions.idp.id()).wait().unwrap().is_some()]
    }

    pub(crate) async fn soap(&self, url: &str, body: &[u8]) -> SoapResponse {
        match self.party_at(url) {
            IDP => self.idp.receive_soap(&self.registered, body).await,
            sp => self.sps[sp].receive_soap(&self.trusted, body).await,
        }
    }
}

impl Network {
    pub(crate) fn is_down(&self, url: &str) -> bool {
        self.down.lock().unwrap().iter().any(|prefix| url.starts_with(prefix))
    }

    async fn call(&self, request: HttpRequest) -> Result<HttpResponse> {
        self.most_calls_at_once.fetch_max(self.calls.fetch_add(1, SeqCst) + 1, SeqCst);
        // A real call waits, and so lets others begin.
        let mut waited = false;
        poll_fn(|context| {
            context.waker().wake_by_ref();
            if std::mem::replace(&mut waited, true) { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
        self.calls.fetch_sub(1, SeqCst);
        if self.is_down(request.url()) {
            return Err(Error::new(ErrorCode::Transport, "the connection was refused"));
        }
        let response = self.world.get().unwrap().soap(request.url(), request.body()).await;
        let both =
            [String::from_utf8(request.body().to_vec()).unwrap(), response.body().to_owned()];
        self.messages.lock().unwrap().extend(both);
        Ok(HttpResponse::new(response.status(), [], response.body().into()))
    }
}

impl Transport for Network {
    fn send(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        Box::pin(self.call(request))
    }
}
