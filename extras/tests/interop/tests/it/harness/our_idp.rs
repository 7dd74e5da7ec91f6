//! A web application around our identity provider. It knows Alice, and turns anyone else down.

use std::sync::{Arc, Mutex};

use saml_idp::{
    Attribute, BrowserMessage, Clock, Denial, ErrorCode, IdentityProvider, LoginRequest,
    LogoutReport, LogoutStep, MemoryStore, NextStep, Refusal, RegisteredSp, Result, Session,
    SystemClock, User, Wait,
};

use super::server::{Request, Response, Server};
use super::{
    AFFILIATION, ALICE, Browser, DECRYPTION_KEY, DISPLAY_NAME, SIGNING_KEY, UID, transport,
};

pub(crate) struct OurIdp {
    server: Server,
    application: Arc<Application>,
}

struct Application {
    idp: IdentityProvider,
    sps: Mutex<Vec<RegisteredSp>>,
    journal: Mutex<Journal>,
}

/// What has happened since it was last read.
#[derive(Debug, Default)]
pub(crate) struct Journal {
    /// Whether each request was signed, or why it was refused.
    pub(crate) requests: Vec<Result<bool, ErrorCode>>,
    pub(crate) logouts: Vec<LogoutReport>,
    pub(crate) soap_calls: usize,
}

impl OurIdp {
    pub(crate) fn start() -> Self {
        let server = Server::bind();
        let (entity_id, key) = (server.url("").parse().unwrap(), SIGNING_KEY.clone());
        let idp = IdentityProvider::builder(entity_id, server.url("/sso"), key, MemoryStore::new())
            .identifier_secret([7; 32])
            .decryption_key(DECRYPTION_KEY.clone())
            .logout_url(server.url("/slo"))
            .soap_url(server.url("/soap"))
            .transport(transport())
            .build()
            .unwrap();
        let application =
            Arc::new(Application { idp, sps: Mutex::default(), journal: Mutex::default() });
        let shared = application.clone();
        server.serve(move |request| shared.handle(request));
        Self { server, application }
    }

    pub(crate) fn url(&self, path: &str) -> String {
        self.server.url(path)
    }

    pub(crate) fn metadata(&self) -> String {
        self.application.idp.metadata_xml().unwrap()
    }

    /// Replaces the service providers, and releases Alice's attributes to each.
    pub(crate) fn register(&self, sps: impl IntoIterator<Item = RegisteredSp>) {
        let release =
            |sp: RegisteredSp| sp.with_released_attributes([UID, DISPLAY_NAME, AFFILIATION]);
        *self.application.sps.lock().unwrap() = sps.into_iter().map(release).collect();
    }

    pub(crate) fn knows(&self, browser: &Browser) -> bool {
        browser.copy().open(&self.url("/whoami")).value("uid") == "alice"
    }

    pub(crate) fn journal(&self) -> Journal {
        std::mem::take(&mut self.application.journal.lock().unwrap())
    }
}

impl Application {
    fn handle(&self, request: &Request) -> Result<Response> {
        let (idp, sps) = (&self.idp, self.sps.lock().unwrap().clone());
        let session = idp.session(request.session_id()).wait()?;
        Ok(match &*request.path {
            "/sso" => {
                let login = idp.receive_request(&sps, request.payload(), None).wait();
                let verdict = login.as_ref().map(LoginRequest::is_signed).map_err(Refusal::code);
                self.journal.lock().unwrap().requests.push(verdict);
                match login {
                    Ok(login) => self.answer(login, session.as_ref())?,
                    Err(refusal) => Response::from(&self.refuse(refusal)?),
                }
            }
            "/portal" => {
                self.answer(idp.start_login(&sps[0], Some("/whoami"), None)?, session.as_ref())?
            }
            "/password" => {
                let login =
                    idp.resume(&sps, &request.parameter("token"), &request.cookies).wait()?;
                if request.parameter("username") != "alice" {
                    return Ok(Response::from(&idp.deny(login, Denial::AuthnFailed).wait()?));
                }
                let session =
                    idp.start_session(&User::new("alice", SystemClock.now()), "").wait()?;
                self.answer(login, Some(&session))?.with_session(session.id())
            }
            "/whoami" => {
                Response::text(format!("uid={}\n", session.as_ref().map_or("", Session::user_id)))
            }
            "/logout" => self.logout_page(idp.start_logout(&sps, request.session_id()).wait()?),
            "/slo" => self.logout_page(idp.receive_logout(&sps, request.payload()).wait()?),
            "/soap" => {
                self.journal.lock().unwrap().soap_calls += 1;
                idp.receive_soap(&sps, &request.body).wait().into()
            }
            _ => Response::not_found(),
        })
    }

    fn answer(&self, login: LoginRequest, session: Option<&Session>) -> Result<Response> {
        let user = session
            .map(|session| attributes().into_iter().fold(session.user(), User::with_attribute));
        let message = match (self.idp.next_step(&login, user.as_ref()), user) {
            (NextStep::Respond, Some(user)) => {
                self.idp.respond(login, &user).wait().or_else(|refusal| self.refuse(refusal))?
            }
            (NextStep::Deny(denial), _) => self.idp.deny(login, denial).wait()?,
            _ => {
                let kept = self.idp.keep(login).wait()?;
                let form = format!(
                    r#"<form method="post" action="/password">
                    <input type="hidden" name="token" value="{}">
                    <input name="username"><input type="password" name="password"></form>"#,
                    kept.token()
                );
                let page = Response::new(200, [("Content-Type", "text/html")], form);
                return Ok(page.with_cookie(kept.cookie()));
            }
        };
        Ok(Response::from(&message))
    }

    fn refuse(&self, refusal: Refusal) -> Result<BrowserMessage> {
        eprintln!("refused: {refusal}");
        self.idp.answer_refusal(refusal).wait()
    }

    fn logout_page(&self, step: LogoutStep) -> Response {
        let (response, report) = match step {
            LogoutStep::Send(message) => (Response::from(&message), None),
            LogoutStep::Page(page) => {
                (Response::new(page.status(), page.headers(), page.body()), None)
            }
            LogoutStep::Answer(message, report) => (Response::from(&message), Some(report)),
            LogoutStep::Done(report) => (Response::text("logout=done\n"), Some(report)),
        };
        self.journal.lock().unwrap().logouts.extend(report);
        response
    }
}

pub(super) fn attributes() -> Vec<Attribute> {
    let affiliation = attribute(AFFILIATION, &["member", "staff"]);
    vec![attribute(UID, &["alice"]), attribute(DISPLAY_NAME, &[ALICE]), affiliation]
}

fn attribute(name: &str, values: &[&str]) -> Attribute {
    let mut attribute = Attribute::new(name).with_values(values.iter().copied());
    attribute.name_format = Some(Attribute::URI.to_owned());
    attribute
}
