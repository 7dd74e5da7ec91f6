//! What a release has stored must open in every later one.
//!
//! `samples/records-N.json` holds one record of each kind in format N, with the secrets that the
//! browser held. A sample never changes. To add one for a new format, run this test with
//! `SAML_WRITE_SAMPLE` set to the new file.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use saml_bindings::Outgoing;
use saml_idp::model::{Header, LogoutResponse};
use saml_idp::*;
use saml_sp::{Identity, Login, LoginOptions, LogoutOutcome, ServiceProvider, TrustedIdp};
use saml_xml::ToXml;
use serde_json::{Value, json};

const SAMPLES: [&str; 2] =
    [include_str!("samples/records-1.json"), include_str!("samples/records-2.json")];

fn now() -> Instant {
    "2030-01-01T00:00:00Z".parse().unwrap()
}

static KEY: LazyLock<SigningKey> =
    LazyLock::new(|| SigningKey::generate(KeyAlgorithm::P256, "test", now()).unwrap());

/// A store that nothing expires from, since the clock stands still.
#[derive(Default)]
struct Records(Mutex<BTreeMap<String, String>>);

impl Records {
    fn with<T: Send + 'static>(
        &self,
        operation: impl FnOnce(&mut BTreeMap<String, String>) -> T,
    ) -> BoxFuture<'_, Result<T>> {
        Box::pin(std::future::ready(Ok(operation(&mut self.0.lock().unwrap()))))
    }

    fn set_if(
        &self,
        key: &str,
        current: Option<&[u8]>,
        value: &[u8],
    ) -> BoxFuture<'_, Result<bool>> {
        self.with(|records| {
            let holds = records.get(key).map(String::as_bytes) == current;
            records
                .extend(holds.then(|| (key.to_owned(), str::from_utf8(value).unwrap().to_owned())));
            holds
        })
    }
}

impl Store for Records {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        _: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        self.set_if(key, None, value)
    }
    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.with(|records| records.get(key).cloned().map(String::into_bytes))
    }
    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.with(|records| records.remove(key).map(String::into_bytes))
    }
    fn replace<'a>(
        &'a self,
        key: &'a str,
        old: &'a [u8],
        new: &'a [u8],
        _: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        self.set_if(key, Some(old), new)
    }
}

struct ToIdp(IdentityProvider, Arc<std::sync::OnceLock<RegisteredSp>>);

impl Transport for ToIdp {
    fn send(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        Box::pin(async move {
            let answer = self.0.receive_soap(self.1.get().unwrap(), request.body()).await;
            Ok(HttpResponse::new(answer.status(), [], answer.body().into()))
        })
    }
}

struct Pair {
    sp: ServiceProvider,
    trusted: TrustedIdp,
    idp: IdentityProvider,
    registered: RegisteredSp,
}

impl Pair {
    /// Both also trust `earlier`, the certificate with which the sample's messages were signed.
    fn on(store: &Arc<Records>, earlier: &Certificate) -> Self {
        Self::at("https://idp.example/sso", store, earlier)
    }

    fn at(sso_url: &str, store: &Arc<Records>, earlier: &Certificate) -> Self {
        let idp =
            IdentityProvider::builder("idp".parse().unwrap(), sso_url, KEY.clone(), store.clone())
                .identifier_secret([7; 32])
                .logout_url("https://idp.example/slo")
                .soap_url("https://idp.example/soap")
                .ecp_url("https://idp.example/ecp")
                .attribute_source(Staff)
                .clock(FixedClock::new(now()))
                .build()
                .unwrap();
        let known = Arc::default();
        let sp = ServiceProvider::builder(
            "sp".parse().unwrap(),
            "https://sp.example/acs",
            store.clone(),
        )
        .signing_key(KEY.clone())
        .logout_url("https://sp.example/slo")
        .transport(ToIdp(idp.clone(), Arc::clone(&known)))
        .response_binding(Binding::Artifact)
        .response_binding(Binding::Paos)
        .clock(FixedClock::new(now()))
        .build()
        .unwrap();
        let registered = RegisteredSp::from_entity(&sp.metadata())
            .unwrap()
            .with_certificate(earlier.clone())
            .with_released_attributes(["role"])
            .with_attribute_queries(Duration::from_secs(60));
        known.set(registered.clone()).unwrap();
        let trusted =
            TrustedIdp::from_entity(&idp.metadata()).unwrap().with_certificate(earlier.clone());
        Self { sp, trusted, idp, registered }
    }

    fn begin(&self, binding: Binding) -> (Login, LoginRequest) {
        let options = LoginOptions::new()
            .with_return_to("/inbox")
            .with_state("state")
            .with_force_authn(true)
            .with_cookies("");
        let options = options.with_name_id_policy(saml_sp::NameIdPolicy::new(NameId::PERSISTENT));
        let options =
            options.with_authn_context(RequestedAuthnContext::new(Comparison::Exact, ["mfa"]));
        let login = self
            .sp
            .start_login(&self.trusted.clone().with_response_binding(binding), options)
            .wait()
            .unwrap();
        let request = self.receive(&login.message().encoded_fields()).unwrap();
        (login, request)
    }

    fn receive(&self, query: &str) -> Result<LoginRequest, Refusal> {
        self.idp.receive_request(&self.registered, Payload::Query(query), None).wait()
    }

    fn respond(&self, request: LoginRequest, session: &Session) -> String {
        let user = session.user().with_attribute(role());
        self.idp.respond(request, &user).wait().unwrap().encoded_fields()
    }

    fn finish(&self, form: &str, cookie: &str) -> Result<Identity> {
        self.sp.finish_login(&self.trusted, form.as_bytes(), cookie).wait()
    }

    /// Both sessions of a new user, and the form that logged them in.
    fn log_in(&self, user: &str) -> (Session, saml_sp::Session, String) {
        let session = self
            .idp
            .start_session(&User::new(user, now()).with_authn_context("mfa"), "at the IdP")
            .wait()
            .unwrap();
        let (login, request) = self.begin(Binding::Post);
        let form = self.respond(request, &session);
        let identity = self.finish(&form, &login.cookie().pair()).unwrap();
        (session, self.sp.start_session(&identity, "at the SP").wait().unwrap(), form)
    }

    fn to_sp(&self, query: &str) -> saml_sp::LogoutStep {
        self.sp.receive_logout(&self.trusted, Payload::Query(query)).wait().unwrap()
    }

    fn to_idp(&self, query: &str) -> LogoutStep {
        self.idp.receive_logout(&self.everyone(), Payload::Query(query)).wait().unwrap()
    }

    /// Our service provider, and others that need the window. "failed" has no logout endpoint.
    fn everyone(&self) -> Vec<RegisteredSp> {
        let other = |name: &str| {
            let sp = RegisteredSp::new(name.parse().unwrap(), "https://other.example/acs").unwrap();
            let endpoint = Endpoint::new(Binding::Redirect, "https://other.example/slo");
            let sp = sp.with_certificate(KEY.certificate().clone());
            match name {
                "failed" => sp,
                _ => sp.with_logout_service(endpoint).with_top_level_logout(true),
            }
        };
        let others = ["done", "failed", "awaited", "remaining"].map(other);
        [self.registered.clone()].into_iter().chain(others).collect()
    }

    /// Confirms, as one of those others, the logout request that `query` holds.
    fn answer_as(&self, name: &str, query: &str) -> LogoutStep {
        let request = Payload::Query(query).decode(&Limits::default()).unwrap();
        let header = Header::new("_1".parse().unwrap(), now())
            .with_issuer(EntityId::new(name).unwrap())
            .with_destination("https://idp.example/slo");
        let id = request.message().attribute("ID").unwrap().parse().ok();
        let answer = LogoutResponse::new(header, id, Status::success()).to_document().unwrap();
        let answer = Outgoing::new(answer).with_signature(&KEY, SignatureOptions::new());
        let answer = answer.encode(Binding::Redirect, "https://idp.example/slo").wait().unwrap();
        self.to_idp(&answer.encoded_fields())
    }

    fn log_out_at_sp(&self, session_id: &str) -> String {
        sent(self.sp.start_logout(&self.trusted, session_id, Some("/bye")).wait().unwrap())
    }

    fn log_out_at_idp(&self, session_id: &str) -> LogoutPage {
        let LogoutStep::Page(page) =
            self.idp.start_logout(&self.registered, session_id).wait().unwrap()
        else {
            panic!()
        };
        page
    }
}

/// With each kind of value.
fn role() -> Attribute {
    use saml_idp::model::{ValueContent, ValueName, ValueNode};
    let element = ValueNode::Element {
        name: ValueName::new("urn:x", "unit"),
        attributes: vec![(ValueName::new("", "code"), "7".into())],
        children: vec![ValueNode::Text("sales".into())],
    };
    Attribute::new("role").with_values([
        ValueContent::Text("staff".into()),
        ValueContent::Nil,
        ValueContent::NameId(NameId::new("name")),
        ValueContent::Structured(vec![element]),
    ])
}

fn sent(step: saml_sp::LogoutStep) -> String {
    let saml_sp::LogoutStep::Send(message) = step else { panic!("{step:?}") };
    message.encoded_fields()
}

/// Leaves every kind of exchange half done.
fn new_sample() -> Value {
    let store = Arc::default();
    let pair = Pair::on(&store, KEY.certificate());
    let (idp_session, sp_session, used_form) = pair.log_in("alice");
    let (kept_login, request) = pair.begin(Binding::Post);
    let kept = pair.idp.keep(request).wait().unwrap();
    let (artifact_login, request) = pair.begin(Binding::Artifact);
    let artifact = pair.respond(request, &idp_session);
    let ended_at_sp = pair.log_in("bob").1;
    let sp_logout = pair.log_out_at_sp(ended_at_sp.id());
    let ended_at_idp = ["carol", "dave"].map(|user| pair.log_in(user).0);
    let [answered, unanswered] = ended_at_idp.each_ref().map(|it| pair.log_out_at_idp(it.id()));
    pair.to_idp(&sent(pair.to_sp(&answered.frames()[0].encoded_fields())));

    // A run with one participant of each kind: done, failed, awaited in the window, and not yet told.
    let (session, at_sp, _) = pair.log_in("erin");
    for sp in &pair.everyone()[1..] {
        pair.respond(pair.idp.test_login(sp, None).unwrap(), &session);
    }
    let asked = pair.log_out_at_sp(at_sp.id());
    let step = pair.to_idp(&asked);
    let LogoutStep::Send(to_done) = step else { panic!() };
    let step = pair.answer_as("done", &to_done.encoded_fields());
    let LogoutStep::Send(to_awaited) = step else { panic!() };
    let field = |page: &LogoutPage| page.field().map(|(name, value)| format!("{name}={value}"));
    let records = store.0.lock().unwrap().clone();
    json!({
        "certificate": KEY.certificate().to_pem(),
        "idp_session": idp_session.id(),
        "sp_session": sp_session.id(),
        "name_id": sp_session.name_id().unwrap().value,
        "used_form": used_form,
        "kept_query": kept_login.message().encoded_fields(),
        "kept_token": kept.token(),
        "cookies": ([kept.cookie(), kept_login.cookie(), artifact_login.cookie()].map(Cookie::pair).join("; ")),
        "artifact": artifact,
        "sp_logout": sp_logout,
        "ended_at_sp": ended_at_sp.id(),
        "ended_at_idp": ended_at_idp[0].id(),
        "received_logout": asked,
        "awaited_request": to_awaited.encoded_fields(),
        "answered_logout": field(&answered),
        "unanswered_logout": field(&unanswered),
        "unanswered_frame": unanswered.frames()[0].encoded_fields(),
        "records": records,
    })
}

fn finish_every_exchange(sample: &Value) {
    let text = |name: &str| sample[name].as_str().unwrap();
    let store =
        Arc::new(Records(Mutex::new(serde_json::from_value(sample["records"].clone()).unwrap())));
    let pair = Pair::on(&store, &Certificate::parse(text("certificate").as_bytes()).unwrap());

    let idp_session = pair.idp.session(text("idp_session")).wait().unwrap().unwrap();
    let sp_session = pair.sp.session(text("sp_session")).wait().unwrap().unwrap();
    assert_eq!(
        (idp_session.user_id(), idp_session.data(), sp_session.data()),
        ("alice", "at the IdP", "at the SP")
    );
    assert_eq!(sp_session.attributes(), [role()]);
    assert_eq!(pair.finish(text("used_form"), "").unwrap_err().code(), ErrorCode::Replay);
    assert_eq!(sp_session.name_id().unwrap().value, text("name_id"));

    // Format 1 kept logins in the store. They start again, and can never be finished.
    let resumed = pair.idp.resume(&pair.registered, text("kept_token"), text("cookies")).wait();
    if sample["records"].to_string().contains("pending:login") {
        assert_eq!(resumed.unwrap_err().code(), ErrorCode::Expired);
        assert!(pair.finish(text("artifact"), text("cookies")).is_err());
    } else {
        let request = resumed.unwrap();
        assert!(
            request.force_authn()
                && request.requested_authn_context().unwrap().class_refs == ["mfa"]
        );
        for form in [&pair.respond(request, &idp_session), text("artifact")] {
            let identity = pair.finish(form, text("cookies")).unwrap();
            assert_eq!((identity.return_to(), identity.state()), (Some("/inbox"), Some("state")));
        }
        assert_eq!(pair.receive(text("kept_query")).unwrap_err().code(), ErrorCode::Replay);
    }
    // Service providers store this name, so it too must never change.
    let (login, request) = pair.begin(Binding::Post);
    let identity = pair.finish(&pair.respond(request, &idp_session), &login.cookie().pair());
    assert_eq!(identity.unwrap().name_id().unwrap().value, text("name_id"));

    let LogoutStep::Answer(answer, _) = pair.to_idp(text("sp_logout")) else { panic!() };
    let saml_sp::LogoutStep::Done(report) = pair.to_sp(&answer.encoded_fields()) else { panic!() };
    assert_eq!(
        (report.outcome, report.return_to.as_deref()),
        (LogoutOutcome::Complete, Some("/bye"))
    );
    pair.to_idp(&sent(pair.to_sp(text("unanswered_frame"))));
    for field in ["answered_logout", "unanswered_logout"] {
        let LogoutStep::Done(report) = pair.to_idp(text(field)) else { panic!() };
        assert_eq!((report.logged_out.len(), report.failed.len()), (1, 0));
    }
    let LogoutStep::Send(next) = pair.answer_as("awaited", text("awaited_request")) else {
        panic!()
    };
    let LogoutStep::Answer(_, report) = pair.answer_as("remaining", &next.encoded_fields()) else {
        panic!()
    };
    assert_eq!((report.logged_out.len(), report.failed[0].0.as_str()), (3, "failed"));
    let again = pair.idp.receive_logout(&pair.registered, Payload::Query(text("received_logout")));
    assert_eq!(again.wait().unwrap_err().code(), ErrorCode::Replay);
    assert!(pair.log_out_at_sp(text("ended_at_sp")).starts_with("SAMLRequest="));
    assert_eq!(pair.log_out_at_idp(text("ended_at_idp")).frames().len(), 1);

    pair.to_sp(&pair.log_out_at_idp(idp_session.id()).frames()[0].encoded_fields());
    assert!(pair.sp.session(sp_session.id()).wait().unwrap().is_none());
}

#[test]
fn the_records_of_every_format_still_open() {
    let current = new_sample();
    if let Some(path) = std::env::var_os("SAML_WRITE_SAMPLE") {
        std::fs::write(path, format!("{current:#}\n")).unwrap();
    }
    finish_every_exchange(&current);
    SAMPLES.iter().for_each(|sample| finish_every_exchange(&serde_json::from_str(sample).unwrap()));
}

struct Staff;

impl AttributeSource for Staff {
    fn attributes<'a>(
        &'a self,
        user_id: &'a str,
        _: &'a RegisteredSp,
    ) -> BoxFuture<'a, Result<Option<Vec<Attribute>>>> {
        Box::pin(async move { Ok(Some(vec![Attribute::new("role").with_values([user_id])])) })
    }
}

/// A session that keeps its whole user, a name that may be queried, and an ECP client's login.
#[test]
fn the_records_of_the_further_profiles_still_open() {
    let pair_on = |store| Pair::on(store, KEY.certificate());
    let answer_ecp = |pair: &Pair, begun: &str, user: &User| {
        let (head, rest) = begun.split_once("<soap:Header>").unwrap();
        let (blocks, body) = rest.split_once("</soap:Header>").unwrap();
        let unverified = pair.registered.clone().with_signatures_ignored(true);
        let request =
            pair.idp.receive_ecp(&unverified, [head, body].concat().as_bytes(), None).wait();
        let answer = pair.idp.respond_to_ecp(request.unwrap(), user).wait();
        let (_, body) = answer.body().split_once("</soap:Header>").unwrap();
        let relay_state = &blocks[blocks.find("<ecp:RelayState").unwrap()..];
        let body = format!("{head}<soap:Header>{relay_state}</soap:Header>{body}");
        let (kind, log) = ("application/vnd.paos+xml", &mut CheckLog::off());
        pair.sp.finish_ecp_login(&pair.trusted, kind, body.as_bytes(), log).wait().unwrap()
    };
    let (store, kept_store) = (Arc::default(), Arc::<Records>::default());
    let pair = pair_on(&store);
    let mut restriction = ProxyRestriction::default();
    restriction.count = Some(2);
    let user = User::new("alice", now())
        .with_email("alice@example.org")
        .with_attribute(Attribute::new("role").with_values(["staff"]))
        .with_proxy_restriction(Some(restriction));
    let session = pair.idp.start_session(&user, "").wait().unwrap();
    let begin = || pair.sp.start_ecp_login(&pair.trusted, LoginOptions::new()).wait().unwrap();
    let named = |session: &saml_idp::Session| session.user().with_name_id(NameId::new("a"));
    answer_ecp(&pair, begin().body(), &named(&session));
    let begun = begin();
    let current =
        json!({"session": session.id(), "ecp": begun.body(), "records": *store.0.lock().unwrap()});
    if let Some(path) = std::env::var_os("SAML_WRITE_PROFILES_SAMPLE") {
        std::fs::write(path, format!("{current:#}\n")).unwrap();
    }

    let sample: Value = serde_json::from_str(include_str!("samples/profiles-2.json")).unwrap();
    *kept_store.0.lock().unwrap() = serde_json::from_value(sample["records"].clone()).unwrap();
    let pair = pair_on(&kept_store);
    let answer = pair.sp.query_attributes(&pair.trusted, &NameId::new("a"), &[]).wait();
    assert_eq!(answer.unwrap(), [Attribute::new("role").with_values(["alice"])]);
    let session = pair.idp.session(sample["session"].as_str().unwrap()).wait().unwrap().unwrap();
    let identity = answer_ecp(&pair, sample["ecp"].as_str().unwrap(), &named(&session));
    assert_eq!(
        (&*identity.name_id().unwrap().value, identity.value("role")),
        ("a", Some("staff".into()))
    );
    assert_eq!(identity.proxy_restriction().unwrap().count, Some(1));
}

#[test]
fn a_record_of_a_newer_format_is_an_error_and_never_absent() {
    let sample: Value =
        serde_json::from_str(&SAMPLES[0].replace(r#"\"version\":1"#, r#"\"version\":999"#))
            .unwrap();
    let store =
        Arc::new(Records(Mutex::new(serde_json::from_value(sample["records"].clone()).unwrap())));
    let session = Pair::on(&store, KEY.certificate())
        .sp
        .session(sample["sp_session"].as_str().unwrap())
        .wait();
    let error = session.unwrap_err();
    assert_eq!((error.code(), error.found()), (ErrorCode::Store, Some("format 999")));
}

#[test]
fn another_tenant_can_neither_resolve_an_artifact_nor_resume_a_request() {
    let store = Arc::default();
    let pair = Pair::on(&store, KEY.certificate());
    let other = Pair::at("https://idp.example/other", &store, KEY.certificate());
    let kept = pair.idp.keep(pair.begin(Binding::Post).1).wait().unwrap();
    let resumed = other.idp.resume(&other.registered, kept.token(), &kept.cookie().pair()).wait();
    assert_eq!(resumed.unwrap_err().code(), ErrorCode::Expired);

    let ((login, request), session) = (pair.begin(Binding::Artifact), pair.log_in("alice").0);
    let (artifact, cookie) = (pair.respond(request, &session), login.cookie().pair());
    assert_eq!(other.finish(&artifact, &cookie).unwrap_err().code(), ErrorCode::Artifact);
    pair.finish(&artifact, &cookie).unwrap();
}
