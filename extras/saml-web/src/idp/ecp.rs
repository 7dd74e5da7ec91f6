//! Logins of clients other than browsers. They have no cookies, so each login has its own session.

use saml_idp::{Denial, EcpRequest, Result, SoapResponse, User};

use super::{Attempt, Server, Verdict, unauthorized};
use crate::Response;
use crate::call::{Call, Head};
use crate::page::Page;
use crate::reply::soap;

impl Server {
    pub(super) async fn receive_ecp(&self, call: &Call) -> Response {
        // A browser would bring its cached credentials to another site's form.
        if call.parts.header("origin").is_some() && !call.parts.comes_from(&self.origin) {
            return Page::cross_site().into_response();
        }
        let address = call.parts.client_address(&self.parts.proxies);
        let request = match self.idp().receive_ecp(&*self.parts.sps, &call.body, address).await {
            Ok(request) => request,
            Err(refusal) => return send(&refusal),
        };
        let url = self.idp().ecp_url().unwrap_or_default().to_owned();
        let attempt = Attempt { call, url, request: &request, session: None };
        let answer = match self.parts.authenticator.authenticate_client(attempt).await {
            Ok(Verdict::Show(response)) => return response,
            Ok(Verdict::Unauthorized) => return unauthorized(),
            Ok(Verdict::Deny(denial)) => Ok(self.deny_client(request, denial).await),
            Ok(Verdict::Authenticated(user)) => self.admit_client(request, &user, "").await,
            Ok(Verdict::AuthenticatedWithData(user, data)) => {
                self.admit_client(request, &user, &data).await
            }
            Err(error) => Err(error),
        };
        send(&answer.unwrap_or_else(SoapResponse::fault))
    }

    async fn admit_client(
        &self,
        request: EcpRequest,
        user: &User,
        data: &str,
    ) -> Result<SoapResponse> {
        let session = self.idp().start_session(user, data).await?;
        let Some(user) = self.parts.authenticator.describe(&session, &request).await? else {
            self.idp().end_session(session.id()).await?;
            return Ok(self.deny_client(request, Denial::RequestDenied).await);
        };
        let sp = request.sp().entity_id().clone();
        let answer = self.idp().respond_to_ecp(request, &user).await;
        match answer.error() {
            Some(_) => _ = self.idp().end_session(session.id()).await,
            None => tracing::info!(sp = sp.as_str(), "assertion issued"),
        }
        Ok(answer)
    }

    async fn deny_client(&self, request: EcpRequest, denial: Denial) -> SoapResponse {
        tracing::info!(sp = request.sp().entity_id().as_str(), ?denial, "login denied");
        self.idp().deny_ecp(request, denial).await
    }
}

fn send(answer: &SoapResponse) -> Response {
    if let Some(error) = answer.error() {
        tracing::warn!(code = error.code().as_str(), %error, "ECP login failed");
    }
    soap(answer)
}
