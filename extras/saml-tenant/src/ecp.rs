//! Logins of clients other than browsers (Profiles §4.2).

use std::net::IpAddr;

use saml_bindings::SoapResponse;
use saml_model::{EntityId, Error, ErrorCode, Result};
use saml_sp::LoginOptions;

use crate::login::{self, Visit};
use crate::outcome::LoginOutcome;
use crate::tenant::Tenant;

/// # Clients other than browsers
impl Tenant {
    /// Whether it was built with [`ecp`](crate::TenantBuilder::ecp).
    pub fn takes_ecp(&self) -> bool {
        self.0.parts.ecp
    }

    /// Begins a login as [`ServiceProvider::start_ecp_login`](saml_sp::ServiceProvider::start_ecp_login)
    /// does, with what the settings ask of every login. In a federation, the client must name its `idp`.
    pub async fn start_ecp_login(
        &self,
        idp: Option<&EntityId>,
        options: LoginOptions,
        address: Option<IpAddr>,
    ) -> Result<SoapResponse> {
        let setup = &self.0.state().await?.setup;
        login::check_address(setup, address)?;
        if !setup.settings.login.sp_initiated {
            return Err(Error::new(
                ErrorCode::RequestUnsupported,
                "logins begin at the identity provider",
            )
            .with_hint("ECP needs `login.sp_initiated`."));
        }
        let idp = match (setup.trust.choice(), idp) {
            (None, _) => setup.idp().await?,
            (Some(members), Some(idp)) => members.idps.get(idp).await?,
            (Some(_), None) => {
                return Err(Error::new(
                    ErrorCode::EntityUnknown,
                    "the client has named no identity provider",
                )
                .with_hint(
                    "Have it ask the login URL, with the entity ID as the parameter `idp`.",
                ));
            }
        };
        setup.sp.start_ecp_login(&idp, setup.login_options(options)).await
    }

    /// [`finish_login`](Self::finish_login) for the POST of an ECP client, with its `Content-Type` as
    /// it was received.
    pub async fn finish_ecp_login(
        &self,
        content_type: &str,
        body: &[u8],
        address: Option<IpAddr>,
    ) -> LoginOutcome {
        let visit =
            Visit { form: body, cookies: "", address, ecp_content_type: Some(content_type) };
        let outcome = login::finish(&self.0, visit).await;
        outcome.unwrap_or_else(|error| LoginOutcome::Refused(self.refusal(error)))
    }
}
