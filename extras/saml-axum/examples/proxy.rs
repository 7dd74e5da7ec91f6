//! A proxy: a service provider towards one identity provider, and an identity provider towards services.
//!
//! It reads `key.pem`, `certificate.pem` and `secret`, and the metadata in `upstream.xml` and
//! `service.xml`. Without those two it only writes its own metadata, to give to its peers.

use std::fs;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use axum::routing::{get, post};
use saml_axum::idp::metadata::{Role, read_entity};
use saml_axum::idp::{
    BrowserMessage, Certificate, Clock, Cookie, Denial, Error, ErrorCode, IdentityProvider,
    Instant, LoginRequest, LogoutStep, MemoryStore, NameId, NameIdPolicy, NextStep, Payload,
    PrivateKey, RegisteredSp, Result, Session, SigningKey, Status, SystemClock, User,
};
use saml_axum::sp::{Identity, LoginOptions, ServiceProvider, TrustedIdp};

const SESSION: &str = "proxy-session";

/// The two roles have one entity ID, key and logout URL. So the upstream provider takes part in a
/// logout as the services do, whichever of them begins it.
pub(crate) fn roles(
    origin: &str,
    key: SigningKey,
    secret: &[u8],
) -> Result<(IdentityProvider, ServiceProvider)> {
    let (store, url) = (Arc::new(MemoryStore::new()), |path| format!("{origin}/{path}"));
    let idp = IdentityProvider::builder(origin.parse()?, url("sso"), key.clone(), store.clone());
    let sp = ServiceProvider::builder(origin.parse()?, url("acs"), store).signing_key(key);
    let idp = idp.identifier_secret(secret).logout_url(url("slo")).build()?;
    Ok((idp, sp.logout_url(url("slo")).build()?))
}

pub(crate) fn router(
    (idp, sp): (IdentityProvider, ServiceProvider),
    upstream_metadata: &[u8],
    mut peers: Vec<RegisteredSp>,
) -> Result<Router> {
    let entity = read_entity(upstream_metadata, Role::Idp)?;
    peers.push(RegisteredSp::upstream(&entity)?);
    // The browser could edit `ForceAuthn` out of an unsigned request.
    let upstream = TrustedIdp::from_entity(&entity)?.with_signed_requests(true);
    let proxy = Proxy { idp, sp, upstream, peers };
    let routes = Router::new()
        .route("/sso", get(serve).post(serve))
        .route("/acs", post(serve))
        .route("/slo", get(serve).post(serve));
    Ok(routes.with_state(Arc::new(proxy)))
}

struct Proxy {
    idp: IdentityProvider,
    sp: ServiceProvider,
    upstream: TrustedIdp,
    peers: Vec<RegisteredSp>,
}

async fn serve(
    State(proxy): State<Arc<Proxy>>,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let cookies =
        headers.get_all(header::COOKIE).iter().map(|it| String::from_utf8_lossy(it.as_bytes()));
    let cookies = cookies.collect::<Vec<_>>().join("; ");
    let query = Payload::Query(uri.query().unwrap_or_default());
    let payload = if body.is_empty() { query } else { Payload::Form(&body) };
    let answer = match uri.path() {
        "/sso" => proxy.receive_request(payload, &cookies).await,
        "/acs" => proxy.receive_response(&body, &cookies).await,
        _ => proxy.idp.receive_logout(&proxy.peers, payload).await.map(logout_page),
    };
    answer.unwrap_or_else(|error| {
        eprintln!("{error:?}");
        reply(error.class().http_status(), [], error.code().to_string())
    })
}

impl Proxy {
    async fn receive_request(&self, payload: Payload<'_>, cookies: &str) -> Result<Response> {
        let request = match self.idp.receive_request(&self.peers, payload, None).await {
            Ok(request) => request,
            Err(refusal) => return Ok(send(&self.idp.answer_refusal(refusal).await?, [])),
        };
        let session = self.idp.session(self.cookie_value(SESSION, cookies)).await?;
        if let Some(user) = session.as_ref().map(Session::user)
            && self.idp.next_step(&request, Some(&user)) == NextStep::Respond
        {
            return Ok(send(&self.respond(request, &user).await?, []));
        }
        let Some(scoping) = request.upstream_scoping() else {
            return Ok(send(&self.idp.deny(request, Denial::ProxyCountExceeded).await?, []));
        };
        let mut options = LoginOptions::new()
            .with_cookies(cookies)
            .with_name_id_policy(NameIdPolicy::new(NameId::PERSISTENT))
            .with_scoping(scoping)
            .with_passive(request.is_passive());
        if let Some(context) = request.requested_authn_context() {
            options = options.with_authn_context(context.clone());
        }
        if request.force_authn() {
            options = options.with_force_authn(true).with_state(SystemClock.now().to_string());
        }
        let login = self.sp.start_login(&self.upstream, options).await?;
        let kept = self.idp.keep_with_cookies(request, cookies).await?;
        // The upstream request's ID comes back as RelayState, even with a refusal.
        let token = self.cookie(&format!("proxy{}", login.request_id()), kept.token(), 900);
        let all = login.cookies().iter().chain(kept.cookies()).cloned();
        Ok(send(login.message(), all.chain(token.for_all_browsers())))
    }

    /// Whatever comes of the upstream login, the service is answered, so nothing goes in circles.
    async fn receive_response(&self, form: &[u8], cookies: &str) -> Result<Response> {
        let mut fields = url::form_urlencoded::parse(form);
        let name =
            fields.find(|(name, _)| name == "RelayState").map(|(_, id)| format!("proxy{id}"));
        let name = name.unwrap_or_default();
        let request =
            self.idp.resume(&self.peers, self.cookie_value(&name, cookies), cookies).await?;
        let mut set = vec![self.cookie(&name, "", 0)];
        set.extend(request.spent_cookie().cloned());
        let identity = match self.sp.finish_login(&self.upstream, form, cookies).await {
            Ok(identity) => identity,
            Err(error) => return Ok(send(&self.idp.deny(request, denial(&error)).await?, set)),
        };
        set.extend(identity.spent_cookie().cloned());

        // The browser's earlier session hands its services over, or ends if it is another user's.
        let session = match async { self.idp.start_session(&user(&identity)?, "").await }.await {
            Ok(session) => session,
            Err(error) => return Ok(send(&self.idp.deny(request, denial(&error)).await?, set)),
        };
        let previous = self.cookie_value(SESSION, cookies);
        if !self.idp.adopt_participants(&session, previous).await? {
            self.idp.end_session(previous).await?;
        }
        set.extend(self.cookie(SESSION, session.id(), 8 * 3600).for_all_browsers());
        Ok(send(&self.respond(request, &session.user()).await?, set))
    }

    async fn respond(&self, request: LoginRequest, user: &User) -> Result<BrowserMessage> {
        match self.idp.respond(request, user).await {
            Err(refusal) => self.idp.answer_refusal(refusal).await,
            Ok(message) => Ok(message),
        }
    }

    fn cookie(&self, name: &str, value: &str, seconds: u64) -> Cookie {
        Cookie::cross_site(name, value.to_owned(), Duration::from_secs(seconds), self.idp.sso_url())
    }

    fn cookie_value<'h>(&self, name: &str, header: &'h str) -> &'h str {
        Cookie::find(header, self.cookie(name, "", 0).name()).unwrap_or_default()
    }
}

fn user(identity: &Identity) -> Result<User> {
    let name_id =
        identity.name_id().ok_or_else(|| Error::new(ErrorCode::NameId, "no NameID came"))?;
    // `finish_login` has held a forced login to the upstream clock, which may differ from ours.
    let forced_at = identity.state().map(str::parse::<Instant>).transpose()?;
    let instant = forced_at.into_iter().fold(identity.authn_instant(), Instant::max);
    let (issuer, context) = (identity.issuer(), identity.authn_context());
    let user = User::new(format!("{issuer} {}", name_id.value), instant.min(SystemClock.now()))
        .with_proxy_restriction(identity.proxy_restriction().cloned())
        .with_upstream_session(
            issuer.clone(),
            name_id.clone(),
            identity.session_indexes(),
            identity.session_not_on_or_after(),
        );
    let user =
        context.class_ref.iter().chain(&context.decl_ref).fold(user, User::with_authn_context);
    let user =
        context.authenticating_authorities.iter().fold(user, User::with_authenticating_authority);
    let user = user.with_authenticating_authority(issuer.as_str());
    Ok(identity.attributes().iter().cloned().fold(user, User::with_attribute))
}

fn denial(error: &Error) -> Denial {
    eprintln!("upstream: {error:?}");
    let says = |code| error.status().is_some_and(|status| status.has_code(code));
    match error.code() {
        _ if says(Status::NO_PASSIVE) => Denial::NoPassive,
        _ if says(Status::PROXY_COUNT_EXCEEDED) => Denial::ProxyCountExceeded,
        code if code == ErrorCode::AuthnContext || says(Status::NO_AUTHN_CONTEXT) => {
            Denial::NoAuthnContext
        }
        _ => Denial::AuthnFailed,
    }
}

fn logout_page(step: LogoutStep) -> Response {
    match step {
        LogoutStep::Send(message) | LogoutStep::Answer(message, _) => send(&message, []),
        LogoutStep::Page(page) => reply(page.status(), page.headers(), page.body()),
        LogoutStep::Done(report) if report.is_complete() => "You are logged out.".into_response(),
        LogoutStep::Done(_) => "You may still be logged in to some applications.".into_response(),
    }
}

fn send(message: &BrowserMessage, cookies: impl IntoIterator<Item = Cookie>) -> Response {
    let cookies = cookies.into_iter().map(|cookie| (header::SET_COOKIE, cookie.to_string()));
    (AppendHeaders(cookies), reply(message.status(), message.headers(), message.body()))
        .into_response()
}

fn reply<'h>(
    status: u16,
    headers: impl IntoIterator<Item = (&'static str, &'h str)>,
    body: String,
) -> Response {
    let status = StatusCode::from_u16(status).unwrap_or_default();
    (status, AppendHeaders(headers), axum::body::Body::from(body)).into_response()
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let key = SigningKey::new(
        PrivateKey::from_file("key.pem")?,
        Certificate::from_file("certificate.pem")?,
    )?;
    let (idp, sp) = roles("http://127.0.0.1:3000", key, &fs::read("secret")?)?;
    fs::write("for-services.xml", idp.metadata_xml()?)?;
    fs::write("for-upstream.xml", sp.metadata_xml()?)?;
    let service = RegisteredSp::from_metadata(&fs::read("service.xml")?)?;
    let services = vec![service.with_released_attributes(["urn:oid:0.9.2342.19200300.100.1.3"])];
    let app = router((idp, sp), &fs::read("upstream.xml")?, services)?;
    saml_axum::serve(tokio::net::TcpListener::bind("127.0.0.1:3000").await?, app).await;
    Ok(())
}
