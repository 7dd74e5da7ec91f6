//! The calls that an application makes.

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

use saml_bindings::{Payload, SoapResponse};
use saml_crypto::{Certificate, DecryptionKey, KeyRole, PublicKey};
use saml_model::{EntityId, Error, ErrorCode, Instant, Relaxation, Result};
use saml_profiles::{Description, Store};
use saml_sp::federation::Discovery;
use saml_sp::{LoginOptions, LogoutListener, LogoutStep};

use crate::federation::{Choice, ListedIdp};
use crate::health::{self, Health};
use crate::history::Action;
use crate::listener::tenant_key;
use crate::login::{self, Visit};
use crate::node::Node;
use crate::outcome::{LoginOutcome, LoginStep};
use crate::policy::Policy;
use crate::refusal::Refusal;
use crate::route::Route;
use crate::session::{self, User};
use crate::settings::{Settings, SpSettings};
use crate::trial;

/// One customer's login. Clones share it. No tenant can read or change another's records, even in one store.
///
/// Every call that waits fails with `store` if the store does, or with the archive's error.
#[derive(Clone)]
pub struct Tenant(pub(crate) Arc<Node>);

/// # What it is
impl Tenant {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.0.parts.name
    }

    /// Checks that `name` can be a tenant's.
    ///
    /// # Errors
    ///
    /// `configuration`, unless it has 1 to 64 of `a-z`, `0-9`, `-` and `_`.
    pub fn check_name(name: &str) -> Result<()> {
        crate::check_name(name)
    }

    /// The public URL of a route. It never changes.
    pub fn url(&self, route: Route) -> String {
        route.url(self.sp_settings())
    }

    /// The part of the settings that never changes.
    pub fn sp_settings(&self) -> &SpSettings {
        &self.0.initial.settings.sp
    }

    /// The settings in effect: the application's, with the sections that an administrator has saved.
    pub async fn settings(&self) -> Result<Settings> {
        Ok(self.0.state().await?.setup.settings.clone())
    }

    /// The time by its clock.
    pub fn now(&self) -> Instant {
        self.0.now()
    }

    /// Our entity ID.
    pub fn entity_id(&self) -> &EntityId {
        self.0.initial.sp.entity_id()
    }

    /// Our own certificates. Each has `days_left`, for monitoring.
    pub fn certificates(&self) -> impl Iterator<Item = (KeyRole, &Certificate)> {
        self.0.initial.sp.certificates()
    }

    /// Our metadata as XML, to give to the identity provider.
    pub async fn metadata_xml(&self) -> Result<String> {
        let setup = &self.0.last_known_state().await?.setup;
        let (mut entity, discovery) = (setup.sp.metadata(), setup.discovery("")?);
        for role in &mut entity.sp_roles {
            role.sso
                .extensions
                .discovery_responses
                .extend(discovery.iter().map(Discovery::endpoint));
        }
        Description::to_xml(&entity)
    }

    /// The application's bounds on it.
    pub fn policy(&self) -> &Policy {
        &self.0.policy
    }

    /// The keys that decrypt for it.
    pub fn decryption_keys(&self) -> impl Iterator<Item = &PublicKey> {
        self.0.parts.decryption_keys.iter().map(DecryptionKey::public_key)
    }

    /// Its certificates, metadata, store and archive. It fetches metadata that is due, so a regular
    /// call also spares logins that wait.
    pub async fn health(&self) -> Health {
        health::check(&self.0).await
    }

    /// Checks that this tenant can be served beside `other`. `saml-web` calls it for you.
    ///
    /// # Errors
    ///
    /// `key-shared` if they have a decryption key in common, unless the application's own settings
    /// for both allow `shared-key`. An administrator cannot allow it.
    pub fn check_apart_from(&self, other: &Self) -> Result<()> {
        let [ours, theirs] = [self, other].map(|tenant| &tenant.0.parts.decryption_keys);
        let allows = |it: &Self| it.0.application.relaxations().allows(Relaxation::SharedKey);
        let is_shared =
            ours.iter().any(|key| theirs.iter().any(|it| it.public_key() == key.public_key()));
        if !is_shared || (allows(self) && allows(other)) {
            return Ok(());
        }
        let message =
            format!("the tenants {} and {} share a decryption key", other.name(), self.name());
        Err(Error::new(ErrorCode::KeyShared, message)
            .with_hint("Give each its own, since one could read what was encrypted for the other.")
            .with_relaxation(Relaxation::SharedKey))
    }

    /// Lets a framework put a layer of its own around the store, such as one that runs each call as
    /// a task. Only the first call has an effect.
    pub fn wrap_store(&self, wrap: impl FnOnce(Arc<dyn Store>) -> Arc<dyn Store>) {
        self.0.store.wrap(wrap);
    }

    /// Tells `listener` one of the [logout keys](User::logout_keys) of each session that is logged out
    /// or ended, on the node where that happens. It takes the place of any listener with this `name`.
    pub fn listen(&self, name: impl Into<String>, listener: impl LogoutListener + 'static) {
        self.0.parts.listener.all().insert(name.into(), Arc::new(listener));
    }
}

/// # Logins and sessions
impl Tenant {
    /// Begins a login for the client at `address`. If it succeeds, it ends `old_session`, whose cookie
    /// would not come with the response. Prefer [`start_login_with`](Self::start_login_with), which
    /// can see the browser's other logins.
    pub async fn start_login(
        &self,
        return_to: Option<&str>,
        address: Option<IpAddr>,
        old_session: Option<&str>,
    ) -> Result<LoginStep> {
        let options = return_to.into_iter().fold(LoginOptions::new(), LoginOptions::with_return_to);
        let options = old_session.into_iter().fold(options, LoginOptions::with_old_session);
        self.start_login_with(options, address).await
    }

    /// Begins a login for the client at `address`. Give `options` the request's
    /// [cookies](LoginOptions::with_cookies). The settings add their own demands. In a federation the
    /// step is a link to the page where the user chooses.
    pub async fn start_login_with(
        &self,
        options: LoginOptions,
        address: Option<IpAddr>,
    ) -> Result<LoginStep> {
        login::start(&self.0, None, options, address).await
    }

    /// [`start_login_with`](Self::start_login_with) at the member of the federation that the user has
    /// chosen. It fails with `entity-unknown` if that is not trusted.
    pub async fn start_login_at(
        &self,
        idp: &EntityId,
        options: LoginOptions,
        address: Option<IpAddr>,
    ) -> Result<LoginStep> {
        login::start(&self.0, Some(idp), options, address).await
    }

    /// How a user chooses an identity provider, if the tenant trusts several.
    pub async fn choice(&self) -> Result<Option<Choice>> {
        // The policy then allows no federation, which spares each login a call to the store.
        if self.policy().federations().is_empty() {
            return Ok(None);
        }
        let setup = &self.0.state().await?.setup;
        let has_service = setup.settings.idp.discovery_url.is_some();
        Ok(setup.trust.choice().map(|_| if has_service { Choice::Service } else { Choice::Search }))
    }

    /// The best `limit` members of the aggregate for words of a name, a domain or an email address, and
    /// how many match in all. They are named in `language` if they have such a name.
    pub async fn search_idps(
        &self,
        query: &str,
        language: &str,
        limit: usize,
    ) -> Result<(Vec<ListedIdp>, usize)> {
        match self.0.state().await?.setup.trust.choice() {
            Some(members) => members.search(query, language, limit, self.now()).await,
            None => Ok(Default::default()),
        }
    }

    /// Takes what the browser brought to the assertion consumer service, as
    /// [`ServiceProvider::finish_login`](saml_sp::ServiceProvider::finish_login) does.
    pub async fn finish_login(
        &self,
        form: &[u8],
        cookies: &str,
        address: Option<IpAddr>,
    ) -> LoginOutcome {
        let visit = Visit { form, cookies, address, ecp_content_type: None };
        let outcome = match trial::finish(&self.0, visit).await.transpose() {
            Some(tested) => tested,
            None => login::finish(&self.0, visit).await,
        };
        outcome.unwrap_or_else(|error| LoginOutcome::Refused(self.refusal(error)))
    }

    /// Gives any error a reference, and decides whether the user may see it.
    pub fn refusal(&self, error: Error) -> Refusal {
        Refusal::new(&self.0, error)
    }

    /// The user whose session has this ID, if it is live and today's lifetimes, identity provider
    /// and access rules admit it. Call it on each request.
    pub async fn user(&self, session_id: &str) -> Result<Option<User>> {
        session::find(&self.0, session_id).await
    }

    /// Ends one session, and tells the identity provider nothing.
    pub async fn end_session(&self, session_id: &str) -> Result<()> {
        self.0.cached_setup().sp.end_session(session_id).await.map(drop)
    }

    /// The first of the [logout keys](User::logout_keys) of the session with this ID, live or not.
    pub fn logout_key(&self, session_id: &str) -> String {
        self.0.initial.sp.logout_key(session_id)
    }

    /// Ends every session of the user with this [key](crate::account::UserId::key), on every node.
    /// The identity provider is not told, and the user can log in again.
    pub async fn end_sessions_of(&self, user_key: &str) -> Result<()> {
        session::end_those_of(&self.0, user_key).await?;
        self.0.parts.listener.logged_out(&[user_key.to_owned()]).await
    }

    /// Ends every user's sessions, on every node. `who` names the administrator, for the history.
    pub async fn end_all_sessions(&self, who: &str) -> Result<()> {
        session::end_all(&self.0).await?;
        self.0.parts.listener.logged_out(&[tenant_key(self.name())]).await?;
        // The sessions have ended even if the archive is down.
        let _ = self.0.change(Some((who, Action::EndedAllSessions)), |_| Ok(())).await;
        Ok(())
    }

    /// Ends a session, as [`ServiceProvider::start_logout`](saml_sp::ServiceProvider::start_logout) does.
    pub async fn start_logout(
        &self,
        session_id: &str,
        return_to: Option<&str>,
    ) -> Result<LogoutStep> {
        // Without the settings the session still ends, and nobody is told.
        let state = self.0.last_known_state().await.ok();
        let step = match state.as_ref().map(|state| &*state.setup) {
            Some(setup) if setup.settings.session.single_logout => {
                setup.sp.start_logout(&setup.trust, session_id, return_to).await
            }
            _ => self.0.cached_setup().sp.log_out_locally(session_id, return_to).await,
        };
        self.0.budget.share().await;
        step
    }

    /// Takes a logout message, as [`ServiceProvider::receive_logout`](saml_sp::ServiceProvider::receive_logout)
    /// does. While the archive is down, the last settings that were loaded verify it.
    pub async fn receive_logout(&self, payload: Payload<'_>) -> Result<LogoutStep> {
        let setup = &*self.0.last_known_state().await?.setup;
        setup.trust.check_ready().await?;
        let step = setup.sp.receive_logout(&setup.trust, payload).await?;
        self.0.budget.share().await;
        Ok(step)
    }

    /// Takes a SOAP request, as [`ServiceProvider::receive_soap`](saml_sp::ServiceProvider::receive_soap) does.
    pub async fn receive_soap(&self, body: &[u8]) -> SoapResponse {
        let answer = async {
            let setup = &*self.0.last_known_state().await?.setup;
            setup.trust.check_ready().await?;
            let answer = setup.sp.receive_soap(&setup.trust, body).await;
            if answer.error().is_none() {
                self.0.budget.share().await;
            }
            Ok(answer)
        };
        answer.await.unwrap_or_else(SoapResponse::fault)
    }
}

impl fmt::Debug for Tenant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tenant").field("name", &self.name()).finish_non_exhaustive()
    }
}
