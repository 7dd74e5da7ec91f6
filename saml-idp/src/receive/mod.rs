//! Holding a request to the rules (Core §3.4.1; Profiles §4.1.4.1).

mod decode;
pub(crate) mod endpoint;
pub(crate) mod initiate;
pub(crate) mod options;
pub(crate) mod signature;

use std::net::IpAddr;

use saml_bindings::{Incoming, Payload};
use saml_crypto::Signed;
use saml_model::{AuthnRequest, Binding, CheckLog, Error, ErrorCode, Outcome, Result};
use saml_profiles::{check_destination, check_source_address};
use saml_xml::FromXml;
use saml_xml::names::samlp;

use crate::config::Config;
use crate::directory::SpDirectory;
use crate::preset::{MICROSOFT, Preset};
use crate::receive::decode::{decode, issuer_of};
use crate::receive::options::read_options;
use crate::receive::signature::check_signature;
use crate::receive::signature::checks_signatures;
use crate::refusal::Refusal;
use crate::registered::RegisteredSp;
use crate::replay::{check_first_receipt, check_no_assertion};
use crate::request::{LoginRequest, Progress, RequestOptions, Terms};

pub(crate) async fn receive_request(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    payload: Payload<'_>,
    address: Option<IpAddr>,
) -> Result<LoginRequest, Refusal> {
    receive_request_with_log(idp, sps, payload, address, &mut CheckLog::off()).await
}

pub(crate) async fn receive_request_with_log(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    payload: Payload<'_>,
    address: Option<IpAddr>,
    log: &mut CheckLog,
) -> Result<LoginRequest, Refusal> {
    let mut progress = Progress::default();
    let result = async {
        let (sp, incoming) = decode(idp, sps, payload, log).await?;
        let sso_url = idp.sso_url_for(&sp);
        receive(idp, &sp, &incoming, sso_url, address, &mut progress, log).await
    };
    let result = result.await;
    result.map_err(|error| Refusal { error, progress: Box::new(progress) })
}

/// Profiles §4.2.3.4: the request of an ECP client has the rules of a browser's.
pub(crate) async fn receive_ecp(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    body: &[u8],
    address: Option<IpAddr>,
) -> Result<LoginRequest, Refusal> {
    let ecp_url = idp.settings.ecp_url.as_deref().ok_or_else(|| {
        Error::new(ErrorCode::RequestUnsupported, "ECP is off").with_hint("Set `ecp_url`.")
    })?;
    let incoming = Incoming::from_soap(body, &idp.party.settings().limits)?;
    let sp = issuer_of(idp, sps, None, &incoming).await?;
    let (mut progress, log) = (Progress::default(), &mut CheckLog::off());
    let result = receive(idp, &sp, &incoming, ecp_url, address, &mut progress, log).await;
    result.map_err(|error| Refusal { error, progress: Box::new(progress) })
}

/// `url` is the endpoint at which the request has arrived.
async fn receive(
    idp: &Config,
    sp: &RegisteredSp,
    incoming: &Incoming,
    url: &str,
    address: Option<IpAddr>,
    progress: &mut Progress,
    log: &mut CheckLog,
) -> Result<LoginRequest> {
    progress.sp = Some(sp.clone());
    let is_ecp = incoming.binding() == Binding::Soap;
    let now = idp.party.now();
    let request = log.check("schema", read_request(idp, sp, incoming), |_| "AuthnRequest")?;
    let header = &request.header;
    let relay_state = incoming.relay_state();
    let fits = idp.with(sp).echoing().check_relay_state(relay_state);
    log.check("relay-state", fits, |()| format!("{} bytes", relay_state.map_or(0, str::len)))?;

    // The endpoint is chosen first, so that any refusal from here on can be sent to it. Its own
    // faults wait for the signature, whose failure says more.
    let is_usable =
        |binding| if is_ecp { binding == Binding::Paos } else { idp.can_respond_by(binding) };
    let endpoint = endpoint::choose(sp, &request, is_usable);
    let login = |(acs_url, binding): (&str, _), signed, options| LoginRequest {
        sp: sp.clone(),
        terms: Terms {
            id: Some(header.id.clone()),
            own_id: None,
            acs_url: acs_url.to_owned(),
            binding,
            relay_state: relay_state.map(str::to_owned),
            received: now,
            signed,
            options,
        },
        spent_cookie: None,
    };
    progress.request =
        endpoint.as_ref().ok().map(|acs| login(*acs, false, RequestOptions::default()));

    let signed = check_signature(idp, sp, incoming, now, log)?;
    progress.signer = signed.as_ref().map(Signed::certificate).cloned();
    let is_microsoft = sp.settings().preset == Some(Preset::Microsoft365);
    let is_required = signed.is_some() && incoming.came_through_browser() && !is_microsoft;
    let destination = check_destination(header.destination.as_deref(), url, is_required);
    let destination = destination.map_err(|error| match sp.entity_id().as_str() {
        MICROSOFT if header.destination.is_none() => {
            error.with_hint("Microsoft 365 sends none. Register it with `Preset::Microsoft365`.")
        }
        _ => error,
    });
    log.check("destination", destination, |()| header.destination.as_deref().unwrap_or("none"))?;
    let age = idp.party.timing().check_age("AuthnRequest", header.issue_instant, now);
    log.check("age", age, |()| header.issue_instant)?;
    let allowed = &sp.settings().source_addresses;
    if !allowed.is_empty() {
        log.check("source-address", check_source_address(allowed, address), |()| "allowed")?;
    }
    let endpoint = log.check("acs", endpoint, |(url, binding)| format!("{url}, by {binding}"))?;

    // An ECP client sends its request again when it is asked for credentials.
    let first = match is_ecp {
        true => check_no_assertion(idp, sp, &header.id).await,
        false => check_first_receipt(idp, sp, &header.id).await,
    };
    if first.is_err() {
        // The first copy has had the request's one answer.
        progress.request = None;
    }
    log.check("replay", first, |()| &header.id)?;
    let binding = endpoint::check_binding(&request, endpoint.1);
    log.check("protocol-binding", binding, |()| endpoint.1)?;
    if request.protocol_binding.as_deref() == Some(Binding::Redirect.uri()) {
        log.record(
            "protocol-binding",
            Outcome::Warning,
            || "asks for HTTP-Redirect, which the profile forbids; the response goes by POST",
        );
    }
    let options = read_options(idp, sp, &request, signed.as_ref(), log).await?;
    Ok(login(endpoint, signed.is_some(), options))
}

fn read_request(idp: &Config, sp: &RegisteredSp, incoming: &Incoming) -> Result<AuthnRequest> {
    let message = incoming.message().named(samlp::AUTHN_REQUEST)?;
    // The schema would refuse a signature without an algorithm too, under a vaguer code.
    incoming.validate(sp.relaxations()).map_err(|error| {
        let missing = signature::check_algorithm_named(incoming).err();
        missing.filter(|_| checks_signatures(idp, sp)).unwrap_or(error)
    })?;
    AuthnRequest::from_xml(message)
}
