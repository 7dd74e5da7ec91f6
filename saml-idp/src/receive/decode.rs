//! From what the browser brought to a message and the service provider that is to judge it.

use std::fmt;

use saml_bindings::{Artifact, Incoming, Payload};
use saml_model::{CheckLog, EntityId, Error, ErrorCode, Issuer, Result};
use saml_profiles::{Artifacts, check_issuer, claimed_issuer};
use saml_xml::names::{saml, samlp};
use saml_xml::{Element, FromXml};

use crate::config::Config;
use crate::directory::{self, ArtifactSource, SpDirectory};
use crate::payload::parameter;
use crate::preset::GOOGLE;
use crate::registered::RegisteredSp;

/// The parameters by which other protocols' requests are known.
const OTHER_PROTOCOLS: [(&str, &[&str]); 3] = [
    ("WS-Federation", &["wa", "wtrealm", "wreq", "wresult"]),
    ("OAuth or OpenID Connect", &["response_type", "client_id", "grant_type", "redirect_uri"]),
    ("Shibboleth 1", &["shire"]),
];

pub(super) async fn decode(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    payload: Payload<'_>,
    log: &mut CheckLog,
) -> Result<(RegisteredSp, Incoming)> {
    let limits = &idp.party.settings().limits;
    let decoded = match payload.artifact(limits) {
        Ok(Some(artifact)) => fetch(idp, sps, &artifact).await,
        Ok(None) => {
            payload.decode(limits).and_then(check_protocol).map(|incoming| (None, incoming))
        }
        Err(error) => Err(other_protocol(payload).map_or(error, not_saml)),
    };
    let (source, incoming) =
        log.check("decode", decoded, |(_, incoming)| incoming.binding().uri())?;
    let sp = issuer_of(idp, sps, source, &incoming).await;
    Ok((log.check("issuer", sp, |sp| sp.entity_id().clone())?, incoming))
}

async fn fetch(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    artifact: &Artifact,
) -> Result<(Option<RegisteredSp>, Incoming)> {
    let sp = sps.find_by_artifact(ArtifactSource(artifact)).await?;
    let sp = sp.ok_or_else(|| {
        Error::new(ErrorCode::Artifact, "the artifact is from no registered service provider")
    })?;
    let incoming = Artifacts::new(idp.with(&sp)).resolve(artifact).await?;
    Ok((Some(sp), incoming))
}

/// A message that was fetched from one service provider cannot be another's.
pub(super) async fn issuer_of(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    source: Option<RegisteredSp>,
    incoming: &Incoming,
) -> Result<RegisteredSp> {
    let message = incoming.message();
    let customer = match source {
        Some(_) => None,
        None => google_customer(sps, message).await?,
    };
    let shared_issuer = customer.as_ref().map(|_| EntityId::new(GOOGLE)).transpose()?;
    let sp = match source.or(customer) {
        Some(sp) => sp,
        None => directory::find(sps, &claimed_issuer(message)?).await?,
    };
    let issuer = message.optional_child(saml::ISSUER)?.map(Issuer::from_xml).transpose()?;
    check_issuer("request", issuer.as_ref(), shared_issuer.as_ref().unwrap_or(sp.entity_id()))?;
    sp.check_usable(idp.party.now()).map(|()| sp)
}

/// Google's customers may share one issuer. Each is then registered under its endpoint's URL.
async fn google_customer(
    sps: &(impl SpDirectory + ?Sized),
    request: Element<'_>,
) -> Result<Option<RegisteredSp>> {
    let is_google = claimed_issuer(request)?.as_str() == GOOGLE;
    let url = request.uri_attribute("AssertionConsumerServiceURL").filter(|_| is_google);
    let Some(url) = url.and_then(|url| EntityId::new(url).ok()) else { return Ok(None) };
    Ok(sps.find(&url).await?.filter(|sp| *sp.entity_id() == url && sp.shares_googles_issuer()))
}

fn other_protocol(payload: Payload<'_>) -> Option<&'static str> {
    let has_any = |names: &[&str]| names.iter().any(|name| parameter(payload, name).is_some());
    let (protocol, _) = OTHER_PROTOCOLS.iter().find(|(_, names)| has_any(names))?;
    (!has_any(&["SAMLRequest", "SAMLart"])).then_some(protocol)
}

fn check_protocol(incoming: Incoming) -> Result<Incoming> {
    let name = incoming.message().name();
    if name.namespace() != samlp::NAMESPACE {
        return Err(not_saml(format_args!("{name:#}")));
    }
    Ok(incoming)
}

fn not_saml(found: impl fmt::Display) -> Error {
    Error::new(ErrorCode::RequestProtocolNotAllowed, "the request is not SAML 2.0")
        .with_expected("a SAML 2.0 AuthnRequest")
        .with_found(found)
        .with_hint("Switch the application to SAML 2.0.")
}
