//! Logins of clients other than browsers (Profiles §4.2).

use std::net::IpAddr;
use std::ops::Deref;

use saml_bindings::SoapResponse;
use saml_model::{Result, Status};

use crate::config::Config;
use crate::issue::{failure, signed_response};
use crate::{Denial, LoginRequest, Refusal, SpDirectory, User, receive};

/// An ECP client's request that has passed every check. It dereferences to the [`LoginRequest`],
/// and has a type of its own so that its answer can only go to a PAOS endpoint.
#[derive(Debug)]
pub struct EcpRequest(LoginRequest);

impl Deref for EcpRequest {
    type Target = LoginRequest;

    fn deref(&self) -> &LoginRequest {
        &self.0
    }
}

pub(crate) async fn receive(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    body: &[u8],
    address: Option<IpAddr>,
) -> Result<EcpRequest, SoapResponse> {
    match receive::receive_ecp(idp, sps, body, address).await {
        Ok(request) => Ok(EcpRequest(request)),
        Err(refusal) => Err(refuse(idp, refusal).await),
    }
}

pub(crate) async fn respond(idp: &Config, request: EcpRequest, user: &User) -> SoapResponse {
    let acs_url = request.acs_url().to_owned();
    match signed_response(idp, request.0, user).await {
        Ok(response) => {
            SoapResponse::ecp_response(&response, &acs_url).unwrap_or_else(SoapResponse::fault)
        }
        Err(refusal) => refuse(idp, refusal).await,
    }
}

pub(crate) async fn deny(idp: &Config, request: EcpRequest, denial: Denial) -> SoapResponse {
    fail(idp, &request, denial.status()).await.unwrap_or_else(SoapResponse::fault)
}

/// Without a registered endpoint to name, there can only be a fault.
async fn refuse(idp: &Config, refusal: Refusal) -> SoapResponse {
    let Some(request) = &refusal.progress.request else {
        return SoapResponse::fault(refusal.error);
    };
    match fail(idp, request, refusal.status()).await {
        Ok(response) => response.with_error(Some(refusal.error)),
        Err(error) => SoapResponse::fault(error),
    }
}

async fn fail(idp: &Config, request: &LoginRequest, status: Status) -> Result<SoapResponse> {
    let response = idp.with(&request.sp).sign(failure(idp, request, status).await?).await?;
    SoapResponse::ecp_response(&response, request.acs_url())
}
