//! From a service provider's request to our response.

use crate::Response;
use http::{HeaderValue, header};
use saml_idp::{
    Denial, Error, ErrorCode, LoginRequest, NextStep, Refusal, RegisteredSp, Result, Session, User,
};

use super::logout::go_on;
use super::{Attempt, Server, Verdict, unauthorized};
use crate::call::{Call, Head, with_parameter};
use crate::page::Page;
use crate::reply::{Frames, see_other, send, with_cookies};

impl Server {
    pub(super) async fn receive_request(&self, call: &Call) -> Response {
        let address = call.parts.client_address(&self.parts.proxies);
        let received = self.idp().receive_request(&*self.parts.sps, call.payload(), address).await;
        let (sp, answer) = match received {
            Ok(request) => (Some(request.sp().clone()), self.begin(call, request).await),
            Err(refusal) => (refusal.sp().cloned(), self.refuse(refusal).await),
        };
        answer.unwrap_or_else(|error| self.fail_login(&error, sp.as_ref()))
    }

    /// `start?sp=ENTITY_ID&RelayState=…`, for a portal's links.
    pub(super) async fn start_login(&self, call: &Call) -> Result<Response> {
        let sp = self.named_sp(call).await?;
        let (relay_state, address) =
            (call.parts.parameter("RelayState"), call.parts.client_address(&self.parts.proxies));
        self.begin(call, self.idp().start_login(&sp, relay_state.as_deref(), address)?).await
    }

    pub(super) async fn or_fail(&self, call: &Call, answer: Result<Response>) -> Response {
        match answer {
            Ok(response) => response,
            Err(error) => self.fail_login(&error, self.named_sp(call).await.ok().as_ref()),
        }
    }

    async fn named_sp(&self, call: &Call) -> Result<RegisteredSp> {
        let entity_id = call.parts.parameter("sp").unwrap_or_else(|| kept(call).1).parse()?;
        let sp = self.parts.sps.find(&entity_id).await?.filter(|sp| *sp.entity_id() == entity_id);
        sp.ok_or_else(|| {
            Error::new(ErrorCode::EntityUnknown, "the service provider is not registered")
                .with_found(&entity_id)
        })
    }

    /// The service provider follows the token, for the error page once the token has lapsed. They
    /// share one parameter, so that the URL needs no escaping in HTML.
    fn login_page(&self, sp: &RegisteredSp, token: &str) -> String {
        with_parameter(&self.login_url, "request", &format!("{token}.{}", sp.entity_id()))
    }

    /// The login page of a kept request.
    pub(super) async fn resume(&self, call: &Call) -> Result<Response> {
        if call.is_post() && !call.parts.comes_from(&self.origin) {
            return Ok(Page::cross_site().into_response());
        }
        let (token, _) = kept(call);
        let request = self.idp().resume(&*self.parts.sps, &token, &call.parts.cookies()).await?;
        let session = self.session(call).await?;
        // A posted form is judged even if another tab has logged in meanwhile, perhaps as someone else.
        let is_settled = self.is_settled(&request, session.as_ref());
        if is_settled && (!call.is_post() || request.is_passive()) {
            return self.answer(request, session.as_ref()).await;
        }
        let url = self.login_page(request.sp(), &token);
        let previous_id = self.session_id(call);
        let attempt =
            Attempt { call, url: url.clone(), request: &request, session: session.as_ref() };
        let (user, data) = match self.parts.authenticator.authenticate(attempt).await? {
            Verdict::Show(page) => return Ok(protect(page)),
            Verdict::Unauthorized => return Ok(unauthorized()),
            Verdict::Deny(denial) => return self.deny(request, denial).await,
            Verdict::Authenticated(user) => (user, None),
            Verdict::AuthenticatedWithData(user, data) => (user, Some(data)),
        };
        let (session, displaced) = self.open_session(previous_id, session, &user, data).await?;
        let response = match displaced {
            // The browser tells the other user's participants, and then comes back to this request.
            Some(id) => self.idp().start_logout_then(&*self.parts.sps, &id, &url).await.map(go_on),
            None if self.is_settled(&request, Some(&session)) => {
                self.answer(request, Some(&session)).await
            }
            None => Ok(see_other(&url)),
        };
        let response = self.or_fail(call, response).await;
        Ok(with_cookies(response, [self.cookie.set(session.id())]))
    }

    /// A cross-site POST comes without the session's cookie, so it is judged after the redirect.
    async fn begin(&self, call: &Call, request: LoginRequest) -> Result<Response> {
        let session = self.session(call).await?;
        if !call.is_post() && self.is_settled(&request, session.as_ref()) {
            return self.answer(request, session.as_ref()).await;
        }
        let sp = request.sp().clone();
        let kept = self.idp().keep_with_cookies(request, &call.parts.cookies()).await?;
        let url = self.login_page(&sp, kept.token());
        Ok(with_cookies(see_other(&url), kept.cookies()))
    }

    fn next_step(&self, request: &LoginRequest, session: Option<&Session>) -> NextStep {
        self.idp().next_step(request, session.map(Session::user).as_ref())
    }

    /// Whether the request can be answered without the user.
    fn is_settled(&self, request: &LoginRequest, session: Option<&Session>) -> bool {
        matches!(self.next_step(request, session), NextStep::Respond | NextStep::Deny(_))
    }

    async fn answer(&self, request: LoginRequest, session: Option<&Session>) -> Result<Response> {
        let user = match (self.next_step(&request, session), session) {
            (NextStep::Deny(denial), _) => return self.deny(request, denial).await,
            (_, Some(session)) => self.parts.authenticator.describe(session, &request).await?,
            (_, None) => None,
        };
        let Some(user) = user else { return self.deny(request, Denial::RequestDenied).await };
        let (sp, spent) = (request.sp().entity_id().clone(), request.spent_cookie().cloned());
        match self.idp().respond(request, &user).await {
            Ok(message) => {
                tracing::info!(sp = sp.as_str(), "assertion issued");
                Ok(with_cookies(send(&message, Frames::Refused), spent))
            }
            Err(refusal) => self.refuse(refusal).await,
        }
    }

    async fn deny(&self, request: LoginRequest, denial: Denial) -> Result<Response> {
        tracing::info!(sp = request.sp().entity_id().as_str(), ?denial, "login denied");
        let spent = request.spent_cookie().cloned();
        Ok(with_cookies(send(&self.idp().deny(request, denial).await?, Frames::Refused), spent))
    }

    async fn refuse(&self, refusal: Refusal) -> Result<Response> {
        if refusal.can_be_answered() {
            tracing::warn!(code = refusal.code().as_str(), error = %refusal, "request refused");
        }
        Ok(send(&self.idp().answer_refusal(refusal).await?, Frames::Refused))
    }

    async fn session(&self, call: &Call) -> Result<Option<Session>> {
        match self.session_id(call) {
            Some(id) => self.idp().session(&id).await,
            None => Ok(None),
        }
    }

    /// The user's session under a new ID, with the participants that they had. If the browser's previous
    /// session is another user's, its ID comes too, and it must be logged out.
    async fn open_session(
        &self,
        previous_id: Option<String>,
        live: Option<Session>,
        user: &User,
        data: Option<String>,
    ) -> Result<(Session, Option<String>)> {
        if let Some(live) = live {
            let data = data.as_deref().unwrap_or(live.data());
            match self.idp().reauthenticate_with_data(&live, user, data).await {
                Err(error) if matches!(error.code(), ErrorCode::UserId | ErrorCode::LoggedOut) => {}
                kept => return Ok((kept?, None)),
            }
        }
        let session = self.idp().start_session(user, data.unwrap_or_default()).await?;
        if let Some(id) = previous_id
            && !self.idp().adopt_participants(&session, &id).await?
        {
            return Ok((session, Some(id)));
        }
        Ok((session, None))
    }
}

/// The token and the entity ID in the URL of a login page.
fn kept(call: &Call) -> (String, String) {
    let both = call.parts.parameter("request").unwrap_or_default();
    let (token, entity_id) = both.split_once('.').unwrap_or((&both, ""));
    (token.to_owned(), entity_id.to_owned())
}

/// Gives the application's page the headers that it has not set itself.
fn protect(mut page: Response) -> Response {
    for (name, value) in [
        (
            header::CONTENT_SECURITY_POLICY,
            "frame-ancestors 'none'; base-uri 'none'; object-src 'none'",
        ),
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "strict-origin"),
    ] {
        page.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    page
}
