//! A tenant's sessions, and their end.

use std::fmt;

use saml_bindings::{Payload, SoapResponse};
use saml_model::{Error, ErrorCode, Result};
use serde::{Deserialize, Serialize};

use super::Tenant;
use crate::account::Profile;
use saml_sp::{Identity, LogoutStep, ServiceProvider, Session};

/// A user with a live session at a tenant.
#[derive(Clone)]
pub struct User {
    session: Session,
    data: Data,
}

#[derive(Clone, Serialize, Deserialize)]
struct Data {
    profile: Profile,
    account: Option<String>,
}

impl User {
    /// Who they are, as their login said.
    pub fn profile(&self) -> &Profile {
        &self.data.profile
    }

    /// What [`Accounts`](crate::account::Accounts) calls their account, if the tenant has those.
    pub fn account(&self) -> Option<&str> {
        self.data.account.as_deref()
    }

    /// Their session, with every attribute but the image.
    pub fn session(&self) -> &Session {
        &self.session
    }

    pub(crate) async fn start(
        sp: &ServiceProvider,
        identity: &Identity,
        profile: Profile,
        account: Option<String>,
    ) -> Result<Self> {
        let data = Data { profile, account };
        let text = serde_json::to_string(&data).expect("every key is a string");
        Ok(Self { session: sp.start_session(identity, text).await?, data })
    }

    fn read(session: Session) -> Result<Self> {
        let data = serde_json::from_str(session.data())
            .map_err(|_| Error::new(ErrorCode::Store, "a session's profile cannot be read"))?;
        Ok(Self { session, data })
    }
}

impl fmt::Debug for User {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("User").field("id", self.profile().id()).finish_non_exhaustive()
    }
}

impl Tenant {
    /// The user whose session has this ID, if it is live. Call it on each request.
    pub async fn user(&self, session_id: &str) -> Result<Option<User>> {
        let session = self.recent_state().await.setup.sp.session(session_id).await?;
        session.map(User::read).transpose()
    }

    /// Ends a session, as [`ServiceProvider::start_logout`] does.
    pub async fn start_logout(
        &self,
        session_id: &str,
        return_to: Option<&str>,
    ) -> Result<LogoutStep> {
        // A broken archive must not keep a user from logging out.
        let state = self.state().await.unwrap_or_else(|_| self.0.cache.state());
        let setup = &*state.setup;
        if setup.settings.session.single_logout {
            return setup.sp.start_logout(setup, session_id, return_to).await;
        }
        setup.sp.log_out_locally(session_id, return_to).await
    }

    /// Takes a logout message, as [`ServiceProvider::receive_logout`] does.
    pub async fn receive_logout(&self, payload: Payload<'_>) -> Result<LogoutStep> {
        let setup = &*self.state().await?.setup;
        setup.idp().await?;
        setup.sp.receive_logout(setup, payload).await
    }

    /// Takes a SOAP request, as [`ServiceProvider::receive_soap`] does.
    pub async fn receive_soap(&self, body: &[u8]) -> SoapResponse {
        let answer = async {
            let setup = &*self.state().await?.setup;
            setup.idp().await?;
            Ok(setup.sp.receive_soap(setup, body).await)
        };
        answer.await.unwrap_or_else(SoapResponse::fault)
    }
}
