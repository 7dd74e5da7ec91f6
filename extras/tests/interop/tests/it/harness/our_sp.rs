//! A web application around our service provider. Its pages are lines of `name=value`.

use std::sync::{Arc, Mutex};

use saml_metadata::Writer;
use saml_sp::{
    Binding, CheckLog, ErrorCode, LoginOptions, LogoutStep, MemoryStore, Principal, Result,
    ServiceProvider, ServiceProviderBuilder, SignatureOptions, TrustedIdp, Wait,
};

use super::server::{Request, Response, Server};
use super::{AFFILIATION, Browser, DECRYPTION_KEY, DISPLAY_NAME, SIGNING_KEY, UID, transport};

pub(crate) struct OurSp {
    server: Server,
    application: Arc<Application>,
}

struct Application {
    sp: ServiceProvider,
    idp: Mutex<Option<(TrustedIdp, LoginOptions)>>,
    verdicts: Mutex<Vec<Option<ErrorCode>>>,
}

impl OurSp {
    pub(crate) fn start() -> Self {
        Self::start_with(|builder, origin| {
            builder.soap_url(format!("{origin}/soap")).response_binding(Binding::Artifact)
        })
    }

    /// `configure` is given the origin, which is also the entity ID.
    pub(crate) fn start_with(
        configure: impl FnOnce(ServiceProviderBuilder, &str) -> ServiceProviderBuilder,
    ) -> Self {
        let server = Server::bind();
        let origin = server.url("");
        let builder = ServiceProvider::builder(
            origin.parse().unwrap(),
            server.url("/acs"),
            MemoryStore::new(),
        )
        .signing_key(SIGNING_KEY.clone())
        .decryption_key(DECRYPTION_KEY.clone())
        .logout_url(server.url("/slo"))
        .transport(transport());
        let sp = configure(builder, &origin).build().unwrap();
        let application =
            Arc::new(Application { sp, idp: Mutex::default(), verdicts: Mutex::default() });
        let shared = application.clone();
        server.serve(move |request| shared.handle(request));
        Self { server, application }
    }

    pub(crate) fn url(&self, path: &str) -> String {
        self.server.url(path)
    }

    pub(crate) fn metadata(&self) -> String {
        self.application.sp.metadata_xml().unwrap()
    }

    pub(crate) fn sp(&self) -> &ServiceProvider {
        &self.application.sp
    }

    pub(crate) fn trust(&self, idp: TrustedIdp) {
        self.trust_with(idp, LoginOptions::new().with_return_to("/inbox"));
    }

    pub(crate) fn trust_with(&self, idp: TrustedIdp, options: LoginOptions) {
        *self.application.idp.lock().unwrap() = Some((idp, options));
    }

    pub(crate) fn knows(&self, browser: &Browser) -> bool {
        browser.copy().open(&self.url("/whoami")).value("uid") == "alice"
    }

    /// Why each Response so far was refused, if it was.
    pub(crate) fn verdicts(&self) -> Vec<Option<ErrorCode>> {
        self.application.verdicts.lock().unwrap().clone()
    }
}

impl Application {
    fn handle(&self, request: &Request) -> Result<Response> {
        let (sp, session_id) = (&self.sp, request.session_id());
        let (idp, options) = self.idp.lock().unwrap().clone().expect("no IdP is trusted");
        Ok(match &*request.path {
            "/metadata" => {
                let writer =
                    Writer::new().with_signature(SIGNING_KEY.clone(), SignatureOptions::new());
                Response::text(writer.write(&sp.metadata()).wait()?)
            }
            "/login" => {
                let login = sp.start_login(&idp, options).wait()?;
                Response::from(login.message()).with_cookie(login.cookie())
            }
            "/acs" => self.finish_login(&idp, request)?,
            "/whoami" => {
                let session = sp.session(session_id).wait()?;
                Response::text(session.map(|session| describe(&session)).unwrap_or_default())
            }
            "/logout" => logout_page(sp.start_logout(&idp, session_id, Some("/bye")).wait()?),
            "/slo" => logout_page(sp.receive_logout(&idp, request.payload()).wait()?),
            "/soap" => sp.receive_soap(&idp, &request.body).wait().into(),
            _ => Response::not_found(),
        })
    }

    fn finish_login(&self, idp: &TrustedIdp, request: &Request) -> Result<Response> {
        let (form, mut log) = (request.parameters(), CheckLog::new());
        let result = self.sp.finish_login_with_log(idp, form, &request.cookies, &mut log).wait();
        self.verdicts.lock().unwrap().push(result.as_ref().err().map(|error| error.code()));
        let identity = result?;
        let session = self.sp.start_session(&identity, "").wait()?;
        let mut page = describe(&identity);
        page += &format!("return_to={}\n", identity.return_to().unwrap_or_default());
        for check in log.checks() {
            page += &format!("check.{}={}\n", check.name, check.detail);
        }
        Ok(Response::text(page).with_session(session.id()))
    }
}

fn describe(user: &Principal) -> String {
    let values = |name| user.values(name).collect::<Vec<_>>().join(";");
    format!(
        "issuer={}\nname_id={}\nuid={}\ndisplay_name={}\naffiliation={}\n",
        user.issuer(),
        user.name_id().map_or("", |name| &name.value),
        values(UID),
        values(DISPLAY_NAME),
        values(AFFILIATION),
    )
}

fn logout_page(step: LogoutStep) -> Response {
    match step {
        LogoutStep::Send(message) => Response::from(&message),
        LogoutStep::Done(report) => {
            let return_to = report.return_to.unwrap_or_default();
            Response::text(format!("logout={:?}\nreturn_to={return_to}\n", report.outcome))
        }
    }
}
