//! The calls that an application makes.

use std::sync::Arc;

use saml_bindings::{Payload, SoapResponse};
use saml_crypto::{Certificate, KeyRole};
use saml_model::metadata::EntityDescriptor;
use saml_model::{Attribute, CheckLog, EntityId, MessageId, NameId, Result};
use saml_profiles::{Cookie, Description, Sessions};

use crate::config::Config;
use crate::directory::IdpDirectory;
use crate::federation::discovery::{self, Discovered, Discovery};
use crate::identity::Identity;
use crate::login::options::LoginOptions;
use crate::login::start::{self, Login};
use crate::login::{ecp, finish};
use crate::logout::{self, LogoutStep};
use crate::pending::Pending;
use crate::query;
use crate::session::{self, Session};
use crate::trusted_idp::TrustedIdp;

/// A service provider. It is cheap to clone and serves any number of threads and identity providers.
#[derive(Clone, Debug)]
pub struct ServiceProvider(pub(crate) Arc<Config>);

impl ServiceProvider {
    /// Begins a login at `idp`. It writes nothing for the caller, who may be anyone.
    ///
    /// # Errors
    ///
    /// `return-target`, `configuration`, `insecure-url`, `metadata-expired`, `limit` or `store`.
    pub async fn start_login(&self, idp: &TrustedIdp, options: LoginOptions) -> Result<Login> {
        start::start_login(&self.0, idp, options).await
    }

    /// Checks what the browser brought to the assertion consumer service, and says who logged in.
    ///
    /// `form` is the body of the POST as it was received, or the query of a GET with an artifact.
    /// `cookies` is the `Cookie` header, with several joined by `;`.
    ///
    /// # Errors
    ///
    /// Any error refuses the login. Log it for the operator, and show the browser no more than its code.
    pub async fn finish_login(
        &self,
        idps: &(impl IdpDirectory + ?Sized),
        form: &[u8],
        cookies: &str,
    ) -> Result<Identity> {
        finish::finish_login(&self.0, idps, form, cookies, &mut CheckLog::off()).await
    }

    /// [`finish_login`](Self::finish_login), which also records each check in `log`.
    ///
    /// # Errors
    ///
    /// As [`finish_login`](Self::finish_login).
    pub async fn finish_login_with_log(
        &self,
        idps: &(impl IdpDirectory + ?Sized),
        form: &[u8],
        cookies: &str,
        log: &mut CheckLog,
    ) -> Result<Identity> {
        finish::finish_login(&self.0, idps, form, cookies, log).await
    }

    /// Begins the login of a client for which [`is_ecp_client`](crate::is_ecp_client) holds. Send it
    /// the answer's status, headers and body. It needs no cookie, and nothing is written for it.
    ///
    /// # Errors
    ///
    /// `configuration` without the response binding PAOS, and else as [`start_login`](Self::start_login).
    pub async fn start_ecp_login(
        &self,
        idp: &TrustedIdp,
        options: LoginOptions,
    ) -> Result<SoapResponse> {
        ecp::start_login(&self.0, idp, options).await
    }

    /// [`finish_login`](Self::finish_login) for a POST to the assertion consumer service whose
    /// `Content-Type` [`is_paos`](crate::is_paos). Pass that header as it was received: it alone
    /// keeps other sites from posting through a browser. Each check is recorded in `log`.
    ///
    /// # Errors
    ///
    /// As [`finish_login`](Self::finish_login).
    pub async fn finish_ecp_login(
        &self,
        idps: &(impl IdpDirectory + ?Sized),
        content_type: &str,
        body: &[u8],
        log: &mut CheckLog,
    ) -> Result<Identity> {
        ecp::finish_login(&self.0, idps, content_type, body, log).await
    }

    /// Asks `idp` over SOAP for the attributes of the user whom it has named `name_id`: those that
    /// are `wanted`, or all if that is empty. It needs a signing key and a transport.
    ///
    /// # Errors
    ///
    /// `configuration`, `transport`, `soap-fault`, `status` if the query is refused, or the code of
    /// the check that the answer failed.
    pub async fn query_attributes(
        &self,
        idp: &TrustedIdp,
        name_id: &NameId,
        wanted: &[Attribute],
    ) -> Result<Vec<Attribute>> {
        query::query_attributes(&self.0, idp, name_id, wanted).await
    }

    /// The page that this browser wanted when it began the login `request_id`, so that a login which
    /// has failed can be tried again. A response's `RelayState` is that ID.
    ///
    /// # Errors
    ///
    /// `store`.
    pub async fn return_target(
        &self,
        request_id: &MessageId,
        cookies: &str,
    ) -> Result<Option<String>> {
        Ok(Pending::open(&self.0, request_id, cookies).await?.and_then(|login| login.return_to))
    }

    /// Adopts a request that other software has sent to `idp`. The browser must bring the cookie to
    /// [`finish_login`](Self::finish_login), and each call allows one login.
    ///
    /// # Errors
    ///
    /// `store`.
    pub async fn expect_login(&self, idp: &TrustedIdp, request_id: &MessageId) -> Result<Cookie> {
        start::expect_login(&self.0, idp, request_id).await
    }

    /// Starts a session that a logout from either side will end. `data` is the application's, such
    /// as its ID for the account.
    ///
    /// It ends at the earliest of the assertion's `SessionNotOnOrAfter`, the session lifetime and the
    /// idle timeout.
    ///
    /// # Errors
    ///
    /// `logged-out` if a logout has come since the login; `expired`, `limit` or `store`.
    pub async fn start_session(
        &self,
        identity: &Identity,
        data: impl Into<String>,
    ) -> Result<Session> {
        session::start_session(&self.0, identity, data).await
    }

    /// The session with this ID, if it is live under today's lifetimes. Call it on each request; that
    /// keeps it from going idle. If you stop trusting an identity provider, refuse the sessions that
    /// have it as their [`issuer`](crate::Principal::issuer).
    ///
    /// # Errors
    ///
    /// `store`.
    pub async fn session(&self, id: &str) -> Result<Option<Session>> {
        session::session(&self.0, id).await
    }

    /// Ends a session here, and tells the identity provider nothing. A login of that user that is
    /// under way in another tab is refused. Returns whether there was a session.
    ///
    /// # Errors
    ///
    /// `store`.
    pub async fn end_session(&self, id: &str) -> Result<bool> {
        session::end_session(&self.0, id).await
    }

    /// The [logout key](Session::logout_key) of the session with this ID, whether or not it is live.
    pub fn logout_key(&self, id: &str) -> String {
        Sessions::new(&self.0.party).key(id).as_str().to_owned()
    }

    /// Ends every session of one user, on every node, and tells the identity provider nothing. A
    /// NameID without a format stands for that value in any format.
    ///
    /// # Errors
    ///
    /// `store`.
    pub async fn end_sessions_of(&self, issuer: &EntityId, name_id: &NameId) -> Result<()> {
        session::end_sessions_of(&self.0, issuer, name_id).await
    }

    /// Ends a session, and then asks its identity provider to end the others. A `return_to` that is
    /// not allowed is dropped.
    ///
    /// # Errors
    ///
    /// `store`, if the session could not be ended.
    pub async fn start_logout(
        &self,
        idps: &(impl IdpDirectory + ?Sized),
        session_id: &str,
        return_to: Option<&str>,
    ) -> Result<LogoutStep> {
        logout::start_logout(&self.0, idps, session_id, return_to).await
    }

    /// [`end_session`](Self::end_session), with the report that [`start_logout`](Self::start_logout) gives.
    ///
    /// # Errors
    ///
    /// `store`.
    pub async fn log_out_locally(
        &self,
        session_id: &str,
        return_to: Option<&str>,
    ) -> Result<LogoutStep> {
        logout::log_out_locally(&self.0, session_id, return_to).await
    }

    /// Handles what the browser brought to our logout URL: the identity provider's request, or its
    /// answer to ours. It needs no cookie.
    ///
    /// A genuine request is always answered, with a failure if it is late or cannot be carried out. An
    /// answer that cannot be believed ends our logout as [`Failed`](crate::LogoutOutcome::Failed).
    ///
    /// # Errors
    ///
    /// The code of the check that refused the message. No session has ended because of it.
    pub async fn receive_logout(
        &self,
        idps: &(impl IdpDirectory + ?Sized),
        payload: Payload<'_>,
    ) -> Result<LogoutStep> {
        logout::receive_logout(&self.0, idps, payload).await
    }

    /// Handles the body of a POST to our SOAP URL: a logout request, or the resolution of an artifact.
    pub async fn receive_soap(
        &self,
        idps: &(impl IdpDirectory + ?Sized),
        body: &[u8],
    ) -> SoapResponse {
        logout::receive_soap(&self.0, idps, body).await
    }

    /// The URL to redirect the browser to, for the user to choose an identity provider.
    ///
    /// # Errors
    ///
    /// Fails with `insecure-url` or `return-target`.
    pub fn start_discovery(
        &self,
        discovery: &Discovery,
        return_to: Option<&str>,
    ) -> Result<String> {
        discovery::start_discovery(&self.0, discovery, return_to)
    }

    /// Reads the `query` that the browser brought to the discovery response URL. Go on with
    /// [`start_login`](Self::start_login).
    ///
    /// Nothing signs the answer, so it can only choose among `idps`.
    ///
    /// # Errors
    ///
    /// `entity-unknown`, `return-target` or `binding`.
    pub async fn finish_discovery(
        &self,
        idps: &(impl IdpDirectory + ?Sized),
        query: &str,
    ) -> Result<Discovered> {
        discovery::finish_discovery(&self.0, idps, query).await
    }

    /// Our entity ID.
    pub fn entity_id(&self) -> &EntityId {
        self.0.party.entity_id()
    }

    /// The URL of our assertion consumer service.
    pub fn acs_url(&self) -> &str {
        self.0.acs_url()
    }

    /// Our own certificates. Each has `days_left`, for monitoring.
    pub fn certificates(&self) -> impl Iterator<Item = (KeyRole, &Certificate)> {
        self.0.party.settings().keys.certificates()
    }

    /// Our metadata.
    pub fn metadata(&self) -> EntityDescriptor {
        let mut entity = self.0.entity.clone();
        entity.sp_roles.push(self.0.role.clone());
        entity
    }

    /// Our metadata as unsigned XML, to give to an identity provider.
    ///
    /// # Errors
    ///
    /// `xml` if a setting holds a character that XML cannot.
    pub fn metadata_xml(&self) -> Result<String> {
        Description::to_xml(&self.metadata())
    }
}
