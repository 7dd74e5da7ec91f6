//! Answering a request (Core §3.4.1.4; Profiles §4.1.4.2).

pub(crate) mod assertion;
pub(crate) mod authentication;
pub(crate) mod names;

use saml_bindings::BrowserMessage;
use saml_model::{Assertion, Binding, Encryptable, Response, Result, Status};
use saml_profiles::Artifacts;
use saml_xml::names::saml;
use saml_xml::{Document, ToXml};

use crate::config::Config;
use crate::issue::assertion::assertion;
use crate::keep::check_in_time;
use crate::query::record_name;
use crate::replay::{record_assertion, record_denial};
use crate::request::Progress;
use crate::session::join;
use crate::{Denial, LoginRequest, Refusal, RegisteredSp, Signing, User};

pub(crate) async fn respond(
    idp: &Config,
    request: LoginRequest,
    user: &User,
) -> Result<BrowserMessage, Refusal> {
    let (request, response) = grant(idp, request, user).await?;
    let signed = request.sp.settings().signing != Signing::Assertion;
    Ok(deliver(idp, &request, response, signed).await?)
}

pub(crate) async fn signed_response(
    idp: &Config,
    request: LoginRequest,
    user: &User,
) -> Result<Document, Refusal> {
    let (request, mut response) = grant(idp, request, user).await?;
    if request.sp.settings().signing != Signing::Assertion {
        response = idp.with(&request.sp).sign(response).await?;
    }
    Ok(response)
}

pub(crate) async fn deny(
    idp: &Config,
    request: LoginRequest,
    denial: Denial,
) -> Result<BrowserMessage> {
    fail(idp, &request, denial.status()).await
}

pub(crate) async fn answer_refusal(idp: &Config, refusal: Refusal) -> Result<BrowserMessage> {
    match &refusal.progress.request {
        Some(request) => fail(idp, request, refusal.status()).await,
        None => Err(refusal.error),
    }
}

/// The Response with its assertion, not yet signed itself.
async fn grant(
    idp: &Config,
    request: LoginRequest,
    user: &User,
) -> Result<(LoginRequest, Document), Refusal> {
    let joined = async {
        let (assertion, participant) = assertion(idp, &request, user)?;
        let name_id = participant.name_id.clone();
        join(idp, user, participant).await.map(|()| (assertion, name_id))
    };
    let (assertion, name_id) = match joined.await {
        Ok(granted) => granted,
        Err(error) => {
            let progress = Box::new(Progress {
                sp: Some(request.sp.clone()),
                signer: None,
                request: Some(request),
            });
            return Err(Refusal { error, progress });
        }
    };
    check_in_time(idp, &request)?;
    record_assertion(idp, &request).await?;
    record_name(idp, &request.sp, name_id, user).await?;
    let response = response(idp, &request, Status::success())?;
    let response = enclose(idp, &request.sp, response, assertion).await?;
    Ok((request, response))
}

/// Adds `assertion`, signed and encrypted as `sp` wants it.
pub(crate) async fn enclose(
    idp: &Config,
    sp: &RegisteredSp,
    mut response: Response,
    assertion: Assertion,
) -> Result<Document> {
    let (exchange, settings) = (idp.with(sp), sp.settings());
    let signed = settings.signing != Signing::Response
        || sp.role().is_some_and(|role| role.want_assertions_signed);
    if settings.encryption {
        let mut plain = assertion.to_document()?;
        if signed {
            plain = exchange.sign(plain).await?;
        }
        response.assertions.push(Encryptable::Encrypted(exchange.encrypt(plain.root())?));
        return response.to_document();
    }
    // Signed in place, so that the tree is built once and any canonicalization holds.
    response.assertions.push(assertion.into());
    let document = response.to_document()?;
    if !signed {
        return Ok(document);
    }
    let assertion = document.root().child(saml::ASSERTION)?.id();
    exchange.sign_element(document, assertion).await
}

/// The Response that turns `request` down, not yet signed.
pub(crate) async fn failure(
    idp: &Config,
    request: &LoginRequest,
    status: Status,
) -> Result<Document> {
    check_in_time(idp, request)?;
    record_denial(idp, request).await?;
    response(idp, request, status)?.to_document()
}

async fn fail(idp: &Config, request: &LoginRequest, status: Status) -> Result<BrowserMessage> {
    let response = failure(idp, request, status).await?;
    let (exchange, relay_state) = (idp.with(&request.sp).echoing(), request.relay_state());
    if request.response_binding() != Binding::Artifact {
        return deliver(idp, request, response, true).await;
    }
    let response = exchange.sign(response).await?;
    Artifacts::new(exchange).issue_for_stranger(&response, request.acs_url(), relay_state).await
}

fn response(idp: &Config, request: &LoginRequest, status: Status) -> Result<Response> {
    let header = idp.party.header()?.with_destination(request.acs_url());
    Ok(Response::new(header, request.id().cloned(), status))
}

async fn deliver(
    idp: &Config,
    request: &LoginRequest,
    response: Document,
    signed: bool,
) -> Result<BrowserMessage> {
    let (exchange, relay_state) = (idp.with(&request.sp).echoing(), request.relay_state());
    let (binding, url) = (request.response_binding(), request.acs_url());
    if binding != Binding::Artifact {
        return exchange.outgoing(response, relay_state, signed)?.encode(binding, url).await;
    }
    let response = if signed { exchange.sign(response).await? } else { response };
    Artifacts::new(exchange).issue(&response, url, relay_state).await
}
