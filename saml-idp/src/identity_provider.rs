//! The calls that an application makes.

use std::net::IpAddr;
use std::sync::Arc;

use saml_bindings::{BrowserMessage, Payload, SoapResponse};
use saml_crypto::{Certificate, KeyRole};
use saml_model::metadata::EntityDescriptor;
use saml_model::{CheckLog, EntityId, MessageId, Result};
use saml_profiles::{Party, Store};

use crate::config::Config;
use crate::directory::SpDirectory;
use crate::ecp::{self, EcpRequest};
use crate::issue::authentication::{self, NextStep};
use crate::keep::{self, KeptRequest};
use crate::logout::step::LogoutStep;
use crate::receive::{self, initiate, options, signature};
use crate::refusal::{Denial, Refusal};
use crate::registered::{RegisteredSp, VerificationSummary};
use crate::request::LoginRequest;
use crate::session::{self, Session};
use crate::user::User;
use crate::{issue, logout, publish};

/// An identity provider. It is immutable, and clones share it.
#[derive(Clone, Debug)]
pub struct IdentityProvider(pub(crate) Arc<Config>);

impl IdentityProvider {
    /// Checks a request that has arrived at the SSO endpoint, and refuses it if it comes again.
    ///
    /// `address` is the client's, which a service provider with allowed source addresses needs.
    ///
    /// # Errors
    ///
    /// A [`Refusal`] with the code of the check that failed.
    pub async fn receive_request(
        &self,
        sps: &(impl SpDirectory + ?Sized),
        payload: Payload<'_>,
        address: Option<IpAddr>,
    ) -> Result<LoginRequest, Refusal> {
        receive::receive_request(&self.0, sps, payload, address).await
    }

    /// Like [`receive_request`](Self::receive_request), and records each check in `log`.
    ///
    /// # Errors
    ///
    /// As [`receive_request`](Self::receive_request).
    pub async fn receive_request_with_log(
        &self,
        sps: &(impl SpDirectory + ?Sized),
        payload: Payload<'_>,
        address: Option<IpAddr>,
        log: &mut CheckLog,
    ) -> Result<LoginRequest, Refusal> {
        receive::receive_request_with_log(&self.0, sps, payload, address, log).await
    }

    /// Begins a login that `sp` has not asked for, as from a portal, to its default endpoint.
    ///
    /// # Errors
    ///
    /// Fails with `request-not-signed` if verification was switched on for `sp`, with `unsolicited` unless it
    /// is [allowed](RegisteredSp::with_idp_initiated), and with `source-address` or `relay-state`.
    pub fn start_login(
        &self,
        sp: &RegisteredSp,
        relay_state: Option<&str>,
        address: Option<IpAddr>,
    ) -> Result<LoginRequest> {
        initiate::start_login(&self.0, sp, relay_state, address)
    }

    /// Begins an administrator's trial of `sp`, to its default endpoint. The response answers
    /// `request_id`, or no request. Users must not reach this: no setting but the switch limits it.
    ///
    /// # Errors
    ///
    /// Fails with `request-not-signed` if verification was switched on for `sp`.
    pub fn test_login(
        &self,
        sp: &RegisteredSp,
        request_id: Option<MessageId>,
    ) -> Result<LoginRequest> {
        initiate::test_login(&self.0, sp, request_id)
    }

    /// What it takes to answer `request`, given the user of this browser's session, if there is one.
    pub fn next_step(&self, request: &LoginRequest, user: Option<&User>) -> NextStep {
        authentication::next_step(&self.0, request, user)
    }

    /// Seals a request, which can then be resumed until the pending lifetime after it was received.
    /// Its cookie takes one of 75 names in turn; [`keep_with_cookies`](Self::keep_with_cookies) is exact.
    ///
    /// # Errors
    ///
    /// `expired` or `store`.
    pub async fn keep(&self, request: LoginRequest) -> Result<KeptRequest> {
        keep::keep(&self.0, request).await
    }

    /// [`keep`](Self::keep), given the request's `Cookie` header. No login then displaces another
    /// until the browser has abandoned dozens.
    ///
    /// # Errors
    ///
    /// `expired` or `store`.
    pub async fn keep_with_cookies(
        &self,
        request: LoginRequest,
        cookies: &str,
    ) -> Result<KeptRequest> {
        keep::keep_with_cookies(&self.0, request, cookies).await
    }

    /// Reads a kept request, as often as needed until it is answered. `cookies` is the `Cookie` header.
    ///
    /// # Errors
    ///
    /// `expired` if it is unknown, late or answered; `browser`; or whatever the service provider's
    /// registration now refuses.
    pub async fn resume(
        &self,
        sps: &(impl SpDirectory + ?Sized),
        token: &str,
        cookies: &str,
    ) -> Result<LoginRequest> {
        keep::resume(&self.0, sps, token, cookies).await
    }

    /// Logs `user` in at the service provider.
    ///
    /// # Errors
    ///
    /// Refuses with `force-authn`, `authn-context` or `name-id` if the user does not meet the
    /// request, which [`next_step`](Self::next_step) tells beforehand, with `replay` or `expired`
    /// if the request is answered or late, and with `logged-out` if the user's session has ended.
    pub async fn respond(
        &self,
        request: LoginRequest,
        user: &User,
    ) -> Result<BrowserMessage, Refusal> {
        issue::respond(&self.0, request, user).await
    }

    /// Like [`respond`](Self::respond), but gives the Response itself, for tools and tests.
    ///
    /// # Errors
    ///
    /// As [`respond`](Self::respond).
    pub async fn respond_with_xml(
        &self,
        request: LoginRequest,
        user: &User,
    ) -> Result<String, Refusal> {
        Ok(issue::signed_response(&self.0, request, user).await?.to_string())
    }

    /// Tells the service provider, in a signed response, that there will be no login.
    ///
    /// # Errors
    ///
    /// `replay` or `expired` if the request is answered or late, or the signing key's failure.
    pub async fn deny(&self, request: LoginRequest, denial: Denial) -> Result<BrowserMessage> {
        issue::deny(&self.0, request, denial).await
    }

    /// Tells the service provider of a refusal, in a signed response.
    ///
    /// # Errors
    ///
    /// If there is no registered endpoint to send it to, this fails with the refusal's own error,
    /// and the application shows a page.
    pub async fn answer_refusal(&self, refusal: Refusal) -> Result<BrowserMessage> {
        issue::answer_refusal(&self.0, refusal).await
    }

    /// Checks the body of a POST to our ECP URL by the rules of a browser's request. The application
    /// then checks the client's credentials. It may answer with an HTTP challenge, since the same
    /// request is taken until it has had its assertion.
    ///
    /// # Errors
    ///
    /// The answer to send, whose [`error`](SoapResponse::error) is the check that failed.
    pub async fn receive_ecp(
        &self,
        sps: &(impl SpDirectory + ?Sized),
        body: &[u8],
        address: Option<IpAddr>,
    ) -> Result<EcpRequest, SoapResponse> {
        ecp::receive(&self.0, sps, body, address).await
    }

    /// [`respond`](Self::respond) to an ECP client. If the login is refused, the answer says so and
    /// has an [`error`](SoapResponse::error).
    pub async fn respond_to_ecp(&self, request: EcpRequest, user: &User) -> SoapResponse {
        ecp::respond(&self.0, request, user).await
    }

    /// [`deny`](Self::deny) to an ECP client.
    pub async fn deny_ecp(&self, request: EcpRequest, denial: Denial) -> SoapResponse {
        ecp::deny(&self.0, request, denial).await
    }

    /// Starts a session for a user who has just authenticated. It keeps all of `user`, and `data`,
    /// which is the application's.
    ///
    /// # Errors
    ///
    /// `limit` or `store`.
    pub async fn start_session(&self, user: &User, data: impl Into<String>) -> Result<Session> {
        session::start_session(&self.0, user, data).await
    }

    /// The session with this ID, if it is live. Call it on each request; that keeps it from going idle.
    ///
    /// # Errors
    ///
    /// `store`.
    pub async fn session(&self, id: &str) -> Result<Option<Session>> {
        session::session(&self.0, id).await
    }

    /// Records that the session's user has authenticated again or stepped up. The session keeps its
    /// participants and its end, and gets a new ID: set the cookie anew. The old ID, which may have been
    /// stolen, gains nothing and stops working.
    ///
    /// # Errors
    ///
    /// `logged-out`, or `user-id` if `user` is someone else: log the first one out then.
    pub async fn reauthenticate(&self, session: &Session, user: &User) -> Result<Session> {
        session::reauthenticate(&self.0, session, user, None).await
    }

    /// [`reauthenticate`](Self::reauthenticate), which also replaces the application's data.
    ///
    /// # Errors
    ///
    /// As [`reauthenticate`](Self::reauthenticate).
    pub async fn reauthenticate_with_data(
        &self,
        session: &Session,
        user: &User,
        data: impl Into<String>,
    ) -> Result<Session> {
        session::reauthenticate(&self.0, session, user, Some(data.into())).await
    }

    /// Moves the participants of the browser's previous session, which may have gone idle, to its new
    /// one, so that the next logout reaches them. Returns `false` if there is no such session or it is
    /// another user's: log that one out with [`start_logout_then`](Self::start_logout_then).
    ///
    /// # Errors
    ///
    /// `logged-out`, `limit` or `store`.
    pub async fn adopt_participants(&self, session: &Session, previous_id: &str) -> Result<bool> {
        session::adopt_participants(&self.0, session, previous_id).await
    }

    /// Ends a session here, and tells no participant. Returns whether there was one.
    ///
    /// # Errors
    ///
    /// `store`.
    pub async fn end_session(&self, id: &str) -> Result<bool> {
        session::end_session(&self.0, id).await
    }

    /// Ends a session, and then its participants'.
    ///
    /// # Errors
    ///
    /// `store`, if the session could not be ended.
    pub async fn start_logout(
        &self,
        sps: &(impl SpDirectory + ?Sized),
        session_id: &str,
    ) -> Result<LogoutStep> {
        logout::start_logout(&self.0, sps, session_id).await
    }

    /// [`start_logout`](Self::start_logout) in the middle of something else, such as another user's
    /// login. The last report gives `return_to` back, unchecked, for the browser to go on there.
    ///
    /// # Errors
    ///
    /// `store`, if the session could not be ended.
    pub async fn start_logout_then(
        &self,
        sps: &(impl SpDirectory + ?Sized),
        session_id: &str,
        return_to: &str,
    ) -> Result<LogoutStep> {
        logout::start_logout_then(&self.0, sps, session_id, return_to).await
    }

    /// Handles what the browser brought to our logout URL: a service provider's request, a
    /// participant's answer, or the form of our own page. It needs no cookie.
    ///
    /// A genuine request is always answered, with a failure if it is late or cannot be carried out.
    ///
    /// # Errors
    ///
    /// Any but `store` means that the message was refused, and has ended no session.
    pub async fn receive_logout(
        &self,
        sps: &(impl SpDirectory + ?Sized),
        payload: Payload<'_>,
    ) -> Result<LogoutStep> {
        logout::receive_logout(&self.0, sps, payload).await
    }

    /// Handles the body of a POST to our SOAP URL: a logout request, the resolution of an artifact,
    /// or an attribute query.
    pub async fn receive_soap(
        &self,
        sps: &(impl SpDirectory + ?Sized),
        body: &[u8],
    ) -> SoapResponse {
        logout::receive_soap(&self.0, sps, body).await
    }

    /// Our metadata.
    pub fn metadata(&self) -> EntityDescriptor {
        publish::metadata(&self.0)
    }

    /// Our metadata as unsigned XML, to give to a service provider.
    ///
    /// # Errors
    ///
    /// `xml` if a setting holds a character that XML cannot.
    pub fn metadata_xml(&self) -> Result<String> {
        publish::metadata_xml(&self.0)
    }

    /// Our metadata as `sp` should see it: with its own SSO endpoint, its NameID formats, and
    /// whether it must sign.
    ///
    /// # Errors
    ///
    /// As [`metadata_xml`](Self::metadata_xml).
    pub fn metadata_xml_for(&self, sp: &RegisteredSp) -> Result<String> {
        publish::metadata_xml_for(&self.0, sp)
    }

    /// Whether `sp` must sign its requests, and how many of its certificates are active and expired.
    pub fn verification_summary(&self, sp: &RegisteredSp) -> VerificationSummary {
        signature::verification_summary(&self.0, sp)
    }

    /// Those of our [upstream providers](crate::IdentityProviderBuilder::upstream_idps) to which
    /// `request` may be passed on: none if its `ProxyCount` is 0, and first those that its `IDPList`
    /// suggests, which is only advice (Core §3.4.1.2).
    pub fn upstream_idps_for(&self, request: &LoginRequest) -> Vec<&str> {
        options::upstream_idps_for(&self.0, request)
    }

    /// The same identity provider, which reaches its store through what `wrap` makes of it.
    ///
    /// # Errors
    ///
    /// As [`build`](crate::IdentityProviderBuilder::build).
    pub fn with_wrapped_store(
        &self,
        wrap: impl FnOnce(Arc<dyn Store>) -> Arc<dyn Store>,
    ) -> Result<Self> {
        let mut settings = self.0.party.settings().clone();
        settings.store = wrap(settings.store);
        let party = Party::new(settings, self.sso_url())?;
        Ok(Self(Arc::new(Config { party, ..Config::clone(&self.0) })))
    }

    /// Our entity ID.
    pub fn entity_id(&self) -> &EntityId {
        self.0.party.entity_id()
    }

    /// The public URL that takes requests.
    pub fn sso_url(&self) -> &str {
        self.0.party.endpoint()
    }

    /// The public URL that takes the requests of ECP clients, if ECP is on.
    pub fn ecp_url(&self) -> Option<&str> {
        self.0.settings.ecp_url.as_deref()
    }

    /// Our own certificates. Each has `days_left`, for monitoring.
    pub fn certificates(&self) -> impl Iterator<Item = (KeyRole, &Certificate)> {
        self.0.party.settings().keys.certificates()
    }
}
